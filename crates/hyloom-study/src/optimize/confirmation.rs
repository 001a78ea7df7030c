//! Fresh runs for the winner. The runs that selected it overstate its merit (the winner's curse), so
//! its figures come from runs with another seed.

use super::Id;
use super::candidates::Candidates;
use super::observations::OBJECTIVE;
use super::scoreboard::{Check, noise};
use super::search::Search;
use crate::Halt;

/// The bounds on the fresh runs, and their largest share of the budget, unless the user gives their
/// number.
const FEWEST_RUNS: u64 = 20;
const MOST_RUNS: u64 = 100_000;
const SHARE: f64 = 0.15;
/// The winners in a row that may fail in their fresh runs.
const ATTEMPTS: usize = 5;

/// The ensembles of fresh runs, where there are any.
#[derive(Clone, Copy, Default)]
pub struct FreshRuns {
    pub best: Option<Id>,
    /// The same as `best` if the model as written is the best.
    pub written: Option<Id>,
}

/// Gives fresh runs to the best and to the model as written. A winner whose fresh runs fail is
/// dropped, and the next takes its place. After a halt the runs are those that had ended.
pub fn confirm(search: &mut Search, seed: u64) -> (FreshRuns, Result<(), Halt>) {
    search.candidates.sampler.set_deadline(1.0);
    for _ in 0..ATTEMPTS {
        let Some(best) = search.best else { break };
        let fresh = sample(&mut search.candidates, best, search.written, seed);
        let (sampler, status) = (&search.candidates.sampler, search.candidates.sampler.status());
        let Some(fault) = fresh.best.and_then(|id| sampler[id].summary.fault.clone()) else {
            return (fresh, status);
        };
        search.candidates.fail(best, fault);
        search.best = None;
        if let Err(halt) = status.and_then(|()| search.final_race()) {
            return (FreshRuns::default(), Err(halt));
        }
    }
    (FreshRuns::default(), Ok(()))
}

fn sample(candidates: &mut Candidates, best: Id, written: Id, seed: u64) -> FreshRuns {
    let sampler = &candidates.sampler;
    let has_written = written != best && sampler[written].summary.fault.is_none();
    let originals = if has_written { vec![best, written] } else { vec![best] };
    let work = sampler.work_until((sampler.budget.spent_share() + SHARE).min(1.0));
    let affordable =
        0.8 * work / originals.iter().map(|&id| sampler.expected_work_per_run(id)).sum::<f64>();
    let runs = candidates
        .question
        .runs
        .unwrap_or_else(|| round_down((affordable as u64).clamp(FEWEST_RUNS, MOST_RUNS)));
    let copy = |&id: &Id| {
        (candidates.fresh_copy(id, seed), if candidates.scores[id].is_exact { 1 } else { runs })
    };
    let round: Vec<_> = originals.iter().map(copy).collect();
    candidates.sampler.study.stage("fresh runs for the best");
    candidates.sample(&round);
    let fresh = |position: usize| round.get(position).map(|&(id, _)| id);
    FreshRuns { best: fresh(0), written: fresh(usize::from(written != best)) }
}

/// Whether the best did worse in its fresh runs than noise explains.
pub fn is_refuted(search: &Search, fresh: FreshRuns) -> bool {
    let scores = &search.candidates.scores;
    let Some((best, fresh)) = search.best.zip(fresh.best.filter(|&id| scores[id].is_sound)) else {
        return false;
    };
    let [before, after] = [best, fresh].map(|id| scores[id].estimate(OBJECTIVE));
    let is_worse =
        before.mean - after.mean > noise(&before).hypot(noise(&after)) + 1e-9 * after.mean.abs();
    is_worse
        || (scores.is_feasible(best, Check::Mean) && !scores.is_feasible(fresh, Check::Optimistic))
}

/// To one significant digit.
fn round_down(runs: u64) -> u64 {
    runs - runs % 10_u64.pow(runs.ilog10())
}
