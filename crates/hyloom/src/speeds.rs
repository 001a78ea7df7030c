//! `speeds`: what a first-order net's policy chooses at the initial marking.

use hyloom_ifs::{Selector, Sensitivity};
use hyloom_ir::{Diagnostic, Span};
use hyloom_sim::{Event, FailureKind, Observer, Plan, Request, Run};

use crate::error::Problem;
use crate::{Column, Error, ErrorKind, Model, Result, Table};

impl Model {
    /// The speeds at the initial marking, before any transition fires. The columns are
    /// `transition,speed,min,max,price`. `min` and `max` are the least and the greatest admissible
    /// speed, and `price` is the rate at which the policy's first objective grows as the
    /// transition's maximum speed rises.
    pub fn speeds(&self) -> Result<Table> {
        let (model, selector) = (self.automaton(), Selector::new(self.automaton()));
        if selector.flows().is_empty() {
            let hint = "in a .fohpn file, give a continuous transition `speed LOW..HIGH`";
            return Err(Error::plain(ErrorKind::Model, "the model has no speeds to choose", hint));
        }
        let failed = |error| self.error(Problem::new(ErrorKind::Run, error));
        let (mut entries, warning) = selector.sensitivity().map_err(failed)?;
        let mut notes = Vec::from_iter(warning);
        if let Some(window) = selector.lookahead() {
            let planned = self.planned_speeds(window).map_err(failed)?;
            entries.iter_mut().zip(planned).for_each(|(entry, speed)| entry.speed = speed);
            let text = "the policy looks ahead: the speeds are those with which a run starts, and \
                        the prices those of the myopic choice";
            notes.push(Diagnostic::note(Span::default(), text));
        }
        let names = selector.flows().iter().map(|&id| &model.transitions[id].name);
        let column = |name, cell: fn(&Sensitivity) -> f64| {
            Column::numbers(name, entries.iter().map(|entry| tidy(cell(entry))))
        };
        let mut table = Table::new([
            Column::texts("transition", names),
            column("speed", |it| it.speed),
            column("min", |it| it.admissible.low),
            column("max", |it| it.admissible.high),
            column("price", |it| it.price),
        ]);
        table.describe(self, &notes);
        Ok(table)
    }

    fn planned_speeds(&self, window: f64) -> Result<Vec<f64>, Diagnostic> {
        let until = self.automaton().horizon().unwrap_or(window.min(f64::MAX));
        let request = Request::new(until);
        let (plan, mut first) = (Plan::new(self.automaton().clone(), request), FirstSpeeds(None));
        match Run::new(&plan).run(0, &mut first) {
            Err(failure) if failure.time == 0.0 && failure.kind == FailureKind::Model => {
                Err(*failure.diagnostic)
            }
            _ => Ok(first.0.unwrap_or_default()),
        }
    }
}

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

/// Drops the last bits of a number that is a short decimal but for the solver's rounding.
fn tidy(value: f64) -> f64 {
    let short: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    (if (short - value).abs() <= 1e-14 * value.abs() { short } else { value }) + 0.0
}
