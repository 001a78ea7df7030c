//! The flows of a first-order net: what their linear program reads from the run.

use std::sync::Arc;

use hyloom_ifs::Selector;
use hyloom_ir::{Expr, Kind, Speed, Transition, TransitionId, Trigger, Validated, Variation};

use super::emitter::Emitter;
use super::lowerer::{Lowerer, Reading};
use crate::code::{Dependent, FirstOrder};

/// None if the model has no ranged flow.
pub fn selector(model: &Validated) -> Option<Arc<Selector>> {
    let is_ranged =
        |transition: &Transition| matches!(transition.kind, Kind::Flow(Speed::Range(..)));
    model.transitions.iter().any(is_ranged).then(|| Selector::with_open_bounds(model))
}

pub fn compile(lower: &mut Lowerer, emit: &mut Emitter, selector: Arc<Selector>) -> FirstOrder {
    selector.folded().iter().for_each(|expr| lower.fix(expr));
    let mut parameters = Vec::new();
    for (at, parameter) in (0..).zip(selector.parameters()) {
        let node = lower.value(parameter, Reading::Share);
        parameters.push(emit.tracked(&lower.graph, node, Dependent::LpParameter(at)));
    }
    for (at, &place) in (0..).zip(selector.places()) {
        emit.depend(Dependent::LpPlace(at), &[lower.layout.variables[place].reg]);
    }
    let speeds = selector.flows().iter().map(|&id| lower.measures.speeds[id]).collect();
    let (resets, deliveries) = match selector.lookahead() {
        Some(_) => (resets(lower.model, &selector), deliveries(lower.model, &selector)),
        None => Default::default(),
    };
    FirstOrder { selector, parameters, speeds, resets, deliveries }
}

fn resets(model: &Validated, selector: &Selector) -> Vec<(TransitionId, usize)> {
    let jumps =
        model.transitions.entries().filter_map(|(id, transition)| Some((id, transition.jump()?)));
    let assigned =
        jumps.flat_map(|(id, jump)| jump.assignments.iter().map(move |to| (id, to.variable)));
    assigned
        .filter_map(|(id, variable)| Some((id, selector.places().binary_search(&variable).ok()?)))
        .collect()
}

/// The places with a lower bound that no jump reads, other than a stochastic one, and that only
/// schedules add to.
fn deliveries(model: &Validated, selector: &Selector) -> Vec<usize> {
    let places = selector.places();
    let mut is_read = vec![false; places.len()];
    let mut mark = |node: &Expr| match node {
        Expr::Variable(id) => {
            places.binary_search(id).into_iter().for_each(|at| is_read[at] = true)
        }
        Expr::Definition(_) | Expr::Element(..) if model.variation(node) > Variation::Still => {
            is_read.fill(true)
        }
        _ => {}
    };
    for transition in &model.transitions {
        let outputs = match transition.jump().map(|jump| &jump.trigger) {
            None | Some(Trigger::Stochastic(_)) => continue,
            Some(Trigger::Schedule { .. }) => &[][..],
            Some(_) => &transition.outputs,
        };
        transition.inputs.iter().chain(outputs).for_each(|arc| mark(&arc.variable.into()));
        transition.for_each_expr(&mut |expr| expr.walk(&mut mark));
    }
    (0..places.len())
        .filter(|&at| !is_read[at] && model.domain(places[at]).low.is_finite())
        .collect()
}
