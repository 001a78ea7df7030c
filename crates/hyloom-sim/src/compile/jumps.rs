//! When each jump is enabled, and in which order the ready ones fire.

use hyloom_ir::rounding::near;
use hyloom_ir::{
    Assignment, Comparison, Expr, NaryOp, Transition, TransitionId, Trigger, UnaryOp, VariableId,
};

use super::Compiler;
use super::expressions::Reading;
use crate::graph::{Node, ONE, Op, Reg, TIME, Value, ZERO, reads};
use crate::plan::{
    Choice, Class, Jump, Jumps, PerInstance, Readiness, Stay, Surface, Timing, Watcher,
};

impl Compiler<'_> {
    /// The jumps, and the node of each stochastic one's hazard.
    pub fn jumps(&mut self) -> (Jumps, Vec<Reg>) {
        let model = self.model;
        let (stochastic, prompt): (Vec<_>, Vec<_>) = (model.transitions.entries())
            .filter_map(|(id, transition)| Some((id, transition, transition.jump()?)))
            .partition(|(_, transition, _)| transition.rate().is_some());
        let mut jumps = Jumps {
            prompt: prompt.len(),
            of_transition: model.transitions.map(|_| None),
            of_mode: model.modes.map(|_| Vec::new()),
            ..Jumps::default()
        };
        let mut hazards = Vec::with_capacity(stochastic.len());
        for (id, transition, jump) in prompt.into_iter().chain(stochastic) {
            let at = jumps.all.len() as u32;
            (self.span, self.template) = (transition.span, model.template_of(transition.mode));
            let conditions = self.conditions(transition, jump);
            if let Some(rate) = transition.expanded_rate() {
                hazards.push(self.hazard(transition, &rate, &conditions));
            } else {
                let position = jumps.of_mode[transition.mode].len();
                jumps.rules.push(self.readiness(at, transition, jump, &conditions, position));
                jumps.of_mode[transition.mode].push(at);
            }
            let script = self.jump_script(transition, jump);
            jumps.all.push(Jump { transition: id, script, from: transition.mode, to: jump.to });
            jumps.of_transition[id] = Some(at);
        }
        self.setup_scripts();
        self.classify(&mut jumps);
        for (id, mode) in model.modes.entries() {
            let timers = &mut self.scripts.templates[mode.component].timers;
            *timers = jumps.of_mode[id].len().max(*timers);
        }
        jumps.stays = jumps.of_mode.map(|leaving| stay(&jumps, leaving));
        (jumps, hazards)
    }

    /// What must hold for a jump to be enabled, its mode aside.
    fn conditions(&self, transition: &Transition, jump: &hyloom_ir::Jump) -> Vec<Expr> {
        let mut conditions: Vec<Expr> = transition.guard.conjuncts().into_iter().cloned().collect();
        conditions.extend(transition.inputs.iter().filter_map(|arc| self.holds_weight(arc)));
        let is_assigned = |id: VariableId| jump.assignments.iter().any(|it| it.variable == id);
        let has_capacity = |id: VariableId| self.variables[id].domain.high.is_finite();
        if transition.inputs.iter().chain(&transition.outputs).any(|arc| has_capacity(arc.variable))
        {
            for change in transition.changes() {
                let id = change.variable;
                let may_add =
                    self.ranges.of(&change.weight).high > 0.0 && !change.weight.is_random();
                if has_capacity(id) && may_add && !is_assigned(id) {
                    let room = Expr::from(self.variables[id].domain.high) - change.weight;
                    conditions.push(Expr::from(id).compare(Comparison::LessOrEqual, room));
                }
            }
        }
        for assignment in &jump.assignments {
            conditions.extend(self.stays_in_domain(transition, assignment));
        }
        if transition.rate().is_none() {
            conditions.push(jump.weight.clone().compare(Comparison::Greater, Expr::ZERO));
        }
        conditions
    }

    fn stays_in_domain(&self, transition: &Transition, assignment: &Assignment) -> Vec<Expr> {
        let added = transition.outputs.iter().find(|arc| arc.variable == assignment.variable);
        let value = assignment.value.clone() + added.map_or(Expr::ZERO, |arc| arc.weight.clone());
        let (domain, range) = (self.variables[assignment.variable].domain, self.ranges.of(&value));
        [
            (range.low < domain.low, Comparison::GreaterOrEqual, domain.low),
            (range.high > domain.high, Comparison::LessOrEqual, domain.high),
        ]
        .into_iter()
        .filter(|&(may_leave, ..)| may_leave && !value.is_random())
        .map(|(_, comparison, bound)| value.clone().compare(comparison, bound.into()))
        .collect()
    }

    fn readiness(
        &mut self,
        at: u32,
        transition: &Transition,
        jump: &hyloom_ir::Jump,
        conditions: &[Expr],
        position: usize,
    ) -> Readiness {
        self.local_surfaces.clear();
        let conditions: Vec<Reg> =
            conditions.iter().map(|it| self.truth(it, Reading::Crisp)).collect();
        // What can fail is left to the instances, since there may be none, or none that gets so far.
        let (own, shared): (Vec<Reg>, Vec<Reg>) = conditions.iter().partition(|&&it| {
            self.template.is_some()
                && (self.graph.reads(it, reads::LOCAL) || self.graph.fault(it) != ZERO)
        });
        let shared = self.graph.all([self.indicators[transition.mode]].into_iter().chain(shared));
        let degree = self.degree(transition, &jump.trigger);
        let enabled = self.graph.blend(shared, degree, ZERO);
        let enabled = self.watched(enabled, Watcher::Jump(at));
        let instances = self.template.map(|_| {
            let guard = self.graph.all(own.iter().copied());
            let guard = self.value(guard);
            self.registry.extend_last(&self.assembler.inputs);
            let mut surfaces = std::mem::take(&mut self.local_surfaces);
            surfaces.sort_unstable();
            surfaces.dedup();
            surfaces.iter().for_each(|&surface| self.surfaces[surface as usize].jumps.push(at));
            let waits = jump.trigger == Trigger::Immediate || guard.reg != ONE || shared != ONE;
            let alarm = match (&jump.trigger, &surfaces[..], guard.fault) {
                (Trigger::Immediate, &[surface], ZERO) => self.alarm(surface, &own),
                _ => None,
            };
            PerInstance { guard, surfaces, position, waits, alarm }
        });
        let [priority, weight] = [&jump.priority, &jump.weight].map(|it| {
            let node = self.lower(it, Reading::Direct);
            self.value(node)
        });
        let timing = self.timing(&jump.trigger);
        let priority_is_local = self.graph.reads(priority.reg, reads::LOCAL);
        Readiness {
            enabled,
            timing,
            class: 0,
            priority,
            priority_is_local,
            weight,
            ranked: jump.ranked,
            instances,
        }
    }

    /// The time before which one of the conditions cannot hold, if only the instance can change it.
    fn alarm(&mut self, surface: u32, conditions: &[Reg]) -> Option<Value> {
        let Surface { left, right, side, cell, .. } = self.surfaces[surface as usize];
        let is_after = |&condition: &Reg| {
            let Node { op, operands: [tested, ..] } = self.graph.node(condition);
            let later = [Comparison::Greater, Comparison::GreaterOrEqual].map(Op::Compare);
            tested == side && later.contains(&op)
        };
        let is_alarm = left == TIME && cell.is_none() && conditions.iter().any(is_after);
        let due = (is_alarm && !self.graph.moves(right)).then(|| self.value(right))?;
        self.assembler.inputs.is_empty().then_some(due)
    }

    /// How many timers run while a jump is enabled.
    fn degree(&mut self, transition: &Transition, trigger: &Trigger) -> Reg {
        let Trigger::Delay { servers, .. } = trigger else { return ONE };
        if self.model.constant_value(servers) == Some(1.0) {
            return ONE;
        }
        let times = |stock: Expr, weight: &Expr| {
            let is_needed = weight.clone().compare(Comparison::Greater, Expr::ZERO);
            is_needed
                .if_else(Expr::unary(UnaryOp::Floor, stock / weight.clone()), f64::INFINITY.into())
        };
        let mut limits = vec![servers.clone()];
        for arc in &transition.inputs {
            let low = self.variables[arc.variable].domain.low;
            limits.extend(
                low.is_finite().then(|| times(Expr::from(arc.variable) - low.into(), &arc.weight)),
            );
        }
        for change in transition.changes().iter().filter(|it| !it.weight.is_random()) {
            let high = self.variables[change.variable].domain.high;
            let room = Expr::from(high) - change.variable.into();
            limits.extend(high.is_finite().then(|| times(room, &change.weight)));
        }
        let degree = self.lower(&Expr::nary(NaryOp::Min, limits), Reading::Crisp);
        self.graph.binary(Op::Max, degree, ONE)
    }

    fn timing(&mut self, trigger: &Trigger) -> Timing {
        let model = self.model;
        let constant = |expr: Option<&Expr>| {
            expr.and_then(|it| model.constant_value(it)).unwrap_or(f64::INFINITY)
        };
        match trigger {
            Trigger::Immediate | Trigger::Stochastic(_) => Timing::Immediate,
            Trigger::Delay { after: delay, resume, .. } => {
                let (script, after) = self.value_script(delay);
                Timing::Delay { script, after, is_random: delay.is_random(), resume: *resume }
            }
            Trigger::Schedule { at, every, until } => Timing::Schedule {
                at: constant(Some(at)),
                every: constant(every.as_ref()),
                until: constant(until.as_ref()),
            },
        }
    }

    fn classify(&mut self, jumps: &mut Jumps) {
        let tier_of =
            |id: TransitionId| self.model.transitions[id].jump().map_or(0, |jump| jump.tier);
        let priority_of = |rule: &Readiness| self.graph.as_number(rule.priority.reg);
        let mut order: Vec<(i32, f64, usize)> = (jumps.rules.iter().zip(&jumps.all).enumerate())
            .map(|(at, (rule, jump))| {
                (tier_of(jump.transition), priority_of(rule).unwrap_or(f64::NAN), at)
            })
            .collect();
        order.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        for tier in order.chunk_by(|a, b| a.0 == b.0) {
            let is_fixed = tier.iter().all(|&(_, priority, _)| !priority.is_nan());
            for members in tier.chunk_by(|a, b| !is_fixed || near(a.1, b.1)) {
                let rules = || members.iter().map(|&(.., at)| &jumps.rules[at]);
                let weight = jumps.rules[members[0].2].weight.reg;
                let is_even = |it: &Readiness| {
                    !it.ranked && it.instances.is_none() && it.weight.reg == weight
                };
                let choice = match is_fixed {
                    true if rules().all(|it| it.ranked) => Choice::Ranked,
                    true if rules().all(is_even) => Choice::Uniform,
                    _ => Choice::General,
                };
                let drawn = rules().filter(|it| !it.ranked);
                let can_tie =
                    drawn.map(|it| 1 + usize::from(it.instances.is_some())).sum::<usize>() > 1;
                members
                    .iter()
                    .for_each(|&(.., at)| jumps.rules[at].class = jumps.classes.len() as u32);
                jumps.classes.push(Class { choice, can_tie });
            }
        }
    }
}

fn stay(jumps: &Jumps, leaving: &[u32]) -> Stay {
    let &[jump] = leaving else { return Stay::General };
    let rule = &jumps.rules[jump as usize];
    let is_ranked = jumps.classes[rule.class as usize].choice == Choice::Ranked;
    match (&rule.timing, &rule.instances) {
        (Timing::Delay { .. }, Some(own)) if !own.waits => Stay::Timer(jump),
        (Timing::Immediate, Some(own)) if is_ranked && own.surfaces.is_empty() => {
            Stay::Condition(jump)
        }
        _ => Stay::General,
    }
}
