//! The rows of one setting.

use std::io::{self, Write};

use hyloom_study::{Estimate, Fault, Summary, Task, quantiles};

use super::SimulateOptions;
use crate::table::{Csv, Figure, number};
use crate::{Column, Table};

/// How the cells of one task's runs are laid out as rows.
pub struct Rows<'a> {
    pub task: &'a Task,
    /// The headings of the observed columns.
    pub names: &'a [String],
    pub options: &'a SimulateOptions,
}

impl Rows<'_> {
    /// The statistics of an ensemble, or the paths. After a fault, the rows that the run reached.
    pub fn of(&self, summary: &Summary, stepwise: &[bool]) -> Table {
        let mut table = match &summary.fault {
            None if self.task.keep.cells => return self.statistics(summary, self.task.times.len()),
            Some(Fault::Run(failed)) => {
                let mut table = self.paths(if self.options.each { &summary.paths } else { &[] }, 0);
                table.append(self.paths(&failed.path, failed.index));
                table
            }
            _ => self.paths(&summary.paths, 0),
        };
        table.figure = Figure::Paths { stepwise: stepwise.to_vec(), rows: self.task.times.len() };
        table
    }

    /// The columns, without rows.
    pub fn empty(&self) -> Table {
        if self.task.keep.cells {
            self.statistics(&Summary::default(), 0)
        } else {
            self.paths(&[], 0)
        }
    }

    /// The rows of some runs, of which the first has the index `first`.
    pub fn paths(&self, cells: &[f64], first: u64) -> Table {
        let (times, width) = (&self.task.times, self.width());
        let rows = cells.len() / width;
        let time = Column::numbers("time", times.iter().copied().cycle().take(rows));
        let values = self.names.iter().enumerate();
        let values = values
            .map(|(at, name)| Column::numbers(name, cells.iter().skip(at).step_by(width).copied()));
        let runs = (0..rows).map(|row| self.run_number(first, row));
        let run = self.options.each.then(|| Column::numbers("run", runs));
        Table::new([time].into_iter().chain(values).chain(self.varied(rows)).chain(run))
    }

    /// Writes the rows of [`Rows::paths`] without building a table.
    pub fn write_paths(
        &self,
        cells: &[f64],
        first: u64,
        csv: &mut Csv<impl Write>,
    ) -> io::Result<()> {
        let times = &self.task.times;
        for (row, values) in cells.chunks(self.width()).enumerate() {
            let observed = values[..self.names.len()].iter().copied();
            let varied = self.task.setting.values.iter().map(|(_, value)| *value);
            let run = self.options.each.then(|| self.run_number(first, row));
            let numbers = [times[row % times.len()]].into_iter().chain(observed).chain(varied);
            numbers.chain(run).try_for_each(|number| csv.number(number))?;
            csv.end_row()?;
        }
        Ok(())
    }

    /// The first `rows` rows of each column's mean, deviation and quantiles.
    fn statistics(&self, summary: &Summary, rows: usize) -> Table {
        let (times, width, shares) = (&self.task.times, self.width(), &self.options.quantiles);
        let mut columns = vec![Column::numbers("time", times[..rows].iter().copied())];
        for (at, name) in self.names.iter().enumerate() {
            let cells = || (0..rows).map(|row| row * width + at);
            let estimates = cells().map(|cell| summary.cells.estimate(cell));
            let (means, deviations): (Vec<_>, Vec<_>) =
                estimates.map(|Estimate { mean, sd, .. }| (mean, sd)).unzip();
            columns.push(Column::numbers(format!("{name}.mean"), means));
            columns.push(Column::numbers(format!("{name}.sd"), deviations));
            let over_runs = |cell| summary.paths.iter().skip(cell).step_by(times.len() * width);
            let found: Vec<_> =
                cells().map(|cell| quantiles(over_runs(cell).copied(), shares)).collect();
            for (which, share) in shares.iter().enumerate() {
                let name = format!("{name}.q{}", number(*share));
                columns.push(Column::numbers(name, found.iter().map(|row| row[which])));
            }
        }
        let mut table = Table::new(columns.into_iter().chain(self.varied(rows)));
        table.figure = Figure::Ensemble { runs: summary.runs, quantiles: shares.clone() };
        table
    }

    fn varied(&self, rows: usize) -> impl Iterator<Item = Column> {
        let values = self.task.setting.values.iter();
        values.map(move |(name, value)| Column::numbers(name, std::iter::repeat_n(*value, rows)))
    }

    fn run_number(&self, first: u64, row: usize) -> f64 {
        (first + 1 + (row / self.task.times.len()) as u64) as f64
    }

    /// The cells in a row of a path. A model without columns has one that is not shown.
    fn width(&self) -> usize {
        self.names.len().max(1)
    }
}
