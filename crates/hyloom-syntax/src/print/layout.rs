//! Wraps long statements into lines of a readable length.

use std::ops::Range;

const WIDTH: usize = 100;
/// The indent of a statement's continuation lines.
const INDENT: usize = 4;

/// A statement, broken where the notations let it go on: after a comma, before `+`, `and` or `or`.
/// It ends in a newline.
pub fn wrapped(statement: &str) -> String {
    let margin = statement.len() - statement.trim_start().len();
    let (mut text, mut column) = (String::new(), 0);
    let mut pieces = Vec::new();
    cut(0..statement.len(), &breaks(statement), &mut pieces);
    for piece in pieces.into_iter().map(|range| &statement[range]) {
        let length = piece.chars().count();
        if column > margin + INDENT && column + length > WIDTH {
            text.push('\n');
            // The piece starts with a space of its own.
            column = margin + INDENT - 1;
            text.push_str(&" ".repeat(column));
        }
        text.push_str(piece);
        column += length;
    }
    text + "\n"
}

/// Each space at which a line may break, with the number of brackets around it.
fn breaks(text: &str) -> Vec<(usize, i32)> {
    let (mut breaks, mut quote, mut depth) = (Vec::new(), None, 0);
    for (at, c) in text.char_indices() {
        match (c, quote) {
            ('`' | '"', None) => quote = Some(c),
            (_, Some(open)) if c == open => quote = None,
            ('(' | '[', None) => depth += 1,
            (')' | ']', None) => depth -= 1,
            (' ', None) => {
                let joins = [" + ", " and ", " or ", " || "]
                    .iter()
                    .any(|operator| text[at..].starts_with(operator));
                breaks.extend((joins || text[..at].ends_with(',')).then_some((at, depth)));
            }
            _ => {}
        }
    }
    breaks
}

/// Cuts a range that is too long for a line at its outermost breaks, and each part likewise.
fn cut(range: Range<usize>, breaks: &[(usize, i32)], pieces: &mut Vec<Range<usize>>) {
    let outermost =
        breaks.iter().map(|(_, depth)| *depth).min().filter(|_| range.len() > WIDTH - INDENT);
    let Some(outermost) = outermost else { return pieces.push(range) };
    let mut ends = breaks.iter().filter(|(_, depth)| *depth == outermost).map(|(at, _)| *at);
    let mut start = range.start;
    for inner in breaks.split(|(_, depth)| *depth == outermost) {
        let end = ends.next().unwrap_or(range.end);
        cut(start..end, inner, pieces);
        start = end;
    }
}

/// `const a = 1, b = 2`, on as many lines as it takes. Each item has its keyword, and those in a
/// row with the same one share it.
pub fn declarations<'k>(items: impl IntoIterator<Item = (&'k str, String)>) -> String {
    let (mut text, mut line, mut current) = (String::new(), String::new(), "");
    for (keyword, item) in items {
        if keyword == current && line.len() + item.len() + 2 <= WIDTH {
            line = line + ", " + &item;
            continue;
        }
        if !line.is_empty() {
            text += &wrapped(&line);
        }
        (line, current) = (format!("{keyword} {item}"), keyword);
    }
    if line.is_empty() { text } else { text + &wrapped(&line) }
}

/// The parts of a file that are not empty, each of whole lines, with an empty line between them.
pub fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n")
}
