//! The size and the picture of each node, label and frame, and where edges meet them.

use std::collections::HashMap;

use super::diagram::{Diagram, Label, Line, Node, Outline, Shape};
use super::layout::{Block, End, Ends};
use super::stack::{BODY, NAME_CHARACTERS, Room, Stack};
use super::symbols::{self, FLUID, GREY, style};
use crate::svg::{Anchor, Font, INK, MUTED, Svg, fill};
use crate::text::shorten;

const NAME: Font = Font { size: 14.0, color: INK, bold: false };
const TITLE: Font = Font { size: 14.0, color: INK, bold: true };
const DETAIL: Font = Font { size: 11.5, color: MUTED, bold: false };
const FLOW: Font = Font { color: FLUID, ..BODY };

/// The room beside a symbol or a box, for the heads of its edges.
const ARROW_ROOM: f64 = 16.0;
/// The room above and below each figure.
const CLEARANCE: f64 = 7.0;
const PADDING: f64 = 10.0;

const UNDER_SYMBOL: Room = Room { characters: 28, lines: 4 };
const IN_BOX: Room = Room { characters: 60, lines: 24 };
/// The jumps that one loop lists.
const LOOPS: usize = 16;

pub fn node(diagram: &Diagram, node: usize, ends: &Ends) -> Block {
    let node = &diagram.nodes[node];
    match node.shape {
        Shape::Mode | Shape::InitialMode => mode(node, ends),
        Shape::Component => component(diagram, node, ends),
        _ => symbol(node, ends),
    }
}

/// A block of this size around one picture. `tip` gives where an end meets the picture, from its
/// side (−1 or 1) and its position among that side's ends.
fn figure(
    size: (f64, f64),
    svg: Svg,
    ends: &Ends,
    tip: impl Fn(f64, &[End], usize) -> (f64, f64),
) -> Block {
    let mut block = Block { size, figures: vec![((0.0, 0.0), svg)], ..Block::default() };
    for (side, ends) in ends.iter().enumerate() {
        for (at, &end) in ends.iter().enumerate() {
            let tip = tip(2.0 * side as f64 - 1.0, ends, at);
            block.tips.push((end, tip));
            block.attachments[side].push(tip.1);
        }
    }
    block
}

/// The offset from the centre of one of `count` ends, spread evenly within `room`.
fn fan(at: usize, count: usize, spacing: f64, room: f64) -> f64 {
    let gaps = count.max(2) as f64 - 1.0;
    (at as f64 - (count as f64 - 1.0) / 2.0) * spacing.min(room / gaps)
}

/// A place or a transition, with its name above and its details below.
fn symbol(node: &Node, ends: &Ends) -> Block {
    let crowd = ends[0].len().max(ends[1].len()) as f64;
    let half_height = match node.shape {
        Shape::Place(_) => (4.5 * crowd + 3.0).clamp(19.0, 28.0),
        _ => (4.5 * crowd).clamp(13.0, 45.0),
    };
    let inside = DETAIL.width(&node.marking) <= 2.0 * half_height - 10.0;
    let outside = (!inside).then(|| node.marking.clone());
    let above = Stack::name(NAME, &node.name);
    let below = Stack::new(
        DETAIL,
        &Vec::from_iter(outside.into_iter().chain(node.lines.clone())),
        UNDER_SYMBOL,
    );
    let half_width = |offset| symbols::half_width(node.shape, half_height, offset);
    let width = (2.0 * (half_width(0.0) + ARROW_ROOM)).max(above.width()).max(below.width());
    let (x, y) = (width / 2.0, CLEARANCE + above.height() + 2.0 + half_height);

    let mut svg = Svg::default();
    symbols::symbol(&mut svg, node.shape, (x, y), half_height);
    above.draw(&mut svg, x, CLEARANCE, Anchor::Middle);
    below.draw(&mut svg, x, y + half_height + 3.0, Anchor::Middle);
    if inside {
        marking(&mut svg, node, (x, y));
    }
    let height = y + half_height + below.height() + CLEARANCE;
    figure((width, height), svg, ends, |side, ends, at| {
        let offset = fan(at, ends.len(), 10.0, 2.0 * half_height - 8.0);
        (x + side * half_width(offset), y + offset)
    })
}

/// A few tokens as dots, anything else as a number.
fn marking(svg: &mut Svg, node: &Node, (x, y): (f64, f64)) {
    let discrete = node.shape == Shape::Place(Outline::Single);
    let dots: &[(f64, f64)] = match node.marking.as_str() {
        "0" => &[],
        "1" if discrete => &[(0.0, 0.0)],
        "2" if discrete => &[(-5.5, 0.0), (5.5, 0.0)],
        "3" if discrete => &[(-5.5, 3.5), (5.5, 3.5), (0.0, -6.0)],
        number => return svg.text((x, y), Anchor::Middle, Font { color: INK, ..DETAIL }, number),
    };
    dots.iter().for_each(|dot| svg.circle((x + dot.0, y + dot.1), 4.0, &fill(INK)));
}

/// A rounded box with its flows inside, and one loop on top for the jumps that stay in it.
fn mode(node: &Node, ends: &Ends) -> Block {
    const LOOP: f64 = 26.0;
    let name = Stack::name(TITLE, &node.name);
    let body = Stack::new(FLOW, &node.lines, IN_BOX);
    let (loops, loops_size) = loop_labels(&node.loops);
    let crowd = ends[0].len().max(ends[1].len()) as f64;
    let wide = name.width().max(body.width()).max(44.0) + 2.0 * PADDING;
    let tall = (name.height() + body.height() + 2.0 * PADDING).max(10.0 * crowd + 12.0);
    let width = (wide + 2.0 * ARROW_ROOM).max(loops_size.0);
    let x = width / 2.0;
    let top = CLEARANCE + if node.loops.is_empty() { 0.0 } else { loops_size.1 + LOOP };

    let mut svg = Svg::default();
    svg.rect(
        (x - wide / 2.0, top),
        (wide, tall),
        &(style(node.background, INK, 1.4) + r#" rx="12""#),
    );
    let text_top = top + (tall - name.height() - body.height()) / 2.0;
    name.draw(&mut svg, x, text_top, Anchor::Middle);
    body.draw(&mut svg, x - body.width() / 2.0, text_top + name.height(), Anchor::Start);
    if !node.loops.is_empty() {
        svg.place((x - loops_size.0 / 2.0, CLEARANCE), loops);
        let curve = format!("M{:.1} {top:.1}v-8c0 -18 28 -18 28 0", x - 14.0);
        svg.path(&curve, &symbols::line_style(Line::Jump));
        svg.path(&format!("M{:.1} {top:.1}l-3.8 -9h7.6z", x + 14.0), &fill(INK));
    }
    let mut bottom = top + tall;
    if node.shape == Shape::InitialMode {
        svg.circle((x, bottom + 21.0), 4.0, &fill(INK));
        svg.line((x, bottom + 21.0), (x, bottom + 6.0), INK, 1.2);
        svg.path(&format!("M{x:.1} {bottom:.1}l-3.8 9h7.6z"), &fill(INK));
        bottom += 25.0;
    }
    figure((width, bottom + CLEARANCE), svg, ends, |side, ends, at| {
        (x + side * wide / 2.0, top + tall / 2.0 + fan(at, ends.len(), 16.0, tall - 20.0))
    })
}

/// The labels of a loop in rows, and their size.
fn loop_labels(labels: &[Label]) -> (Svg, (f64, f64)) {
    const GAP: f64 = 16.0;
    let more = labels.len().checked_sub(LOOPS + 1);
    let more = more.map(|hidden| Label::plain(format!("and {} more", hidden + 1)));
    let stacks: Vec<Stack> = labels.iter().take(LOOPS).chain(&more).map(Stack::label).collect();
    let rows = || stacks.chunks((stacks.len() as f64).sqrt().ceil().max(1.0) as usize);
    let width_of = |row: &[Stack]| row.iter().map(|stack| stack.width() + GAP).sum::<f64>() - GAP;
    let width = rows().map(width_of).fold(0.0, f64::max);
    let (mut svg, mut top) = (Svg::default(), 0.0);
    for row in rows() {
        let mut left = (width - width_of(row)) / 2.0;
        for stack in row {
            stack.draw(&mut svg, left + stack.width() / 2.0, top, Anchor::Middle);
            left += stack.width() + GAP;
        }
        top += row.iter().map(Stack::height).fold(0.0, f64::max) + 6.0;
    }
    (svg, (width, top - 6.0))
}

/// A box with a port for each name that its edges give, on the side where they arrive.
fn component(diagram: &Diagram, node: &Node, ends: &Ends) -> Block {
    const ROW: f64 = 20.0;
    let port = |end: &End| (diagram.edges[end.edge].ports[end.which].as_str(), end.which);
    let mut rows = HashMap::new();
    let slots = [0, 1].map(|side| {
        let mut slots = Vec::new();
        for end in &ends[side] {
            rows.entry((side == 1, port(end))).or_insert_with(|| {
                slots.push((Stack::name(BODY, port(end).0), diagram.edges[end.edge].line));
                slots.len() - 1
            });
        }
        slots.extend(
            node.idle_ports[side].iter().map(|port| (Stack::name(BODY, &port.name), port.line)),
        );
        slots
    });
    let text = Stack::name(TITLE, &node.name).and(Stack::new(DETAIL, &node.lines, IN_BOX));
    let widest =
        |slots: &Vec<(Stack, Line)>| slots.iter().map(|(name, _)| name.width()).fold(0.0, f64::max);
    let wide = text.width().max(12.0 + slots.iter().map(widest).sum::<f64>()) + 2.0 * PADDING;
    let first_row = CLEARANCE + PADDING + text.height();
    let bottom = first_row + ROW * slots[0].len().max(slots[1].len()) as f64 + 6.0;
    let x = ARROW_ROOM + wide / 2.0;
    let slot =
        |side: f64, row: usize| (x + side * wide / 2.0, first_row + ROW * (row as f64 + 0.5));

    let mut svg = Svg::default();
    svg.rect((ARROW_ROOM, CLEARANCE), (wide, bottom - CLEARANCE), &style("white", INK, 1.4));
    text.draw(&mut svg, x, CLEARANCE + 8.0, Anchor::Middle);
    for (slots, (side, anchor)) in slots.iter().zip([(-1.0, Anchor::Start), (1.0, Anchor::End)]) {
        for (row, (name, line)) in slots.iter().enumerate() {
            let (x, y) = slot(side, row);
            svg.rect((x - 3.5, y - 3.5), (7.0, 7.0), &fill(symbols::color(*line)));
            name.draw(&mut svg, x - side * 9.0, y - name.height() / 2.0, anchor);
        }
    }
    figure((2.0 * x, bottom + CLEARANCE), svg, ends, |side, ends, at| {
        let (x, y) = slot(side, rows[&(side > 0.0, port(&ends[at]))]);
        (x + side * 3.5, y)
    })
}

/// Text with its edge running level beneath it.
pub fn edge_label(label: &Label) -> Block {
    let stack = Stack::label(label);
    let (width, under) = (stack.width() + 4.0, stack.height() + 10.0);
    let mut svg = Svg::default();
    stack.draw(&mut svg, width / 2.0, 8.0, Anchor::Middle);
    let (figures, attachments) = (vec![((0.0, 0.0), svg)], [vec![under], vec![under]]);
    Block { size: (width, under + 7.0), attachments, figures, ..Block::default() }
}

/// A dashed box around a group.
pub fn frame(name: &str, inside: Block) -> Block {
    const HEADING: f64 = 24.0;
    let name = shorten(name, 2 * NAME_CHARACTERS);
    let wide = inside.size.0.max(TITLE.width(&name)) + 2.0 * PADDING;
    let tall = HEADING + inside.size.1 + 4.0;
    let mut svg = Svg::default();
    let outline = style(GREY, GREY, 1.0) + r#" fill-opacity="0.08" stroke-dasharray="6 4" rx="6""#;
    svg.rect((4.0, CLEARANCE), (wide, tall), &outline);
    svg.text((4.0 + PADDING, CLEARANCE + 15.0), Anchor::Start, TITLE, &name);

    let corner = (4.0 + (wide - inside.size.0) / 2.0, CLEARANCE + HEADING);
    let lowered = |offsets: &Vec<f64>| offsets.iter().map(|offset| offset + corner.1).collect();
    let mut block = Block {
        size: (wide + 8.0, tall + 2.0 * CLEARANCE),
        attachments: inside.attachments.each_ref().map(lowered),
        frames: vec![((0.0, 0.0), svg)],
        ..Block::default()
    };
    block.embed(inside, corner);
    block
}
