//! The automaton under construction, and the scopes in which its names are declared and found.

use std::rc::Rc;

use hyloom_ir::{
    ArrayId, Automaton, ConstantId, Diagnostic, Expr, Items, MeasureId, ModeId, QueueId, Span,
    TableId, TransitionId, VariableId,
};
use rustc_hash::FxHashMap;

use crate::document::ParseLosses;
use crate::limits::{ERRORS, NAME_BYTES, exceeded};
use crate::structural::ConstantState;
use crate::{Parsed, Path, Reported, Term};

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

    pub(crate) fn space(&self) -> Space {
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
    pub(crate) fn noun(self) -> &'static str {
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
    pub(crate) outer: Scope,
    /// Where the loop, the block or the `use` stands.
    pub(crate) parent: Scope,
    /// The file or the use of a module whose prefix its declarations get.
    instance: Scope,
    pub(crate) holds: Bindings<'a>,
}

pub(crate) enum Bindings<'a> {
    Nothing,
    Counter(&'a str, f64),
    Local(Box<(String, Symbol)>),
    Locals(Rc<FxHashMap<String, Symbol>>),
    Instance(Box<Instance<'a>>),
}

#[derive(Default)]
pub(crate) struct Instance<'a> {
    pub prefix: String,
    /// Each parameter with its argument, which is read in the parent scope.
    pub arguments: Vec<(&'a str, &'a Term)>,
    /// The size of each argument, with the parameters in it written out.
    pub sizes: Vec<usize>,
}

/// Builds an automaton from statements. A reader first declares every name and then lowers the
/// expressions, so the order of statements does not matter. No method stops at an error:
/// [`Builder::finish`] returns them all.
pub struct Builder<'a> {
    pub automaton: Automaton,
    pub(crate) losses: ParseLosses,
    pub(crate) settings: Vec<(String, f64)>,
    pub(crate) constants: Items<ConstantId, ConstantState<'a>>,
    /// The depth of the lowering under way, and the nodes made so far.
    pub(crate) depth: usize,
    pub(crate) size: usize,
    /// Set when a limit is passed, after which nothing more is worth doing.
    pub(crate) halted: bool,
    /// Set while errors are not reported, because what failed will be tried again later.
    pub(crate) tentative: bool,
    /// What has been reported, so that a loop does not report it on every turn.
    pub(crate) reported: rustc_hash::FxHashSet<Span>,
    frames: Vec<Frame<'a>>,
    pub(crate) names: Vec<(Space, Names)>,
}

type Names = FxHashMap<Rc<str>, (Symbol, Span)>;

impl<'a> Builder<'a> {
    pub(crate) fn new(losses: ParseLosses, settings: Vec<(String, f64)>) -> Self {
        let file = Bindings::Instance(Box::default());
        let root = Scope::FILE;
        Self {
            automaton: Automaton::default(),
            losses,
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
            self.losses.errors.push(error);
            self.halted = self.losses.errors.len() >= ERRORS;
        }
        Reported
    }

    /// Reports that a limit is passed, and gives up.
    pub fn halt(&mut self, error: Diagnostic) -> Reported {
        if !std::mem::replace(&mut self.halted, true) {
            self.losses.errors.push(error);
        }
        Reported
    }

    pub fn has_errors(&self) -> bool {
        !self.losses.errors.is_empty()
    }

    /// Hands over the errors so far, and starts afresh.
    pub(crate) fn take_errors(&mut self) -> Vec<Diagnostic> {
        self.reported.clear();
        self.halted = false;
        std::mem::take(&mut self.losses.errors)
    }

    /// The automaton, or every error in the order of the source.
    pub fn finish(self) -> Result<Automaton, Vec<Diagnostic>> {
        let mut errors = self.losses.errors;
        errors.sort_by_key(|error| error.span);
        if errors.is_empty() { Ok(self.automaton) } else { Err(errors) }
    }

    /// Like [`Builder::finish`], but a failure also has what validation finds in the items that
    /// were read whole. The automaton must be complete but for the placeholders of [`Builder::expr`].
    pub fn finish_thoroughly(mut self) -> Result<Automaton, Vec<Diagnostic>> {
        let errors = &self.losses.errors;
        let broken = |item: Span| {
            let inside =
                |at: Span| at.source == item.source && (item.start..=item.end).contains(&at.start);
            errors.iter().any(|error| inside(error.span))
        };
        let model = &self.automaton;
        let mut values = (model.constants.iter().map(|constant| constant.span))
            .chain(model.variables.iter().map(|variable| variable.span))
            .chain(model.tables.iter().map(|table| table.span))
            .chain(model.definitions.iter().map(|definition| definition.span));
        // A placeholder in a value would show as errors wherever the value is used.
        if self.has_errors()
            && !self.halted
            && !self.losses.hides_any_name
            && !self.losses.has_placeholder
            && !values.any(broken)
        {
            let mut more = std::mem::take(&mut self.automaton).validate().err().unwrap_or_default();
            more.retain(|error| !broken(error.span));
            self.losses.errors.append(&mut more);
        }
        self.finish()
    }

    pub(crate) fn frame(&self, scope: Scope) -> &Frame<'a> {
        &self.frames[scope.0 as usize]
    }

    /// A scope that stands in `parent`, and looks for other names in `outer`.
    pub(crate) fn open(&mut self, parent: Scope, outer: Scope, holds: Bindings<'a>) -> Scope {
        let scope = Scope(self.frames.len() as u32);
        let instance =
            if matches!(holds, Bindings::Instance(_)) { scope } else { self.instance(parent) };
        self.frames.push(Frame { outer, parent, instance, holds });
        scope
    }

    /// A scope inside `scope` in which `name` stands for `symbol`: a process's local, say.
    pub fn bind(&mut self, scope: Scope, name: &str, symbol: Symbol) -> Scope {
        self.open(scope, scope, Bindings::Local(Box::new((name.to_owned(), symbol))))
    }

    /// Lets the scope of a block see these names before any others.
    pub(crate) fn set_locals(&mut self, block: Scope, locals: Rc<FxHashMap<String, Symbol>>) {
        self.frames[block.0 as usize].holds = Bindings::Locals(locals);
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
        std::iter::successors(Some(scope), |&inner| {
            (inner != Scope::FILE).then(|| self.frame(inner).outer)
        })
    }

    /// What the names declared in a scope start with: `press.`, or nothing in the file.
    pub fn prefix(&self, scope: Scope) -> &str {
        match &self.frame(self.instance(scope)).holds {
            Bindings::Instance(instance) => &instance.prefix,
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
        let name = self.full_name(scope, path).inspect_err(|_| self.suppress_unknown(path))?;
        if symbol.space() == Space::Value {
            if let Some(error) = path.head.reserved() {
                self.suppress_unknown(path);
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

    /// After a declaration has failed, keeps each use of its name from being reported as unknown
    /// too.
    pub(crate) fn suppress_unknown(&mut self, path: &Path) {
        if !self.tentative {
            self.losses.words.insert(path.head.text.clone());
        }
    }

    /// Whether a name is a counter or a parameter within the same use of a module.
    fn is_bound(&self, mut scope: Scope, name: &str) -> bool {
        loop {
            match &self.frame(scope).holds {
                Bindings::Counter(own, _) if *own == name => return true,
                Bindings::Instance(instance) => {
                    return instance.arguments.iter().any(|(own, _)| *own == name);
                }
                _ => scope = self.frame(scope).outer,
            }
        }
    }

    /// What a full name stands for.
    pub fn get(&self, space: Space, name: &str) -> Option<&Symbol> {
        let (_, names) = self.names.iter().find(|(own, _)| *own == space)?;
        names.get(name).map(|(symbol, _)| symbol)
    }
}
