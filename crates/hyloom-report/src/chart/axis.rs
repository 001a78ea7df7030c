//! Maps values to positions, and picks round ticks (the "nice numbers" of Heckbert, 1990).

use crate::text::rounded;

/// Values beyond this are drawn as if they were this, so that no difference overflows.
const LARGEST: f64 = 1e306;

/// The least and the greatest of the finite values, if there are any.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|value| (value, value))
        .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

#[derive(Clone, Debug)]
pub struct Axis {
    low: f64,
    high: f64,
    /// The distance between ticks. On a logarithmic axis it counts powers of ten, as the ends do.
    step: f64,
    logarithmic: bool,
}

impl Axis {
    /// An axis from the first value to the last exactly, with at most about `ticks` ticks.
    pub fn tight(extent: Option<(f64, f64)>, ticks: usize) -> Self {
        let (low, high) = extent.unwrap_or((0.0, 1.0));
        let (mut low, mut high) = (low.clamp(-LARGEST, LARGEST), high.clamp(-LARGEST, LARGEST));
        // A range as narrow as this is rounding noise, which must not fill a panel.
        if high - low <= 1e-9 * high.abs() + 1e-300 {
            (low, high) = match high.abs() {
                size if size < 1e-290 => (0.0, 1.0),
                size => (high - 0.1 * size, high + 0.1 * size),
            };
        }
        Self { low, high, step: round_step((high - low) / ticks as f64), logarithmic: false }
    }

    /// An axis that starts and ends on a tick, and starts at zero if the values come near it.
    pub fn padded(extent: Option<(f64, f64)>, ticks: usize) -> Self {
        let extent = extent.map(|(low, high)| match (low, high) {
            _ if low > -1e-6 * high && low < 0.4 * high => (0.0, high),
            _ if high < -1e-6 * low && high > 0.4 * low => (low, 0.0),
            both => both,
        });
        Self::tight(extent, ticks).widened()
    }

    /// For positive values, from a power of ten to a power of ten.
    pub fn logarithmic((low, high): (f64, f64), ticks: usize) -> Self {
        let low = low.log10().floor();
        let high = high.log10().ceil().max(low + 1.0);
        Self {
            low,
            high,
            step: round_step((high - low) / ticks as f64).max(1.0),
            logarithmic: true,
        }
    }

    /// The axis widened to the nearest ticks.
    pub fn widened(mut self) -> Self {
        self.low = (self.low / self.step + 1e-6).floor() * self.step;
        self.high = (self.high / self.step - 1e-6).ceil() * self.step;
        self
    }

    /// With ticks at whole numbers only.
    pub fn whole(mut self) -> Self {
        self.step = self.step.max(1.0);
        self.widened()
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.max(0.0).log10() } else { value };
        (value.clamp(self.low, self.high) - self.low) / (self.high - self.low)
    }

    /// −1 for a value under a linear axis and 1 for one over it.
    pub fn side_beyond(&self, value: f64) -> Option<f64> {
        let slack = 1e-3 * self.step;
        (value < self.low - slack || value > self.high + slack).then(|| (value - self.low).signum())
    }

    /// Each tick's share and label.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let first = (self.low / self.step - 1e-6).ceil() as i64;
        let last = (self.high / self.step + 1e-6).floor() as i64;
        let tick = |index: i64| {
            let at = index as f64 * self.step;
            let value = if self.logarithmic { 10f64.powf(at) } else { at };
            (self.share(value), self.label(value))
        };
        (first..=last).map(tick).collect()
    }

    fn label(&self, value: f64) -> String {
        let size = if self.logarithmic { value } else { self.low.abs().max(self.high.abs()) };
        let label = if value == 0.0 || (1e-3..1e6).contains(&size) {
            rounded(value, 12)
        } else {
            power_of_ten(value)
        };
        label.replace('-', "−")
    }
}

/// The least of 1, 2 and 5 times a power of ten that is about `least` or more.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
    steps.into_iter().find(|step| *step >= 0.85 * least).unwrap_or(10.0 * power)
}

/// As in `2.5×10⁶`.
fn power_of_ten(value: f64) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let scientific = format!("{value:.11e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let raised =
        |character: char| character.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    let exponent: String = exponent.chars().map(raised).collect();
    match mantissa.trim_end_matches('0').trim_end_matches('.') {
        "1" => format!("10{exponent}"),
        mantissa => format!("{mantissa}×10{exponent}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks().into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::padded(Some((3.0, 97.0)), 5)), "0 20 40 60 80 100");
        assert_eq!(labels(Axis::padded(Some((-0.3, 0.1)), 4)), "−0.3 −0.2 −0.1 0 0.1");
        assert_eq!(labels(Axis::padded(Some((0.0, 2.9e-7)), 3)), "0 10⁻⁷ 2×10⁻⁷ 3×10⁻⁷");
        assert_eq!(labels(Axis::padded(Some((0.0, 1.0)), 5).whole()), "0 1");
        assert_eq!(labels(Axis::logarithmic((0.02, 70.0), 8)), "0.01 0.1 1 10 100");
    }

    #[test]
    fn extreme_ranges_have_a_few_distinct_ticks() {
        let ranges =
            [(5.0, 5.0), (0.0, 5e-324), (f64::MIN, f64::MAX), (1e9, 1e9 + 1e-6), (1.0, 1.00000001)];
        for range in ranges {
            let axis = Axis::padded(Some(range), 5);
            let mut ticks = axis.ticks();
            let count = ticks.len();
            ticks.dedup_by(|a, b| a.1 == b.1);
            assert!((2..=9).contains(&count) && ticks.len() == count, "{range:?}: {ticks:?}");
            assert!((0.0..=1.0).contains(&axis.share(range.1)));
        }
    }
}
