//! Long computations that can be given up, even inside a solver that cannot be interrupted.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);
/// Room for the deepest nesting that a model may have. Only what is used takes memory.
const STACK_BYTES: usize = 64 << 20;

/// Does `work` on a thread of its own, while this thread asks `keep_going` every 20 ms.
///
/// Once that says no, the result is None at once. The work is left to end by itself, so it should
/// call its argument wherever it can, and return early if that says that it is no longer wanted.
pub fn watched<T: Send + 'static>(
    keep_going: &mut dyn FnMut() -> bool,
    work: impl FnOnce(&dyn Fn() -> bool) -> T + Clone + Send + 'static,
) -> Option<T> {
    if !keep_going() {
        return None;
    }
    let (wanted, (sender, receiver)) = (Arc::new(AtomicBool::new(true)), mpsc::channel());
    let (is_wanted, sent) = (wanted.clone(), work.clone());
    let spawned = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        sender.send(sent(&|| is_wanted.load(Relaxed))).ok();
    });
    // Where no thread can be had, the result still can.
    let Ok(worker) = spawned else { return Some(work(&|| true)) };
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(result) => return Some(result),
            Err(mpsc::RecvTimeoutError::Timeout) if keep_going() => {}
            Err(mpsc::RecvTimeoutError::Timeout) => {
                wanted.store(false, Relaxed);
                return None;
            }
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(worker.join().expect_err("it sent no result"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_that_is_given_up_is_not_waited_for_and_learns_of_it() {
        assert_eq!(watched(&mut || true, |_| 7), Some(7));
        let (sender, receiver) = mpsc::channel();
        let mut polls = 0..2;
        let endless = move |is_wanted: &dyn Fn() -> bool| {
            while is_wanted() {
                thread::sleep(POLL);
            }
            sender.send("ended").unwrap();
        };
        assert_eq!(watched(&mut || polls.next().is_some(), endless), None);
        assert_eq!(receiver.recv(), Ok("ended"));
    }
}
