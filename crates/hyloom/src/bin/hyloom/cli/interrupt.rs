//! Ctrl-C ends the program at once, unless something has to be tidied away or reported first.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

/// What a shell reports for a program that Ctrl-C ended.
pub const EXIT_CODE: u8 = 130;

static REQUESTED: AtomicBool = AtomicBool::new(false);
static DEFERRALS: AtomicUsize = AtomicUsize::new(0);

pub fn listen() {
    // Without a handler Ctrl-C still works, only less tidily.
    ctrlc::set_handler(|| {
        if REQUESTED.swap(true, SeqCst) || DEFERRALS.load(SeqCst) == 0 {
            std::process::exit(EXIT_CODE.into());
        }
    })
    .ok();
}

pub fn requested() -> bool {
    REQUESTED.load(SeqCst)
}

/// Does work that watches [`requested`] or is short, and that the first Ctrl-C must not cut off.
pub fn deferred<T>(work: impl FnOnce() -> T) -> T {
    DEFERRALS.fetch_add(1, SeqCst);
    let result = work();
    DEFERRALS.fetch_sub(1, SeqCst);
    result
}
