//! The race between partitions. It is a feasibility check followed by a selection (Andradóttir and
//! Kim, "Fully sequential procedures for comparing constrained systems via simulation", 2010): a
//! partition gets more runs while it could be the fastest, and its error is not yet known to lie on
//! one side of the tolerance.

use std::collections::HashSet;

use hyloom_lattice::{Kappa, Lattice};

use super::Options;
use super::distance::{Distance, distance};
use super::pilot::{Pilot, REFERENCE_SHARE};
use super::proposals::{Profile, Proposals};
use crate::racing::{Allocation, Ensemble, EnsembleId, Race, Sampler};

/// The runs that both a trial and the reference need before its error is estimated, and before it
/// is accepted as within the tolerance.
const RUNS_TO_ESTIMATE: u64 = 16;
const RUNS_TO_ACCEPT: u64 = 200;
/// The runs that the reference starts with, if it can afford them.
const FIRST_REFERENCE_RUNS: u64 = 256;

/// How many partitions join the race in a round, and how many get more runs.
const ADMITTED_PER_ROUND: usize = 8;
const DOUBLED_PER_ROUND: usize = 4;

/// One side of a comparison gains little from more than this many times the other's runs.
const IMBALANCE: u64 = 6;

/// The most trials, and the most cells in all their tallies, which bounds the memory.
const MOST_TRIALS: usize = 500;
const MOST_CELLS: usize = 20_000_000;

/// The trial of the bottom of the lattice: exact simulation, whose error is zero.
pub const EXACT: usize = 0;

/// A partition that has been run.
pub struct Trial {
    pub kappa: Kappa,
    pub ensemble: EnsembleId,
    /// Its error, once it has enough runs.
    pub distance: Option<Distance>,
}

/// Which sides of a comparison with the reference should get more runs.
#[derive(Clone, Copy, Default)]
struct Needs {
    trial: bool,
    reference: bool,
}

impl Needs {
    fn any(self) -> bool {
        self.trial || self.reference
    }
}

pub struct PartitionRace<'a, 's> {
    pub sampler: Sampler<'a, 's>,
    pub options: &'a Options,
    pub lattice: &'a Lattice<'a>,
    pub profile: Profile,
    pub proposals: Proposals,
    pub trials: Vec<Trial>,
    /// The ensemble that errors are measured from.
    pub reference: EnsembleId,
    /// The trials whose neighbours have been proposed.
    expanded: HashSet<usize>,
    round: usize,
}

impl<'a, 's> Race<'a, 's> for PartitionRace<'a, 's> {
    const LEAST_ROUND: f64 = 0.05;

    fn sampler(&mut self) -> &mut Sampler<'a, 's> {
        &mut self.sampler
    }

    fn admit(&mut self) -> bool {
        self.round += 1;
        self.sampler.study.stage(format!("round {}", self.round));
        if self.sampler.work_until(1.0) == 0.0 {
            return false;
        }
        self.propose_neighbours();
        self.start_trials(self.work_to_beat())
    }

    fn allocate(&mut self) -> Allocation {
        let contenders = self.contenders();
        let doubled = |&trial: &usize| {
            (self.trials[trial].ensemble, (2 * self.ensemble(trial).runs()).max(1))
        };
        let mut round: Allocation =
            contenders.iter().filter(|&&trial| self.needs(trial).trial).map(doubled).collect();
        if contenders.iter().any(|&trial| self.needs(trial).reference) {
            let runs = self.reference().runs();
            round.insert(0, (self.reference, runs + runs.max(1).min(self.reference_room())));
        }
        round
    }

    fn run_round(&mut self, round: &Allocation) {
        self.sampler.sample(round);
        let has_grown = |ensemble| round.iter().any(|&(grown, _)| grown == ensemble);
        for trial in EXACT + 1..self.trials.len() {
            if has_grown(self.reference) || has_grown(self.trials[trial].ensemble) {
                self.estimate_error(trial);
            }
        }
    }
}

impl<'a, 's> PartitionRace<'a, 's> {
    pub fn new(
        sampler: Sampler<'a, 's>,
        options: &'a Options,
        lattice: &'a Lattice<'a>,
        Pilot { exact, reference, profile }: Pilot,
    ) -> Self {
        let distance = Some(Distance::default());
        Self {
            trials: vec![Trial { kappa: lattice.bottom(), ensemble: exact, distance }],
            proposals: Proposals::without(lattice.bottom()),
            expanded: HashSet::new(),
            round: 0,
            sampler,
            options,
            lattice,
            profile,
            reference,
        }
    }

    /// Runs the whole search, or until the sampler halts.
    pub fn search(&mut self) {
        if self.lattice.movable().next().is_none() {
            return;
        }
        self.sampler.study.stage("reference");
        self.sampler.sample_within(self.reference, FIRST_REFERENCE_RUNS, REFERENCE_SHARE / 2.0);
        if self.profile.is_small() {
            self.proposals.add(self.profile.whole_lattice(), &self.profile);
        }
        if self.run(1.0).is_ok() && self.profile.is_small() {
            self.survey();
        }
    }

    pub fn ensemble(&self, trial: usize) -> &Ensemble {
        &self.sampler[self.trials[trial].ensemble]
    }

    pub fn reference(&self) -> &Ensemble {
        &self.sampler[self.reference]
    }

    fn has_runs_to_accept(&self, trial: usize) -> bool {
        self.ensemble(trial).has(RUNS_TO_ACCEPT) && self.reference().has(RUNS_TO_ACCEPT)
    }

    /// Whether the whole interval of its error is within the tolerance.
    pub fn is_within(&self, trial: usize) -> bool {
        let is_small = |error: Distance| error.high <= self.options.tolerance;
        trial == EXACT
            || (self.has_runs_to_accept(trial) && self.trials[trial].distance.is_some_and(is_small))
    }

    /// Whether the whole interval of its error is beyond the tolerance.
    pub fn is_beyond(&self, trial: usize) -> bool {
        self.trials[trial].distance.is_some_and(|error| error.low > self.options.tolerance)
    }

    fn is_eliminated(&self, trial: usize) -> bool {
        trial != EXACT && (self.is_beyond(trial) || self.ensemble(trial).summary.fault.is_some())
    }

    /// Whether it would be taken as within the tolerance if the search ended now.
    fn is_acceptable(&self, trial: usize) -> bool {
        let tolerance = self.options.tolerance;
        let seems_within =
            |error: Distance| error.estimate <= tolerance && error.high <= 2.0 * tolerance;
        !self.is_eliminated(trial) && self.trials[trial].distance.is_some_and(seems_within)
    }

    /// The work of one of its runs.
    fn work(&self, trial: usize) -> f64 {
        let ensemble = self.ensemble(trial);
        if trial == EXACT && ensemble.was_given_up() { f64::MAX } else { ensemble.work_per_run() }
    }

    fn flow_count(&self, trial: usize) -> usize {
        self.trials[trial].kappa.flows().len()
    }

    /// The eligible trial with the least key, and of those the one with the fewest flows. With none
    /// eligible it is exact simulation.
    fn least_by(&self, is_eligible: impl Fn(usize) -> bool, key: impl Fn(usize) -> f64) -> usize {
        let key = |trial: usize| (key(trial), self.flow_count(trial));
        let order = |a: &usize, b: &usize| key(*a).partial_cmp(&key(*b)).unwrap_or(a.cmp(b));
        (0..self.trials.len()).filter(|&trial| is_eligible(trial)).min_by(order).unwrap_or(EXACT)
    }

    /// The work of a run of the fastest eligible trial.
    fn least_work(&self, is_eligible: impl Fn(usize) -> bool) -> f64 {
        self.work(self.least_by(is_eligible, |trial| self.work(trial)))
    }

    /// The answer so far: the fastest acceptable partition, after penalties. One whose error is not
    /// settled must be clearly faster than one whose error is, and far faster if its estimate is
    /// near the tolerance. A small penalty for each flow favours the safer of two near equals.
    pub fn best(&self) -> usize {
        let movable = self.lattice.movable().count().max(1) as f64;
        let penalty = |trial: usize| {
            let for_error = match self.trials[trial].distance {
                _ if self.is_within(trial) => 1.0,
                Some(error) if error.estimate <= self.options.tolerance / 2.0 => 1.25,
                _ => 5.0,
            };
            for_error * (1.0 + 0.05 * self.flow_count(trial) as f64 / movable)
        };
        self.least_by(|trial| self.is_acceptable(trial), |trial| self.work(trial) * penalty(trial))
    }

    /// The work of the fastest partition that is still in the running.
    fn work_to_beat(&self) -> f64 {
        self.least_work(|trial| self.is_acceptable(trial) || self.needs(trial).any())
    }

    /// Proposes the neighbours of the best partition, and of the acceptable one with the fewest
    /// jumps, which may be slow until its last busy transition flows too.
    fn propose_neighbours(&mut self) {
        let jumps = |trial: usize| self.profile.jumps(&self.trials[trial].kappa);
        for trial in [self.best(), self.least_by(|trial| self.is_acceptable(trial), jumps)] {
            if !self.profile.is_small() && self.expanded.insert(trial) {
                self.proposals.add(self.profile.around(&self.trials[trial].kappa), &self.profile);
            }
        }
    }

    /// Gives their first runs to the next proposals whose runs might take less work than `limit`.
    /// False if there are none.
    fn start_trials(&mut self, limit: f64) -> bool {
        let (known, total) = (self.trials.len(), self.sampler.budget.total_work());
        let cells = self.options.columns.len() * self.options.task.times.len();
        let room = (MOST_CELLS / cells.max(1)).min(MOST_TRIALS).saturating_sub(known);
        let max_work = (100.0 * self.work(EXACT)).max(1e8).min(total / 20.0);
        while self.trials.len() < known + ADMITTED_PER_ROUND.min(room)
            && self.sampler.work_until(1.0) > 0.0
            && let Some(kappa) = self.proposals.take_below(limit.min(max_work))
        {
            let task = self.options.task_under(&self.lattice.spell(&kappa), max_work);
            let ensemble = self.sampler.add_ensemble(task, self.options.seed);
            self.trials.push(Trial { kappa, ensemble, distance: None });
        }
        let started = self.trials[known..].iter().map(|trial| (trial.ensemble, 1));
        // One run shows what a partition costs, before it gets more.
        let mut round: Allocation = started.collect();
        self.sampler.sample(&round);
        for (ensemble, runs) in &mut round {
            let affordable = (total / 1000.0 / self.sampler[*ensemble].work_per_run()) as u64;
            *runs = (1 + affordable).min(2 * RUNS_TO_ESTIMATE);
        }
        self.run_round(&round);
        !round.is_empty()
    }

    fn estimate_error(&mut self, trial: usize) {
        let (reference, own) = (self.reference(), self.ensemble(trial));
        let can_tell = reference.has(RUNS_TO_ESTIMATE) && own.has(RUNS_TO_ESTIMATE);
        self.trials[trial].distance =
            can_tell.then(|| distance(reference.into(), own.into(), self.options.columns.len()));
    }

    /// How many more runs the reference can afford. It is 0 if they would add little to its own.
    fn reference_room(&self) -> u64 {
        let reference = self.reference();
        let most = REFERENCE_SHARE * self.sampler.budget.total_work() / reference.work_per_run();
        Some(reference.lacking(most as u64))
            .filter(|&room| room > reference.runs() / 8)
            .unwrap_or(0)
    }

    /// The cheapest way to narrow the interval of a trial's error, if that is still of use.
    fn needs(&self, trial: usize) -> Needs {
        let (own, reference) = (self.ensemble(trial), self.reference());
        let is_narrow =
            |error: Distance| error.high - error.estimate < self.options.tolerance / 10.0;
        let is_too_close_to_call =
            self.has_runs_to_accept(trial) && self.trials[trial].distance.is_some_and(is_narrow);
        if self.is_eliminated(trial) || self.is_within(trial) || is_too_close_to_call {
            return Needs::default();
        }
        let outnumbers =
            |a: &Ensemble, b: &Ensemble| b.is_random() && a.runs() >= IMBALANCE * b.runs();
        let own_helps = own.can_grow() && !outnumbers(own, reference);
        let reference_helps = self.reference_room() > 0 && !outnumbers(reference, own);
        // Doubling n runs costs n runs and takes 1/2n off the variance, so the price grows with n².
        let price = |side: &Ensemble| (side.runs() as f64).powi(2) * side.work_per_run();
        Needs {
            trial: own_helps && (!reference_helps || price(own) <= 2.0 * price(reference)),
            reference: reference_helps && (!own_helps || price(reference) <= 2.0 * price(own)),
        }
    }

    /// Whether it may yet turn out clearly faster than every partition that is within the tolerance,
    /// and than every acceptable one whose flows are a subset of its own.
    pub fn could_win(&self, trial: usize) -> bool {
        let own = self.ensemble(trial);
        let noise = if own.is_random() { 2.0 / (own.runs().max(1) as f64).sqrt() } else { 0.0 };
        let is_rival = |other: usize| {
            other != trial
                && self.is_acceptable(other)
                && (self.is_within(other) || self.trials[other].kappa < self.trials[trial].kappa)
        };
        own.work_per_run() / (1.0 + noise) < 0.9 * self.least_work(is_rival)
    }

    /// The undecided trials that the next round is for: the best, the safest, and then the fastest.
    fn contenders(&self) -> Vec<usize> {
        let best = self.best();
        let is_undecided =
            |&trial: &usize| self.needs(trial).any() && (trial == best || self.could_win(trial));
        let mut contenders: Vec<usize> = (0..self.trials.len()).filter(is_undecided).collect();
        contenders.sort_by(|&a, &b| self.work(a).total_cmp(&self.work(b)));
        // A much slower one can wait until the faster ones are eliminated.
        let fastest = contenders.first().map_or(0.0, |&trial| self.work(trial));
        contenders.retain(|&trial| trial == best || self.work(trial) < 8.0 * fastest);
        // If the best is not within the tolerance, the one with the fewest flows most likely is.
        let safest = contenders.iter().copied().min_by_key(|&trial| self.flow_count(trial));
        contenders.sort_by_key(|&trial| (trial != best, Some(trial) != safest));
        contenders.truncate(DOUBLED_PER_ROUND);
        contenders
    }

    /// Gives a few runs to the rest of a small lattice, which cannot win but completes the table.
    fn survey(&mut self) {
        let (spent, total) = (self.sampler.budget.spent_work(), self.sampler.budget.total_work());
        let allowed = spent + self.sampler.work_until(1.0).min(total / 20.0).min(spent / 2.0);
        self.sampler.study.stage("survey");
        while self.sampler.budget.spent_work() < allowed && self.start_trials(total / 5000.0) {}
    }
}
