//! SBML's subset of MathML. Calls of the model's functions are written out.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{BinaryOp, Diagnostic, Expr, NaryOp, Span, UnaryOp, suggest};
use rustc_hash::{FxHashMap, FxHashSet};

use super::annotated::{self, Meaning};
use super::model::SymbolId;
use super::operators::{
    exactly, find, leaf, operands_of, rate_of, symbol_function, unary, unsupported, wrong_count,
};
use crate::expand::{Budget, piecewise};
use crate::sbml::{OPERATORS, RELATIONS};
use crate::xml::Element;

type Result<T> = std::result::Result<T, Diagnostic>;
pub type Names<'a> = FxHashMap<&'a str, SymbolId>;

#[derive(Default)]
pub struct Math<'a> {
    pub names: Names<'a>,
    functions: FxHashMap<&'a str, Element<'a>>,
    used: FxHashSet<SymbolId>,
    calls: Vec<&'a str>,
    /// The draws made in the formula that is being read, or `None` where none may stand.
    draws: Option<usize>,
    pub warnings: Vec<Diagnostic>,
    depth: usize,
    budget: Budget,
}

/// What a name may mean before it means one of the model's symbols.
#[derive(Clone, Copy)]
enum Scope<'s> {
    Locals(&'s Names<'s>),
    Arguments(&'s [(String, Expr)]),
}

impl<'a> Math<'a> {
    pub fn define(&mut self, function: Element<'a>) -> Result<()> {
        let name = function.required("id")?.trim();
        // Its body is checked where it is called.
        function.pass_over();
        let Some(first) = self.functions.insert(name, function) else { return Ok(()) };
        let error = function.error(format!("`{name}` is declared twice"));
        Err(error.with_related(first.span(), "also declared here").with_hint("rename one of them"))
    }

    pub fn symbol(&self, name: &str, span: Span) -> Result<SymbolId> {
        self.names.get(name).copied().ok_or_else(|| unknown(name, span, self.names.keys().copied()))
    }

    pub fn is_used(&self, id: SymbolId) -> bool {
        self.used.contains(&id)
    }

    /// The `math` inside `holder`, if there is any.
    pub fn formula(&mut self, holder: Option<Element<'a>>, locals: &Names) -> Result<Option<Expr>> {
        let Some(math) = holder.and_then(|holder| holder.child("math")) else { return Ok(None) };
        if math.children().next().is_none() && math.text().is_empty() {
            return Ok(None);
        }
        math.pass_over();
        let is_evaluated_once = |holder: Element| {
            matches!(holder.name(), "initialAssignment" | "eventAssignment" | "delay")
        };
        self.draws = holder.is_some_and(is_evaluated_once).then_some(0);
        let expr = self.only_child(math, Scope::Locals(locals))?;
        let mut draws = 0;
        expr.walk(&mut |node| draws += usize::from(matches!(node, Expr::Draw(..))));
        if draws > self.draws.unwrap_or(0) {
            let error = math.error("this formula uses the value of one random draw several times");
            return Err(error.with_hint("assign the draw to a parameter of its own first"));
        }
        shallow(expr, math).map(Some)
    }

    fn only_child(&mut self, parent: Element<'a>, scope: Scope) -> Result<Expr> {
        let [expr] = self.operands(parent, parent.children(), scope)?;
        Ok(expr)
    }

    fn operands<const N: usize>(
        &mut self,
        parent: Element<'a>,
        elements: impl Iterator<Item = Element<'a>>,
        scope: Scope,
    ) -> Result<[Expr; N]> {
        exactly(parent, self.all(elements, scope)?)
    }

    fn all(
        &mut self,
        elements: impl Iterator<Item = Element<'a>>,
        scope: Scope,
    ) -> Result<Vec<Expr>> {
        let mut operands = Vec::new();
        for element in elements {
            operands.push(self.expr(element, scope)?);
        }
        Ok(operands)
    }

    fn expr(&mut self, element: Element<'a>, scope: Scope) -> Result<Expr> {
        if self.depth == NESTING {
            return Err(too_deep(element));
        }
        self.budget.spend(usize::from(!self.calls.is_empty()), element.span())?;
        self.depth += 1;
        let expr = match element.name() {
            "apply" => self.apply(element, scope),
            "piecewise" => self.piecewise(element, scope),
            "semantics" => {
                self.operands(element, element.children().take(1), scope).map(|[operand]| operand)
            }
            "ci" => self.name(element, scope),
            _ => leaf(element),
        };
        self.depth -= 1;
        expr
    }

    fn name(&mut self, element: Element, scope: Scope) -> Result<Expr> {
        let name = element.text();
        let local = match scope {
            Scope::Locals(locals) => locals.get(&*name).copied(),
            Scope::Arguments(arguments) => {
                match arguments.iter().find(|(parameter, _)| *parameter == name) {
                    Some((_, value)) => return self.budget.copy(value, element.span()),
                    None => None,
                }
            }
        };
        let id = local.map_or_else(|| self.symbol(&name, element.text_span()), Ok)?;
        self.used.insert(id);
        Ok(id.into())
    }

    fn piecewise(&mut self, element: Element<'a>, scope: Scope) -> Result<Expr> {
        let (mut pieces, mut otherwise) = (Vec::new(), Expr::Number(f64::NAN));
        for part in element.children() {
            match part.name() {
                "piece" => {
                    let [value, condition] = self.operands(part, part.children(), scope)?;
                    pieces.push((condition, value));
                }
                "otherwise" => otherwise = self.only_child(part, scope)?,
                _ => return Err(unsupported(part)),
            }
        }
        Ok(piecewise(pieces, otherwise))
    }

    fn apply(&mut self, element: Element<'a>, scope: Scope) -> Result<Expr> {
        let Some(head) = element.children().next() else {
            return Err(element.error("`apply` is empty").with_hint("start it with an operator"));
        };
        let is_qualifier = |child: &Element| {
            matches!((head.name(), child.name()), ("log", "logbase") | ("root", "degree"))
        };
        let operands =
            self.all(operands_of(element).into_iter().filter(|child| !is_qualifier(child)), scope)?;
        match head.name() {
            "ci" => self.call(head, operands, scope),
            "csymbol" => symbol_function(head, operands),
            _ => {
                let qualifier = element.children().find(is_qualifier);
                let qualifier =
                    qualifier.map(|qualifier| self.only_child(qualifier, scope)).transpose()?;
                self.operator(head, qualifier, operands)
            }
        }
    }

    fn call(&mut self, head: Element<'a>, arguments: Vec<Expr>, scope: Scope) -> Result<Expr> {
        let Some((&name, &function)) = self.functions.get_key_value(&*head.text()) else {
            let (name, span) = (head.text(), head.text_span());
            if self.names.contains_key(&*name)
                || matches!(scope, Scope::Locals(locals) if locals.contains_key(&*name))
            {
                let error = Diagnostic::error(span, format!("`{name}` is a value, not a function"));
                return Err(
                    error.with_hint("an `apply` starts with an operator, such as `<times/>`")
                );
            }
            return Err(unknown(&name, span, self.functions.keys().copied()));
        };
        match (annotated::meaning(function, arguments.len()), &mut self.draws) {
            (Some(Meaning::RateOf), _) => return rate_of(head, arguments),
            (Some(Meaning::Draw(distribution)), Some(draws)) => {
                *draws += 1;
                return Ok(Expr::Draw(distribution, arguments));
            }
            (Some(meaning), _) => self.warnings.push(stand_in(head, &meaning)),
            (None, _) => {}
        }
        self.write_out(head, name, function, arguments)
    }

    /// The body of a function, with the arguments in place of its parameters.
    fn write_out(
        &mut self,
        head: Element,
        name: &'a str,
        function: Element<'a>,
        arguments: Vec<Expr>,
    ) -> Result<Expr> {
        if self.calls.contains(&name) {
            let error = head.error(format!("the function `{name}` calls itself"));
            return Err(error.with_hint("SBML allows no recursion"));
        }
        let lambda = function
            .child("math")
            .and_then(|math| math.descendants().find(|element| element.name() == "lambda"));
        let Some(lambda) = lambda else {
            let error = head.error(format!("the function `{name}` has no body"));
            return Err(error
                .with_related(function.span(), "declared here")
                .with_hint("give it a `lambda`"));
        };
        let parameters: Vec<_> =
            lambda.children_named("bvar").filter_map(|bvar| bvar.child("ci")).collect();
        if parameters.len() != arguments.len() {
            let error = wrong_count(head, name, parameters.len(), arguments.len());
            return Err(error.with_related(function.span(), "declared here"));
        }
        let names = parameters.iter().map(|parameter| parameter.text().into_owned());
        let arguments: Vec<_> = names.zip(arguments).collect();
        self.calls.push(name);
        let body = lambda.children().filter(|child| child.name() != "bvar");
        let [value] = self.operands(lambda, body, Scope::Arguments(&arguments))?;
        self.calls.pop();
        shallow(value, head)
    }

    fn operator(
        &mut self,
        head: Element,
        qualifier: Option<Expr>,
        operands: Vec<Expr>,
    ) -> Result<Expr> {
        let name = head.name();
        if let Some(op) = find(&OPERATORS, name) {
            // `and` and `or` turn even a lone number into a truth value.
            let is_logical = matches!(op, NaryOp::And | NaryOp::Or) && !operands.is_empty();
            return Ok(if is_logical {
                Expr::Nary(op, operands)
            } else {
                Expr::nary(op, operands)
            });
        }
        if let Some(relation) = find(&RELATIONS, name) {
            let mut links = Vec::new();
            for pair in operands.windows(2) {
                let [left, right] =
                    [&pair[0], &pair[1]].map(|operand| self.budget.copy(operand, head.span()));
                links.push(left?.compare(relation, right?));
            }
            return Ok(Expr::nary(NaryOp::And, links));
        }
        match (name, operands.len()) {
            ("xor", _) => {
                let count = Expr::nary(NaryOp::Sum, operands.into_iter().map(|operand| !!operand));
                Ok(Expr::binary(BinaryOp::Modulo, count, 2.0.into()))
            }
            ("minus", 2) | ("divide" | "power" | "implies" | "rem" | "quotient", _) => {
                let [a, b] = exactly(head, operands)?;
                self.binary(head, a, b)
            }
            _ => unary(head, qualifier, operands),
        }
    }

    /// MathML's `quotient` and `rem` round toward zero.
    fn binary(&mut self, head: Element, a: Expr, b: Expr) -> Result<Expr> {
        let magnitude = |value| Expr::unary(UnaryOp::Abs, value);
        let mut sign =
            |value: &Expr| Ok(Expr::unary(UnaryOp::Sign, self.budget.copy(value, head.span())?));
        Ok(match head.name() {
            "minus" => a - b,
            "divide" => a / b,
            "power" => a.pow(b),
            "implies" => Expr::Nary(NaryOp::Or, vec![!a, b]),
            "rem" => sign(&a)? * Expr::binary(BinaryOp::Modulo, magnitude(a), magnitude(b)),
            _ => sign(&a)? * sign(&b)? * Expr::unary(UnaryOp::Floor, magnitude(a / b)),
        })
    }
}

/// The warning that an annotated function's body is used in place of its meaning.
fn stand_in(call: Element, meaning: &Meaning) -> Diagnostic {
    let (is, hint) = match meaning {
        Meaning::Unsupported(address) => (
            format!("is annotated as `{address}`, which is not supported with these arguments"),
            "there are uniform, normal, log-normal, exponential, gamma, Poisson and binomial draws",
        ),
        _ => (
            "is a random draw, which has no meaning in a formula that holds at all times".into(),
            "draw it in an event or an initial assignment",
        ),
    };
    let message = format!("`{}` {is}, so its body is used instead", call.text());
    Diagnostic::warning(call.span(), message).with_hint(hint)
}

fn shallow(expr: Expr, element: Element) -> Result<Expr> {
    if expr.depth() > NESTING { Err(too_deep(element)) } else { Ok(expr) }
}

fn too_deep(element: Element) -> Diagnostic {
    let error = element.error(format!("this formula is past the nesting limit of {NESTING}"));
    error.with_hint("name some of its parts with assignment rules")
}

fn unknown<'k>(name: &str, span: Span, known: impl Iterator<Item = &'k str>) -> Diagnostic {
    let mut known: Vec<_> = known.collect();
    known.sort_unstable();
    Diagnostic::error(span, format!("`{name}` is not declared")).with_hint(
        match suggest(name, known) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "declare it in the model's lists".into(),
        },
    )
}
