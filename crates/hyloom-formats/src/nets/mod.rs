//! What the formats of Petri nets share.

mod assembly;
mod capacity;
pub mod layout;

use hyloom_ir::keyword::UNTIL;
use hyloom_ir::{Diagnostic, Span, Validated};
use hyloom_net::Net;

use crate::words::listed;
pub use assembly::{ArcKind, Assembly, misjoined, note_untimed};
pub use capacity::add_complements;

/// A model as a net, and that net's own automaton, which has the same ids and knows the values.
pub struct Raised {
    pub net: Net,
    pub model: Validated,
}

impl Raised {
    pub fn new(model: &Validated, notes: &mut Vec<Diagnostic>) -> Result<Self, Vec<Diagnostic>> {
        let net = hyloom_net::raise(model, notes)?;
        Ok(Self { model: net.clone().lower().validate()?, net })
    }
}

/// Says which items a format has no room for.
pub fn left_out<'a>(
    target: &str,
    what: &str,
    items: impl IntoIterator<Item = (&'a String, Span)>,
) -> Option<Diagnostic> {
    let mut items = items.into_iter().peekable();
    let span = items.peek()?.1;
    let names = listed(items.map(|(name, _)| name.as_str()));
    Some(Diagnostic::warning(
        span,
        format!("{target} has no {what}, so they are left out: {names}"),
    ))
}

pub fn horizon_left_out(target: &str, model: &Validated) -> Option<Diagnostic> {
    let until = model.horizon()?;
    let note = Diagnostic::note(model.until_span, format!("{target} has no horizon"));
    Some(note.with_hint(format!("run it with `{}`", UNTIL.with(until))))
}
