//! Descriptions of work. They hold names and text, because a setting may change the ids.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use hyloom_ir::keyword::{STOP_WHEN, WARMUP};
use hyloom_sim::Options;
use serde::{Deserialize, Serialize};

/// How many blocks an ensemble has of each size below the full one.
const BLOCKS_OF_A_SIZE: u64 = 16;

/// How a model differs from the one that the user gave, flags included. The default changes nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    /// Constants and initial values, as `--set` gives them.
    pub values: Vec<(String, f64)>,
    /// The partition, as the items of `--continuous`.
    pub continuous: Option<Vec<String>>,
    /// A declared or built-in policy.
    pub policy: Option<String>,
    /// Unless empty, the policy is to maximise the speed of each of these transitions in turn.
    pub priority: Vec<String>,
}

/// What a summary holds, besides its counts, warnings and fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Keep {
    /// The mean and deviation of each column at each time.
    pub cells: bool,
    /// With `cells`, what [`crate::Estimate::sd_error`] needs.
    pub sd_errors: bool,
    /// Every run's rows.
    pub paths: bool,
    /// The mean and deviation of each measure.
    pub measures: bool,
    /// With `measures`, their values in every run.
    pub samples: bool,
    /// Each transition's firings.
    pub firings: bool,
}

/// What to run and what to keep of it. The fields without a comment are the engine's [`Options`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Task {
    pub setting: Setting,
    pub keep: Keep,
    /// The horizon, if not the model's own under the setting.
    pub until: Option<f64>,
    pub times: Vec<f64>,
    /// Names or expressions, if not the model's default output.
    pub columns: Option<Vec<String>>,
    pub stop_when: Option<String>,
    pub warmup: f64,
    pub rtol: f64,
    pub atol: f64,
    pub timeout: Option<Duration>,
    pub max_work: Option<u64>,
}

impl Task {
    /// The likely reason why a measure is not a number.
    pub fn nan_hint(&self) -> String {
        match self.stop_when.is_some() && self.warmup > 0.0 {
            true => format!("a run that {STOP_WHEN} ends within the {WARMUP} has no measures"),
            false => "it may divide 0 by 0, or take the root or the logarithm of a negative number"
                .into(),
        }
    }
}

impl Default for Task {
    fn default() -> Self {
        let Options { warmup, rtol, atol, timeout, max_work, .. } = Options::new(0.0);
        Self {
            setting: Setting::default(),
            keep: Keep::default(),
            until: None,
            times: Vec::new(),
            columns: None,
            stop_when: None,
            warmup,
            rtol,
            atol,
            timeout,
            max_work,
        }
    }
}

/// Some runs of a task. Jobs with one seed share their random numbers, run by run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub task: Arc<Task>,
    pub seed: u64,
    pub runs: Range<u64>,
}

impl Job {
    pub fn new(task: impl Into<Arc<Task>>, seed: u64, runs: Range<u64>) -> Self {
        Self { task: task.into(), seed, runs }
    }

    pub fn run_count(&self) -> u64 {
        self.runs.end.saturating_sub(self.runs.start)
    }

    /// A few runs get a block each, since they may be slow. Many share one, since they may be fast.
    /// Changing the blocks changes the last digits of every ensemble.
    fn full_block_size(&self) -> u64 {
        (self.run_count().isqrt() / 3).clamp(1, 1000)
    }

    /// An ensemble's first blocks have 1, 2, 4, … runs, and this is the number of those sizes. A halt
    /// loses the blocks under way but the first, so they must stay small beside what has ended.
    fn small_sizes(&self) -> u64 {
        if self.runs.start == 0 {
            self.full_block_size().next_power_of_two().ilog2().into()
        } else {
            0
        }
    }

    /// The runs before a block.
    fn runs_before(&self, block: u64) -> u64 {
        let doublings = (block / BLOCKS_OF_A_SIZE).min(self.small_sizes());
        let size =
            if doublings == self.small_sizes() { self.full_block_size() } else { 1 << doublings };
        BLOCKS_OF_A_SIZE * ((1 << doublings) - 1) + (block - BLOCKS_OF_A_SIZE * doublings) * size
    }

    pub(crate) fn block_count(&self) -> usize {
        let small = BLOCKS_OF_A_SIZE * self.small_sizes();
        (small + (self.run_count() - self.runs_before(small)).div_ceil(self.full_block_size()))
            as usize
    }

    pub(crate) fn block(&self, index: usize) -> Job {
        let [start, end] =
            [index, index + 1].map(|block| self.runs.start + self.runs_before(block as u64));
        Job::new(self.task.clone(), self.seed, start..end.min(self.runs.end))
    }
}

/// The seed of one run of an ensemble. Run 0 has the ensemble's own, so any run can be repeated
/// alone by giving its seed.
pub fn run_seed(seed: u64, index: u64) -> u64 {
    // SplitMix64's finaliser: a bijection that keeps 0 and scatters the rest, so that ensembles
    // with nearby seeds share no run.
    let mixed = (index ^ (index >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    seed.wrapping_add(mixed ^ (mixed >> 31))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn blocks_cover_each_run_once_and_in_order() {
        for runs in (0..700).map(|end| 0..end).chain([5..40, 7..1000, 0..123_457]) {
            let job = Job::new(Task::default(), 1, runs.clone());
            assert!((0..job.block_count()).flat_map(|index| job.block(index).runs).eq(runs));
        }
    }

    #[test]
    fn a_block_is_small_beside_the_runs_before_it() {
        let job = Job::new(Task::default(), 1, 0..1_000_000_000);
        for runs in (0..1000).map(|index| job.block(index).runs) {
            assert!(runs.end - runs.start <= 2 + runs.start / 8, "{runs:?}");
        }
        assert_eq!(job.block(1000).run_count(), 1000);
    }

    #[test]
    fn nearby_seeds_share_no_run() {
        assert_eq!(run_seed(42, 0), 42);
        let seeds = (0..100).flat_map(|seed| (0..1000).map(move |run| run_seed(seed, run)));
        assert_eq!(seeds.collect::<HashSet<_>>().len(), 100_000);
    }
}
