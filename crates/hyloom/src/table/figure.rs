//! Tables as plots.

use std::collections::HashMap;

use hyloom_report::{Chart, Interval, Intervals, Mark, Series};
use serde::{Deserialize, Serialize};

use super::{Column, SweepFigure, Table, number};

/// The runs of `--each` that are drawn.
const DRAWN_RUNS: usize = 50;

/// What a table's columns mean, as far as a plot needs to know.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Figure {
    #[default]
    None,
    /// The time and a column for each observable, with `rows` rows for each run. `stepwise` tells
    /// which of them change only in jumps.
    Paths { stepwise: Vec<bool>, rows: usize },
    /// The time, and for each observable its mean, deviation and quantiles.
    Ensemble { runs: u64, quantiles: Vec<f64> },
    /// A block of either kind for each setting of a sweep.
    Sweep(SweepFigure),
    /// `measure,mean,sd,low,high`, with the least and the most runs. The last columns are `varied`.
    Measures { runs: (u64, u64), varied: usize },
    /// The partitions that `explore` tried, with the settings that select the best.
    Exploration { tolerance: f64, best: crate::Settings },
    /// The candidates that `optimize` compared by a measure, with the settings of the first and
    /// the seed of its runs.
    Candidates { measure: String, best: crate::Settings, seed: u64 },
}

impl Figure {
    pub(super) fn is_over_time(&self) -> bool {
        matches!(self, Self::Paths { .. } | Self::Ensemble { .. } | Self::Sweep(_))
    }
}

impl Table {
    /// A plot with axes and a legend, and a band for an ensemble. Not every result has one.
    pub fn to_svg(&self) -> Option<String> {
        let others = || {
            self.intervals().map(|intervals| intervals.svg()).or_else(|| Some(self.front()?.svg()))
        };
        self.chart().map(|chart| chart.svg()).or_else(others)
    }

    fn values(&self, column: usize) -> &[f64] {
        self.columns[column].as_numbers().unwrap_or_default()
    }

    /// The table as series over an axis.
    pub(crate) fn chart(&self) -> Option<Chart> {
        let (axis, (series, note)) = match &self.figure {
            Figure::Paths { stepwise, rows } => (0, self.path_series(stepwise, *rows)),
            Figure::Ensemble { runs, quantiles } => (0, self.ensemble_series(*runs, quantiles)),
            Figure::Sweep(sweep) => (0, sweep.series(self)),
            Figure::Measures { runs, varied: varied @ 1.. } => {
                let axis = self.columns.len() - varied;
                (axis, (self.sweep_series(axis), interval_note(*runs)))
            }
            _ => return None,
        };
        let x_label = self.columns[axis].name.clone();
        Some(Chart { title: self.title.clone(), note: self.seeded(note), x_label, series })
    }

    /// The table as estimates, one to a row.
    pub(crate) fn intervals(&self) -> Option<Intervals> {
        let Figure::Measures { runs, .. } = self.figure else { return self.ranking() };
        let [value, low, high] = ["mean", "low", "high"].map(|name| &self[name]);
        let row = |(at, label): (usize, &String)| Interval {
            label: label.clone(),
            value: value[at],
            low: low[at],
            high: high[at],
        };
        let rows = self.texts("measure")?.iter().enumerate().map(row).collect();
        let note = self.seeded(interval_note(runs));
        Some(Intervals { title: self.title.clone(), note, rows, shared_axis: false })
    }

    fn seeded(&self, note: String) -> String {
        self.seed.map_or(note.clone(), |seed| format!("{note} Seed {seed}.").trim().into())
    }

    fn path_series(&self, stepwise: &[bool], rows: usize) -> (Vec<Series>, String) {
        let mut series = Vec::new();
        for (column, &stepwise) in (1..).zip(stepwise) {
            let runs = self.values(0).chunks(rows).zip(self.values(column).chunks(rows));
            series.extend(runs.take(DRAWN_RUNS).map(|(times, values)| Series {
                mark: if stepwise { Mark::Steps } else { Mark::Line },
                ..Series::new(&self.columns[column].name, times.to_vec(), values.to_vec())
            }));
        }
        let note = match self.rows().div_ceil(rows) {
            0 | 1 => String::new(),
            runs @ ..=DRAWN_RUNS => format!("{runs} runs."),
            runs => format!("The first {DRAWN_RUNS} of {runs} runs."),
        };
        (series, note)
    }

    fn ensemble_series(&self, runs: u64, quantiles: &[f64]) -> (Vec<Series>, String) {
        let mut order: Vec<usize> = (0..quantiles.len()).collect();
        order.sort_by(|&a, &b| quantiles[a].total_cmp(&quantiles[b]));
        let outer = if let [low, .., high] = order[..] { Some((low, high)) } else { None };
        let series = (1..self.columns.len()).step_by(2 + quantiles.len()).map(|at| {
            let pairs = |a, b| self.values(a).iter().copied().zip(self.values(b).iter().copied());
            let band = match outer {
                Some((low, high)) => pairs(at + 2 + low, at + 2 + high).collect(),
                None => pairs(at, at + 1).map(|(mean, sd)| (mean - sd, mean + sd)).collect(),
            };
            let name = self.columns[at].name.strip_suffix(".mean").unwrap_or_default();
            Series { band, ..Series::new(name, self.values(0).to_vec(), self.values(at).to_vec()) }
        });
        let band = outer.map_or("one standard deviation either way".into(), |(low, high)| {
            format!("the quantiles {} to {}", number(quantiles[low]), number(quantiles[high]))
        });
        (series.collect(), format!("The mean of {runs} runs; the band is {band}."))
    }

    /// A panel for each measure over the first varied name, with a series for each setting of the rest.
    fn sweep_series(&self, axis: usize) -> Vec<Series> {
        let (mut series, mut places) = (Vec::new(), HashMap::new());
        let [mean, low, high] = ["mean", "low", "high"].map(|name| &self[name]);
        for (row, measure) in self.texts("measure").unwrap_or_default().iter().enumerate() {
            let label = |column: &Column| {
                Some(format!("{} = {}", column.name, number(column.as_numbers()?[row])))
            };
            let others: Vec<_> = self.columns[axis + 1..].iter().filter_map(label).collect();
            let name = if others.is_empty() { measure.clone() } else { others.join(", ") };
            let place = *places.entry((measure, name.clone())).or_insert_with(|| {
                let panel = measure.clone();
                series.push(Series { name, panel, mark: Mark::Points, ..Series::default() });
                series.len() - 1
            });
            series[place].x.push(self.values(axis)[row]);
            series[place].y.push(mean[row]);
            series[place].band.push((low[row], high[row]));
        }
        series
    }
}

fn interval_note((least, most): (u64, u64)) -> String {
    match most {
        0 | 1 => String::new(),
        _ if least == most => format!("Means of {most} runs, with 95% intervals."),
        _ => format!("Means of {least} to {most} runs, with 95% intervals."),
    }
}
