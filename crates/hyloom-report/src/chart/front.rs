//! Partitions by their speed and their error.

use std::collections::BTreeSet;

use super::axis::{Axis, extent};
use super::frame::Frame;
use super::samples::Sample;
use super::{COLORS, Interval, MARGIN, WIDTH, header};
use crate::svg::{Anchor, Font, MUTED, Svg, polyline, stroke};
use crate::text::{rounded, shorten};

#[derive(Clone, Debug, Default)]
pub struct Front {
    pub tolerance: f64,
    pub trials: Vec<Trial>,
}

#[derive(Clone, Debug)]
pub struct Trial {
    /// Its row in the table.
    pub name: String,
    /// The names of its flows.
    pub flows: BTreeSet<String>,
    /// Labelled with its flows. Like the speed-up, it is NaN if it is unknown.
    pub error: Interval,
    pub speedup: f64,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Best,
    /// No other is both faster and closer.
    OnFront,
    Other,
}

impl Standing {
    fn color(self) -> &'static str {
        match self {
            Standing::Best => COLORS[2],
            Standing::OnFront => COLORS[0],
            Standing::Other => "#9aa5b1",
        }
    }
}

impl Front {
    pub fn svg(&self) -> String {
        const TITLE: &str = "Error against speed";
        const NOTE: &str =
            "Green is the best. Blue is the front: no other partition is both faster and closer.";
        let known = |trial: &&Trial| trial.speedup > 0.0 && !trial.error.value.is_nan();
        let mut trials: Vec<&Trial> = self.trials.iter().filter(known).collect();
        trials.sort_by(|a, b| a.speedup.total_cmp(&b.speedup));
        let x = Axis::logarithmic(
            extent(trials.iter().map(|trial| trial.speedup)).unwrap_or((1.0, 10.0)),
            8,
        );
        let errors = trials.iter().flat_map(|trial| [trial.error.value, trial.error.high]);
        let y = Axis::padded(extent(errors.chain([0.0, 1.2 * self.tolerance])), 6);

        let mut svg = Svg::default();
        let top = header(&mut svg, TITLE, &[NOTE]) + 30.0;
        let (left, right, bottom) = (MARGIN + 44.0, WIDTH - 2.0 * MARGIN, top + 320.0);
        let frame = Frame { left, right, top, bottom, x: &x, y: &y };
        frame.grid(&mut svg);
        svg.text((MARGIN, top - 18.0), Anchor::Start, Font::LABEL, "error");
        svg.text((WIDTH / 2.0, bottom + 36.0), Anchor::Middle, Font::LABEL, "speed-up");
        let (_, limit) = frame.at(1.0, self.tolerance);
        let dashed = stroke(MUTED, 1.0) + r#" stroke-dasharray="5 4""#;
        svg.path(&polyline([(left, limit), (right, limit)]), &dashed);
        svg.text((right, limit - 9.0), Anchor::End, Font::SMALL, "tolerance");
        let front = trials.iter().filter(|trial| trial.standing != Standing::Other);
        let line = polyline(front.map(|trial| frame.at(trial.speedup, trial.error.value)));
        svg.path(&line, &stroke(COLORS[0], 1.4));
        trials.sort_by_key(|trial| std::cmp::Reverse(trial.standing as u8));
        trials.iter().for_each(|trial| trial.draw(&mut svg, &frame));
        svg.finish((WIDTH, bottom + 54.0), TITLE)
    }
}

impl Trial {
    fn draw(&self, svg: &mut Svg, frame: &Frame) {
        let Interval { label, value, low, high } = &self.error;
        let sample = Sample { x: self.speedup, y: *value, band: Some((*low, *high)) };
        let (error, speedup) = (self.error.estimate(), rounded(self.speedup, 3));
        let tip = format!("{}: {label}\nerror {error}\nspeed-up {speedup}", self.name);
        svg.with_tip(&tip, |svg| frame.dot(svg, &sample, self.standing.color()));
        if self.standing == Standing::Best {
            let (x, y) = frame.at(sample.x, sample.y);
            svg.circle((x, y), 7.0, &stroke(self.standing.color(), 2.0));
            let (x, anchor) =
                if x > WIDTH * 0.7 { (x - 12.0, Anchor::End) } else { (x + 12.0, Anchor::Start) };
            svg.text((x, y - 10.0), anchor, Font::HEADING, &shorten(label, 32));
        }
    }
}
