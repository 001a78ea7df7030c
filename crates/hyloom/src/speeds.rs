//! `speeds`: what a first-order net's policy chooses at the initial marking.

use hyloom_ifs::{Selector, Sensitivity};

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
        let (entries, warning) = selector.sensitivity().map_err(failed)?;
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
        table.describe(self, warning.as_slice());
        Ok(table)
    }
}

/// Drops the last bits of a number that is a short decimal but for the solver's rounding.
fn tidy(value: f64) -> f64 {
    let short: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    (if (short - value).abs() <= 1e-14 * value.abs() { short } else { value }) + 0.0
}
