//! Writes macro-states as modes, flows and urgent jumps.

use hyloom_ir::{
    Arc, Automaton, Comparison, Expr, FreshNames, Jump, Kind, ModeId, NaryOp, Span, Speed,
    Transition, Trigger, Validated,
};

use super::macro_states::{Bound, MacroState, Motion, Unfolded};
use crate::Selector;

pub struct Emitter<'a> {
    model: &'a Validated,
    selector: &'a Selector,
    unfolded: Automaton,
    transition_names: FreshNames,
    component_names: FreshNames,
    /// For each flow, the terms of its speed.
    speeds: Vec<Vec<Expr>>,
    tier: i32,
    /// The highest priority given so far. No two jumps that can be ready together share one, so
    /// that no random number is spent on them.
    priority: f64,
    /// Below every priority of the model's own.
    last_priority: f64,
    /// The name and the source of the group that is being written.
    name: String,
    span: Span,
}

impl<'a> Emitter<'a> {
    pub fn new(model: &'a Validated, selector: &'a Selector) -> Self {
        let jumps = || model.transitions.iter().filter_map(Transition::jump);
        // A priority that reads a constant may be set to anything in the written file.
        let priorities =
            || jumps().map(|jump| jump.priority.evaluate(&mut |_| None).unwrap_or(f64::INFINITY));
        let tier = jumps().map(|jump| jump.tier).fold(Jump::IMMEDIATE_TIER, i32::max);
        let priority = priorities().fold(0.0, f64::max).ceil();
        // Past this, adding one may change nothing.
        let can_outrank = priority < 1e15;
        Self {
            model,
            selector,
            unfolded: model.automaton().clone(),
            transition_names: FreshNames::of_transitions(model),
            component_names: model.components.iter().map(|component| &component.name).collect(),
            speeds: vec![Vec::new(); selector.flows.len()],
            tier: if can_outrank { tier } else { tier.saturating_add(1) },
            priority: if can_outrank { priority } else { 0.0 },
            last_priority: priorities().fold(0.0, f64::min).floor() - 1.0,
            name: String::new(),
            span: Span::default(),
        }
    }

    /// Each ranged flow stays, without arcs, so that its name and `fired` keep their meaning.
    pub fn finish(mut self) -> Automaton {
        for (&id, terms) in self.selector.flows().iter().zip(self.speeds) {
            let flow = &mut self.unfolded.transitions[id];
            (flow.guard, flow.inputs, flow.outputs) = (Expr::TRUE, Vec::new(), Vec::new());
            flow.kind = Kind::Flow(Speed::Rate(Expr::nary(NaryOp::Sum, terms)));
        }
        self.unfolded
    }

    pub fn add(&mut self, unfolded: &Unfolded) {
        let Unfolded { group, combinations, states } = unfolded;
        (self.name, self.span) = (self.component_names.take("speeds"), group.span);
        let (component, choose) = self.unfolded.add_component(&self.name, "choose", self.span);
        let name = |index: usize| format!("state{}", index + 1);
        let modes: Vec<_> = (0..states.len())
            .map(|at| self.unfolded.add_mode(component, &name(at), self.span))
            .collect();
        let parameters: Vec<_> =
            group.parameters.iter().map(|&at| &self.selector.parameters()[at]).collect();
        for (at, values) in combinations.iter().enumerate() {
            let holds = parameters.iter().zip(values).map(|(expr, &value)| has(expr, value, true));
            self.urgent(choose, modes[at], &name(at), Expr::nary(NaryOp::And, holds), 0);
        }
        let all_listed = parameters.iter().all(|parameter| parameter.is_truth())
            && 2_usize.checked_pow(parameters.len() as u32) == Some(combinations.len());
        if !all_listed {
            self.dead_end(choose, "marking_that_was_not_unfolded");
        }
        for (state, &mode) in states.iter().zip(&modes) {
            match &state.motion {
                Ok(motion) => self.flow(mode, unfolded, motion),
                Err(reason) => self.dead_end(mode, reason),
            }
            let values = parameters.iter().zip(&combinations[state.combination]);
            let changed = values.map(|(expr, &value)| has(expr, value, false));
            let outdated = Expr::nary(NaryOp::Or, changed.chain(self.lifted(state)));
            if !outdated.is_zero() {
                self.urgent(mode, choose, "ends", outdated, 2 * group.places.len());
            }
            for (rank, &(bound, next)) in state.next.iter().enumerate() {
                let place = &self.selector.places[bound.place as usize].name;
                let event = format!("{place}_{}", if bound.upper { "full" } else { "empty" });
                self.urgent(mode, modes[next], &event, self.is_at(bound, true), rank);
            }
        }
        self.priority += (2 * group.places.len() + 1) as f64;
    }

    /// That a place has left a bound which the state keeps it on. Only a jump can do that.
    fn lifted(&self, state: &MacroState) -> Vec<Expr> {
        let jumps_change = |bound: &&Bound| {
            let id = self.selector.places()[bound.place as usize];
            self.model.transitions.iter().any(|transition| {
                let mut arcs = transition.arcs();
                transition.jump().is_some_and(|jump| {
                    !jump.actions.is_empty()
                        || jump.assignments.iter().any(|assignment| assignment.variable == id)
                        || arcs.any(|arc| arc.variable == id)
                })
            })
        };
        state.bounds.iter().filter(jumps_change).map(|&bound| self.is_at(bound, false)).collect()
    }

    fn is_at(&self, bound: Bound, holds: bool) -> Expr {
        let id = self.selector.places()[bound.place as usize];
        let variable = &self.model.variables[id];
        let (level, comparison) = match (bound.upper, holds) {
            (false, true) => (&variable.lower, Comparison::LessOrEqual),
            (false, false) => (&variable.lower, Comparison::Greater),
            (true, true) => (&variable.upper, Comparison::GreaterOrEqual),
            (true, false) => (&variable.upper, Comparison::Less),
        };
        Expr::Variable(id).compare(comparison, level.clone().expect("the bound is finite"))
    }

    fn flow(&mut self, mode: ModeId, unfolded: &Unfolded, motion: &Motion) {
        for (&flow, &speed) in unfolded.group.flows.iter().zip(&motion.speeds) {
            if speed != 0.0 {
                self.speeds[flow as usize].push(Expr::from(speed) * Expr::InMode(mode));
            }
        }
        let arcs = |sign: f64| {
            let changes = unfolded.group.places.iter().zip(&motion.changes);
            let changes = changes.filter(|(_, change)| sign * **change > 0.0);
            let arc = |(&place, change): (&u32, &f64)| {
                Arc::new(self.selector.places()[place as usize], change.abs())
            };
            changes.map(arc).collect::<Vec<_>>()
        };
        let (inputs, outputs) = (arcs(-1.0), arcs(1.0));
        if !inputs.is_empty() || !outputs.is_empty() {
            let flow = self.push(mode, "flow", Kind::Flow(Speed::Rate(Expr::ONE)));
            (flow.inputs, flow.outputs) = (inputs, outputs);
        }
    }

    fn urgent(&mut self, from: ModeId, to: ModeId, name: &str, guard: Expr, rank: usize) {
        let priority = Expr::from(self.priority + 1.0 + rank as f64);
        let jump = Jump { tier: self.tier, priority, ..Jump::new(Trigger::Immediate, to) };
        self.push(from, name, jump.into()).guard = guard;
    }

    /// Keeps time from passing, in a way that every formalism can say: by a loop with no delay. A
    /// run that gets stuck there fails, and names the loop.
    fn dead_end(&mut self, mode: ModeId, reason: &str) {
        let jump = Jump::new(Trigger::after(Expr::ZERO), mode);
        self.push(mode, reason, Jump { priority: self.last_priority.into(), ..jump }.into());
    }

    fn push(&mut self, mode: ModeId, name: &str, kind: Kind) -> &mut Transition {
        let name = format!("{}.{}.{name}", self.name, self.unfolded.modes[mode].name);
        let transition = Transition::new(self.transition_names.take(&name), mode, kind, self.span);
        let id = self.unfolded.transitions.push(transition);
        &mut self.unfolded.transitions[id]
    }
}

/// That a parameter has a value, or has not.
fn has(parameter: &Expr, value: f64, holds: bool) -> Expr {
    let parameter = parameter.clone();
    if parameter.is_truth() {
        return if (value != 0.0) == holds { parameter } else { !parameter };
    }
    // NaN is the only value that differs from itself.
    let (other, equal) =
        if value.is_nan() { (parameter.clone(), !holds) } else { (value.into(), holds) };
    parameter.compare(if equal { Comparison::Equal } else { Comparison::NotEqual }, other)
}
