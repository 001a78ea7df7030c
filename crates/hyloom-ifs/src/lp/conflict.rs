//! Why a program is infeasible: an irreducible infeasible subsystem, found by a deletion filter
//! (Chinneck and Dravnieks 1991).

use hyloom_ir::Interval;

use super::{Outcome, Program, Tableau};

/// A bound or a row that can be dropped from a program. Columns stay at zero or above even then.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    Least(u32),
    Most(u32),
    Row(u32),
}

/// Conditions on these rows and their columns that cannot all hold, though they can once any one
/// of them is lifted.
pub fn conflict(whole: &Program, rows: &[u32]) -> Vec<Condition> {
    let terms = rows.iter().flat_map(|&row| whole.row(row as usize));
    let mut columns: Vec<u32> = terms.map(|term| term.0).collect();
    columns.sort_unstable();
    columns.dedup();
    let mut search = Search::default();
    whole.extract(&columns, rows, &mut vec![0; whole.columns.len()], &mut search.original);

    // The conflict that is found depends on the order of deletion, so both orders are tried.
    let mut conditions: Vec<_> = (0..rows.len() as u32).map(Condition::Row).collect();
    conditions.extend(
        (0..columns.len() as u32).flat_map(|at| [Condition::Least(at), Condition::Most(at)]),
    );
    let forward = search.shrink(conditions.clone());
    conditions[..rows.len()].reverse();
    conditions[rows.len()..].reverse();
    let backward = search.shrink(conditions);
    let mut smallest = if forward.len() < backward.len() { forward } else { backward };
    for condition in &mut smallest {
        match condition {
            Condition::Least(at) | Condition::Most(at) => *at = columns[*at as usize],
            Condition::Row(at) => *at = rows[*at as usize],
        }
    }
    smallest.sort_unstable();
    smallest
}

#[derive(Default)]
struct Search {
    original: Program,
    tableau: Tableau,
}

impl Search {
    /// Drops every condition that the conflict does not need, trying ever shorter runs of them at
    /// once.
    fn shrink(&mut self, mut kept: Vec<Condition>) -> Vec<Condition> {
        let mut stretch = kept.len();
        while stretch > 1 {
            stretch = stretch.div_ceil(2);
            let mut start = 0;
            while start < kept.len() {
                let end = kept.len().min(start + stretch);
                if self.contradict(kept[..start].iter().chain(&kept[end..])) {
                    kept.drain(start..end);
                } else {
                    start = end;
                }
            }
        }
        kept
    }

    fn contradict<'a>(&mut self, conditions: impl Iterator<Item = &'a Condition>) -> bool {
        let (original, mut trial) = (&self.original, self.original.clone());
        trial.columns.fill(Interval { low: 0.0, high: f64::INFINITY });
        trial.rows.fill(Interval::ALL);
        for &condition in conditions {
            match condition {
                Condition::Least(at) => {
                    trial.columns[at as usize].low = original.columns[at as usize].low
                }
                Condition::Most(at) => {
                    trial.columns[at as usize].high = original.columns[at as usize].high
                }
                Condition::Row(at) => trial.rows[at as usize] = original.rows[at as usize],
            }
        }
        self.tableau.solve(&trial) == Outcome::Infeasible
    }
}
