//! The cells of a simplex tableau: a dense matrix for lookup, with two sets of bits that list the
//! cells that are not zero. Its rows are called slots, and its columns positions.

use serde::{Deserialize, Serialize};

use super::bits;

/// A difference of two cells is zero below this share of either.
pub const CANCELLATION: f64 = 1e-10;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cells {
    slots: usize,
    width: usize,
    values: Vec<f64>,
    by_slot: Vec<u64>,
    by_position: Vec<u64>,
    /// The cells of the slot that was read last, each with its position.
    line: Vec<(usize, f64)>,
    /// The slots that a pivot changes.
    others: Vec<usize>,
}

impl Cells {
    /// Makes it all zero, with this shape.
    pub fn restart(&mut self, slots: usize, width: usize) {
        (0..self.slots).for_each(|slot| self.clear_slot(slot));
        if self.values.len() < width * slots {
            // Fresh zeroes cost no memory until they are written, and most never are.
            self.values = vec![0.0; width * slots];
        }
        (self.slots, self.width) = (slots, width);
        self.by_slot.resize(slots * bits::words(width), 0);
        self.by_position.resize(width * bits::words(slots), 0);
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn get(&self, slot: usize, position: usize) -> f64 {
        self.values[slot * self.width + position]
    }

    #[inline]
    pub fn put(&mut self, slot: usize, position: usize, value: f64) {
        self.values[slot * self.width + position] = value;
        let [across, down] = [self.width, self.slots].map(|count| 64 * bits::words(count));
        bits::put(&mut self.by_slot, slot * across + position, value != 0.0);
        bits::put(&mut self.by_position, position * down + slot, value != 0.0);
    }

    #[inline]
    pub fn positions_in(&self, slot: usize) -> &[u64] {
        let words = bits::words(self.width);
        &self.by_slot[slot * words..][..words]
    }

    #[inline]
    pub fn slots_in(&self, position: usize) -> &[u64] {
        let words = bits::words(self.slots);
        &self.by_position[position * words..][..words]
    }

    pub fn clear_slot(&mut self, slot: usize) {
        self.read_line(slot);
        for at in 0..self.line.len() {
            self.put(slot, self.line[at].0, 0.0);
        }
    }

    pub fn add_to_cell(&mut self, slot: usize, position: usize, term: f64) {
        self.line.clear();
        self.line.push((position, 1.0));
        self.add_line(slot, term);
    }

    /// Adds a multiple of the slot `source` to another.
    pub fn add_to_slot(&mut self, slot: usize, source: usize, factor: f64) {
        self.read_line(source);
        self.add_line(slot, factor);
    }

    /// Exchanges the variables of a slot and of a position, by Gauss-Jordan elimination.
    pub fn pivot(&mut self, slot: usize, position: usize) {
        let pivot = self.get(slot, position);
        self.read_line(slot);
        self.line.retain(|&(other, _)| other != position);
        for (other, cell) in &mut self.line {
            *cell /= -pivot;
            self.values[slot * self.width + *other] = *cell;
        }
        let mut others = std::mem::take(&mut self.others);
        others.clear();
        bits::each(self.slots_in(position).iter().copied(), |other| others.push(other));
        for &other in others.iter().filter(|&&other| other != slot) {
            let factor = self.get(other, position);
            self.values[other * self.width + position] = factor / pivot;
            self.add_line(other, factor);
        }
        self.others = others;
        self.values[slot * self.width + position] = 1.0 / pivot;
    }

    fn read_line(&mut self, slot: usize) {
        let (words, values) = (bits::words(self.width), &self.values[slot * self.width..]);
        self.line.clear();
        let positions = self.by_slot[slot * words..][..words].iter().copied();
        bits::each(positions, |position| self.line.push((position, values[position])));
    }

    /// Adds a multiple of the line last read to a slot.
    fn add_line(&mut self, slot: usize, factor: f64) {
        let (words, stride) = (bits::words(self.width), bits::words(self.slots) * 64);
        let values = &mut self.values[slot * self.width..][..self.width];
        let positions = &mut self.by_slot[slot * words..][..words];
        // No branch, since which cells appear and which cancel cannot be predicted.
        for &(position, cell) in &self.line {
            let term = factor * cell;
            let sum = values[position] + term;
            let stays = sum.abs() > CANCELLATION * term.abs();
            values[position] = f64::from_bits(sum.to_bits() * u64::from(stays));
            bits::put(positions, position, stays);
            bits::put(&mut self.by_position, position * stride + slot, stays);
        }
    }
}
