//! Gives each part of the model's state a register.

use hyloom_ifs::Selector;
use hyloom_ir::{ComponentId, Expr, Items, Validated, Variation};

use crate::code::{FEW_STATES, Layout, Queue, Slot};
use crate::graph::{Degree, Graph, ONE, Reg, ZERO, reads};

/// The registers of which each instance of a template has its own.
pub type Locals = Items<ComponentId, Vec<Reg>>;

/// A register that only events change, and that is a local if it has an owner.
pub fn state(
    graph: &mut Graph,
    locals: &mut Locals,
    value: f64,
    owner: Option<ComponentId>,
) -> Reg {
    let Some(owner) = owner else { return graph.still(value) };
    let reg = graph.leaf(value, Degree::Still, reads::LOCAL);
    locals[owner].push(reg);
    reg
}

/// The variables get their initial values with each setting, and the queues their items later.
pub fn lay_out(
    model: &Validated,
    selector: Option<&Selector>,
    graph: &mut Graph,
) -> (Layout, Locals) {
    let variables = model.variables.map(|variable| Slot { reg: ZERO, whole: variable.whole });
    let mut layout = Layout { variables, ..Layout::default() };
    let mut locals = model.components.map(|_| Vec::new());
    place_moving_variables(model, selector, graph, &mut layout);
    for (id, variable) in model.variables.entries() {
        if layout.variables[id].reg == ZERO {
            layout.variables[id].reg = state(graph, &mut locals, 0.0, variable.owner);
        }
    }
    for queue in &model.queues {
        let size = state(graph, &mut locals, queue.initial.len() as f64, queue.owner);
        layout.queues.push(Queue { size, initial: Vec::new() });
    }
    let mut counts = model.components.map(|_| 0);
    model.modes.iter().for_each(|mode| counts[mode.component] += 1);
    for (id, mode) in model.modes.entries() {
        let component = &model.components[mode.component];
        let is_fixed = counts[mode.component] == 1 || component.template.is_some();
        let is_current = f64::from(component.initial == id);
        layout.indicators.push(if is_fixed { ONE } else { graph.truth(is_current, 0) });
    }
    layout.end = graph.values.len() as Reg;
    (layout, locals)
}

fn place_moving_variables(
    model: &Validated,
    selector: Option<&Selector>,
    graph: &mut Graph,
    layout: &mut Layout,
) {
    layout.moving = selector.map_or_else(Vec::new, |selector| selector.places().to_vec());
    let mut kinds = model.variables.map(|_| 0);
    layout.moving.iter().for_each(|&id| kinds[id] = reads::CLOCK);
    for flow in model.transitions.iter().filter(|transition| transition.is_flow()) {
        let Some(rate) = flow.expanded_rate() else { continue };
        let moves = |expr: &Expr| model.variation(expr) == Variation::Moving;
        let rate_moves = moves(&rate);
        for change in flow.changes() {
            if kinds[change.variable] == 0 {
                layout.moving.push(change.variable);
            }
            let is_clock = !rate_moves && !moves(&change.weight);
            kinds[change.variable] |= if is_clock { reads::CLOCK } else { reads::FEEDBACK };
        }
    }
    for &id in &layout.moving {
        layout.variables[id].reg = graph.leaf(0.0, Degree::Linear, kinds[id]);
    }
    // Spare registers, so that a short state is loaded whole, with its integrals.
    (layout.moving.len()..FEW_STATES).for_each(|_| _ = graph.still(0.0));
}
