//! Rounding never decides: the one tolerance by which numbers and instants count as equal.

/// The relative difference up to which two numbers are the same.
pub const TOLERANCE: f64 = 1e-12;

/// Whether two times are one instant.
#[inline]
pub fn same_instant(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= TOLERANCE * lesser(a.abs(), b.abs())
}

/// Whether two values differ by rounding alone. Different whole numbers never do, however large.
#[inline]
pub fn near(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= lesser(TOLERANCE * lesser(a.abs(), b.abs()), 0.01)
}

/// One instruction, where `f64::min` takes several to pass over what is not a number.
#[inline]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The whole number that `x` is within rounding of, if any.
#[inline]
pub fn whole(x: f64) -> Option<f64> {
    // The cast is much cheaper than `round`, and most callers pass a number that is whole already.
    if x == (x as i64) as f64 {
        return Some(x);
    }
    let nearest = x.round();
    let slack = (TOLERANCE * nearest.abs().max(1e-3)).min(0.01);
    ((x - nearest).abs() <= slack).then_some(nearest + 0.0)
}

/// `x`, or the whole number other than zero that it is within rounding of.
#[inline]
pub fn snap(x: f64) -> f64 {
    whole(x).filter(|&n| n != 0.0).unwrap_or(x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_forgiven_and_real_differences_are_not() {
        assert!(near(0.1 + 0.2, 0.3) && same_instant(0.1 + 0.2, 0.3));
        assert!(!near(1e15, 1e15 + 1.0));
        assert!(!near(0.0, 1e-300) && !near(1.0, f64::INFINITY));
        assert_eq!(whole(0.29 * 100.0), Some(29.0));
        assert_eq!(whole(0.1 + 0.2 - 0.3), Some(0.0));
        assert_eq!(whole(1e12 + 0.5), None);
        assert_eq!(whole(f64::INFINITY), None);
    }
}
