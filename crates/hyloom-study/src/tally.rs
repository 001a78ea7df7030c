//! Means and deviations in constant memory.

use hyloom_sim::{ABSENT, is_absent};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The moments of each cell of a list, over the runs that were added.
///
/// It sums the powers of each value's distance from the cell's first value. That avoids the
/// cancellation of raw sums, needs no division for each run, and is exact for counts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    runs: u64,
    origins: Vec<f64>,
    /// For each power from 1 up, a sum for each cell.
    sums: Vec<Vec<f64>>,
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

/// What the runs say of one number.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The runs in which it was present. With none, the mean and the deviation are absent too.
    pub count: u64,
    /// Of those, the runs in which it was infinite or not a number. The mean then is too.
    pub unbounded: u64,
    pub mean: f64,
    /// The sample deviation: not a number for a single value, or if any was unbounded.
    pub sd: f64,
    /// The standard error of `sd`, if the tally kept four powers.
    pub sd_error: f64,
}

impl Tally {
    /// A tally that also keeps what gives the standard error of a deviation.
    pub fn with_sd_errors() -> Self {
        Self { sums: vec![Vec::new(); 4], ..Self::default() }
    }

    /// The number of cells: 0 until a run is added.
    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn is_empty(&self) -> bool {
        self.origins.is_empty()
    }

    /// Adds one run's value for each cell.
    pub fn add(&mut self, values: &[f64]) {
        if self.runs == 0 {
            self.origins = values.to_vec();
            self.sums = (0..self.sums.len().max(2)).map(|_| vec![0.0; values.len()]).collect();
        }
        // Not `all`, whose early exit would keep the loop from being vectorised.
        let finite = values.iter().fold(true, |finite, value| finite & value.is_finite());
        match &mut self.sums[..] {
            [firsts, seconds] if finite && self.gaps.is_empty() => {
                let sums = firsts.iter_mut().zip(seconds);
                for ((first, second), (value, origin)) in sums.zip(values.iter().zip(&self.origins))
                {
                    let distance = value - origin;
                    *first += distance;
                    *second += distance * distance;
                }
            }
            _ => values.iter().enumerate().for_each(|(cell, &value)| self.add_to(cell, value)),
        }
        self.runs += 1;
    }

    fn add_to(&mut self, cell: usize, value: f64) {
        if !value.is_finite() {
            self.gaps.resize(self.origins.len(), Gap::default());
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
            self.origins[cell] = value;
        }
        let (distance, mut power) = (value - self.origins[cell], 1.0);
        for sums in &mut self.sums {
            power *= distance;
            sums[cell] += power;
        }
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
        let sum = |power: usize| self.sums.get(power - 1).map_or(f64::NAN, |sums| sums[cell]);
        let (n, d) = (self.finite_count(cell) as f64, shift);
        let (s1, s2, s3, s4) = (sum(1), sum(2), sum(3), sum(4));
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
                self.origins[cell] = later.origins[cell];
            }
            let added = later.shifted(cell, later.origins[cell] - self.origins[cell]);
            self.sums.iter_mut().zip(added).for_each(|(sums, added)| sums[cell] += added);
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
        let undefined = |mean, sd| Estimate { count, unbounded, mean, sd, sd_error: sd };
        if count == 0 {
            return undefined(ABSENT, ABSENT);
        } else if unbounded > 0 {
            return undefined(total, f64::NAN);
        }
        let (n, origin, sum) = (count as f64, self.origins[cell], self.sums[0][cell]);
        // The first form rounds once for counts, and the second not at all for a constant.
        let counts = origin.fract() == 0.0 && (origin * n).abs() < 1e15;
        let mean = if counts { (origin * n + sum) / n } else { origin + sum / n };
        let [_, squares, _, fourths] = self.shifted(cell, -sum / n);
        let variance = if squares < 0.0 { 0.0 } else { squares / (n - 1.0) };
        // The variance of a sample variance, carried to its root by the delta method.
        let spread = (fourths / n - variance * variance * (n - 3.0) / (n - 1.0)) / n;
        let settled = variance == 0.0 || spread < 0.0;
        let sd_error = if settled { 0.0 } else { (spread / variance).sqrt() / 2.0 };
        Estimate { count, unbounded, mean, sd: variance.sqrt(), sd_error }
    }
}

impl Estimate {
    /// The estimate from a list of values, such as the differences between paired runs.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut tally = Tally::with_sd_errors();
        // So that an empty list gives an absent estimate.
        tally.add(&[ABSENT]);
        values.into_iter().for_each(|value| tally.add(&[value]));
        tally.estimate(0)
    }

    /// The standard error of the mean.
    pub fn mean_error(&self) -> f64 {
        self.sd / (self.count as f64).sqrt()
    }

    /// Half the width of Student's interval of the mean, for a confidence such as 0.95.
    pub fn half_width(&self, confidence: f64) -> f64 {
        /// From here up statrs loses digits, and one term of Fisher's expansion is as good.
        const MANY: f64 = 1e4;
        let (freedom, share) = (self.count as f64 - 1.0, 0.5 + confidence / 2.0);
        let quantile = if freedom >= MANY {
            let z = Normal::standard().inverse_cdf(share);
            z + (z * z * z + z) / (4.0 * freedom)
        } else {
            StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |t| t.inverse_cdf(share))
        };
        quantile * self.mean_error()
    }

    /// The 95% interval of the mean.
    pub fn interval(&self) -> (f64, f64) {
        let half = if self.mean.is_finite() { self.half_width(0.95) } else { 0.0 };
        (self.mean - half, self.mean + half)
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

    #[test]
    fn intervals_follow_the_table_of_students_t() {
        for (count, t) in [(2, 12.7062), (10, 2.2622), (1001, 1.9623), (100_000_000, 1.96)] {
            let sd = (count as f64).sqrt();
            let estimate = Estimate { count, unbounded: 0, mean: 0.0, sd, sd_error: 0.0 };
            assert!((estimate.interval().1 - t).abs() < 1e-4, "{count}");
        }
        assert!(Estimate::of([1.0]).interval().0.is_nan());
    }
}
