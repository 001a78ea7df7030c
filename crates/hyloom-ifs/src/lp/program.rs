//! A linear program whose optimum is unique.

use hyloom_ir::Interval;
use serde::{Deserialize, Serialize};

/// Maximise each objective in turn and then each column in turn, keeping every column and every
/// row within its bounds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    pub columns: Vec<Interval>,
    pub objectives: usize,
    /// For each column, its coefficient in each objective.
    pub costs: Vec<f64>,
    pub rows: Vec<Interval>,
    /// The columns and coefficients of all rows, one row after another.
    pub terms: Vec<(u32, f64)>,
    ends: Vec<u32>,
}

/// How the search for the optimum ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Optimal,
    Infeasible,
    Unbounded,
    /// Rounding kept the search from ending.
    Stalled,
    /// The program is past [`super::CELLS`].
    TooLarge,
}

impl Outcome {
    /// Whether the search ended at a point within all the bounds, though perhaps at infinity.
    pub fn is_feasible(self) -> bool {
        matches!(self, Outcome::Optimal | Outcome::Unbounded)
    }
}

impl Program {
    /// Empties the program, keeping its memory.
    pub fn restart(&mut self, objectives: usize) {
        self.objectives = objectives;
        self.columns.clear();
        self.costs.clear();
        self.rows.clear();
        self.terms.clear();
        self.ends.clear();
    }

    /// Costs that are left out are zero.
    pub fn add_column(&mut self, bounds: Interval, costs: &[f64]) -> u32 {
        self.columns.push(bounds);
        self.costs.extend_from_slice(costs);
        self.costs.resize(self.columns.len() * self.objectives, 0.0);
        self.columns.len() as u32 - 1
    }

    /// No column may come twice.
    pub fn add_row(&mut self, bounds: Interval, terms: impl IntoIterator<Item = (u32, f64)>) {
        self.rows.push(bounds);
        self.terms.extend(terms);
        self.ends.push(self.terms.len() as u32);
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[(u32, f64)] {
        let start = if row == 0 { 0 } else { self.ends[row - 1] };
        &self.terms[start as usize..self.ends[row] as usize]
    }

    #[inline]
    pub fn costs_of(&self, column: usize) -> &[f64] {
        &self.costs[column * self.objectives..][..self.objectives]
    }

    /// Whether a column would be at its upper bound if no row held it.
    #[inline]
    pub fn wants_more(&self, column: usize) -> bool {
        self.costs_of(column).iter().find(|&&cost| cost != 0.0).is_none_or(|&cost| cost > 0.0)
    }

    #[inline]
    pub fn activity(&self, row: usize, values: &[f64]) -> Total {
        self.row(row).iter().map(|&(column, weight)| weight * values[column as usize]).collect()
    }

    /// Makes `part` the program of these rows and columns. Other columns count as zero.
    /// `positions` is scratch, with an entry for each column.
    pub fn extract(&self, columns: &[u32], rows: &[u32], positions: &mut [u32], part: &mut Self) {
        part.restart(self.objectives);
        for &column in columns {
            let column = column as usize;
            positions[column] = part.add_column(self.columns[column], self.costs_of(column));
        }
        for &row in rows {
            let terms = self.row(row as usize).iter().filter_map(|&(column, weight)| {
                let position = positions[column as usize];
                (columns.get(position as usize) == Some(&column)).then_some((position, weight))
            });
            part.add_row(self.rows[row as usize], terms);
        }
    }
}

/// A sum that remembers the size of its terms, and so can tell rounding from a real difference.
#[derive(Clone, Copy, Debug, Default)]
pub struct Total {
    pub net: f64,
    pub gross: f64,
}

impl Total {
    /// The share of the terms' size that rounding may have added.
    pub const ROUNDING: f64 = 1e-12;

    #[inline]
    pub fn add(&mut self, term: f64) {
        self.net += term;
        self.gross += term.abs();
    }

    #[inline]
    pub fn is_at(self, bound: f64) -> bool {
        (self.net - bound).abs() <= Self::ROUNDING * self.gross
    }

    /// Whether the sum is so small that a solver's rounding, which is greater than that of one
    /// addition, may have kept it from zero.
    #[inline]
    pub fn is_doubtful(self) -> bool {
        self.net.abs() <= 1e-10 * self.gross
    }

    /// The sum, or exactly zero if its terms cancel.
    #[inline]
    pub fn value(self) -> f64 {
        if self.is_at(0.0) && self.net.is_finite() { 0.0 } else { self.net }
    }

    /// The sum, or exactly the bound that it is within rounding of.
    #[inline]
    pub fn snapped(self, bounds: Interval) -> f64 {
        if self.is_at(bounds.low) {
            bounds.low
        } else if self.is_at(bounds.high) {
            bounds.high
        } else {
            self.net
        }
    }
}

impl FromIterator<f64> for Total {
    #[inline]
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let mut total = Self::default();
        terms.into_iter().for_each(|term| total.add(term));
        total
    }
}
