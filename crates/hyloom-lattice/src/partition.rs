//! The partition pass (Bortolussi and Policriti, Definitions 8 and 9): rewrites a model for one κ.

use hyloom_ir::{
    Arc, Automaton, Comparison, Diagnostic, Expr, FreshNames, Interval, Items, Jump, Kind, Law,
    Speed, Transition, TransitionId, Trigger, UnaryOp, Validated, VariableId,
};
use rustc_hash::FxHashMap;

use crate::bounds::Over;
use crate::classify::with_arcs;
use crate::reversible::{self, Directions, Rule};
use crate::{Class, Kappa, Lattice, notes, quotient, types};

/// A model under a partition.
pub struct Partitioned {
    pub model: Validated,
    /// What the pass assumed.
    pub notes: Vec<Diagnostic>,
}

/// Makes flows of the transitions in `kappa`, and jumps of all others that can move.
pub fn apply(lattice: &Lattice, kappa: &Kappa) -> Result<Partitioned, Vec<Diagnostic>> {
    let written = &lattice.model.transitions;
    let moves = |id: &TransitionId| kappa.contains(*id) != written[*id].is_flow();
    let (to_flows, to_jumps): (Vec<_>, Vec<_>) =
        lattice.movable().filter(moves).partition(|&id| kappa.contains(id));
    let mut model = lattice.model.automaton().clone();
    for &id in &to_flows {
        let mut flow = as_flow(lattice, id);
        if let Kind::Flow(Speed::Rate(rate)) = &mut flow.kind {
            *rate = lattice.bounds.clamped(rate.clone(), &lattice.bounds.rate(&written[id]));
        }
        model.transitions[id] = flow;
    }
    let rules = make_jumps(lattice, &mut model, &to_jumps);
    let entered = to_flows.iter().filter_map(|&id| Some((id, written[id].jump()?.to)));
    quotient::merge_modes(&mut model, entered.collect()).map_err(|error| vec![error])?;
    types::make_real(&mut model);
    types::make_whole(&mut model, lattice.model, &to_jumps);
    let is_whole = model.variables.map(|variable| variable.whole);
    let reverses = model.transitions.ids().skip(written.len());
    for id in to_jumps.iter().copied().chain(reverses) {
        guard_amounts(lattice, &mut model.transitions[id], &is_whole);
    }
    let notes =
        [notes::flows_that_stay(lattice, kappa), notes::small_amounts(lattice.model, &to_jumps)];
    let notes = notes.into_iter().flatten().chain(notes::negative_rates(lattice.model, &rules));
    Ok(Partitioned { model: model.validate()?, notes: notes.collect() })
}

/// A stochastic jump as a flow, with its rate not yet clamped at zero.
pub fn as_flow(lattice: &Lattice, id: TransitionId) -> Transition {
    let mut flow = with_arcs(lattice.model, &lattice.model.transitions[id]).into_owned();
    flow.law = Law::default();
    let proof = lattice.bounds.rate(&flow);
    let is_smooth = lattice.verdict(id).class == Class::Smooth;
    let is_needed = |condition: &&Expr| {
        let condition = lattice.bounds.inlined((*condition).clone());
        !is_smooth && !lattice.bounds.vanishes_unless(&proof, &condition, true, Over::Reals)
    };
    let needed = flow.guard.conjuncts().into_iter().filter(is_needed);
    flow.guard = needed.cloned().fold(Expr::TRUE, Expr::and);
    flow.kind = Kind::Flow(Speed::Rate(rescaled(&flow, |constant, ways| constant / ways)));
    flow
}

/// Replaces these flows by jumps, and appends a jump for each that can run backwards. Returns the
/// flows whose rate can be negative, each with the rule that was applied to it.
fn make_jumps(
    lattice: &Lattice,
    model: &mut Automaton,
    flows: &[TransitionId],
) -> Vec<(TransitionId, Rule)> {
    if flows.is_empty() {
        return Vec::new();
    }
    let mut names = FreshNames::of_transitions(model);
    let (mut reverses, mut rules) = (FxHashMap::default(), Vec::new());
    for &id in flows {
        let flow = &lattice.model.transitions[id];
        let jump = |hazard| Transition {
            kind: Jump::new(Trigger::Stochastic(hazard), flow.mode).into(),
            law: Law::default(),
            ..flow.clone()
        };
        let mut hazard = rescaled(flow, |constant, ways| constant * ways);
        if let Some((rule, directions)) = reversible::split(lattice, flow) {
            rules.push((id, rule));
            if let Some(Directions { forward, backward }) = directions {
                let name = names.take(&format!("{}.reverse", flow.name));
                let mut reverse = Transition { name, reverse_of: Some(id), ..jump(backward) };
                std::mem::swap(&mut reverse.inputs, &mut reverse.outputs);
                reverses.insert(id, model.transitions.push(reverse));
                hazard = forward;
            }
        }
        model.transitions[id] = jump(hazard);
    }
    model.rewrite_fired(|id| Some(Expr::Fired(id) - Expr::Fired(*reverses.get(&id)?)));
    rules
}

/// Keeps a former flow from taking more than there is of an amount without a lower bound.
fn guard_amounts(lattice: &Lattice, jump: &mut Transition, is_whole: &Items<VariableId, bool>) {
    let rate = lattice.bounds.rate(jump);
    for Arc { variable: id, weight } in jump.inputs.clone() {
        // A domain does this by itself. An added tendency has one.
        if !lattice.model.variables.contains_id(id) || lattice.model.domain(id).low.is_finite() {
            continue;
        }
        let vanishes_up_to = |most| {
            lattice.bounds.vanishes_in(&rate, id, Interval::new(0.0, most), Over::WholeNumbers)
        };
        if is_whole[id]
            && vanishes_up_to(lattice.model.constant_value(&weight).unwrap_or(1.0) - 1.0)
        {
            continue;
        }
        let holds = Expr::Variable(id).compare(Comparison::GreaterOrEqual, weight);
        let guard = if lattice.bounds.variable(id).low >= 0.0 {
            holds
        } else if vanishes_up_to(0.0) {
            // Something else may make it negative, but this flow never carries it across zero.
            holds.or(Expr::Variable(id).compare(Comparison::Less, Expr::ZERO))
        } else {
            continue;
        };
        jump.guard = std::mem::replace(&mut jump.guard, Expr::TRUE).and(guard);
    }
}

/// The rate with each mass-action constant scaled by `∏w!`, the orderings of the inputs: a jump
/// counts combinations, and a flow, in the limit of large numbers, sequences.
fn rescaled(transition: &Transition, scale: fn(Expr, Expr) -> Expr) -> Expr {
    let orderings = transition.inputs.iter().map(|arc| match arc.weight {
        Expr::Number(weight) => UnaryOp::Factorial.apply(weight).into(),
        _ => Expr::unary(UnaryOp::Factorial, arc.weight.clone()),
    });
    let orderings = orderings.fold(Expr::ONE, |product, next| product * next);
    let mut rate = transition.rate().cloned().unwrap_or(Expr::ZERO);
    rate.rewrite(&mut |node| {
        if let Expr::MassAction(constant) = node {
            let scaled = scale((**constant).clone(), orderings.clone());
            **constant = scaled.folded();
        }
    });
    rate
}
