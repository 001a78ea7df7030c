//! What the explicit method shares with those here.

/// `sum` plus `weight` times `part`.
#[inline(always)]
pub fn add<const N: usize>(mut sum: [f64; N], weight: f64, part: &[f64; N]) -> [f64; N] {
    for at in 0..N {
        sum[at] += weight * part[at];
    }
    sum
}

/// A `base` from 0 up to a `power` from -1/2 to 1/2, within 5%: enough to choose a step, and far cheaper.
///
/// A number's bits are close to its logarithm.
#[inline]
pub fn rough_power(base: f64, power: f64) -> f64 {
    // The upper halves of the bits, less what centres the error within an octave.
    const ONE: i64 = (1f64.to_bits() >> 32) as i64 - 45_000;
    let logarithm = (base.to_bits() >> 32) as i64 - ONE;
    let scaled = (logarithm * (power * 65536.0) as i64) >> 16;
    f64::from_bits(((ONE + scaled) as u64) << 32)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_rough_power_is_within_five_percent() {
        for base in (-400..400).map(|step| 1.07f64.powi(step)) {
            for power in [-0.5, -0.2, -1.0 / 6.0, 0.05, 0.5] {
                let ratio = super::rough_power(base, power) / base.powf(power);
                assert!((ratio - 1.0).abs() < 0.05, "{base} to the {power}: {ratio}");
            }
        }
    }
}
