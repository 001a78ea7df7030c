//! Turns a model's names into the identifiers of another tool's format.

use hyloom_ir::{Diagnostic, FreshNames, Span};

/// Hands out the names of one space in a format that has plain identifiers: ASCII letters, digits
/// and `_`, with no digit first.
pub struct Identifiers {
    target: &'static str,
    taken: FreshNames,
    /// The names that are valid identifiers, and not yet handed out.
    reserved: rustc_hash::FxHashSet<String>,
    /// The old name, the new one, and where it is declared.
    renamed: Vec<(String, String, Span)>,
}

impl Identifiers {
    /// `names` lists every name that will be asked for, so that a renamed one never takes the
    /// spelling of a valid one. `target` names the format in notes.
    pub fn new<'a>(
        target: &'static str,
        keywords: &[&str],
        names: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let fit = |name: &&str| identifier(name) == *name && !keywords.contains(name);
        let reserved: rustc_hash::FxHashSet<String> =
            names.into_iter().filter(fit).map(String::from).collect();
        let taken = reserved.iter().map(String::as_str).chain(keywords.iter().copied()).collect();
        Self { target, taken, reserved, renamed: Vec::new() }
    }

    /// The identifier for one of the model's names. A renaming is noted.
    pub fn take(&mut self, name: &str, span: Span) -> String {
        if let Some(kept) = self.reserved.take(name) {
            return kept;
        }
        let given = self.fresh(name);
        if given != name {
            self.renamed.push((name.into(), given.clone(), span));
        }
        given
    }

    /// An identifier for something that the writer adds, with no note.
    pub fn fresh(&mut self, wanted: &str) -> String {
        self.taken.take(&identifier(wanted))
    }

    /// A note for each of a few renamings, or one that lists many.
    pub fn into_notes(self) -> Vec<Diagnostic> {
        const FEW: usize = 5;
        let Self { target, renamed, .. } = self;
        if renamed.len() <= FEW {
            return renamed
                .iter()
                .map(|(old, new, span)| renaming(old, new, target, *span))
                .collect();
        }
        let pairs: Vec<_> =
            renamed.iter().map(|(old, new, _)| format!("`{old}` to `{new}`")).collect();
        let message =
            format!("{} names are renamed in {target}: {}", pairs.len(), pairs.join(", "));
        vec![Diagnostic::note(Span::default(), message)]
    }
}

pub(crate) fn renaming(old: &str, new: &str, target: &str, span: Span) -> Diagnostic {
    Diagnostic::note(span, format!("`{old}` is renamed `{new}` in {target}"))
}

/// `stage[2].up` is `stage_2_up`, and `α` is `alpha`.
fn identifier(name: &str) -> String {
    const GREEK: [&str; 25] = [
        "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
        "lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon",
        "phi", "chi", "psi", "omega",
    ];
    let (mut plain, mut gap) = (String::new(), false);
    for c in name.chars() {
        let mut buffer = [0; 4];
        let spelling = match c {
            '_' | '0'..='9' | 'a'..='z' | 'A'..='Z' => &*c.encode_utf8(&mut buffer),
            'α'..='ω' => GREEK[c as usize - 'α' as usize],
            'ä' | 'à' | 'á' | 'â' | 'ã' | 'å' => "a",
            'ë' | 'è' | 'é' | 'ê' => "e",
            'ï' | 'ì' | 'í' | 'î' => "i",
            'ö' | 'ò' | 'ó' | 'ô' | 'õ' | 'ø' => "o",
            'ü' | 'ù' | 'ú' | 'û' => "u",
            'ß' => "ss",
            _ => "",
        };
        if gap && !spelling.is_empty() && !plain.is_empty() {
            plain.push('_');
        }
        gap = spelling.is_empty();
        plain.push_str(spelling);
    }
    if !plain.starts_with(|c: char| !c.is_ascii_digit()) {
        plain.insert(0, 'n');
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fit_names_keep_their_spelling_and_the_others_are_reported() {
        let names = ["x[1]", "x_1", "time", "α", "2nd", "速度"];
        let mut identifiers = Identifiers::new("SBML", &["time"], names);
        let given = names.map(|name| identifiers.take(name, Span::default()));
        assert_eq!(given, ["x_1_2", "x_1", "time_2", "alpha", "n2nd", "n"]);
        assert_eq!(identifiers.into_notes().len(), 5);
    }

    #[test]
    fn many_renamings_share_one_note() {
        let mut identifiers = Identifiers::new("SBML", &[], []);
        (1..=40).for_each(|at| _ = identifiers.take(&format!("x[{at}]"), Span::default()));
        let [note] = &identifiers.into_notes()[..] else { panic!("several notes") };
        assert!(
            note.message.starts_with("40 names") && note.message.ends_with("`x[40]` to `x_40`")
        );
    }
}
