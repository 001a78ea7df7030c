//! A fast path for programs in which no columns compete, such as production lines and assembly
//! trees. They are solved in one pass, without the simplex method.
//!
//! If every column wants to be large, and each row holds back one column by an amount that grows
//! with the others, then one point is the greatest in every column. Without a cycle, each column
//! of it follows from those that supply it.

use super::{Program, Total};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    New,
    Waiting,
    Settled,
}

#[derive(Debug, Default)]
pub struct Chain {
    pub values: Vec<f64>,
    states: Vec<State>,
    /// The rows that hold back each column, as a linked list.
    first_row: Vec<u32>,
    next_row: Vec<u32>,
    stack: Vec<u32>,
}

impl Chain {
    /// Finds the optimum. False if the program is of another kind, or has no optimum.
    pub fn settle(&mut self, program: &Program) -> bool {
        let holds = |row: usize, values: &[f64]| {
            program.rows[row].contains(program.activity(row, values).snapped(program.rows[row]))
        };
        self.link(program).is_some()
            && (0..program.columns.len() as u32).all(|last| self.descend(program, last).is_some())
            && (0..program.rows.len()).all(|row| holds(row, &self.values))
    }

    fn link(&mut self, program: &Program) -> Option<()> {
        self.values.clear();
        self.states.clear();
        for (column, bounds) in program.columns.iter().enumerate() {
            let fixed = bounds.low == bounds.high;
            (fixed || program.wants_more(column)).then_some(())?;
            self.values.push(bounds.high);
            self.states.push(if fixed { State::Settled } else { State::New });
        }
        self.first_row.clear();
        self.first_row.resize(program.columns.len(), NONE);
        self.next_row.clear();
        for (row, bounds) in program.rows.iter().enumerate() {
            let mut held = program.row(row).iter().filter(|&&(column, weight)| {
                let bound = if weight < 0.0 { bounds.low } else { bounds.high };
                weight != 0.0 && bound.is_finite() && self.states[column as usize] == State::New
            });
            let one_sided = bounds.low.is_finite() != bounds.high.is_finite();
            self.next_row.push(match (held.next(), held.next()) {
                (None, _) => NONE,
                (Some(&(column, _)), None) if one_sided => {
                    std::mem::replace(&mut self.first_row[column as usize], row as u32)
                }
                _ => return None,
            });
        }
        Some(())
    }

    /// Settles a column after all that supply it.
    fn descend(&mut self, program: &Program, last: u32) -> Option<()> {
        self.stack.clear();
        self.stack.push(last);
        while let Some(&column) = self.stack.last() {
            match self.states[column as usize] {
                State::New => self.wait_for_suppliers(program, column)?,
                State::Waiting => self.take_least(program, column)?,
                State::Settled => drop(self.stack.pop()),
            }
        }
        Some(())
    }

    fn wait_for_suppliers(&mut self, program: &Program, column: u32) -> Option<()> {
        self.states[column as usize] = State::Waiting;
        let mut row = self.first_row[column as usize];
        while row != NONE {
            for &(other, _) in program.row(row as usize).iter().filter(|term| term.0 != column) {
                match self.states[other as usize] {
                    State::New => self.stack.push(other),
                    State::Waiting => return None,
                    State::Settled => {}
                }
            }
            row = self.next_row[row as usize];
        }
        Some(())
    }

    fn take_least(&mut self, program: &Program, column: u32) -> Option<()> {
        let bounds = program.columns[column as usize];
        let (mut least, mut row) = (bounds.high, self.first_row[column as usize]);
        while row != NONE {
            let (mut room, mut own) = (Total::default(), 0.0);
            for &(other, weight) in program.row(row as usize) {
                if other == column {
                    own = weight;
                } else {
                    room.add(-weight * self.values[other as usize]);
                }
            }
            let limits = program.rows[row as usize];
            room.add(if own < 0.0 { limits.low } else { limits.high });
            let allowed = Total { net: room.net / own, gross: room.gross / own.abs() };
            least = least.min(allowed.snapped(bounds));
            row = self.next_row[row as usize];
        }
        (self.values[column as usize], self.states[column as usize]) = (least, State::Settled);
        (least.is_finite() && least >= bounds.low).then_some(())
    }
}
