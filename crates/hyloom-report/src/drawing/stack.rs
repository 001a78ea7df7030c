//! Lines of text above each other, wrapped and cut to what a drawing has room for.

use super::diagram::Label;
use crate::svg::{Anchor, Font, INK, MUTED, Svg};
use crate::text::shorten;

pub const NAME_CHARACTERS: usize = 36;
pub const BODY: Font = Font { size: 12.5, color: INK, bold: false };

/// How much room a text gets.
#[derive(Clone, Copy)]
pub struct Room {
    pub characters: usize,
    pub lines: usize,
}

#[derive(Default)]
pub struct Stack {
    lines: Vec<(Font, String)>,
    /// The text, to show under the pointer, if some of it was cut.
    whole: Option<String>,
}

impl Stack {
    pub fn new(font: Font, texts: &[String], room: Room) -> Self {
        const TIP_CHARACTERS: usize = 2000;
        let wrapped = texts.iter().flat_map(|text| wrap(text, room.characters));
        let mut lines: Vec<_> = wrapped.take(room.lines + 1).map(|line| (font, line)).collect();
        let whole = (lines.len() > room.lines).then(|| shorten(&texts.join("\n"), TIP_CHARACTERS));
        if whole.is_some() {
            lines.truncate(room.lines);
            lines[room.lines - 1].1 += " …";
        }
        Self { lines, whole }
    }

    pub fn name(font: Font, name: &str) -> Self {
        let short = shorten(name, NAME_CHARACTERS);
        let whole = (short != name).then(|| name.into());
        Self { lines: if name.is_empty() { Vec::new() } else { vec![(font, short)] }, whole }
    }

    pub fn label(label: &Label) -> Self {
        let font = if label.name.is_empty() { BODY } else { Font { color: MUTED, ..BODY } };
        let room = Room { characters: 32, lines: 7 };
        Self::name(Font::HEADING, &label.name).and(Self::new(font, &label.lines, room))
    }

    /// With another under it.
    pub fn and(mut self, other: Stack) -> Self {
        self.lines.extend(other.lines);
        self.whole = [self.whole, other.whole].into_iter().flatten().reduce(|a, b| a + "\n" + &b);
        self
    }

    pub fn width(&self) -> f64 {
        self.lines.iter().map(|(font, line)| font.width(line)).fold(0.0, f64::max)
    }

    pub fn height(&self) -> f64 {
        self.lines.iter().map(|(font, _)| 1.25 * font.size).sum()
    }

    pub fn draw(&self, svg: &mut Svg, x: f64, mut top: f64, anchor: Anchor) {
        let mut draw = |svg: &mut Svg| {
            for (font, line) in &self.lines {
                svg.text((x, top + 0.625 * font.size), anchor, *font, line);
                top += 1.25 * font.size;
            }
        };
        match &self.whole {
            Some(whole) => svg.with_tip(whole, draw),
            None => draw(svg),
        }
    }
}

fn wrap(text: &str, characters: usize) -> impl Iterator<Item = String> {
    let mut rest = text.trim();
    std::iter::from_fn(move || {
        let end = match rest.char_indices().nth(characters) {
            Some((limit, _)) => best_break(rest, limit),
            None => rest.len(),
        };
        let line = &rest[..end];
        rest = rest[end..].trim_start();
        (!line.is_empty()).then(|| line.into())
    })
}

/// Where a line of at most `limit` bytes ends: late, outside brackets, and before the loosest operator.
fn best_break(text: &str, limit: usize) -> usize {
    let (mut depth, mut best) = (0.0, (f64::NEG_INFINITY, limit));
    for (at, character) in text.char_indices().take_while(|(at, _)| *at <= limit) {
        let (before, after) = text.split_at(at);
        let starts = |words: &[&str]| words.iter().any(|word| after.starts_with(word));
        let merit = match character {
            _ if before.ends_with([',', ';']) || starts(&[" + ", " - ", " and ", " or "]) => 0.5,
            _ if starts(&[" * ", " / ", " then ", " else "]) => 0.3,
            ' ' => -0.5,
            _ if before.ends_with('(') => -0.7,
            _ => f64::NEG_INFINITY,
        };
        let score = merit + 1.3 * (at as f64 / limit as f64).sqrt() - 0.45 * f64::sqrt(depth);
        best = if at > 0 && score > best.0 { (score, at) } else { best };
        depth = f64::max(depth + f64::from(character == '(') - f64::from(character == ')'), 0.0);
    }
    best.1
}
