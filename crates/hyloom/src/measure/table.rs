//! The rows of `measure`, and the warnings on them.

use hyloom_ir::keyword::RUNS;
use hyloom_ir::{Diagnostic, Span};
use hyloom_study::Estimate;

use super::{MeasureOptions, Point};
use crate::limits::PRECISION_RUNS;
use crate::table::{Figure, significant};
use crate::{Column, Model, Table, sweep};

/// A row for each measure of each point.
pub fn means(model: &Model, points: &[Point], options: &MeasureOptions) -> Table {
    let (mut names, mut statistics, mut settings) = (Vec::new(), Vec::new(), Vec::new());
    for point in points {
        for (name, estimate) in point.estimates() {
            let Estimate { mean, sd, .. } = estimate;
            let is_exact = point.is_fixed(name) && !mean.is_nan();
            let (low, high) = if is_exact { (mean, mean) } else { estimate.interval() };
            names.push(name);
            statistics.push([mean, if is_exact { 0.0 } else { sd }, low, high]);
            settings.push(&point.task.setting.values);
        }
    }
    let mut columns = vec![Column::texts("measure", names)];
    for (at, name) in ["mean", "sd", "low", "high"].into_iter().enumerate() {
        columns.push(Column::numbers(name, statistics.iter().map(|row| row[at])));
    }
    for (at, vary) in options.vary.iter().enumerate() {
        columns.push(Column::numbers(&vary.name, settings.iter().map(|values| values[at].1)));
    }
    let mut table = Table::about(model, columns);
    let runs = points.iter().map(|point| point.summary.runs);
    table.figure =
        Figure::Measures { runs: (runs.clone().min().unwrap_or(0), runs.max().unwrap_or(0)) };
    table
}

/// The warnings from the runs, and those on the estimates.
pub fn warnings(points: &[Point], precision: Option<f64>) -> Vec<Diagnostic> {
    let mut warnings = sweep::Warnings::default();
    for point in points {
        if warnings.is_full() {
            break;
        }
        let setting = &point.task.setting.values;
        warnings.add_from_runs(setting, &point.summary, points.iter().map(|point| &point.summary));
        for (name, estimate) in point.estimates() {
            if point.summary.random && estimate.count == 1 && estimate.unbounded == 0 {
                let warning = Diagnostic::warning(Span::default(), "one run gives no interval");
                warnings.add(&[], warning.with_hint(format!("raise {RUNS}")));
            } else if let Some((message, hint)) = caveat(point, name, &estimate, precision) {
                let warning = Diagnostic::warning(Span::default(), format!("`{name}` {message}"));
                warnings.add(setting, warning.with_hint(hint));
            }
        }
    }
    warnings.into_vec()
}

/// What a reader of one measure's row should know, and a hint.
fn caveat(
    point: &Point,
    name: &str,
    estimate: &Estimate,
    precision: Option<f64>,
) -> Option<(String, String)> {
    let Estimate { count, unbounded, mean, .. } = *estimate;
    let is_too_wide = |share: f64| estimate.half_width(0.95) > share * mean.abs();
    if !point.summary.random {
        mean.is_nan().then(|| ("is not a number".into(), point.task.nan_hint()))
    } else if unbounded > 0 {
        let hint = match mean.is_nan() {
            true => point.task.nan_hint(),
            false => {
                "`first` is infinite if its condition never holds, and a divisor may be 0".into()
            }
        };
        Some((format!("is infinite or not a number in {unbounded} of {count} runs"), hint))
    } else if precision.is_some_and(is_too_wide) {
        let hint = format!("its mean is too near 0 for its spread; choose the runs with {RUNS}");
        Some((format!("cannot reach the precision within {PRECISION_RUNS}"), hint))
    } else if estimate.sd == 0.0 && !point.is_fixed(name) {
        let hint =
            format!("if a rare event can change it, its interval is too narrow; raise {RUNS}");
        Some((format!("was {} in all {count} runs", significant(mean, 6)), hint))
    } else {
        None
    }
}
