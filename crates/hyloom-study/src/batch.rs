//! What passes between a study and its executor.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Job, Summary, Worker};

/// The memory that summaries may take while they wait for an earlier, slower block.
const WAITING_BYTES: usize = 16 << 20;

/// Works the blocks of a batch, on threads or on other machines.
pub trait Executor {
    /// Delivers a summary for each block that is still wanted, in any order, and polls the
    /// collector several times a second. It returns early if told to, or with what broke.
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
    /// For each job, the number of the block after its last.
    ends: Vec<usize>,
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
        let faults = jobs.iter().map(|_| AtomicUsize::new(usize::MAX)).collect();
        Self { jobs, ends: ends.collect(), faults, halted: AtomicBool::new(false) }
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn job_of(&self, block: usize) -> usize {
        self.ends.partition_point(|&end| end <= block)
    }

    pub fn block(&self, block: usize) -> Job {
        let job = self.job_of(block);
        self.jobs[job].block(block - job.checked_sub(1).map_or(0, |before| self.ends[before]))
    }

    /// False once the batch is halted, or an earlier block of the same job has a fault.
    pub fn is_wanted(&self, block: usize) -> bool {
        !self.halted.load(Relaxed) && block <= self.faults[self.job_of(block)].load(Relaxed)
    }

    /// The first block from this one on that is wanted.
    pub fn next_wanted(&self, mut block: usize) -> Option<usize> {
        loop {
            let end = *self.ends.get(self.job_of(block))?;
            if self.is_wanted(block) {
                return Some(block);
            }
            block = end;
        }
    }

    pub(crate) fn halt(&self) {
        self.halted.store(true, Relaxed);
    }
}

/// Puts summaries back in order.
pub struct Collector<'a> {
    batch: &'a Batch<'a>,
    /// Takes the number of a job and its next summary.
    take: &'a mut dyn FnMut(usize, Summary) -> bool,
    /// Takes the number of runs done.
    report: &'a mut dyn FnMut(f64) -> bool,
    waiting: BTreeMap<usize, Summary>,
    due: usize,
    runs: u64,
    largest: usize,
}

impl<'a> Collector<'a> {
    /// Either function halts the batch by giving false.
    pub(crate) fn new(
        batch: &'a Batch<'a>,
        take: &'a mut dyn FnMut(usize, Summary) -> bool,
        report: &'a mut dyn FnMut(f64) -> bool,
    ) -> Self {
        Self { batch, take, report, waiting: BTreeMap::new(), due: 0, runs: 0, largest: 0 }
    }

    pub fn deliver(&mut self, block: usize, summary: Summary) {
        if !self.batch.is_wanted(block) {
            return;
        }
        if summary.fault.is_some() {
            self.batch.faults[self.batch.job_of(block)].fetch_min(block, Relaxed);
        }
        self.runs += summary.runs;
        self.largest = self.largest.max(summary.bytes());
        self.waiting.insert(block, summary);
        while let Some(due) = self.batch.next_wanted(self.due) {
            self.due = due;
            let Some(summary) = self.waiting.remove(&due) else { break };
            self.due += 1;
            if !(self.take)(self.batch.job_of(due), summary) {
                self.batch.halt();
            }
        }
    }

    /// Blocks from this number on should not start yet, given how many can be worked at once, lest
    /// their summaries pile up.
    pub fn frontier(&self, workers: usize) -> usize {
        let affordable = WAITING_BYTES.checked_div(self.largest).unwrap_or(0);
        self.due + affordable.max(2 * workers)
    }

    /// Reports progress, with the runs done in blocks that are still out. False means stop.
    pub fn poll(&mut self, runs_out: f64) -> bool {
        if !(self.report)(self.runs as f64 + runs_out) {
            self.batch.halt();
        }
        !self.batch.halted.load(Relaxed)
    }

    /// Whether no block is wanted any more.
    pub fn is_done(&self) -> bool {
        self.batch.next_wanted(self.due).is_none()
    }
}
