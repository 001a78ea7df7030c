//! A rectangle with two axes.

use super::axis::Axis;
use super::samples::Sample;
use crate::svg::{Anchor, Font, GRID, MUTED, Point, Svg, fill, stroke};

/// A panel's place and scales.
pub struct Frame<'a> {
    pub left: f64,
    pub right: f64,
    pub top: f64,
    pub bottom: f64,
    pub x: &'a Axis,
    pub y: &'a Axis,
}

impl Frame<'_> {
    pub fn at(&self, x: f64, y: f64) -> Point {
        (self.across(self.x.share(x)), self.up(self.y.share(y)))
    }

    fn across(&self, share: f64) -> f64 {
        self.left + share * (self.right - self.left)
    }

    fn up(&self, share: f64) -> f64 {
        self.bottom - share * (self.bottom - self.top)
    }

    pub fn grid(&self, svg: &mut Svg) {
        for (share, label) in self.y.ticks() {
            let y = self.up(share);
            svg.line((self.left, y), (self.right, y), GRID, 1.0);
            svg.text((self.left - 8.0, y), Anchor::End, Font::SMALL, &label);
        }
        self.ruler(svg);
    }

    pub fn ruler(&self, svg: &mut Svg) {
        for (share, label) in self.x.ticks() {
            let x = self.across(share);
            svg.line((x, self.bottom), (x, self.bottom + 4.0), MUTED, 1.0);
            svg.text((x, self.bottom + 14.0), Anchor::Middle, Font::SMALL, &label);
        }
        svg.line((self.left, self.bottom), (self.right, self.bottom), MUTED, 1.0);
    }

    /// With its band as an error bar.
    pub fn dot(&self, svg: &mut Svg, sample: &Sample, color: &str) {
        if let Some((low, high)) = sample.band.filter(|(low, high)| low < high) {
            let ((x, low), (_, high)) = (self.at(sample.x, low), self.at(sample.x, high));
            let bar = format!("M{x:.1} {low:.1}m-3 0h6m-3 0V{high:.1}m-3 0h6");
            svg.path(&bar, &stroke(color, 1.2));
        }
        svg.circle(self.at(sample.x, sample.y), 3.2, &fill(color));
    }
}
