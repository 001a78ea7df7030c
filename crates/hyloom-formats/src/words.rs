//! Phrases for messages.

use hyloom_ir::{Diagnostic, Span, suggest};

/// The first few names in backticks, and how many more there are.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 5;
    let mut names = names.into_iter();
    let mut words: Vec<_> = names.by_ref().take(SHOWN).map(|name| format!("`{name}`")).collect();
    words.extend(Some(names.count()).filter(|&more| more > 0).map(|more| format!("{more} more")));
    match words.pop() {
        Some(last) if !words.is_empty() => format!("{} and {last}", words.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The error for a name that is not declared, with the nearest one that is.
pub fn unknown<'a>(
    what: &str,
    name: &str,
    span: Span,
    known: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    let mut known = Vec::from_iter(known);
    known.sort_unstable();
    let hint = match suggest(name, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if known.is_empty() => "declare it first".into(),
        None => format!("the choices are {}", listed(known)),
    };
    Diagnostic::error(span, format!("there is no {what} `{name}`")).with_hint(hint)
}
