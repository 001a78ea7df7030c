//! What passes between a study and its executor.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use hyloom_sim::FailureKind;

use crate::{Job, Summary, Worker};

/// The memory that summaries may take while they wait for an earlier, slower block.
const WAITING_BYTES: usize = 16 << 20;

/// Works the blocks of a batch, on threads or on other machines.
pub trait Executor {
    /// Delivers a summary for each block that is still wanted, in any order, and polls the
    /// collector several times a second. It returns early if the poll says so. An error means
    /// that the executor itself broke down.
    fn execute(
        &self,
        worker: &Worker,
        batch: &Batch,
        collector: &mut Collector,
    ) -> Result<(), String>;
}

/// The blocks of some jobs, numbered in the order of the jobs and then of the runs.
pub struct Batch<'a> {
    jobs: &'a [Job],
    /// The number of each job's first block, and lastly the number of blocks.
    starts: Vec<usize>,
    /// For each job, the lowest number of a block with a fault.
    faults: Vec<AtomicUsize>,
    halted: AtomicBool,
}

impl<'a> Batch<'a> {
    pub(crate) fn new(jobs: &'a [Job]) -> Self {
        let ends = jobs.iter().scan(0, |end, job| {
            *end += job.block_count();
            Some(*end)
        });
        let starts = [0].into_iter().chain(ends).collect();
        let faults = jobs.iter().map(|_| AtomicUsize::new(usize::MAX)).collect();
        Self { jobs, starts, faults, halted: AtomicBool::new(false) }
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.starts[self.jobs.len()]
    }

    pub fn job_of(&self, block: usize) -> usize {
        // The jobs of a sweep all have as many blocks as the first, which saves the search.
        let guess = block / self.starts[1].max(1);
        match self.starts.get(guess..guess + 2) {
            Some(&[start, end]) if (start..end).contains(&block) => guess,
            _ => self.starts.partition_point(|&start| start <= block) - 1,
        }
    }

    pub fn block(&self, block: usize) -> Job {
        let job = self.job_of(block);
        self.jobs[job].block(block - self.starts[job])
    }

    /// False once the batch is halted, or an earlier block of the same job has a fault.
    pub fn is_wanted(&self, block: usize) -> bool {
        !self.is_halted() && !self.follows_fault(block)
    }

    /// The first block from this one on that is wanted.
    pub fn next_wanted(&self, block: usize) -> Option<usize> {
        self.skip_failed(block).filter(|_| !self.is_halted())
    }

    fn follows_fault(&self, block: usize) -> bool {
        block > self.faults[self.job_of(block)].load(Relaxed)
    }

    /// The first block from this one on that does not follow a fault in its job.
    fn skip_failed(&self, mut block: usize) -> Option<usize> {
        while block < self.blocks() && self.follows_fault(block) {
            block = self.starts[self.job_of(block) + 1];
        }
        (block < self.blocks()).then_some(block)
    }

    fn is_halted(&self) -> bool {
        self.halted.load(Relaxed)
    }

    pub(crate) fn halt(&self) {
        self.halted.store(true, Relaxed);
    }
}

/// Puts summaries back in order. After a halt it still passes on the runs that had ended, up to the
/// first that had not, so the result is always that of a job's first runs.
pub struct Collector<'a> {
    batch: &'a Batch<'a>,
    /// Takes the number of a job and its next summary.
    take: &'a mut dyn FnMut(usize, Summary) -> bool,
    /// Takes the number of runs done.
    report: &'a mut dyn FnMut(f64) -> bool,
    /// The summaries that came before their turn.
    waiting: BTreeMap<usize, Summary>,
    /// The block whose turn it is. None when no more summaries are taken.
    due: Option<usize>,
    runs: u64,
    /// The size of the largest summary so far.
    largest_bytes: usize,
}

impl<'a> Collector<'a> {
    /// Either function halts the batch by giving false.
    pub(crate) fn new(
        batch: &'a Batch<'a>,
        take: &'a mut dyn FnMut(usize, Summary) -> bool,
        report: &'a mut dyn FnMut(f64) -> bool,
    ) -> Self {
        let due = batch.skip_failed(0);
        Self { batch, take, report, waiting: BTreeMap::new(), due, runs: 0, largest_bytes: 0 }
    }

    pub fn deliver(&mut self, block: usize, mut summary: Summary) {
        if self.batch.follows_fault(block) {
            return;
        }
        // A run that the halt cut off has not failed.
        summary.fault.take_if(|fault| fault.is_of_kind(FailureKind::Cancelled));
        if summary.fault.is_some() {
            self.batch.faults[self.batch.job_of(block)].fetch_min(block, Relaxed);
        }
        self.runs += summary.runs;
        self.largest_bytes = self.largest_bytes.max(summary.bytes());
        if self.due == Some(block) {
            self.pass_on(block, summary);
        } else {
            self.waiting.insert(block, summary);
        }
        while let Some((block, summary)) = self.due.and_then(|due| self.waiting.remove_entry(&due))
        {
            self.pass_on(block, summary);
        }
    }

    fn pass_on(&mut self, block: usize, summary: Summary) {
        let is_cut_off =
            self.batch.is_halted() && summary.runs < self.batch.block(block).run_count();
        if (self.take)(self.batch.job_of(block), summary) && !is_cut_off {
            self.due = self.batch.skip_failed(block + 1);
        } else {
            self.due = None;
            self.batch.halt();
        }
    }

    /// The first block that should not start yet, so that summaries do not pile up behind a slow
    /// one. `workers` is the number of blocks that can be worked at once.
    pub fn frontier(&self, workers: usize) -> usize {
        let affordable = WAITING_BYTES.checked_div(self.largest_bytes).unwrap_or(0);
        self.due.unwrap_or(self.batch.blocks()) + affordable.max(2 * workers)
    }

    /// Reports progress, given the runs done in blocks that are not delivered yet. False means stop.
    pub fn poll(&mut self, undelivered_runs: f64) -> bool {
        if !(self.report)(self.runs as f64 + undelivered_runs) {
            self.batch.halt();
        }
        !self.batch.is_halted()
    }

    /// Whether no block is wanted any more.
    pub fn is_done(&self) -> bool {
        self.due.is_none() || self.batch.is_halted()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Task;

    #[test]
    fn each_block_finds_its_job_among_jobs_of_any_size() {
        for sizes in [[1, 1, 1, 1], [3, 3, 3, 3], [0, 2, 0, 5], [4, 1, 0, 2], [1, 6, 1, 0]] {
            let jobs = sizes.map(|runs| Job::new(Task::default(), 1, 0..runs));
            let batch = Batch::new(&jobs);
            let expected = (0..4).flat_map(|job| std::iter::repeat_n(job, sizes[job] as usize));
            assert!((0..batch.blocks()).map(|block| batch.job_of(block)).eq(expected), "{sizes:?}");
        }
    }

    #[test]
    fn a_halt_keeps_the_runs_before_the_first_that_had_not_ended() {
        let jobs = [Job::new(Task::default(), 1, 0..1_000_000)];
        let batch = Batch::new(&jobs);
        let whole = |block| batch.block(block).run_count();
        let mut kept = 0;
        let mut take = |_, summary: Summary| {
            kept += summary.runs;
            true
        };
        let mut refuse = |_| false;
        let mut collector = Collector::new(&batch, &mut take, &mut refuse);
        assert!(!collector.poll(0.0));
        for block in (0..60).rev() {
            let runs = whole(block) - u64::from(block == 50);
            collector.deliver(block, Summary { runs, ..Summary::default() });
        }
        assert_eq!(kept, batch.block(50).runs.end - 1);
    }
}
