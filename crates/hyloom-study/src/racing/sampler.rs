//! Gives ensembles their runs, and charges the budget for them.

use std::ops::{Index, IndexMut};

use super::{Budget, CostModel, Ensemble};
use crate::{Halt, Halted, Job, Study, Summary, Task};

/// An ensemble of a [`Sampler`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EnsembleId(usize);

impl EnsembleId {
    /// Ensembles are numbered from 0, in the order in which they were added.
    pub fn index(self) -> usize {
        self.0
    }
}

/// The number of runs that each of some ensembles should have in all. No ensemble comes twice.
pub type Allocation = Vec<(EnsembleId, u64)>;

pub struct Sampler<'a, 's> {
    pub study: &'a mut Study<'s>,
    pub budget: Budget,
    /// The work that is expected of a run in an ensemble that has none yet.
    pub typical_work: f64,
    costs: CostModel,
    ensembles: Vec<Ensemble>,
    /// Why the study was halted. While it is set, no runs are made.
    halt: Option<Halt>,
}

impl<'a, 's> Sampler<'a, 's> {
    pub fn new(study: &'a mut Study<'s>, budget: Budget, costs: CostModel) -> Self {
        Self {
            study,
            budget,
            typical_work: costs.per_run,
            costs,
            ensembles: Vec::new(),
            halt: None,
        }
    }

    /// Adds an ensemble without runs.
    pub fn add_ensemble(&mut self, task: Task, seed: u64) -> EnsembleId {
        self.budget.charge(self.costs.per_candidate);
        let run_overhead = self.costs.per_run + self.costs.per_row * task.times.len() as f64;
        let summary = Summary::default();
        self.ensembles.push(Ensemble { task: task.into(), seed, summary, run_overhead });
        EnsembleId(self.ensembles.len() - 1)
    }

    pub fn status(&self) -> Result<(), Halt> {
        self.halt.clone().map_or(Ok(()), Err)
    }

    /// Runs halt when this share of a time limit is over. If an earlier deadline had halted them,
    /// they may go on.
    pub fn set_deadline(&mut self, share: f64) {
        self.halt.take_if(|halt| *halt == Halt::OutOfTime);
        self.study.set_deadline(self.budget.deadline(share));
    }

    /// The work that can be done before this share of the budget is spent: none after a halt.
    pub fn work_until(&self, share: f64) -> f64 {
        if self.halt.is_some() { 0.0 } else { self.budget.work_until(share) }
    }

    pub fn expected_work_per_run(&self, id: EnsembleId) -> f64 {
        if self[id].runs() > 0 { self[id].work_per_run() } else { self.typical_work }
    }

    /// The expected work of a round in which one ensemble gets this many further runs.
    pub fn cost_of_runs(&self, runs: u64, work_per_run: f64) -> f64 {
        if runs == 0 { 0.0 } else { self.costs.per_round + runs as f64 * work_per_run }
    }

    /// The expected work of a round.
    pub fn cost(&self, round: &Allocation) -> f64 {
        let cost = |&(id, runs): &(EnsembleId, u64)| {
            self.cost_of_runs(self[id].lacking(runs), self.expected_work_per_run(id))
        };
        round.iter().map(cost).sum()
    }

    /// Cuts every ensemble's further runs in the same proportion, so that the round ends before
    /// `share` of the budget is spent. It is empty if less than `least` of it would remain.
    pub(super) fn cut_to_budget(
        &self,
        mut round: Allocation,
        share: f64,
        least: f64,
    ) -> Allocation {
        let (cost, available) = (self.cost(&round), self.work_until(share));
        if available < least * cost {
            round.clear();
        } else if available < cost {
            for (id, runs) in &mut round {
                let lacking = self[*id].lacking(*runs) as f64;
                *runs = self[*id].runs() + (lacking * (available / cost)) as u64;
            }
            round.retain(|&(id, runs)| self[id].lacking(runs) > 0);
        }
        round
    }

    /// Makes the runs that the ensembles lack, side by side. After a halt, each keeps the runs that
    /// had ended, and [`Sampler::status`] gives the reason.
    pub fn sample(&mut self, round: &[(EnsembleId, u64)]) {
        let lacking = round.iter().filter(|&&(id, runs)| self[id].lacking(runs) > 0);
        let job = |&(id, runs): &(EnsembleId, u64)| {
            let ensemble = &self[id];
            (id, Job::new(ensemble.task.clone(), ensemble.seed, ensemble.runs()..runs))
        };
        let (ids, jobs): (Vec<_>, Vec<_>) = lacking.map(job).unzip();
        if self.halt.is_some() || jobs.is_empty() {
            return;
        }
        let summaries = self.study.run(&jobs).unwrap_or_else(|Halted { reason, partial }| {
            self.halt = Some(reason);
            partial
        });
        for (id, summary) in ids.into_iter().zip(summaries) {
            let charged = if summary.was_given_up() { self.costs.given_up_share } else { 1.0 };
            let overhead = self.costs.per_round + summary.runs as f64 * self[id].run_overhead;
            self.budget.charge(overhead + charged * summary.counts.work as f64);
            self[id].summary.merge(summary);
        }
    }

    /// Grows an ensemble to `most` runs, or to as many as cost this share of the whole budget. It
    /// starts with one run and then quadruples, since the cost of a run is not known at first.
    pub fn sample_within(&mut self, id: EnsembleId, most: u64, share: f64) {
        while self.halt.is_none() {
            let affordable = (share * self.budget.total_work() / self[id].work_per_run()) as u64;
            let runs = affordable.min(4 * self[id].runs()).clamp(1, most.max(1));
            if self[id].lacking(runs) == 0 {
                return;
            }
            self.sample(&[(id, runs)]);
        }
    }
}

impl Index<EnsembleId> for Sampler<'_, '_> {
    type Output = Ensemble;

    fn index(&self, id: EnsembleId) -> &Ensemble {
        &self.ensembles[id.0]
    }
}

impl IndexMut<EnsembleId> for Sampler<'_, '_> {
    fn index_mut(&mut self, id: EnsembleId) -> &mut Ensemble {
        &mut self.ensembles[id.0]
    }
}
