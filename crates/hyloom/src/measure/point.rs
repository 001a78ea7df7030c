//! One setting of a sweep, and how many runs it needs.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use hyloom_study::{Estimate, Study, Summary, Task, is_fixed};

use super::{DEFAULT_RUNS, MeasureOptions};
use crate::limits::PRECISION_RUNS;
use crate::{Model, Vary, vary};

/// When a precision is asked for, a measure that has not varied may hide a rare event. It gets up
/// to this many runs to show one, and up to this much counted work, which is about two seconds.
const RARE_RUNS: u64 = 100_000;
const RARE_WORK: f64 = 2e9;

/// One setting, and its runs so far.
pub struct Point {
    pub task: Arc<Task>,
    pub summary: Summary,
    /// The runs that it should have.
    pub wanted: u64,
    /// How many measures were asked for. Any later ones are only computed because those read them.
    shown: usize,
    /// The measures that cannot depend on chance. They are looked for once one has not varied.
    fixed: Option<Rc<HashSet<String>>>,
}

impl Point {
    pub fn new(task: Task, shown: usize) -> Self {
        Self { task: Arc::new(task), summary: Summary::default(), wanted: 0, shown, fixed: None }
    }

    /// The name and the estimate of each measure that was asked for.
    pub fn estimates(&self) -> impl Iterator<Item = (&String, Estimate)> {
        let Summary { measure_names, measures, .. } = &self.summary;
        measure_names
            .iter()
            .zip((0..measures.len().min(self.shown)).map(|index| measures.estimate(index)))
    }

    /// One measure's value in each run, if the task keeps them.
    pub fn samples_of(&self, measure: usize) -> impl Iterator<Item = f64> {
        let Summary { samples, measures, .. } = &self.summary;
        samples.iter().skip(measure).step_by(measures.len()).copied()
    }

    /// Whether a measure is known to be the same in every run.
    pub fn is_fixed(&self, measure: &str) -> bool {
        !self.summary.random || self.fixed.as_ref().is_some_and(|fixed| fixed.contains(measure))
    }

    /// Whether some measure has been the same in every run so far, though it might vary.
    fn has_unvaried(&self) -> bool {
        self.summary.random
            && self.estimates().any(|(name, estimate)| estimate.sd == 0.0 && !self.is_fixed(name))
    }

    /// The runs that it should have after the next round.
    pub fn runs_needed(&self, options: &MeasureOptions) -> u64 {
        let runs = self.summary.runs;
        if !self.summary.random || self.summary.fault.is_some() {
            return self.wanted;
        }
        // Fewer runs estimate a deviation too poorly to decide on.
        if runs < DEFAULT_RUNS && (options.run.runs.is_none() || options.precision.is_some()) {
            return DEFAULT_RUNS;
        }
        let Some(share) = options.precision else { return runs };
        let needed = self.estimates().filter_map(|(_, estimate)| runs_for(&estimate, share));
        let needed = needed.fold(0.0, f64::max);
        if needed <= runs as f64 {
            let affordable = RARE_WORK * runs as f64 / self.summary.counts.work as f64;
            let more = (10 * runs).min(RARE_RUNS).min(affordable as u64);
            return if more >= 2 * runs && self.has_unvaried() { more } else { runs };
        }
        // A margin of 5% usually saves a round. An early estimate is rough, so a round multiplies
        // the runs by 10 at most.
        ((1.05 * needed) as u64).min(10 * runs).min(PRECISION_RUNS.most).max(runs)
    }
}

/// The runs after which the interval's half-width should be `share` of the mean. None if that is
/// past the limit even for a mean at the interval's far end.
fn runs_for(estimate: &Estimate, share: f64) -> Option<f64> {
    let half = estimate.half_width(0.95);
    let runs = |mean: f64| estimate.count as f64 * (half / (share * mean)).powi(2);
    let is_possible = runs(estimate.mean.abs() + half) <= PRECISION_RUNS.most as f64;
    is_possible.then(|| runs(estimate.mean.abs()))
}

/// Finds the measures that cannot depend on chance. They follow from the model's structure, so the
/// settings that agree in their structural constants share one answer.
pub struct FixedMeasures {
    /// The positions of the structural constants among the varied names.
    structural: Vec<usize>,
    /// By the bits of those constants' values.
    known: HashMap<Vec<u64>, Rc<HashSet<String>>>,
}

impl FixedMeasures {
    pub fn new(model: &Model, varied: &[Vary]) -> Self {
        let structural = (0..varied.len()).filter(|&at| vary::is_structural(model, &varied[at]));
        Self { structural: structural.collect(), known: HashMap::new() }
    }

    /// Tells a point its fixed measures, if it needs to know them.
    pub fn mark(&mut self, point: &mut Point, study: &Study) {
        if point.fixed.is_some() || !point.has_unvaried() {
            return;
        }
        let Point { task, summary, .. } = &*point;
        let key = self.structural.iter().map(|&at| task.setting.values[at].1.to_bits());
        let fixed = self.known.entry(key.collect()).or_insert_with(|| {
            let Ok(model) = study.model(&task.setting) else { return Rc::default() };
            let fixed = summary.measure_names.iter().filter(|name| is_fixed(&model, task, name));
            Rc::new(fixed.cloned().collect())
        });
        point.fixed = Some(fixed.clone());
    }
}
