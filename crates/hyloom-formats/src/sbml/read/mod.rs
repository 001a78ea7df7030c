//! Reads SBML: from XML to a [`model::Model`], and from that to the IR.

mod annotated;
mod events;
mod kinetics;
mod lower;
mod math;
mod model;
mod operators;
mod parse;
mod support;
mod time;
mod units;

use hyloom_ir::{Automaton, Diagnostic};
use hyloom_syntax::Context;

use crate::xml::Document;

/// What has no effect on a run. Units are never converted, and a kinetic law is the whole rate,
/// whatever its modifiers.
const INERT: &str = "notes, annotation, listOfUnitDefinitions, listOfCompartmentTypes, \
    listOfSpeciesTypes, listOfModifiers, @id, @name, @metaid, @sboTerm, @units, @substanceUnits, \
    @timeUnits, @volumeUnits, @areaUnits, @lengthUnits, @extentUnits, @spatialSizeUnits, \
    sbml@version, model@conversionFactor, @outside, @compartmentType, @speciesType, @charge, \
    @reversible, reaction@compartment, speciesReference@constant, \
    parameter@constant";

pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let document = Document::parse(&text, source).map_err(|error| vec![error])?;
    let (element, level) = support::check(document.root(), &mut context.notes)?;
    let model = parse::model(element, level, context).map_err(|error| vec![error])?;
    context.partition_notes.extend(units::taken_as_counts(element, level));
    context.notes.extend(document.unread(INERT));
    lower::lower(&model, context).map_err(|error| vec![error])
}
