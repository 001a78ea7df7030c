//! Functions given by their values.

use serde::{Deserialize, Serialize};

use crate::rounding::near;
use crate::{Interval, Span};

/// A function through some points, which keeps its end values beyond them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Table {
    pub name: String,
    /// At least one, all finite, by rising argument. Two with one argument make a jump.
    pub points: Vec<(f64, f64)>,
    /// Whether it holds each value until the next point, instead of interpolating.
    pub step: bool,
    #[serde(skip)]
    pub span: Span,
}

impl Table {
    pub fn value(&self, x: f64) -> f64 {
        if x.is_nan() { x } else { self.value_in(self.segment(x), x) }
    }

    /// An interval that holds its values at these arguments.
    pub fn range(&self, arguments: Interval) -> Interval {
        let ends = [arguments.low, arguments.high];
        let passed = &self.points[self.segment(ends[0])..self.segment(ends[1])];
        let values = passed.iter().map(|&(_, value)| value).chain(ends.map(|end| self.value(end)));
        values.map(Interval::point).reduce(Interval::hull).unwrap_or(Interval::ALL)
    }

    /// The number of points at or before `x`.
    pub fn segment(&self, x: f64) -> usize {
        self.points.partition_point(|&(knot, _)| knot <= x || near(knot, x))
    }

    /// The value at `x` of the line that a segment lies on.
    pub fn value_in(&self, segment: usize, x: f64) -> f64 {
        let (knot, value) = self.points[segment.saturating_sub(1)];
        match self.slope(segment) {
            0.0 => value,
            slope => value + slope * (x - knot),
        }
    }

    pub fn slope(&self, segment: usize) -> f64 {
        if self.step || segment == 0 || segment == self.points.len() {
            return 0.0;
        }
        let ((x0, y0), (x1, y1)) = (self.points[segment - 1], self.points[segment]);
        if x1 == x0 { 0.0 } else { (y1 - y0) / (x1 - x0) }
    }
}
