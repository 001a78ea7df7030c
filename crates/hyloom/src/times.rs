//! The times of a simulation's rows.

use hyloom_ir::keyword::{AT, POINTS, STEP, UNTIL};
use hyloom_ir::rounding::{same_instant, snap};
use hyloom_ir::{Diagnostic, Span};

use crate::runs::require;
use crate::table::number;
use crate::{Error, Result, limits};

/// When a simulation has its rows. They never change its path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Times {
    /// This many, evenly from 0 to the horizon. The default is 201.
    Points(usize),
    /// At 0 and at each multiple of this time, up to the horizon.
    Step(f64),
    /// At these times. The last is the horizon, if there is no other.
    At(Vec<f64>),
}

impl Default for Times {
    fn default() -> Self {
        Self::Points(201)
    }
}

impl Times {
    /// The horizon that they imply.
    pub(crate) fn last(&self) -> Option<f64> {
        let Self::At(times) = self else { return None };
        Some(times.iter().copied().filter(|time| time.is_finite()).fold(0.0, f64::max))
    }

    /// The warning for listed times whose rows do not come one for each, in the order given.
    pub(crate) fn warning(&self) -> Option<Diagnostic> {
        let Self::At(times) = self else { return None };
        let mut sorted = times.clone();
        sorted.sort_by(f64::total_cmp);
        let repeated =
            sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| number(pair[0]));
        let change = match (times.is_sorted(), repeated) {
            (true, None) => return None,
            (false, None) => "is not in rising order, so the rows are sorted".into(),
            (true, Some(time)) => format!("repeats {time}, and each time gets one row"),
            (false, Some(time)) => {
                format!(
                    "is not in rising order and repeats {time}, so the rows are sorted and merged"
                )
            }
        };
        let warning = Diagnostic::warning(Span::default(), format!("{AT} {change}"));
        Some(
            warning
                .with_hint("match the rows by their `time`, or list each time once and in order"),
        )
    }

    /// The times, rising.
    pub(crate) fn up_to(&self, until: f64) -> Result<Vec<f64>> {
        let mut times = match *self {
            Self::Points(points) => {
                require(points > 0, POINTS, 0.0, "at least 1")?;
                limits::OUTPUT_ROWS.check(points as f64, &format!("lower {POINTS}"))?;
                spaced(0.0, until, points)
            }
            Self::Step(step) => {
                require(step > 0.0 && step.is_finite(), STEP, step, "above 0")?;
                let steps = snap(until / step).floor();
                limits::OUTPUT_ROWS.check(steps + 1.0, &format!("raise {STEP}"))?;
                let ([digits], scale) = decimal([step]);
                (0..=steps as usize).map(|at| (at as f64 * digits / scale).min(until)).collect()
            }
            Self::At(ref times) => listed(times, until)?,
        };
        times.dedup();
        Ok(times)
    }
}

fn listed(times: &[f64], until: f64) -> Result<Vec<f64>> {
    if times.is_empty() {
        return Err(Error::usage(format!("{AT} lists no time"), ""));
    }
    limits::OUTPUT_ROWS.check(times.len() as f64, "list fewer times")?;
    for &time in times {
        require(time.is_finite() && time >= 0.0, AT, time, "times from 0 up")?;
        if time > until && !same_instant(time, until) {
            let message =
                format!("{} is past the horizon, {}", AT.with(number(time)), number(until));
            return Err(Error::usage(message, &format!("move the horizon with {UNTIL}")));
        }
    }
    let mut times: Vec<f64> = times.iter().map(|time| time.min(until) + 0.0).collect();
    times.sort_by(f64::total_cmp);
    Ok(times)
}

/// Evenly spaced numbers that end in `last`, as a person would write them: 0.3, not
/// 0.30000000000000004.
pub(crate) fn spaced(first: f64, last: f64, count: usize) -> Vec<f64> {
    let (([low, high], scale), gaps) = (decimal([first, last]), (count - 1) as f64);
    let exact = |at: f64| (low * (gaps - at) + high * at) / (scale * gaps);
    let inner = (0..count - 1).map(|at| match exact(at as f64) {
        _ if at == 0 => first,
        value if value.is_finite() => value,
        _ => first + (last / gaps - first / gaps) * at as f64,
    });
    inner.chain([last]).collect()
}

/// Short decimals as whole numbers and the power of ten that divides them: 0.25 is 25 over 100.
/// Other numbers are given as they are, over 1.
fn decimal<const N: usize>(numbers: [f64; N]) -> ([f64; N], f64) {
    let scaled = |scale: f64| (numbers.map(|value| (value * scale).round()), scale);
    let mut candidates = (0..=15).map(|places| scaled(10_u64.pow(places) as f64));
    let exact = candidates.find(|(digits, scale)| digits.map(|whole| whole / scale) == numbers);
    exact.unwrap_or((numbers, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_the_decimals_that_were_meant() {
        assert_eq!(Times::Step(0.1).up_to(0.3).unwrap(), [0.0, 0.1, 0.2, 0.3]);
        assert_eq!(Times::Step(0.4).up_to(1.0).unwrap(), [0.0, 0.4, 0.8]);
        assert_eq!(Times::Points(4).up_to(0.3).unwrap(), [0.0, 0.1, 0.2, 0.3]);
        assert_eq!(Times::Points(1).up_to(2.0).unwrap(), [2.0]);
        assert_eq!(Times::Points(5).up_to(0.0).unwrap(), [0.0]);
        assert_eq!(Times::Points(5).up_to(1e308).unwrap()[2], 5e307);
        assert_eq!(Times::At(vec![2.0, 1.0, 2.0]).up_to(2.0).unwrap(), [1.0, 2.0]);
        assert_eq!(spaced(-0.1, 0.5, 4), [-0.1, 0.1, 0.3, 0.5]);
    }
}
