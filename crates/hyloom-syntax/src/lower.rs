//! From terms to the IR's expressions.

use hyloom_ir::limits::NESTING;
use hyloom_ir::rounding::whole;
use hyloom_ir::{
    ArrayId, BinaryOp, Diagnostic, Distribution, Expr, NaryOp, QueueId, Statistic, Target, UnaryOp,
    VariableId, suggest,
};

use crate::limits::{EXPRESSION_SIZE, too_deep, too_large};
use crate::resolve::Found;
use crate::{Builder, Name, Parsed, Path, Reported, Scope, Space, Step, Symbol, Term, TermKind};

/// The spaces in which a bare name is looked for, which depend on where it stands.
pub(crate) type Spaces = &'static [Space];
pub(crate) const IN_MODEL: Spaces = &[Space::Value];
pub(crate) const IN_MEASURE: Spaces = &[Space::Value, Space::Measure];
const IN_POLICY: Spaces = &[Space::Transition, Space::Value];

pub(crate) const STATISTICS: [(&str, Statistic); 4] = [
    ("average", Statistic::Average),
    ("lowest", Statistic::Lowest),
    ("highest", Statistic::Highest),
    ("first", Statistic::First),
];

/// The functions that are no operator of the IR, with their parameters.
const SPECIAL: [(&str, &[&str]); 13] = [
    ("delay", &["x", "d"]),
    ("pow", &["x", "y"]),
    ("mass_action", &["k"]),
    ("fired", &["transition"]),
    ("speed", &["transition"]),
    ("change", &["place"]),
    ("size", &["queue"]),
    ("pop", &["queue"]),
    ("in_mode", &["mode"]),
    ("element", &["array", "index"]),
    ("measure", &["name"]),
    ("value", &["name"]),
    ("mod", &["x", "y"]),
];

/// The names of the built-in functions.
pub(crate) fn functions() -> impl Iterator<Item = &'static str> {
    (UnaryOp::ALL.iter().map(|op| op.name()))
        .chain(BinaryOp::ALL.iter().map(|op| op.name()))
        .chain(Distribution::ALL.iter().map(|distribution| distribution.name()))
        .chain(["min", "max"])
        .chain(STATISTICS.map(|(name, _)| name))
        .chain(SPECIAL.map(|(name, _)| name))
        .filter(|name| name.starts_with(char::is_alphabetic) && *name != "not")
}

impl Builder<'_> {
    /// Lowers an expression. What is wrong in it is reported, and stands as the number 1.
    pub fn expr(&mut self, scope: Scope, term: &Term) -> Expr {
        self.lower(scope, term, IN_MODEL).unwrap_or(Expr::ONE)
    }

    /// Like [`Builder::expr`], for a policy or a constraint: a transition's name is its speed.
    pub fn policy_expr(&mut self, scope: Scope, term: &Term) -> Expr {
        self.lower(scope, term, IN_POLICY).unwrap_or(Expr::ONE)
    }

    /// The variable that a path names. Its indices must be constant. `noun` is what the notation
    /// calls a variable.
    pub fn variable(&mut self, scope: Scope, path: &Path, noun: &str) -> Parsed<VariableId> {
        if let Some((Symbol::Array(array), index)) = self.indexed(scope, path) {
            let at = self.whole(scope, index, "this index")?;
            return self.element(array, at as f64, index);
        }
        self.named_variable(scope, path, noun)
    }

    pub(crate) fn named_variable(
        &mut self,
        scope: Scope,
        path: &Path,
        noun: &str,
    ) -> Parsed<VariableId> {
        match self.resolve(scope, path, IN_MODEL)? {
            Symbol::Value(Expr::Variable(id)) => Ok(id),
            other => Err(self.wrong_kind(path, &other, noun)),
        }
    }

    /// What an assignment to a path changes. An array's index may be worked out at run time.
    pub fn target(&mut self, scope: Scope, path: &Path) -> Parsed<Target> {
        match self.indexed(scope, path) {
            Some((Symbol::Array(array), index)) => {
                Ok(match self.item(scope, array, index, IN_MODEL)? {
                    Expr::Element(_, index) => Target::Element(array, *index),
                    _ => Target::Variable(self.variable(scope, path, "variable")?),
                })
            }
            _ => self.variable(scope, path, "variable").map(Target::Variable),
        }
    }

    pub fn queue(&mut self, scope: Scope, path: &Path) -> Parsed<QueueId> {
        match self.resolve(scope, path, IN_MODEL)? {
            Symbol::Queue(id) => Ok(id),
            other => Err(self.wrong_kind(path, &other, "queue")),
        }
    }

    fn wrong_kind(&mut self, path: &Path, found: &Symbol, wanted: &str) -> Reported {
        let (name, noun) = (&path.head.text, found.noun());
        let article = |noun: &str| if noun.starts_with(['a', 'e', 'i', 'o']) { "an" } else { "a" };
        let message =
            format!("`{name}` is {} {noun}, not {} {wanted}", article(noun), article(wanted));
        let hint = match found {
            Symbol::Table(_) => format!("read it at an argument, as in `{name}(time)`"),
            Symbol::Array(_) => format!("pick an element, as in `{name}[0]`"),
            Symbol::Queue(_) => format!("use `size({name})`, `{name}[0]` or `pop({name})`"),
            _ => format!("name {} {wanted} here, or declare `{name}` as one", article(wanted)),
        };
        self.report(Diagnostic::error(path.span, message).with_hint(hint))
    }

    pub(crate) fn lower(&mut self, scope: Scope, term: &Term, spaces: Spaces) -> Parsed<Expr> {
        self.size += 1;
        if self.halted || self.size > EXPRESSION_SIZE {
            return Err(self.halt(too_large(term.span)));
        }
        if self.depth >= NESTING {
            return Err(self.halt(too_deep(term.span)));
        }
        self.depth += 1;
        let lowered = self.lower_node(scope, term, spaces);
        self.depth -= 1;
        lowered
    }

    fn lower_node(&mut self, scope: Scope, term: &Term, spaces: Spaces) -> Parsed<Expr> {
        let operands = match &term.kind {
            TermKind::Number(value) => return Ok(Expr::Number(*value)),
            TermKind::Time => return Ok(Expr::Time),
            TermKind::Name(path) => return self.named(scope, path, spaces),
            TermKind::Call(path, arguments) => return self.call(scope, path, arguments, spaces),
            _ => self.lower_all(scope, term.children(), spaces)?,
        };
        Ok(combine(&term.kind, operands))
    }

    /// Goes on after an error, so as to find the others.
    fn lower_all<'t>(
        &mut self,
        scope: Scope,
        terms: impl Iterator<Item = &'t Term>,
        spaces: Spaces,
    ) -> Parsed<Vec<Expr>> {
        let mut lowered = Ok(Vec::with_capacity(terms.size_hint().0));
        for term in terms {
            match (self.lower(scope, term, spaces), &mut lowered) {
                (Ok(expr), Ok(all)) => all.push(expr),
                _ => lowered = Err(Reported),
            }
        }
        lowered
    }

    fn named(&mut self, scope: Scope, path: &Path, spaces: Spaces) -> Parsed<Expr> {
        match self.indexed(scope, path) {
            Some((Symbol::Array(array), index)) => return self.item(scope, array, index, spaces),
            Some((Symbol::Queue(queue), index)) => {
                return Ok(Expr::QueueItem(queue, Box::new(self.lower(scope, index, spaces)?)));
            }
            _ => {}
        }
        match self.find(scope, path, &path.steps, spaces)? {
            Some(Found::Argument(term, caller)) => self.lower(caller, term, spaces),
            Some(Found::Symbol(Symbol::Value(expr))) => Ok(expr),
            Some(Found::Symbol(Symbol::Measure(id))) => Ok(Expr::Measure(id)),
            Some(Found::Symbol(Symbol::Transition(id))) => Ok(Expr::Speed(id)),
            Some(Found::Symbol(other)) => Err(self.wrong_kind(path, &other, "number")),
            None => Err(self.unknown(scope, path, spaces)),
        }
    }

    /// What a path names before its last index, and that index.
    fn indexed<'p>(&mut self, scope: Scope, path: &'p Path) -> Option<(Symbol, &'p Term)> {
        let (Step::Index(index), steps) = path.steps.split_last()? else { return None };
        if self.automaton.arrays.is_empty() && self.automaton.queues.is_empty() {
            return None;
        }
        match self.find(scope, path, steps, IN_MODEL) {
            Ok(Some(Found::Symbol(symbol))) => Some((symbol, index)),
            _ => None,
        }
    }

    /// An element of an array. A literal index in range becomes that variable at once. One out of
    /// range stays an index, since a condition may keep the run from ever reading it.
    fn item(&mut self, scope: Scope, array: ArrayId, index: &Term, spaces: Spaces) -> Parsed<Expr> {
        let lowered = self.lower(scope, index, spaces)?;
        let at = lowered.evaluate(&mut |_| None).and_then(whole).filter(|&at| at >= 0.0);
        Ok(match at.and_then(|at| self.automaton.arrays[array].elements.get(at as usize)) {
            Some(&id) => Expr::Variable(id),
            None => Expr::Element(array, Box::new(lowered)),
        })
    }

    fn element(&mut self, array: ArrayId, at: f64, index: &Term) -> Parsed<VariableId> {
        let array = &self.automaton.arrays[array];
        let found =
            whole(at).filter(|&at| at >= 0.0).and_then(|at| array.elements.get(at as usize));
        if let Some(&id) = found {
            return Ok(id);
        }
        let error = Diagnostic::error(index.span, format!("`{}` has no element {at}", array.name));
        let last = array.elements.len().saturating_sub(1);
        Err(self.report(error.with_hint(format!("its elements count from 0 to {last}"))))
    }

    fn call(
        &mut self,
        scope: Scope,
        path: &Path,
        arguments: &[Term],
        spaces: Spaces,
    ) -> Parsed<Expr> {
        if let Some(Found::Symbol(Symbol::Table(id))) =
            self.find(scope, path, &path.steps, IN_MODEL)?
        {
            self.count_arguments(path, arguments, &["x"])?;
            return Ok(Expr::Lookup(id, Box::new(self.lower(scope, &arguments[0], spaces)?)));
        }
        let name = path.as_simple().unwrap_or_default();
        match parameters(name) {
            Some(parameters) => self.count_arguments(path, arguments, parameters)?,
            None if !matches!(name, "min" | "max") => {
                return Err(self.unknown_function(scope, path));
            }
            None if arguments.is_empty() => self.count_arguments(path, arguments, &["x", "y"])?,
            // In a measure, `max(x)` would be the last value of x, where its highest value over
            // time is meant.
            None if arguments.len() == 1 && spaces.contains(&Space::Measure) => {
                let meant = if name == "max" { "highest" } else { "lowest" };
                let error =
                    Diagnostic::error(path.span, format!("`{name}` compares several values"));
                return Err(self.report(error.with_hint(format!("over time, write `{meant}`"))));
            }
            None => {}
        }
        match name {
            "fired" | "speed" | "change" | "size" | "pop" | "in_mode" | "element" | "measure" => {
                self.call_on_name(scope, name, arguments, spaces)
            }
            "value" => self.lower(scope, &arguments[0], IN_MODEL),
            _ => Ok(apply(name, self.lower_all(scope, arguments.iter(), spaces)?)),
        }
    }

    /// A function whose first argument is a name, and no value.
    fn call_on_name(
        &mut self,
        scope: Scope,
        function: &str,
        arguments: &[Term],
        spaces: Spaces,
    ) -> Parsed<Expr> {
        // `time` and `inf` are reserved only as values, so a transition or a mode may have such a
        // name.
        let word = |text: &str| {
            Path::from(Name { text: text.into(), quoted: false, span: arguments[0].span })
        };
        let reserved = match arguments[0].kind {
            TermKind::Time => Some(word("time")),
            TermKind::Number(f64::INFINITY) => Some(word("inf")),
            _ => None,
        };
        let Some(path) = arguments[0].as_path().or(reserved.as_ref()) else {
            let form = parameters(function).unwrap_or_default().join(", ");
            let error = Diagnostic::error(arguments[0].span, format!("`{function}` takes a name"));
            return Err(self.report(error.with_hint(format!("write `{function}({form})`"))));
        };
        let space = match function {
            "change" => return self.variable(scope, path, "place").map(Expr::Change),
            "size" => return self.queue(scope, path).map(Expr::QueueSize),
            "pop" => return self.queue(scope, path).map(Expr::Pop),
            "in_mode" => Space::Mode,
            "measure" => Space::Measure,
            "element" => Space::Value,
            _ => Space::Transition,
        };
        match self.resolve(scope, path, &[space])? {
            Symbol::Transition(id) if function == "fired" => Ok(Expr::Fired(id)),
            Symbol::Transition(id) => Ok(Expr::Speed(id)),
            Symbol::Mode(id) => Ok(Expr::InMode(id)),
            Symbol::Measure(id) => Ok(Expr::Measure(id)),
            Symbol::Array(id) => {
                Ok(Expr::Element(id, Box::new(self.lower(scope, &arguments[1], spaces)?)))
            }
            other => Err(self.wrong_kind(path, &other, "array")),
        }
    }

    fn count_arguments(
        &mut self,
        path: &Path,
        arguments: &[Term],
        parameters: &[&str],
    ) -> Parsed<()> {
        let (name, wanted, given) = (&path.head.text, parameters.len(), arguments.len());
        if wanted == given {
            return Ok(());
        }
        let plural = if wanted == 1 { "" } else { "s" };
        let message = format!("`{name}` takes {wanted} argument{plural}, not {given}");
        let hint = format!("write `{name}({})`", parameters.join(", "));
        Err(self.report(Diagnostic::error(path.span, message).with_hint(hint)))
    }

    fn unknown_function(&mut self, scope: Scope, path: &Path) -> Reported {
        let name = &path.head.text;
        if self.losses.hides_any_name || self.losses.words.contains(name) {
            return self.unknown(scope, path, IN_MODEL);
        }
        let is_value = self.try_resolve(scope, path, IN_MODEL).is_some();
        let tables = self.automaton.tables.iter().map(|table| table.name.as_str());
        let hint =
            match suggest(name, tables.chain(functions().map(|function| -> &str { function }))) {
                _ if is_value => format!("to multiply, write `{name} * (...)`"),
                _ if name == "log" => "write `ln` for the natural logarithm, or `log10`".into(),
                _ if name == "mean" || name == "avg" => "the mean over time is `average`".into(),
                _ if name == "random" || name == "rand" => "write `uniform(0, 1)`".into(),
                _ if name == "holds" => {
                    "`holds(x, w)` is a part of an sCCP guard, joined by `and`".into()
                }
                Some(near) => format!("did you mean `{near}`?"),
                None => "check its spelling, or declare a table of that name".into(),
            };
        self.report(
            Diagnostic::error(path.span, format!("unknown function `{name}`")).with_hint(hint),
        )
    }
}

/// The parameters of a function that has a fixed number of them.
fn parameters(function: &str) -> Option<&'static [&'static str]> {
    if UnaryOp::from_name(function).is_some()
        || STATISTICS.iter().any(|(name, _)| *name == function)
    {
        Some(&["x"])
    } else if BinaryOp::from_name(function).is_some() {
        Some(&["a", "b"])
    } else if let Some(distribution) = Distribution::from_name(function) {
        Some(distribution.parameters())
    } else {
        SPECIAL.iter().find(|(name, _)| *name == function).map(|(_, parameters)| *parameters)
    }
}

fn boxed<const N: usize>(operands: Vec<Expr>) -> [Box<Expr>; N] {
    <[Expr; N]>::try_from(operands).expect("the operands were counted").map(Box::new)
}

fn combine(operator: &TermKind, operands: Vec<Expr>) -> Expr {
    match *operator {
        TermKind::Nary(op, _) => Expr::Nary(op, operands),
        TermKind::Unary(op, _) => apply(op.name(), operands),
        TermKind::Binary(op, _) => apply(op.name(), operands),
        TermKind::Compare(op, _) => {
            let [left, right] = boxed(operands);
            Expr::Compare(op, left, right)
        }
        _ => {
            let [condition, then, otherwise] = boxed(operands);
            Expr::If(condition, then, otherwise)
        }
    }
}

/// A built-in function of as many values as it takes.
fn apply(function: &str, operands: Vec<Expr>) -> Expr {
    if let Some(distribution) = Distribution::from_name(function) {
        return Expr::Draw(distribution, operands);
    }
    if let Some(op @ (NaryOp::Min | NaryOp::Max)) = NaryOp::from_name(function) {
        return Expr::Nary(op, operands);
    }
    if operands.len() == 2 {
        let [a, b] = boxed(operands);
        return match (BinaryOp::from_name(function), function) {
            (Some(op), _) => Expr::Binary(op, a, b),
            (_, "pow") => Expr::Binary(BinaryOp::Power, a, b),
            (_, "mod") => Expr::Binary(BinaryOp::Modulo, a, b),
            _ => Expr::Delay(a, b),
        };
    }
    let [operand] = boxed(operands);
    match (UnaryOp::from_name(function), STATISTICS.iter().find(|(name, _)| *name == function)) {
        (Some(op), _) => Expr::Unary(op, operand),
        (_, Some(&(_, statistic))) => Expr::Statistic(statistic, operand),
        _ => Expr::MassAction(operand),
    }
}
