//! The two columns of a table, as people and spreadsheets save them.

use hyloom_ir::{Diagnostic, Span};

use crate::limits::ERRORS;
use crate::{Context, plain_punctuation};

/// A line that holds something, with its cells.
struct Row {
    cells: Vec<String>,
    span: Span,
}

/// The points of a table, by rising argument.
pub(crate) fn read(context: &mut Context, source: u32) -> Result<Vec<(f64, f64)>, Vec<Diagnostic>> {
    let text = context.text(source);
    let separator = separator(&text);
    let mut rows = rows(&text, source, separator);
    let has_data = rows.iter().any(is_data);
    rows.drain(..heading_length(&rows));
    drop_empty_columns(&mut rows);
    let style = NumberStyle::of(&rows);
    let (mut points, mut errors) = (Vec::new(), Vec::new());
    for row in rows.iter().filter(|_| has_data) {
        match point(row, style) {
            Ok(point) => points.push((point, row.span)),
            Err(error) if errors.len() < ERRORS => errors.push(error),
            Err(_) => break,
        }
    }
    if points.is_empty() && errors.is_empty() {
        let span = rows.last().map_or(Span::new(source, 0..0), |row| row.span);
        let error = Diagnostic::error(span, "this table has no row of two numbers");
        errors.push(error.with_hint("write an argument and a value in each row, as in `0,1.5`"));
    }
    if points.first().zip(points.last()).is_some_and(|(first, last)| first.0.0 > last.0.0)
        && points.is_sorted_by(|a, b| a.0.0 >= b.0.0)
    {
        points.reverse();
    }
    if let Some(pair) = points.windows(2).find(|pair| pair[1].0.0 < pair[0].0.0) {
        let error = Diagnostic::error(pair[1].1, "this row is out of order");
        errors.push(error.with_hint("sort the rows by the first column"));
    }
    if errors.is_empty() {
        Ok(points.into_iter().map(|(point, _)| point).collect())
    } else {
        Err(errors)
    }
}

/// The separator under which most of the first rows start with two numbers. On a tie the comma
/// loses, since it may be a decimal mark.
fn separator(text: &str) -> u8 {
    const SAMPLE_BYTES: usize = 1 << 14;
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let pairs = |separator| {
        let is_pair = |row: &&Row| {
            let cells = row.cells.iter().filter(|cell| !cell.is_empty());
            cells.clone().count() >= 2 && cells.take(2).all(|cell| looks_numeric(cell))
        };
        rows(sample, 0, separator).iter().filter(is_pair).count()
    };
    // `max_by_key` takes the last of equals.
    [b' ', b',', b'|', b'\t', b';']
        .into_iter()
        .max_by_key(|&separator| pairs(separator))
        .unwrap_or(b',')
}

/// The text with each comment blanked. A spreadsheet's error, such as `#N/A`, `#REF!` or `####`,
/// starts as a comment does, but it stands for a cell.
fn without_comments(text: &str) -> String {
    let is_comment = |line: &str| {
        let (cell, rest) = line.split_at(line.find([',', ';', '\t', '|']).unwrap_or(line.len()));
        let is_error = cell.starts_with("###") || cell == "#N/A" || cell.ends_with(['!', '?']);
        line.starts_with('#')
            && !(is_error && looks_numeric(rest.replace([';', '\t', '|'], "").trim()))
    };
    let kept = |line| if is_comment(line) { "\n".repeat(str::len(line)) } else { line.to_owned() };
    text.split_inclusive('\n').map(kept).collect()
}

fn rows(text: &str, source: u32, separator: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    let text = &without_comments(text);
    let mut reader = builder.from_reader(text.as_bytes());
    let (mut rows, mut record) = (Vec::new(), csv::StringRecord::new());
    // Reading a text that is in memory and valid cannot fail.
    while reader.read_record(&mut record).unwrap_or(false) {
        let tidy = |cell| plain_punctuation(cell).trim().trim_matches('"').trim().to_owned();
        let mut cells: Vec<String> = record.iter().map(tidy).collect();
        cells.retain(|cell| separator != b' ' || !cell.is_empty());
        if cells.iter().any(|cell| !cell.is_empty()) {
            let before =
                text[..text.floor_char_boundary(reader.position().byte() as usize)].trim_end();
            let start = before.rfind('\n').map_or(0, |at| at + 1);
            rows.push(Row { cells, span: Span::new(source, start..before.len()) });
        }
    }
    rows
}

/// A spreadsheet writes a cell for each column to the left and right of the data.
fn drop_empty_columns(rows: &mut [Row]) {
    let blank = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let margin = rows.iter().map(blank).min().unwrap_or(0);
    for row in rows {
        row.cells.drain(..margin);
        while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
    }
}

/// The number of rows that are a title or a header. The rows just above the data that hold a
/// number are data too, so that a slip in them is reported and no point is lost.
fn heading_length(rows: &[Row]) -> usize {
    let Some(first) = rows.iter().position(is_data) else { return rows.len().saturating_sub(1) };
    let holds_number = |row: &&Row| {
        // A letter O may stand for a zero, and another separator may join two numbers.
        let digits = |cell: &String| cell.replace('O', "0").replace([';', '\t', '|'], "");
        let is_number = |cell: &String| {
            cell.starts_with(|c: char| "0123456789+-.".contains(c)) && looks_numeric(&digits(cell))
        };
        row.cells.iter().any(is_number)
    };
    first - rows[..first].iter().rev().take_while(holds_number).count()
}

/// Whether a row starts with a number, or nearly so.
fn is_data(row: &Row) -> bool {
    let cells: Vec<&String> = row.cells.iter().filter(|cell| !cell.is_empty()).collect();
    let numeric_start = |cell: &&String| cell.starts_with(|c: char| c.is_ascii_digit());
    match cells[..] {
        [] | [_] => row.cells.len() > 1 && cells.iter().all(|cell| looks_numeric(cell)),
        [first, second, ..] => {
            looks_numeric(first) || (numeric_start(&first) && looks_numeric(second))
        }
    }
}

fn looks_numeric(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "+-.,eE' ".contains(c))
}

/// Which of the point and the comma is the decimal mark. The other may group thousands.
#[derive(Clone, Copy)]
struct NumberStyle {
    /// None if nothing in the table shows it.
    decimal: Option<char>,
}

impl NumberStyle {
    fn of(rows: &[Row]) -> Self {
        let cells = || rows.iter().flat_map(|row| &row.cells);
        let telling = |cell: &String| {
            let last = cell.chars().rfind(|c| ".,".contains(*c))?;
            let other = if last == '.' { ',' } else { '.' };
            match cell.matches(last).count() {
                1 => (cell.contains(other) || !has_thousands_marks(cell, last)).then_some(last),
                _ => Some(other),
            }
        };
        let has_comma = cells().any(|cell| cell.contains(','));
        Self { decimal: if has_comma { cells().find_map(telling) } else { Some('.') } }
    }

    fn parse(self, cell: &str) -> Option<f64> {
        let decimal = self.decimal.or((!cell.contains(['.', ','])).then_some('.'))?;
        let (whole, fraction) = cell.split_once(decimal).unwrap_or((cell, ""));
        let marks = [if decimal == '.' { ',' } else { '.' }, ' ', '\''];
        let whole = match marks.into_iter().find(|&mark| whole.contains(mark)) {
            Some(mark) => has_thousands_marks(whole, mark).then(|| whole.replace(mark, ""))?,
            None => whole.to_owned(),
        };
        let plain = if cell.contains(decimal) { format!("{whole}.{fraction}") } else { whole };
        plain.parse().ok().filter(|value: &f64| value.is_finite())
    }
}

/// Whether this is a whole number with `mark` between its thousands.
fn has_thousands_marks(number: &str, mark: char) -> bool {
    let mut groups = number.trim_start_matches(['+', '-']).split(mark);
    let first = groups.next().unwrap_or_default();
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && digits(group))
}

fn point(row: &Row, style: NumberStyle) -> Result<(f64, f64), Diagnostic> {
    let [argument, value] = &row.cells[..] else {
        let message = format!("a table has two columns, but this row has {}", row.cells.len());
        let hint = "keep the argument and the value; with decimal commas, separate them by `;`";
        return Err(Diagnostic::error(row.span, message).with_hint(hint));
    };
    let number = |cell: &String| {
        style.parse(cell).ok_or_else(|| {
            let (message, hint) = match style.decimal {
                _ if cell.is_empty() => ("a cell is empty".into(), "fill it in, or delete the row"),
                None if looks_numeric(cell) => (
                    format!("`{cell}` may have decimals or thousands"),
                    "write decimals with a point, and thousands without a mark",
                ),
                _ => (
                    format!("`{cell}` is not a number"),
                    "write a number such as 1.5 or 2e-3; if the row is a heading, put `#` before it",
                ),
            };
            Diagnostic::error(row.span, message).with_hint(hint)
        })
    };
    Ok((number(argument)?, number(value)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points(text: &str) -> Result<Vec<(f64, f64)>, String> {
        let mut context = Context::default();
        let source = context.add("t.csv", text.as_bytes()).unwrap();
        read(&mut context, source).map_err(|errors| {
            let (_, line, _) = context.sources.locate(errors[0].span).unwrap();
            format!("{line}: {}", errors[0].message)
        })
    }

    #[test]
    fn every_way_of_saving_gives_the_same_points() {
        for text in [
            "0,-1.5\n2.5,1200",
            "time,rain\r\n0,-1.5\r\n\r\n2.5,1200\r\n,\r\n",
            "Rain in 2024, by day\n\ntime;rain (mm)\n0;−1,5\n;\n2,5;1200\n",
            "2024\nsep=;\n;t;r;\n;0;-1,5;\n;2,5;1.200;\n",
            "\"t\",\"r\"\n\"0\",\"-1,5\"\n\"2,5\",\"1200\"\n",
            "t\tr\n0\t-1,5\n2,5\t1\u{a0}200\n",
            "# rain\n  0   -1.5\n  2.5  1.2e3\n",
            "t, r\n0, \"-1.5\"\n2.5,\"1,200\"\n",
            "2.5,1200\n0,-1.5\n",
            "Station,12\nt,r\nd,mm\n0,-1.5\n#1,7\n### \"late\n2.5,1200\n",
        ] {
            assert_eq!(points(text), Ok(vec![(0.0, -1.5), (2.5, 1200.0)]), "{text}");
        }
    }

    #[test]
    fn a_doubtful_row_is_an_error_with_its_line() {
        for (text, error) in [
            ("t,r\n0,1\n1,n/a\n", "3: `n/a` is not a number"),
            ("t,r\n0,n/a\n1,2\n", "2: `n/a` is not a number"),
            ("t,r\n0,\n1,2\n", "2: a table has two columns, but this row has 1"),
            ("0,1,5\n", "1: a table has two columns, but this row has 3"),
            ("t,r,note\n0,1,dry\n", "2: a table has two columns, but this row has 3"),
            ("0,1\n2,1\n1,1\n", "3: this row is out of order"),
            ("t,r\nO,10\n1,2\n", "2: `O` is not a number"),
            ("start,10\n1,2\n", "1: `start` is not a number"),
            ("t,r\nO,1O\n1,2\n", "2: `O` is not a number"),
            ("t,r\n0\n1,2\n", "2: a table has two columns, but this row has 1"),
            ("t,r\n0;10\n1,2\n2,3\n", "2: a table has two columns, but this row has 1"),
            ("# rain\n0,1\n#N/A,5\n2,3\n", "3: `#N/A` is not a number"),
            ("0;1,200\n", "1: `1,200` may have decimals or thousands"),
            ("time,rain\n", "1: this table has no row of two numbers"),
        ] {
            assert_eq!(points(text), Err(error.into()), "{text}");
        }
    }
}
