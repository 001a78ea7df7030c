//! Bars, each divided into the same named shares.

use super::{COLORS, MARGIN, WIDTH, header};
use crate::svg::{Anchor, Font, GRID, Svg, fill};
use crate::text::shorten;

/// The rows that one chart shows.
const ROWS: usize = 60;
const LABEL_CHARACTERS: usize = 36;

#[derive(Clone, Debug, Default)]
pub struct Shares {
    pub title: String,
    pub note: String,
    /// The names of the two shares. The first grows from the left and the second from the right.
    pub parts: [String; 2],
    /// Each row's label and shares, from 0 to 1.
    pub rows: Vec<(String, [f64; 2])>,
}

impl Shares {
    pub fn svg(&self) -> String {
        const ROW: f64 = 22.0;
        const COLORS_OF_PARTS: [&str; 2] = [COLORS[4], COLORS[0]];
        let (rows, omission) = super::first_rows(&self.rows, ROWS);
        let mut svg = Svg::default();
        let top = header(&mut svg, &self.title, &[&self.note, &omission]) + 14.0;
        let widths =
            rows.iter().map(|(label, _)| Font::LABEL.width(&shorten(label, LABEL_CHARACTERS)));
        let (left, right) = (MARGIN + 60.0 + widths.fold(0.0, f64::max), WIDTH - MARGIN - 48.0);
        let ends = [(left, Anchor::Start), (right, Anchor::End)];
        for ((name, color), (x, anchor)) in self.parts.iter().zip(COLORS_OF_PARTS).zip(ends) {
            svg.text((x, top), anchor, Font { color, ..Font::HEADING }, name);
        }
        for (index, (label, shares)) in rows.iter().enumerate() {
            let y = top + ROW * (index + 1) as f64;
            let widths = shares.map(|share| share.clamp(0.0, 1.0) * (right - left));
            let texts = shares.map(|share| format!("{:.1}%", 100.0 * share));
            let [first, second] = &self.parts;
            svg.text((MARGIN, y), Anchor::Start, Font::LABEL, &shorten(label, LABEL_CHARACTERS));
            svg.text((left - 6.0, y), Anchor::End, Font::SMALL, &texts[0]);
            svg.text((WIDTH - MARGIN, y), Anchor::End, Font::SMALL, &texts[1]);
            svg.with_tip(&format!("{label}\n{first} {}\n{second} {}", texts[0], texts[1]), |svg| {
                svg.rect((left, y - 7.0), (right - left, 14.0), &fill(GRID));
                svg.rect((left, y - 7.0), (widths[0], 14.0), &fill(COLORS_OF_PARTS[0]));
                svg.rect(
                    (right - widths[1], y - 7.0),
                    (widths[1], 14.0),
                    &fill(COLORS_OF_PARTS[1]),
                );
            });
        }
        svg.finish((WIDTH, top + ROW * (rows.len() + 1) as f64), &self.title)
    }
}
