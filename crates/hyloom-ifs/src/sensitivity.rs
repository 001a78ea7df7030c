//! The speeds at the initial marking, how far each could move, and what its maximum is worth:
//! its shadow price (Dotoli, Fanti, Giua and Seatzu 2008, on sensitivity analysis).

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Interval, Sense};

use crate::lp::{self, Layout, Outcome, Program, Tableau};
use crate::{Selector, explain};

/// One ranged flow at the initial marking.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sensitivity {
    pub speed: f64,
    /// Its least and greatest speed over all admissible vectors, whatever the policy.
    pub admissible: Interval,
    /// The rate at which the first objective, as written, grows as the maximum speed rises.
    pub price: f64,
}

impl Selector {
    /// An entry for each of [`Selector::flows`], and the warning if minimum speeds gave way. It
    /// does not look ahead.
    pub fn sensitivity(
        self: &Arc<Self>,
    ) -> Result<(Vec<Sensitivity>, Option<Diagnostic>), Diagnostic> {
        let mut session = self.session();
        session.reset_to_initial();
        session.select()?;
        let (chosen, optimum) =
            (self.with_one_objective(session.solver.program()), session.solver.values());
        let mut admissible = chosen.clone();
        for flow in 0..self.flows.len() {
            admissible.columns[flow].high = session.range(flow)?.high;
        }
        let directions = directions(&chosen, optimum);
        let minimises = self
            .goal
            .objectives
            .first()
            .is_some_and(|objective| objective.sense == Sense::Minimize);
        let scale = if self.goal.midpoint {
            0.5
        } else if minimises {
            -1.0
        } else {
            1.0
        };

        let (mut positions, mut part) = (vec![0; optimum.len()], Program::default());
        let unsolved = |&speed| Sensitivity { speed, admissible: Interval::ALL, price: 0.0 };
        let mut entries: Vec<_> = optimum[..self.flows.len()].iter().map(unsolved).collect();
        for component in &Layout::new(&chosen).components {
            let (columns, rows) = (&component.columns, &component.rows);
            let flows =
                &columns[..columns.partition_point(|&column| (column as usize) < entries.len())];
            let Some(&first) = flows.first() else { continue };
            let failed = |outcome| match outcome {
                Outcome::TooLarge => explain::too_large(self.flows[first as usize].span),
                _ => explain::rounding(self.flows[first as usize].span),
            };
            admissible.extract(columns, rows, &mut positions, &mut part);
            let ranges = lp::extremes(part.clone(), flows.len()).map_err(failed)?;
            directions.extract(columns, rows, &mut positions, &mut part);
            let mut prices = Prices { directions: &mut part, tableau: None };
            for (position, (&flow, range)) in flows.iter().zip(ranges).enumerate() {
                let entry = &mut entries[flow as usize];
                entry.admissible = range;
                if self.flows[flow as usize].enabled.get(&session.parameters) != 0.0 {
                    entry.price += scale * prices.of(position).map_err(failed)?;
                }
            }
        }
        Ok((entries, session.take_warning()))
    }

    /// The rows that have a bound, with the shortfalls' objective and the policy's first.
    fn with_one_objective(&self, whole: &Program) -> Program {
        let mut program = Program::default();
        program.restart(usize::from(self.relax) + 1);
        for (column, &bounds) in whole.columns.iter().enumerate() {
            let mut costs = whole.costs_of(column).to_vec();
            // Without objectives, the tie-break's first step is the first.
            costs.push(f64::from(column == 0));
            program.add_column(bounds, &costs[..program.objectives]);
        }
        for (row, &bounds) in
            whole.rows.iter().enumerate().filter(|(_, bounds)| **bounds != Interval::ALL)
        {
            program.add_row(bounds, whole.row(row).iter().copied());
        }
        program
    }
}

/// The program of the directions in which the optimum can start to move.
fn directions(program: &Program, optimum: &[f64]) -> Program {
    let cone = |at_low: bool, at_high: bool| Interval {
        low: if at_low { 0.0 } else { f64::NEG_INFINITY },
        high: if at_high { 0.0 } else { f64::INFINITY },
    };
    let mut directions = program.clone();
    for (bounds, &value) in directions.columns.iter_mut().zip(optimum) {
        *bounds = cone(value == bounds.low, value == bounds.high);
    }
    for (row, bounds) in directions.rows.iter_mut().enumerate() {
        let activity = program.activity(row, optimum);
        *bounds = cone(activity.is_at(bounds.low), activity.is_at(bounds.high));
    }
    directions
}

/// Finds one shadow price after another on a warm tableau.
struct Prices<'a> {
    directions: &'a mut Program,
    tableau: Option<Tableau>,
}

impl Prices<'_> {
    /// What the last objective gains for each unit by which a column's upper bound rises.
    fn of(&mut self, column: usize) -> Result<f64, Outcome> {
        let cone = self.directions.columns[column];
        if cone.high != 0.0 {
            return Ok(0.0);
        }
        let raised = Interval { high: 1.0, ..cone };
        let warm =
            self.tableau.take().filter(|tableau| !tableau.is_worn()).and_then(|mut tableau| {
                tableau.set_column(column, raised);
                tableau.solve_again().is_feasible().then_some(tableau)
            });
        let mut tableau = warm.map_or_else(|| self.solved_with(column, raised), Ok)?;
        let price = tableau.objective(self.directions.objectives - 1);
        tableau.set_column(column, cone);
        self.tableau = Some(tableau);
        Ok(price)
    }

    fn solved_with(&mut self, column: usize, bounds: Interval) -> Result<Tableau, Outcome> {
        let cone = std::mem::replace(&mut self.directions.columns[column], bounds);
        let mut tableau = Tableau::default();
        let outcome = tableau.solve(self.directions);
        self.directions.columns[column] = cone;
        if outcome.is_feasible() { Ok(tableau) } else { Err(outcome) }
    }
}
