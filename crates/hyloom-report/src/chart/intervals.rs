//! Labelled estimates, one to a row, each a dot in its interval.

use super::axis::{Axis, extent};
use super::{COLORS, MARGIN, WIDTH, header};
use crate::svg::{Anchor, Font, GRID, Svg, fill};
use crate::text::{rounded, shorten};

/// The rows that one chart shows.
const ROWS: usize = 40;
const LABEL_CHARACTERS: usize = 52;

#[derive(Clone, Debug, Default)]
pub struct Intervals {
    pub title: String,
    pub note: String,
    pub rows: Vec<Interval>,
    /// Whether the rows are of one quantity. Otherwise each has an axis of its own.
    pub shared_axis: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Interval {
    pub label: String,
    pub value: f64,
    /// NaN if there is no interval, as is `high`.
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// As in `2.31 (2.29 to 2.33)`.
    pub fn estimate(&self) -> String {
        let [value, low, high] = [self.value, self.low, self.high].map(|number| rounded(number, 4));
        if self.low < self.high { format!("{value} ({low} to {high})") } else { value }
    }
}

impl Intervals {
    pub fn svg(&self) -> String {
        let (rows, omission) = super::first_rows(&self.rows, ROWS);
        let mut svg = Svg::default();
        let mut top = header(&mut svg, &self.title, &[&self.note, &omission]) + 8.0;
        let widths =
            rows.iter().map(|row| Font::LABEL.width(&shorten(&row.label, LABEL_CHARACTERS)));
        let left = MARGIN + 24.0 + widths.fold(0.0, f64::max).min(WIDTH / 2.0);
        for group in rows.chunks(if self.shared_axis { ROWS } else { 1 }) {
            top = draw_group(&mut svg, group, left, top);
        }
        svg.finish((WIDTH, top + 4.0), &self.title)
    }
}

/// An axis over the rows, without outliers that would squeeze the first half of them into a dot.
fn axis(rows: &[Interval]) -> Axis {
    const FAR: f64 = 8.0;
    let ends = |row: &Interval| [row.value, row.low, row.high];
    let core = extent(rows.iter().take(rows.len().div_ceil(2).max(4)).flat_map(ends));
    let near = |row: &&Interval| {
        core.is_none_or(|(low, high)| {
            let reach = FAR * (high - low).max(0.05 * high.abs());
            (low - reach..=high + reach).contains(&row.value)
        })
    };
    Axis::padded(extent(rows.iter().filter(near).flat_map(ends)), 5)
}

/// Draws rows over one axis, and returns where the next may start.
fn draw_group(svg: &mut Svg, rows: &[Interval], left: f64, top: f64) -> f64 {
    const ROW: f64 = 24.0;
    let right = WIDTH - MARGIN - 90.0;
    let axis = axis(rows);
    let across = |share: f64| left + share * (right - left);
    let bottom = top + ROW * rows.len() as f64;
    for (share, label) in axis.ticks() {
        svg.line((across(share), top), (across(share), bottom), GRID, 1.0);
        svg.text((across(share), bottom + 10.0), Anchor::Middle, Font::SMALL, &label);
    }
    for (index, row) in rows.iter().enumerate() {
        let y = top + ROW * (index as f64 + 0.5);
        let at = |value: f64| (across(axis.share(value)), y);
        svg.line((left, y), (right, y), GRID, 1.0);
        svg.text((MARGIN, y), Anchor::Start, Font::LABEL, &shorten(&row.label, LABEL_CHARACTERS));
        svg.with_tip(&format!("{}\n{}", row.label, row.estimate()), |svg| {
            if row.low < row.high {
                svg.line(at(row.low), at(row.high), COLORS[0], 2.5);
            }
            if let Some(side) = axis.side_beyond(row.value) {
                let (x, y) = at(row.value);
                svg.path(&format!("M{x:.1} {y:.1}m0 -5v10l{} -5z", 9.0 * side), &fill(COLORS[1]));
            } else if !row.value.is_nan() {
                svg.circle(at(row.value), 4.5, &fill(COLORS[0]));
            }
        });
        svg.text((WIDTH - MARGIN, y), Anchor::End, Font::LABEL, &rounded(row.value, 4));
    }
    bottom + 30.0
}
