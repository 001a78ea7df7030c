//! One thread's choice of speeds, from one macro-event to the next.

use std::sync::Arc;

use hyloom_ir::rounding::near;
use hyloom_ir::{Comparison, Diagnostic, Interval};
use serde::{Deserialize, Serialize};

use crate::explain;
use crate::lp::{Marks, Solver};
use crate::selector::{Cell, Reader, Selector};

/// Which bounds of its domain a place is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Edge {
    Inside,
    Lower,
    Upper,
    Both,
}

impl Edge {
    pub fn of(level: f64, domain: Interval) -> Self {
        let on = |bound: f64| bound.is_finite() && near(level, bound);
        match (level <= domain.low || on(domain.low), level >= domain.high || on(domain.high)) {
            (false, false) => Edge::Inside,
            (true, false) => Edge::Lower,
            (false, true) => Edge::Upper,
            (true, true) => Edge::Both,
        }
    }

    /// The net flows that keep the place in its domain.
    #[inline]
    pub(crate) fn allowed(self) -> Interval {
        match self {
            Edge::Inside => Interval::ALL,
            Edge::Lower => Interval { low: 0.0, high: f64::INFINITY },
            Edge::Upper => Interval { low: f64::NEG_INFINITY, high: 0.0 },
            Edge::Both => Interval { low: 0.0, high: 0.0 },
        }
    }
}

/// The state of the choice. What it answers depends only on the calls since [`Session::reset`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Session {
    pub(crate) selector: Arc<Selector>,
    pub(crate) solver: Solver,
    pub(crate) parameters: Vec<f64>,
    stale_flows: Marks,
    stale_constraints: Marks,
    /// Places whose net flow must be added up again.
    stale_places: Marks,
    changes: Vec<f64>,
    changed_flows: Vec<u32>,
    changed_places: Vec<u32>,
    warned: bool,
    warning: Option<Diagnostic>,
}

impl Session {
    pub(crate) fn new(selector: &Arc<Selector>) -> Self {
        let mut session = Self {
            selector: selector.clone(),
            solver: Solver::new(selector.layout.clone(), selector.program.clone()),
            parameters: selector.parameters.initial.clone(),
            stale_flows: Marks::new(selector.flows.len()),
            stale_constraints: Marks::new(selector.constraints.len()),
            stale_places: Marks::new(selector.places.len()),
            changes: vec![0.0; selector.places.len()],
            changed_flows: Vec::with_capacity(selector.flows.len()),
            changed_places: Vec::with_capacity(selector.places.len()),
            warned: false,
            warning: None,
        };
        session.reset();
        session
    }

    /// Starts a run: every parameter has its initial value, every place is inside its domain and
    /// every speed is zero. The memo stays.
    pub fn reset(&mut self) {
        self.parameters.copy_from_slice(&self.selector.parameters.initial);
        self.changes.fill(0.0);
        for place in 0..self.changes.len() {
            self.set_edge(place, Edge::Inside);
        }
        for (column, flow) in self.selector.flows.iter().enumerate() {
            if !flow.varying.is_empty() {
                let zeroes = flow.varying.iter().map(|&(cell, _)| (cell, 0.0));
                write_cells(&mut self.solver, column as u32, zeroes);
            }
        }
        self.stale_flows.fill();
        self.stale_constraints.fill();
        self.stale_places.clear();
        self.solver.reset();
        (self.warned, self.warning) = (false, None);
    }

    /// Resets, and puts each place on the edge that the initial marking has it on.
    pub fn reset_to_initial(&mut self) {
        self.reset();
        for index in 0..self.changes.len() {
            let place = &self.selector.places[index];
            self.set_edge(index, Edge::of(place.initial, place.domain));
        }
    }

    /// Gives the value of one of [`Selector::parameters`], and says whether it is new.
    #[inline]
    pub fn set_parameter(&mut self, index: usize, value: f64) -> bool {
        if std::mem::replace(&mut self.parameters[index], value).to_bits() == value.to_bits() {
            return false;
        }
        for &reader in &self.selector.parameters.readers[index] {
            match reader {
                Reader::Flow(flow) => self.stale_flows.insert(flow),
                Reader::Constraint(constraint) => self.stale_constraints.insert(constraint),
            };
        }
        true
    }

    /// Says where one of [`Selector::places`] is.
    #[inline]
    pub fn set_edge(&mut self, place: usize, edge: Edge) {
        self.solver.set_row(place as u32, edge.allowed(), Some(self.changes[place]));
    }

    /// Chooses the speeds, and says whether any of them, or any net flow, has changed.
    ///
    /// After an error the speeds mean nothing, but the session can go on with other values.
    pub fn select(&mut self) -> Result<bool, Diagnostic> {
        self.changed_flows.clear();
        self.changed_places.clear();
        self.refresh()?;
        loop {
            if let Err(trouble) = self.solver.solve() {
                self.solver.start_over();
                return Err(explain::trouble(self, &trouble));
            }
            if self.add_up_places()? {
                break;
            }
        }
        let flows = self.selector.flows.len() as u32;
        while let Some(column) = self.solver.changed.pop() {
            if column < flows {
                self.changed_flows.push(column);
            } else if !std::mem::replace(&mut self.warned, true) {
                self.warning = Some(explain::relaxed(self));
            }
        }
        Ok(!self.changed_flows.is_empty() || !self.changed_places.is_empty())
    }

    /// The speed of each of [`Selector::flows`].
    #[inline]
    pub fn speeds(&self) -> &[f64] {
        &self.solver.values()[..self.selector.flows.len()]
    }

    /// The net flow into each of [`Selector::places`]: exactly zero where it is balanced, and never
    /// outward at an edge.
    #[inline]
    pub fn changes(&self) -> &[f64] {
        &self.changes
    }

    /// The flows whose speed the last [`Session::select`] changed.
    #[inline]
    pub fn changed_flows(&self) -> &[u32] {
        &self.changed_flows
    }

    /// The places whose net flow the last [`Session::select`] changed.
    #[inline]
    pub fn changed_places(&self) -> &[u32] {
        &self.changed_places
    }

    #[inline]
    pub fn has_warning(&self) -> bool {
        self.warning.is_some()
    }

    /// That minimum speeds gave way. It comes once in a run.
    #[inline]
    pub fn take_warning(&mut self) -> Option<Diagnostic> {
        self.warning.take()
    }

    /// How often a solver has run in the session's whole life.
    pub fn solves(&self) -> u64 {
        self.solver.solves
    }

    /// The cost since the reset in about nanoseconds, the same whatever the memo held.
    pub fn work(&self) -> u64 {
        self.solver.work
    }

    /// Gives every flow and constraint the bounds that the model has for it.
    pub(crate) fn restate(&mut self) -> Result<(), Diagnostic> {
        self.stale_flows.fill();
        self.stale_constraints.fill();
        self.refresh()
    }

    /// A flow's range as the model has it now, whatever the policy.
    #[inline]
    pub(crate) fn range(&self, flow: usize) -> Result<Interval, Diagnostic> {
        let flow = &self.selector.flows[flow];
        if flow.enabled.get(&self.parameters) == 0.0 {
            return Ok(Interval { low: 0.0, high: 0.0 });
        }
        let (low, high) = (flow.low.get(&self.parameters), flow.high.get(&self.parameters));
        if (0.0..f64::INFINITY).contains(&low) && (low <= high || near(low, high)) {
            Ok(Interval { low, high: high.max(low) })
        } else {
            Err(explain::bad_range(flow, low, high))
        }
    }

    /// Carries the parameters that have changed into the program.
    pub(crate) fn refresh(&mut self) -> Result<(), Diagnostic> {
        while let Some(flow) = self.stale_flows.pop() {
            self.refresh_flow(flow).inspect_err(|_| _ = self.stale_flows.insert(flow))?;
        }
        while let Some(index) = self.stale_constraints.pop() {
            self.refresh_constraint(index)
                .inspect_err(|_| _ = self.stale_constraints.insert(index))?;
        }
        Ok(())
    }

    pub(crate) fn refresh_constraint(&mut self, index: u32) -> Result<(), Diagnostic> {
        let constraint = &self.selector.constraints[index as usize];
        let bound = constraint.bound.get(&self.parameters);
        let bounds = match constraint.relation {
            Comparison::LessOrEqual => Interval { low: f64::NEG_INFINITY, high: bound },
            Comparison::GreaterOrEqual => Interval { low: bound, high: f64::INFINITY },
            _ => Interval { low: bound, high: bound },
        };
        if !(bounds.low < f64::INFINITY && bounds.high > f64::NEG_INFINITY) {
            return Err(explain::bad_bound(constraint, bound));
        }
        self.solver.set_row(self.changes.len() as u32 + index, bounds, None);
        Ok(())
    }

    #[inline]
    pub(crate) fn refresh_flow(&mut self, column: u32) -> Result<(), Diagnostic> {
        let flow = &self.selector.flows[column as usize];
        let mut range = self.range(column as usize)?;
        if self.selector.goal.midpoint {
            range.high = range.low.midpoint(range.high);
        }
        if !flow.varying.is_empty() && flow.enabled.get(&self.parameters) != 0.0 {
            self.reshape(column)?;
        }
        if let Some((shortfall, row)) = self.selector.flows[column as usize].relaxed {
            let low = std::mem::take(&mut range.low);
            let minimum = Interval { low, high: f64::INFINITY };
            self.solver.set_column(shortfall, Interval { low: 0.0, high: low });
            self.solver.set_row(row, if low > 0.0 { minimum } else { Interval::ALL }, None);
        }
        self.solver.set_column(column, range);
        Ok(())
    }

    fn reshape(&mut self, column: u32) -> Result<(), Diagnostic> {
        let flow = &self.selector.flows[column as usize];
        let numbers = flow.varying.iter().map(|&(cell, value)| (cell, value.get(&self.parameters)));
        for (cell, number) in numbers.clone() {
            if !number.is_finite() || matches!(cell, Cell::Weight) && number < 0.0 {
                return Err(explain::bad_coefficient(flow, number));
            }
        }
        write_cells(&mut self.solver, column, numbers);
        mark_places(&self.selector, column, &mut self.stale_places);
        Ok(())
    }

    /// Works out the net flows from the model's own weights, which also checks the solver. False
    /// if it must solve again.
    fn add_up_places(&mut self) -> Result<bool, Diagnostic> {
        for &column in self.solver.changed.members() {
            mark_places(&self.selector, column, &mut self.stale_places);
        }
        while let Some(place) = self.stale_places.pop() {
            let program = self.solver.program();
            let total = program.activity(place as usize, self.solver.values());
            let (mut change, allowed) = (total.value(), program.rows[place as usize]);
            if change != 0.0 && allowed != Interval::ALL {
                let doubtful = total.is_doubtful();
                if (doubtful || !allowed.contains(change)) && self.solver.distrust(place) {
                    self.stale_places.insert(place);
                    return Ok(false);
                } else if !allowed.contains(change) && doubtful {
                    change = 0.0;
                } else if !allowed.contains(change) {
                    self.solver.start_over();
                    return Err(explain::rounding(self.selector.places[place as usize].span));
                }
            }
            if std::mem::replace(&mut self.changes[place as usize], change) != change {
                self.changed_places.push(place);
            }
        }
        Ok(true)
    }
}

fn write_cells(
    solver: &mut Solver,
    column: u32,
    numbers: impl Iterator<Item = (Cell, f64)> + Clone,
) {
    solver.reshape(column, |program| {
        for (cell, number) in numbers.clone() {
            match cell {
                Cell::Term(at) => program.terms[at].1 = number,
                Cell::Cost(at) => program.costs[at] = number,
                Cell::Weight => {}
            }
        }
        numbers.map(|(_, number)| number)
    });
}

#[inline]
fn mark_places(selector: &Selector, column: u32, places: &mut Marks) {
    let rows = selector.layout.rows_of(column).iter();
    for &row in rows.take_while(|&&row| (row as usize) < selector.places.len()) {
        places.insert(row);
    }
}
