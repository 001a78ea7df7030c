//! When each jump is enabled, and in which order the ready ones fire.

use hyloom_ir::rounding::near;
use hyloom_ir::{Assignment, Comparison, Expr, NaryOp, Transition, Trigger, UnaryOp, VariableId};

use super::emitter::Emitter;
use super::lowerer::{Lowerer, Reading};
use super::scripts::Scripter;
use super::{arcs, propensities, thresholds};
use crate::code::{
    Choice, Class, Dependent, Exits, FiringRule, Jump, Jumps, PerInstance, Scripts, Template,
    Timing,
};
use crate::graph::{Node, ONE, Op, Reg, TIME, Value, ZERO, reads};
use crate::{Method, Strategy};

/// The jumps, their scripts, and the node of each stochastic one's propensity.
pub fn compile(
    lower: &mut Lowerer,
    emit: &mut Emitter,
    strategy: Strategy,
) -> (Jumps, Scripts, Vec<Reg>) {
    let model = lower.model;
    let all = model
        .transitions
        .entries()
        .filter_map(|(id, transition)| Some((id, transition, transition.jump()?)));
    let (stochastic, timed): (Vec<_>, Vec<_>) =
        all.partition(|(_, transition, _)| transition.rate().is_some());
    let mut jumps = Jumps {
        of_transition: model.transitions.map(|_| None),
        of_mode: model.modes.map(|_| Vec::new()),
        ..Jumps::default()
    };
    let mut scripts =
        Scripts { templates: model.components.map(|_| Template::default()), ..Scripts::default() };
    let mut nodes = Vec::with_capacity(stochastic.len());
    for (id, transition, jump) in timed.into_iter().chain(stochastic) {
        let (at, mode) = (jumps.all.len() as u32, transition.mode);
        (lower.scope.span, lower.scope.template) = (transition.span, model.template_of(mode));
        let conditions = conditions(lower, transition, jump);
        if let Some(rate) = transition.expanded_rate() {
            nodes.push(propensities::lower(lower, transition, &rate, &conditions));
        } else {
            let (enabled, instances) =
                guard(lower, emit, (at, jumps.of_mode[mode].len()), transition, &conditions);
            let [priority, weight] = [&jump.priority, &jump.weight].map(|expr| {
                let node = lower.value(expr, Reading::Direct);
                emit.value(&lower.graph, node)
            });
            let timing =
                timing(&mut Scripter { lower, emit, scripts: &mut scripts }, &jump.trigger);
            let (priority_is_local, ranked) =
                (lower.graph.reads(priority.reg, reads::LOCAL), jump.ranked);
            jumps.rules.push(FiringRule {
                enabled,
                timing,
                class: 0,
                priority,
                priority_is_local,
                weight,
                ranked,
                instances,
            });
            jumps.of_mode[mode].push(at);
        }
        let script = Scripter { lower, emit, scripts: &mut scripts }.jump(transition, jump);
        jumps.all.push(Jump { transition: id, script, from: mode, to: jump.to });
        jumps.of_transition[id] = Some(at);
    }
    Scripter { lower, emit, scripts: &mut scripts }.setups();
    classify(lower, &mut jumps);
    for (id, mode) in model.modes.entries() {
        let timers = &mut scripts.templates[mode.component].timers;
        *timers = jumps.of_mode[id].len().max(*timers);
    }
    let has_shortcuts = strategy.contains(Method::LoneTimers);
    jumps.exits = jumps
        .of_mode
        .map(|leaving| if has_shortcuts { exits(&jumps, leaving) } else { Exits::General });
    (jumps, scripts, nodes)
}

/// What must hold for a jump to be enabled, its mode aside.
fn conditions(lower: &mut Lowerer, transition: &Transition, jump: &hyloom_ir::Jump) -> Vec<Expr> {
    let mut conditions: Vec<Expr> = transition.guard.conjuncts().into_iter().cloned().collect();
    conditions.extend(transition.inputs.iter().filter_map(|arc| arcs::holds_weight(lower, arc)));
    let is_assigned = |id: VariableId| jump.assignments.iter().any(|to| to.variable == id);
    if transition
        .inputs
        .iter()
        .chain(&transition.outputs)
        .any(|arc| lower.upper_bound(arc.variable).is_some())
    {
        for change in transition.changes() {
            let Some(capacity) = lower.upper_bound(change.variable) else { continue };
            let may_add = lower.ranges.of(&change.weight).high > 0.0 && !change.weight.is_random();
            if may_add && !is_assigned(change.variable) {
                let room = capacity.clone() - change.weight;
                conditions.push(Expr::from(change.variable).compare(Comparison::LessOrEqual, room));
            }
        }
    }
    for assignment in &jump.assignments {
        conditions.extend(stays_in_domain(lower, transition, assignment));
    }
    if transition.rate().is_none() {
        conditions.push(jump.weight.clone().compare(Comparison::Greater, Expr::ZERO));
    }
    conditions
}

fn stays_in_domain(lower: &Lowerer, transition: &Transition, assignment: &Assignment) -> Vec<Expr> {
    let added = transition.outputs.iter().find(|arc| arc.variable == assignment.variable);
    let value = assignment.value.clone() + added.map_or(Expr::ZERO, |arc| arc.weight.clone());
    if value.is_random() {
        return Vec::new();
    }
    let (low, range) = (lower.domain(assignment.variable).low, lower.ranges.of(&value));
    let floor =
        (range.low < low).then(|| value.clone().compare(Comparison::GreaterOrEqual, low.into()));
    let capacity = lower
        .upper_bound(assignment.variable)
        .filter(|bound| range.high > lower.ranges.of(bound).low);
    floor
        .into_iter()
        .chain(capacity.map(|bound| value.compare(Comparison::LessOrEqual, bound.clone())))
        .collect()
}

/// The enabling degree of the jump `at`, and for a template's the part that is each instance's own.
/// `position` is the jump's among those of its mode.
fn guard(
    lower: &mut Lowerer,
    emit: &mut Emitter,
    (at, position): (u32, usize),
    transition: &Transition,
    conditions: &[Expr],
) -> (Value, Option<PerInstance>) {
    lower.surfaces.met_with_locals.clear();
    let conditions: Vec<Reg> =
        conditions.iter().map(|part| lower.truth(part, Reading::Crisp)).collect();
    // What can fail is left to the instances, since there may be none, or none that gets so far.
    let (own, shared): (Vec<Reg>, Vec<Reg>) = conditions.iter().partition(|&&part| {
        lower.scope.template.is_some()
            && (lower.graph.reads(part, reads::LOCAL) || lower.graph.fault(part) != ZERO)
    });
    let shared =
        lower.graph.all([lower.layout.indicators[transition.mode]].into_iter().chain(shared));
    let degree = enabling_degree(lower, transition);
    let enabled = lower.graph.blend(shared, degree, ZERO);
    let enabled = emit.tracked(&lower.graph, enabled, Dependent::Guard(at));
    let instances = lower.scope.template.map(|_| {
        let guard = lower.graph.all(own.iter().copied());
        let guard = emit.also_tracked(&lower.graph, guard);
        let mut surfaces = std::mem::take(&mut lower.surfaces.met_with_locals);
        surfaces.sort_unstable();
        surfaces.dedup();
        surfaces.iter().for_each(|&surface| lower.surfaces.all[surface as usize].jumps.push(at));
        let is_immediate = transition.jump().is_some_and(|jump| jump.trigger == Trigger::Immediate);
        let alarm = match (is_immediate, &surfaces[..], guard.fault) {
            (true, &[surface], ZERO) => alarm(lower, emit, surface, &own),
            _ => None,
        };
        let threshold = (is_immediate && guard.fault == ZERO && alarm.is_none())
            .then(|| thresholds::find(lower, emit, at, &own, &surfaces))
            .flatten();
        PerInstance {
            waits: is_immediate || guard.reg != ONE || shared != ONE,
            guard,
            surfaces,
            position,
            alarm,
            threshold,
        }
    });
    (enabled, instances)
}

/// The time before which one of the conditions cannot hold, if only the instance can change it.
fn alarm(lower: &Lowerer, emit: &mut Emitter, surface: u32, conditions: &[Reg]) -> Option<Value> {
    let (graph, surface) = (&lower.graph, &lower.surfaces.all[surface as usize]);
    let is_after = |&condition: &Reg| {
        let Node { op, operands: [tested, ..] } = graph.node(condition);
        let later = [Comparison::Greater, Comparison::GreaterOrEqual].map(Op::Compare);
        tested == surface.contact.side && later.contains(&op)
    };
    let is_alarm =
        surface.left == TIME && surface.pieces.is_none() && conditions.iter().any(is_after);
    let due =
        (is_alarm && !graph.moves(surface.right)).then(|| emit.value(graph, surface.right))?;
    emit.assembler.inputs.is_empty().then_some(due)
}

/// How many timers run while a jump is enabled.
fn enabling_degree(lower: &mut Lowerer, transition: &Transition) -> Reg {
    let Some(Trigger::Delay { servers, .. }) = transition.jump().map(|jump| &jump.trigger) else {
        return ONE;
    };
    if lower.is_always(servers, Comparison::Equal, 1.0) {
        return ONE;
    }
    let times = |stock: Expr, weight: &Expr| {
        let is_needed = weight.clone().compare(Comparison::Greater, Expr::ZERO);
        is_needed.if_else(Expr::unary(UnaryOp::Floor, stock / weight.clone()), f64::INFINITY.into())
    };
    let mut limits = vec![servers.clone()];
    for arc in &transition.inputs {
        let low = lower.domain(arc.variable).low;
        limits.extend(
            low.is_finite().then(|| times(Expr::from(arc.variable) - low.into(), &arc.weight)),
        );
    }
    for change in transition.changes().iter().filter(|change| !change.weight.is_random()) {
        let capacity = lower.upper_bound(change.variable);
        limits.extend(
            capacity
                .map(|capacity| times(capacity.clone() - change.variable.into(), &change.weight)),
        );
    }
    let degree = lower.value(&Expr::nary(NaryOp::Min, limits), Reading::Crisp);
    lower.graph.binary(Op::Max, degree, ONE)
}

fn timing(scripter: &mut Scripter, trigger: &Trigger) -> Timing {
    match trigger {
        Trigger::Immediate | Trigger::Stochastic(_) => Timing::Immediate,
        Trigger::Delay { after: delay, resume, .. } => {
            let (script, after) = scripter.value(delay);
            Timing::Delay { script, after, is_random: delay.is_random(), resume: *resume }
        }
        Trigger::Schedule { at, every, until } => {
            let never = Expr::Number(f64::INFINITY);
            let [at, every, until] = [Some(at), every.as_ref(), until.as_ref()]
                .map(|time| scripter.lower.constant(time.unwrap_or(&never)));
            Timing::Schedule { at, every, until }
        }
    }
}

fn classify(lower: &mut Lowerer, jumps: &mut Jumps) {
    let mut order: Vec<(i32, f64, usize)> = Vec::new();
    for (at, (rule, jump)) in jumps.rules.iter().zip(&jumps.all).enumerate() {
        let tier = lower.model.transitions[jump.transition].jump().map_or(0, |jump| jump.tier);
        order.push((tier, lower.graph.try_pin(rule.priority.reg).unwrap_or(f64::NAN), at));
    }
    order.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
    for tier in order.chunk_by(|a, b| a.0 == b.0) {
        let is_fixed = tier.iter().all(|&(_, priority, _)| !priority.is_nan());
        for members in tier.chunk_by(|a, b| !is_fixed || near(a.1, b.1)) {
            let rules = || members.iter().map(|&(.., at)| &jumps.rules[at]);
            let weight = jumps.rules[members[0].2].weight.reg;
            let is_even = |rule: &FiringRule| {
                !rule.ranked && rule.instances.is_none() && rule.weight.reg == weight
            };
            let choice = match is_fixed {
                true if rules().all(|rule| rule.ranked) => Choice::Ranked,
                true if rules().all(is_even) => Choice::Uniform,
                _ => Choice::General,
            };
            members.iter().for_each(|&(.., at)| jumps.rules[at].class = jumps.classes.len() as u32);
            jumps.classes.push(Class { choice });
        }
    }
}

fn exits(jumps: &Jumps, leaving: &[u32]) -> Exits {
    let &[jump] = leaving else { return Exits::General };
    let rule = &jumps.rules[jump as usize];
    let is_ranked = jumps.classes[rule.class as usize].choice == Choice::Ranked;
    match (&rule.timing, &rule.instances) {
        (Timing::Delay { .. }, Some(own)) if !own.waits => Exits::Timer(jump),
        (Timing::Immediate, Some(own)) if is_ranked && own.surfaces.is_empty() => {
            Exits::Condition(jump)
        }
        _ => Exits::General,
    }
}
