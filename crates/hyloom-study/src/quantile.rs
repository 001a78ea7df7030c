//! Sample quantiles.

use hyloom_sim::{ABSENT, is_absent};

/// The quantile of the values at each share from 0 to 1, by linear interpolation between order
/// statistics, as R and NumPy do by default. Absent values are left out.
pub fn quantiles(values: impl IntoIterator<Item = f64>, shares: &[f64]) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|&value| !is_absent(value)).collect();
    if values.is_empty() {
        return vec![ABSENT; shares.len()];
    } else if values.iter().any(|value| value.is_nan()) {
        return vec![f64::NAN; shares.len()];
    }
    values.sort_unstable_by(f64::total_cmp);
    let quantile = |share: &f64| {
        let position = hyloom_ir::rounding::snap(share * (values.len() - 1) as f64);
        let (below, above) = (values[position.floor() as usize], values[position.ceil() as usize]);
        if below == above || below.is_infinite() {
            below
        } else {
            below + position.fract() * (above - below)
        }
    };
    shares.iter().map(quantile).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_interpolate_and_bear_infinities() {
        let shares = [0.0, 0.25, 0.5, 1.0];
        assert_eq!(quantiles([4.0, ABSENT, 1.0, 3.0, 2.0], &shares), [1.0, 1.75, 2.5, 4.0]);
        assert_eq!(quantiles([1.0, f64::INFINITY, 2.0], &shares), [1.0, 1.5, 2.0, f64::INFINITY]);
        assert!(is_absent(quantiles([ABSENT], &shares)[0]));
    }
}
