//! From the statements of `.tdha` to the automaton.

use std::rc::Rc;

use hyloom_ir::{
    Array, ArrayId, Assignment, Automaton, Component, ComponentId, Diagnostic, Expr, Id, Jump,
    ModeId, Queue, QueueId, Span, Template, TransitionId, Variable, VariableId, suggest,
};
use rustc_hash::FxHashMap;

use super::action::{ActionSyntax, Lowering};
use super::syntax::{ComponentKind, JumpClauses, ModeSyntax, Statement, VariableSyntax};
use super::{DEFAULT_COMPONENT, DEFAULT_MODE};
use crate::{
    Builder, Context, Document, Item, Parsed, Path, Scope, SelectionStatement, Space, Symbol, Term,
    TransitionStatement, expand,
};

const COMPONENT: &str = "component or template";
/// The initial mode of a component that has declared none yet.
const NO_MODE: ModeId = ModeId(u32::MAX);

/// Reads the `.tdha` notation: a [`crate::Reader`].
pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let document = Document::<Statement>::parse(context, source);
    let (builder, expansion) = expand(&document, context);
    let (components, locals, pending) = Default::default();
    let mut reader = Reader { builder, components, locals, pending, transitions: 0 };
    expansion.items.iter().for_each(|item| _ = reader.declare_component(item));
    expansion.items.iter().for_each(|item| _ = reader.declare(item));
    reader.complete_components();
    expansion.lower_common(&mut reader.builder);
    for (scope, pending) in std::mem::take(&mut reader.pending) {
        let _ = reader.lower(scope, pending);
    }
    let selection = expansion.items.iter().filter_map(|item| match item.statement {
        Statement::Selection(statement) => Some((statement, item.scope, item.span)),
        _ => None,
    });
    SelectionStatement::lower_all(&mut reader.builder, selection);
    reader.builder.finish()
}

/// The component and the mode that each block belongs to.
#[derive(Default)]
pub struct Components {
    blocks: FxHashMap<Scope, ComponentId>,
    mode_blocks: FxHashMap<Scope, ModeId>,
    modes: FxHashMap<(ComponentId, String), ModeId>,
    /// Where each component's `initial` stands.
    starts: FxHashMap<ComponentId, Span>,
    several_modes: rustc_hash::FxHashSet<ComponentId>,
    default: Option<ComponentId>,
}

impl Components {
    pub fn find(builder: &mut Builder, scope: Scope, name: &Path) -> Parsed<ComponentId> {
        match builder.resolve(scope, name, &[Space::Own(COMPONENT)])? {
            Symbol::Own(_, index) => Ok(ComponentId::from_index(index)),
            _ => unreachable!("a notation's own space holds its own symbols"),
        }
    }

    pub fn mode(
        &self,
        builder: &mut Builder,
        scope: Scope,
        component: Option<ComponentId>,
        path: &Path,
    ) -> Parsed<ModeId> {
        let name = own_name(builder, scope, path)?;
        if let Some(&mode) = component.and_then(|owner| self.modes.get(&(owner, name.clone()))) {
            return Ok(mode);
        }
        let known = builder.automaton.modes.iter().filter(|mode| Some(mode.component) == component);
        let hint = match suggest(&name, known.map(|mode| mode.name.as_str())) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("declare it in this component with `mode {name}`"),
        };
        Err(builder
            .report(Diagnostic::error(path.span, format!("unknown mode `{name}`")).with_hint(hint)))
    }
}

/// The name of a mode or a local, which needs no prefix since its component has one.
fn own_name(builder: &mut Builder, scope: Scope, path: &Path) -> Parsed<String> {
    Ok(builder.full_name(scope, path)?.split_off(builder.prefix(scope).len()))
}

/// What the innermost of these blocks around a scope stands for.
fn enclosing<T: Copy>(builder: &Builder, blocks: &FxHashMap<Scope, T>, scope: Scope) -> Option<T> {
    std::iter::successors(Some(scope), |&inner| builder.parent(inner))
        .find_map(|scope| blocks.get(&scope).copied())
}

/// A declared item whose expressions are lowered once every name is declared.
enum Pending<'a> {
    Variable(VariableId, &'a VariableSyntax),
    Array(ArrayId, &'a [Path]),
    Queue(QueueId, &'a [Term]),
    Parameters(ComponentId, &'a [Path]),
    Invariant(ModeId, &'a Term),
    In(Scope, &'a Path),
    Setup(&'a [ActionSyntax]),
    Transition(String, Span, &'a (TransitionStatement, JumpClauses)),
}

struct Reader<'a> {
    builder: Builder<'a>,
    components: Components,
    locals: FxHashMap<ComponentId, FxHashMap<String, Symbol>>,
    pending: Vec<(Scope, Pending<'a>)>,
    transitions: usize,
}

impl<'a> Reader<'a> {
    fn declare_component(&mut self, item: &Item<'a, Statement>) -> Parsed<()> {
        let Statement::Component(kind, path, _) = item.statement else { return Ok(()) };
        let symbol = Symbol::Own(COMPONENT, self.builder.automaton.components.len());
        let name = self.builder.declare(item.scope, path, symbol)?;
        let template = matches!(kind, ComponentKind::Template(_)).then(Template::default);
        let agent = matches!(kind, ComponentKind::Agent);
        let component = Component { name, initial: NO_MODE, template, agent, span: path.span };
        self.components
            .blocks
            .insert(item.inner, self.builder.automaton.components.push(component));
        Ok(())
    }

    /// The component that a scope is in. One that is in none is in the default one.
    fn component(&mut self, scope: Scope) -> ComponentId {
        let found = enclosing(&self.builder, &self.components.blocks, scope);
        found.or(self.components.default).unwrap_or_else(|| {
            let components = &mut self.builder.automaton.components;
            let mut names: hyloom_ir::FreshNames =
                components.iter().map(|component| &component.name).collect();
            let (name, span) = (names.take(DEFAULT_COMPONENT), Span::default());
            let component =
                Component { name, initial: NO_MODE, template: None, agent: false, span };
            *self.components.default.insert(components.push(component))
        })
    }

    fn template(&self, scope: Scope) -> Option<ComponentId> {
        let component = enclosing(&self.builder, &self.components.blocks, scope);
        component.filter(|&id| self.builder.automaton.components[id].template.is_some())
    }

    fn declare(&mut self, item: &Item<'a, Statement>) -> Parsed<()> {
        let &Item { statement, scope, inner, span } = item;
        let (owner, model) = (self.template(scope), &self.builder.automaton);
        let pending = match statement {
            Statement::Variables(list) => {
                list.iter().for_each(|variable| _ = self.declare_variable(scope, variable));
                return Ok(());
            }
            Statement::Modes(list) => {
                list.iter().for_each(|mode| _ = self.declare_mode(scope, mode));
                return Ok(());
            }
            Statement::Array(path, elements) => {
                let name = self.declare_value(
                    scope,
                    path,
                    Symbol::Array(ArrayId::from_index(model.arrays.len())),
                )?;
                Pending::Array(
                    self.builder.automaton.arrays.push(Array { name, elements: Vec::new(), span }),
                    elements,
                )
            }
            Statement::Queue(path, items) => {
                let name = self.declare_value(
                    scope,
                    path,
                    Symbol::Queue(QueueId::from_index(model.queues.len())),
                )?;
                let queue = Queue { name, initial: Vec::new(), owner, span };
                Pending::Queue(self.builder.automaton.queues.push(queue), items)
            }
            Statement::Component(ComponentKind::Template(parameters), ..) => {
                self.pending.push((
                    inner,
                    Pending::Parameters(self.template(inner).ok_or(crate::Reported)?, parameters),
                ));
                return Ok(());
            }
            Statement::Extend(name, _) => {
                self.components
                    .blocks
                    .insert(inner, Components::find(&mut self.builder, scope, name)?);
                return Ok(());
            }
            Statement::In(mode, _) => Pending::In(inner, mode),
            Statement::Setup(actions) => Pending::Setup(actions),
            Statement::Transition(transition) => {
                let symbol = Symbol::Transition(TransitionId::from_index(self.transitions));
                let name = self.builder.declare(scope, &transition.0.name, symbol)?;
                self.transitions += 1;
                self.component(scope);
                Pending::Transition(name, span, transition)
            }
            Statement::Component(..) | Statement::Selection(_) => return Ok(()),
        };
        self.pending.push((scope, pending));
        Ok(())
    }

    /// A value in a template is its local. Validation finds one that is declared twice.
    fn declare_value(&mut self, scope: Scope, path: &Path, symbol: Symbol) -> Parsed<String> {
        let Some(template) = self.template(scope) else {
            return self.builder.declare(scope, path, symbol);
        };
        if let Some(error) = path.head.reserved() {
            return Err(self.builder.report(error));
        }
        let name = own_name(&mut self.builder, scope, path)?;
        self.locals.entry(template).or_default().insert(name.clone(), symbol);
        Ok(name)
    }

    fn declare_variable(&mut self, scope: Scope, syntax: &'a VariableSyntax) -> Parsed<()> {
        let id = VariableId::from_index(self.builder.automaton.variables.len());
        let name = self.declare_value(scope, &syntax.name, Symbol::variable(id))?;
        let (whole, hidden, owner) = (syntax.whole, syntax.hidden, self.template(scope));
        let mut variable =
            Variable { whole, hidden, owner, ..Variable::new(name, Expr::ZERO, syntax.span) };
        variable.tendency = syntax.tendency || variable.is_named_as_tendency();
        self.builder.automaton.variables.push(variable);
        self.pending.push((scope, Pending::Variable(id, syntax)));
        Ok(())
    }

    fn declare_mode(&mut self, scope: Scope, syntax: &'a ModeSyntax) -> Parsed<()> {
        let (component, name) =
            (self.component(scope), own_name(&mut self.builder, scope, &syntax.name)?);
        let mode = self.add_mode(component, name, syntax.span)?;
        self.pending.extend(
            syntax.invariant.iter().map(|invariant| (scope, Pending::Invariant(mode, invariant))),
        );
        if syntax.initial {
            self.builder.automaton.components[component].initial = mode;
            if let Some(first) = self.components.starts.insert(component, syntax.span) {
                let error = Diagnostic::error(syntax.span, "this component has two initial modes");
                self.builder
                    .report(error.with_related(first, "the other").with_hint("keep one `initial`"));
            }
        }
        Ok(())
    }

    fn add_mode(&mut self, component: ComponentId, name: String, span: Span) -> Parsed<ModeId> {
        let model = &mut self.builder.automaton;
        let mode = model.add_mode(component, &name, span);
        let Component { name: owner, initial, .. } = &mut model.components[component];
        if *initial == NO_MODE {
            *initial = mode;
        } else {
            self.components.several_modes.insert(component);
        }
        let full = format!("{owner}.{name}");
        self.components.modes.insert((component, name), mode);
        self.builder.declare_full(&full, Symbol::Mode(mode), span).map(|()| mode)
    }

    /// Gives each component a mode, and each template its locals.
    fn complete_components(&mut self) {
        for id in self.builder.automaton.components.ids() {
            let Component { initial, span, .. } = self.builder.automaton.components[id];
            if initial == NO_MODE {
                let _ = self.add_mode(id, DEFAULT_MODE.into(), span);
            }
        }
        let locals: FxHashMap<_, _> =
            self.locals.drain().map(|(id, names)| (id, Rc::new(names))).collect();
        for (&block, component) in &self.components.blocks {
            locals
                .get(component)
                .into_iter()
                .for_each(|locals| self.builder.set_locals(block, locals.clone()));
        }
        // An index picks its element at once, so arrays are filled before anything reads them.
        self.pending.sort_by_key(|(_, pending)| !matches!(pending, Pending::Array(..)));
        let arrays = self.builder.automaton.arrays.len();
        for (scope, pending) in self.pending.drain(..arrays).collect::<Vec<_>>() {
            let _ = self.lower(scope, pending);
        }
    }

    fn lower(&mut self, scope: Scope, pending: Pending<'a>) -> Parsed<()> {
        let builder = &mut self.builder;
        match pending {
            Pending::Variable(id, syntax) => lower_variable(builder, scope, id, syntax),
            Pending::Array(id, elements) => {
                builder.automaton.arrays[id].elements = variables(builder, scope, elements)
            }
            Pending::Queue(id, items) => {
                builder.automaton.queues[id].initial =
                    items.iter().map(|item| builder.expr(scope, item)).collect();
            }
            Pending::Parameters(id, parameters) => {
                let parameters = variables(builder, scope, parameters);
                builder.automaton.components[id].template.get_or_insert_default().parameters =
                    parameters;
            }
            Pending::Invariant(id, term) => {
                builder.automaton.modes[id].invariant = Some(builder.expr(scope, term))
            }
            Pending::In(block, mode) => {
                let component =
                    enclosing(builder, &self.components.blocks, scope).or(self.components.default);
                let mode = self.components.mode(builder, scope, component, mode)?;
                self.components.mode_blocks.insert(block, mode);
            }
            Pending::Setup(actions) => self.setup(scope, actions),
            Pending::Transition(name, span, (statement, clauses)) => {
                let component = self.component(scope);
                let model = &self.builder.automaton;
                let mode = enclosing(&self.builder, &self.components.mode_blocks, scope);
                let mode = mode.filter(|&mode| model.modes[mode].component == component);
                let mode = mode.unwrap_or_else(|| self.only_mode(component, span));
                let mut transition =
                    statement.lower(&mut self.builder, scope, (name, mode, span), "variable");
                if let Some(jump) = transition.jump_mut() {
                    self.complete_jump(jump, scope, component, clauses);
                }
                self.builder.automaton.transitions.push(transition);
            }
        }
        Ok(())
    }

    /// The mode of a transition that stands in no `in` block.
    fn only_mode(&mut self, component: ComponentId, span: Span) -> ModeId {
        let model = &self.builder.automaton;
        let initial = model.components[component].initial;
        if self.components.several_modes.contains(&component) && !self.builder.has_errors() {
            let hint =
                format!("put it in a block, such as `in {} {{ ... }}`", model.modes[initial].name);
            self.builder
                .report(Diagnostic::error(span, "this transition is in no mode").with_hint(hint));
        }
        initial
    }

    fn setup(&mut self, scope: Scope, actions: &[ActionSyntax]) {
        let component = self.template(scope);
        let mut lowering =
            Lowering { builder: &mut self.builder, components: &self.components, scope, component };
        let actions = lowering.actions(actions);
        let model = &mut self.builder.automaton;
        let template = component.and_then(|id| model.components[id].template.as_mut());
        template.map_or(&mut model.setup, |template| &mut template.setup).extend(actions);
    }

    fn complete_jump(
        &mut self,
        jump: &mut Jump,
        scope: Scope,
        component: ComponentId,
        clauses: &JumpClauses,
    ) {
        let (builder, components, component) =
            (&mut self.builder, &self.components, Some(component));
        if let Some(Ok(mode)) =
            clauses.to.as_ref().map(|to| components.mode(builder, scope, component, to))
        {
            jump.to = mode;
        }
        if let Some(Ok(tier)) =
            clauses.tier.as_ref().map(|tier| builder.whole(scope, tier, "a tier"))
        {
            jump.tier = tier.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        }
        clauses.weight.iter().for_each(|weight| jump.weight = builder.expr(scope, weight));
        clauses.priority.iter().for_each(|priority| jump.priority = builder.expr(scope, priority));
        jump.ranked = clauses.ranked;
        for binding in &clauses.assignments {
            let value = builder.expr(scope, &binding.value);
            let variable = builder.variable(scope, &binding.name, "variable");
            jump.assignments.extend(variable.map(|variable| Assignment { variable, value }));
        }
        jump.actions = Lowering { builder, components, scope, component }.actions(&clauses.actions);
    }
}

/// The variables of these names, whatever arrays there are.
fn variables(builder: &mut Builder, scope: Scope, paths: &[Path]) -> Vec<VariableId> {
    paths.iter().filter_map(|path| builder.named_variable(scope, path, "variable").ok()).collect()
}

fn lower_variable(builder: &mut Builder, scope: Scope, id: VariableId, syntax: &VariableSyntax) {
    let mut lower = |term: Option<&Term>| term.map(|term| builder.expr(scope, term));
    let (initial, latch) = (lower(syntax.initial.as_ref()), lower(syntax.latch.as_ref()));
    let low = lower(syntax.domain.as_ref().map(|(low, _)| low));
    let high = lower(syntax.domain.as_ref().map(|(_, high)| high));
    let variable = &mut builder.automaton.variables[id];
    variable.initial = initial.unwrap_or(Expr::ZERO);
    variable.lower = low.filter(|low| low.as_number() != Some(f64::NEG_INFINITY));
    variable.upper = high.filter(|high| high.as_number() != Some(f64::INFINITY));
    variable.latch = latch;
}
