//! The speeds at the initial marking, how far each could move, and what its maximum is worth.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Interval, Sense, Span};

use crate::lp::{Layout, Outcome, Program, Tableau};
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

        let layout = Layout::new(&chosen);
        let mut probe = Probe { positions: vec![0; optimum.len()], ..Probe::default() };
        let mut entries = Vec::new();
        for (column, flow) in self.flows.iter().enumerate() {
            let home = layout.column_homes[column];
            let block = &layout.components[home.component as usize];
            let (position, span) = (home.position as usize, flow.span);
            admissible.extract(
                &block.columns,
                &block.rows,
                &mut probe.positions,
                &mut probe.program,
            );
            let low = probe.extreme(position, -1.0, span)?;
            let admissible = Interval { low, high: probe.extreme(position, 1.0, span)? };
            let mut price = 0.0;
            let is_enabled = flow.enabled.get(&session.parameters) != 0.0;
            if is_enabled && directions.columns[column].high == 0.0 {
                directions.extract(
                    &block.columns,
                    &block.rows,
                    &mut probe.positions,
                    &mut probe.program,
                );
                probe.program.columns[position].high = 1.0;
                probe.solve(span)?;
                price += scale * probe.tableau.objective(chosen.objectives - 1);
            }
            entries.push(Sensitivity { speed: optimum[column], admissible, price });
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

#[derive(Default)]
struct Probe {
    program: Program,
    positions: Vec<u32>,
    tableau: Tableau,
}

impl Probe {
    /// How far a column can go in one direction. It takes the place of the last objective.
    fn extreme(&mut self, column: usize, direction: f64, span: Span) -> Result<f64, Diagnostic> {
        for (other, costs) in self.program.costs.chunks_mut(self.program.objectives).enumerate() {
            costs[costs.len() - 1] = if other == column { direction } else { 0.0 };
        }
        self.solve(span)?;
        Ok(self.tableau.values()[column])
    }

    fn solve(&mut self, span: Span) -> Result<(), Diagnostic> {
        match self.tableau.solve(&self.program) {
            Outcome::Optimal | Outcome::Unbounded => Ok(()),
            Outcome::TooLarge => Err(explain::too_large(span)),
            Outcome::Infeasible | Outcome::Stalled => Err(explain::rounding(span)),
        }
    }
}
