//! What the runs of one candidate have shown, run by run, so that two can be compared in pairs.

use crate::Estimate;

/// The number of the series that holds the objective. Each requirement's slack follows it.
pub const OBJECTIVE: usize = 0;

#[derive(Clone, Debug)]
pub struct Observations {
    /// Each series has a value for each run. The objective has the sign that makes more better. A
    /// slack is the amount by which a run meets a requirement.
    pub series: Vec<Vec<f64>>,
    /// Whether it has runs, and none has failed.
    pub is_sound: bool,
    /// Whether one run stands for all.
    pub is_exact: bool,
    /// Whether its runs have other random numbers than those that the search shares.
    pub is_fresh: bool,
}

impl Observations {
    pub fn new(requirements: usize, is_fresh: bool) -> Self {
        let series = vec![Vec::new(); 1 + requirements];
        Self { series, is_sound: false, is_exact: false, is_fresh }
    }

    /// An exact candidate counts as having every number of runs.
    pub fn runs(&self) -> u64 {
        if self.is_exact { u64::MAX } else { self.series[OBJECTIVE].len() as u64 }
    }

    pub fn values(&self, series: usize) -> impl Iterator<Item = f64> + Clone {
        self.series[series].iter().copied()
    }

    pub fn estimate(&self, series: usize) -> Estimate {
        estimate(self.values(series), self.is_exact)
    }

    /// Whether the two have the same values in a series, in the runs that both have.
    pub fn equals(&self, other: &Self, series: usize) -> bool {
        self.values(series).zip(other.values(series)).all(|(a, b)| difference(a, b) == 0.0)
    }

    /// By how much a series exceeds that of `other`, in each run that both have.
    pub fn differences(&self, other: &Self, series: usize) -> impl Iterator<Item = f64> + Clone {
        let is_exact = self.is_exact && other.is_exact;
        let runs = if is_exact { 1 } else { self.runs().min(other.runs()) as usize };
        let pairs = self.values(series).cycle().zip(other.values(series).cycle());
        pairs.take(runs).map(|(a, b)| difference(a, b))
    }

    /// The mean of those differences.
    pub fn lead(&self, other: &Self, series: usize) -> Estimate {
        estimate(self.differences(other, series), self.is_exact && other.is_exact)
    }
}

/// An exact or an infinite mean has no sampling noise.
fn estimate(values: impl Iterator<Item = f64>, is_exact: bool) -> Estimate {
    let estimate = Estimate::of(values);
    if is_exact || estimate.unbounded > 0 { Estimate { sd: 0.0, ..estimate } } else { estimate }
}

/// `a - b`, or zero if the two differ by rounding alone.
pub fn difference(a: f64, b: f64) -> f64 {
    if a == b || (a - b).abs() <= 1e-12 * a.abs().min(b.abs()) { 0.0 } else { a - b }
}
