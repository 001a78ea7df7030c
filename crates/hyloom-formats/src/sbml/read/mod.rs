//! Reads SBML: from XML to a [`model::Model`], and from that to the IR.

mod events;
mod kinetics;
mod lower;
mod math;
mod model;
mod parse;
mod support;
mod time;
mod units;

use hyloom_ir::{Automaton, Diagnostic};
use hyloom_syntax::Context;

use crate::xml::Document;

pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let document = Document::parse(&text, source).map_err(|error| vec![error])?;
    let (element, level) = support::check(document.root(), &mut context.notes)?;
    let model = parse::model(element, level, context).map_err(|error| vec![error])?;
    context.partition_notes.extend(units::taken_as_counts(element, level));
    lower::lower(&model).map_err(|error| vec![error])
}
