//! A chart as SVG: panels above each other, each with its legend at its right.

use super::axis::Axis;
use super::frame::Frame;
use super::panels::{Entry, Panel, entries, panels, x_axis};
use super::samples::{Sample, decimated};
use super::{COLORS, Chart, MARGIN, Mark, Series, WIDTH, header};
use crate::svg::{Anchor, Font, Svg, fill, polyline, stroke};
use crate::text::{escape, rounded, shorten};

const LEGEND_ROW: f64 = 19.0;
const LEGEND_CHARACTERS: usize = 28;
/// With more points than this, dots and error bars would merge into a smear.
const DOTS: usize = 60;

pub fn plot(chart: &Chart, live: bool) -> String {
    let (entries, omissions) = entries(chart);
    let panels = panels(&entries);
    let (height, ticks) = match panels.len() {
        0 | 1 => (340.0, 6),
        2 => (200.0, 4),
        _ => (150.0, 4),
    };
    let x = x_axis(&entries, 8);
    let axes: Vec<Axis> = panels.iter().map(|panel| panel.axis(ticks)).collect();
    let labels = axes.iter().flat_map(Axis::ticks).map(|(_, label)| Font::SMALL.width(&label));
    let left = MARGIN + 8.0 + labels.fold(16.0, f64::max);
    let right = WIDTH - MARGIN - panels.iter().map(legend_width).fold(16.0, f64::max);

    let mut svg = Svg::default();
    let mut top = header(&mut svg, &chart.title, &[&chart.note, &omissions]) + 12.0;
    for (panel, y) in panels.iter().zip(&axes) {
        if !panel.heading.is_empty() {
            svg.text((left, top + 2.0), Anchor::Start, Font::HEADING, &shorten(panel.heading, 80));
            top += 18.0;
        }
        let frame = Frame { left, right, top, bottom: top + height, x: &x, y };
        svg.group(r#"class="panel""#, |svg| frame.panel(svg, panel, live));
        top += height + 38.0;
    }
    svg.text(((left + right) / 2.0, top - 2.0), Anchor::Middle, Font::LABEL, &chart.x_label);
    svg.finish((WIDTH, top + MARGIN), &chart.title)
}

/// A lone series that the heading names needs no legend.
fn has_legend(panel: &Panel) -> bool {
    !matches!(panel.entries[..], [only] if only.name().is_empty() || only.name() == panel.heading)
}

fn legend_width(panel: &Panel) -> f64 {
    let width =
        |entry: &&Entry| 44.0 + Font::LABEL.width(&shorten(entry.name(), LEGEND_CHARACTERS));
    if has_legend(panel) { panel.entries.iter().map(width).fold(0.0, f64::max) } else { 0.0 }
}

impl Frame<'_> {
    /// The classes are those that a page's script looks for.
    fn panel(&self, svg: &mut Svg, panel: &Panel, live: bool) {
        self.grid(svg);
        for (row, (entry, color)) in panel.entries.iter().zip(COLORS).enumerate() {
            let data = if live { self.data(entry, color) } else { String::new() };
            svg.group(&format!(r#"class="series"{data}"#), |svg| self.entry(svg, entry, color));
            if has_legend(panel) {
                let (x, y) = (self.right + 16.0, self.top + 6.0 + LEGEND_ROW * row as f64);
                let name = shorten(entry.name(), LEGEND_CHARACTERS);
                svg.group(r#"class="key""#, |svg| {
                    svg.line((x, y), (x + 18.0, y), color, 3.0);
                    svg.text((x + 26.0, y), Anchor::Start, Font::LABEL, &name);
                });
            }
        }
        if live {
            self.area(svg);
        }
    }

    /// A transparent rectangle that receives the pointer's events.
    pub fn area(&self, svg: &mut Svg) {
        let size = (self.right - self.left, self.bottom - self.top);
        svg.rect((self.left, self.top), size, r#"class="area" fill="transparent""#);
    }

    /// For each sample of the first run: its position, and its x and its value as text.
    pub fn data(&self, entry: &Entry, color: &str) -> String {
        let point = |sample: Sample| {
            let (x, y) = self.at(sample.x, sample.y);
            let band = sample.band.filter(|(low, high)| low < high);
            let band =
                band.map(|(low, high)| format!(" ({} to {})", rounded(low, 4), rounded(high, 4)));
            let value = rounded(sample.y, 5) + &band.unwrap_or_default();
            serde_json::json!([x.round(), y.round(), rounded(sample.x, 6), value])
        };
        let points =
            serde_json::Value::from_iter(self.samples(entry.runs[0]).into_iter().map(point));
        let name = escape(entry.name()) + if entry.runs.len() > 1 { ", first run" } else { "" };
        let steps = entry.runs[0].mark == Mark::Steps;
        format!(
            r#" data-name="{name}" data-color="{color}" data-steps="{steps}" data-points='{points}'"#
        )
    }

    pub fn samples(&self, series: &Series) -> Vec<Sample> {
        decimated(series, self.x, (self.right - self.left) as usize)
    }

    fn entry(&self, svg: &mut Svg, entry: &Entry, color: &str) {
        for series in &entry.runs {
            let samples = self.samples(series);
            let dotted = series.mark == Mark::Points && samples.len() <= DOTS;
            let style = match entry.runs.len() {
                1 if samples.len() > 600 => stroke(color, 1.2),
                1 => stroke(color, 1.8),
                _ => stroke(color, 1.0) + r#" stroke-opacity="0.45""#,
            };
            for stretch in
                samples.split(|sample| !sample.y.is_finite()).filter(|stretch| !stretch.is_empty())
            {
                if dotted || stretch.len() == 1 {
                    stretch.iter().for_each(|sample| self.dot(svg, sample, color));
                } else {
                    self.band(svg, stretch, color);
                }
                svg.path(&self.line(stretch, series.mark), &style);
            }
            self.infinities(svg, &samples, color);
        }
    }

    pub fn line(&self, samples: &[Sample], mark: Mark) -> String {
        let mut points = samples.iter().map(|sample| self.at(sample.x, sample.y));
        if mark != Mark::Steps {
            return polyline(points);
        }
        polyline(points.next())
            + &points.map(|(x, y)| format!("H{x:.1}V{y:.1}")).collect::<String>()
    }

    fn band(&self, svg: &mut Svg, samples: &[Sample], color: &str) {
        for stretch in samples.split(|sample| sample.band.is_none()) {
            let ends = stretch.iter().filter_map(|sample| Some((sample.x, sample.band?)));
            let lower = ends.clone().map(|(x, (low, _))| self.at(x, low));
            let upper = ends.rev().map(|(x, (_, high))| self.at(x, high));
            svg.path(&polyline(lower.chain(upper)), &(fill(color) + r#" fill-opacity="0.16""#));
        }
    }

    /// Triangles that point off the panel, spaced so that they stay triangles.
    fn infinities(&self, svg: &mut Svg, samples: &[Sample], color: &str) {
        let mut last = (f64::NEG_INFINITY, 0.0);
        for sample in samples.iter().filter(|sample| sample.y.is_infinite()) {
            let (x, y) = self.at(sample.x, sample.y);
            if x - last.0 >= 10.0 || y != last.1 {
                let rise = 7.0 * sample.y.signum();
                svg.path(&format!("M{x:.1} {y:.1}m-4 0h8l-4 {}z", -rise), &fill(color));
                last = (x, y);
            }
        }
    }
}
