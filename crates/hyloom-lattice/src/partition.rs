//! The partition pass (Definitions 8 and 9): rewrites a model for one κ.

use hyloom_ir::{
    Automaton, Comparison, Diagnostic, Expr, FreshNames, Interval, Items, Jump, Kind, Law, Speed,
    Transition, TransitionId, Trigger, UnaryOp, Validated, VariableId,
};
use rustc_hash::FxHashMap;

use crate::bounds::Over;
use crate::classify::with_arcs;
use crate::{Choice, Class, Kappa, Lattice, quotient, reversible, types};

/// A model under a partition.
pub struct Partitioned {
    pub model: Validated,
    /// What the pass assumed.
    pub notes: Vec<Diagnostic>,
}

impl Lattice<'_> {
    pub fn apply(&self, choice: &Choice) -> Result<Partitioned, Vec<Diagnostic>> {
        match choice {
            Choice::Static(kappa) => self.partition(kappa),
            Choice::Dynamic(thresholds) => {
                let Partitioned { model, notes } = self.partition(&self.bottom())?;
                Ok(Partitioned {
                    model: Lattice::new(&model).dynamic(*thresholds).validate()?,
                    notes,
                })
            }
        }
    }

    /// Makes flows of the transitions in `kappa`, and jumps of all others that can move.
    pub fn partition(&self, kappa: &Kappa) -> Result<Partitioned, Vec<Diagnostic>> {
        let written = &self.model.transitions;
        let moves = |id: &TransitionId| kappa.contains(*id) != written[*id].is_flow();
        let (to_flows, to_jumps): (Vec<_>, Vec<_>) =
            self.movable().filter(moves).partition(|&id| kappa.contains(id));
        let mut model = self.model.automaton().clone();
        for &id in &to_flows {
            let mut flow = self.as_flow(id);
            if let Kind::Flow(Speed::Rate(rate)) = &mut flow.kind {
                *rate = self.bounds.clamped(rate.clone(), &self.bounds.rate(&written[id]));
            }
            model.transitions[id] = flow;
        }
        let split = self.make_jumps(&mut model, &to_jumps);
        let entered = to_flows.iter().filter_map(|&id| Some((id, written[id].jump()?.to)));
        quotient::merge_modes(&mut model, entered.collect()).map_err(|error| vec![error])?;
        types::make_real(&mut model);
        types::make_whole(&mut model, self.model, &to_jumps);
        Ok(Partitioned { model: model.validate()?, notes: self.notes(&split) })
    }

    /// A stochastic jump as a flow, with its rate not yet clamped at zero.
    pub(crate) fn as_flow(&self, id: TransitionId) -> Transition {
        let mut flow = with_arcs(self.model, &self.model.transitions[id]).into_owned();
        flow.law = Law::default();
        let proof = self.bounds.rate(&flow);
        let is_smooth = self.verdict(id).class == Class::Smooth;
        let is_needed = |condition: &&Expr| {
            let condition = self.bounds.inlined((*condition).clone());
            !is_smooth && !self.bounds.vanishes_unless(&proof, &condition, true, Over::Reals)
        };
        let needed = flow.guard.conjuncts().into_iter().filter(is_needed);
        flow.guard = needed.cloned().fold(Expr::TRUE, Expr::and);
        flow.kind = Kind::Flow(Speed::Rate(rescaled(&flow, |constant, ways| constant / ways)));
        flow
    }

    /// Replaces these flows by jumps, and appends a jump for each that can run backwards.
    /// Returns those, each with [`reversible::Directions::by_terms`].
    fn make_jumps(
        &self,
        model: &mut Automaton,
        flows: &[TransitionId],
    ) -> Vec<(TransitionId, bool)> {
        if flows.is_empty() {
            return Vec::new();
        }
        let mut names = FreshNames::of_transitions(model);
        let mut reverses = FxHashMap::default();
        let mut split = Vec::new();
        for &id in flows {
            let flow = &self.model.transitions[id];
            let mut forward = Transition { law: Law::default(), ..flow.clone() };
            let mut rate = rescaled(flow, |constant, ways| constant * ways);
            if let Some(directions) = reversible::split(&self.bounds, flow) {
                let mut backward = Transition { reverse_of: Some(id), ..forward.clone() };
                backward.name = names.take(&format!("{}.reverse", flow.name));
                std::mem::swap(&mut backward.inputs, &mut backward.outputs);
                backward.kind =
                    Jump::new(Trigger::Stochastic(directions.backward), flow.mode).into();
                reverses.insert(id, model.transitions.push(backward));
                split.push((id, directions.by_terms));
                rate = directions.forward;
            }
            forward.kind = Jump::new(Trigger::Stochastic(rate), flow.mode).into();
            model.transitions[id] = forward;
        }
        model.rewrite_fired(|id| Some(Expr::Fired(id) - Expr::Fired(*reverses.get(&id)?)));
        let flowing = model.flowing_variables();
        for &id in flows.iter().chain(reverses.values()) {
            self.guard_populations(&mut model.transitions[id], &flowing);
        }
        split
    }

    /// A flow may carry a population without a lower bound below zero, but a jump must not.
    fn guard_populations(&self, jump: &mut Transition, flowing: &Items<VariableId, bool>) {
        for arc in jump.inputs.clone() {
            let id = arc.variable;
            if self.model.domain(id).low.is_finite() || self.bounds.variable(id).low < 0.0 {
                continue;
            }
            let short = self.model.constant_value(&arc.weight).unwrap_or(1.0) - 1.0;
            let (rate, region) = (self.bounds.rate(jump), Interval::new(0.0, short));
            if flowing[id] || !self.bounds.vanishes_in(&rate, id, region, Over::WholeNumbers) {
                let holds = Expr::Variable(id).compare(Comparison::GreaterOrEqual, arc.weight);
                jump.guard = std::mem::replace(&mut jump.guard, Expr::TRUE).and(holds);
            }
        }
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
