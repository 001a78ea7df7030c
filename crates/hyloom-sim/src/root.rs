//! The root of a function of one number.

/// A point, and the function's value there.
pub type Sample = (f64, f64);

/// Where a function that rises through zero between two samples is within `tolerance` of it, or as
/// near as the numbers allow. The secant method, with a bisection wherever that makes no headway.
#[inline(always)]
pub fn rising_root(
    low: Sample,
    high: Sample,
    tolerance: f64,
    mut function: impl FnMut(f64) -> f64,
) -> f64 {
    let (mut older, mut newer) = if -low.1 < high.1 { (high, low) } else { (low, high) };
    let (mut low, mut high, mut is_converging) = (low.0, high.0, true);
    for _ in 0..200 {
        if newer.1.abs() <= tolerance {
            break;
        }
        let mut guess = newer.0 - newer.1 * (newer.0 - older.0) / (newer.1 - older.1);
        if !(is_converging && low < guess && guess < high) {
            if guess == newer.0 && is_converging {
                break;
            }
            guess = low.midpoint(high);
            if guess == low || guess == high {
                break;
            }
        }
        let value = function(guess);
        is_converging = value.abs() < 0.5 * older.1.abs();
        (low, high) = if value < 0.0 { (guess, high) } else { (low, guess) };
        (older, newer) = (newer, (guess, value));
    }
    newer.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_a_smooth_root_and_one_past_a_long_flat_part() {
        let root = |function: fn(f64) -> f64| {
            rising_root((0.0, function(0.0)), (2.0, function(2.0)), 1e-14, function)
        };
        assert!((root(|x| x * x - 2.0) - std::f64::consts::SQRT_2).abs() < 1e-14);
        assert!((root(|x| (1e6 * (x - 1.9)).max(-1e-3)) - 1.9).abs() < 1e-14);
    }
}
