//! Writes SpaceEx, as Definition 2 of Bortolussi and Policriti: a location's flow is the sum of the
//! flows that run in it, and its invariant says that no jump's guard holds.
//!
//! SpaceEx needs convex invariants and flows without conditions, so a mode is cut into a location
//! for each way in which its comparisons can fall.

mod cases;
mod formula;
mod locations;
mod system;

use std::collections::BTreeSet;

use hyloom_ir::keyword::{CONTINUOUS, JUMPS, SET};
use hyloom_ir::{Comparison, Diagnostic, Expr, Id, Validated};
use hyloom_syntax::Written;

use crate::chatter;
use crate::constants;
use crate::plain::{Plain, Refusals, Timers, cannot, measures_left_out, without_actions};
use crate::xml::Tag;
use formula::Printer;
pub use locations::LOCATIONS;
use locations::{Automaton, Edge, Location};
use system::{Formula, System};

const TARGET: &str = "SpaceEx";

type Result<T> = std::result::Result<T, Diagnostic>;

pub fn write(model: &Validated) -> std::result::Result<Written, Refusals> {
    constants::write_settable(model, document)
}

fn document(model: &Validated) -> std::result::Result<Written, Refusals> {
    let mean = JUMPS.with_text("mean");
    let hint =
        &format!("`{mean}` fires it at its mean time, and `{CONTINUOUS}` can make it a flow");
    let stochastic = model
        .transitions
        .iter()
        .filter(|transition| transition.rate().is_some() && !transition.is_flow());
    let mut refusals: Vec<_> =
        stochastic.map(|jump| cannot(jump, "is stochastic", TARGET, hint)).collect();
    let unwritable = model.variables.entries().filter(|(id, _)| !model.initial(*id).is_finite());
    refusals.extend(unwritable.map(|(id, variable)| {
        let message = format!(
            "`{}` starts at {}, which {TARGET} cannot express",
            variable.name,
            model.initial(id)
        );
        Diagnostic::error(variable.span, message)
            .with_hint(format!("give it a finite value with `{SET}`"))
    }));
    if !refusals.is_empty() {
        return Err(refusals);
    }
    let mut notes = Vec::from_iter(measures_left_out(model.measures.iter(), TARGET));
    let plain = Plain::new(&without_actions(model, &mut notes)?, TARGET, Timers::None, &mut notes)?;
    notes.extend(chatter::in_guards(&plain.model).or_else(|| chatter::in_rates(&plain.model)));
    let system = System::new(&plain, &mut notes)?;
    let automaton = locations::explore(&system).map_err(|error| vec![error])?;
    let mut file = File {
        system: &system,
        printer: Printer::new(
            &system,
            automaton.locations.iter().any(|location| location.flows.is_none()),
        ),
        automaton: &automaton,
        names: Vec::new(),
    };
    let text = file.document().map_err(|error| vec![error])?;
    let companions =
        vec![("cfg".into(), file.configuration(model.horizon()).map_err(|error| vec![error])?)];
    notes.extend(
        constants::note_fixed_horizon(model)
            .into_iter()
            .chain(note_strict_guard(&system, &automaton)),
    );
    notes.extend(file.printer.identifiers.into_notes());
    Ok(Written { text, notes, companions })
}

/// A guard `x > c` ends a location whose invariant is `x <= c`, so the two never hold together.
fn note_strict_guard(system: &System, automaton: &Automaton) -> Option<Diagnostic> {
    let jumps = automaton.edges.iter().filter(|edge| edge.jump.is_some());
    let strict = jumps.flat_map(|edge| &edge.guard).find(|guard| {
        matches!(guard.expr, Expr::Compare(Comparison::Less | Comparison::Greater, ..))
            && system.moves(&guard.expr)
            && !guard
                .expr
                .any(|node| matches!(node, Expr::Variable(id) if system.plain.clocks.contains(id)))
    })?;
    let message = "a strict guard on a moving value only fires in tools that close comparisons, as SpaceEx does";
    Some(
        Diagnostic::note(strict.span, message)
            .with_hint("for HyST's other targets, write `>=` or `<=`"),
    )
}

struct File<'a> {
    system: &'a System<'a>,
    automaton: &'a Automaton,
    printer: Printer<'a>,
    /// The name of each location.
    names: Vec<String>,
}

impl File<'_> {
    fn document(&mut self) -> Result<String> {
        let automaton = self.automaton;
        let mut names = hyloom_syntax::Identifiers::new(TARGET, &[], []);
        self.names =
            automaton.locations.iter().map(|location| names.fresh(&location.name)).collect();
        let locations = automaton
            .locations
            .iter()
            .enumerate()
            .map(|(at, location)| self.location(at, location));
        let locations = locations.collect::<Result<Vec<_>>>()?;
        let edges =
            automaton.edges.iter().map(|edge| self.edge(edge)).collect::<Result<Vec<_>>>()?;
        let (mut parameters, mut maps) = (Vec::new(), Vec::new());
        for (name, dynamics) in self.printer.parameters() {
            let real =
                Tag::new("param").with("name", name).with("type", "real").with("local", false);
            parameters.push(real.with("d1", 1).with("d2", 1).with("dynamics", dynamics));
            maps.push(Tag::new("map").with("key", name).text(name));
        }
        let label =
            |name| Tag::new("param").with("name", name).with("type", "label").with("local", true);
        // HyST rejects a label that no transition uses.
        let used: BTreeSet<usize> = automaton.edges.iter().filter_map(|edge| edge.jump).collect();
        let base = Tag::new("component").with("id", "automaton").children(parameters.clone());
        let base = base
            .children(used.iter().map(|&jump| label(&self.printer.labels[jump])))
            .children(locations)
            .children(edges);
        let bind =
            Tag::new("bind").with("component", "automaton").with("as", "model").children(maps);
        let controlled = parameters.into_iter().map(|parameter| parameter.with("controlled", true));
        let system = Tag::new("component").with("id", "system").children(controlled).child(bind);
        let root = Tag::new("sspaceex")
            .with("xmlns", "http://www-verimag.imag.fr/xml-namespaces/sspaceex");
        Ok(root.with("version", "0.2").with("math", "SpaceEx").children([base, system]).document())
    }

    fn location(&self, at: usize, location: &Location) -> Result<Tag> {
        const COLUMNS: usize = 4;
        let (printer, system) = (&self.printer, self.system);
        let mut invariant = printer.conditions(&location.invariant)?;
        for (name, value) in printer.outputs.iter().zip(&location.outputs) {
            invariant.push(format!("{name} == {}", printer.formula(value)?));
        }
        let still = vec![Formula { expr: Expr::ZERO, span: system.span() }; system.variables.len()];
        let rates = location.flows.as_ref().unwrap_or(&still);
        let mut flow = printer.equations(system.variables.iter().copied().zip(rates), "' ==")?;
        match (&printer.urgency, location.flows.is_none()) {
            (Some(clock), is_urgent) => {
                flow.push(format!("{clock}' == {}", u8::from(is_urgent)));
                invariant.extend(is_urgent.then(|| format!("{clock} <= 0")));
            }
            (None, true) => flow = vec!["false".into()],
            (None, false) => {}
        }
        let tag = Tag::new("location").with("id", at + 1).with("name", &self.names[at]);
        let tag = tag.with("x", 200 + at % COLUMNS * 400).with("y", 150 + at / COLUMNS * 300);
        Ok(tag.children(conjunction("invariant", &invariant)).children(conjunction("flow", &flow)))
    }

    fn edge(&self, edge: &Edge) -> Result<Tag> {
        let assignments = self
            .printer
            .equations(edge.assignments.iter().map(|(id, value)| (*id, value)), " :=")?;
        Ok(Tag::new("transition")
            .with("source", edge.source + 1)
            .with("target", edge.target + 1)
            .children(edge.jump.map(|jump| Tag::new("label").text(&self.printer.labels[jump])))
            .children(conjunction("guard", &self.printer.conditions(&edge.guard)?))
            .children(conjunction("assignment", &assignments)))
    }

    fn configuration(&self, horizon: Option<f64>) -> Result<String> {
        let (model, printer) = (&self.system.plain.model, &self.printer);
        let constants = constants::in_dependency_order(model).into_iter();
        let constants = constants.filter_map(|id| {
            Some((printer.constants[id].as_ref()?, model.constants[id].value.clone()))
        });
        let variables = self
            .system
            .variables
            .iter()
            .map(|&id| (&printer.variables[id.index()], Expr::from(id)));
        let mut initially = vec![format!("loc(model) == {}", self.names[self.automaton.initial])];
        for (name, value) in constants.chain(variables) {
            initially
                .push(format!("{name} == {}", printer.formula(&self.system.at_start(&value)?)?));
        }
        initially.extend(printer.urgency.iter().map(|clock| format!("{clock} == 0")));
        let shown: Vec<_> = self
            .system
            .variables
            .iter()
            .take(2)
            .map(|id| &*printer.variables[id.index()])
            .collect();
        let step =
            horizon.filter(|&horizon| horizon > 0.0).map_or(0.01, |horizon| horizon / 1000.0);
        Ok(format!(
            "system = system\ninitially = \"{}\"\nscenario = stc\ndirections = box\n\
             sampling-time = {step}\n\
             time-horizon = {}\niter-max = -1\n\
             output-variables = \"{}\"\noutput-format = GEN\n",
            initially.join(" & "),
            horizon.unwrap_or(-1.0),
            shown.join(", "),
        ))
    }
}

fn conjunction(name: &'static str, parts: &[String]) -> Option<Tag> {
    (!parts.is_empty()).then(|| Tag::new(name).text(parts.join(" & ")))
}
