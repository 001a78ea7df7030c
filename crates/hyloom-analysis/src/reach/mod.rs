//! Whether the untimed model can reach a state in which a condition holds.
//!
//! A `no` is proved on an over-approximation of the model: the state equation, the discrete part or
//! the regions. A `yes` is always confirmed by replaying the path on the model itself.

mod discrete;
mod equation;
mod polyhedron;
mod regions;
mod single_rate;
mod symbolic;
mod tallies;
mod witness;

use std::sync::Arc;

use hyloom_ir::{Derived, Diagnostic, Expr, Items, TransitionId, Validated};
use hyloom_sim::Plan;

use crate::graph::Effort;
use crate::limits::{Budget, EXACT_STEPS};
use crate::untimed::{Forgotten, plan};
use discrete::Finding;
pub(crate) use equation::StateEquation;
use single_rate::Reduction;
pub(crate) use single_rate::is_single_rate;
use witness::{Move, Replay, schedule};
pub use witness::{Step, Witness};

#[derive(Clone, Debug)]
pub enum Verdict {
    Yes(Witness),
    /// With the proof, in words.
    No(String),
    /// With what stood in the way.
    Unknown(String),
}

const NO_SOLUTION: &str = "the state equation has no solution in whole firing counts";

fn equation_too_hard() -> String {
    format!(
        "the state equation was not settled in the limit of {EXACT_STEPS} steps of exact arithmetic"
    )
}

fn exhausted(states: usize, searched: &str) -> Verdict {
    let plural = if states == 1 { "" } else { "s" };
    Verdict::No(format!(
        "it never holds in {searched}, whose search ends after {states} state{plural}"
    ))
}

/// Fails if the firing rule does, as on a weight that is not a number.
pub fn reach(model: &Arc<Validated>, target: &Expr, effort: Effort) -> Result<Verdict, Diagnostic> {
    let forgotten = Forgotten::new(model);
    let discrete_part = forgotten.discrete_part();
    let is_exact = discrete_part.is_ok()
        && !forgotten.is_read_by(target)
        && !forgotten.variables.contains(&true);
    // The search of a discrete model tries the equation itself, once the first states have failed.
    let equation = StateEquation::new(model).without_dead(|_| !is_exact);
    if !is_exact && matches!(equation.solve(target, &mut Budget::new(EXACT_STEPS)), Ok(None)) {
        return Ok(Verdict::No(NO_SOLUTION.into()));
    }
    let discrete_part = match discrete_part {
        Ok(part) => part,
        Err(obstacle) => return Ok(Verdict::Unknown(obstacle.message)),
    };
    let plan = plan(model.clone(), vec![target.clone()]);
    let path = match discrete::find(discrete_part, forgotten.relaxed(target), effort)? {
        Finding::Path(path) => path,
        Finding::Exhausted(states) => {
            return Ok(exhausted(states, if is_exact { "the model" } else { "the discrete part" }));
        }
        Finding::NoSolution => return Ok(Verdict::No(NO_SOLUTION.into())),
        Finding::Undecided(reason) if is_exact => return Ok(Verdict::Unknown(reason)),
        Finding::Undecided(_) => Vec::new(),
    };
    if let Some(witness) = Replay::confirm(&plan, path.iter().copied().map(Move::Fire)) {
        return Ok(Verdict::Yes(witness));
    }
    match obstacle(model, target) {
        Some(reason) => Ok(Verdict::Unknown(reason)),
        None => first_order(&plan, &equation, &path, effort),
    }
}

/// Why the model is not a first-order net, whose waits are linear.
fn obstacle(model: &Validated, target: &Expr) -> Option<String> {
    let mut timed = model.definitions.map(|_| false);
    let reads_time = |timed: &Items<_, bool>, expr: &Expr| {
        expr.any(|node| match node {
            Expr::Definition(id) => timed[*id],
            _ => matches!(node, Expr::Time | Expr::Delay(..)),
        })
    };
    for derived in model.derived() {
        if let Derived::Definition(id) = *derived {
            timed[id] = reads_time(&timed, &model.definitions[id].value);
        }
    }
    let in_transitions = model.transitions.iter().find_map(|transition| {
        let mut parts: Vec<&Expr> = vec![&transition.guard];
        let changes = crate::places::changes(transition);
        parts.extend(changes.iter().map(|(_, change)| change).chain(transition.rate()));
        let what = match transition.jump() {
            None if transition.rate().is_some() => "flows at a rate, not at a speed from a range",
            Some(jump) if !jump.actions.is_empty() => "runs code",
            _ if parts.iter().any(|part| part.is_random()) => "draws at random",
            _ if parts.iter().any(|part| reads_time(&timed, part)) => "reads the time",
            _ => return None,
        };
        Some(format!("`{}` {what}", transition.name))
    });
    let guarded = model.modes.iter().find(|mode| mode.invariant.is_some());
    let found = in_transitions
        .or_else(|| guarded.map(|mode| format!("the mode `{}` has an invariant", mode.name)))
        .or_else(|| reads_time(&timed, target).then(|| "the target reads the time".into()))?;
    Some(format!("{found}, and only untimed discrete and first-order nets are searched in full"))
}

/// `path` leads to the target in the discrete part. The cheaper methods go first.
fn first_order(
    plan: &Plan,
    equation: &StateEquation,
    path: &[TransitionId],
    effort: Effort,
) -> Result<Verdict, Diagnostic> {
    let reduction = Reduction::of(plan.model(), &plan.request().columns[0]);
    let reduced = |effort| {
        reduction.as_ref().map(|reduction| by_reduction(plan, reduction, effort)).transpose()
    };
    let glance = Effort { max_states: effort.max_states.min(discrete::FIRST_STATES), ..effort };
    if let Some(verdict @ (Verdict::Yes(_) | Verdict::No(_))) = reduced(glance)? {
        return Ok(verdict);
    }
    if let Ok(Some(witness)) = schedule(plan, path, &mut Budget::new(EXACT_STEPS / 4)) {
        return Ok(Verdict::Yes(witness));
    }
    Ok(match regions::search(plan, equation) {
        Verdict::Unknown(reason) => match reduced(effort)? {
            Some(Verdict::Unknown(first)) => Verdict::Unknown(format!("{first}; {reason}")),
            verdict => verdict.unwrap_or(Verdict::Unknown(reason)),
        },
        verdict => verdict,
    })
}

fn by_reduction(plan: &Plan, reduction: &Reduction, effort: Effort) -> Result<Verdict, Diagnostic> {
    const NET: &str = "the discrete net that this one reduces to";
    Ok(match discrete::find(reduction.model.clone(), reduction.target.clone(), effort)? {
        Finding::Path(path) => match Replay::confirm(plan, reduction.moves(&path)) {
            Some(witness) => Verdict::Yes(witness),
            None => Verdict::Unknown(format!("a path in {NET} could not be replayed")),
        },
        Finding::Exhausted(states) => exhausted(states, NET),
        Finding::NoSolution => Verdict::No(format!("in {NET}, {NO_SOLUTION}")),
        Finding::Undecided(reason) => Verdict::Unknown(format!("in {NET}, {reason}")),
    })
}
