//! Mean-time clocks (Bortolussi and Policriti, Definition 8): each stochastic jump fires when its
//! integrated rate reaches 1.

use hyloom_ir::limits::ITEMS;
use hyloom_ir::{
    Action, ActionKind, Arc, Assignment, Automaton, Comparison, Diagnostic, Expr, FreshNames,
    Items, Kind, Law, ModeId, Span, Speed, Transition, TransitionId, Trigger, Validated, Variable,
    VariableId,
};

use crate::bounds::Bounds;

struct Clock {
    jump: TransitionId,
    variable: VariableId,
    /// What rivals' firings have wiped from it since it last fired, while its guard held.
    lost: Option<VariableId>,
}

/// The paper's deterministic automaton. With `warn_of_starving`, a run warns of each clock that
/// would have fired had its rivals not reset it, at the price of a hidden variable for each.
pub fn mean_clocks(
    written: &Validated,
    warn_of_starving: bool,
) -> Result<Validated, Vec<Diagnostic>> {
    let mut model = written.automaton().clone();
    let clocks = add_clocks(written, &mut model, warn_of_starving);
    let is_agent = |mode: ModeId| written.components[written.modes[mode].component].agent;
    let of_agents = written
        .transitions
        .iter()
        .filter(|transition| !transition.is_flow() && is_agent(transition.mode));
    let mut resets = 0;
    for jump in of_agents {
        resets += clocks[jump.mode].len();
        if resets > ITEMS {
            let message = format!("the clocks need more resets than the limit on items, {ITEMS}");
            let error = Diagnostic::error(jump.span, message);
            return Err(vec![error.with_hint("split this agent's actions among several agents")]);
        }
    }
    for clock in clocks.iter().flatten() {
        let transition = &mut model.transitions[clock.jump];
        let is_due = Expr::from(clock.variable).compare(Comparison::GreaterOrEqual, Expr::ONE);
        transition.guard = transition.guard.clone().and(is_due);
        if let Some(jump) = transition.jump_mut() {
            // It keeps its tier, after a net's immediate transitions, and ties are not drawn.
            (jump.trigger, jump.ranked) = (Trigger::Immediate, true);
            (jump.priority, jump.weight) = (Expr::ZERO, Expr::ONE);
            jump.assignments.extend([clock.variable].into_iter().chain(clock.lost).map(zero));
        }
    }
    // The clocks of an agent's other modes stand at zero already.
    for (id, transition) in
        written.transitions.entries().filter(|(_, transition)| is_agent(transition.mode))
    {
        for rival in clocks[transition.mode].iter().filter(|clock| clock.jump != id) {
            reset_rival(&mut model.transitions[id], rival, &written.transitions[rival.jump]);
        }
    }
    model.validate()
}

/// The clocks of each mode.
fn add_clocks(written: &Validated, model: &mut Automaton, warn: bool) -> Items<ModeId, Vec<Clock>> {
    let bounds = Bounds::new(written);
    let (mut values, mut flows) = (FreshNames::of_values(model), FreshNames::of_transitions(model));
    let mut jumps_in = written.modes.map(|_| 0);
    written
        .transitions
        .iter()
        .filter(|transition| !transition.is_flow())
        .for_each(|transition| jumps_in[transition.mode] += 1);
    let mut clocks = written.modes.map(|_| Vec::new());
    for (jump, transition) in
        written.transitions.entries().filter(|(_, transition)| !transition.is_flow())
    {
        let Some(rate) = transition.expanded_rate() else { continue };
        let Transition { name, mode, span, .. } = transition;
        let mut add =
            |suffix| model.variables.push(counter(values.take(&format!("{name}.{suffix}")), *span));
        let has_rivals =
            written.components[written.modes[*mode].component].agent && jumps_in[*mode] > 1;
        let (variable, lost) = (add("clock"), (warn && has_rivals).then(|| add("lost")));
        let speed = Speed::Rate(bounds.clamped(rate.clone(), &bounds.inlined(rate)));
        let mut flow =
            Transition::new(flows.take(&format!("{name}.clock'")), *mode, Kind::Flow(speed), *span);
        flow.law = Law::Equation;
        flow.outputs.push(Arc::new(variable, 1.0));
        model.transitions.push(flow);
        clocks[*mode].push(Clock { jump, variable, lost });
    }
    clocks
}

fn counter(name: String, span: Span) -> Variable {
    Variable { lower: Some(Expr::ZERO), hidden: true, ..Variable::new(name, Expr::ZERO, span) }
}

fn zero(variable: VariableId) -> Assignment {
    Assignment { variable, value: Expr::ZERO }
}

fn reset_rival(winner: &mut Transition, clock: &Clock, rival: &Transition) {
    let Some(jump) = winner.jump_mut() else { return };
    jump.assignments.push(zero(clock.variable));
    let Some(lost) = clock.lost else { return };
    let wiped = match &rival.guard {
        guard if guard.is_one() => clock.variable.into(),
        guard => guard.clone().if_else(clock.variable.into(), Expr::ZERO),
    };
    jump.assignments.push(Assignment { variable: lost, value: Expr::from(lost) + wiped });
    let message = format!(
        "the clock of `{}` starves: its agent's other actions reset it before it reaches 1; \
         as a stochastic jump it would have its chance",
        rival.name
    );
    let warn = vec![Action::new(ActionKind::Warn(message), rival.span)];
    let starves = Expr::from(lost).compare(Comparison::GreaterOrEqual, Expr::ONE);
    jump.actions.insert(0, Action::new(ActionKind::If(starves, warn, Vec::new()), rival.span));
}
