//! What comes back from a block of runs.

use std::sync::Arc;

use hyloom_ir::Diagnostic;
use hyloom_sim::{Counts, FailureKind};
use serde::{Deserialize, Serialize};

use crate::Tally;

/// The most warnings that a summary keeps.
const WARNINGS: usize = 100;

/// The runs of a job up to its first fault, as far as the task's [`crate::Keep`] asks.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    /// The runs that reached their end.
    pub runs: u64,
    /// False if every run is the same, whatever its seed.
    pub random: bool,
    /// Cell `row * columns + column`.
    pub cells: Tally,
    /// Run after run, each with its cells in the same order.
    pub paths: Vec<f64>,
    /// A cell for each of the model's measures.
    pub measures: Tally,
    /// Their names, which a structural constant may change.
    pub measure_names: Arc<[String]>,
    /// Run after run, each with its measures.
    pub samples: Vec<f64>,
    /// Over all runs, for each transition of the model under the setting. A flow has 0.
    pub firings: Vec<u64>,
    /// Over all runs, a failed one included.
    pub counts: Counts,
    /// The CPU time of the runs, without that of compiling the model.
    pub seconds: f64,
    /// Without repeats, in the order of the runs.
    pub warnings: Vec<Diagnostic>,
    pub fault: Option<Fault>,
}

/// Why a job did not get through its runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Fault {
    /// The setting gives no valid model, or the task does not fit it.
    Setting(Vec<Diagnostic>),
    /// The failed run with the lowest index.
    Run(Box<FailedRun>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FailedRun {
    pub index: u64,
    /// The seed of an ensemble whose first run repeats this one.
    pub seed: u64,
    pub kind: FailureKind,
    pub diagnostic: Diagnostic,
    /// The cells of the rows that it reached.
    pub path: Vec<f64>,
}

impl Fault {
    /// Whether it is a run that failed in this way.
    pub fn is_of_kind(&self, kind: FailureKind) -> bool {
        matches!(self, Fault::Run(run) if run.kind == kind)
    }

    /// The first thing that went wrong, in a line.
    pub fn message(&self) -> &str {
        match self {
            Fault::Setting(errors) => errors.first().map_or("", |error| &error.message),
            Fault::Run(run) => &run.diagnostic.message,
        }
    }
}

impl Summary {
    /// Adds the next runs of the same task. After a fault it adds nothing.
    pub fn merge(&mut self, later: Summary) {
        if self.fault.is_some() {
            return;
        }
        self.runs += later.runs;
        self.random |= later.random;
        self.measure_names = later.measure_names;
        self.cells.merge(later.cells);
        append(&mut self.paths, later.paths);
        self.measures.merge(later.measures);
        append(&mut self.samples, later.samples);
        self.firings.resize(self.firings.len().max(later.firings.len()), 0);
        self.firings.iter_mut().zip(later.firings).for_each(|(total, added)| *total += added);
        self.counts += later.counts;
        self.seconds += later.seconds;
        self.warn(&later.warnings);
        self.fault = later.fault;
    }

    /// Whether a run was stopped for taking too much work or time.
    pub fn was_given_up(&self) -> bool {
        self.fault.as_ref().is_some_and(|fault| fault.is_of_kind(FailureKind::Timeout))
    }

    /// Adds the warnings that it does not have yet.
    pub fn warn(&mut self, warnings: &[Diagnostic]) {
        for warning in warnings {
            if self.warnings.len() < WARNINGS && !self.warnings.contains(warning) {
                self.warnings.push(warning.clone());
            }
        }
    }

    /// About how much memory it takes.
    pub(crate) fn bytes(&self) -> usize {
        let numbers = 3 * self.cells.len() + self.paths.len() + self.samples.len();
        size_of::<Self>() + size_of::<f64>() * (numbers + self.firings.len())
    }
}

/// Moves `later` where it can, since one run's path may be most of the memory in use.
fn append(values: &mut Vec<f64>, later: Vec<f64>) {
    if values.is_empty() { *values = later } else { values.extend(later) }
}
