//! Expressions from outside a model's files, such as the command line.

use hyloom_ir::{Automaton, Diagnostic, Expr, Sources, Span};

use crate::lexer::Kind;
use crate::lower::{IN_MEASURE, IN_MODEL, Spaces};
use crate::structural::ConstantState;
use crate::{Builder, Parser, Scope, Space, Symbol};

/// The names of a finished model, against which further expressions are read.
pub struct Vocabulary(Builder<'static>);

impl Vocabulary {
    /// With the default automaton, it reads plain arithmetic such as `1/3` or `2 * pi`.
    pub fn new(model: &Automaton) -> Self {
        let mut builder = Builder::new(Default::default(), Vec::new());
        // A name that a faulty model has twice means the first.
        builder.tentative = true;
        let mut add = |name: &str, symbol| _ = builder.declare_full(name, symbol, Span::default());
        for (id, constant) in model.constants.entries() {
            add(&constant.name, Symbol::Value(Expr::Constant(id)));
        }
        for (id, variable) in
            model.variables.entries().filter(|(_, variable)| variable.owner.is_none())
        {
            add(&variable.name, Symbol::variable(id));
        }
        for (id, definition) in model.definitions.entries() {
            add(&definition.name, Symbol::Value(Expr::Definition(id)));
        }
        model.tables.entries().for_each(|(id, table)| add(&table.name, Symbol::Table(id)));
        model.arrays.entries().for_each(|(id, array)| add(&array.name, Symbol::Array(id)));
        model.queues.entries().for_each(|(id, queue)| add(&queue.name, Symbol::Queue(id)));
        model
            .transitions
            .entries()
            .for_each(|(id, transition)| add(&transition.name, Symbol::Transition(id)));
        model.measures.entries().for_each(|(id, measure)| add(&measure.name, Symbol::Measure(id)));
        for (id, mode) in model.modes.entries() {
            add(
                &format!("{}.{}", model.components[mode.component].name, mode.name),
                Symbol::Mode(id),
            );
        }
        builder.tentative = false;
        builder.constants = model.constants.map(|_| ConstantState::Lowered);
        builder.automaton.constants = model.constants.clone();
        builder.automaton.tables = model.tables.clone();
        builder.automaton.arrays = model.arrays.clone();
        builder.automaton.queues = model.queues.clone();
        Self(builder)
    }

    /// Reads the whole of a source, such as `sources.add("--observe", "A + x[1]")`. A name of the
    /// model needs no backticks when it stands alone. [`hyloom_ir::Validated::check_observable`]
    /// says whether the result may be used.
    pub fn expression(&mut self, sources: &Sources, source: u32) -> Result<Expr, Vec<Diagnostic>> {
        self.read(sources, source, IN_MODEL)
    }

    /// The same for what a measure may say, other measures included. A measure's name alone is
    /// that measure, even if a variable shares it.
    pub fn measure(&mut self, sources: &Sources, source: u32) -> Result<Expr, Vec<Diagnostic>> {
        let text = sources.get(source).map_or("", |source| source.text.trim());
        match self.0.get(Space::Measure, text) {
            Some(&Symbol::Measure(id)) => Ok(Expr::Measure(id)),
            _ => self.read(sources, source, IN_MEASURE),
        }
    }

    fn read(
        &mut self,
        sources: &Sources,
        source: u32,
        spaces: Spaces,
    ) -> Result<Expr, Vec<Diagnostic>> {
        let text = sources.get(source).map_or("", |source| &source.text);
        if let Some(Symbol::Value(expr)) = self.0.get(Space::Value, text.trim()) {
            return Ok(expr.clone());
        }
        let mut parser = Parser::new(text, source).map_err(|error| vec![error])?;
        let term = parser.hinted("write a name or an expression; to compare, use `==`", |parser| {
            let term = parser.term()?;
            parser.skip_line_ends();
            if parser.kind(0) == Kind::End { Ok(term) } else { Err(parser.expected("an operator")) }
        });
        let term = term.map_err(|_| parser.errors)?;
        self.0.lower(Scope::FILE, &term, spaces).map_err(|_| self.0.take_errors())
    }
}

/// The trimmed items of a list such as `A, max(B, C), x[1]`, cut at the commas that no bracket or
/// backtick encloses.
pub fn split_list(list: &str) -> Vec<&str> {
    let (mut depth, mut quoted) = (0_usize, false);
    let is_cut = |c| {
        match c {
            '`' => quoted = !quoted,
            '(' | '[' if !quoted => depth += 1,
            ')' | ']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        c == ',' && depth == 0 && !quoted
    };
    list.split(is_cut).map(str::trim).collect()
}
