//! The executor on this machine's cores.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Batch, Collector, Executor, Summary, Worker};

/// Room for the deepest nesting that a model may have, in an unoptimised build.
const STACK_BYTES: usize = 16 << 20;
const POLL: Duration = Duration::from_millis(50);

/// Threads that take blocks in turn, while the caller's merges and reports.
pub struct Local(ThreadPool);

impl Local {
    /// With `None`, a thread for each core.
    pub fn new(threads: Option<usize>) -> Result<Self, String> {
        let builder = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
        let pool = builder.stack_size(STACK_BYTES).build();
        pool.map(Self).map_err(|error| format!("cannot start the threads: {error}"))
    }
}

impl Executor for Local {
    fn execute(
        &self,
        worker: &Worker,
        batch: &Batch,
        collector: &mut Collector,
    ) -> Result<(), String> {
        let threads = self.0.current_num_threads();
        let window = Mutex::new(Window { next: 0, frontier: collector.frontier(threads) });
        let queue = Queue { batch, window, moved: Condvar::new() };
        let gauges: Vec<Gauge> = (0..threads).map(|_| Gauge::default()).collect();
        let (sender, receiver) = mpsc::channel();
        self.0.in_place_scope(|scope| {
            let _guard = HaltOnPanic(&queue);
            for gauge in &gauges {
                let (queue, sender) = (&queue, sender.clone());
                scope.spawn(move |_| queue.serve(worker, gauge, &sender));
            }
            drop(sender);
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok((block, summary)) => collector.deliver(block, summary),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                collector.poll(gauges.iter().map(|it| f64::from_bits(it.0.load(Relaxed))).sum());
                queue.window().frontier = collector.frontier(threads);
                queue.moved.notify_all();
            }
        });
        Ok(())
    }
}

/// The bits of the runs that a thread has done in its block, on a cache line of their own.
#[derive(Default)]
#[repr(align(128))]
struct Gauge(AtomicU64);

/// The blocks that may start.
struct Window {
    next: usize,
    frontier: usize,
}

struct Queue<'a> {
    batch: &'a Batch<'a>,
    window: Mutex<Window>,
    moved: Condvar,
}

impl Queue<'_> {
    fn window(&self) -> MutexGuard<'_, Window> {
        self.window.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self) -> Option<usize> {
        let mut window = self.window();
        loop {
            let block = self.batch.next_wanted(window.next)?;
            if block < window.frontier {
                window.next = block + 1;
                return Some(block);
            }
            window = self.moved.wait(window).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn serve(&self, worker: &Worker, gauge: &Gauge, sender: &Sender<(usize, Summary)>) {
        let _guard = HaltOnPanic(self);
        let current = Cell::new(0);
        let mut next = || {
            current.set(self.take()?);
            Some(self.batch.block(current.get()))
        };
        let watch = |runs: f64| {
            gauge.0.store(runs.to_bits(), Relaxed);
            self.batch.is_wanted(current.get())
        };
        worker.work(&mut next, &watch, &mut |summary| {
            gauge.0.store(0, Relaxed);
            // The receiver outlives the scope.
            sender.send((current.get(), summary)).ok();
        });
    }
}

/// Lets the other threads end, so that a panic is passed on instead of becoming a hang.
struct HaltOnPanic<'a>(&'a Queue<'a>);

impl Drop for HaltOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _window = self.0.window();
            self.0.batch.halt();
            self.0.moved.notify_all();
        }
    }
}
