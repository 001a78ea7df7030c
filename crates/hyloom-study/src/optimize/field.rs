//! The candidates so far, and their runs. All share their random numbers, run by run.

use std::collections::HashMap;
use std::sync::Arc;

use hyloom_ir::{Diagnostic, Expr, Span, Validated};
use hyloom_sim::FailureKind;

use super::budget::Budget;
use super::{Point, Policy, Question, Requirement};
use crate::{Estimate, Fault, Halt, Job, Setting, Study, Summary, Task};

/// One point, and what its runs have shown.
#[derive(Clone, Debug, Default)]
pub(super) struct Samples {
    /// The objective in each run, with the sign that makes more better.
    pub scores: Vec<f64>,
    /// For each requirement, by how much each run meets it.
    pub slacks: Vec<Vec<f64>>,
    /// Without its samples.
    pub summary: Summary,
    /// Whether the runs are other than those that the candidates share.
    pub is_fresh: bool,
}

pub(super) struct Candidate {
    pub point: Point,
    pub task: Arc<Task>,
    pub samples: Samples,
}

impl Samples {
    /// Whether one run stands for all.
    pub fn is_exact(&self) -> bool {
        !self.scores.is_empty() && !self.summary.random
    }

    pub fn runs(&self) -> u64 {
        if self.is_exact() { u64::MAX } else { self.scores.len() as u64 }
    }

    pub fn is_sound(&self) -> bool {
        self.summary.fault.is_none() && !self.scores.is_empty()
    }

    pub fn work_per_run(&self) -> Option<f64> {
        self.is_sound().then(|| self.summary.counts.work as f64 / self.summary.runs as f64)
    }

    /// The scores, then each requirement's slacks.
    pub fn series(&self, index: usize) -> &[f64] {
        if index == 0 { &self.scores } else { &self.slacks[index - 1] }
    }

    pub fn estimate(&self, series: usize) -> Estimate {
        exactly(Estimate::of(self.series(series).iter().copied()), self.is_exact())
    }

    /// Whether the two have the same scores, as far as both go.
    pub fn equals(&self, other: &Samples) -> bool {
        self.scores.iter().zip(&other.scores).all(|(&a, &b)| difference(a, b) == 0.0)
    }

    /// By how much a series exceeds that of `other`, over the runs that both have.
    pub fn lead(&self, other: &Samples, series: usize) -> Estimate {
        exactly(Estimate::of(self.differences(other, series)), self.is_exact() && other.is_exact())
    }

    /// The same, run by run.
    pub fn differences<'a>(
        &'a self,
        other: &'a Samples,
        series: usize,
    ) -> impl Iterator<Item = f64> + Clone {
        let exact = self.is_exact() && other.is_exact();
        let runs = if exact { 1 } else { self.runs().min(other.runs()) as usize };
        let [own, others] = [self, other].map(|it| it.series(series).iter().cycle().take(runs));
        own.zip(others).map(|(&a, &b)| difference(a, b))
    }
}

fn exactly(estimate: Estimate, exact: bool) -> Estimate {
    if exact || estimate.unbounded > 0 { Estimate { sd: 0.0, ..estimate } } else { estimate }
}

/// Zero if the two differ by rounding alone.
fn difference(a: f64, b: f64) -> f64 {
    if a == b || (a - b).abs() <= 1e-12 * a.abs().min(b.abs()) { 0.0 } else { a - b }
}

pub(super) struct Field<'a, 's> {
    pub study: &'a mut Study<'s>,
    pub question: &'a Question,
    pub model: Arc<Validated>,
    pub budget: Budget,
    pub candidates: Vec<Candidate>,
    indices: HashMap<(Vec<u64>, Policy), usize>,
    /// Whether any candidate has left something to chance.
    pub random: bool,
    /// The runs that a new candidate starts with, if so.
    pub first_runs: u64,
    /// The runs that it gets before it is judged, as far as the budget allows.
    pub fair_runs: u64,
    /// For each series, the widest range among the runs of one candidate.
    pub swings: Vec<f64>,
    /// Whether chance cannot touch the objective.
    pub is_fixed: bool,
    /// The work after which a run counts as endless, and that of a usual one.
    pub max_work: u64,
    pub usual_work: f64,
    /// The size of each requirement's sides, by which shortfalls are compared.
    pub scales: Vec<f64>,
    /// A candidate with many runs, and its slacks, against which the others' are measured.
    pub anchor: Option<(usize, Vec<Estimate>)>,
}

impl<'a, 's> Field<'a, 's> {
    pub fn new(study: &'a mut Study<'s>, question: &'a Question, model: Arc<Validated>) -> Self {
        let is_fixed = crate::is_fixed(&model, &question.task, &question.measure);
        Self {
            study,
            question,
            model,
            budget: Budget::new(question.budget),
            candidates: Vec::new(),
            indices: HashMap::new(),
            random: false,
            first_runs: 1,
            fair_runs: 1,
            swings: vec![0.0; 1 + question.requirements.len()],
            is_fixed,
            max_work: 0,
            usual_work: 0.0,
            anchor: None,
            scales: vec![0.0; question.requirements.len()],
        }
    }

    pub fn samples(&self, id: usize) -> &Samples {
        &self.candidates[id].samples
    }

    pub fn setting(&self, point: &Point) -> Setting {
        let values =
            self.question.names.iter().cloned().zip(point.values.iter().copied()).collect();
        let setting = Setting { values, ..Setting::default() };
        match &point.policy {
            Policy::Fixed => setting,
            Policy::Named(name) => Setting { policy: Some(name.clone()), ..setting },
            Policy::Order(order) => Setting { priority: order.concat(), ..setting },
        }
    }

    /// The candidate at a point, which may be known already.
    pub fn enter(&mut self, point: Point) -> usize {
        let key = (point.values.iter().map(|it| it.to_bits()).collect(), point.policy.clone());
        let id = *self.indices.entry(key).or_insert(self.candidates.len());
        if id == self.candidates.len() {
            let task = self.task(&point);
            self.candidates.push(Candidate { point, task, samples: Samples::default() });
        }
        id
    }

    fn task(&self, point: &Point) -> Arc<Task> {
        let mut task = Task { setting: self.setting(point), ..self.question.task.clone() };
        (task.keep.measures, task.keep.samples, task.max_work) = (true, true, Some(self.max_work));
        Arc::new(task)
    }

    /// Raises the limit on a run's work, and says whether any candidate gets another try under it.
    pub fn set_max_work(&mut self, work: u64) -> bool {
        self.max_work = work;
        let mut retried = false;
        for id in 0..self.candidates.len() {
            self.candidates[id].task = self.task(&self.candidates[id].point);
            if is_endless(&self.samples(id).summary) {
                (self.candidates[id].samples, retried) = (Samples::default(), true);
            }
        }
        retried
    }

    fn lacking(&self, id: usize, runs: u64) -> u64 {
        let samples = self.samples(id);
        let runs = if self.random { runs } else { 1 };
        if samples.summary.fault.is_some() { 0 } else { runs.saturating_sub(samples.runs()) }
    }

    /// The work that it would take for each of these to have `runs` runs.
    pub fn cost(&self, ids: &[usize], runs: u64) -> f64 {
        let cost = |&id: &usize| match self.lacking(id, runs) {
            0 => 0.0,
            lacking => {
                Budget::job(lacking, self.samples(id).work_per_run().unwrap_or(self.usual_work))
            }
        };
        ids.iter().map(cost).sum()
    }

    /// Brings each of these, none of which comes twice, to `runs` runs.
    pub fn extend(&mut self, ids: &[usize], runs: u64) -> Result<(), Halt> {
        // A second pass is needed if the first shows that the model can be random.
        loop {
            let lacking: Vec<_> =
                ids.iter().copied().filter(|&id| self.lacking(id, runs) > 0).collect();
            let job = |&id: &usize| {
                let done = self.samples(id).runs();
                Job::new(
                    self.candidates[id].task.clone(),
                    self.question.seed,
                    done..done + self.lacking(id, runs),
                )
            };
            let jobs: Vec<_> = lacking.iter().map(job).collect();
            if jobs.is_empty() {
                return Ok(());
            }
            let (summaries, outcome) = self.run(&jobs);
            for (id, summary) in lacking.into_iter().zip(summaries) {
                let mut samples = std::mem::take(&mut self.candidates[id].samples);
                self.absorb(id, summary, &mut samples);
                self.candidates[id].samples = samples;
            }
            outcome?;
        }
    }

    /// A summary for each job, as far as it got.
    pub fn run(&mut self, jobs: &[Job]) -> (Vec<Summary>, Result<(), Halt>) {
        let (mut summaries, outcome) = match self.study.run(jobs) {
            Ok(summaries) => (summaries, Ok(())),
            Err(halted) => (halted.partial, Err(halted.reason)),
        };
        for summary in &mut summaries {
            summary
                .fault
                .take_if(|it| matches!(it, Fault::Run(run) if run.kind == FailureKind::Cancelled));
            // Endless runs are not to use up what the others need.
            let work =
                if is_endless(summary) { summary.counts.work / 10 } else { summary.counts.work };
            self.budget.charge(Budget::job(summary.runs, 0.0) + work as f64);
        }
        (summaries, outcome)
    }

    /// Adds a candidate's further runs to `samples`.
    pub fn absorb(&mut self, id: usize, mut summary: Summary, samples: &mut Samples) {
        self.random |= summary.random;
        if summary.runs > 0 && summary.fault.is_none() {
            summary.fault =
                self.read(id, &summary, samples).err().map(|it| Fault::Setting(vec![it]));
        }
        summary.samples = Vec::new();
        samples.summary.merge(summary);
    }

    fn read(
        &mut self,
        id: usize,
        summary: &Summary,
        samples: &mut Samples,
    ) -> Result<(), Diagnostic> {
        let (question, names) = (self.question, &summary.measure_names);
        let fault = |message: String| Diagnostic::error(Span::default(), message);
        let at = names.iter().position(|name| *name == question.measure);
        let at = at.ok_or_else(|| fault(format!("there is no measure `{}`", question.measure)))?;
        let sign = if question.maximize { 1.0 } else { -1.0 };
        samples.scores.extend(summary.samples_of(at).map(|value| sign * value));
        if samples.estimate(0).mean.is_nan() {
            let error = fault(format!("`{}` is not a number", question.measure));
            return Err(error.with_hint(question.task.nan_hint()));
        }
        samples.slacks.resize(question.requirements.len(), Vec::new());
        for (index, requirement) in question.requirements.iter().enumerate() {
            let sides =
                [&requirement.greater, &requirement.lesser].map(|side| self.bound(id, side, names));
            for run in summary.samples.chunks(names.len()) {
                let [greater, lesser] = sides.each_ref().map(|side| evaluate(side, run));
                if self.scales[index] == 0.0 && (greater - lesser).is_finite() {
                    self.scales[index] = greater.abs() + lesser.abs();
                }
                samples.slacks[index].push(difference(greater, lesser));
            }
            if samples.estimate(index + 1).mean.is_nan() {
                return Err(fault(format!("a side of `{}` is not a number", requirement.text)));
            }
        }
        self.note_swings(samples);
        Ok(())
    }

    /// One side of a requirement, with a candidate's own constants and order of measures.
    fn bound(&self, id: usize, side: &Expr, measures: &[String]) -> Expr {
        let (mut side, mut variant) = (side.clone(), None);
        side.rewrite(&mut |node| match *node {
            Expr::Measure(measure) => {
                let at =
                    measures.iter().position(|name| *name == self.model.measures[measure].name);
                *node =
                    at.map_or(f64::NAN.into(), |at| Expr::Measure(hyloom_ir::MeasureId(at as u32)));
            }
            Expr::Constant(constant) => {
                let plan =
                    variant.get_or_insert_with(|| self.study.plan(&self.candidates[id].task));
                let value = plan.as_ref().ok().and_then(|plan| {
                    let own = plan
                        .model()
                        .constants
                        .find(|it| it.name == self.model.constants[constant].name);
                    Some(plan.model().constant(own?))
                });
                *node = value.unwrap_or(f64::NAN).into();
            }
            _ => {}
        });
        side
    }
}

fn evaluate(side: &Expr, measures: &[f64]) -> f64 {
    let mut measure = |node: &Expr| match node {
        Expr::Measure(id) => Some(measures[id.0 as usize]),
        _ => None,
    };
    side.evaluate(&mut measure).unwrap_or(f64::NAN)
}

pub(super) fn is_endless(summary: &Summary) -> bool {
    matches!(&summary.fault, Some(Fault::Run(run)) if run.kind == FailureKind::Timeout)
}

impl Requirement {
    /// How far a slack is from meeting it.
    pub(super) fn shortfall(&self, slack: f64) -> f64 {
        if self.strict && slack == 0.0 { f64::MIN_POSITIVE } else { (-slack).max(0.0) }
    }
}
