//! Each jump of a plain component, as a process that waits for it and carries it out.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{
    ActionKind, Arc, BinaryOp, Comparison, ComponentId, Distribution, Expr, Interval, Jump, NaryOp,
    Target, Transition, TransitionId, Trigger, UnaryOp, VariableId, Variation,
};

use super::code::{Code, Process, Way};
use super::draft::Draft;
use super::servers::add_servers;
use super::source::Source;

/// A jump on its way to being a process.
pub struct Firing<'a> {
    id: TransitionId,
    pub transition: &'a Transition,
    jump: &'a Jump,
    pub process: ComponentId,
    pub enabled: Expr,
    effects: Vec<Code>,
}

fn draw(rate: Expr) -> Expr {
    Expr::Draw(Distribution::Exponential, vec![rate])
}

pub fn add_jump<'a>(source: &Source<'a>, draft: &mut Draft, id: TransitionId, jump: &'a Jump) {
    let transition = &source.model.transitions[id];
    let updates = updates(transition, jump);
    let enabled = enabled(source, transition, jump, &updates);
    let effects = [assignments(updates), Code::of(&jump.actions)].concat();
    let process = draft.name_process(&transition.name, transition.span);
    let firing = Firing { id, transition, jump, process, enabled, effects };
    let body = match &jump.trigger {
        Trigger::Immediate => repeated(placed(source, Way::until(firing.enabled.clone()), &firing)),
        Trigger::Stochastic(_) => stochastic(source, draft, firing),
        Trigger::Delay { after, servers, resume } if !servers.is_one() => {
            return add_servers(source, draft, firing, after, servers, *resume);
        }
        Trigger::Delay { after, resume: true, .. } if !firing.enabled.is_one() => {
            resuming(source, draft, firing, after)
        }
        Trigger::Delay { after, .. } => {
            repeated(placed(source, Way::after(after.clone(), firing.enabled.clone()), &firing))
        }
        Trigger::Schedule { at, every, until } => {
            scheduled(source, draft, firing, at, every.as_ref(), until.as_ref())
        }
    };
    draft.add_started(Process::new(process, body));
}

fn enabled(
    source: &Source,
    transition: &Transition,
    jump: &Jump,
    updates: &[(VariableId, Expr)],
) -> Expr {
    let rate = transition.expanded_rate();
    let mut tests = vec![transition.guard.clone()];
    for arc in &transition.inputs {
        let variable = &source.model.variables[arc.variable];
        let stops_itself = |(rate, lower)| {
            source.ranges.given(rate, arc.variable, source.ranges.of(lower)).high <= 0.0
        };
        let one_token = variable.whole && arc.weight.is_one();
        if !(one_token && rate.as_ref().zip(variable.lower.as_ref()).is_some_and(stops_itself)) {
            tests.extend(source.holds(arc));
        }
    }
    for (id, value) in updates.iter().filter(|(_, value)| !value.is_random()) {
        let variable = &source.model.variables[*id];
        let is_assigned = jump.assignments.iter().any(|assignment| assignment.variable == *id);
        let change = source.ranges.of(&simplify(value.clone() - (*id).into()));
        let range = source.ranges.of(value);
        let may_fall = |lower: &&Expr| {
            is_assigned && change.low < 0.0 && range.low < source.ranges.of(lower).high
        };
        let may_rise =
            |upper: &&Expr| change.high > 0.0 && range.high > source.ranges.of(upper).low;
        let test = |comparison, bound: &Expr| value.clone().compare(comparison, bound.clone());
        tests.extend(
            variable
                .lower
                .iter()
                .filter(may_fall)
                .map(|lower| test(Comparison::GreaterOrEqual, lower)),
        );
        tests.extend(
            variable
                .upper
                .iter()
                .filter(may_rise)
                .map(|upper| test(Comparison::LessOrEqual, upper)),
        );
    }
    simplify(Expr::nary(NaryOp::And, tests))
}

/// Completes the wait by which a jump fires, with its effects and its place in the order of
/// execution.
pub fn placed(source: &Source, way: Way, firing: &Firing) -> Way {
    let way = Way { label: source.label(firing.id), ..way }.then(firing.effects.clone());
    let is_alone = !source.has_ties && firing.jump.weight.is_one();
    let is_plain = match &firing.jump.trigger {
        Trigger::Delay { resume, servers, .. } => !resume && servers.is_one(),
        _ => true,
    };
    if is_alone && is_plain { way } else { way.ordered_as(firing.jump) }
}

/// A hazard that only jumps change is an exponential wait, drawn again whenever it changes. One
/// that moves with time is integrated up to an exponential threshold.
fn stochastic(source: &Source, draft: &mut Draft, firing: Firing) -> Vec<Code> {
    let Firing { id, transition, process, mut enabled, effects, .. } = firing;
    let mut rate = transition.expanded_rate().expect("a stochastic jump has a rate");
    let is_bounded = |arc: &Arc| source.ranges.variable(arc.variable).low >= 0.0;
    let written = transition.rate().filter(|_| transition.inputs.iter().all(is_bounded));
    // Mass action multiplies its constant by counts of ways, which are never negative.
    let mass_action = |node: &Expr| match node {
        Expr::MassAction(constant) => Some(source.ranges.of(constant) * Interval::NOT_NEGATIVE),
        _ => None,
    };
    if source.ranges.overriding(written.unwrap_or(&rate), &mass_action).low < 0.0 {
        rate = rate.positive_part();
    }
    let label = source.label(id);
    let variation = source.model.variation(&rate);
    if variation == Variation::Constant {
        return repeated(Way { label, ..Way::after(draw(rate), enabled) }.then(effects));
    }
    // The rate may be undefined while the jump is disabled.
    let needs_guard = !enabled.is_one() && !is_polynomial(&rate);
    if variation > Variation::Still
        || (needs_guard && source.model.variation(&enabled) > Variation::Still)
    {
        let risk = draft.add_hidden(&format!("{}.risk", transition.name), transition.span);
        draft.add_to_derivative(risk, enabled.if_else(rate, Expr::ZERO));
        let reached = Expr::from(risk).compare(Comparison::GreaterOrEqual, Expr::ZERO);
        let wait = Way { label, ..Way::until(reached) }.then(effects);
        return vec![Code::forever(vec![Code::assign(risk, -draw(Expr::ONE)), wait.into()])];
    }
    if needs_guard {
        rate = std::mem::replace(&mut enabled, Expr::TRUE).if_else(rate, Expr::ZERO);
    }
    if rate.depth() > 2 {
        rate = draft.define(&format!("{}.rate", transition.name), rate, transition.span);
    }
    let drawn = draft.add_local(process, "rate");
    let is = |comparison| rate.clone().compare(comparison, drawn.into());
    let ways = vec![
        Way { label, ..Way::after(draw(drawn.into()), enabled) },
        Way::until(is(Comparison::NotEqual)),
    ];
    let fire = Code::If(is(Comparison::Equal), effects, Vec::new());
    vec![Code::forever(vec![Code::Var(drawn, rate), Code::Wait(ways), fire])]
}

fn resuming(source: &Source, draft: &mut Draft, firing: Firing, after: &Expr) -> Vec<Code> {
    let [left, due] = ["left", "due"].map(|name| draft.add_local(firing.process, name));
    let mut body = vec![Way::until(firing.enabled.clone()).in_tier(source.top).into()];
    // A delay that may change is worked out when the timer starts. Until then, -1 stands for it.
    let is_fixed = source.model.variation(after) == Variation::Constant;
    let whole = if is_fixed { after.clone() } else { Expr::Number(-1.0) };
    if !is_fixed {
        let after = if after.is_random() { after.clone().positive_part() } else { after.clone() };
        let is_new = Expr::from(left).compare(Comparison::Less, Expr::ZERO);
        body.push(Code::If(is_new, vec![Code::assign(left, after)], Vec::new()));
    }
    let mut fire = placed(source, Way::after(left.into(), firing.enabled.clone()), &firing);
    fire.body.push(Code::assign(left, whole.clone()));
    let pause = Way::until(!firing.enabled).in_tier(source.top);
    let pause =
        pause.then(vec![Code::assign(left, (Expr::from(due) - Expr::Time).positive_part())]);
    body.extend([Code::Var(due, Expr::Time + left.into()), Code::Wait(vec![fire, pause])]);
    vec![Code::Var(left, whole), Code::forever(body)]
}

fn scheduled(
    source: &Source,
    draft: &mut Draft,
    firing: Firing,
    at: &Expr,
    every: Option<&Expr>,
    until: Option<&Expr>,
) -> Vec<Code> {
    let guarded = !firing.enabled.is_one() || !firing.jump.weight.is_one();
    let fire = |next: &Expr| {
        let now = Expr::Time.compare(
            if guarded { Comparison::Equal } else { Comparison::GreaterOrEqual },
            next.clone(),
        );
        let in_time = until.map(|end| next.clone().compare(Comparison::LessOrEqual, end.clone()));
        let condition = in_time.into_iter().chain([now, firing.enabled.clone()]);
        placed(source, Way::until(Expr::nary(NaryOp::And, condition)), &firing)
    };
    let Some(every) = every else { return vec![fire(at).into()] };
    let [passed, next] = ["passed", "next"].map(|name| draft.add_local(firing.process, name));
    let mut ways = vec![fire(&next.into())];
    if guarded {
        // If the jump is disabled at its time, the process moves on halfway to the next time.
        ways.push(
            Way::after(Expr::from(next) + every.clone() / 2.0.into() - Expr::Time, Expr::TRUE)
                .in_tier(source.top),
        );
    }
    let mut body = vec![
        Code::Wait(ways),
        Code::assign(passed, Expr::from(passed) + Expr::ONE),
        Code::assign(next, at.clone() + Expr::from(passed) * every.clone()),
    ];
    let is_over = until
        .filter(|_| guarded)
        .map(|end| Expr::from(next).compare(Comparison::Greater, end.clone()));
    body.extend(
        is_over.map(|is_over| Code::If(is_over, vec![Code::Do(ActionKind::Stop)], Vec::new())),
    );
    vec![Code::Var(passed, Expr::ZERO), Code::Var(next, at.clone()), Code::forever(body)]
}

fn repeated(way: Way) -> Vec<Code> {
    vec![Code::forever(vec![way.into()])]
}

fn is_polynomial(expr: &Expr) -> bool {
    !expr.any(|node| match node {
        Expr::Number(_) | Expr::Constant(_) | Expr::Variable(_) | Expr::Nary(..) => false,
        Expr::Binary(BinaryOp::Divide, _, divisor) => divisor.as_number().is_none(),
        _ => !matches!(node, Expr::Unary(UnaryOp::Negate, _) | Expr::Binary(BinaryOp::Choose, ..)),
    })
}

/// The value after a jump of each variable that its arcs and assignments change.
fn updates(transition: &Transition, jump: &Jump) -> Vec<(VariableId, Expr)> {
    let output =
        |id| transition.outputs.iter().find(|arc| arc.variable == id).map(|arc| arc.weight.clone());
    let is_assigned =
        |arc: &Arc| jump.assignments.iter().any(|assignment| assignment.variable == arc.variable);
    let by_arcs = transition.changes().into_iter().filter(|arc| !is_assigned(arc));
    let assigned = jump.assignments.iter().map(|assignment| {
        (
            assignment.variable,
            assignment.value.clone() + output(assignment.variable).unwrap_or(Expr::ZERO),
        )
    });
    by_arcs
        .map(|arc| (arc.variable, Expr::from(arc.variable) + arc.weight))
        .chain(assigned)
        .collect()
}

/// One after another where none reads what an earlier one changes, and else all at once.
fn assignments(updates: Vec<(VariableId, Expr)>) -> Vec<Code> {
    let reads_earlier = |at: usize| {
        updates[at].1.any(|node| match node {
            Expr::Variable(id) => updates[..at].iter().any(|(changed, _)| changed == id),
            _ => matches!(node, Expr::Definition(_) | Expr::Element(..)),
        })
    };
    if !(1..updates.len()).any(reads_earlier) {
        return updates.into_iter().map(|(id, value)| Code::assign(id, value)).collect();
    }
    let updates = updates.into_iter().map(|(id, value)| (Target::Variable(id), value));
    vec![Code::Do(ActionKind::Assign(updates.collect()))]
}
