//! Means and deviations in constant memory, by the shifted-data method (Chan, Golub and LeVeque,
//! "Algorithms for computing the sample variance", The American Statistician 37, 1983).

use hyloom_sim::{ABSENT, is_absent};
use serde::{Deserialize, Serialize};

use crate::Estimate;

/// The moments of each cell of a list, over the runs that were added.
///
/// It sums the powers of each value's distance from the cell's first value. That avoids the
/// cancellation of raw sums, needs no division for each run, and is exact for counts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    runs: u64,
    cells: usize,
    /// Whether it sums four powers instead of two.
    has_sd_errors: bool,
    /// Rows with a number for each cell: its first value, and then its sum of each power from 1 up.
    /// They share one allocation, since a sweep makes a tally for every setting.
    rows: Vec<f64>,
    /// Empty while every value has been finite.
    gaps: Vec<Gap>,
}

/// The values of one cell that are not in its sums.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Gap {
    absent: u64,
    unbounded: u64,
    /// The sum of the unbounded ones: 0, infinite or not a number.
    total: f64,
}

impl Tally {
    /// A tally that also keeps what gives the standard error of a deviation.
    pub fn with_sd_errors() -> Self {
        Self { has_sd_errors: true, ..Self::default() }
    }

    /// The number of cells: 0 until a run is added.
    pub fn len(&self) -> usize {
        self.cells
    }

    pub fn is_empty(&self) -> bool {
        self.cells == 0
    }

    fn powers(&self) -> usize {
        if self.has_sd_errors { 4 } else { 2 }
    }

    fn origin(&self, cell: usize) -> f64 {
        self.rows[cell]
    }

    /// Not a number for a power that is not kept.
    fn sum(&self, cell: usize, power: usize) -> f64 {
        self.rows.get(power * self.cells + cell).copied().unwrap_or(f64::NAN)
    }

    fn add_sums(&mut self, cell: usize, added: [f64; 4]) {
        for power in 1..=self.powers() {
            self.rows[power * self.cells + cell] += added[power - 1];
        }
    }

    /// Adds one run's value for each cell.
    pub fn add(&mut self, values: &[f64]) {
        if self.runs == 0 {
            self.cells = values.len();
            self.rows = vec![0.0; (1 + self.powers()) * self.cells];
            self.rows[..self.cells].copy_from_slice(values);
        }
        // Not `all`, whose early exit would keep the loop from being vectorised.
        let finite = values.iter().fold(true, |finite, value| finite & value.is_finite());
        if finite && self.gaps.is_empty() && !self.has_sd_errors {
            let (origins, sums) = self.rows.split_at_mut(self.cells);
            let (firsts, seconds) = sums.split_at_mut(self.cells);
            let sums = firsts.iter_mut().zip(seconds);
            for ((first, second), (value, origin)) in sums.zip(values.iter().zip(&*origins)) {
                let distance = value - origin;
                *first += distance;
                *second += distance * distance;
            }
        } else {
            values.iter().enumerate().for_each(|(cell, &value)| self.add_to(cell, value));
        }
        self.runs += 1;
    }

    fn add_to(&mut self, cell: usize, value: f64) {
        if !value.is_finite() {
            self.gaps.resize(self.cells, Gap::default());
            let gap = &mut self.gaps[cell];
            if is_absent(value) {
                gap.absent += 1;
            } else {
                gap.unbounded += 1;
                gap.total += value;
            }
            return;
        }
        if self.finite_count(cell) == 0 {
            self.rows[cell] = value;
        }
        let distance = value - self.origin(cell);
        let (square, cube) = (distance * distance, distance * distance * distance);
        self.add_sums(cell, [distance, square, cube, cube * distance]);
    }

    fn gap(&self, cell: usize) -> Gap {
        self.gaps.get(cell).copied().unwrap_or_default()
    }

    fn finite_count(&self, cell: usize) -> u64 {
        let gap = self.gap(cell);
        self.runs - gap.absent - gap.unbounded
    }

    /// A cell's sums of powers, about a point `shift` below its origin.
    #[inline]
    fn shifted(&self, cell: usize, shift: f64) -> [f64; 4] {
        let (n, d) = (self.finite_count(cell) as f64, shift);
        let [s1, s2, s3, s4] = [1, 2, 3, 4].map(|power| self.sum(cell, power));
        [
            s1 + d * n,
            s2 + d * (2.0 * s1 + d * n),
            s3 + d * (3.0 * s2 + d * (3.0 * s1 + d * n)),
            s4 + d * (4.0 * s3 + d * (6.0 * s2 + d * (4.0 * s1 + d * n))),
        ]
    }

    /// Takes in the runs of a tally of the same cells.
    pub fn merge(&mut self, later: Tally) {
        if self.runs == 0 {
            *self = later;
            return;
        }
        for cell in (0..later.len()).filter(|&cell| later.finite_count(cell) > 0) {
            if self.finite_count(cell) == 0 {
                self.rows[cell] = later.origin(cell);
            }
            let added = later.shifted(cell, later.origin(cell) - self.origin(cell));
            self.add_sums(cell, added);
        }
        self.gaps.resize(self.gaps.len().max(later.gaps.len()), Gap::default());
        for (gap, added) in self.gaps.iter_mut().zip(later.gaps) {
            gap.absent += added.absent;
            gap.unbounded += added.unbounded;
            gap.total += added.total;
        }
        self.runs += later.runs;
    }

    /// # Panics
    /// If no run was added.
    pub fn estimate(&self, cell: usize) -> Estimate {
        let Gap { absent, unbounded, total } = self.gap(cell);
        let count = self.runs - absent;
        let undefined =
            |mean, sd| Estimate { count, unbounded, mean, sd, sd_error: sd, is_binary: false };
        if count == 0 {
            return undefined(ABSENT, ABSENT);
        } else if unbounded > 0 {
            return undefined(total, f64::NAN);
        }
        let (n, origin, sum) = (count as f64, self.origin(cell), self.sum(cell, 1));
        // For whole numbers the first form has one rounding. For a constant the second has none.
        let counts = origin.fract() == 0.0 && (origin * n).abs() < 1e15;
        let mean = if counts { (origin * n + sum) / n } else { origin + sum / n };
        let [_, squares, _, fourths] = self.shifted(cell, -sum / n);
        let variance = if squares < 0.0 { 0.0 } else { squares / (n - 1.0) };
        // The variance of a sample variance, carried to its root by the delta method.
        let spread = (fourths / n - variance * variance * (n - 3.0) / (n - 1.0)) / n;
        let settled = variance == 0.0 || spread < 0.0;
        let sd_error = if settled { 0.0 } else { (spread / variance).sqrt() / 2.0 };
        // Values of 0 and 1 are at the distances 0 and 1 from an origin of 0, or 0 and -1 from an
        // origin of 1, so the sum of the squares is that of the distances, up to the sign.
        let is_binary = (origin == 0.0 || origin == 1.0)
            && sum.fract() == 0.0
            && self.sum(cell, 2) == sum * (1.0 - 2.0 * origin);
        Estimate { count, unbounded, mean, sd: variance.sqrt(), sd_error, is_binary }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(values: &[f64]) -> Tally {
        let mut tally = Tally::with_sd_errors();
        values.iter().for_each(|&value| tally.add(&[value]));
        tally
    }

    #[test]
    fn a_large_offset_costs_no_digits_however_the_runs_are_split() {
        // About the mean 5: squares add up to 32, and fourth powers to 356.
        let values = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0].map(|value| value + 1e12);
        let variance = 32.0_f64 / 7.0;
        let sd_error = ((356.0 / 8.0 - variance.powi(2) * 5.0 / 7.0) / 8.0 / variance).sqrt() / 2.0;
        for cut in 0..=values.len() {
            let mut merged = tally(&values[..cut]);
            merged.merge(tally(&values[cut..]));
            let estimate = merged.estimate(0);
            assert_eq!((estimate.mean, estimate.sd), (5.0 + 1e12, variance.sqrt()));
            assert!((estimate.sd_error - sd_error).abs() < 1e-14);
        }
    }

    #[test]
    fn a_constant_keeps_its_digits() {
        let mut tally = Tally::default();
        (0..3).for_each(|_| tally.add(&[0.1, 1e300]));
        assert_eq!((tally.estimate(0).mean, tally.estimate(0).sd), (0.1, 0.0));
        assert_eq!((tally.estimate(1).mean, tally.estimate(1).sd), (1e300, 0.0));
    }

    #[test]
    fn absent_values_are_left_out_and_infinite_ones_are_not() {
        let mut merged = tally(&[ABSENT, ABSENT]);
        assert!(is_absent(merged.estimate(0).mean));
        merged.merge(tally(&[ABSENT, 1.0, 3.0]));
        let estimate = merged.estimate(0);
        assert_eq!((estimate.count, estimate.mean, estimate.sd), (2, 2.0, 2.0_f64.sqrt()));
        merged.merge(tally(&[f64::INFINITY]));
        let estimate = merged.estimate(0);
        assert_eq!((estimate.count, estimate.unbounded, estimate.mean), (3, 1, f64::INFINITY));
        assert!(estimate.sd.is_nan() && !is_absent(estimate.sd));
    }
}
