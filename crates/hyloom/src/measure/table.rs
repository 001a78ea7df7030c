//! The rows of `measure`, and the warnings on them.

use std::collections::HashMap;

use hyloom_ir::keyword::RUNS;
use hyloom_ir::{Diagnostic, Span};
use hyloom_sim::ABSENT;
use hyloom_study::{Estimate, Intervals, quantiles};

use super::{MeasureOptions, Point};
use crate::limits::PRECISION_RUNS;
use crate::table::{Figure, number, significant};
use crate::{Column, Model, Table, sweep};

/// A row for each measure of each point.
pub fn means(model: &Model, points: &[Point], options: &MeasureOptions) -> Table {
    let (mut names, mut statistics, mut settings) = (Vec::new(), Vec::new(), Vec::new());
    let mut intervals = Intervals::default();
    let mut found = vec![Vec::new(); options.quantiles.len()];
    for point in points {
        for (index, (name, estimate)) in point.estimates().enumerate() {
            let Estimate { mean, sd, .. } = estimate;
            let is_exact = point.is_fixed(name) && !mean.is_nan();
            let (low, high) = if is_exact { (mean, mean) } else { intervals.of(&estimate) };
            names.push(name);
            statistics.push([mean, if is_exact { 0.0 } else { sd }, low, high]);
            settings.push(point);
            let values = quantiles(point.samples_of(index), &options.quantiles);
            found.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        }
    }
    let mut columns = vec![Column::texts("measure", names)];
    for (at, name) in ["mean", "sd", "low", "high"].into_iter().enumerate() {
        columns.push(Column::numbers(name, statistics.iter().map(|row| row[at])));
    }
    for (share, cells) in options.quantiles.iter().zip(found) {
        columns.push(Column::numbers(format!("q{}", number(*share)), cells));
    }
    columns.extend(varied(options, &settings));
    let mut table = Table::about(model, columns);
    let runs = points.iter().map(|point| point.summary.runs);
    let runs = (runs.clone().min().unwrap_or(0), runs.max().unwrap_or(0));
    table.figure = Figure::Measures { runs, varied: options.vary.len() };
    table
}

/// A row for each run of each point, and a column for each measure. A cell is empty where a
/// structural constant has taken its measure away.
pub fn each_run(model: &Model, points: &[Point], options: &MeasureOptions) -> Table {
    let (mut measures, mut positions) = (Vec::<(&String, Vec<f64>)>::new(), HashMap::new());
    let (mut settings, mut runs) = (Vec::new(), Vec::new());
    for point in points {
        for (index, (name, _)) in point.estimates().enumerate() {
            let position = *positions.entry(name).or_insert_with(|| {
                measures.push((name, vec![ABSENT; runs.len()]));
                measures.len() - 1
            });
            measures[position].1.extend(point.samples_of(index));
        }
        runs.extend((1..=point.summary.runs).map(|run| run as f64));
        settings.resize(runs.len(), point);
        measures.iter_mut().for_each(|(_, cells)| cells.resize(runs.len(), ABSENT));
    }
    let measures = measures.into_iter().map(|(name, cells)| Column::numbers(name, cells));
    let run = Column::numbers("run", runs);
    Table::about(model, measures.chain(varied(options, &settings)).chain([run]))
}

/// A column for each varied name, given the point of each row.
fn varied(options: &MeasureOptions, rows: &[&Point]) -> impl Iterator<Item = Column> {
    options.vary.iter().enumerate().map(|(at, vary)| {
        Column::numbers(&vary.name, rows.iter().map(|point| point.task.setting.values[at].1))
    })
}

/// The warnings from the runs, and those on the estimates unless `each` run is shown instead.
pub fn warnings(points: &[Point], precision: Option<f64>, each: bool) -> Vec<Diagnostic> {
    let mut warnings = sweep::Warnings::default();
    for point in points {
        if warnings.is_full() {
            break;
        }
        let setting = &point.task.setting.values;
        warnings.add_from_runs(setting, &point.summary, points.iter().map(|point| &point.summary));
        for (name, estimate) in point.estimates().filter(|_| !each || precision.is_some()) {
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
