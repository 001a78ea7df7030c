//! The end of a search: fresh runs for the winner, and the candidates worth showing.

use super::budget::Budget;
use super::field::{Samples, is_endless};
use super::race::doubt;
use super::search::Search;
use super::{Dropped, Ending, Entry, Optimum, Policy};
use crate::{Halt, Job, Summary};

/// The bounds on the fresh runs, unless the user gives their number.
const FRESH_RUNS: (u64, u64) = (20, 100_000);
/// The winners in a row that may fail their fresh runs.
const ATTEMPTS: usize = 5;
/// The other candidates that are shown, and how far apart two with one policy must be.
const SHOWN: usize = 18;
const APART: f64 = 0.04;

impl Search<'_, '_> {
    /// The fresh samples of the best and of the model as written, as far as they got.
    pub fn confirm(&mut self) -> (Vec<Samples>, Result<(), Halt>) {
        self.field.study.set_deadline(self.field.budget.deadline(1.0));
        for _ in 0..ATTEMPTS {
            let Some(best) = self.best else { break };
            let (samples, outcome) = self.fresh_runs(best);
            let Some(fault) = samples[0].summary.fault.clone() else { return (samples, outcome) };
            self.field.candidates[best].samples.summary.fault = Some(fault);
            self.best = None;
            if let Err(halt) = outcome.and_then(|()| self.last_race()) {
                return (Vec::new(), Err(halt));
            }
        }
        (Vec::new(), Ok(()))
    }

    fn fresh_runs(&mut self, best: usize) -> (Vec<Samples>, Result<(), Halt>) {
        let field = &mut self.field;
        let mut ids = vec![best, self.written];
        ids.dedup();
        ids.retain(|&id| field.samples(id).summary.fault.is_none());
        let work =
            |id: usize| Budget::run(field.samples(id).work_per_run().unwrap_or(field.usual_work));
        let affordable = 0.8
            * field.budget.left(1.0).min(field.budget.left(field.budget.spent() + 0.15))
            / ids.iter().map(|&id| work(id)).sum::<f64>();
        let runs = field
            .question
            .runs
            .unwrap_or_else(|| round_down((affordable as u64).clamp(FRESH_RUNS.0, FRESH_RUNS.1)));
        let job = |&id: &usize| {
            let is_exact = field.samples(id).is_exact();
            Job::new(
                field.candidates[id].task.clone(),
                self.fresh_seed,
                0..if is_exact { 1 } else { runs },
            )
        };
        let jobs: Vec<_> = ids.iter().map(job).collect();
        field.study.stage("fresh runs for the best");
        let (summaries, outcome) = field.run(&jobs);
        let absorb = |(id, summary)| {
            let mut samples = Samples { is_fresh: true, ..Samples::default() };
            field.absorb(id, summary, &mut samples);
            samples
        };
        (ids.into_iter().zip(summaries).map(absorb).collect(), outcome)
    }

    /// Whether the best did worse in its fresh runs than noise explains.
    pub fn is_refuted(&self, fresh: &[Samples]) -> bool {
        let (Some(best), Some(fresh)) = (self.best, fresh.first().filter(|it| it.is_sound()))
        else {
            return false;
        };
        let (field, searched) = (&self.field, self.field.samples(best));
        let [before, after] = [searched, fresh].map(|it| it.estimate(0));
        let is_worse = before.mean - after.mean
            > doubt(&before).hypot(doubt(&after)) + 1e-9 * after.mean.abs();
        let misses = field.shortfall(searched, |_| 0.0) == 0.0
            && field.shortfall(fresh, |it| -doubt(it)) > 0.0;
        is_worse || misses
    }

    /// Stands in for a last race that was cut off.
    pub fn settle(&mut self) {
        let field = &self.field;
        if !self.best.is_some_and(|id| field.samples(id).is_sound()) {
            let mut ids = self.eligible();
            ids.retain(|&id| field.samples(id).is_sound());
            let most = ids.iter().map(|&id| field.samples(id).runs()).max().unwrap_or(0);
            ids.retain(|&id| field.samples(id).runs() >= most / 2);
            self.best = field.ranked(&ids, most.div_ceil(2)).first().copied();
        }
    }

    pub fn conclude(&self, fresh: &[Samples], ending: Ending) -> Optimum {
        let field = &self.field;
        let usable = |at: usize| fresh.get(at).filter(|it| it.is_sound() && it.runs() > 1);
        let fresh_written = usable(usize::from(self.best != Some(self.written)));
        let written_fault = fresh.get(1).and_then(|it| it.summary.fault.clone());
        let written_fault =
            written_fault.or_else(|| field.samples(self.written).summary.fault.clone());
        let has_written = written_fault.is_none()
            && (fresh_written.is_some() || field.samples(self.written).is_sound());
        let gain = usable(0).zip(fresh_written).map(|(best, written)| best.lead(written, 0));
        let mut warnings = Summary::default();
        let shown = fresh.iter().chain(self.best.map(|id| field.samples(id)));
        shown.for_each(|it| warnings.warn(&it.summary.warnings));
        let dropped = field.candidates.iter().filter_map(|it| {
            let (fault, endless) =
                (it.samples.summary.fault.clone()?, is_endless(&it.samples.summary));
            Some(Dropped { point: it.point.clone(), fault, endless })
        });
        Optimum {
            best: self.best.map(|id| self.entry(id, usable(0))),
            written: has_written.then(|| self.entry(self.written, fresh_written)),
            written_fault,
            gain,
            others: self.others().into_iter().map(|id| self.entry(id, None)).collect(),
            dropped: dropped.collect(),
            tried: field
                .candidates
                .iter()
                .filter(|it| it.samples.is_sound() || it.samples.summary.fault.is_some())
                .count(),
            random: field.random,
            ending,
            fresh_seed: self.fresh_seed,
            refuted: self.is_refuted(fresh),
            thin: usable(0)
                .into_iter()
                .chain(self.best.map(|id| field.samples(id)))
                .any(|it| field.is_thin(it)),
            warnings: warnings.warnings,
        }
    }

    fn entry(&self, id: usize, fresh: Option<&Samples>) -> Entry {
        let (field, candidate) = (&self.field, &self.field.candidates[id]);
        let samples = fresh.unwrap_or(&candidate.samples);
        let measures = &samples.summary.measures;
        let estimates = (0..measures.len()).map(|at| measures.estimate(at));
        Entry {
            point: candidate.point.clone(),
            setting: candidate.task.setting.clone(),
            measures: samples.summary.measure_names.iter().cloned().zip(estimates).collect(),
            runs: samples.summary.runs,
            exact: samples.is_exact(),
            fresh: fresh.is_some(),
            meets: field.shortfall(samples, |_| 0.0) == 0.0,
            surely_meets: field.shortfall(samples, |it| it.half_width(0.95).max(0.0)) == 0.0,
            met_in_search: field.shortfall(&candidate.samples, |_| 0.0) == 0.0,
        }
    }

    /// The best with each named policy, and then others that lie apart, in order of merit.
    fn others(&self) -> Vec<usize> {
        let field = &self.field;
        let ranked = field.ranked(&self.eligible(), u64::MAX);
        let point = |id: usize| &field.candidates[id].point;
        let mut shown: Vec<usize> = self.best.into_iter().collect();
        let is_best_named = |id: usize, shown: &[usize]| {
            matches!(point(id).policy, Policy::Named(_))
                && shown.iter().all(|&it| point(it).policy != point(id).policy)
        };
        let is_apart = |id: usize, shown: &[usize]| {
            let is_far = |&it: &usize| field.question.distance(point(it), point(id)) >= APART;
            point(id).values.is_empty() || shown.iter().all(is_far)
        };
        for wanted in [&is_best_named as &dyn Fn(usize, &[usize]) -> bool, &is_apart] {
            for &id in ranked.iter().filter(|&&id| id != self.written) {
                if shown.len() <= SHOWN && !shown.contains(&id) && wanted(id, &shown) {
                    shown.push(id);
                }
            }
        }
        ranked.into_iter().filter(|&id| shown.contains(&id) && Some(id) != self.best).collect()
    }
}

/// To one significant digit.
fn round_down(runs: u64) -> u64 {
    runs - runs % 10_u64.pow(runs.ilog10())
}
