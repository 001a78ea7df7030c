//! The papers' symbols for places, transitions and arcs.
//!
//! Herajy and Heiner shade the outline of what is continuous; Dotoli and others double it. Both
//! draw a stochastic transition white, a delayed one black and an immediate one as a bar. The
//! grey scheduled transition and the ends of the special arcs are Snoopy's.

use super::diagram::{Line, Outline, Shape};
use crate::svg::{INK, Point, Svg, fill, stroke};

pub const FLUID: &str = "#2b6cb0";
pub const SHADE: &str = "#8fb3d9";
pub const GREY: &str = "#9aa5b1";
pub const LOGICAL: &str = "#dde1e6";

pub fn style(background: &str, color: &str, width: f64) -> String {
    format!(r#"fill="{background}" stroke="{color}" stroke-width="{width}""#)
}

/// Half the width of a place or a transition at this height above its centre.
pub fn half_width(shape: Shape, half_height: f64, offset: f64) -> f64 {
    match shape {
        Shape::Immediate => 3.5,
        _ if shape.is_transition() => half_height.min(13.0),
        _ => (half_height * half_height - offset * offset).max(0.0).sqrt(),
    }
}

pub fn symbol(svg: &mut Svg, shape: Shape, (x, y): Point, half_height: f64) {
    let half = half_width(shape, half_height, 0.0);
    let mut outline = |inset: f64, style: &str| {
        let (across, down) = (half - inset, half_height - inset);
        if shape.is_transition() {
            svg.rect((x - across, y - down), (2.0 * across, 2.0 * down), style);
        } else {
            svg.circle((x, y), down, style);
        }
    };
    let (background, kind) = match shape {
        Shape::Place(kind) | Shape::Continuous(kind) => ("white", kind),
        Shape::LogicalPlace(kind) => (LOGICAL, kind),
        Shape::Immediate | Shape::Delayed => (INK, Outline::Single),
        Shape::Scheduled => (GREY, Outline::Single),
        _ => ("white", Outline::Single),
    };
    match kind {
        Outline::Single => outline(0.5, &style(background, INK, 1.4)),
        Outline::Shaded => outline(2.0, &style(background, SHADE, 4.5)),
        Outline::Double => {
            outline(0.5, &style("white", FLUID, 1.4));
            outline(4.0, &style(background, FLUID, 1.4));
        }
    }
}

pub fn color(line: Line) -> &'static str {
    match line {
        Line::Flow | Line::Signal => FLUID,
        Line::Modifier => "#7b8794",
        _ => INK,
    }
}

pub fn line_style(line: Line) -> String {
    match line {
        Line::Flow | Line::Signal => stroke(color(line), 2.0),
        Line::Modifier | Line::Event => stroke(color(line), 1.2) + r#" stroke-dasharray="4 4""#,
        _ => stroke(color(line), 1.2),
    }
}

/// The end of a line that arrives level at `tip`. `direction` is 1 from the left, −1 from the right.
pub fn head(svg: &mut Svg, line: Line, (x, y): Point, direction: f64) {
    let back = |distance: f64| (x - direction * distance, y);
    let solid = fill(color(line));
    let arrow = |svg: &mut Svg, (x, y): Point| {
        svg.path(&format!("M{x:.1} {y:.1}l{} -3.8v7.6z", -9.0 * direction), &solid);
    };
    match line {
        Line::Read => svg.circle(back(4.0), 3.8, &solid),
        Line::Inhibitor => svg.circle(back(4.5), 3.8, &style("white", INK, 1.2)),
        Line::Equal => [3.5, 10.5].into_iter().for_each(|at| svg.circle(back(at), 3.3, &solid)),
        Line::Reset => [0.0, 7.0].into_iter().for_each(|at| arrow(svg, back(at))),
        _ => arrow(svg, back(0.0)),
    }
}
