//! A chart in characters. Each series has its own strip, so that it can be read without colour.

use super::Chart;
use super::Mark;
use super::axis::{Axis, extent};
use super::panels::{Entry, entries, x_axis};
use super::samples::decimated;
use crate::text::{is_wide, printable, rounded, shorten};

/// More series than this get one line each.
const STRIPS: usize = 4;
const ANSI_COLORS: [u8; 6] = [34, 31, 32, 35, 33, 36];
/// The width of the column of values beside a strip.
const VALUES: usize = 10;

pub fn chart(chart: &Chart, columns: usize, color: bool) -> String {
    let (entries, omissions) = entries(chart);
    let screen = Screen { x: x_axis(&entries, 5), columns: columns.clamp(40, 110), color };
    let mut lines = match entries.len() {
        0 => Vec::new(),
        count if count <= STRIPS => screen.strips(&entries),
        _ => screen.sparklines(&entries),
    };
    let notes = [&chart.x_label, &chart.note, &omissions].map(String::as_str);
    let notes: Vec<&str> = notes.into_iter().filter(|note| !note.is_empty()).collect();
    lines.push(screen.paint(&clean(&notes.join(" · "), screen.columns), 2));
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

struct Screen {
    x: Axis,
    columns: usize,
    color: bool,
}

impl Screen {
    fn paint(&self, text: &str, code: u8) -> String {
        if self.color { format!("\x1b[{code}m{text}\x1b[0m") } else { text.into() }
    }

    fn strips(&self, entries: &[Entry]) -> Vec<String> {
        let (width, height) = (self.columns - VALUES - 3, [10, 6, 4, 4][entries.len() - 1]);
        let mut lines = Vec::new();
        for (entry, code) in entries.iter().zip(ANSI_COLORS) {
            let range = range(entry);
            let rows = self.dots(entry, range, width, height).rows();
            let name = clean(&full_name(entry), width);
            lines.push(format!("{:VALUES$}  {}", "", self.paint(&name, code)));
            for (index, row) in rows.iter().enumerate() {
                let (value, edge) = match range {
                    Some((low, high)) if index == 0 && low < high => (rounded(high, 4), '┤'),
                    Some((low, _)) if index == height - 1 => (rounded(low, 4), '┤'),
                    _ => (String::new(), '│'),
                };
                lines.push(format!("{value:>VALUES$} {edge}{}", self.paint(row, code)));
            }
        }
        lines.extend(self.ruler(VALUES + 2, width));
        lines
    }

    fn dots(&self, entry: &Entry, range: Option<(f64, f64)>, width: usize, height: usize) -> Dots {
        let mut dots = Dots { cells: vec![vec![0; width]; height] };
        for series in &entry.runs {
            let mut last = None;
            for sample in decimated(series, &self.x, 2 * width) {
                let here =
                    (!sample.y.is_nan()).then(|| (self.x.share(sample.x), level(sample.y, range)));
                if let Some(here) = here {
                    let from = last.unwrap_or(here);
                    let corner = if series.mark == Mark::Steps { (here.0, from.1) } else { from };
                    dots.line(from, corner);
                    dots.line(corner, here);
                }
                last = here;
            }
        }
        dots
    }

    fn sparklines(&self, entries: &[Entry]) -> Vec<String> {
        let names: Vec<String> =
            entries.iter().map(|entry| clean(&full_name(entry), self.columns / 4)).collect();
        let indent = names.iter().map(|name| columns(name)).max().unwrap_or(0) + 1;
        let width = self.columns.saturating_sub(indent + 2 * (VALUES + 1)).max(6);
        let heading =
            format!("{:1$} {2:>VALUES$} {3:>VALUES$}", "", indent + width, "lowest", "highest");
        let mut lines = vec![self.paint(&heading, 2)];
        for ((entry, name), code) in entries.iter().zip(names).zip(ANSI_COLORS.iter().cycle()) {
            let range = range(entry);
            let bars = self.paint(&self.bars(entry, range, width), *code);
            let (low, high) = range.unwrap_or((f64::NAN, f64::NAN));
            let (low, high, gap) = (rounded(low, 4), rounded(high, 4), indent - columns(&name));
            lines.push(format!("{name}{:gap$}{bars} {low:>VALUES$} {high:>VALUES$}", ""));
        }
        lines.extend(self.ruler(indent, width));
        lines
    }

    /// The mean in each column. One without a sample repeats the column before it.
    fn bars(&self, entry: &Entry, range: Option<(f64, f64)>, width: usize) -> String {
        const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
        let mut cells: Vec<Option<(f64, f64)>> = vec![None; width];
        for (&x, &y) in entry.runs.iter().flat_map(|run| run.x.iter().zip(&run.y)) {
            let column = ((self.x.share(x) * width as f64) as usize).min(width - 1);
            let (sum, count) = cells[column].get_or_insert_default();
            if !y.is_nan() {
                (*sum, *count) = (*sum + level(y, range), *count + 1.0);
            }
        }
        let bar = |(sum, count): (f64, f64)| {
            if count > 0.0 { BARS[(7.0 * sum / count).round() as usize] } else { ' ' }
        };
        let held = |last: &mut char, cell: Option<_>| {
            *last = cell.map_or(*last, bar);
            Some(*last)
        };
        cells.into_iter().scan(' ', held).collect()
    }

    /// The horizontal axis and the labels that fit under it.
    fn ruler(&self, indent: usize, width: usize) -> [String; 2] {
        let mut rule = vec!['─'; width];
        let mut labels = String::new();
        for (share, label) in self.x.ticks() {
            let column = (share * (width - 1) as f64).round() as usize;
            let (used, length) = (columns(&labels), columns(&label));
            let start = (indent + column).saturating_sub(length / 2).min(self.columns - length);
            if start > used {
                rule[column] = '┬';
                labels += &format!("{:1$}{label}", "", start - used);
            }
        }
        [format!("{:indent$}{}", "", String::from_iter(rule)), labels]
    }
}

fn full_name(entry: &Entry) -> String {
    match (entry.runs[0].panel.as_str(), entry.name()) {
        (name, "") | ("", name) => name.into(),
        (panel, name) if panel == name => name.into(),
        (panel, name) => format!("{panel}, {name}"),
    }
}

/// The range of the values alone, since no band is drawn.
fn range(entry: &Entry) -> Option<(f64, f64)> {
    extent(entry.runs.iter().flat_map(|run| &run.y).copied())
}

/// From 0 at the low end of the range to 1 at the high end.
fn level(value: f64, range: Option<(f64, f64)>) -> f64 {
    match range {
        Some((low, high)) if high - low > 1e-9 * high.abs() => Axis::tight(range, 1).share(value),
        _ => f64::from(value == f64::INFINITY),
    }
}

fn clean(text: &str, longest: usize) -> String {
    shorten(text, longest).chars().map(printable).collect()
}

fn columns(text: &str) -> usize {
    text.chars().map(|character| 1 + usize::from(is_wide(character))).sum()
}

/// Braille cells of two dots by four, addressed by shares of the width and the height.
struct Dots {
    cells: Vec<Vec<u8>>,
}

impl Dots {
    fn line(&mut self, from: (f64, f64), to: (f64, f64)) {
        const BITS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
        let (across, down) = (2 * self.cells[0].len() - 1, 4 * self.cells.len() - 1);
        let dot = |(x, y): (f64, f64)| (x * across as f64, (1.0 - y) * down as f64);
        let (from, to) = (dot(from), dot(to));
        let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).ceil().max(1.0);
        for step in 0..=steps as usize {
            let between = |a: f64, b: f64| (a + (b - a) * step as f64 / steps).round() as usize;
            let (x, y) = (between(from.0, to.0), between(from.1, to.1));
            self.cells[y / 4][x / 2] |= BITS[y % 4][x % 2];
        }
    }

    fn rows(&self) -> Vec<String> {
        let cell = |&bits: &u8| match bits {
            0 => ' ',
            _ => char::from_u32(0x2800 + u32::from(bits)).unwrap_or(' '),
        };
        self.cells.iter().map(|row| row.iter().map(cell).collect()).collect()
    }
}
