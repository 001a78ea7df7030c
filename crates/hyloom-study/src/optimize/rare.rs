//! Allows for rare events. Runs that nearly all agree have a small deviation or none, even if an
//! event that they missed would change the mean. So pseudo-observations are added, as in Agresti and
//! Coull's interval of a proportion ("Approximate is better than 'exact'", 1998).

use crate::Estimate;

/// With fewer exceptions than this, runs that otherwise agree understate their deviation.
const FEW_EXCEPTIONS: usize = 30;
/// With fewer than this, Student's interval is not to be trusted at all.
const TOO_FEW_EXCEPTIONS: usize = 5;
/// The events that are assumed beyond those seen. Three standard errors then come near the Poisson
/// bound of the same confidence, which is 6.6 events if none was seen.
const PSEUDO_EVENTS: f64 = 4.0;

/// The estimate from these values, with a larger deviation if they nearly all agree. `event_size`
/// is how much an event might change a value.
pub fn widen(
    estimate: Estimate,
    values: impl Iterator<Item = f64> + Clone,
    event_size: f64,
) -> Estimate {
    if estimate.unbounded > 0 || !nearly_agree(values, FEW_EXCEPTIONS) {
        return estimate;
    }
    let unseen = event_size * (PSEUDO_EVENTS / estimate.count as f64).sqrt();
    Estimate { sd: estimate.sd.hypot(unseen), ..estimate }
}

/// Whether too few of the values differ from the rest to judge their mean by.
pub fn barely_vary(values: impl Iterator<Item = f64> + Clone) -> bool {
    nearly_agree(values, TOO_FEW_EXCEPTIONS)
}

/// Whether most of the values agree, and fewer than `exceptions` do not.
fn nearly_agree(values: impl Iterator<Item = f64> + Clone, exceptions: usize) -> bool {
    let agree = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs());
    // If they do, the usual value is the median of the first ones.
    let mut first: Vec<_> = values.clone().take(2 * exceptions).collect();
    first.sort_by(f64::total_cmp);
    let Some(&usual) = first.get(first.len() / 2) else { return false };
    values.filter(|&value| !agree(value, usual)).nth(first.len().div_ceil(2) - 1).is_none()
}
