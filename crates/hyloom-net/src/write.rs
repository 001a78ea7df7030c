//! Any model as `.ghpn` or `.fohpn` text.

use hyloom_ir::{Automaton, Diagnostic, Validated};
use hyloom_syntax::{Printer, Written, declarations, paragraphs, wrapped};

use crate::raise::{to_first_order_net, to_net};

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

fn print(net: Automaton, mut notes: Vec<Diagnostic>) -> Result<Written, Vec<Diagnostic>> {
    let net = net.validate()?;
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
    let transitions = net.transitions.ids().map(|id| wrapped(&printer.transition(id))).collect();
    let results = printer.observables() + &printer.measures();
    let text = paragraphs([printer.header(), places, transitions, printer.selection(), results]);
    notes.append(&mut printer.notes);
    Ok(Written::new(text, notes))
}
