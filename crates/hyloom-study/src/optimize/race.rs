//! The race for the best mean: all survivors have equally many runs, and one that another beats on
//! the scoreboard is eliminated.

use std::collections::HashSet;

use super::Id;
use super::candidates::Candidates;
use super::scoreboard::TIE_RUNS;
use crate::Halt;
use crate::racing::{Allocation, Race, Sampler};

/// The runs that each candidate of a random model gets before its race can eliminate it.
#[derive(Clone, Copy)]
pub struct InitialRuns {
    /// Whatever they cost.
    pub least: u64,
    /// If the budget allows. Where runs are cheap, they are spent on finding rare events.
    pub wanted: u64,
}

/// How far a race may go.
#[derive(Clone, Copy)]
pub struct Limits {
    pub initial: InitialRuns,
    /// The most runs for a candidate.
    pub runs: u64,
    /// The share of the budget by which the race ends.
    pub share: f64,
}

/// Gives the survivors, the best first. The `incumbent` is the best of earlier races, and like an
/// elite in irace it is not eliminated before the others have as many runs.
pub fn race(
    candidates: &mut Candidates,
    incumbent: Option<Id>,
    rivals: &[Id],
    Limits { initial, runs: most_runs, share }: Limits,
) -> Result<Vec<Id>, Halt> {
    let mut seen = HashSet::new();
    let entrants: Vec<_> =
        incumbent.iter().chain(rivals).copied().filter(|&id| seen.insert(id)).collect();
    // The first runs show what each candidate costs. Half of the budget is kept for later rounds.
    candidates.extend(&entrants, initial.least)?;
    let halfway = share.midpoint(candidates.sampler.budget.spent_share());
    let runs = candidates.affordable_runs(&entrants, initial.least, initial.wanted, halfway);
    candidates.extend(&entrants, runs)?;
    let mut race = Elimination {
        candidates,
        incumbent,
        survivors: entrants,
        ranking: Vec::new(),
        runs,
        most_runs,
    };
    race.eliminate();
    race.run(share)?;
    Ok(race.ranking)
}

struct Elimination<'r, 'a, 's> {
    candidates: &'r mut Candidates<'a, 's>,
    incumbent: Option<Id>,
    /// In the order of their entry, which breaks ties.
    survivors: Vec<Id>,
    /// The same, the best first.
    ranking: Vec<Id>,
    /// The runs by which they are compared.
    runs: u64,
    most_runs: u64,
}

impl<'a, 's> Race<'a, 's> for Elimination<'_, 'a, 's> {
    /// Paired comparisons need equal numbers of runs, so a round is never cut.
    const LEAST_ROUND: f64 = 1.0;

    fn sampler(&mut self) -> &mut Sampler<'a, 's> {
        &mut self.candidates.sampler
    }

    fn allocate(&mut self) -> Allocation {
        // A lone survivor needs enough runs to show that it meets the requirements.
        let is_decided = self.survivors.len() == 1
            && (self.candidates.question.requirements.is_empty() || self.runs >= TIE_RUNS);
        if is_decided || !self.candidates.scores.is_random || self.runs >= self.most_runs {
            return Allocation::new();
        }
        self.candidates.allocation(&self.survivors, 2 * self.runs)
    }

    fn run_round(&mut self, round: &Allocation) {
        self.candidates.sample(round);
        self.runs *= 2;
        self.eliminate();
    }
}

impl Elimination<'_, '_, '_> {
    fn eliminate(&mut self) {
        let scores = &self.candidates.scores;
        self.ranking = scores.ranked(&self.survivors, self.runs);
        if let Some(&first) = self.ranking.first() {
            let protected = self.incumbent.filter(|&id| {
                scores.is_random && scores[id].runs() > self.runs && self.ranking.contains(&id)
            });
            // A protected incumbent keeps the lead until the first surely beats it.
            let leader = protected.filter(|&id| !scores.beats(first, id)).unwrap_or(first);
            let is_beaten = |id| {
                scores.beats(leader, id)
                    || (id != first && first != leader && scores.beats(first, id))
            };
            self.ranking.retain(|&id| id == leader || Some(id) == protected || !is_beaten(id));
            self.ranking.sort_by_key(|&id| id != leader);
        }
        self.survivors.retain(|id| self.ranking.contains(id));
    }
}
