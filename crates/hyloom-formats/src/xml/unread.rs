//! Finds what a reader has not looked at, so that nothing in a file is passed over in silence.
//!
//! An [`Element`] records each look at itself, its text and its attributes. Once a reader has
//! finished, whatever it never looked at gets a warning, unless its format lists that as inert:
//! known to have no effect on a run, as a drawing or a comment.

use std::cell::Cell;

use hyloom_ir::Diagnostic;
use roxmltree::Node;
use rustc_hash::FxHashSet;

use super::Element;

/// Which parts of one element have been looked at, a bit for each.
#[derive(Clone, Default)]
pub(super) struct Marks(Cell<u64>);

#[derive(Clone, Copy)]
pub(super) enum Part {
    Itself,
    Text,
    /// The element and all that it holds.
    Everything,
    /// By its position. Those from the 61st on share one bit.
    Attribute(usize),
}

impl Part {
    fn bit(self) -> u64 {
        match self {
            Self::Itself => 1,
            Self::Text => 2,
            Self::Everything => 4,
            Self::Attribute(position) => 8 << position.min(60),
        }
    }
}

impl Marks {
    pub fn set(&self, part: Part) {
        self.0.set(self.0.get() | part.bit() | Part::Itself.bit());
    }

    fn has(&self, part: Part) -> bool {
        self.0.get() & part.bit() != 0
    }
}

/// The attributes that tell apart elements of one name, as in `<property key="weight">`.
const KEYS: [&str; 3] = ["tool", "key", "name"];

/// The namespaces of XML itself and of its schemas start so.
const W3C: &str = "http://www.w3.org/";

/// One entry in a list of what is inert: `[parent/]element[=value]` or `[element]@attribute[=value]`.
/// An element's value is its key or its text.
struct Rule<'a> {
    is_attribute: bool,
    /// Empty for any.
    holder: &'a str,
    name: &'a str,
    value: Option<&'a str>,
}

impl<'a> Rule<'a> {
    fn parse(entry: &'a str) -> Self {
        let (path, value) = entry.split_once('=').map_or((entry, None), |(a, b)| (a, Some(b)));
        let (holder, name) = path.split_once(['/', '@']).unwrap_or(("", path));
        Self { is_attribute: path.contains('@'), holder, name, value }
    }

    fn covers(&self, holder: &str, name: &str, value: impl Fn() -> &'a str) -> bool {
        self.name == name
            && (self.holder.is_empty() || self.holder == holder)
            && self.value.is_none_or(|wanted| wanted == value())
    }
}

fn key<'a>(node: Node<'a, 'a>) -> Option<(&'static str, &'a str)> {
    KEYS.into_iter().find_map(|key| Some((key, node.attribute(key)?)))
}

/// The first piece of text at any depth inside an element.
fn first_text<'a>(node: Node<'a, 'a>) -> &'a str {
    let texts = node.descendants().filter(Node::is_text).filter_map(|text| text.text());
    texts.map(str::trim).find(|text| !text.is_empty()).unwrap_or_default()
}

/// A warning for each kind of thing under `root` that is neither read nor `inert`, which is a list
/// of [`Rule`]s with a comma between them.
pub(super) fn warnings<'a>(root: Element<'a>, inert: &'a str) -> Vec<Diagnostic> {
    let rules = inert.split(',').map(|entry| Rule::parse(entry.trim()));
    let (attributes, elements): (Vec<_>, Vec<_>) = rules.partition(|rule| rule.is_attribute);
    let (mut warnings, mut kinds) = (Vec::new(), FxHashSet::default());
    let mut warn = |span, what: String, value: &str| {
        let value: String = value.lines().next().unwrap_or_default().chars().take(40).collect();
        let value = if value.is_empty() { value } else { format!(", here `{value}`,") };
        let warning = Diagnostic::warning(span, format!("{what}{value} is not read"));
        let warning = warning.with_hint("check that the model means the same without it");
        warnings.extend(kinds.insert(what).then_some(warning));
    };
    let mut pending = vec![(root, "")];
    while let Some((element, parent)) = pending.pop() {
        let (node, marks, name) = (element.node, element.marks(), element.name());
        let value = || key(node).map_or_else(|| first_text(node), |(_, value)| value);
        if marks.has(Part::Everything)
            || elements.iter().any(|rule| rule.covers(parent, name, value))
        {
            continue;
        }
        if !marks.has(Part::Itself) {
            let key =
                key(node).map(|(key, value)| format!(" {key}=\"{value}\"")).unwrap_or_default();
            warn(element.span(), format!("`<{name}{key}>` in `{parent}`"), first_text(node));
            continue;
        }
        for (position, attribute) in node.attributes().enumerate() {
            let (own, value) = (attribute.name(), attribute.value().trim());
            let is_inert = attribute.namespace().is_some_and(|uri| uri.starts_with(W3C))
                || attributes.iter().any(|rule| rule.covers(name, own, || value));
            if !marks.has(Part::Attribute(position)) && !is_inert {
                let span = element.span_of(attribute.range());
                warn(span, format!("the attribute `{own}` of `{name}`"), value);
            }
        }
        if !marks.has(Part::Text) && !element.text().is_empty() {
            warn(element.text_span(), format!("the text in `{name}`"), &element.text());
        }
        let first = pending.len();
        pending.extend(element.children().map(|child| (child, name)));
        pending[first..].reverse();
    }
    warnings
}

#[cfg(test)]
mod tests {
    use crate::xml::Document;

    #[test]
    fn whatever_is_neither_read_nor_inert_is_named_once() {
        let text = r#"<net id="n" xml:lang="en"><graphics><dot/></graphics>
            <place size="2" urgent="false" colour="red">stray<bound>4</bound><bound>5</bound></place>
            <place urgent="true" colour="red"><tool name="ours"><a/></tool><tool name="theirs"/></place>
            <skipped><deep x="1"/></skipped></net>"#;
        let document = Document::parse(text, 1).unwrap();
        document.root().child("skipped").unwrap().pass_over();
        for place in document.root().children_named("place") {
            let _ = (place.attribute("size"), place.child("bound").map(|bound| bound.text()));
        }
        let warnings = document.unread("graphics, net@id, @urgent=false, place/tool=ours");
        assert_eq!(
            Vec::from_iter(warnings.iter().map(|warning| &*warning.message)),
            [
                "the attribute `colour` of `place`, here `red`, is not read",
                "the text in `place`, here `stray`, is not read",
                "`<bound>` in `place`, here `5`, is not read",
                "the attribute `urgent` of `place`, here `true`, is not read",
                "`<tool name=\"theirs\">` in `place` is not read",
            ]
        );
    }
}
