//! Snoopy's two forms of a net (Heiner and others, 2012): its own XML, and the text form ANDL.
//!
//! Both are read into a `Model`, whose formulas are still text, and written from one.

mod lower;
mod model;
mod print;
mod priorities;
mod raise;
mod read_andl;
mod read_xml;
mod write_andl;
mod write_xml;

use hyloom_ir::{Automaton, Diagnostic, Validated};
use hyloom_syntax::{Context, Written};

use crate::constants::{note_fixed_horizon, write_settable};
use crate::nets::{Raised, horizon_left_out, left_out};
use crate::xml::Document;

pub fn read_xml(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let document = Document::parse(&text, source).map_err(|error| vec![error])?;
    let model =
        read_xml::model(document.root(), &mut context.notes).map_err(|error| vec![error])?;
    context.notes.extend(document.unread(read_xml::INERT));
    lower::lower(&model, context)
}

pub fn read_andl(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let model = read_andl::model(&text, source, &mut context.notes).map_err(|error| vec![error])?;
    lower::lower(&model, context)
}

pub fn write_xml(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let mut written = write_settable(model, |model| write(model, "Snoopy's XML", write_xml::text))?;
    written.notes.extend(note_fixed_horizon(model));
    Ok(written)
}

pub fn write_andl(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let mut written = write_settable(model, |model| write(model, "ANDL", write_andl::text))?;
    written.notes.extend(horizon_left_out("ANDL", model));
    Ok(written)
}

fn write(
    model: &Validated,
    target: &'static str,
    text: fn(&model::Model) -> String,
) -> Result<Written, Vec<Diagnostic>> {
    let mut notes = Vec::new();
    let said = raise::raise(Raised::new(model, &mut notes)?, target, &mut notes)?;
    notes.extend(left_out(
        target,
        "measures",
        model.measures.iter().map(|measure| (&measure.name, measure.span)),
    ));
    Ok(Written::new(text(&said), notes))
}
