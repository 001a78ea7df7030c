//! The future-event list: timers in the order of their times.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use crate::machine::Member;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Timer {
    pub due: f64,
    /// What rounding has left out of `due`, so that a million tenths still add up.
    pub carry: f64,
    pub serial: u64,
    pub jump: u32,
    /// As in a [`Member`].
    pub slot: u32,
}

impl Timer {
    #[inline(always)]
    pub fn slot(&self) -> Option<u32> {
        Member { rank: 0, slot: self.slot }.slot()
    }
}

/// The earliest is the greatest, for the heap.
impl Ord for Timer {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        other.due.to_bits().cmp(&self.due.to_bits())
    }
}

impl PartialOrd for Timer {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Timer {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Timer {}

/// A timer that is cancelled stays here until it comes up, or until the next sweep.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Calendar {
    pub future: BinaryHeap<Timer>,
    /// Those without a delay.
    pub next_round: Vec<Timer>,
    pub last_serial: u64,
    /// The size at which cancelled timers are swept out.
    sweep_at: usize,
    /// What rounding has left out of the present time.
    pub carry: f64,
}

impl Calendar {
    pub fn reset(&mut self) {
        self.future.clear();
        self.next_round.clear();
        (self.last_serial, self.sweep_at, self.carry) = (0, 0, 0.0);
    }

    /// A new timer for a given time, which is not yet on the list.
    #[inline(always)]
    pub fn at(&mut self, due: f64, jump: u32, slot: u32) -> Timer {
        self.last_serial += 1;
        Timer { due, carry: 0.0, serial: self.last_serial, jump, slot }
    }

    /// The same for a delay from `now`, by Knuth's error-free sum.
    #[inline(always)]
    pub fn after(&mut self, now: f64, delay: f64, jump: u32, slot: u32) -> Timer {
        let wait = delay + self.carry;
        let due = now + wait;
        let passed = due - now;
        Timer { carry: (now - (due - passed)) + (wait - passed), ..self.at(due, jump, slot) }
    }

    #[inline(always)]
    pub fn push(&mut self, timer: Timer, is_live: impl Fn(&Timer) -> bool) {
        if self.future.len() > self.sweep_at {
            self.sweep(&is_live);
        }
        if timer.due.is_finite() {
            self.future.push(timer);
        }
    }

    #[cold]
    fn sweep(&mut self, is_live: &dyn Fn(&Timer) -> bool) {
        self.future.retain(is_live);
        self.sweep_at = 2 * self.future.len() + 64;
    }
}
