//! Runs on other machines. Work goes out in parcels of blocks, and comes back as their summaries.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{fmt, io};

use hyloom_study::{self as study, Batch, Collector, Job, Summary, Task};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::variants::Variants;
use crate::{BUILD, Error, ErrorKind, Model, Result};

const POLL: Duration = Duration::from_millis(50);
/// How long a parcel should take to work, so that the scheduler's overhead for it is negligible.
const PARCEL_SECONDS: f64 = 0.25;
/// The size that a reply should stay under.
const REPLY_BYTES: f64 = 2e6;
const KEPT_MODELS: usize = 4;

/// Carries parcels of work to [`Worker`]s anywhere, and their replies back. The result has the
/// digits of a local one. Its methods are called on the thread that asked for the work.
pub trait Executor: Send + Sync {
    /// How many parcels can be worked at once. It is asked often, and may change.
    fn workers(&self) -> usize;

    /// Has [`Worker::work`] called on the parcel, without waiting for it.
    fn submit(&self, ticket: u64, parcel: Vec<u8>) -> io::Result<()>;

    /// The ticket and the reply of a parcel that is done, or `None` after about this long.
    fn receive(&self, patience: Duration) -> io::Result<Option<(u64, Vec<u8>)>>;

    /// Says that a reply is no longer wanted. If it still comes, it is ignored.
    fn cancel(&self, _ticket: u64) {}
}

impl fmt::Debug for dyn Executor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Executor")
    }
}

/// Works the parcels of an [`Executor`], and keeps their last few models compiled. It needs no
/// files, and may be shared between threads.
#[derive(Default)]
pub struct Worker {
    /// The workers of the latest models, each with its packed model. The most recent comes first.
    kept: Mutex<VecDeque<(Vec<u8>, Arc<study::Worker>)>>,
}

#[derive(Serialize, Deserialize)]
struct Parcel {
    #[serde(with = "serde_bytes")]
    model: Vec<u8>,
    parts: Vec<JobPart>,
}

/// Some blocks of one job. The blocks after a fault are not run, and get empty summaries.
#[derive(Serialize, Deserialize)]
struct JobPart {
    task: Arc<Task>,
    seed: u64,
    blocks: Vec<Range<u64>>,
}

/// A line that names the build, and then the value as MessagePack.
fn pack(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = format!("hyloom {BUILD}\n").into_bytes();
    rmp_serde::encode::write(&mut bytes, value).expect("plain data can be written to memory");
    bytes
}

fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let Some(bytes) = bytes.strip_prefix(format!("hyloom {BUILD}\n").as_bytes()) else {
        return Err(format!(
            "every worker and the client must have the same build, hyloom {BUILD}"
        ));
    };
    rmp_serde::from_slice(bytes).map_err(|error| format!("cannot unpack a parcel: {error}"))
}

impl Worker {
    /// Does a parcel's runs on this thread, and gives the reply. A failed run is part of the reply;
    /// an error means that the parcel is damaged or from another build.
    pub fn work(&self, parcel: &[u8]) -> Result<Vec<u8>> {
        let refuse = |why| Error::plain(ErrorKind::Run, why, "");
        let Parcel { model, parts } = unpack(parcel).map_err(refuse)?;
        let worker = self.for_model(model).map_err(refuse)?;
        let mut summaries = Vec::new();
        for JobPart { task, seed, blocks } in parts {
            let (end, failed) = (summaries.len() + blocks.len(), std::cell::Cell::new(false));
            let mut jobs = blocks.into_iter().map(|runs| Job::new(task.clone(), seed, runs));
            worker.work(&mut || jobs.next().filter(|_| !failed.get()), &|_| true, &mut |summary| {
                failed.set(summary.fault.is_some());
                summaries.push(summary);
            });
            summaries.resize_with(end, Summary::default);
        }
        Ok(pack(&summaries))
    }

    fn for_model(&self, packed: Vec<u8>) -> Result<Arc<study::Worker>, String> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept.iter().position(|(known, _)| *known == packed);
        let worker = match known.and_then(|at| kept.remove(at)) {
            Some((_, worker)) => worker,
            None => Arc::new(study::Worker::new(Arc::new(Variants::new(unpack(&packed)?)))),
        };
        kept.truncate(KEPT_MODELS - 1);
        kept.push_front((packed, worker.clone()));
        Ok(worker)
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Worker")
    }
}

/// The user's executor, as a study sees it.
pub(crate) struct Remote<'a> {
    executor: &'a dyn Executor,
    model: Vec<u8>,
}

impl<'a> Remote<'a> {
    pub fn new(executor: &'a dyn Executor, model: &Model) -> Self {
        Self { executor, model: pack(model) }
    }

    fn parcel(&self, batch: &Batch, blocks: &[usize]) -> Vec<u8> {
        let parts = blocks.chunk_by(|&a, &b| batch.job_of(a) == batch.job_of(b)).map(|blocks| {
            let Job { task, seed, .. } = batch.block(blocks[0]);
            JobPart {
                task,
                seed,
                blocks: blocks.iter().map(|&block| batch.block(block).runs).collect(),
            }
        });
        pack(&Parcel { model: self.model.clone(), parts: parts.collect() })
    }

    /// Submits parcels and collects their replies until the batch is done or halted. Parcels grow
    /// from one block to the size that [`PARCEL_SECONDS`] and [`REPLY_BYTES`] allow.
    fn exchange(
        &self,
        batch: &Batch,
        collector: &mut Collector,
        pending: &mut Pending,
    ) -> Result<(), String> {
        let failed = |error: io::Error| format!("the executor failed: {error}");
        let (mut next, mut parcel_size) = (0, 1);
        while !collector.is_done() && collector.poll(0.0) {
            // One parcel at work and one waiting for each worker.
            let room = 2 * self.executor.workers().max(1);
            while pending.len() < room && next < collector.frontier(room * parcel_size) {
                let size = parcel_size.min(batch.blocks().saturating_sub(next).div_ceil(room));
                let wanted = std::iter::successors(batch.next_wanted(next), |block| {
                    batch.next_wanted(block + 1)
                });
                let blocks: Vec<usize> = wanted.take(size).collect();
                let Some(last) = blocks.last() else { break };
                next = last + 1;
                let ticket = new_ticket();
                self.executor.submit(ticket, self.parcel(batch, &blocks)).map_err(failed)?;
                pending.insert(ticket, blocks);
            }
            let Some((ticket, reply)) = self.executor.receive(POLL).map_err(failed)? else {
                continue;
            };
            let Some(blocks) = pending.remove(&ticket) else { continue };
            let summaries: Vec<Summary> = unpack(&reply)?;
            if summaries.len() != blocks.len() {
                return Err("the executor gave the reply to another parcel".into());
            }
            let seconds: f64 = summaries.iter().map(|summary| summary.seconds).sum();
            let growth = (PARCEL_SECONDS / seconds).min(REPLY_BYTES / reply.len() as f64).min(16.0);
            parcel_size = ((growth * blocks.len() as f64) as usize).max(1);
            blocks
                .into_iter()
                .zip(summaries)
                .for_each(|(at, summary)| collector.deliver(at, summary));
        }
        Ok(())
    }
}

/// The blocks of each parcel that has not come back, by its ticket.
type Pending = HashMap<u64, Vec<usize>>;

/// No ticket is given twice, so a late reply is never taken for another's.
fn new_ticket() -> u64 {
    use std::sync::atomic::{AtomicU64, Ordering};
    static TICKETS: AtomicU64 = AtomicU64::new(0);
    TICKETS.fetch_add(1, Ordering::Relaxed)
}

impl study::Executor for Remote<'_> {
    fn execute(
        &self,
        _: &study::Worker,
        batch: &Batch,
        collector: &mut Collector,
    ) -> Result<(), String> {
        let mut pending = Pending::new();
        let outcome = self.exchange(batch, collector, &mut pending);
        pending.into_keys().for_each(|ticket| self.executor.cancel(ticket));
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parcel_from_another_build_of_the_same_version_is_refused() {
        let mut parcel = pack(&7_u8);
        assert_eq!(unpack::<u8>(&parcel), Ok(7));
        let last_of_hash = parcel.iter().position(|&byte| byte == b'\n').unwrap() - 1;
        parcel[last_of_hash] ^= 1;
        let refusal = Worker::default().work(&parcel).unwrap_err().to_string();
        assert!(refusal.contains("the same build") && refusal.contains(BUILD), "{refusal}");
    }
}
