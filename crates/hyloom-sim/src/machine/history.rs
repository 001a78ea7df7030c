//! The past of an expression, for `delay`.
//!
//! It is cut into *eras* where the value jumps, so that a numerical step reads one smooth stretch
//! of it. Era 0 is the time before the start.

use std::collections::VecDeque;

use hyloom_ir::rounding::near;
use serde::{Deserialize, Serialize};

use crate::quartic::Quartic;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct History {
    /// The start and the first value of each era from `first_era` on.
    eras: VecDeque<(f64, f64)>,
    first_era: usize,
    /// None for an expression that does not move.
    pieces: VecDeque<Piece>,
    latest: f64,
    forgotten_before: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Piece {
    era: usize,
    start: f64,
    length: f64,
    curve: Quartic,
}

impl History {
    pub fn reset(&mut self, initial: f64) {
        self.eras.clear();
        self.eras.extend([(f64::NEG_INFINITY, initial), (0.0, initial)]);
        self.pieces.clear();
        (self.first_era, self.latest, self.forgotten_before) = (0, initial, 0.0);
    }

    /// How many numbers it holds.
    pub fn size(&self) -> usize {
        2 * self.eras.len() + self.pieces.len() * size_of::<Piece>() / size_of::<f64>()
    }

    fn last_era(&self) -> usize {
        self.first_era + self.eras.len() - 1
    }

    pub fn era(&self, time: f64) -> usize {
        let begun = self.eras.partition_point(|&(start, _)| start <= time || near(start, time));
        self.first_era + begun.saturating_sub(1)
    }

    pub fn era_start(&self, era: f64) -> f64 {
        match era - self.first_era as f64 {
            ..=0.0 => f64::NEG_INFINITY,
            at => self.eras.get(at as usize).map_or(f64::INFINITY, |&(start, _)| start),
        }
    }

    /// Notes the value with which an instant ends.
    pub fn settle(&mut self, time: f64, value: f64) {
        if !near(value, self.latest) {
            self.eras.pop_back_if(|(start, _)| *start == time);
            self.eras.push_back((time, value));
            self.latest = value;
        }
    }

    pub fn record(&mut self, start: f64, length: f64, samples: [f64; 5]) {
        self.latest = samples[4];
        if length > 0.0 {
            let curve = Quartic::through(samples);
            self.pieces.push_back(Piece { era: self.last_era(), start, length, curve });
        }
    }

    /// Drops what was recorded ahead of `time`, where the source has this value.
    pub fn truncate(&mut self, time: f64, value: f64) {
        while self.pieces.pop_back_if(|piece| piece.start >= time).is_some() {}
        self.latest = value;
    }

    /// Whether it still holds the past from `time` on.
    pub fn reaches(&self, time: f64) -> bool {
        self.forgotten_before <= time.max(0.0)
    }

    /// Drops what lies well before `time`.
    pub fn forget(&mut self, time: f64) {
        while self.pieces.get(2).is_some_and(|piece| piece.start < time) {
            self.pieces.pop_front();
            self.forgotten_before = self.forgotten_before.max(self.pieces[0].start);
        }
        while self.eras.get(3).is_some_and(|&(start, _)| start < time) {
            self.eras.pop_front();
            self.first_era += 1;
            self.forgotten_before = self.forgotten_before.max(self.eras[1].0);
        }
    }

    pub fn pieces_by(&self, time: f64) -> usize {
        self.pieces.partition_point(|piece| piece.start <= time)
    }

    /// The value and the slope of an era at a time, which may lie a little outside it.
    pub fn recall(&self, era: usize, time: f64) -> (f64, f64) {
        let era = era.clamp(self.first_era, self.last_era());
        let after = self.pieces.partition_point(|piece| (piece.era, piece.start) <= (era, time));
        let mut around = self.pieces.range(after.saturating_sub(1)..).take(2);
        let Some(piece) = around.find(|piece| piece.era == era) else {
            return (self.eras[era - self.first_era].1, 0.0);
        };
        let share = ((time - piece.start) / piece.length).clamp(-1.0, 3.0);
        (piece.curve.value(share), piece.curve.slope(share) / piece.length)
    }
}
