//! The lexicographic dual simplex method, on a tableau that can be solved again after its bounds
//! change.
//!
//! A general solver needs one solve for each objective and each column to break ties. Here the
//! ratio test compares all of them at once, so one pass finds the unique optimum and cannot cycle.
//!
//! The variables are the program's columns, then its rows. Each basic variable has a *slot*, which
//! gives it as a combination of the nonbasic ones; each of those has a *position*, and sits at the
//! bound that the objectives prefer. An infinite bound stands for a number larger than any other.

use std::cmp::Ordering;

use hyloom_ir::Interval;
use serde::{Deserialize, Serialize};

use super::cells::{CANCELLATION, Cells};
use super::{Marks, Outcome, Program, Total, bits};

/// The limit on the rows times the columns of one program.
pub const CELLS: usize = 1 << 26;

/// A warm tableau starts again after this many pivots for each column, to shed its rounding.
const PIVOTS_PER_COLUMN: usize = 64;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Role {
    Basic(u32),
    Nonbasic(u32),
    /// A row without bounds, which needs no slot.
    Absent,
}

/// A nonbasic variable that could bring a basic one back to its bounds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Candidate {
    position: usize,
    /// How far it moves for each unit that the basic variable recovers.
    step: f64,
    /// What that adds to the first objective.
    gain: f64,
}

/// Where the nonbasic variables sit, by their positions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Levels {
    at_upper: Vec<bool>,
    values: Vec<f64>,
    /// The positions whose level is not zero, and the number of those at which it is infinite.
    loaded: Vec<u64>,
    infinite: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tableau {
    cells: Cells,
    /// The first slots hold the objectives.
    objectives: usize,

    bounds: Vec<Interval>,
    roles: Vec<Role>,
    basic: Vec<u32>,
    nonbasic: Vec<u32>,
    spare_slots: Vec<u32>,

    levels: Levels,
    /// The slots whose value must be worked out again.
    stale: Vec<u64>,
    values: Vec<f64>,
    /// The columns whose value has changed, until the caller takes them.
    pub changed: Marks,
    pivots: usize,
    candidates: Vec<Candidate>,
}

fn refill<T: Clone>(items: &mut Vec<T>, length: usize, item: T) {
    items.clear();
    items.resize(length, item);
}

impl Tableau {
    /// Solves a program from the start.
    pub fn solve(&mut self, program: &Program) -> Outcome {
        let (width, slots) = (program.columns.len(), program.objectives + program.rows.len());
        if width.saturating_mul(slots) > CELLS {
            return Outcome::TooLarge;
        }
        self.restart(width, slots, program.objectives);
        self.bounds.extend(&program.columns);
        self.bounds.resize(width + program.rows.len(), Interval::ALL);
        self.roles.extend((0..width as u32).map(Role::Nonbasic));
        self.roles.resize(self.bounds.len(), Role::Absent);
        for column in 0..width {
            for (objective, &cost) in program.costs_of(column).iter().enumerate() {
                self.cells.put(objective, column, cost);
            }
            self.rest(column, program.wants_more(column));
            self.changed.insert(column as u32);
        }
        for (row, &bounds) in program.rows.iter().enumerate() {
            self.set_row(row, bounds, program);
        }
        self.solve_again()
    }

    fn restart(&mut self, width: usize, slots: usize, objectives: usize) {
        self.cells.restart(slots, width);
        (self.objectives, self.levels.infinite, self.pivots) = (objectives, 0, 0);
        refill(&mut self.basic, slots, u32::MAX);
        refill(&mut self.levels.at_upper, width, false);
        refill(&mut self.levels.values, width, 0.0);
        refill(&mut self.values, width, 0.0);
        refill(&mut self.levels.loaded, bits::words(width), 0);
        refill(&mut self.stale, bits::words(slots), 0);
        self.bounds.clear();
        self.roles.clear();
        self.nonbasic.clear();
        self.nonbasic.extend(0..width as u32);
        self.spare_slots.clear();
        self.spare_slots.extend((objectives as u32..slots as u32).rev());
        self.changed.restart(width);
    }

    /// The columns at the optimum. Those that nothing bounds are infinite.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// An objective at the optimum, which may be finite even if a column is not.
    pub fn objective(&self, index: usize) -> f64 {
        self.evaluate(index, Interval { low: 0.0, high: 0.0 })
    }

    /// The pivots since the start, each of which adds a little rounding.
    pub fn pivots(&self) -> usize {
        self.pivots
    }

    /// Whether it has gathered so much rounding that it should start again.
    pub fn is_worn(&self) -> bool {
        self.pivots > PIVOTS_PER_COLUMN * self.cells.width()
    }

    pub fn set_column(&mut self, column: usize, bounds: Interval) {
        self.bounds[column] = bounds;
        match self.roles[column] {
            Role::Basic(slot) => bits::put(&mut self.stale, slot as usize, true),
            Role::Nonbasic(position) => {
                self.rest(position as usize, self.gains_by_rising(position as usize));
            }
            Role::Absent => {}
        }
    }

    /// `program` must have the coefficients that the tableau was started with.
    pub fn set_row(&mut self, row: usize, bounds: Interval, program: &Program) {
        let variable = self.cells.width() + row;
        match self.roles[variable] {
            Role::Basic(slot) if bounds == Interval::ALL => self.release(slot as usize),
            Role::Absent if bounds != Interval::ALL => self.admit(variable, program.row(row)),
            _ => {}
        }
        self.set_column(variable, bounds);
    }

    /// Gives a row a slot, writing it in the nonbasic variables.
    fn admit(&mut self, variable: usize, terms: &[(u32, f64)]) {
        let slot = self.spare_slots.pop().expect("there is a slot for each row");
        self.roles[variable] = Role::Basic(slot);
        let slot = slot as usize;
        self.basic[slot] = variable as u32;
        for &(column, weight) in terms {
            match self.roles[column as usize] {
                Role::Nonbasic(position) => self.cells.add_to_cell(slot, position as usize, weight),
                Role::Basic(source) => self.cells.add_to_slot(slot, source as usize, weight),
                Role::Absent => unreachable!("only a row can be absent"),
            }
        }
    }

    fn release(&mut self, slot: usize) {
        self.cells.clear_slot(slot);
        self.roles[self.basic[slot] as usize] = Role::Absent;
        bits::put(&mut self.stale, slot, false);
        self.spare_slots.push(slot as u32);
    }

    /// Goes from the last optimum to that of the present bounds. After any other outcome than
    /// `Optimal` or `Unbounded` the tableau must start again.
    pub fn solve_again(&mut self) -> Outcome {
        let limit = self.pivots + 1000 + 200 * self.bounds.len();
        while let Some(slot) = bits::take_first(&mut self.stale) {
            if slot < self.objectives {
                continue;
            }
            let variable = self.basic[slot] as usize;
            let bounds = self.bounds[variable];
            let value = self.evaluate(slot, bounds);
            if bounds.contains(value) {
                self.record(variable, value);
                continue;
            }
            if self.pivots >= limit || value.is_nan() {
                return Outcome::Stalled;
            }
            let too_high = value > bounds.high;
            let excess = if too_high { value - bounds.high } else { bounds.low - value };
            let Some(position) = self.entering(slot, too_high, excess) else {
                return Outcome::Infeasible;
            };
            self.pivot(slot, position, too_high);
        }
        if self.levels.infinite == 0 { Outcome::Optimal } else { Outcome::Unbounded }
    }

    /// A slot's value, worked out afresh so that rounding does not pile up.
    fn evaluate(&self, slot: usize, bounds: Interval) -> f64 {
        let (mut finite, mut infinite) = (Total::default(), Total::default());
        let cell = |position| self.cells.get(slot, position);
        let positions =
            self.cells.positions_in(slot).iter().zip(&self.levels.loaded).map(|(a, b)| a & b);
        bits::each(positions, |position| match self.levels.values[position] {
            level if level.is_finite() => finite.add(cell(position) * level),
            level => infinite.add(cell(position) * level.signum()),
        });
        if infinite.net.abs() > CANCELLATION * infinite.gross {
            infinite.net * f64::INFINITY
        } else {
            finite.snapped(bounds)
        }
    }

    /// The ratio test. Candidates that would cross their whole range are moved across it, which
    /// saves a pivot each.
    fn entering(&mut self, slot: usize, too_high: bool, mut excess: f64) -> Option<usize> {
        let mut candidates = std::mem::take(&mut self.candidates);
        candidates.clear();
        let direction = if too_high { -1.0 } else { 1.0 };
        bits::each(self.cells.positions_in(slot).iter().copied(), |position| {
            let (cell, bounds) = (self.cells.get(slot, position), self.bounds_at(position));
            if (direction * cell < 0.0) == self.levels.at_upper[position]
                && bounds.low < bounds.high
            {
                let step = direction / cell;
                let gain =
                    if self.objectives > 0 { self.cells.get(0, position) * step } else { 0.0 };
                candidates.push(Candidate { position, step, gain });
            }
        });
        let chosen = loop {
            let better = |best: usize, next: usize| {
                if self.compare(candidates[next], candidates[best]).is_gt() { next } else { best }
            };
            let Some(best) = (0..candidates.len()).reduce(better) else { break None };
            let Candidate { position, step, .. } = candidates.swap_remove(best);
            let bounds = self.bounds_at(position);
            excess -= (bounds.high - bounds.low) / step.abs();
            if candidates.is_empty() || !excess.is_finite() || excess <= 0.0 {
                break Some(position);
            }
            self.rest(position, !self.levels.at_upper[position]);
        };
        self.candidates = candidates;
        chosen
    }

    /// Which of two candidates leaves the objectives, and then the columns, greater.
    #[inline]
    fn compare(&self, a: Candidate, b: Candidate) -> Ordering {
        let order = |a: f64, b: f64| {
            let differ = (a - b).abs() > CANCELLATION * a.abs();
            if differ { a.total_cmp(&b) } else { Ordering::Equal }
        };
        let in_slot = |slot| {
            order(
                self.cells.get(slot, a.position) * a.step,
                self.cells.get(slot, b.position) * b.step,
            )
        };
        let objectives = (1..self.objectives).map(in_slot);
        let by_objectives = objectives.fold(order(a.gain, b.gain), Ordering::then);
        if by_objectives.is_ne() {
            return by_objectives;
        }
        let own_a = (self.nonbasic[a.position], a.step.total_cmp(&0.0));
        let own_b = (self.nonbasic[b.position], 0.0_f64.total_cmp(&b.step));
        let (mut first, mut result) = own_a.min(own_b);
        let slots = self.cells.slots_in(a.position).iter().zip(self.cells.slots_in(b.position));
        bits::each(slots.map(|(a, b)| a | b), |slot| {
            if self.basic[slot] < first && in_slot(slot).is_ne() {
                (first, result) = (self.basic[slot], in_slot(slot));
            }
        });
        result
    }

    /// Whether the first objective or column that a nonbasic variable moves rises with it.
    fn gains_by_rising(&self, position: usize) -> bool {
        let mut costs = (0..self.objectives).map(|slot| self.cells.get(slot, position));
        if let Some(cost) = costs.find(|&cost| cost != 0.0) {
            return cost > 0.0;
        }
        let (mut first, mut rises) = (self.nonbasic[position], true);
        bits::each(self.cells.slots_in(position).iter().copied(), |slot| {
            if self.basic[slot] < first {
                (first, rises) = (self.basic[slot], self.cells.get(slot, position) > 0.0);
            }
        });
        rises
    }

    /// Swaps a basic variable, which goes to one of its bounds, for a nonbasic one.
    fn pivot(&mut self, slot: usize, position: usize, to_upper: bool) {
        self.pivots += 1;
        self.cells.pivot(slot, position);
        std::mem::swap(&mut self.basic[slot], &mut self.nonbasic[position]);
        self.roles[self.basic[slot] as usize] = Role::Basic(slot as u32);
        self.roles[self.nonbasic[position] as usize] = Role::Nonbasic(position as u32);
        self.rest(position, to_upper);
        self.touch(position);
        if self.bounds[self.basic[slot] as usize] == Interval::ALL {
            self.release(slot);
        }
    }

    /// Puts a nonbasic variable at one of its bounds.
    fn rest(&mut self, position: usize, at_upper: bool) {
        let bounds = self.bounds_at(position);
        let level = if at_upper { bounds.high } else { bounds.low };
        let before = std::mem::replace(&mut self.levels.values[position], level);
        self.levels.at_upper[position] = at_upper;
        self.record(self.nonbasic[position] as usize, level);
        if level != before {
            self.levels.infinite += usize::from(level.is_infinite());
            self.levels.infinite -= usize::from(before.is_infinite());
            bits::put(&mut self.levels.loaded, position, level != 0.0);
            self.touch(position);
        }
    }

    /// Marks the slots that depend on a position as stale.
    fn touch(&mut self, position: usize) {
        let slots = self.cells.slots_in(position);
        self.stale.iter_mut().zip(slots).for_each(|(stale, slots)| *stale |= slots);
    }

    fn record(&mut self, variable: usize, value: f64) {
        if let Some(known) = self.values.get_mut(variable).filter(|known| **known != value) {
            *known = value;
            self.changed.insert(variable as u32);
        }
    }

    #[inline]
    fn bounds_at(&self, position: usize) -> Interval {
        self.bounds[self.nonbasic[position] as usize]
    }
}
