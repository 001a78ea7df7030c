//! A laid-out diagram as SVG, with a key to its symbols.

use std::collections::BTreeSet;

use super::diagram::{Diagram, Line};
use super::layout::Block;
use super::symbols;
use crate::svg::{Anchor, Font, GRID, Point, Svg};

const MARGIN: f64 = 14.0;

pub fn paint(diagram: &Diagram, layout: Block, title: &str) -> String {
    let mut page = Block::default();
    page.embed(layout, (MARGIN, MARGIN));
    let mut routes = vec![Vec::new(); diagram.edges.len()];
    let mut tips = vec![[(0.0, 0.0); 2]; diagram.edges.len()];
    page.waypoints.iter().for_each(|&(edge, point)| routes[edge].push(point));
    page.tips.iter().for_each(|&(end, point)| tips[end.edge][end.which] = point);

    let mut svg = Svg::default();
    page.frames.into_iter().for_each(|(at, frame)| svg.place(at, frame));
    for ((edge, route), tips) in diagram.edges.iter().zip(routes).zip(tips) {
        draw_edge(&mut svg, edge.line, route, tips);
    }
    page.figures.into_iter().for_each(|(at, figure)| svg.place(at, figure));
    let width = (page.size.0 + MARGIN).max(240.0);
    let bottom = key(&mut svg, diagram, width, page.size.1);
    svg.finish((width, bottom + MARGIN), title)
}

fn draw_edge(svg: &mut Svg, line: Line, mut route: Vec<Point>, [from, to]: [Point; 2]) {
    let direction = (to.0 - from.0).signum();
    // The line stops inside its head, or it would blunt the point.
    route.extend([from, (to.0 - 4.0 * direction, to.1)]);
    route.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut data = format!("M{:.1} {:.1}", route[0].0, route[0].1);
    for (at, pair) in route.windows(2).enumerate() {
        let ((left, before), (x, y)) = (pair[0], pair[1]);
        let level = |a: f64, b: f64| (a - b).abs() < 0.05;
        if !level(before, y) {
            let middle = (left + x) / 2.0;
            data += &format!("C{middle:.1} {before:.1} {middle:.1} {y:.1} {x:.1} {y:.1}");
        } else if route.get(at + 2).is_none_or(|next| !level(next.1, y)) {
            data += &format!("L{x:.1} {y:.1}");
        }
    }
    svg.path(&data, &symbols::line_style(line));
    symbols::head(svg, line, to, direction);
    if line == Line::SelfLoop {
        symbols::head(svg, line, from, -direction);
    }
}

/// Explains the symbols that occur, in rows under `top`. Returns where it ends.
fn key(svg: &mut Svg, diagram: &Diagram, width: f64, top: f64) -> f64 {
    let mut explained = BTreeSet::new();
    let shapes: BTreeSet<_> = diagram.nodes.iter().map(|node| node.shape).collect();
    let lines: BTreeSet<_> = diagram.edges.iter().map(|edge| edge.line).collect();
    let mut entries = Vec::new();
    for shape in shapes {
        if let Some(meaning) = shape.meaning().filter(|meaning| explained.insert(*meaning)) {
            let mut sample = Svg::default();
            symbols::symbol(&mut sample, shape, (9.0, 0.0), 9.0);
            entries.push((sample, 24.0, meaning));
        }
    }
    for (line, meaning) in lines.into_iter().filter_map(|line| Some((line, line.meaning()?))) {
        let mut sample = Svg::default();
        draw_edge(&mut sample, line, Vec::new(), [(0.0, 0.0), (32.0, 0.0)]);
        entries.push((sample, 38.0, meaning));
    }
    if entries.is_empty() {
        return top;
    }
    svg.line((MARGIN, top + 8.0), (width - MARGIN, top + 8.0), GRID, 1.0);
    let (mut x, mut y) = (MARGIN, top + 28.0);
    for (sample, indent, meaning) in entries {
        let wide = indent + Font::SMALL.width(meaning);
        if x + wide > width - MARGIN {
            (x, y) = (MARGIN, y + 26.0);
        }
        svg.place((x, y), sample);
        svg.text((x + indent, y), Anchor::Start, Font::SMALL, meaning);
        x += wide + 18.0;
    }
    y + 8.0
}
