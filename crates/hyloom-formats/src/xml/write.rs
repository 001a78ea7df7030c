//! XML as the writers build it. Whatever text goes in stays text.

use std::borrow::Cow;

/// An element to be written.
#[derive(Clone, Debug)]
pub struct Tag {
    name: &'static str,
    attributes: String,
    content: Vec<Content>,
}

#[derive(Clone, Debug)]
enum Content {
    Tag(Tag),
    Escaped(String),
}

impl Tag {
    pub fn new(name: &'static str) -> Self {
        Self { name, attributes: String::new(), content: Vec::new() }
    }

    /// Adds an attribute.
    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        // A parser reads literal line breaks and tabs in a value as spaces.
        let value = escaped(&value.to_string()).replace('"', "&quot;");
        let value = value.replace('\n', "&#10;").replace('\t', "&#9;");
        self.attributes.extend([" ", name, "=\"", &value, "\""]);
        self
    }

    /// Adds an attribute if it has a value.
    pub fn with_some(self, name: &'static str, value: Option<impl ToString>) -> Self {
        value.into_iter().fold(self, |tag, value| tag.with(name, value))
    }

    pub fn child(self, child: Tag) -> Self {
        self.children([child])
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Tag>) -> Self {
        self.content.extend(children.into_iter().map(Content::Tag));
        self
    }

    pub fn text(mut self, text: impl ToString) -> Self {
        self.content.push(Content::Escaped(escaped(&text.to_string())));
        self
    }

    pub fn cdata(mut self, text: impl ToString) -> Self {
        let text = legal(&text.to_string()).replace("]]>", "]]]]><![CDATA[>");
        self.content.push(Content::Escaped(format!("<![CDATA[{text}]]>")));
        self
    }

    /// This element, unless it has no content.
    pub fn unless_empty(self) -> Option<Self> {
        (!self.content.is_empty()).then_some(self)
    }

    /// A whole file in UTF-8, with this element outermost.
    pub fn document(&self) -> String {
        let mut out = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        self.print(&mut out, 0);
        out + "\n"
    }

    fn print(&self, out: &mut String, depth: usize) {
        out.extend(["<", self.name, &self.attributes]);
        if self.content.is_empty() {
            return out.push_str("/>");
        }
        out.push('>');
        let has_text = self.content.iter().any(|content| matches!(content, Content::Escaped(_)));
        let new_line = |out: &mut String, depth| {
            if !has_text {
                out.push('\n');
                out.extend(std::iter::repeat_n("  ", depth));
            }
        };
        for content in &self.content {
            new_line(out, depth + 1);
            match content {
                Content::Tag(tag) => tag.print(out, depth + 1),
                Content::Escaped(text) => out.push_str(text),
            }
        }
        new_line(out, depth);
        out.extend(["</", self.name, ">"]);
    }
}

fn escaped(text: &str) -> String {
    quick_xml::escape::partial_escape(legal(text)).replace('\r', "&#13;")
}

/// XML has no way to write most control characters.
fn legal(text: &str) -> Cow<'_, str> {
    let illegal = |c: char| {
        (c < ' ' && !matches!(c, '\t' | '\n' | '\r')) || matches!(c, '\u{fffe}' | '\u{ffff}')
    };
    if text.contains(illegal) { text.replace(illegal, "\u{fffd}").into() } else { text.into() }
}
