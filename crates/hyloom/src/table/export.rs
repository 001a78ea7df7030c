//! Tables as CSV and JSON, with every digit.

use std::collections::HashSet;
use std::fmt::{self, Write as _};
use std::io::{self, BufWriter, Write};

use hyloom_sim::is_absent;

use super::{Cells, Table};

/// A number in the shortest form that reads back as the same one.
pub fn number(value: f64) -> impl fmt::Display {
    fmt::from_fn(move |f| match value.abs() {
        size if size < 1e15 && value == value as i64 as f64 => write!(f, "{}", value as i64),
        size if (1e-5..1e15).contains(&size) => write!(f, "{value}"),
        _ => write!(f, "{value:e}"),
    })
}

/// The same, after rounding to so many significant digits.
pub fn significant(value: f64, digits: usize) -> String {
    number(format!("{value:.*e}", digits - 1).parse().unwrap_or(value)).to_string()
}

/// Writes CSV cell by cell.
pub struct Csv<W: Write> {
    writer: csv::Writer<W>,
    /// The text of the last number, and its bits. Formatting takes most of the time, and neighbours
    /// are often equal, such as the ends of an exact mean's interval.
    cell: String,
    formatted: Option<u64>,
}

impl<W: Write> Csv<W> {
    pub fn new(output: W) -> Self {
        let writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(output);
        Self { writer, cell: String::new(), formatted: None }
    }

    pub fn number(&mut self, value: f64) -> io::Result<()> {
        if self.formatted.replace(value.to_bits()) != Some(value.to_bits()) {
            self.cell.clear();
            if !is_absent(value) {
                write!(self.cell, "{}", number(value)).map_err(io::Error::other)?;
            }
        }
        self.writer.write_field(&self.cell).map_err(cause)
    }

    /// A text that a spreadsheet would take for a formula gets an apostrophe in front.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        let formula =
            text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
        if formula && text.parse::<f64>().is_err() {
            self.writer.write_field(format!("'{text}")).map_err(cause)
        } else {
            self.writer.write_field(text).map_err(cause)
        }
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(cause)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Unwraps an I/O error. The `csv` crate's own conversion hides its kind, which tells a closed pipe.
fn cause(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl Table {
    /// Writes a header and the rows, with numbers in their shortest exact form. A text that a
    /// spreadsheet would take for a formula gets an apostrophe in front.
    pub fn write_csv(&self, output: impl Write) -> io::Result<()> {
        let mut csv = Csv::new(output);
        self.columns.iter().try_for_each(|column| csv.text(&column.name))?;
        csv.end_row()?;
        for row in 0..self.rows() {
            self.columns.iter().try_for_each(|column| match &column.cells {
                Cells::Numbers(cells) => csv.number(cells[row]),
                Cells::Texts(cells) => csv.text(&cells[row]),
            })?;
            csv.end_row()?;
        }
        csv.finish()
    }

    /// Writes an object with an array for each column. An empty cell is `null`, and the numbers
    /// that JSON lacks are the strings `"inf"`, `"-inf"` and `"NaN"`. A name that comes again, as
    /// a model's own `time` does, gets a `_` at its end.
    pub fn write_json(&self, output: impl Write) -> io::Result<()> {
        let mut output = BufWriter::new(output);
        output.write_all(b"{")?;
        let mut keys = HashSet::new();
        for (at, column) in self.columns.iter().enumerate() {
            let mut key = column.name.clone();
            while !keys.insert(key.clone()) {
                key.push('_');
            }
            output.write_all(if at == 0 { b"\n  " } else { b",\n  " })?;
            serde_json::to_writer(&mut output, &key)?;
            output.write_all(b": ")?;
            match &column.cells {
                Cells::Numbers(cells) => write_json_numbers(cells, &mut output)?,
                Cells::Texts(cells) => serde_json::to_writer(&mut output, cells)?,
            }
        }
        output.write_all(b"\n}\n")?;
        output.flush()
    }
}

fn write_json_numbers(cells: &[f64], output: &mut impl Write) -> io::Result<()> {
    output.write_all(b"[")?;
    for (at, &value) in cells.iter().enumerate() {
        let comma = if at == 0 { "" } else { "," };
        match value {
            _ if is_absent(value) => write!(output, "{comma}null")?,
            _ if value.is_finite() => write!(output, "{comma}{}", number(value))?,
            _ => write!(output, "{comma}\"{value}\"")?,
        }
    }
    output.write_all(b"]")
}

#[cfg(test)]
mod tests {
    use hyloom_sim::ABSENT;

    use super::*;
    use crate::Column;

    fn table() -> Table {
        Table::new([
            Column::numbers("=cmd()", [0.1 + 0.2, -0.0, 1e-7, 2e21, f64::NEG_INFINITY, ABSENT]),
            Column::texts("a,\"b\"", ["-3", "-x", "@a", " +b", "x = 1", ""]),
        ])
    }

    #[test]
    fn csv_keeps_every_digit_and_holds_no_formula() {
        let mut csv = Vec::new();
        table().write_csv(&mut csv).unwrap();
        let expected = "'=cmd(),\"a,\"\"b\"\"\"\n0.30000000000000004,-3\n0,'-x\n1e-7,'@a\n\
            2e21,' +b\n-inf,x = 1\n,\n";
        assert_eq!(String::from_utf8(csv).unwrap(), expected);
    }

    #[test]
    fn json_is_valid_with_any_number() {
        let mut json = Vec::new();
        table().write_json(&mut json).unwrap();
        let read: serde_json::Value = serde_json::from_slice(&json).unwrap();
        assert_eq!(read["=cmd()"], serde_json::json!([0.1 + 0.2, 0, 1e-7, 2e21, "-inf", null]));
        assert_eq!(read["a,\"b\""][1], "-x");
    }
}
