//! Any model as `.ghpn` or `.fohpn` text.

use hyloom_ir::{Diagnostic, Validated};
use hyloom_syntax::{Later, Printer, Written, declarations, paragraphs, wrapped};

use crate::modes::gather;
use crate::raise::{RaisedNet, to_first_order_net, to_net};

/// A [`hyloom_syntax::Writer`]. Speed ranges stay ranges, so unfold a policy first.
pub fn write_generalized(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let mut notes = Vec::new();
    print(to_net(model, &mut notes)?, notes)
}

/// A [`hyloom_syntax::Writer`] that gives every continuous transition a speed range.
pub fn write_first_order(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let mut notes = Vec::new();
    print(to_first_order_net(model, &mut notes)?, notes)
}

fn print(raised: RaisedNet, mut notes: Vec<Diagnostic>) -> Result<Written, Vec<Diagnostic>> {
    let RaisedNet { net, mut groups, difference } = raised;
    let net = net.validate()?;
    notes.extend(difference);
    if !groups.is_empty()
        && let Err(errors) = gather(net.automaton().clone(), &groups)
    {
        let why = "its agent's modes can only be plain places";
        notes.extend(errors.first().map(|error| Later::Both.differs(error.span, why)));
        groups.clear();
    }
    let mut printer = Printer::new(&net, &[]);
    let places = declarations(net.variables.entries().map(|(id, place)| {
        let (name, initial) = (&printer.names.variables[id], printer.expr(&place.initial));
        let capacity = printer.clause(" capacity", place.upper.as_ref());
        let hidden = if place.hidden { " hidden" } else { "" };
        (
            if place.whole { "place" } else { "fluid" },
            format!("{name} = {initial}{capacity}{hidden}"),
        )
    }));
    let modes = groups.iter().map(|group| {
        let names: Vec<_> = group.places.iter().map(|&id| &*printer.names.variables[id]).collect();
        wrapped(&format!("modes {}", names.join(", ")))
    });
    let places = places + &modes.collect::<String>();
    let transitions = net.transitions.ids().map(|id| wrapped(&printer.transition(id))).collect();
    let results = printer.observables() + &printer.measures();
    let text = paragraphs([printer.header(), places, transitions, printer.selection(), results]);
    notes.append(&mut printer.notes);
    Ok(Written::new(text, notes))
}
