//! Rare events. Runs that nearly all agree have a small deviation, or none, whatever they missed.

use super::field::{Field, Samples};
use crate::Estimate;

/// With fewer exceptions than this, runs that otherwise agree understate their deviation.
const FEW: usize = 30;
/// So it is taken as if this many more had shown the event. Three standard errors then come near
/// the Poisson bound of the same confidence, which is 6.6 events if none was seen.
const UNSEEN: f64 = 4.0;
/// With fewer exceptions than this, Student's interval is not to be trusted.
const TOO_FEW: usize = 5;

/// Whether most of the values agree, and fewer than `few` do not.
fn nearly_agree(values: impl Iterator<Item = f64> + Clone, few: usize) -> bool {
    let agree = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs());
    // If so, the usual value is the median of the first ones.
    let mut first: Vec<_> = values.clone().take(2 * few).collect();
    first.sort_by(f64::total_cmp);
    let Some(&usual) = first.get(first.len() / 2) else { return false };
    values.filter(|&it| !agree(it, usual)).nth(first.len().div_ceil(2) - 1).is_none()
}

impl Field<'_, '_> {
    /// Notes how far one candidate's runs lie apart, which is what an event may be worth.
    pub fn note_swings(&mut self, samples: &Samples) {
        for (series, swing) in self.swings.iter_mut().enumerate() {
            let values = samples.series(series).iter().copied().filter(|it| it.is_finite());
            let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), it| {
                (low.min(it), high.max(it))
            });
            *swing = swing.max(high - low);
        }
    }

    /// A series' estimate, with room for an event that its runs have missed.
    pub fn wary(&self, samples: &Samples, series: usize) -> Estimate {
        let values = samples.series(series).iter().copied();
        let is_thin = !samples.is_exact() && nearly_agree(values, FEW);
        self.widened(samples.estimate(series), series, is_thin)
    }

    /// The same for [`Samples::lead`].
    pub fn wary_lead(&self, own: &Samples, other: &Samples, series: usize) -> Estimate {
        let is_exact = own.is_exact() && other.is_exact();
        let is_thin = !is_exact && nearly_agree(own.differences(other, series), FEW);
        self.widened(own.lead(other, series), series, is_thin)
    }

    fn widened(&self, estimate: Estimate, series: usize, is_thin: bool) -> Estimate {
        if !is_thin || estimate.unbounded > 0 {
            return estimate;
        }
        let unseen = self.swings[series] * (UNSEEN / estimate.count as f64).sqrt();
        Estimate { sd: estimate.sd.hypot(unseen), ..estimate }
    }

    /// Whether the objective has not varied in any candidate's runs, though it might.
    pub fn is_blind(&self) -> bool {
        self.random && self.swings[0] == 0.0 && !self.is_fixed
    }

    /// Whether the objective might vary, and did in too few of these runs to judge it by.
    pub fn is_thin(&self, samples: &Samples) -> bool {
        !self.is_fixed
            && !samples.is_exact()
            && nearly_agree(samples.scores.iter().copied(), TOO_FEW)
    }
}
