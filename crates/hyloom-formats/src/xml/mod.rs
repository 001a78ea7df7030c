//! XML as the readers see it: elements by their local names, each with its place in the file.

mod element;
mod unread;
mod write;

use hyloom_ir::{Diagnostic, Span};
use quick_xml::events::Event;

pub use element::Element;
pub use write::Tag;

/// Levels of nested elements.
pub const NESTING: usize = 1024;

/// Bytes that a file's own entities may expand to. Those in other files are never fetched.
pub const ENTITY_BYTES: usize = 16 << 20;

/// A well-formed file within the limits.
pub struct Document<'a> {
    tree: roxmltree::Document<'a>,
    origin: Origin,
    marks: Vec<unread::Marks>,
}

/// Where the parsed text starts.
#[derive(Clone, Copy)]
struct Origin {
    source: u32,
    offset: usize,
}

impl Origin {
    fn span(self, bytes: std::ops::Range<usize>) -> Span {
        Span::new(self.source, self.offset + bytes.start..self.offset + bytes.end)
    }
}

impl<'a> Document<'a> {
    /// Parses the decoded `text` of a source.
    pub fn parse(text: &'a str, source: u32) -> Result<Self, Diagnostic> {
        let body = without_padding(text);
        let origin = Origin { source, offset: text.len() - body.len() };
        let body = body.trim_end_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\x1a');
        check_entities(body, origin)?;
        let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
        let tree = roxmltree::Document::parse_with_options(body, options)
            .map_err(|error| malformed(&error, body, origin))?;
        let marks = vec![unread::Marks::default(); tree.descendants().count()];
        let document = Self { tree, origin, marks };
        document.check_nesting()?;
        Ok(document)
    }

    pub fn root(&self) -> Element<'_> {
        Element::new(self.tree.root_element(), self.origin, &self.marks)
    }

    /// Warnings of what has not been looked at, apart from what the list `inert` names. A reader
    /// calls this last.
    pub fn unread(&self, inert: &str) -> Vec<Diagnostic> {
        unread::warnings(self.root(), inert)
    }

    fn check_nesting(&self) -> Result<(), Diagnostic> {
        let mut pending = vec![(self.root(), 1)];
        while let Some((element, depth)) = pending.pop() {
            if depth > NESTING {
                let message = format!("elements nest past the XML nesting limit of {NESTING}");
                return Err(element.error(message).with_hint("split what is nested this deep"));
            }
            let children = element.node.children().filter(roxmltree::Node::is_element);
            pending.extend(
                children.map(|child| (Element::new(child, self.origin, &self.marks), depth + 1)),
            );
        }
        Ok(())
    }
}

/// Editors leave blank lines and byte-order marks before the declaration, where XML allows none.
fn without_padding(text: &str) -> &str {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}

/// The local name of the outermost element, even if the rest of the text is malformed.
pub fn root_name(text: &str) -> Option<String> {
    let text = without_padding(text);
    let mut reader = quick_xml::Reader::from_str(text.starts_with('<').then_some(text)?);
    loop {
        let start = reader.buffer_position() as usize;
        if matches!(
            reader.read_event(),
            Ok(Event::Start(_) | Event::Empty(_) | Event::Eof) | Err(_)
        ) {
            let tag = text.get(start..)?.trim_start().strip_prefix('<')?;
            let name = tag.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next()?;
            return name.rsplit(':').next().map(String::from);
        }
    }
}

/// The parser stops entities that nest, at 255 references from each use, but not a long entity
/// that is used often.
fn check_entities(text: &str, origin: Origin) -> Result<(), Diagnostic> {
    const DECLARATION: &str = "<!ENTITY";
    const PREDEFINED: [&str; 6] = ["#", "lt;", "gt;", "amp;", "quot;", "apos;"];
    let Some(first) = text.find(DECLARATION) else { return Ok(()) };
    let uses = |text: &str| {
        let references = text.split('&').skip(1);
        references.filter(|rest| !PREDEFINED.iter().any(|name| rest.starts_with(name))).count()
    };
    let (mut longest, mut nested, mut rest) = (0, false, &text[first..]);
    while let Some(value) = rest.split_once(DECLARATION).and_then(|(_, after)| quoted(after)) {
        longest = longest.max(value.0.len());
        nested |= uses(value.0) > 0;
        rest = value.1;
    }
    if uses(text).saturating_mul(longest).saturating_mul(if nested { 256 } else { 1 })
        <= ENTITY_BYTES
    {
        return Ok(());
    }
    let message =
        format!("the entities could expand past the XML entity limit of {ENTITY_BYTES} bytes");
    let span = origin.span(first..first + DECLARATION.len());
    Err(Diagnostic::error(span, message).with_hint("write their text out where they are used"))
}

/// The first quoted string in `text`, and what follows its opening quote.
fn quoted(text: &str) -> Option<(&str, &str)> {
    let (quote, inside) = text[text.find(['"', '\''])?..].split_at(1);
    Some((inside.split(quote).next()?, inside))
}

fn malformed(error: &roxmltree::Error, text: &str, origin: Origin) -> Diagnostic {
    use roxmltree::Error::*;
    let position = error.pos();
    let lines = text.split_inclusive('\n').take(position.row as usize - 1);
    let line_start: usize = lines.map(str::len).sum();
    let column = text[line_start..].char_indices().nth(position.col as usize - 1);
    let at = column.map_or(text.len(), |(at, _)| line_start + at);
    let stray_text =
        matches!(error, UnknownToken(_)) && !text[at..].starts_with('<') && at < text.len();
    let cut_in_markup = !text[at..].contains('>') && !stray_text;
    if cut_in_markup || matches!(error, UnexpectedEndOfStream | UnclosedRootNode | NoRootNode) {
        let last = text.char_indices().next_back().map_or(0, |(at, _)| at);
        return Diagnostic::error(origin.span(last..text.len()), "the XML ends too soon")
            .with_hint("the file looks truncated: save or download it again");
    }
    let reason = error.to_string().replace(&format!(" at {position}"), "");
    let hint = match error {
        UnknownEntityReference(..) => {
            "entities in other files are never fetched; write the text out"
        }
        MalformedEntityReference(_) => "write a literal `&` as `&amp;`",
        EntityReferenceLoop(_) => {
            "the limit is 10 levels of entities, and 255 references from each use"
        }
        InvalidAttributeValue(_) | InvalidName(_) => "write a literal `<` as `&lt;`",
        _ => "correct it here, or save the file again from the tool that made it",
    };
    let end = at + text[at..].chars().next().map_or(0, char::len_utf8);
    Diagnostic::error(origin.span(at..end), format!("malformed XML: {reason}")).with_hint(hint)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> Diagnostic {
        Document::parse(text, 1).err().expect("the text is refused")
    }

    #[test]
    fn prefixes_and_padding_change_nothing() {
        let text = "\u{feff}\n<?xml version='1.0'?><!-- <no> --><p:a xmlns:p='u' p:k=' 2 '><p:b> x <!-- -->y</p:b></p:a>\n";
        let document = Document::parse(text, 1).unwrap();
        let (root, child) = (document.root(), document.root().child("b").unwrap());
        assert_eq!(root_name(text).as_deref(), Some("a"));
        assert_eq!((root.number("k"), &*child.text()), (Ok(Some(2.0)), "x y"));
        assert_eq!(&text[child.span().start as usize..child.span().end as usize], "<p:b");
    }

    #[test]
    fn a_file_cut_anywhere_is_reported_at_its_end() {
        let text = "<?xml version='1.0'?>\n<model id='é'>\n<!-- c --><b>x &amp; <![CDATA[y]]></b><c/>\n</model>";
        for (cut, _) in text.char_indices().skip(1) {
            let error = refusal(&text[..cut]);
            assert_eq!(error.message, "the XML ends too soon", "{}", &text[..cut]);
            assert_eq!(error.span.end as usize, text[..cut].trim_end().len());
        }
        assert_eq!(root_name("<?xml version='1.0'?>\n<sbml level").as_deref(), Some("sbml"));
    }

    #[test]
    fn entities_are_bounded_and_never_fetched() {
        let with = |value: &str, uses: usize| {
            format!("<!DOCTYPE a [<!ENTITY e {value}>]><a>{}</a>", "&e;".repeat(uses))
        };
        assert_eq!(Document::parse(&with("'x'", 2), 1).unwrap().root().text(), "xx");
        let long = with(&format!("'{}'", "x".repeat(10_000)), 10_000);
        assert!(refusal(&long).message.contains("entity limit"));
        assert!(refusal(&with("'&e;'", 1)).message.contains("loop"));
        assert!(refusal(&with("SYSTEM 'other.txt'", 1)).hint.unwrap().contains("never fetched"));
    }

    #[test]
    fn nesting_is_bounded() {
        let nested = |depth: usize| "<a>".repeat(depth) + &"</a>".repeat(depth);
        assert!(Document::parse(&nested(NESTING), 1).is_ok());
        assert!(refusal(&nested(100_000)).message.contains("limit of 1024"));
    }

    #[test]
    fn written_text_stays_text() {
        let odd = "<a> & \"b\"\n]]> 'c'";
        let tag = Tag::new("r").with("k", odd).child(Tag::new("t").text(odd));
        let text =
            tag.child(Tag::new("c").cdata(odd)).child(Tag::new("n").text("\u{1}")).document();
        let document = Document::parse(&text, 1).unwrap();
        let texts: Vec<_> = document.root().children().map(Element::text).collect();
        assert_eq!(texts, [odd, odd, "\u{fffd}"]);
        assert_eq!(document.root().attribute("k"), Some(odd));
    }
}
