//! A chart as SVG: panels above each other, each with its legend at its right.

use super::axis::Axis;
use super::panels::{Entry, Panel, entries, panels, x_axis};
use super::samples::{Sample, thinned};
use super::{COLORS, Chart, MARGIN, Mark, WIDTH, header};
use crate::svg::{Anchor, Font, GRID, MUTED, Point, Svg, fill, polyline, stroke};
use crate::text::shorten;

const LEGEND_ROW: f64 = 19.0;
const LEGEND_CHARACTERS: usize = 28;
/// With more points than this, dots and error bars would merge into a smear.
const DOTS: usize = 60;

/// A panel's place and scales.
struct Frame<'a> {
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
    x: &'a Axis,
    y: &'a Axis,
}

pub fn plot(chart: &Chart) -> String {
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
        frame.panel(&mut svg, panel);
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
    fn at(&self, x: f64, y: f64) -> Point {
        (self.across(self.x.share(x)), self.up(self.y.share(y)))
    }

    fn across(&self, share: f64) -> f64 {
        self.left + share * (self.right - self.left)
    }

    fn up(&self, share: f64) -> f64 {
        self.bottom - share * (self.bottom - self.top)
    }

    fn panel(&self, svg: &mut Svg, panel: &Panel) {
        self.grid(svg);
        for (row, (entry, color)) in panel.entries.iter().zip(COLORS).enumerate() {
            self.entry(svg, entry, color);
            if has_legend(panel) {
                let (x, y) = (self.right + 16.0, self.top + 6.0 + LEGEND_ROW * row as f64);
                svg.line((x, y), (x + 18.0, y), color, 3.0);
                let name = shorten(entry.name(), LEGEND_CHARACTERS);
                svg.text((x + 26.0, y), Anchor::Start, Font::LABEL, &name);
            }
        }
    }

    fn grid(&self, svg: &mut Svg) {
        for (share, label) in self.y.ticks() {
            let y = self.up(share);
            svg.line((self.left, y), (self.right, y), GRID, 1.0);
            svg.text((self.left - 8.0, y), Anchor::End, Font::SMALL, &label);
        }
        for (share, label) in self.x.ticks() {
            let x = self.across(share);
            svg.line((x, self.bottom), (x, self.bottom + 4.0), MUTED, 1.0);
            svg.text((x, self.bottom + 14.0), Anchor::Middle, Font::SMALL, &label);
        }
        svg.line((self.left, self.bottom), (self.right, self.bottom), MUTED, 1.0);
    }

    fn entry(&self, svg: &mut Svg, entry: &Entry, color: &str) {
        for series in &entry.runs {
            let samples = thinned(series, self.x, (self.right - self.left) as usize);
            let dotted = series.mark == Mark::Points && samples.len() <= DOTS;
            let style = match entry.runs.len() {
                1 if samples.len() > 600 => stroke(color, 1.2),
                1 => stroke(color, 1.8),
                _ => stroke(color, 1.0) + r#" stroke-opacity="0.45""#,
            };
            for stretch in samples.split(|it| !it.y.is_finite()).filter(|it| !it.is_empty()) {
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

    fn line(&self, samples: &[Sample], mark: Mark) -> String {
        let mut points = samples.iter().map(|it| self.at(it.x, it.y));
        if mark != Mark::Steps {
            return polyline(points);
        }
        polyline(points.next())
            + &points.map(|(x, y)| format!("H{x:.1}V{y:.1}")).collect::<String>()
    }

    fn band(&self, svg: &mut Svg, samples: &[Sample], color: &str) {
        for stretch in samples.split(|it| it.band.is_none()) {
            let ends = stretch.iter().filter_map(|it| Some((it.x, it.band?)));
            let lower = ends.clone().map(|(x, (low, _))| self.at(x, low));
            let upper = ends.rev().map(|(x, (_, high))| self.at(x, high));
            svg.path(&polyline(lower.chain(upper)), &(fill(color) + r#" fill-opacity="0.16""#));
        }
    }

    fn dot(&self, svg: &mut Svg, sample: &Sample, color: &str) {
        if let Some((low, high)) = sample.band.filter(|(low, high)| low < high) {
            let ((x, low), (_, high)) = (self.at(sample.x, low), self.at(sample.x, high));
            let bar = format!("M{x:.1} {low:.1}m-3 0h6m-3 0V{high:.1}m-3 0h6");
            svg.path(&bar, &stroke(color, 1.2));
        }
        svg.circle(self.at(sample.x, sample.y), 3.2, &fill(color));
    }

    /// Triangles that point off the panel, spaced so that they stay triangles.
    fn infinities(&self, svg: &mut Svg, samples: &[Sample], color: &str) {
        let mut last = (f64::NEG_INFINITY, 0.0);
        for sample in samples.iter().filter(|it| it.y.is_infinite()) {
            let (x, y) = self.at(sample.x, sample.y);
            if x - last.0 >= 10.0 || y != last.1 {
                let rise = 7.0 * sample.y.signum();
                svg.path(&format!("M{x:.1} {y:.1}m-4 0h8l-4 {}z", -rise), &fill(color));
                last = (x, y);
            }
        }
    }
}
