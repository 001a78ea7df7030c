//! The result of a command: named columns, and what is known about them.

mod export;
mod figure;
mod properties;
mod sweep;
mod text;

use std::ops::Index;
use std::path::Path;
use std::sync::Arc;

pub(crate) use export::{Csv, number, significant};
pub(crate) use figure::Figure;
use hyloom_ir::Diagnostic;
use hyloom_study::Task;
pub(crate) use properties::Properties;
use serde::{Deserialize, Serialize};
pub(crate) use sweep::SweepFigure;

use crate::{Diagnostics, Error, Model, Result, Stats, write_file};

/// Named columns of one length. `table["A"]` gives a column of numbers, and the table displays with
/// its columns aligned.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Table {
    columns: Vec<Column>,
    notes: Diagnostics,
    pub(crate) title: String,
    pub(crate) seed: Option<u64>,
    pub(crate) stats: Stats,
    pub(crate) figure: Figure,
    /// The model and the task, from which a report draws the model and repeats some runs.
    pub(crate) model: Option<Model>,
    pub(crate) task: Option<Arc<Task>>,
}

/// A column of a [`Table`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    name: String,
    cells: Cells,
}

/// What a [`Column`] holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Cells {
    /// Numbers. An empty cell, such as an absent component's, is a NaN.
    Numbers(Vec<f64>),
    /// Texts.
    Texts(Vec<String>),
}

impl Column {
    /// A cell that is [`hyloom_sim::ABSENT`] is written empty.
    pub(crate) fn numbers(name: impl Into<String>, cells: impl IntoIterator<Item = f64>) -> Self {
        Self { name: name.into(), cells: Cells::Numbers(cells.into_iter().collect()) }
    }

    pub(crate) fn texts(name: &str, cells: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { name: name.into(), cells: Cells::Texts(cells.into_iter().map(Into::into).collect()) }
    }

    /// Its heading.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its cells, from the first row down.
    pub fn cells(&self) -> &Cells {
        &self.cells
    }

    pub(crate) fn as_numbers(&self) -> Option<&[f64]> {
        match &self.cells {
            Cells::Numbers(numbers) => Some(numbers),
            Cells::Texts(_) => None,
        }
    }

    fn as_texts(&self) -> Option<&[String]> {
        match &self.cells {
            Cells::Numbers(_) => None,
            Cells::Texts(texts) => Some(texts),
        }
    }
}

impl Table {
    pub(crate) fn new(columns: impl IntoIterator<Item = Column>) -> Self {
        Self { columns: columns.into_iter().collect(), ..Self::default() }
    }

    pub(crate) fn about(model: &Model, columns: impl IntoIterator<Item = Column>) -> Self {
        Self { title: model.name(), model: Some(model.clone()), ..Self::new(columns) }
    }

    pub(crate) fn with_notes(mut self, notes: Diagnostics) -> Self {
        self.notes.append(notes);
        self
    }

    /// Says which model it is about, and adds warnings and notes on it.
    pub(crate) fn describe(&mut self, model: &Model, notes: &[Diagnostic]) {
        (self.title, self.model) = (model.name(), Some(model.clone()));
        self.notes.append(model.diagnostics(notes));
    }

    /// Adds the rows of a table with the same columns.
    pub(crate) fn append(&mut self, later: Table) {
        for (column, later) in self.columns.iter_mut().zip(later.columns) {
            match (&mut column.cells, later.cells) {
                (Cells::Numbers(cells), Cells::Numbers(later)) => cells.extend(later),
                (Cells::Texts(cells), Cells::Texts(later)) => cells.extend(later),
                _ => unreachable!("the columns differ"),
            }
        }
    }

    pub(crate) fn without_rows(mut self) -> Self {
        for column in &mut self.columns {
            match &mut column.cells {
                Cells::Numbers(cells) => *cells = Vec::new(),
                Cells::Texts(cells) => *cells = Vec::new(),
            }
        }
        self
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| match &column.cells {
            Cells::Numbers(cells) => cells.len(),
            Cells::Texts(cells) => cells.len(),
        })
    }

    /// The columns, in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The first column with this name, if it holds numbers.
    pub fn numbers(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|column| column.name == name)?.as_numbers()
    }

    /// The first column with this name, if it holds texts.
    pub fn texts(&self, name: &str) -> Option<&[String]> {
        self.columns.iter().find(|column| column.name == name)?.as_texts()
    }

    /// The warnings and notes from the work. Those from reading the model are [`Model::notes`].
    pub fn notes(&self) -> &Diagnostics {
        &self.notes
    }

    /// The seed that repeats it, unless nothing was left to chance.
    pub fn seed(&self) -> Option<u64> {
        self.seed
    }

    /// The work that it took.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// Writes a file, whole or not at all. Its extension chooses `.csv`, `.json`, an `.svg` plot
    /// or an `.html` report.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.model.iter().try_for_each(|model| model.check_output(path))?;
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match &*extension {
            "csv" => write_file(path, |file| Ok(self.write_csv(file)?)),
            "json" => write_file(path, |file| Ok(self.write_json(file)?)),
            "html" => write_file(path, |file| Ok(file.write_all(self.to_html(None).as_bytes())?)),
            "svg" => {
                let none = || Error::usage("this result has no plot", "write it as .csv or .json");
                let plot = self.to_svg().ok_or_else(none)?;
                write_file(path, |file| Ok(file.write_all(plot.as_bytes())?))
            }
            _ => {
                let message = format!("cannot tell what to write to {}", path.display());
                Err(Error::usage(message, "end its name in .csv, .json, .svg or .html"))
            }
        }
    }
}

impl Index<&str> for Table {
    type Output = [f64];

    /// # Panics
    /// If there is no such column of numbers. [`Table::numbers`] does not.
    fn index(&self, name: &str) -> &[f64] {
        self.numbers(name).unwrap_or_else(|| panic!("the table has no column of numbers `{name}`"))
    }
}
