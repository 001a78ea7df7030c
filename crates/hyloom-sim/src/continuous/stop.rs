//! Where a stretch of time between two instants ends, and why.

use hyloom_ir::rounding::{TOLERANCE, same_instant};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Arrival {
    /// A timer, a schedule, the warmup's end or the horizon.
    Clock,
    /// The propensities have reached their threshold.
    Race,
    /// The same, and this jump has been drawn.
    Winner(u32),
    /// The state has reached the surface of this watch.
    Landing(usize),
    /// Something else that is watched has left its range: a sliding has ended, say.
    Change,
    /// A place of a first-order net has reached a bound.
    Bound,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stop {
    pub time: f64,
    /// From the start of the stretch. Late in a long run it is more precise than `time`.
    pub length: f64,
    pub arrival: Arrival,
}

impl Stop {
    #[inline]
    pub fn at_clock(start: f64, clock: f64) -> Self {
        Self { time: clock, length: clock - start, arrival: Arrival::Clock }
    }

    /// An end that is a rounding error before `clock` is in that instant.
    #[inline]
    pub fn after(start: f64, length: f64, arrival: Arrival, clock: f64) -> Self {
        let time = start + length;
        let time = if time >= clock || same_instant(time, clock) { clock } else { time };
        Self { time, length, arrival }
    }

    #[inline]
    pub fn is_race(&self) -> bool {
        matches!(self.arrival, Arrival::Race | Arrival::Winner(_))
    }

    /// The times before this one belong to the stretch, and later ones to the instant that ends it.
    #[inline]
    pub fn instant_begins(&self) -> f64 {
        if self.is_race() { self.time } else { self.time * (1.0 - TOLERANCE) }
    }
}
