//! The plot of paths or ensembles under several settings.

use std::ops::Range;

use hyloom_report::Series;
use serde::{Deserialize, Serialize};

use super::{Column, Figure, Table, significant};

/// As many as a panel has colours.
const DRAWN_SETTINGS: usize = 8;

/// Where the blocks of a sweep lie in its table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SweepFigure {
    /// The number of varied names, whose columns follow the observed ones.
    varied: usize,
    /// Whether a column `run` follows those.
    has_run: bool,
    /// The rows of each setting, and the figure that they would make alone.
    blocks: Vec<(Range<usize>, Figure)>,
}

impl SweepFigure {
    pub fn new(varied: usize, has_run: bool) -> Self {
        Self { varied, has_run, blocks: Vec::new() }
    }

    /// Notes the block that is appended to the table next.
    pub fn add(&mut self, block: &Table) {
        let start = self.blocks.last().map_or(0, |(rows, _)| rows.end);
        if block.rows() > 0 {
            self.blocks.push((start..start + block.rows(), block.figure.clone()));
        }
    }

    /// A panel for each observed column, with a series for each setting. Of many settings, some are
    /// picked evenly from the first to the last.
    pub(super) fn series(&self, table: &Table) -> (Vec<Series>, String) {
        let columns = &table.columns[..table.columns.len() - usize::from(self.has_run)];
        let (observed, varied) = columns.split_at(columns.len() - self.varied);
        let (all, mut series, mut note) = (self.blocks.len(), Vec::new(), String::new());
        let drawn = all.min(DRAWN_SETTINGS);
        for pick in 0..drawn {
            let (rows, figure) = &self.blocks[pick * (all - 1) / (drawn - 1).max(1)];
            let cells =
                |column: &Column| column.as_numbers().unwrap_or_default()[rows.clone()].to_vec();
            let mut block = Table::new(
                observed.iter().map(|column| Column::numbers(&column.name, cells(column))),
            );
            block.figure = figure.clone();
            let Some(chart) = block.chart() else { continue };
            let label =
                |column: &Column| format!("{} = {}", column.name, significant(cells(column)[0], 6));
            let setting = varied.iter().map(label).collect::<Vec<_>>().join(", ");
            series.extend(chart.series.into_iter().map(|own| Series {
                panel: own.name.clone(),
                name: setting.clone(),
                ..own
            }));
            note = chart.note;
        }
        if drawn < all {
            note = format!("{drawn} of {all} settings. {note}");
        }
        (series, note)
    }
}
