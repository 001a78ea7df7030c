//! Tables for a person to read, with rounded numbers.

use std::fmt;

use hyloom_sim::is_absent;
use unicode_width::UnicodeWidthStr;

use super::{Cells, Column, Table, number, significant};

/// A plotted table with more rows than this is previewed as its chart and a few of them.
const FEW_ROWS: usize = 25;
const SAMPLED_ROWS: usize = 6;
const GAP: &str = "  ";

/// Six significant digits, or all of a whole number's.
fn rounded(value: f64) -> String {
    match value.abs() {
        _ if is_absent(value) => String::new(),
        size if (1e6..1e15).contains(&size) => number(value.round()).to_string(),
        _ => significant(value, 6),
    }
}

/// A column and its width. Its cells are worked out again when written, since all of a long
/// table's would take far more memory than its numbers.
struct Shown<'a> {
    column: &'a Column,
    width: usize,
}

impl<'a> Shown<'a> {
    fn new(column: &'a Column, rows: impl Iterator<Item = usize>) -> Self {
        let widths = lines(rows).map(|line| cell(column, line).width());
        Self { column, width: widths.max().unwrap_or(0) }
    }

    fn padded(&self, line: Option<usize>) -> String {
        let text = cell(self.column, line);
        let padding = " ".repeat(self.width - text.width());
        if self.column.as_numbers().is_some() { padding + &text } else { text + &padding }
    }
}

/// The heading's line, which is None, and then the rows.
fn lines(rows: impl Iterator<Item = usize>) -> impl Iterator<Item = Option<usize>> {
    [None].into_iter().chain(rows.map(Some))
}

fn cell(column: &Column, line: Option<usize>) -> String {
    // A control character in a model's name must not reach the terminal.
    let visible = |text: &str| text.replace(char::is_control, "\u{fffd}");
    match (&column.cells, line) {
        (_, None) => visible(&column.name),
        (Cells::Numbers(cells), Some(row)) => rounded(cells[row]),
        (Cells::Texts(cells), Some(row)) => visible(&cells[row]),
    }
}

fn aligned(columns: &[Shown], rows: impl Iterator<Item = usize> + Clone) -> impl fmt::Display {
    fmt::from_fn(move |f| {
        lines(rows.clone()).try_for_each(|line| {
            let cells: Vec<_> = columns.iter().map(|column| column.padded(line)).collect();
            let start = if line.is_some() { "\n" } else { "" };
            write!(f, "{start}{}", cells.join(GAP).trim_end())
        })
    })
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let columns: Vec<_> =
            self.columns.iter().map(|column| Shown::new(column, 0..self.rows())).collect();
        aligned(&columns, 0..self.rows()).fmt(f)
    }
}

impl Table {
    /// The table for a terminal of this width: all of a short one, or a chart and a few rows.
    pub fn preview(&self, width: usize, color: bool) -> String {
        let all = self.rows();
        let Some(chart) = self.chart().filter(|_| all > FEW_ROWS) else { return self.to_string() };
        let chart = chart.terminal(width, color);
        if !self.figure.is_over_time() {
            return format!("{}\n\n{self}", chart.trim_end());
        }
        let rows = (0..SAMPLED_ROWS).map(|at| at * (all - 1) / (SAMPLED_ROWS - 1));
        let (mut columns, mut used) = (Vec::new(), 0);
        for shown in self.columns.iter().map(|column| Shown::new(column, rows.clone())) {
            used += shown.width + GAP.len();
            if used > width && columns.len() >= 2 {
                break;
            }
            columns.push(shown);
        }
        let part = match (columns.len(), self.columns.len()) {
            (shown, all) if shown < all => format!(" and {shown} of {all} columns"),
            _ => String::new(),
        };
        let footer = format!("({SAMPLED_ROWS} of {all} rows{part}; --format table shows all)");
        format!("{}\n\n{}\n{footer}", chart.trim_end(), aligned(&columns, rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_whatever_their_alphabet() {
        let names = Column::texts("name", ["量", "a\u{1b}b", "c"]);
        let table = Table::new([names, Column::numbers("x", [1.0 / 3.0, 12345678.0, 1e-9])]);
        let expected = "name         x\n量    0.333333\na\u{fffd}b   12345678\nc         1e-9";
        assert_eq!(table.to_string(), expected);
    }
}
