//! The least and the greatest value of each column: flux variability analysis (Mahadevan and
//! Schilling 2003).
//!
//! That is two programs for each column, but few need solving. Bound propagation guesses each
//! extreme from outside, and any feasible point that reaches the guess proves it. A warm tableau
//! finds such points in a few pivots, and each of them settles many columns.

use hyloom_ir::Interval;
use hyloom_ir::rounding::near;

use super::{Outcome, Program, Tableau, Total};

/// Sweeps over the rows, forwards and backwards in turn.
const SWEEPS: usize = 6;

/// The range of each of the first `count` columns over the points that are best for every objective
/// but the last, which is ignored. The error is an outcome that leaves no such points.
pub fn extremes(program: Program, count: usize) -> Result<Vec<Interval>, Outcome> {
    let mut search = Search::new(program);
    search.optimise(0, 0.0)?;
    let range = |column| {
        Ok(Interval { low: search.extreme(column, -1.0)?, high: search.extreme(column, 1.0)? })
    };
    (0..count).map(range).collect()
}

struct Search {
    program: Program,
    tableau: Tableau,
    /// No feasible point lies outside these ranges.
    outer: Vec<Interval>,
    /// The ranges that the points found so far span.
    inner: Vec<Interval>,
    /// The optimum of each objective that is kept.
    kept: Vec<f64>,
}

impl Search {
    fn new(program: Program) -> Self {
        let nothing = Interval { low: f64::INFINITY, high: f64::NEG_INFINITY };
        let (outer, inner) = (propagated(&program), vec![nothing; program.columns.len()]);
        Self { program, tableau: Tableau::default(), outer, inner, kept: Vec::new() }
    }

    fn extreme(&mut self, column: usize, direction: f64) -> Result<f64, Outcome> {
        let end = |range: Interval| if direction > 0.0 { range.high } else { range.low };
        let guess = end(self.outer[column]);
        if near(end(self.inner[column]), guess) || guess.is_finite() && self.reaches(column, guess)
        {
            return Ok(guess);
        }
        self.optimise(column, direction)?;
        Ok(self.tableau.values()[column])
    }

    /// Whether a column can have this value. If not, the tableau must start again.
    fn reaches(&mut self, column: usize, value: f64) -> bool {
        self.tableau.set_column(column, Interval::point(value));
        let is_as_good = |tableau: &Tableau| {
            self.kept.iter().enumerate().all(|(at, &best)| near(tableau.objective(at), best))
        };
        let reaches = !self.tableau.is_worn()
            && self.tableau.solve_again().is_feasible()
            && is_as_good(&self.tableau);
        if reaches {
            self.note_point();
            self.tableau.set_column(column, self.program.columns[column]);
        }
        reaches
    }

    /// Solves from the start, with one column in the place of the last objective.
    fn optimise(&mut self, column: usize, direction: f64) -> Result<(), Outcome> {
        let last = self.program.objectives - 1;
        for (other, costs) in self.program.costs.chunks_mut(last + 1).enumerate() {
            costs[last] = if other == column { direction } else { 0.0 };
        }
        let outcome = self.tableau.solve(&self.program);
        outcome.is_feasible().then_some(()).ok_or(outcome)?;
        self.kept = (0..last).map(|at| self.tableau.objective(at)).collect();
        self.note_point();
        Ok(())
    }

    fn note_point(&mut self) {
        while let Some(column) = self.tableau.changed.pop() {
            let (seen, value) =
                (&mut self.inner[column as usize], self.tableau.values()[column as usize]);
            (seen.low, seen.high) = (seen.low.min(value), seen.high.max(value));
        }
    }
}

/// The columns' bounds, narrowed by what each row leaves for a column beside its other terms.
fn propagated(program: &Program) -> Vec<Interval> {
    let (mut bounds, rows) = (program.columns.clone(), program.rows.len());
    for sweep in 0..SWEEPS {
        for row in (0..rows).map(|at| if sweep % 2 == 0 { at } else { rows - 1 - at }) {
            narrow(program.row(row), program.rows[row], &mut bounds);
        }
    }
    bounds
}

fn narrow(terms: &[(u32, f64)], allowed: Interval, bounds: &mut [Interval]) {
    let sum = |a: f64, b: f64| Total::from_iter([a, b]).value();
    let add = |a: Interval, b: Interval| Interval::new(sum(a.low, b.low), sum(a.high, b.high));
    let value = |&(column, weight): &(u32, f64), bounds: &[Interval]| {
        bounds[column as usize] * Interval::point(weight)
    };
    // The other terms are added up on both sides, since to subtract one from the total loses digits.
    let mut after = vec![Interval::point(0.0); terms.len() + 1];
    for (at, term) in terms.iter().enumerate().rev() {
        after[at] = add(after[at + 1], value(term, bounds));
    }
    let mut before = Interval::point(0.0);
    for (at, term @ &(column, weight)) in
        terms.iter().enumerate().filter(|(_, (_, weight))| *weight != 0.0)
    {
        let left = add(allowed, -add(before, after[at + 1])) / Interval::point(weight);
        let own = &mut bounds[column as usize];
        *own = own.intersection(left).unwrap_or(*own);
        before = add(before, value(term, bounds));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hub_with_many_branches_needs_few_pivots() {
        const BRANCHES: u32 = 400;
        let mut program = Program::default();
        program.restart(1);
        let supply = program.add_column(Interval::new(0.0, 200.0), &[]);
        for _ in 0..BRANCHES {
            let [feed, drain] =
                [2.0, 3.0].map(|most| program.add_column(Interval::new(0.0, most), &[]));
            program.add_row(Interval::NOT_NEGATIVE, [(feed, 1.0), (drain, -1.0)]);
        }
        let feeds = (0..BRANCHES).map(|branch| (1 + 2 * branch, -1.0));
        program.add_row(Interval::NOT_NEGATIVE, feeds.chain([(supply, 1.0)]));
        let mut search = Search::new(program);
        search.optimise(0, 0.0).unwrap();
        for column in 1..=2 * BRANCHES as usize {
            assert_eq!(
                [-1.0, 1.0].map(|direction| search.extreme(column, direction)),
                [Ok(0.0), Ok(2.0)]
            );
        }
        assert!(search.program.costs.iter().all(|&cost| cost == 0.0), "it solved from the start");
        assert!(search.tableau.pivots() < 20 * BRANCHES as usize, "{}", search.tableau.pivots());
    }
}
