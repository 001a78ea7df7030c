//! The error of one ensemble against another, with an interval that allows for sampling noise.
//!
//! The error is a maximum over many cells. Its high end needs no correction for their number, as in
//! an intersection-union test (Berger, "Multiparameter hypothesis testing and acceptance sampling",
//! 1982). Its low end does, and has a Bonferroni-like allowance.

use crate::racing::Ensemble;
use crate::{Estimate, Tally};

/// Standard errors from a difference down to the low end of the interval. It is wide because any
/// of hundreds of cells, at any of several looks, could raise that end by chance.
const LOW: f64 = 3.5;

/// Standard errors up to the high end, which only the truly largest difference has to stay under.
const HIGH: f64 = 2.0;

/// The largest of many noisy differences overshoots by about this many standard errors.
const OVERSHOOT: f64 = 1.5;

/// The largest difference in a mean or a deviation, as a share of its column's largest root mean
/// square.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Distance {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
    /// Where the estimate is largest: an observed column, an output time's index, and which moment.
    pub column: usize,
    pub row: usize,
    pub moment: Moment,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Moment {
    #[default]
    Mean,
    Deviation,
}

/// An ensemble's cells. One that is not random has a single run, and no noise.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub cells: &'a Tally,
    pub is_random: bool,
}

impl<'a> From<&'a Ensemble> for Sample<'a> {
    fn from(ensemble: &'a Ensemble) -> Self {
        Self { cells: &ensemble.summary.cells, is_random: ensemble.is_random() }
    }
}

impl Sample<'_> {
    /// None where the column is absent or not finite.
    fn cell(self, at: usize) -> Option<Estimate> {
        let mut cell = self.cells.estimate(at);
        if !self.is_random || cell.count == 1 {
            (cell.sd, cell.sd_error) = (0.0, 0.0);
        }
        (cell.mean.is_finite() && cell.sd.is_finite()).then_some(cell)
    }

    fn column(self, column: usize, columns: usize) -> Vec<Option<Estimate>> {
        (column..self.cells.len()).step_by(columns).map(|at| self.cell(at)).collect()
    }

    /// The largest deviation, as a share of its column's largest root mean square.
    pub fn spread(self, columns: usize) -> f64 {
        let spreads = (0..columns).map(|column| {
            let cells = self.column(column, columns);
            cells.iter().flatten().map(|cell| cell.sd).fold(0.0, f64::max) / scale(&cells)
        });
        spreads.fold(0.0, f64::max)
    }
}

/// The largest root mean square of a column.
fn scale(cells: &[Option<Estimate>]) -> f64 {
    cells.iter().flatten().map(|cell| cell.mean.hypot(cell.sd)).fold(0.0, f64::max)
}

pub fn distance(reference: Sample, candidate: Sample, columns: usize) -> Distance {
    let mut distance = Distance::default();
    for column in 0..columns {
        let (ours, theirs) = (reference.column(column, columns), candidate.column(column, columns));
        let scale =
            Some(scale(&ours)).filter(|&scale| scale > 0.0).unwrap_or_else(|| scale(&theirs));
        // The scale is itself an estimate, so its relative error adds to each difference's noise.
        let scale_error =
            ours.iter().flatten().map(|cell| 2.0 * cell.mean_error() / scale).fold(0.0, f64::max);
        for (row, cells) in ours.into_iter().zip(theirs).enumerate().filter(|_| scale > 0.0) {
            let differences = match cells {
                (Some(a), Some(b)) => differences([(a, reference), (b, candidate)]),
                (None, None) => continue,
                _ => [(Moment::Mean, scale, 0.0); 2],
            };
            for (moment, difference, noise) in differences {
                let (difference, noise) =
                    (difference / scale, noise.hypot(scale_error * difference) / scale);
                let estimate = (difference.powi(2) - (OVERSHOOT * noise).powi(2)).max(0.0).sqrt();
                if estimate > distance.estimate {
                    distance = Distance { estimate, column, row, moment, ..distance };
                }
                distance.low = distance.low.max(difference - LOW * noise);
                distance.high = distance.high.max(difference + HIGH * noise);
            }
        }
    }
    distance
}

/// Each moment's difference, with its standard error. Both sides are given the larger of their two
/// spreads, since a small sample may have missed the rare runs that make it.
fn differences(sides: [(Estimate, Sample); 2]) -> [(Moment, f64, f64); 2] {
    let [(a, _), (b, _)] = sides;
    let random = || sides.iter().filter(|side| side.1.is_random).map(|side| side.0);
    let shrink = random().map(|cell| 1.0 / cell.count as f64).sum::<f64>().sqrt();
    let of_sd = random().map(|cell| cell.sd_error * (cell.count as f64).sqrt()).fold(0.0, f64::max);
    // With few runs the fourth moments understate a deviation's error, so it gets a floor.
    let fewest = random().map(|cell| cell.count as f64).fold(f64::INFINITY, f64::min);
    let of_sd = of_sd.max(2.0 * a.sd.max(b.sd) / fewest.sqrt());
    [
        (Moment::Mean, (a.mean - b.mean).abs(), a.sd.max(b.sd) * shrink),
        (Moment::Deviation, (a.sd - b.sd).abs(), of_sd * shrink),
    ]
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// 50 independent cells, uniform on `mean ± 1`.
    fn uniform(mean: f64, runs: usize, rng: &mut Xoshiro256PlusPlus) -> Tally {
        let mut tally = Tally::with_sd_errors();
        for _ in 0..runs {
            tally.add(&[(); 50].map(|()| mean + rng.random_range(-1.0..1.0)));
        }
        tally
    }

    #[test]
    fn the_interval_holds_the_true_error_though_the_largest_of_many_cells_is_taken() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let root_mean_square = (4.0_f64 + 1.0 / 3.0).sqrt();
        let mut misses = 0;
        for shift in [0.0, 0.2].repeat(20) {
            let (a, b) = (uniform(2.0, 200, &mut rng), uniform(2.0 + shift, 200, &mut rng));
            let sample = |cells| Sample { cells, is_random: true };
            let found = distance(sample(&a), sample(&b), 1);
            misses += usize::from(!(found.low..=found.high).contains(&(shift / root_mean_square)));
            assert!(found.high - found.low < 0.2);
        }
        // At 95%, 40 intervals miss 2 ± 1.4 times.
        assert!(misses <= 5, "{misses}");
    }

    #[test]
    fn a_path_without_noise_is_off_by_the_deviation() {
        let noisy = uniform(2.0, 5000, &mut Xoshiro256PlusPlus::seed_from_u64(2));
        let mut path = Tally::default();
        path.add(&[2.0; 50]);
        let found = distance(
            Sample { cells: &noisy, is_random: true },
            Sample { cells: &path, is_random: false },
            2,
        );
        assert_eq!(found.moment, Moment::Deviation);
        assert!((found.low..=found.high).contains(&(1.0_f64 / 13.0).sqrt()), "{found:?}");
    }
}
