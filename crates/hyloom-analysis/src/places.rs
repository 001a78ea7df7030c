//! The model seen as a net. Its places are the variables, then the modes, which hold 0 or 1.

use hyloom_ir::analysis::{LinearBuilder, Ranges};
use hyloom_ir::{
    ActionKind, Comparison, Expr, Id, Interval, Kind, ModeId, Speed, Transition, TransitionId,
    Trigger, Validated, VariableId, Variation,
};
use rustc_hash::FxHashMap;

use crate::linear::{Form, Linearizer, Rational, integer, rational};

pub struct Place {
    pub name: String,
    pub initial: f64,
    pub domain: Interval,
    pub whole: bool,
    /// False for a local, a template's mode and a component's only mode.
    pub shown: bool,
}

pub fn places(model: &Validated) -> Vec<Place> {
    let variables = model.variables.entries().map(|(id, variable)| Place {
        name: variable.name.clone(),
        initial: model.initial(id),
        domain: model.domain(id),
        whole: variable.whole,
        shown: variable.owner.is_none(),
    });
    let counts = model.mode_counts();
    let mut uses = FxHashMap::<&str, usize>::default();
    for name in model
        .modes
        .iter()
        .map(|mode| &mode.name)
        .chain(model.variables.iter().map(|variable| &variable.name))
    {
        *uses.entry(name).or_default() += 1;
    }
    let modes = model.modes.entries().map(|(id, mode)| {
        let component = &model.components[mode.component];
        let prefix =
            if uses[&*mode.name] > 1 { format!("{}.", component.name) } else { String::new() };
        Place {
            name: prefix + &mode.name,
            initial: f64::from(component.initial == id),
            domain: Interval::new(0.0, 1.0),
            whole: true,
            shown: counts[mode.component] > 1 && component.template.is_none(),
        }
    });
    variables.chain(modes).collect()
}

pub fn mode_place(model: &Validated, mode: ModeId) -> usize {
    model.variables.len() + mode.index()
}

/// The place that a node reads, if it is a variable or a mode.
pub fn place_of(model: &Validated, node: &Expr) -> Option<usize> {
    match node {
        Expr::Variable(id) => Some(id.index()),
        Expr::InMode(id) => Some(mode_place(model, *id)),
        _ => None,
    }
}

/// What must hold for a transition to fire or flow, but for the domains after a jump.
pub fn enabling(model: &Validated, transition: &Transition) -> Expr {
    if model.template_of(transition.mode).is_some() {
        return Expr::TRUE;
    }
    let mut condition = Expr::InMode(transition.mode);
    // A flow may slide along the boundary of a guard that never quite holds.
    if !transition.is_flow() || model.variation(&transition.guard) <= Variation::Still {
        condition = condition.and(transition.guard.clone());
    }
    for arc in &transition.inputs {
        let low = model.domain(arc.variable).low;
        if low.is_finite() && (!transition.is_flow() || model.variables[arc.variable].whole) {
            let needed = arc.weight.clone() + low.into();
            condition =
                condition.and(Expr::from(arc.variable).compare(Comparison::GreaterOrEqual, needed));
        }
    }
    let Some(jump) = transition.jump() else { return condition };
    let chance = match jump.trigger {
        Trigger::Stochastic(_) => transition.expanded_rate(),
        _ => None,
    };
    condition
        .and(chance.unwrap_or_else(|| jump.weight.clone()).compare(Comparison::Greater, Expr::ZERO))
}

/// What a transition's arcs and assignments add to each variable that they touch.
pub fn changes(transition: &Transition) -> Vec<(VariableId, Expr)> {
    let assignments = transition.jump().map_or(&[][..], |jump| &jump.assignments);
    let assigned = |id| assignments.iter().any(|assignment| assignment.variable == id);
    let taken = transition.inputs.iter().filter(|arc| !assigned(arc.variable));
    (taken.map(|arc| (arc.variable, -arc.weight.clone())))
        .chain(assignments.iter().map(|assignment| {
            (assignment.variable, assignment.value.clone() - assignment.variable.into())
        }))
        .chain(transition.outputs.iter().map(|arc| (arc.variable, arc.weight.clone())))
        .collect()
}

/// The values that the firing count of a column can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    /// A jump's firings.
    Whole,
    /// The amount of a flow that runs one way.
    Amount,
    /// Anything, of either sign.
    Free,
}

pub struct Column {
    /// `None` for what happens outside any transition.
    pub transition: Option<TransitionId>,
    /// What it adds to each place.
    pub change: Form,
    pub count: Count,
}

/// The incidence matrix: every change of the marking is a sum of its columns.
///
/// A transition's first column is the constant part of its change. Each expression that the rest
/// depends on has a free column, so that moving all of `a` to `b` is still seen to keep `a + b`.
pub fn incidence(model: &Validated) -> Vec<Column> {
    let ranges = Ranges::new(model);
    let may_run_backward =
        |flow: &Transition| flow.expanded_rate().is_some_and(|rate| ranges.of(&rate).low < 0.0);
    let mut columns = Vec::new();
    for (id, transition) in model.transitions.entries() {
        let mut parts = split_change(model, transition).into_iter();
        let count = match &transition.kind {
            Kind::Jump(_) => Count::Whole,
            Kind::Flow(Speed::Rate(_)) if may_run_backward(transition) => Count::Free,
            Kind::Flow(_) => Count::Amount,
        };
        columns.extend(parts.next().map(|change| Column { transition: Some(id), change, count }));
        let actions = transition.jump().map_or(&[][..], |jump| &jump.actions);
        let free = parts.chain(action_changes(model, actions, Some(transition.mode)));
        columns.extend(free.map(|change| Column {
            transition: Some(id),
            change,
            count: Count::Free,
        }));
    }
    let templates = model.components.iter().filter_map(|component| component.template.as_ref());
    let setups = templates.map(|template| &template.setup).chain([&model.setup]);
    let unruly = model.variables.entries().filter(|(id, variable)| {
        variable.latch.is_some()
            || variable.owner.is_some()
            || rational(model.initial(*id)).is_none()
    });
    let outside = (setups.flat_map(|actions| action_changes(model, actions, None)))
        .chain(unruly.map(|(id, _)| Form::unknown(id.index())));
    columns.extend(outside.map(|change| Column { transition: None, change, count: Count::Free }));
    columns
}

/// The rows of the incidence matrix, as forms over its columns.
pub fn rows(places: usize, columns: &[Column]) -> Vec<Form> {
    let mut rows = vec![Vec::new(); places];
    for (at, column) in columns.iter().enumerate() {
        for (place, change) in column.change.terms() {
            rows[*place].push((at, change.clone()));
        }
    }
    rows.into_iter().map(Form::from_iter).collect()
}

/// The constant part of a change, then the part for each expression that it depends on.
fn split_change(model: &Validated, transition: &Transition) -> Vec<Form> {
    let mut parts: Vec<Vec<(usize, Rational)>> = vec![Vec::new()];
    let (mut known, mut count) = (FxHashMap::<Expr, usize>::default(), 0);
    let mut reader = Linearizer::new(model, |node: &Expr| {
        count += 1;
        // Two draws that look alike differ.
        let part =
            if node.is_random() { count } else { *known.entry(node.clone()).or_insert(count) };
        Some(Form::unknown(part))
    });
    for (variable, change) in changes(transition) {
        let form = reader.form(&change).expect("every node has a form");
        for (part, factor) in form.terms().iter().cloned().chain([(0, form.constant.clone())]) {
            parts.resize(parts.len().max(part + 1), Vec::new());
            parts[part].push((variable.index(), factor));
        }
    }
    if let Some(jump) = transition.jump().filter(|_| model.template_of(transition.mode).is_none()) {
        parts[0].push((mode_place(model, transition.mode), integer(-1)));
        parts[0].push((mode_place(model, jump.to), integer(1)));
    }
    let forms = parts.into_iter().map(Form::from_iter).enumerate();
    forms.filter(|(at, form)| *at == 0 || !form.terms().is_empty()).map(|(_, form)| form).collect()
}

fn action_changes(
    model: &Validated,
    actions: &[hyloom_ir::Action],
    from: Option<ModeId>,
) -> Vec<Form> {
    let (mut variables, mut modes) = (Vec::new(), Vec::new());
    for action in actions {
        action.for_each_assignment(model, &mut |id, _| variables.push(id));
        action.walk(&mut |action| {
            if let ActionKind::Goto(mode) = action.kind {
                modes.push(mode);
            }
        });
    }
    variables.sort_unstable();
    variables.dedup();
    let mut changes: Vec<Form> = variables.iter().map(|id| Form::unknown(id.index())).collect();
    if let Some(from) = from.filter(|&mode| !modes.is_empty() && model.template_of(mode).is_none())
    {
        let component = model.modes[from].component;
        let siblings = model.modes.entries().filter(|(_, mode)| mode.component == component);
        let place = |mode| Form::unknown(mode_place(model, mode));
        changes.extend(siblings.map(|(id, _)| place(id).minus(&place(from))));
    }
    changes
}
