//! Reachability in a model without flows.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Expr, Items, TransitionId, Validated};
use hyloom_sim::Plan;

use super::equation::StateEquation;
use super::tallies::without_tallies;
use super::witness::{Move, Replay, holds};
use crate::graph::{Effort, Growth, Search};
use crate::limits::{Budget, EXACT_STEPS, Spent, WITNESS_STEPS};
use crate::places::places;
use crate::untimed::plan;

/// States searched before the state equation is tried: a witness found by search is a shortest one.
pub const FIRST_STATES: usize = 100_000;

pub enum Finding {
    Path(Vec<TransitionId>),
    /// The number of states, none of which meets the target.
    Exhausted(usize),
    NoSolution,
    /// Why the search stopped.
    Undecided(String),
}

/// `model` is a discrete part, and `target` reads nothing that it has forgotten.
pub fn find(model: Arc<Validated>, target: Expr, effort: Effort) -> Result<Finding, Diagnostic> {
    let plan = plan(without_tallies(model, &target)?, vec![target]);
    let (mut search, mut growth) = (Search::new(&plan, effort), Growth::default());
    let mut equation = None;
    while let Some(state) = search.visit() {
        growth.watch(state, &search);
        if holds(search.rule.column(0)) {
            return Ok(Finding::Path(search.path_to(state)));
        }
        if search.stop.is_none() {
            search.expand()?;
        }
        if equation.is_none() && (state as usize == FIRST_STATES || search.stop.is_some()) {
            match by_equation(&plan, &search.fired) {
                Ok(Some(finding)) => return Ok(finding),
                Ok(None) => equation = Some("the state equation has a solution".to_owned()),
                Err(Spent) => equation = Some(super::equation_too_hard()),
            }
        }
    }
    let Some(stop) = &search.stop else { return Ok(Finding::Exhausted(search.states())) };
    let equation = equation.unwrap_or_else(|| "the state equation was not tried".into());
    let growing = growth.growing(&search, &places(plan.model()));
    let growing =
        growing.first().map_or(String::new(), |name| format!(" with `{name}` still growing"));
    Ok(Finding::Undecided(format!("{equation}, and the search stopped at {stop}{growing}")))
}

fn by_equation(plan: &Plan, fired: &Items<TransitionId, bool>) -> Result<Option<Finding>, Spent> {
    let equation = StateEquation::new(plan.model()).without_dead(|id| !fired[id]);
    let Some(atoms) = equation.solve(&plan.request().columns[0], &mut Budget::new(EXACT_STEPS))?
    else {
        return Ok(Some(Finding::NoSolution));
    };
    let affordable = |counts: &Vec<(_, usize)>| {
        counts.iter().map(|(_, count)| *count).sum::<usize>() <= WITNESS_STEPS
    };
    let counts = equation.fewest_firings(&atoms).filter(affordable);
    Ok(counts.and_then(|counts| order_firings(plan, counts)).map(Finding::Path))
}

/// Fires each jump as often as its count and the marking allow, round after round.
fn order_firings(plan: &Plan, mut counts: Vec<(TransitionId, usize)>) -> Option<Vec<TransitionId>> {
    let (mut replay, mut path) = (Replay::new(plan), Vec::new());
    loop {
        let before = path.len();
        counts.retain_mut(|(jump, left)| {
            while *left > 0 && replay.take(Move::Fire(*jump)).is_some() {
                path.push(*jump);
                *left -= 1;
            }
            *left > 0
        });
        if path.len() == before {
            return replay.is_at_target().then_some(path);
        }
    }
}
