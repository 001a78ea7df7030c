//! Recognising a format by a file's content.

use crate::xml;

/// A format that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Sbml,
    Snoopy,
    Andl,
    Pnml,
    SpaceEx,
    Hpng,
}

impl Format {
    /// The format of a decoded text, by its beginning alone, so that a damaged file still reaches
    /// the reader that can say what is wrong with it.
    pub fn recognise(text: &str) -> Option<Self> {
        let Some(root) = xml::root_name(text) else {
            return opens_a_net(text).then_some(Self::Andl);
        };
        match &*root.to_ascii_lowercase() {
            "sbml" => Some(Self::Sbml),
            "snoopy" => Some(Self::Snoopy),
            "pnml" => Some(Self::Pnml),
            "sspaceex" => Some(Self::SpaceEx),
            "hpng" => Some(Self::Hpng),
            _ => None,
        }
    }
}

/// Whether the text starts, after any comments, with a class of net and `[`, as in `spn [name]`.
fn opens_a_net(text: &str) -> bool {
    let mut rest = text.trim_start_matches('\u{feff}').trim_start();
    while let Some((_, end)) =
        [("//", "\n"), ("/*", "*/")].into_iter().find(|(start, _)| rest.starts_with(start))
    {
        rest = rest.split_once(end).map_or("", |(_, after)| after).trim_start();
    }
    let (class, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(0));
    class.ends_with("pn") && after.trim_start().starts_with('[')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_are_recognised_by_their_beginning() {
        for (text, format) in [
            ("<?xml version='1.0'?>\n<!DOCTYPE s>\n<s:sbml xmlns:s='u'><mod", Some(Format::Sbml)),
            ("<?xml-stylesheet href='a'?><Snoopy version='2'>", Some(Format::Snoopy)),
            ("// made by\n/* a tool */ spn [two words] {", Some(Format::Andl)),
            ("<html/>", None),
            ("place pn = 1", None),
        ] {
            assert_eq!(Format::recognise(text), format, "{text}");
        }
    }
}
