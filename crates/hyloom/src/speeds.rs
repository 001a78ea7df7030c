//! `speeds`: what a first-order net's policy chooses at the initial marking.

use hyloom_ifs::Selector;
use hyloom_ir::{Diagnostic, Span};
use hyloom_sim::{Event, FailureKind, Observer, Options, Plan, Request, Run};

use crate::error::Problem;
use crate::{Column, Diagnostics, Error, ErrorKind, Model, Result, Table};

/// What a first-order net's policy chooses at the initial marking.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InitialSpeeds {
    /// One for each transition that has a range of speeds, in the model's order.
    pub speeds: Vec<Speed>,
    /// Whether minimum speeds gave way, and whether the policy looks ahead.
    pub notes: Diagnostics,
}

/// The speed of one transition, and how far it could move.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Speed {
    /// The transition's name.
    pub transition: String,
    /// What the policy chooses.
    pub speed: f64,
    /// The least admissible speed, under any policy.
    pub min: f64,
    /// The greatest.
    pub max: f64,
    /// The shadow price: the rate at which the policy's first objective grows as the transition's
    /// maximum speed rises.
    pub price: f64,
}

pub(crate) fn initial(model: &Model) -> Result<InitialSpeeds> {
    let (automaton, selector) = (model.automaton(), Selector::new(model.automaton()));
    if selector.flows().is_empty() {
        let hint = "in a .fohpn file, give a continuous transition `speed LOW..HIGH`";
        return Err(Error::plain(ErrorKind::Model, "the model has no speeds to choose", hint));
    }
    let failed = |error| model.error(Problem::new(ErrorKind::Run, error));
    let (mut entries, warning) = selector.sensitivity().map_err(failed)?;
    let mut notes = Vec::from_iter(warning);
    if let Some(window) = selector.lookahead() {
        let planned = planned_speeds(model, window).map_err(failed)?;
        entries.iter_mut().zip(planned).for_each(|(entry, speed)| entry.speed = speed);
        let text = "the policy looks ahead: the speeds are those with which a run starts, and \
                    the prices those of the myopic choice";
        notes.push(Diagnostic::note(Span::default(), text));
    }
    let speeds = selector.flows().iter().zip(entries).map(|(&id, entry)| Speed {
        transition: automaton.transitions[id].name.clone(),
        speed: tidy(entry.speed),
        min: tidy(entry.admissible.low),
        max: tidy(entry.admissible.high),
        price: tidy(entry.price),
    });
    Ok(InitialSpeeds { speeds: speeds.collect(), notes: model.diagnostics(&notes) })
}

pub(crate) fn table(model: &Model, InitialSpeeds { speeds, notes }: InitialSpeeds) -> Table {
    let column = |name, cell: fn(&Speed) -> f64| Column::numbers(name, speeds.iter().map(cell));
    let columns = [
        Column::texts("transition", speeds.iter().map(|row| &row.transition)),
        column("speed", |row| row.speed),
        column("min", |row| row.min),
        column("max", |row| row.max),
        column("price", |row| row.price),
    ];
    Table::about(model, columns).with_notes(notes)
}

/// The speeds with which a run starts, under a policy that looks `window` ahead.
fn planned_speeds(model: &Model, window: f64) -> Result<Vec<f64>, Diagnostic> {
    let until = model.automaton().horizon().unwrap_or(window.min(f64::MAX));
    let plan = Plan::new(model.automaton(), Request::default(), Options::new(until));
    let mut first = FirstSpeeds(None);
    match Run::new(&plan).run(0, &mut first) {
        Err(failure) if failure.time == 0.0 && failure.kind == FailureKind::Model => {
            Err(*failure.diagnostic)
        }
        _ => Ok(first.0.unwrap_or_default()),
    }
}

/// Keeps the speeds of a run's first event, and then stops the run.
struct FirstSpeeds(Option<Vec<f64>>);

impl Observer for FirstSpeeds {
    fn wants_events(&self) -> bool {
        self.0.is_none()
    }

    fn keep_going(&mut self, _time: f64) -> bool {
        self.0.is_none()
    }

    fn event(&mut self, event: &Event) {
        self.0.get_or_insert_with(|| event.speeds.to_vec());
    }
}

/// Removes the solver's rounding error from a number that is meant to be a short decimal, and the
/// sign from a zero.
fn tidy(value: f64) -> f64 {
    let short: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    (if (short - value).abs() <= 1e-14 * value.abs() { short } else { value }) + 0.0
}
