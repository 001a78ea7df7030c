//! The automaton and its items.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::{
    Action, ArrayId, ComponentId, ConstantId, DefinitionId, Expr, Items, MeasureId, ModeId,
    QueueId, Selection, Span, Table, TableId, Transition, TransitionId, VariableId,
};

/// The transition-driven hybrid automaton of Bortolussi and Policriti, with stochastic and timed
/// jumps, kept as a network of components over shared variables.
///
/// **Flows** add up: a variable's derivative is the sum over the flows of the current modes.
///
/// **An instant** has rounds. A round starts by latching; then, again and again, one of the ready
/// jumps fires: the enabled immediate ones, and those whose timer or schedule is due. A timer that
/// starts with no delay is due in the next round. There is a next round if such a timer runs, or if
/// a latched variable differs from its expression. Otherwise time passes. Output shows the state
/// after all the rounds.
///
/// **Boundaries.** In an instant on its boundary, a non-strict comparison holds, and a strict one
/// holds if the flows carry the state into it. Once nothing is ready the state leaves the boundary,
/// which may make more jumps ready in the same instant: `not (x >= 2)` as x falls, for one. Where
/// the flows on both sides push toward the boundary the state slides on it, and the comparison
/// counts in rates as the share that keeps it there.
///
/// **Names.** Constants, variables, definitions, arrays, queues and tables share one space of
/// names, and each template has one more for its locals. Transitions, measures, components, policies
/// and each component's modes have a space of their own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Automaton {
    /// The default horizon, a constant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Expr>,
    #[serde(skip)]
    pub until_span: Span,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub constants: Items<ConstantId, Constant>,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub tables: Items<TableId, Table>,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub variables: Items<VariableId, Variable>,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub arrays: Items<ArrayId, Array>,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub queues: Items<QueueId, Queue>,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub definitions: Items<DefinitionId, Definition>,
    pub components: Items<ComponentId, Component>,
    pub modes: Items<ModeId, Mode>,
    /// Flows and jumps, in the author's order.
    pub transitions: Items<TransitionId, Transition>,
    /// Run once at time 0, before the first round: they start the first instances.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub setup: Vec<Action>,
    #[serde(skip_serializing_if = "Selection::is_empty")]
    pub selection: Selection,
    #[serde(skip_serializing_if = "Items::is_empty")]
    pub measures: Items<MeasureId, Measure>,
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Constant {
    pub name: String,
    /// Of other constants and tables, in any order of declaration.
    pub value: Expr,
    /// Whether the reader used its value to build the model, as in a loop's bound. To change it,
    /// the model must be read again.
    #[serde(skip)]
    pub structural: bool,
    #[serde(skip)]
    pub span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Variable {
    pub name: String,
    /// Of constants, and of other variables and definitions as they start. A local's is a constant.
    pub initial: Expr,
    #[serde(default, skip_serializing_if = "is_default")]
    pub whole: bool,
    /// The domain, ends included, as constants. A net's place has the lower bound 0, and its
    /// capacity is the upper one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lower: Option<Expr>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper: Option<Expr>,
    /// A latched variable takes this value as each round starts, after the latched variables that
    /// the expression reads, and follows it while time passes. Nothing else may change it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latch: Option<Expr>,
    /// The template of which it is a local: each instance then has its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<ComponentId>,
    /// Whether it is left out of the default output, as locals always are.
    #[serde(default, skip_serializing_if = "is_default")]
    pub hidden: bool,
    /// Whether it stands for a merged mode: the probability that the mode is the current one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub tendency: bool,
    #[serde(skip)]
    pub span: Span,
}

/// Variables, all with one owner, that can be picked by an index worked out at run time.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Array {
    pub name: String,
    pub elements: Vec<VariableId>,
    #[serde(skip)]
    pub span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Queue {
    pub name: String,
    /// Constants, the oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub initial: Vec<Expr>,
    /// As for a variable.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<ComponentId>,
    #[serde(skip)]
    pub span: Span,
}

/// A named expression of the shared state: an observable, a rule or a continuous output.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Definition {
    pub name: String,
    pub value: Expr,
    /// While this is false its column is empty, and reading it fails the run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub presence: Option<Expr>,
    /// Whether it is left out of the default output.
    #[serde(default, skip_serializing_if = "is_default")]
    pub hidden: bool,
    #[serde(skip)]
    pub span: Span,
}

/// Something that is in one of its modes at a time. A whole net is one component with one mode.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Component {
    pub name: String,
    pub initial: ModeId,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub template: Option<Template>,
    /// Whether its jumps are the alternatives of one choice, as an sCCP agent's are. Under
    /// mean-time clocks each firing then resets all their clocks. The engine ignores it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub agent: bool,
    #[serde(skip)]
    pub span: Span,
}

/// What makes a component one whose instances start and stop at run time.
///
/// It has no flows. Its jumps have actions but no arcs or assignments, and are immediate or have
/// one timer that does not resume. Each firing enters a mode afresh and drops the instance's other
/// timers, even when the mode stays the same; a plain component's timers run on while enabled.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Template {
    /// The locals that take the arguments of a start.
    pub parameters: Vec<VariableId>,
    /// Run in the new instance as part of the start. They cannot start, stop or go to a mode.
    pub setup: Vec<Action>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mode {
    pub name: String,
    pub component: ComponentId,
    /// Time cannot pass in the mode while this is false: the run fails. Not for templates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub invariant: Option<Expr>,
    #[serde(skip)]
    pub span: Span,
}

/// A number computed at the end of a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Measure {
    pub name: String,
    pub value: Expr,
    #[serde(skip)]
    pub span: Span,
}

/// How a jump or a latch uses a value to change a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// The value is the weight of an arc, in either direction.
    Arc,
    Assignment,
}

impl Constant {
    pub fn new(name: impl Into<String>, value: Expr, span: Span) -> Self {
        Self { name: name.into(), value, structural: false, span }
    }
}

impl Variable {
    /// A shared real variable without bounds.
    pub fn new(name: impl Into<String>, initial: Expr, span: Span) -> Self {
        Self {
            name: name.into(),
            initial,
            whole: false,
            lower: None,
            upper: None,
            latch: None,
            owner: None,
            hidden: false,
            tendency: false,
            span,
        }
    }

    /// Whether it is a tendency as files without that field spelt one. Only readers may ask this.
    pub fn is_named_as_tendency(&self) -> bool {
        self.hidden && self.name.ends_with(".tendency")
    }
}

impl Definition {
    pub fn new(name: impl Into<String>, value: Expr, span: Span) -> Self {
        Self { name: name.into(), value, presence: None, hidden: false, span }
    }
}

/// The body of `for_each_expr` and of its mutable twin.
macro_rules! expressions {
    ($self:ident, $visit:ident, $iter:ident, $nested:ident $(, $mut:tt)?) => {{
        $self.until.$iter().for_each(|until| $visit(until, $self.until_span));
        $self.constants.$iter().for_each(|item| $visit(&$($mut)? item.value, item.span));
        for item in $self.variables.$iter() {
            $visit(&$($mut)? item.initial, item.span);
            let optional = item.lower.$iter().chain(item.upper.$iter()).chain(item.latch.$iter());
            optional.for_each(|expr| $visit(expr, item.span));
        }
        for item in $self.queues.$iter() {
            item.initial.$iter().for_each(|expr| $visit(expr, item.span));
        }
        for item in $self.definitions.$iter() {
            $visit(&$($mut)? item.value, item.span);
            item.presence.$iter().for_each(|expr| $visit(expr, item.span));
        }
        for item in $self.modes.$iter() {
            item.invariant.$iter().for_each(|expr| $visit(expr, item.span));
        }
        for item in $self.transitions.$iter() {
            let span = item.span;
            item.$nested(&mut |expr| $visit(expr, span));
        }
        let templates = $self.components.$iter().flat_map(|item| item.template.$iter());
        for action in templates.flat_map(|item| item.setup.$iter()).chain($self.setup.$iter()) {
            let span = action.span;
            action.$nested(&mut |expr| $visit(expr, span));
        }
        for item in $self.selection.constraints.$iter() {
            $visit(&$($mut)? item.left, item.span);
            $visit(&$($mut)? item.right, item.span);
        }
        for item in $self.selection.policies.$iter() {
            item.objectives.$iter().for_each(|goal| $visit(&$($mut)? goal.value, item.span));
            item.lookahead.$iter().for_each(|expr| $visit(expr, item.span));
        }
        $self.measures.$iter().for_each(|item| $visit(&$($mut)? item.value, item.span));
    }};
}

impl Automaton {
    /// Adds a plain component with its initial mode, and returns both.
    pub fn add_component(&mut self, name: &str, mode: &str, span: Span) -> (ComponentId, ModeId) {
        let initial = ModeId(self.modes.len() as u32);
        let component =
            Component { name: name.into(), initial, template: None, agent: false, span };
        let component = self.components.push(component);
        (component, self.add_mode(component, mode, span))
    }

    pub fn add_mode(&mut self, component: ComponentId, name: &str, span: Span) -> ModeId {
        self.modes.push(Mode { name: name.into(), component, invariant: None, span })
    }

    /// The template that a mode belongs to, if it is not a plain component's.
    pub fn template_of(&self, mode: ModeId) -> Option<ComponentId> {
        let component = self.modes[mode].component;
        self.components[component].template.as_ref().map(|_| component)
    }

    /// The number of modes of each component.
    pub fn mode_counts(&self) -> Items<ComponentId, usize> {
        let mut counts = self.components.map(|_| 0);
        self.modes.iter().for_each(|mode| counts[mode.component] += 1);
        counts
    }

    /// The names of the constants, tables, definitions, variables, queues and arrays, but for locals.
    pub fn shared_names(&self) -> impl Iterator<Item = &str> {
        let variables = self.variables.iter().filter(|variable| variable.owner.is_none());
        let queues = self.queues.iter().filter(|queue| queue.owner.is_none());
        let is_shared = |&id: &VariableId| self.variables[id].owner.is_none();
        let arrays =
            self.arrays.iter().filter(move |array| array.elements.first().is_none_or(is_shared));
        (self.constants.iter().map(|constant| &constant.name))
            .chain(self.tables.iter().map(|table| &table.name))
            .chain(self.definitions.iter().map(|definition| &definition.name))
            .chain(variables.map(|variable| &variable.name))
            .chain(queues.map(|queue| &queue.name))
            .chain(arrays.map(|array| &array.name))
            .map(String::as_str)
    }

    /// Whether each component has a stochastic jump that changes its mode.
    pub fn random_components(&self) -> Items<ComponentId, bool> {
        let mut random = self.components.map(|_| false);
        for transition in self.transitions.iter().filter(|transition| transition.rate().is_some()) {
            random[self.modes[transition.mode].component] |= transition.changes_mode();
        }
        random
    }

    /// Whether a flow changes each variable.
    pub fn flowing_variables(&self) -> Items<VariableId, bool> {
        let mut flowing = self.variables.map(|_| false);
        let flows = self.transitions.iter().filter(|transition| transition.is_flow());
        flows.flat_map(Transition::changes).for_each(|change| flowing[change.variable] = true);
        flowing
    }

    /// The outermost actions of the jumps, of the templates' setups and of the model's setup.
    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        let jumps = self.transitions.iter().filter_map(Transition::jump);
        let templates = self.components.iter().flat_map(|component| &component.template);
        (jumps.flat_map(|jump| &jump.actions))
            .chain(templates.flat_map(|template| &template.setup))
            .chain(&self.setup)
    }

    /// Visits each value by which a jump, an action or a latch changes a variable.
    pub fn for_each_update(&self, visit: &mut dyn FnMut(VariableId, &Expr, Update)) {
        for transition in &self.transitions {
            let Some(jump) = transition.jump() else { continue };
            transition.arcs().for_each(|arc| visit(arc.variable, &arc.weight, Update::Arc));
            for assignment in &jump.assignments {
                visit(assignment.variable, &assignment.value, Update::Assignment);
            }
        }
        for action in self.actions() {
            action.for_each_assignment(self, &mut |id, value| visit(id, value, Update::Assignment));
        }
        for (id, variable) in self.variables.entries() {
            variable.latch.iter().for_each(|latch| visit(id, latch, Update::Assignment));
        }
    }

    /// The transitions whose firings a measure counts.
    pub fn counted_transitions(&self) -> FxHashSet<TransitionId> {
        let mut counted = FxHashSet::default();
        for measure in &self.measures {
            measure.value.walk(&mut |node| {
                if let Expr::Fired(id) = node {
                    counted.insert(*id);
                }
            });
        }
        counted
    }

    /// Gives `fired(t)` a new expression for each transition that a pass has split or turned.
    pub fn rewrite_fired(&mut self, total: impl Fn(TransitionId) -> Option<Expr>) {
        for measure in self.measures.iter_mut() {
            measure.value.rewrite(&mut |node| {
                if let Expr::Fired(id) = *node
                    && let Some(total) = total(id)
                {
                    *node = total;
                }
            });
        }
    }

    /// The default output: shared variables, then definitions, but for the hidden ones.
    pub fn columns(&self) -> impl Iterator<Item = (&str, Expr)> {
        let variables = self
            .variables
            .entries()
            .filter(|(_, variable)| !variable.hidden && variable.owner.is_none());
        let definitions = self.definitions.entries().filter(|(_, definition)| !definition.hidden);
        variables.map(|(id, variable)| (variable.name.as_str(), Expr::Variable(id))).chain(
            definitions.map(|(id, definition)| (definition.name.as_str(), Expr::Definition(id))),
        )
    }

    /// Overrides a constant or a shared variable's initial value. False if there is no such name.
    pub fn set(&mut self, name: &str, value: f64) -> bool {
        let constants =
            self.constants.iter_mut().map(|constant| (&constant.name, &mut constant.value));
        let variables = self.variables.iter_mut().filter(|variable| variable.owner.is_none());
        let mut settable =
            constants.chain(variables.map(|variable| (&variable.name, &mut variable.initial)));
        let found = settable.find(|(own, _)| *own == name);
        found.map(|(_, expr)| *expr = Expr::Number(value)).is_some()
    }

    /// Visits every whole expression in the model, with the span of the item that holds it.
    pub fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr, Span)) {
        expressions!(self, visit, iter, for_each_expr)
    }

    pub fn for_each_expr_mut(&mut self, visit: &mut dyn FnMut(&mut Expr, Span)) {
        expressions!(self, visit, iter_mut, for_each_expr_mut, mut)
    }
}
