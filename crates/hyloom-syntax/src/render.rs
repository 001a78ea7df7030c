//! Diagnostics as a person reads them.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use hyloom_ir::keyword::Caller;
use hyloom_ir::{Diagnostic, Severity, Sources, Span};

/// Diagnostics shown with their source lines. Later ones get a line each.
const IN_FULL: usize = 50;
/// Diagnostics shown at all. The rest are counted.
const SHOWN: usize = 500;
/// Other places shown for one diagnostic.
const RELATED: usize = 10;
/// Characters shown before the start of a span, and from it on.
const BEFORE: usize = 100;
const AFTER: usize = 120;
/// Characters of a message, which may quote a name of any length.
const MESSAGE: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colors {
    Plain,
    Terminal,
}

/// As [`render_for`] a user of the command line.
pub fn render(diagnostics: &[Diagnostic], sources: &Sources, colors: Colors) -> String {
    render_for(Caller::Program, diagnostics, sources, colors)
}

/// Each diagnostic with its `FILE:LINE:COLUMN`, source line and hint. It does not end in a newline.
pub fn render_for(
    caller: Caller,
    diagnostics: &[Diagnostic],
    sources: &Sources,
    colors: Colors,
) -> String {
    let renderer = match colors {
        Colors::Plain => Renderer::plain(),
        Colors::Terminal => Renderer::styled(),
    };
    let renderer = renderer.term_width(2 * (BEFORE + AFTER));
    let mut parts = Vec::new();
    for (at, diagnostic) in diagnostics.iter().enumerate().take(SHOWN) {
        let in_full = at < IN_FULL;
        let group = group(caller, diagnostic, sources);
        let text = renderer.clone().short_message(!in_full).render(&[group]);
        parts.push(if in_full { text + "\n" } else { text });
    }
    if diagnostics.len() > SHOWN {
        parts.push(format!("... and {} more", diagnostics.len() - SHOWN));
    }
    parts.join("\n").trim_end().to_owned()
}

fn group<'a>(caller: Caller, diagnostic: &'a Diagnostic, sources: &'a Sources) -> Group<'a> {
    let level = match diagnostic.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let mut group =
        Group::with_title(level.primary_title(shortened(&caller.spell(&diagnostic.message))));
    group = with_place(caller, group, sources, diagnostic.span, None);
    for (span, label) in diagnostic.related.iter().take(RELATED) {
        group = with_place(caller, group, sources, *span, Some(&caller.spell(label)));
    }
    match &diagnostic.hint {
        Some(hint) => {
            group.element(Level::HELP.with_name("hint").message(shortened(&caller.spell(hint))))
        }
        None => group,
    }
}

fn shortened(message: &str) -> String {
    let visible = |c: char| if c.is_control() && c != '\n' { '\u{fffd}' } else { c };
    let mut kept: String = message.chars().take(MESSAGE).map(visible).collect();
    if message.chars().nth(MESSAGE).is_some() {
        kept.push_str("...");
    }
    kept
}

/// Adds the line that `span` starts on. A place with a label is a related one.
fn with_place<'a>(
    caller: Caller,
    group: Group<'a>,
    sources: &'a Sources,
    span: Span,
    label: Option<&str>,
) -> Group<'a> {
    let Some((source, line, column)) = sources.locate(span) else { return group };
    let (excerpt, marked) = excerpt(&source.text, span);
    let kind = if label.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
    let snippet = Snippet::source(excerpt)
        .line_start(line)
        .annotation(kind.span(marked).label(label.map(shortened)));
    // An excerpt that is cut at the front would get the wrong column.
    if column - 1 > BEFORE {
        let origin = Origin::path(caller.spell(&source.name)).line(line).char_column(column);
        group.element(origin).element(snippet)
    } else {
        group.element(snippet.path(caller.spell(&source.name)))
    }
}

/// The part of its first line that surrounds a span, and the span's bytes in that.
fn excerpt(text: &str, span: Span) -> (String, Range<usize>) {
    let (before, after) = text.split_at(span.start as usize);
    let in_line = |c: &char| *c != '\n';
    let bytes = |chars: &mut dyn Iterator<Item = char>, most| -> usize {
        chars.take_while(in_line).take(most).map(char::len_utf8).sum()
    };
    let (hidden, lead) = before.split_at(before.len() - bytes(&mut before.chars().rev(), BEFORE));
    let (rest, beyond) = after.split_at(bytes(&mut after.chars(), AFTER));
    let dots = |next: Option<char>| if next.is_some_and(|c| in_line(&c)) { "..." } else { "" };
    let (front, back) = (dots(hidden.chars().next_back()), dots(beyond.chars().next()));
    let start = front.len() + lead.len();
    let length = rest.floor_char_boundary(span.end.saturating_sub(span.start) as usize);
    (format!("{front}{lead}{rest}{back}\n"), start..start + length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_line_is_cut_and_keeps_its_column() {
        let mut sources = Sources::default();
        let text = format!("first\n{}typo{}", "é + ".repeat(50_000), " + y".repeat(50_000));
        let at = text.find("typo").unwrap();
        let span = Span::new(sources.add("long.ghpn", text), at..at + 4);
        let shown = render(&[Diagnostic::error(span, "unknown")], &sources, Colors::Plain);
        assert!(shown.contains("long.ghpn:2:200001") && shown.contains("^^^^"), "{shown}");
        assert!(shown.len() < 1000);
    }

    #[test]
    fn a_flood_of_errors_is_counted() {
        let mut sources = Sources::default();
        let span = Span::new(sources.add("m.ghpn", "x"), 1..1);
        let shown = render(&vec![Diagnostic::error(span, "bad"); 600], &sources, Colors::Plain);
        assert_eq!(shown.matches("m.ghpn:1:2").count(), SHOWN);
        assert!(shown.ends_with("and 100 more"));
    }
}
