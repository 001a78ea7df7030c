//! Unrolls loops and the uses of modules, and carries out the common statements.

use hyloom_ir::limits::ITEMS;
use hyloom_ir::{
    Constant, ConstantId, Definition, DefinitionId, Diagnostic, Expr, Id, Measure, MeasureId, Span,
    Table, TableId, suggest,
};
use rustc_hash::FxHashMap;

use crate::builder::{Bindings, Instance};
use crate::limits::{EXPANSION_DEPTH, EXPRESSION_SIZE, exceeded, too_large};
use crate::lower::IN_MEASURE;
use crate::statement::{Module, Points, Statement};
use crate::structural::ConstantState;
use crate::{
    Binding, Block, Builder, Context, Document, Name, Notation, Parsed, Path, Reported, Scope,
    Symbol, Term,
};

/// The extra cost of a constant or a `use` against the limit on statements. To build its full name
/// takes time, and a model past the limit must still be refused quickly.
const NAMING_COST: usize = 6;

/// One of a notation's own statements, once for each time that it is reached.
pub struct Item<'a, S> {
    pub statement: &'a S,
    pub scope: Scope,
    /// The scope of the block that it holds; without one, the same as `scope`.
    pub inner: Scope,
    /// The whole statement, keyword and all.
    pub span: Span,
}

/// A model with its loops and modules unrolled, and the common statements' names declared.
///
/// A reader declares the names of its `items`, calls [`Expansion::lower_common`], lowers its items
/// and calls [`Builder::finish`].
pub struct Expansion<'a, S> {
    /// In the order of the text.
    pub items: Vec<Item<'a, S>>,
    /// The scope of each use of a module, with its `use` statement, in the order of the text.
    pub instances: Vec<(Scope, Span)>,
    /// Each observable, with where it was declared.
    pub observables: Vec<(DefinitionId, Scope)>,
    definitions: Vec<&'a (Binding, Option<Term>)>,
    measures: Vec<(MeasureId, Scope, &'a Term)>,
    horizons: Vec<(Scope, &'a Term, Span)>,
}

/// Expands a document. The builder has the errors so far, and goes on in spite of them.
pub fn expand<'a, S: Notation>(
    document: &'a Document<S>,
    context: &mut Context,
) -> (Builder<'a>, Expansion<'a, S>) {
    let builder = Builder::new(document.losses.clone(), context.settings.clone());
    let (modules, files, deferred, current) = Default::default();
    let mut expander = Expander { builder, context, modules, files, deferred, current, count: 0 };
    expander.block(&document.block, Scope::FILE, 0);
    let (main, mut late) = expander.retry();
    let Expander { mut builder, .. } = expander;
    let (items, instances, observables, definitions, measures, horizons) = Default::default();
    let mut expansion =
        Expansion { items, instances, observables, definitions, measures, horizons };
    let mut lists = vec![main.into_iter()];
    while let Some(list) = lists.last_mut().filter(|_| !builder.halted) {
        match list.next() {
            Some(Entry::Reached(site, inner)) => expansion.take(&mut builder, site, inner),
            Some(Entry::Deferred(slot)) => lists.push(std::mem::take(&mut late[slot]).into_iter()),
            None => drop(lists.pop()),
        }
    }
    (builder, expansion)
}

impl<'a, S> Expansion<'a, S> {
    fn take(&mut self, builder: &mut Builder<'a>, site: Site<'a, S>, inner: Scope) {
        let (scope, &(ref statement, span)) = (site.scope, site.statement);
        match statement {
            Statement::Own(statement) => self.items.push(Item { statement, scope, inner, span }),
            Statement::Use { .. } => self.instances.push((inner, span)),
            Statement::Until(term) => self.horizons.push((scope, term, span)),
            Statement::Definitions { list, hidden } => {
                for entry @ (binding, _) in list {
                    let id = DefinitionId::from_index(builder.automaton.definitions.len());
                    let symbol = Symbol::Value(Expr::Definition(id));
                    let Ok(name) = builder.declare(scope, &binding.name, symbol) else { continue };
                    let definition = Definition::new(name, Expr::ONE, binding.span);
                    builder
                        .automaton
                        .definitions
                        .push(Definition { hidden: *hidden, ..definition });
                    self.observables.push((id, scope));
                    self.definitions.push(entry);
                }
            }
            Statement::Measures(list) => {
                for Binding { name, value, span } in list {
                    let id = MeasureId::from_index(builder.automaton.measures.len());
                    let Ok(name) = builder.declare(scope, name, Symbol::Measure(id)) else {
                        continue;
                    };
                    builder.automaton.measures.push(Measure {
                        name,
                        value: Expr::ONE,
                        span: *span,
                    });
                    self.measures.push((id, scope, value));
                }
            }
            _ => {}
        }
    }

    /// Lowers the constants, observables, measures and horizon. Call it once, when every name is
    /// declared.
    pub fn lower_common(&self, builder: &mut Builder<'a>) {
        for id in builder.constants.ids() {
            let _ = builder.lower_constant(id);
        }
        for (&(id, scope), (binding, presence)) in self.observables.iter().zip(&self.definitions) {
            builder.automaton.definitions[id].value = builder.expr(scope, &binding.value);
            builder.automaton.definitions[id].presence =
                presence.as_ref().map(|presence| builder.expr(scope, presence));
        }
        for &(id, scope, term) in &self.measures {
            builder.automaton.measures[id].value =
                builder.lower(scope, term, IN_MEASURE).unwrap_or(Expr::ONE);
        }
        // A file's horizon goes before those of the files that it includes, which are loaded later.
        let Some(&(scope, term, span)) = self.horizons.iter().min_by_key(|(_, _, span)| *span)
        else {
            return;
        };
        builder.automaton.until = Some(builder.expr(scope, term));
        builder.automaton.until_span = span;
        for &(_, _, other) in self
            .horizons
            .iter()
            .filter(|(_, _, other)| other.source == span.source && *other != span)
        {
            let error = Diagnostic::error(other, "the horizon is given twice");
            builder
                .report(error.with_related(span, "also given here").with_hint("keep one `until`"));
        }
    }
}

/// A statement in one of the scopes in which it is reached.
struct Site<'a, S> {
    statement: &'a (Statement<S>, Span),
    scope: Scope,
    depth: u32,
}

impl<S> Clone for Site<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Site<'_, S> {}

enum Entry<'a, S> {
    /// With the scope that it opens, if any.
    Reached(Site<'a, S>, Scope),
    /// A statement that needs a constant which was not yet declared, by its index among the
    /// deferred ones.
    Deferred(usize),
}

type Entries<'a, S> = Vec<Entry<'a, S>>;

struct Expander<'a, 'c, S> {
    builder: Builder<'a>,
    context: &'c mut Context,
    /// By the scope that declares them.
    modules: FxHashMap<(Scope, &'a str), &'a Module<S>>,
    /// The points of the tables' files, so that a module's table is read once.
    files: FxHashMap<Span, Vec<(f64, f64)>>,
    deferred: Vec<Site<'a, S>>,
    current: Entries<'a, S>,
    /// Statements reached and turns of loops taken.
    count: usize,
}

impl<'a, S: Notation> Expander<'a, '_, S> {
    /// Constants, tables and modules go first, so that the other statements find them.
    fn block(&mut self, block: &'a Block<S>, scope: Scope, depth: u32) {
        self.pass(block, scope, depth, true);
        self.pass(block, scope, depth, false);
    }

    fn pass(&mut self, block: &'a Block<S>, scope: Scope, depth: u32, early: bool) {
        for statement @ (kind, span) in &block.0 {
            let is_early = matches!(
                kind,
                Statement::Constants(_) | Statement::Table { .. } | Statement::Module(_)
            );
            match kind {
                _ if self.builder.halted => return,
                Statement::Include(_, included) if depth == 0 => {
                    self.pass(included, scope, 0, early)
                }
                Statement::Include(..) | Statement::Until(_) if depth > 0 => {
                    let error = Diagnostic::error(*span, "this statement cannot stand in a block");
                    self.builder.report(error.with_hint("move it to the top level of the file"));
                    self.builder.losses.hides_any_name |= matches!(kind, Statement::Include(..));
                }
                _ if is_early == early => self.reach(Site { statement, scope, depth }),
                _ => {}
            }
        }
    }

    fn reach(&mut self, site: Site<'a, S>) {
        if self.spend(1, site.statement.1).is_err() {
            return;
        }
        if self.is_ready(site) {
            let _ = self.run(site);
        } else {
            self.current.push(Entry::Deferred(self.deferred.len()));
            self.deferred.push(site);
        }
    }

    /// Whether the loop bounds and indices in a statement can be evaluated by now.
    fn is_ready(&mut self, Site { statement, scope, .. }: Site<'a, S>) -> bool {
        let terms: Vec<&Term> = match &statement.0 {
            Statement::Constants(list) => {
                list.iter().flat_map(|binding| binding.name.indices()).collect()
            }
            Statement::Table { name, .. } | Statement::Use { name, .. } => name.indices().collect(),
            Statement::For { range, .. } => vec![&range.0, &range.1],
            _ => return true,
        };
        self.builder.tentative = true;
        let ready = terms.iter().all(|term| self.builder.whole(scope, term, "").is_ok());
        self.builder.tentative = false;
        ready
    }

    /// Runs the deferred statements as they become ready, and at last those that never do, for
    /// their errors. Returns the main entries, and those of each deferred statement.
    fn retry(&mut self) -> (Entries<'a, S>, Vec<Entries<'a, S>>) {
        let main = std::mem::take(&mut self.current);
        let (mut late, mut waiting, mut stuck) = (Vec::new(), Vec::new(), false);
        loop {
            waiting.extend(late.len()..self.deferred.len());
            late.resize_with(self.deferred.len(), Vec::new);
            let before = waiting.len();
            if before == 0 || self.builder.halted {
                return (main, late);
            }
            waiting.retain(|&slot| {
                let site = self.deferred[slot];
                let runs = stuck || self.is_ready(site);
                if runs {
                    let _ = self.run(site);
                    late[slot] = std::mem::take(&mut self.current);
                }
                !runs
            });
            stuck = waiting.len() == before;
        }
    }

    fn spend(&mut self, amount: usize, span: Span) -> Parsed<()> {
        self.count = self.count.saturating_add(amount);
        self.afford(0, span)
    }

    fn afford(&mut self, amount: usize, span: Span) -> Parsed<()> {
        if self.count.saturating_add(amount) <= ITEMS {
            return Ok(());
        }
        let error = exceeded(span, "expanded size", ITEMS, "statements");
        Err(self.builder.halt(error.with_hint("check the bounds of the loops")))
    }

    fn run(&mut self, site: Site<'a, S>) -> Parsed<()> {
        let (scope, &(ref statement, span)) = (site.scope, site.statement);
        if site.depth as usize > EXPANSION_DEPTH {
            let error = exceeded(span, "nesting", EXPANSION_DEPTH, "modules and loops");
            return Err(self.builder.halt(error.with_hint("look for a module that uses itself")));
        }
        match statement {
            Statement::Constants(list) => {
                self.spend(NAMING_COST * list.len(), span)?;
                list.iter().for_each(|binding| self.constant(scope, binding));
            }
            Statement::Table { name, points, step } => self.table(site, name, points, *step)?,
            Statement::Module(module) => self.module(scope, module),
            Statement::Use { name, module, arguments } => {
                self.instance(site, name, module, arguments)
                    .inspect_err(|_| self.builder.suppress_unknown(name))?;
            }
            Statement::For { counter, range, body } => self.unroll(site, counter, range, body)?,
            Statement::Own(own) if let Some(block) = own.block() => {
                let inner = self.builder.open(scope, scope, Bindings::Nothing);
                self.current.push(Entry::Reached(site, inner));
                self.block(block, inner, site.depth + 1);
            }
            _ => self.current.push(Entry::Reached(site, scope)),
        }
        Ok(())
    }

    fn constant(&mut self, scope: Scope, binding: &'a Binding) {
        let id = ConstantId::from_index(self.builder.constants.len());
        if let Ok(name) =
            self.builder.declare(scope, &binding.name, Symbol::Value(Expr::Constant(id)))
        {
            self.builder.automaton.constants.push(Constant::new(name, Expr::ONE, binding.span));
            self.builder.constants.push(ConstantState::Written(&binding.value, scope));
        }
    }

    fn table(&mut self, site: Site<'a, S>, name: &Path, points: &Points, step: bool) -> Parsed<()> {
        let span = site.statement.1;
        let points = match points {
            Points::Listed(points) => points.clone(),
            Points::File(file) => self.table_file(file, span),
        };
        self.builder.size += points.len();
        if self.builder.size > EXPRESSION_SIZE {
            return Err(self.builder.halt(too_large(span)));
        }
        if points.is_empty() {
            self.builder.suppress_unknown(name);
            let error = Diagnostic::error(span, "this table has no points");
            return Err(self
                .builder
                .report(error.with_hint("list at least one, as in [(0, 1.5)]")));
        }
        let id = TableId::from_index(self.builder.automaton.tables.len());
        let name = self.builder.declare(site.scope, name, Symbol::Table(id))?;
        self.builder.automaton.tables.push(Table { name, points, step, span });
        Ok(())
    }

    /// A file that cannot be read is reported. One placeholder point then stands for it, so that
    /// reading can go on.
    fn table_file(&mut self, file: &str, span: Span) -> Vec<(f64, f64)> {
        let read = self.files.entry(span).or_insert_with(|| {
            let loaded = self.context.load(file, span).map_err(|error| vec![error]);
            let points = loaded.and_then(|source| crate::table::read(self.context, source));
            points.unwrap_or_else(|errors| {
                errors.into_iter().for_each(|error| _ = self.builder.report(error));
                vec![(0.0, 1.0)]
            })
        });
        read.clone()
    }

    fn module(&mut self, scope: Scope, module: &'a Module<S>) {
        let Name { text, span, .. } = &module.name;
        if let Some(first) = self.modules.insert((scope, text), module) {
            let error = Diagnostic::error(*span, format!("the module `{text}` is declared twice"));
            let error = error.with_related(first.name.span, "also declared here");
            self.builder.report(error.with_hint("rename one of them"));
        }
    }

    /// The module of that name, and the scope that declares it.
    fn find_module(&mut self, scope: Scope, name: &'a Name) -> Parsed<(&'a Module<S>, Scope)> {
        let declared = |scope| Some((*self.modules.get(&(scope, &*name.text))?, scope));
        if let Some(found) = self.builder.outward(scope).find_map(declared) {
            return Ok(found);
        }
        if self.builder.losses.hides_any_name || self.builder.losses.words.contains(&name.text) {
            return Err(Reported);
        }
        let hint = match suggest(&name.text, self.modules.keys().map(|key| key.1)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "declare it with `module`, or include the file that does".into(),
        };
        let error = Diagnostic::error(name.span, format!("unknown module `{}`", name.text));
        Err(self.builder.report(error.with_hint(hint)))
    }

    fn instance(
        &mut self,
        site: Site<'a, S>,
        name: &Path,
        module: &'a Name,
        arguments: &'a [Term],
    ) -> Parsed<()> {
        let (module, home) = self.find_module(site.scope, module)?;
        let parameters = module.parameters.iter().map(|parameter| parameter.text.as_str());
        if parameters.len() != arguments.len() {
            let (called, wanted, given) = (&module.name.text, parameters.len(), arguments.len());
            let plural = if wanted == 1 { "" } else { "s" };
            let message = format!("`{called}` takes {wanted} argument{plural}, not {given}");
            let hint = format!("write `{called}({})`", parameters.collect::<Vec<_>>().join(", "));
            return Err(self
                .builder
                .report(Diagnostic::error(site.statement.1, message).with_hint(hint)));
        }
        let full = self.builder.full_name(site.scope, name)?;
        let sizes: Vec<usize> =
            arguments.iter().map(|argument| self.builder.size_of(site.scope, argument)).collect();
        if sizes.iter().any(|&size| size > EXPRESSION_SIZE) {
            return Err(self.builder.halt(too_large(site.statement.1)));
        }
        let instance = Instance {
            prefix: format!("{full}."),
            arguments: parameters.zip(arguments).collect(),
            sizes,
        };
        let inner = self.builder.open(site.scope, home, Bindings::Instance(Box::new(instance)));
        self.builder.declare_full(&full, Symbol::Instance(inner), name.span)?;
        self.spend(NAMING_COST + arguments.len(), site.statement.1)?;
        self.current.push(Entry::Reached(site, inner));
        self.block(&module.body, inner, site.depth + 1);
        Ok(())
    }

    /// A lower bound on the statements that a loop's body expands to, so that a model far past
    /// the limit is refused before it is built. `counters` have no value yet.
    fn least_expanded_size(
        &mut self,
        body: &'a Block<S>,
        scope: Scope,
        counters: &mut Vec<&'a str>,
    ) -> usize {
        let mut cost = body.0.len();
        for (statement, _) in &body.0 {
            let Statement::For { counter, range, body } = statement else { continue };
            self.builder.tentative = true;
            let ends = [&range.0, &range.1].map(|end| {
                (!end.mentions(counters)).then(|| self.builder.whole(scope, end, "").ok())?
            });
            self.builder.tentative = false;
            if let [Some(first), Some(last)] = ends
                && let Ok(turns @ 1..) = usize::try_from(last - first + 1)
            {
                counters.push(&counter.text);
                cost = cost.saturating_add(
                    turns.saturating_mul(self.least_expanded_size(body, scope, counters)),
                );
                counters.pop();
            }
        }
        cost
    }

    fn unroll(
        &mut self,
        site: Site<'a, S>,
        counter: &'a Name,
        range: &(Term, Term),
        body: &'a Block<S>,
    ) -> Parsed<()> {
        let ends =
            [&range.0, &range.1].map(|end| self.builder.whole(site.scope, end, "a loop's bound"));
        let [Ok(first), Ok(last)] = ends else {
            self.builder.losses.hides_any_name = true;
            return Err(Reported);
        };
        let turns = usize::try_from(last - first + 1).unwrap_or(0);
        let span = range.0.span.to(range.1.span);
        if turns > 0 {
            let each = self.least_expanded_size(body, site.scope, &mut vec![&counter.text]);
            self.afford(turns.saturating_mul(each.max(1)), span)?;
        }
        for value in (first..=last).take_while(|_| !body.0.is_empty()) {
            let holds = Bindings::Counter(&counter.text, value as f64);
            let inner = self.builder.open(site.scope, site.scope, holds);
            self.block(body, inner, site.depth + 1);
            if self.builder.halted {
                break;
            }
        }
        Ok(())
    }
}
