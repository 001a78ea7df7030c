//! Charts of plain numbers, as SVG or for a terminal.

mod axis;
mod frame;
mod front;
mod intervals;
mod panels;
mod plot;
mod samples;
mod shares;
mod strips;
mod terminal;

pub use front::{Front, Standing, Trial};
pub use intervals::{Interval, Intervals};
pub use shares::Shares;

use crate::svg::{Anchor, Font, Svg};
use crate::text::shorten;

/// The width of every chart.
const WIDTH: f64 = 860.0;
const MARGIN: f64 = 16.0;

/// Okabe and Ito's colours, which the colour-blind can tell apart, with two darker ones.
const COLORS: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#444444"];

/// Series over a common horizontal axis, in one panel or several.
#[derive(Clone, Debug, Default)]
pub struct Chart {
    pub title: String,
    /// A line under the title, such as what the band stands for.
    pub note: String,
    pub x_label: String,
    pub series: Vec<Series>,
}

/// Series with one name and panel share a colour and a legend entry, as an ensemble's runs do.
#[derive(Clone, Debug, Default)]
pub struct Series {
    pub name: String,
    /// In any order.
    pub x: Vec<f64>,
    /// NaN leaves a gap. An infinite value is a triangle at the panel's edge.
    pub y: Vec<f64>,
    /// A low and a high end for each value, or nothing.
    pub band: Vec<(f64, f64)>,
    pub mark: Mark,
    /// The heading of its panel. Series without one are grouped by their magnitude.
    pub panel: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mark {
    #[default]
    Line,
    /// Each value holds until the next.
    Steps,
    /// Joined dots, with the band as error bars.
    Points,
}

impl Series {
    pub fn new(name: impl Into<String>, x: Vec<f64>, y: Vec<f64>) -> Self {
        Self { name: name.into(), x, y, ..Self::default() }
    }
}

impl Chart {
    pub fn svg(&self) -> String {
        plot::plot(self, false)
    }

    /// With the values that a page's script shows under the pointer.
    pub(crate) fn live_svg(&self) -> String {
        plot::plot(self, true)
    }

    /// As [`Chart::live_svg`], with a strip for each series.
    pub(crate) fn live_strips(&self) -> String {
        strips::strips(self)
    }

    /// Lines of at most `columns` characters, with ANSI colours if `color`.
    pub fn terminal(&self, columns: usize, color: bool) -> String {
        terminal::chart(self, columns, color)
    }
}

/// Writes a chart's title and notes, and returns the height that they take.
fn header(svg: &mut Svg, title: &str, notes: &[&str]) -> f64 {
    let mut y = MARGIN;
    if !title.is_empty() {
        svg.text((MARGIN, y + 9.0), Anchor::Start, Font::TITLE, &shorten(title, 80));
        y += 24.0;
    }
    for note in notes.iter().filter(|note| !note.is_empty()) {
        svg.text((MARGIN, y + 7.0), Anchor::Start, Font::SMALL, &shorten(note, 140));
        y += 18.0;
    }
    y
}

/// At most so many rows, and a sentence on what is left out, if anything is.
fn first_rows<T>(rows: &[T], most: usize) -> (&[T], String) {
    match rows.len() {
        all if all > most => (&rows[..most], format!("The first {most} of {all} rows.")),
        _ => (rows, String::new()),
    }
}
