//! A chart with a low strip for each series, for many that switch between zero and a few levels.

use super::axis::Axis;
use super::frame::Frame;
use super::panels::{entries, x_axis};
use super::{COLORS, Chart, MARGIN, WIDTH, header};
use crate::svg::{Anchor, Font, GRID, Svg, fill};
use crate::text::{rounded, shorten};

const HEIGHT: f64 = 22.0;
const GAP: f64 = 8.0;
const LABEL_CHARACTERS: usize = 28;

pub fn strips(chart: &Chart) -> String {
    let (entries, omissions) = entries(chart);
    let x = x_axis(&entries, 8);
    let mut svg = Svg::default();
    let mut top = header(&mut svg, &chart.title, &[&chart.note, &omissions]) + GAP;
    let labels: Vec<String> =
        entries.iter().map(|entry| shorten(entry.name(), LABEL_CHARACTERS)).collect();
    let left =
        MARGIN + 12.0 + labels.iter().map(|label| Font::LABEL.width(label)).fold(0.0, f64::max);
    let right = WIDTH - MARGIN - 56.0;
    for (index, (entry, label)) in entries.iter().zip(&labels).enumerate() {
        let (low, high) = entry.extent.unwrap_or_default();
        let y = Axis::tight(Some((low.min(0.0), high.max(0.0))), 1);
        let frame = Frame { left, right, top, bottom: top + HEIGHT, x: &x, y: &y };
        svg.text((MARGIN, top + HEIGHT / 2.0), Anchor::Start, Font::LABEL, label);
        svg.text((right + 8.0, top + HEIGHT / 2.0), Anchor::Start, Font::SMALL, &rounded(high, 3));
        svg.rect((left, top), (right - left, HEIGHT), &(fill(GRID) + r#" fill-opacity="0.5""#));
        svg.group(r#"class="panel""#, |svg| {
            let (series, zero) = (entry.runs[0], frame.at(0.0, 0.0).1);
            let outline = frame.line(&frame.samples(series), series.mark);
            svg.group(&format!(r#"class="series"{}"#, frame.data(entry, COLORS[0])), |svg| {
                svg.path(&format!("{outline}V{zero:.1}H{left:.1}z"), &fill(COLORS[0]));
            });
            frame.area(svg);
        });
        if index + 1 == entries.len() {
            frame.ruler(&mut svg);
        }
        top += HEIGHT + GAP;
    }
    svg.text(((left + right) / 2.0, top + 26.0), Anchor::Middle, Font::LABEL, &chart.x_label);
    svg.finish((WIDTH, top + 44.0), &chart.title)
}
