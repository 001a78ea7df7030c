//! Writing SVG. Styles are attributes, so a picture survives being pasted into a slide.

use crate::text::escape;

pub const INK: &str = "#1f2933";
pub const MUTED: &str = "#616e7c";
pub const GRID: &str = "#e4e7eb";

pub type Point = (f64, f64);

/// Which part of a text is at its position.
#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub struct Font {
    pub size: f64,
    pub color: &'static str,
    pub bold: bool,
}

impl Font {
    pub const TITLE: Font = Font { size: 17.0, color: INK, bold: true };
    pub const HEADING: Font = Font { size: 13.0, color: INK, bold: true };
    pub const LABEL: Font = Font { size: 13.0, color: INK, bold: false };
    pub const SMALL: Font = Font { size: 12.0, color: MUTED, bold: false };

    pub fn width(self, text: &str) -> f64 {
        crate::text::width(text, self.size) * if self.bold { 1.07 } else { 1.0 }
    }
}

/// A picture's elements so far. Styles and raw markup must not hold a user's text unescaped.
#[derive(Default)]
pub struct Svg(String);

impl Svg {
    pub fn raw(&mut self, markup: &str) {
        self.0.push_str(markup);
        self.0.push('\n');
    }

    /// One line of text, vertically centred on its position.
    pub fn text(&mut self, (x, y): Point, anchor: Anchor, font: Font, text: &str) {
        if text.is_empty() {
            return;
        }
        let anchor = match anchor {
            Anchor::Start => "",
            Anchor::Middle => r#" text-anchor="middle""#,
            Anchor::End => r#" text-anchor="end""#,
        };
        let Font { size, color, bold } = font;
        let weight = if bold { r#" font-weight="bold""# } else { "" };
        let (y, text) = (y + 0.35 * size, escape(text));
        self.raw(&format!(
            r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}" fill="{color}"{anchor}{weight}>{text}</text>"#
        ));
    }

    pub fn path(&mut self, data: &str, style: &str) {
        if !data.is_empty() {
            self.raw(&format!(r#"<path d="{data}" {style}/>"#));
        }
    }

    pub fn line(&mut self, from: Point, to: Point, color: &str, width: f64) {
        self.path(&polyline([from, to]), &stroke(color, width));
    }

    pub fn circle(&mut self, (x, y): Point, radius: f64, style: &str) {
        self.raw(&format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" {style}/>"#));
    }

    pub fn rect(&mut self, (x, y): Point, (width, height): Point, style: &str) {
        self.raw(&format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" {style}/>"#
        ));
    }

    /// What `draw` adds, in a group with these attributes.
    pub fn group(&mut self, attributes: &str, draw: impl FnOnce(&mut Svg)) {
        self.raw(&format!("<g {attributes}>"));
        draw(self);
        self.raw("</g>");
    }

    /// What `draw` adds, with a text that shows while the pointer is over it.
    pub fn with_tip(&mut self, tip: &str, draw: impl FnOnce(&mut Svg)) {
        self.raw(&format!("<g><title>{}</title>", escape(tip)));
        draw(self);
        self.raw("</g>");
    }

    /// Another picture, with its origin here.
    pub fn place(&mut self, (x, y): Point, picture: Svg) {
        self.group(&format!(r#"transform="translate({x:.1} {y:.1})""#), |svg| svg.0 += &picture.0);
    }

    /// The whole document, on a white ground. `title` is what a screen reader says.
    pub fn finish(self, (width, height): Point, title: &str) -> String {
        let (width, height, title, body) = (width.ceil(), height.ceil(), escape(title), self.0);
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" aria-label="{title}" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" stroke-linejoin="round" stroke-linecap="round">
<rect width="{width}" height="{height}" fill="white"/>
{body}</svg>
"#
        )
    }
}

pub fn stroke(color: &str, width: f64) -> String {
    format!(r#"fill="none" stroke="{color}" stroke-width="{width}""#)
}

pub fn fill(color: &str) -> String {
    format!(r#"fill="{color}""#)
}

/// Path data through these points.
pub fn polyline(points: impl IntoIterator<Item = Point>) -> String {
    let command = |index| if index == 0 { 'M' } else { 'L' };
    points
        .into_iter()
        .enumerate()
        .map(|(at, (x, y))| format!("{}{x:.1} {y:.1}", command(at)))
        .collect()
}
