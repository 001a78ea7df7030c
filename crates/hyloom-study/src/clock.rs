//! A thread's CPU time, cheap enough to read around every block of runs.

use std::cell::Cell;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

/// Reading the CPU clock is a system call, which can cost more than a short run. For this long
/// after a reading, the thread is assumed to have kept its core, and the wall clock is used.
const EXTRAPOLATED: Duration = Duration::from_micros(200);

/// The CPU seconds that this thread has used, to within [`EXTRAPOLATED`].
pub fn thread_seconds() -> f64 {
    thread_local!(static LAST_READING: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) });
    let now = Instant::now();
    let used = match LAST_READING.get() {
        Some((then, used)) if now - then < EXTRAPOLATED => used + (now - then),
        _ => {
            let used = ThreadTime::now().as_duration();
            LAST_READING.set(Some((now, used)));
            used
        }
    };
    used.as_secs_f64()
}
