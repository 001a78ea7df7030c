//! The automaton under construction, and the scopes in which its names are declared and found.

use std::rc::Rc;

use hyloom_ir::{
    ArrayId, Automaton, ConstantId, Diagnostic, Expr, Items, MeasureId, ModeId, QueueId, Span,
    TableId, TransitionId, VariableId, suggest,
};
use rustc_hash::FxHashMap;

use crate::document::Damage;
use crate::limits::{ERRORS, NAME_BYTES, exceeded};
use crate::structural::ConstantState;
use crate::{Parsed, Path, Reported, Step, Term};

/// A place in the expanded model: the file, a use of a module, a turn of a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope(u32);

impl Scope {
    pub const FILE: Scope = Scope(0);
}

/// What a name stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum Symbol {
    /// A constant, a variable, a definition, or any expression that the name is short for.
    Value(Expr),
    Table(TableId),
    Array(ArrayId),
    Queue(QueueId),
    Transition(TransitionId),
    Measure(MeasureId),
    Mode(ModeId),
    /// The use of a module, with the scope of its body.
    Instance(Scope),
    /// Something of the notation's own, with what it is called ("agent", "process") and a number.
    Own(&'static str, usize),
}

/// Names in different spaces never clash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Space {
    /// Values, tables, arrays and queues.
    Value,
    Transition,
    Measure,
    Mode,
    Instance,
    Own(&'static str),
}

impl Symbol {
    pub fn variable(id: VariableId) -> Self {
        Symbol::Value(Expr::Variable(id))
    }

    fn space(&self) -> Space {
        match self {
            Symbol::Value(_) | Symbol::Table(_) | Symbol::Array(_) | Symbol::Queue(_) => {
                Space::Value
            }
            Symbol::Transition(_) => Space::Transition,
            Symbol::Measure(_) => Space::Measure,
            Symbol::Mode(_) => Space::Mode,
            Symbol::Instance(_) => Space::Instance,
            Symbol::Own(noun, _) => Space::Own(noun),
        }
    }

    /// What it is, for a message.
    pub fn noun(&self) -> &'static str {
        match self {
            Symbol::Value(Expr::Variable(_)) => "variable",
            Symbol::Value(Expr::Definition(_)) => "observable",
            Symbol::Value(Expr::Constant(_) | Expr::Number(_)) => "constant",
            Symbol::Value(_) => "expression",
            Symbol::Table(_) => "table",
            Symbol::Array(_) => "array",
            Symbol::Queue(_) => "queue",
            _ => self.space().noun(),
        }
    }
}

impl Space {
    fn noun(self) -> &'static str {
        match self {
            Space::Value => "name",
            Space::Transition => "transition",
            Space::Measure => "measure",
            Space::Mode => "mode",
            Space::Instance => "component",
            Space::Own(noun) => noun,
        }
    }
}

pub(crate) struct Frame<'a> {
    /// Where the names that are not found here are looked for.
    outer: Scope,
    /// Where the loop, the block or the `use` stands.
    parent: Scope,
    /// The file or the use of a module whose prefix its declarations get.
    instance: Scope,
    holds: Holds<'a>,
}

pub(crate) enum Holds<'a> {
    Nothing,
    Counter(&'a str, f64),
    Local(Box<(String, Symbol)>),
    Locals(Rc<FxHashMap<String, Symbol>>),
    Instance(Box<Instance<'a>>),
}

pub(crate) struct Instance<'a> {
    pub prefix: String,
    /// Each parameter with its argument, which is read in the parent scope.
    pub arguments: Vec<(&'a str, &'a Term)>,
}

/// What a path leads to.
pub(crate) enum Found<'a> {
    Symbol(Symbol),
    /// A module's argument that is more than a name.
    Argument(&'a Term, Scope),
}

/// Declare every name first, then lower the expressions, so that order does not matter. Nothing
/// stops at an error: [`Builder::finish`] returns them all.
pub struct Builder<'a> {
    pub automaton: Automaton,
    pub(crate) damage: Damage,
    pub(crate) settings: Vec<(String, f64)>,
    pub(crate) constants: Items<ConstantId, ConstantState<'a>>,
    /// The depth of the lowering under way, and the nodes made so far.
    pub(crate) depth: usize,
    pub(crate) size: usize,
    /// Set when a limit is passed, after which nothing more is worth doing.
    pub(crate) halted: bool,
    /// Set while a failure may be tried again later, and so is not reported.
    pub(crate) tentative: bool,
    /// What has been reported, so that a loop does not report it on every turn.
    reported: rustc_hash::FxHashSet<Span>,
    frames: Vec<Frame<'a>>,
    names: Vec<(Space, Names)>,
}

type Names = FxHashMap<Rc<str>, (Symbol, Span)>;

impl<'a> Builder<'a> {
    pub(crate) fn new(damage: Damage, settings: Vec<(String, f64)>) -> Self {
        let file = Holds::Instance(Box::new(Instance { prefix: String::new(), arguments: vec![] }));
        let root = Scope::FILE;
        Self {
            automaton: Automaton::default(),
            damage,
            settings,
            constants: Items::default(),
            depth: 0,
            size: 0,
            halted: false,
            tentative: false,
            reported: Default::default(),
            frames: vec![Frame { outer: root, parent: root, instance: root, holds: file }],
            names: Vec::new(),
        }
    }

    /// Keeps an error, unless one was reported at the same place.
    pub fn report(&mut self, error: Diagnostic) -> Reported {
        if !self.tentative && !self.halted && self.reported.insert(error.span) {
            self.damage.errors.push(error);
            self.halted = self.damage.errors.len() >= ERRORS;
        }
        Reported
    }

    /// Reports that a limit is passed, and gives up.
    pub fn halt(&mut self, error: Diagnostic) -> Reported {
        if !std::mem::replace(&mut self.halted, true) {
            self.damage.errors.push(error);
        }
        Reported
    }

    pub fn has_errors(&self) -> bool {
        !self.damage.errors.is_empty()
    }

    /// Hands over the errors so far, and starts afresh.
    pub(crate) fn take_errors(&mut self) -> Vec<Diagnostic> {
        self.reported.clear();
        self.halted = false;
        std::mem::take(&mut self.damage.errors)
    }

    /// The automaton, or every error in the order of the source.
    pub fn finish(self) -> Result<Automaton, Vec<Diagnostic>> {
        let mut errors = self.damage.errors;
        errors.sort_by_key(|error| error.span);
        if errors.is_empty() { Ok(self.automaton) } else { Err(errors) }
    }

    /// Like [`Builder::finish`], but a failure also has what validation finds in the items that
    /// were read whole. The automaton must be complete but for the placeholders of [`Builder::expr`].
    pub fn finish_thoroughly(mut self) -> Result<Automaton, Vec<Diagnostic>> {
        let errors = &self.damage.errors;
        let broken = |item: Span| {
            let inside =
                |at: Span| at.source == item.source && (item.start..=item.end).contains(&at.start);
            errors.iter().any(|error| inside(error.span))
        };
        let model = &self.automaton;
        let mut values = (model.constants.iter().map(|it| it.span))
            .chain(model.variables.iter().map(|it| it.span))
            .chain(model.tables.iter().map(|it| it.span))
            .chain(model.definitions.iter().map(|it| it.span));
        // A placeholder in a value would show as errors wherever the value is used.
        if self.has_errors() && !self.halted && !self.damage.total && !values.any(broken) {
            let mut more = std::mem::take(&mut self.automaton).validate().err().unwrap_or_default();
            more.retain(|error| !broken(error.span));
            self.damage.errors.append(&mut more);
        }
        self.finish()
    }

    fn frame(&self, scope: Scope) -> &Frame<'a> {
        &self.frames[scope.0 as usize]
    }

    /// A scope that stands in `parent`, and looks for other names in `outer`.
    pub(crate) fn open(&mut self, parent: Scope, outer: Scope, holds: Holds<'a>) -> Scope {
        let scope = Scope(self.frames.len() as u32);
        let instance =
            if matches!(holds, Holds::Instance(_)) { scope } else { self.instance(parent) };
        self.frames.push(Frame { outer, parent, instance, holds });
        scope
    }

    /// A scope inside `scope` in which `name` stands for `symbol`: a process's local, say.
    pub fn bind(&mut self, scope: Scope, name: &str, symbol: Symbol) -> Scope {
        self.open(scope, scope, Holds::Local(Box::new((name.to_owned(), symbol))))
    }

    /// Lets the scope of a block see these names before any others.
    pub(crate) fn set_locals(&mut self, block: Scope, locals: Rc<FxHashMap<String, Symbol>>) {
        self.frames[block.0 as usize].holds = Holds::Locals(locals);
    }

    /// The use of a module that `scope` is in, or else [`Scope::FILE`].
    pub fn instance(&self, scope: Scope) -> Scope {
        self.frame(scope).instance
    }

    /// The scope in which this one's loop, block or `use` stands.
    pub fn parent(&self, scope: Scope) -> Option<Scope> {
        (scope != Scope::FILE).then(|| self.frame(scope).parent)
    }

    /// A scope and those whose names it sees, from the innermost out.
    pub(crate) fn outward(&self, scope: Scope) -> impl Iterator<Item = Scope> {
        std::iter::successors(Some(scope), |&it| (it != Scope::FILE).then(|| self.frame(it).outer))
    }

    /// What the names declared in a scope start with: `press.`, or nothing in the file.
    pub fn prefix(&self, scope: Scope) -> &str {
        match &self.frame(self.instance(scope)).holds {
            Holds::Instance(instance) => &instance.prefix,
            _ => "",
        }
    }

    /// The full name that declaring `path` in `scope` gives: `press.x[2]`.
    pub fn full_name(&mut self, scope: Scope, path: &Path) -> Parsed<String> {
        let steps = self.spell(scope, &path.steps)?;
        let name = [self.prefix(scope), &path.head.text, &steps].concat();
        if name.len() > NAME_BYTES {
            return Err(self.report(exceeded(path.span, "name length", NAME_BYTES, "bytes")));
        }
        Ok(name)
    }

    /// Declares a name, and returns it in full. On an error, leave the item out.
    pub fn declare(&mut self, scope: Scope, path: &Path, symbol: Symbol) -> Parsed<String> {
        let name = self.full_name(scope, path).inspect_err(|_| self.excuse(path))?;
        if symbol.space() == Space::Value {
            if let Some(error) = path.head.reserved() {
                self.excuse(path);
                return Err(self.report(error));
            }
            if path.as_simple().is_some_and(|simple| self.is_bound(scope, simple)) {
                let message = format!("`{}` is a parameter or a counter here", path.head.text);
                return Err(self.report(
                    Diagnostic::error(path.span, message).with_hint("rename one of them"),
                ));
            }
        }
        self.declare_full(&name, symbol, path.span).map(|()| name)
    }

    /// Declares a name that is already in full.
    pub fn declare_full(&mut self, name: &str, symbol: Symbol, span: Span) -> Parsed<()> {
        let space = symbol.space();
        let at = self.names.iter().position(|(own, _)| *own == space).unwrap_or_else(|| {
            self.names.push((space, Names::default()));
            self.names.len() - 1
        });
        let first = match self.names[at].1.entry(name.into()) {
            std::collections::hash_map::Entry::Occupied(entry) => entry.get().1,
            std::collections::hash_map::Entry::Vacant(entry) => {
                entry.insert((symbol, span));
                return Ok(());
            }
        };
        let error = Diagnostic::error(span, format!("`{name}` is declared twice"));
        Err(self.report(match first == span {
            true => error.with_hint("in a loop, give the name an index, as in `x[i]`"),
            false => {
                error.with_related(first, "also declared here").with_hint("rename one of them")
            }
        }))
    }

    /// Keeps the uses of a name whose declaration failed from being called unknown.
    pub(crate) fn excuse(&mut self, path: &Path) {
        if !self.tentative {
            self.damage.words.insert(path.head.text.clone());
        }
    }

    /// Whether a name is a counter or a parameter within the same use of a module.
    fn is_bound(&self, mut scope: Scope, name: &str) -> bool {
        loop {
            match &self.frame(scope).holds {
                Holds::Counter(own, _) if *own == name => return true,
                Holds::Instance(it) => return it.arguments.iter().any(|(own, _)| *own == name),
                _ => scope = self.frame(scope).outer,
            }
        }
    }

    /// What a full name stands for.
    pub fn get(&self, space: Space, name: &str) -> Option<&Symbol> {
        let (_, names) = self.names.iter().find(|(own, _)| *own == space)?;
        names.get(name).map(|(symbol, _)| symbol)
    }

    /// What a path stands for, in the first of `spaces` that has it, from the innermost scope out.
    /// An unknown name is reported with a suggestion.
    pub fn resolve(&mut self, scope: Scope, path: &Path, spaces: &[Space]) -> Parsed<Symbol> {
        match self.find(scope, path, &path.steps, spaces)? {
            Some(Found::Symbol(symbol)) => Ok(symbol),
            Some(Found::Argument(term, _)) => {
                let message = format!("the parameter `{}` needs a name", path.head.text);
                let error =
                    Diagnostic::error(term.span, message).with_related(path.span, "used here");
                Err(self.report(error.with_hint("pass a name, not a number or an expression")))
            }
            None => Err(self.unknown(scope, path, spaces)),
        }
    }

    /// Like [`Builder::resolve`], but silent if there is no such name or an index is not constant.
    pub fn try_resolve(&mut self, scope: Scope, path: &Path, spaces: &[Space]) -> Option<Symbol> {
        let before = std::mem::replace(&mut self.tentative, true);
        let found = self.resolve(scope, path, spaces).ok();
        self.tentative = before;
        found
    }

    /// Follows the head of `path` and then `steps`, which may be fewer than its own.
    pub(crate) fn find(
        &mut self,
        scope: Scope,
        path: &Path,
        steps: &[Step],
        spaces: &[Space],
    ) -> Parsed<Option<Found<'a>>> {
        let (mut scope, mut head, mut rest) = (scope, &*path.head.text, self.spell(scope, steps)?);
        loop {
            match self.find_here(scope, head, &rest, spaces) {
                // An argument that is a name is that name, and takes the steps that follow.
                Some(Found::Argument(term, caller)) => match term.as_path() {
                    Some(name) => {
                        rest = self.spell(caller, &name.steps)? + &rest;
                        (scope, head) = (caller, &name.head.text);
                        if let Some(value) = self.named_number(scope, head, &rest, spaces) {
                            return Ok(Some(value));
                        }
                    }
                    None => return Ok(rest.is_empty().then_some(Found::Argument(term, caller))),
                },
                None => return Ok(self.named_number(scope, head, &rest, spaces)),
                found => return Ok(found),
            }
        }
    }

    /// `pi`, `true` and `false`, which give way to a model's own names.
    fn named_number(
        &self,
        scope: Scope,
        head: &str,
        rest: &str,
        spaces: &[Space],
    ) -> Option<Found<'a>> {
        let value = match (head, rest) {
            ("pi", "") => std::f64::consts::PI,
            ("true", "") => 1.0,
            ("false", "") => 0.0,
            _ => return None,
        };
        let free =
            spaces.contains(&Space::Value) && self.find_here(scope, head, rest, spaces).is_none();
        free.then_some(Found::Symbol(Symbol::Value(Expr::Number(value))))
    }

    fn find_here(
        &self,
        mut scope: Scope,
        head: &str,
        rest: &str,
        spaces: &[Space],
    ) -> Option<Found<'a>> {
        loop {
            let frame = self.frame(scope);
            match &frame.holds {
                Holds::Counter(own, value)
                    if *own == head && rest.is_empty() && spaces.contains(&Space::Value) =>
                {
                    return Some(Found::Symbol(Symbol::Value(Expr::Number(*value))));
                }
                Holds::Local(local)
                    if local.0.strip_prefix(head) == Some(rest)
                        && spaces.contains(&local.1.space()) =>
                {
                    return Some(Found::Symbol(local.1.clone()));
                }
                Holds::Locals(locals) if spaces.contains(&Space::Value) => {
                    if let Some(symbol) = locals.get(&[head, rest].concat()) {
                        return Some(Found::Symbol(symbol.clone()));
                    }
                }
                Holds::Instance(instance) => {
                    let name = [&instance.prefix, head, rest].concat();
                    if let Some(symbol) = spaces.iter().find_map(|&space| self.get(space, &name)) {
                        return Some(Found::Symbol(symbol.clone()));
                    }
                    if let Some((_, term)) = instance.arguments.iter().find(|(own, _)| *own == head)
                    {
                        return Some(Found::Argument(term, frame.parent));
                    }
                }
                _ => {}
            }
            if scope == Scope::FILE {
                return None;
            }
            scope = frame.outer;
        }
    }

    /// The steps of a path with their indices worked out: `[2].up`.
    fn spell(&mut self, scope: Scope, steps: &[Step]) -> Parsed<String> {
        use std::fmt::Write;
        let mut text = String::new();
        for step in steps {
            let _ = match step {
                Step::Field(field) => write!(text, ".{field}"),
                Step::Index(index) => write!(text, "[{}]", self.whole(scope, index, "an index")?),
            };
        }
        Ok(text)
    }

    /// Reports a name that is not found, at the argument if it came in as one.
    pub(crate) fn unknown(&mut self, scope: Scope, path: &Path, spaces: &[Space]) -> Reported {
        let (mut scope, mut path, mut rest) = (scope, path, String::new());
        loop {
            rest = self.spell(scope, &path.steps).unwrap_or_default() + &rest;
            match self.find_here(scope, &path.head.text, &rest, spaces) {
                Some(Found::Argument(term, caller)) if let Some(name) = term.as_path() => {
                    (scope, path) = (caller, name);
                }
                _ => break,
            }
        }
        let Damage { words, total, .. } = &self.damage;
        let excused = *total
            || words.contains(&path.head.text)
            || rest.split(['.', '[']).any(|it| words.contains(it));
        if self.tentative || self.halted || self.reported.contains(&path.span) {
            return Reported;
        }
        if excused && self.has_errors() {
            // Its item holds a placeholder now, which validation must not see.
            self.damage.total = true;
            return Reported;
        }
        let name = format!("{}{rest}", path.head.text);
        let error = Diagnostic::error(path.span, format!("unknown {} `{name}`", spaces[0].noun()));
        let hint = self.advice(scope, &name, spaces);
        self.report(error.with_hint(hint))
    }

    fn advice(&self, scope: Scope, name: &str, spaces: &[Space]) -> String {
        /// Comparisons of names that one read may spend on suggestions.
        const EFFORT: usize = 2_000_000;
        let prefix = self.prefix(scope);
        let elsewhere = self.names.iter().find_map(|(_, names)| {
            names.get(&*format!("{prefix}{name}")).or_else(|| names.get(name))
        });
        if let Some((symbol, _)) = elsewhere {
            return format!(
                "there is only the {} of that name, which cannot stand here",
                symbol.noun()
            );
        }
        let tables = self.names.iter().filter(|(space, _)| spaces.contains(space));
        let all = tables
            .flat_map(|(_, names)| names.keys())
            .take(EFFORT / (1 + self.reported.len().pow(2)));
        let mut known: Vec<&str> = all.map(|it| it.strip_prefix(prefix).unwrap_or(it)).collect();
        known.extend(self.bound_names(scope));
        if spaces.contains(&Space::Value) {
            known.extend(["time", "inf"].into_iter().filter(|_| name.len() > 2));
        }
        known.sort_unstable();
        let stem = name.rsplit_once('[').map_or(name, |(stem, _)| stem);
        let index =
            |it: &&str| it.strip_prefix(stem)?.strip_prefix('[')?.strip_suffix(']')?.parse().ok();
        let indices: Vec<i64> = known.iter().filter_map(index).collect();
        if let (Some(low), Some(high)) = (indices.iter().min(), indices.iter().max()) {
            return format!("those declared run from `{stem}[{low}]` to `{stem}[{high}]`");
        }
        let member =
            known.iter().copied().find(|it| it.rsplit_once('.').is_some_and(|it| it.1 == name));
        match suggest(name, known).or(member) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "check its spelling, or declare it".into(),
        }
    }

    /// The counters, locals and parameters that a scope can see.
    fn bound_names(&self, scope: Scope) -> Vec<&str> {
        let mut names = Vec::new();
        for scope in self.outward(scope) {
            match &self.frame(scope).holds {
                Holds::Nothing => {}
                Holds::Counter(name, _) => names.push(*name),
                Holds::Local(local) => names.push(&local.0),
                Holds::Locals(locals) => names.extend(locals.keys().map(String::as_str)),
                Holds::Instance(instance) => names.extend(instance.arguments.iter().map(|it| it.0)),
            }
        }
        names
    }
}
