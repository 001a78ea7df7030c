//! Ctrl-C, SIGTERM and SIGHUP end the program at once, unless something has to be tidied away or
//! reported first.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::sleep;
use std::time::Duration;

use signal_hook::{consts, flag};

const POLL: Duration = Duration::from_millis(20);
/// Signals this close together are one request: `timeout` sends each twice.
const SAME_REQUEST: Duration = Duration::from_millis(500);
/// After a second request, the time to remove a half-written file.
const GRACE: Duration = Duration::from_secs(1);

/// The number of the latest signal, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static REQUESTED_TWICE: AtomicBool = AtomicBool::new(false);
/// How many calls of [`deferred`] are under way.
static DEFERRALS: Mutex<usize> = Mutex::new(0);

pub fn listen() {
    let again = Arc::new(AtomicBool::new(false));
    let watched = again.clone();
    if std::thread::Builder::new().spawn(move || watch(&watched)).is_err() {
        return;
    }
    let mut signals = vec![consts::SIGINT, consts::SIGTERM];
    #[cfg(unix)]
    {
        signals.extend(Some(consts::SIGHUP).filter(|&signal| !is_ignored(signal)));
        // A file past `ulimit -f` then fails as on a full disk.
        flag::register(consts::SIGXFSZ, Arc::default()).ok();
    }
    for signal in signals {
        // Without a handler a signal still works, only less tidily.
        flag::register_usize(signal, SIGNAL.clone(), signal as usize).ok();
        flag::register(signal, again.clone()).ok();
    }
}

/// Whether the program runs under `nohup`. Linux lists the ignored signals. Elsewhere we take a
/// standard error that is no terminal as the sign, since `nohup` redirects it.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    use io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|digits| u128::from_str_radix(digits.trim(), 16).ok());
    mask.map_or(!io::stderr().is_terminal(), |mask| mask >> (signal - 1) & 1 == 1)
}

fn watch(signalled: &AtomicBool) {
    let wait = || {
        while !signalled.load(SeqCst) {
            sleep(POLL);
        }
    };
    wait();
    // The lock is held through the exit, so that no file is begun meanwhile.
    if let 0 = *deferrals() {
        std::process::exit(exit_code().into());
    }
    sleep(SAME_REQUEST);
    signalled.store(false, SeqCst);
    wait();
    REQUESTED_TWICE.store(true, SeqCst);
    sleep(GRACE);
    std::process::exit(exit_code().into());
}

fn deferrals() -> MutexGuard<'static, usize> {
    DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn requested() -> bool {
    SIGNAL.load(SeqCst) != 0
}

/// What a shell reports for a program that the signal ended: 130 for Ctrl-C.
pub fn exit_code() -> u8 {
    128 + SIGNAL.load(SeqCst) as u8
}

/// Does work that watches [`requested`] or is short, and that the first signal must not cut off.
pub fn deferred<T>(work: impl FnOnce() -> T) -> T {
    *deferrals() += 1;
    let result = work();
    // After a signal the deferral stays, so that the result of the work can still be shown.
    *deferrals() -= usize::from(!requested());
    result
}

/// A file that refuses to be written after a second request, so that it is given up tidily.
pub struct Abandonable<'a>(pub &'a mut dyn Write);

impl Write for Abandonable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if REQUESTED_TWICE.load(SeqCst) {
            Err(io::Error::other("interrupted"))
        } else {
            self.0.write(bytes)
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
