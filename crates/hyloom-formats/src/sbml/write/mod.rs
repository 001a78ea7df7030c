//! Writes SBML Level 3 Version 2.

mod events;
mod math;
mod reactions;
mod symbols;

use hyloom_ir::{Diagnostic, Expr, Span, Validated};
use hyloom_syntax::{Written, format_number};

use super::event;
use crate::constants::write_settable;
use crate::plain::{Flows, Plain, Refusals, Timers, measures_left_out, without_actions};
use crate::xml::Tag;
use symbols::Symbols;

const TARGET: &str = "SBML";

pub fn write(model: &Validated) -> Result<Written, Refusals> {
    write_settable(model, document)
}

fn document(model: &Validated) -> Result<Written, Refusals> {
    let mut notes = Vec::from_iter(measures_left_out(model.measures.iter(), TARGET));
    let horizon = |until| {
        Diagnostic::note(
            model.until_span,
            format!("SBML holds no horizon: run the file until {until}"),
        )
    };
    notes.extend(model.horizon().map(horizon));
    let plain = match event::recognise(model) {
        Some(_) => Plain::new(model, TARGET, Timers::ThatRestart, &mut notes)?,
        None => Plain::new(
            &without_actions(model, &mut notes)?,
            TARGET,
            Timers::ThatRestart,
            &mut notes,
        )?,
    };

    let mut flows = Flows::new(&plain, TARGET);
    notes.extend(flows.note_signs());
    let (reactions, events) =
        match (reactions::of(&plain, &mut flows, &mut notes), events::of(&plain, &flows)) {
            (Ok(reactions), Ok(events)) => (reactions, events),
            (reactions, events) => {
                return Err(reactions.err().into_iter().chain(events.err()).flatten().collect());
            }
        };
    let mut file =
        File { symbols: Symbols::new(&plain.model, &reactions, &events), lists: Lists::default() };
    file.fill(&plain, &reactions, &events).map_err(|error| vec![error])?;
    let text = file.document(reactions.iter().any(|reaction| !reaction.transition.is_flow()));
    notes.extend(file.symbols.identifiers.into_notes());
    Ok(Written::new(text, notes))
}

/// A file as it is filled.
struct File<'a> {
    symbols: Symbols<'a>,
    lists: Lists,
}

#[derive(Default)]
struct Lists {
    compartments: Vec<Tag>,
    species: Vec<Tag>,
    parameters: Vec<Tag>,
    initial_assignments: Vec<Tag>,
    rules: Vec<Tag>,
    constraints: Vec<Tag>,
    reactions: Vec<Tag>,
    events: Vec<Tag>,
}

impl File<'_> {
    fn fill(
        &mut self,
        plain: &Plain,
        reactions: &[reactions::Reaction],
        events: &events::Events,
    ) -> Result<(), Diagnostic> {
        symbols::declare_all(self)?;
        reactions::add_reactions(self, reactions)?;
        for (invariant, span) in &plain.invariants {
            self.lists
                .constraints
                .push(Tag::new("constraint").child(self.symbols.condition(invariant, *span)?));
        }
        events::add_events(self, events)
    }

    /// Adds an assignment rule or a rate rule.
    fn add_rule(
        &mut self,
        kind: &'static str,
        id: &str,
        value: &Expr,
        span: Span,
    ) -> Result<(), Diagnostic> {
        self.lists
            .rules
            .push(Tag::new(kind).with("variable", id).child(self.symbols.value(value, span)?));
        Ok(())
    }

    fn document(&mut self, counts_items: bool) -> String {
        let lists = [
            ("listOfCompartments", &mut self.lists.compartments),
            ("listOfSpecies", &mut self.lists.species),
            ("listOfParameters", &mut self.lists.parameters),
            ("listOfInitialAssignments", &mut self.lists.initial_assignments),
            ("listOfRules", &mut self.lists.rules),
            ("listOfConstraints", &mut self.lists.constraints),
            ("listOfReactions", &mut self.lists.reactions),
            ("listOfEvents", &mut self.lists.events),
        ];
        let lists = lists
            .into_iter()
            .filter_map(|(name, items)| Tag::new(name).children(items.drain(..)).unless_empty());
        let unit = counts_items.then_some("item");
        let model =
            Tag::new("model").with_some("substanceUnits", unit).with_some("extentUnits", unit);
        let root = Tag::new("sbml").with("xmlns", "http://www.sbml.org/sbml/level3/version2/core");
        root.with("level", 3).with("version", 2).child(model.children(lists)).document()
    }
}

/// A number as XML Schema spells it.
fn attribute_number(value: f64) -> String {
    format_number(value).replace("inf", "INF")
}
