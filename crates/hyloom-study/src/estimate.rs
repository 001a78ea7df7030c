//! Confidence intervals of a mean: Student's, and for a yes-or-no value the exact binomial interval
//! (Clopper and Pearson, "The use of confidence or fiducial limits illustrated in the case of the
//! binomial", 1934).

use std::collections::HashMap;

use hyloom_sim::ABSENT;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};
use statrs::function::factorial::ln_binomial;

use crate::Tally;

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
    /// Whether every value was 0 or 1.
    pub is_binary: bool,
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
        student_quantile(self.count, confidence) * self.mean_error()
    }

    /// The 95% interval of the mean. One run gives none.
    pub fn interval(&self) -> (f64, f64) {
        Intervals::default().of(self)
    }
}

/// The intervals of many estimates. It remembers each quantile, since one takes microseconds and
/// the settings of a sweep mostly have the same number of runs.
#[derive(Default)]
pub struct Intervals {
    /// By the number of runs.
    student: HashMap<u64, f64>,
    /// By the number of hits and of runs.
    binomial: HashMap<(u64, u64), (f64, f64)>,
}

impl Intervals {
    /// As [`Estimate::interval`].
    pub fn of(&mut self, estimate: &Estimate) -> (f64, f64) {
        let Estimate { count: runs, mean, is_binary, .. } = *estimate;
        if is_binary && runs > 1 {
            let hits = (mean * runs as f64).round() as u64;
            return *self.binomial.entry((hits, runs)).or_insert_with(|| {
                (least_probability(hits, runs), 1.0 - least_probability(runs - hits, runs))
            });
        }
        let quantile = *self.student.entry(runs).or_insert_with(|| student_quantile(runs, 0.95));
        let half = if mean.is_finite() { quantile * estimate.mean_error() } else { 0.0 };
        (mean - half, mean + half)
    }
}

/// The standard errors on each side of the mean of so many runs, for this confidence.
fn student_quantile(runs: u64, confidence: f64) -> f64 {
    /// From here up statrs loses digits, and one term of Fisher's expansion is as good.
    const MANY: f64 = 1e4;
    let (freedom, share) = (runs as f64 - 1.0, 0.5 + confidence / 2.0);
    if freedom >= MANY {
        let z = Normal::standard().inverse_cdf(share);
        z + (z * z * z + z) / (4.0 * freedom)
    } else {
        StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |t| t.inverse_cdf(share))
    }
}

/// The probability under which at least this many hits have a chance of 2.5%, by bisection.
fn least_probability(hits: u64, runs: u64) -> f64 {
    let (mut low, mut high) = (0.0, hits as f64 / runs as f64);
    let ln_ways = ln_binomial(runs, hits);
    for _ in 0..if hits == 0 { 0 } else { 50 } {
        let probability = high.midpoint(low);
        // The tail is summed here, since statrs stops its series too early for millions of runs.
        let ln_misses = (runs - hits) as f64 * (-probability).ln_1p();
        let mut term = (ln_ways + hits as f64 * probability.ln() + ln_misses).exp();
        let (odds, mut tail) = (probability / (1.0 - probability), 0.0);
        for count in hits..=runs {
            tail += term;
            term *= odds * (runs - count) as f64 / (count + 1) as f64;
            if term <= f64::EPSILON * tail {
                break;
            }
        }
        if tail < 0.025 { low = probability } else { high = probability }
    }
    low
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, Discrete};

    use super::*;

    fn hits_in(hits: u64, runs: u64) -> Estimate {
        Estimate::of((0..runs).map(|run| f64::from(run < hits)))
    }

    #[test]
    fn intervals_follow_the_table_of_students_t() {
        for (count, t) in [(2, 12.7062), (10, 2.2622), (1001, 1.9623), (100_000_000, 1.96)] {
            let sd = (count as f64).sqrt();
            let estimate = Estimate { count, sd, ..Estimate::of([-1.0, 1.0]) };
            assert!((estimate.interval().1 - t).abs() < 1e-4, "{count}");
        }
        assert!(Estimate::of([1.0]).interval().0.is_nan());
    }

    #[test]
    fn only_zeros_and_ones_are_binary() {
        for values in [[0.0, 0.0, 0.0], [1.0, 1.0, 1.0], [0.0, 1.0, 1.0], [1.0, 0.0, ABSENT]] {
            assert!(Estimate::of(values).is_binary, "{values:?}");
        }
        for values in [[0.0, -1.0, 0.0], [1.0, 2.0, 1.0], [0.0, 0.5, 0.5], [2.0, 2.0, 2.0]] {
            assert!(!Estimate::of(values).is_binary, "{values:?}");
        }
    }

    #[test]
    fn with_a_billion_runs_the_binomial_interval_is_the_normal_one() {
        let estimate = Estimate { count: 1_000_000_000, mean: 0.3, ..hits_in(1, 2) };
        let half = 1.959_964 * (0.3 * 0.7 / 1e9_f64).sqrt();
        assert!((estimate.interval().1 - 0.3 - half).abs() < 1e-3 * half);
    }

    /// Newcombe, "Two-sided confidence intervals for the single proportion", 1998.
    #[test]
    fn binomial_intervals_follow_newcombes_table() {
        let table = [
            (81, 263, 0.2527, 0.3676),
            (15, 148, 0.0578, 0.1617),
            (1, 29, 0.0009, 0.1776),
            (0, 20, 0.0, 0.1684),
        ];
        for (hits, runs, low, high) in table {
            let found = hits_in(hits, runs).interval();
            assert!((found.0 - low).abs() < 5e-5 && (found.1 - high).abs() < 5e-5, "{found:?}");
        }
    }

    #[test]
    fn a_binomial_interval_holds_any_probability_95_times_in_100() {
        for runs in [20, 100, 400] {
            let intervals: Vec<_> = (0..=runs).map(|hits| hits_in(hits, runs).interval()).collect();
            let coverage = |probability: f64| -> f64 {
                let law = Binomial::new(probability, runs).unwrap();
                let holds = |(low, high): (f64, f64)| (low..=high).contains(&probability);
                (0..=runs)
                    .filter(|&hits| holds(intervals[hits as usize]))
                    .map(|hits| law.pmf(hits))
                    .sum()
            };
            assert!(
                (1..2000).all(|step| coverage(f64::from(step) / 2000.0) >= 0.95),
                "{runs} runs"
            );
            assert!(coverage(1e-9) > 0.99 && coverage(1.0 - 1e-9) > 0.99);
        }
    }
}
