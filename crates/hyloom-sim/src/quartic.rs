//! The polynomial through five samples of a function, by which its shape is judged.

use std::f64::consts::FRAC_1_SQRT_2;

use hyloom_ir::Interval;
use serde::{Deserialize, Serialize};

/// Where the samples are taken, as shares of an interval: the Chebyshev-Lobatto points. Being
/// uneven, they do not all fall on one phase of an oscillation.
pub const NODES: [f64; 5] = [0.0, 0.5 - FRAC_1_SQRT_2 / 2.0, 0.5, 0.5 + FRAC_1_SQRT_2 / 2.0, 1.0];

/// Its Chebyshev coefficients.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Quartic([f64; 5]);

impl Quartic {
    pub fn through([a, b, c, d, e]: [f64; 5]) -> Self {
        // Differences from the middle, so that a constant is exact.
        let [a, b, d, e] = [a - c, b - c, d - c, e - c];
        let (ends, sides) = ((e + a) / 2.0, d + b);
        let (rise, inner_rise) = ((e - a) / 2.0, (d - b) * FRAC_1_SQRT_2);
        Self([
            c + (ends + sides) / 4.0,
            (rise + inner_rise) / 2.0,
            ends / 2.0,
            (rise - inner_rise) / 2.0,
            (ends - sides) / 4.0,
        ])
    }

    /// The coefficients of the powers of `2 * share - 1`.
    fn powers(&self) -> [f64; 5] {
        let [c0, c1, c2, c3, c4] = self.0;
        [c0 - c2 + c4, c1 - 3.0 * c3, 2.0 * c2 - 8.0 * c4, 4.0 * c3, 8.0 * c4]
    }

    pub fn value(&self, share: f64) -> f64 {
        self.powers().iter().rev().fold(0.0, |sum, power| sum * (2.0 * share - 1.0) + power)
    }

    pub fn slope(&self, share: f64) -> f64 {
        let ([_, p1, p2, p3, p4], x) = (self.powers(), 2.0 * share - 1.0);
        2.0 * (p1 + x * (2.0 * p2 + x * (3.0 * p3 + x * 4.0 * p4)))
    }

    pub fn middle(&self) -> f64 {
        self.0[0]
    }

    /// A bound on its distance from [`Quartic::middle`].
    pub fn spread(&self) -> f64 {
        self.0[1..].iter().map(|coefficient| coefficient.abs()).sum()
    }

    /// The size of its last terms, an estimate of how far the function may be from it.
    pub fn error(&self) -> f64 {
        self.0[3].abs() + self.0[4].abs()
    }

    /// The range of the function, with an allowance for [`Quartic::error`].
    pub fn range(&self) -> Interval {
        let mut range = Interval::point(self.value(0.0)).hull(Interval::point(self.value(1.0)));
        self.for_each_turn(|share| range = range.hull(Interval::point(self.value(share))));
        range + Interval::new(-self.error(), self.error())
    }

    /// Visits the shares at which it turns, in order.
    pub fn for_each_turn(&self, mut visit: impl FnMut(f64)) {
        let [_, c1, c2, c3, c4] = self.0.map(f64::abs);
        if c1 >= 4.0 * c2 + 9.0 * c3 + 16.0 * c4 {
            return;
        }
        // Between the roots of the second derivative the slope is monotonic.
        let [_, _, p2, p3, p4] = self.powers();
        let (a, b, c) = (12.0 * p4, 6.0 * p3, 2.0 * p2);
        let q = -(b + (b * b - 4.0 * a * c).sqrt().copysign(b)) / 2.0;
        let share = |x: f64| if x.abs() < 1.0 { (x + 1.0) / 2.0 } else { 1.0 };
        let (first, second) = (share(q / a), share(c / q));
        for pair in [0.0, first.min(second), first.max(second), 1.0].windows(2) {
            let (mut low, mut high) = (pair[0], pair[1]);
            let rising = self.slope(low) > 0.0;
            if low < high && rising != (self.slope(high) > 0.0) {
                for _ in 0..32 {
                    let middle = (low + high) / 2.0;
                    *if (self.slope(middle) > 0.0) == rising { &mut low } else { &mut high } =
                        middle;
                }
                visit(high);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_three_turns_of_a_double_well() {
        // The slope is 4 (x - 0.2) (x - 0.5) (x - 0.8).
        let well = |x: f64| ((x - 0.5).powi(2) - 0.09).powi(2) + 7.0;
        let quartic = Quartic::through(NODES.map(well));
        assert!((quartic.value(0.33) - well(0.33)).abs() < 1e-14);
        let mut turns = Vec::new();
        quartic.for_each_turn(|share| turns.push((share * 1e6).round() / 1e6));
        assert_eq!(turns, [0.2, 0.5, 0.8]);
    }
}
