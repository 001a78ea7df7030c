//! An element of a parsed file.

use std::borrow::Cow;

use hyloom_ir::{Diagnostic, Span};
use roxmltree::{Attribute, Node};

use super::Origin;
use super::unread::{Marks, Part};

/// Names are local: any namespace prefix is ignored.
///
/// To look at an element's attributes, text or children, or to find it by name, marks it as read.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub(super) node: Node<'a, 'a>,
    origin: Origin,
    /// Those of the whole document, by node.
    marks: &'a [Marks],
}

impl<'a> Element<'a> {
    pub(super) fn new(node: Node<'a, 'a>, origin: Origin, marks: &'a [Marks]) -> Self {
        Self { node, origin, marks }
    }

    pub(super) fn marks(self) -> &'a Marks {
        &self.marks[self.node.id().get_usize()]
    }

    pub(super) fn span_of(self, bytes: std::ops::Range<usize>) -> Span {
        self.origin.span(bytes)
    }

    /// Marks it and all that it holds as dealt with, so that none of it is warned of.
    pub fn pass_over(self) {
        self.marks().set(Part::Everything);
    }

    /// The same for every element and attribute of a namespace, in it or inside it.
    pub fn pass_over_namespace(self, uri: &str) {
        for element in self.descendants() {
            if element.namespace() == uri {
                element.pass_over();
            }
            let attributes = element.node.attributes().enumerate();
            for (position, _) in attributes.filter(|(_, own)| own.namespace() == Some(uri)) {
                element.marks().set(Part::Attribute(position));
            }
        }
    }

    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// The URI of its namespace, or the empty string.
    pub fn namespace(self) -> &'a str {
        self.node.tag_name().namespace().unwrap_or_default()
    }

    /// The `<name` that opens it.
    pub fn span(self) -> Span {
        let start = self.node.range().start;
        let rest = &self.node.document().input_text()[start..];
        let length = rest.find(|c: char| c.is_whitespace() || c == '>' || c == '/');
        self.origin.span(start..start + length.unwrap_or(0))
    }

    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.span(), message)
    }

    pub fn parent(self) -> Option<Self> {
        self.node.parent_element().map(|node| Self { node, ..self })
    }

    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        self.marks().set(Part::Itself);
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn children_named(self, name: &str) -> impl Iterator<Item = Self> + Clone {
        let named = self.children().filter(move |child| child.name() == name);
        named.inspect(|child| child.marks().set(Part::Itself))
    }

    /// The first child with this name whose attribute `key` has this value. Only that one is marked.
    pub fn child_with(self, name: &str, key: &str, value: &str) -> Option<Self> {
        let fits = |child: &Self| child.name() == name && child.peek(key) == Some(value);
        self.children().find(fits).inspect(|child| _ = child.attribute(key))
    }

    /// The first child with this name.
    pub fn child(self, name: &str) -> Option<Self> {
        self.children_named(name).next()
    }

    pub fn required_child(self, name: &str) -> Result<Self, Diagnostic> {
        self.child(name).ok_or_else(|| {
            self.error(format!("`{}` has no `{name}` element", self.name()))
                .with_hint(format!("add `<{name}>` inside it"))
        })
    }

    /// This element and all inside it, in the order of the file.
    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.node.descendants().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// The pieces of text and CDATA directly inside it.
    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        self.marks().set(Part::Text);
        self.node.children().filter(Node::is_text).filter_map(|node| node.text())
    }

    /// Those pieces joined, without white space at the ends.
    pub fn text(self) -> Cow<'a, str> {
        let mut texts = self.texts();
        match (texts.next(), texts.next()) {
            (only, None) => only.unwrap_or_default().trim().into(),
            _ => self.texts().collect::<String>().trim().to_owned().into(),
        }
    }

    /// Where [`Element::text`] stands, or the element's own span if it is not written literally.
    pub fn text_span(self) -> Span {
        let (range, text) = (self.node.range(), self.text());
        let written = self.node.document().input_text().get(range.clone()).unwrap_or_default();
        let inside = written.find('>').unwrap_or(0);
        let inside = written.find("<![CDATA[").map_or(inside, |at| at + "<![CDATA[".len());
        match written[inside..].find(&*text).filter(|_| !text.is_empty()) {
            Some(at) => {
                let start = range.start + inside + at;
                self.origin.span(start..start + text.len())
            }
            None => self.span(),
        }
    }

    /// The namespace, name and value of each attribute.
    pub fn attributes(self) -> impl Iterator<Item = (&'a str, &'a str, &'a str)> {
        self.node.attributes().map(|attribute| {
            (attribute.namespace().unwrap_or_default(), attribute.name(), attribute.value())
        })
    }

    /// An attribute with no prefix or with the element's own, and its position.
    fn find(self, name: &str) -> Option<(usize, Attribute<'a, 'a>)> {
        self.node.attributes().enumerate().find(|(_, attribute)| {
            attribute.name() == name
                && attribute.namespace().is_none_or(|uri| uri == self.namespace())
        })
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.marks().set(Part::Itself);
        let (position, attribute) = self.find(name)?;
        self.marks().set(Part::Attribute(position));
        Some(attribute.value())
    }

    /// An attribute's value, without marking it. For one that is read only if it has certain values.
    pub fn peek(self, name: &str) -> Option<&'a str> {
        self.find(name).map(|(_, attribute)| attribute.value())
    }

    /// Where an attribute's value stands, or the element's own span if it has none.
    pub fn attribute_span(self, name: &str) -> Span {
        self.find(name)
            .map_or_else(|| self.span(), |(_, attribute)| self.origin.span(attribute.range_value()))
    }

    pub fn required(self, name: &str) -> Result<&'a str, Diagnostic> {
        self.attribute(name).ok_or_else(|| {
            self.error(format!("`{}` has no `{name}` attribute", self.name()))
                .with_hint(format!("add `{name}=\"…\"`"))
        })
    }

    /// A numeric attribute, if it is there. `INF` and `NaN` are numbers.
    pub fn number(self, name: &str) -> Result<Option<f64>, Diagnostic> {
        self.parsed(name, "a number such as `2.5` or `1e-3`", |text| text.parse().ok())
    }

    /// A Boolean attribute, if it is there.
    pub fn flag(self, name: &str) -> Result<Option<bool>, Diagnostic> {
        self.parsed(name, "`true` or `false`", |text| match &*text.to_ascii_lowercase() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        })
    }

    fn parsed<T>(
        self,
        name: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Diagnostic> {
        let Some(text) = self.attribute(name) else { return Ok(None) };
        parse(text.trim()).map(Some).ok_or_else(|| {
            Diagnostic::error(self.attribute_span(name), format!("`{name}` cannot be `{text}`"))
                .with_hint(format!("write {expected}"))
        })
    }
}
