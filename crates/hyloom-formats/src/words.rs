//! Phrases for messages.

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
