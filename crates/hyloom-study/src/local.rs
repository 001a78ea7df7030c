//! The executor on this machine's cores.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Batch, Collector, Executor, Summary, Worker};

/// Room for the deepest nesting that a model may have, in an unoptimised build.
const STACK_BYTES: usize = 16 << 20;
const POLL: Duration = Duration::from_millis(50);

/// A pool of threads that take blocks in turn, while the calling thread merges their summaries and
/// reports progress. The caller is woken seldom, since waking it costs more than a small block.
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
        let mut window = Window { serving: threads, ..Window::default() };
        window.open(collector.frontier(threads));
        let queue = Queue {
            batch,
            window: Mutex::new(window),
            opened: Condvar::new(),
            attention: Condvar::new(),
        };
        let gauges: Vec<Gauge> = (0..threads).map(|_| Gauge::default()).collect();
        self.0.in_place_scope(|scope| {
            let queue = &queue;
            let _guard = HaltOnPanic(queue);
            gauges.iter().for_each(|gauge| scope.spawn(move |_| queue.serve(worker, gauge)));
            loop {
                let (mut done, is_last) = queue.collect();
                // The collector need not store a summary that comes in its turn.
                done.sort_by_cached_key(|(block, _)| *block);
                done.into_iter().for_each(|(block, summary)| collector.deliver(block, summary));
                collector.poll(gauges.iter().map(Gauge::runs).sum());
                if is_last {
                    return;
                }
                queue.window().open(collector.frontier(threads));
                queue.opened.notify_all();
            }
        });
        Ok(())
    }
}

/// The runs that a thread has done in its block, as the bits of a float. Each gauge has its own
/// cache line, so that the threads do not slow each other.
#[derive(Default)]
#[repr(align(128))]
struct Gauge(AtomicU64);

impl Gauge {
    fn runs(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    fn set_runs(&self, runs: f64) {
        self.0.store(runs.to_bits(), Relaxed);
    }
}

/// The blocks that may start, and those that have ended.
#[derive(Default)]
struct Window {
    next: usize,
    frontier: usize,
    /// From this block on, the caller is woken to move the frontier before a thread reaches it.
    halfway: usize,
    done: Vec<(usize, Summary)>,
    /// Whether the caller should not wait for its next poll.
    urgent: bool,
    /// The threads that are still taking blocks.
    serving: usize,
}

impl Window {
    fn open(&mut self, frontier: usize) {
        (self.frontier, self.halfway) = (frontier, self.next.midpoint(frontier));
    }
}

struct Queue<'a> {
    batch: &'a Batch<'a>,
    window: Mutex<Window>,
    /// Wakes the threads when the frontier has moved.
    opened: Condvar,
    /// Wakes the caller.
    attention: Condvar,
}

impl Queue<'_> {
    fn window(&self) -> MutexGuard<'_, Window> {
        self.window.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a while, and gives the summaries so far and whether they are the last.
    fn collect(&self) -> (Vec<(usize, Summary)>, bool) {
        let can_wait = |window: &mut Window| !window.urgent && window.serving > 0;
        let waited = self.attention.wait_timeout_while(self.window(), POLL, can_wait);
        let mut window = waited.unwrap_or_else(PoisonError::into_inner).0;
        window.urgent = false;
        (std::mem::take(&mut window.done), window.serving == 0)
    }

    fn take(&self) -> Option<usize> {
        let mut window = self.window();
        loop {
            let block = self.batch.next_wanted(window.next)?;
            if block < window.frontier {
                window.next = block + 1;
                return Some(block);
            } else if !window.done.is_empty() {
                self.wake_caller(&mut window);
            }
            window = self.opened.wait(window).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn hand_in(&self, block: usize, summary: Summary) {
        let mut window = self.window();
        if summary.fault.is_some() || window.next >= window.halfway {
            self.wake_caller(&mut window);
        }
        window.done.push((block, summary));
    }

    fn wake_caller(&self, window: &mut Window) {
        if !std::mem::replace(&mut window.urgent, true) {
            self.attention.notify_one();
        }
    }

    fn serve(&self, worker: &Worker, gauge: &Gauge) {
        let _guards = (HaltOnPanic(self), Leaving(self));
        let current = Cell::new(0);
        let mut next = || {
            current.set(self.take()?);
            Some(self.batch.block(current.get()))
        };
        let watch = |runs: f64| {
            gauge.set_runs(runs);
            self.batch.is_wanted(current.get())
        };
        worker.work(&mut next, &watch, &mut |summary| {
            gauge.set_runs(0.0);
            self.hand_in(current.get(), summary);
        });
    }
}

/// Takes a thread off the count of those serving when it returns or panics.
struct Leaving<'a>(&'a Queue<'a>);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        let mut window = self.0.window();
        window.serving -= 1;
        if window.serving == 0 {
            self.0.attention.notify_one();
        }
    }
}

/// Lets the other threads end, so that a panic is passed on instead of becoming a hang.
struct HaltOnPanic<'a>(&'a Queue<'a>);

impl Drop for HaltOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _window = self.0.window();
            self.0.batch.halt();
            self.0.opened.notify_all();
        }
    }
}
