//! Finds a point at which linear relations hold: the general simplex method of Dutertre and de
//! Moura (2006), in exact arithmetic.

use num_traits::{One, Signed, Zero};

use super::{Atom, Form, Rational, Relation};
use crate::limits::{Budget, Spent};

/// After this many pivots on the shortest row, Bland's rule takes over, which cannot cycle.
const GREEDY_PIVOTS: usize = 1000;

/// A point at which every atom holds, if there is one.
pub fn solve(atoms: &[Atom], budget: &mut Budget) -> Result<Option<Vec<Rational>>, Spent> {
    budget.spend(1 + atoms.iter().map(|atom| 2 + atom.form.steps()).sum::<usize>())?;
    let count = atoms
        .iter()
        .filter_map(|atom| atom.form.terms().last())
        .map(|(unknown, _)| *unknown + 1)
        .max();
    let count = count.unwrap_or(0);
    if atoms.iter().all(|atom| atom.relation != Relation::Below) {
        return Tableau::new(atoms, count).solve(count, budget);
    }
    // Strict inequalities are removed by homogenising: with the point scaled by one more unknown,
    // `< 0` can become `<= -1`.
    let scale = Form::unknown(count);
    let scaled = atoms.iter().map(|atom| {
        let strict = atom.relation == Relation::Below;
        let margin = if strict { Rational::one() } else { Rational::zero() };
        let form = atom.form.clone().with_constant(margin).plus_times(&atom.form.constant, &scale);
        Atom { form, relation: if strict { Relation::AtMost } else { atom.relation } }
    });
    let atoms: Vec<Atom> = scaled.chain([Atom::at_most(Rational::one().into(), &scale)]).collect();
    let point = Tableau::new(&atoms, count + 1).solve(count + 1, budget)?;
    Ok(point.map(|point| point[..count].iter().map(|value| value / &point[count]).collect()))
}

#[derive(Clone, Default)]
struct Bounds {
    low: Option<Rational>,
    high: Option<Rational>,
}

impl Bounds {
    /// Narrows them to the values at which `factor * x + constant` stands in `relation` to zero.
    fn narrow(&mut self, factor: &Rational, constant: &Rational, relation: Relation) {
        let end = -constant / factor;
        if relation == Relation::Equal || factor.is_negative() {
            self.low = self.low.take().max(Some(end.clone()));
        }
        if relation == Relation::Equal || factor.is_positive() {
            self.high = self.high.take().into_iter().chain([end]).min();
        }
    }

    /// The bound that `value` lies beyond.
    fn broken_by(&self, value: &Rational) -> Option<&Rational> {
        let low = self.low.as_ref().filter(|low| value < low);
        low.or(self.high.as_ref().filter(|high| value > high))
    }
}

struct Tableau {
    /// Each basic unknown in terms of the others, which always keep their bounds.
    rows: Vec<(usize, Form)>,
    bounds: Vec<Bounds>,
    values: Vec<Rational>,
}

impl Tableau {
    fn new(atoms: &[Atom], count: usize) -> Self {
        let (mut rows, mut bounds) = (Vec::new(), vec![Bounds::default(); count]);
        for Atom { form, relation } in atoms {
            if let [(unknown, factor)] = form.terms() {
                bounds[*unknown].narrow(factor, &form.constant, *relation);
            } else {
                let mut slack = Bounds::default();
                slack.narrow(&Rational::one(), &form.constant, *relation);
                rows.push((bounds.len(), form.clone().with_constant(Rational::zero())));
                bounds.push(slack);
            }
        }
        let start =
            |bounds: &Bounds| bounds.broken_by(&Rational::zero()).cloned().unwrap_or_default();
        let mut values: Vec<Rational> = bounds.iter().map(start).collect();
        for (basic, row) in &rows {
            values[*basic] = row.at(&values);
        }
        Self { rows, bounds, values }
    }

    fn solve(mut self, count: usize, budget: &mut Budget) -> Result<Option<Vec<Rational>>, Spent> {
        if self
            .bounds
            .iter()
            .any(|bounds| bounds.low.as_ref().is_some_and(|low| bounds.broken_by(low).is_some()))
        {
            return Ok(None);
        }
        for pivots in 0.. {
            budget.spend(1 + self.rows.len() / 4)?;
            let broken = self.rows.iter().enumerate().filter_map(|(at, (basic, row))| {
                let goal = self.bounds[*basic].broken_by(&self.values[*basic])?;
                let length = if pivots < GREEDY_PIVOTS { row.terms().len() } else { 0 };
                Some(((length, *basic), at, goal))
            });
            let Some(((_, basic), at, goal)) = broken.min_by_key(|(key, _, _)| *key) else { break };
            let gap = goal - &self.values[basic];
            let Some(entering) = self.entering(&self.rows[at].1, gap.is_positive()) else {
                return Ok(None);
            };
            self.pivot(at, entering, gap, budget)?;
        }
        self.values.truncate(count);
        Ok(Some(self.values))
    }

    /// The first term whose unknown has room to move the row in the wanted direction.
    fn entering(&self, row: &Form, upward: bool) -> Option<(usize, Rational)> {
        let has_room = |(unknown, factor): &&(usize, Rational)| {
            let Bounds { low, high } = &self.bounds[*unknown];
            let end = if factor.is_positive() == upward { high } else { low };
            end.as_ref() != Some(&self.values[*unknown])
        };
        row.terms().iter().find(has_room).cloned()
    }

    /// Moves the basic unknown of a row by `gap`, and swaps it with the entering one.
    fn pivot(
        &mut self,
        at: usize,
        (entering, factor): (usize, Rational),
        gap: Rational,
        budget: &mut Budget,
    ) -> Result<(), Spent> {
        let (leaving, row) = self.rows.swap_remove(at);
        let step = &gap / &factor;
        let shift = Form::unknown(leaving).minus(&row).times(&factor.recip());
        self.values[leaving] += gap;
        self.values[entering] += &step;
        for (basic, row) in &mut self.rows {
            if let Some(factor) = row.coefficient(entering) {
                self.values[*basic] += factor * &step;
                budget.spend(4 + row.shift(entering, &shift))?;
            }
        }
        self.rows.push((entering, shift.plus(&Form::unknown(entering))));
        Ok(())
    }
}
