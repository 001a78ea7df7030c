//! Tables for a person to read, with rounded numbers.

use std::fmt;

use hyloom_sim::is_absent;
use unicode_width::UnicodeWidthStr;

use super::{Cells, Column, Table, number};

/// A plotted table with more rows than this is previewed as its chart and a few of them.
const FEW_ROWS: usize = 25;
const SAMPLED_ROWS: usize = 6;
const GAP: &str = "  ";

/// Six significant digits, or all of a whole number's.
fn rounded(value: f64) -> String {
    match value.abs() {
        _ if is_absent(value) => String::new(),
        size if (1e6..1e15).contains(&size) => number(value.round()).to_string(),
        _ => number(format!("{value:.5e}").parse().unwrap_or(value)).to_string(),
    }
}

/// A column's heading and some of its cells, as they are shown.
struct Shown {
    lines: Vec<String>,
    width: usize,
    numeric: bool,
}

impl Shown {
    fn new(column: &Column, rows: &[usize]) -> Self {
        // A model's names must not steer the terminal.
        let visible = |text: &str| text.replace(char::is_control, "\u{fffd}");
        let cells = rows.iter().map(|&row| match &column.cells {
            Cells::Numbers(cells) => rounded(cells[row]),
            Cells::Texts(cells) => visible(&cells[row]),
        });
        let lines: Vec<_> = [visible(&column.name)].into_iter().chain(cells).collect();
        let width = lines.iter().map(|line| line.width()).max().unwrap_or(0);
        Self { lines, width, numeric: column.as_numbers().is_some() }
    }

    fn cell(&self, line: usize) -> String {
        let (text, padding) =
            (&self.lines[line], " ".repeat(self.width - self.lines[line].width()));
        if self.numeric { padding + text } else { format!("{text}{padding}") }
    }
}

fn aligned(columns: &[Shown]) -> String {
    let line = |at| columns.iter().map(|column| column.cell(at)).collect::<Vec<_>>().join(GAP);
    let lines = columns.first().map_or(0, |column| column.lines.len());
    (0..lines).map(|at| line(at).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let rows: Vec<_> = (0..self.rows()).collect();
        let columns: Vec<_> = self.columns.iter().map(|it| Shown::new(it, &rows)).collect();
        f.write_str(&aligned(&columns))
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
        let rows: Vec<_> =
            (0..SAMPLED_ROWS).map(|at| at * (all - 1) / (SAMPLED_ROWS - 1)).collect();
        let (mut columns, mut used) = (Vec::new(), 0);
        for shown in self.columns.iter().map(|column| Shown::new(column, &rows)) {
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
        format!("{}\n\n{}\n{footer}", chart.trim_end(), aligned(&columns))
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
