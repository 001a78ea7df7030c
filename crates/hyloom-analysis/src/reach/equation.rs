//! The state equation (Murata 1989): a reachable marking is the initial one plus the incidence
//! matrix times a vector of firing counts.

use good_lp::solvers::WithTimeLimit;
use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};
use hyloom_ir::{Expr, Interval, Kind, Speed, TransitionId, Validated};

use crate::limits::{Budget, EXACT_STEPS, Spent};
use crate::linear::{
    Atom, Condition, Form, Linearizer, Relation, float, has_whole_solution, rational,
};
use crate::places::{Column, Count, Place, enabling, incidence, place_of, places, rows};
use crate::structure::possible;

/// Seconds that the solver may look for the fewest firings. They only guide the search for a witness.
const GUIDE_SECONDS: f64 = 5.0;
/// The largest weight that is given to the solver, which panics on far larger ones.
const GUIDE_WEIGHT: f64 = 1e15;

/// Its unknowns are the count of each column, then the time that has passed.
pub struct StateEquation<'a> {
    model: &'a Validated,
    places: Vec<Place>,
    columns: Vec<Column>,
    /// What the counts add to each place.
    changes: Vec<Form>,
    /// What the counts must meet, wherever they lead.
    limits: Vec<Atom>,
    whole: Vec<bool>,
}

impl<'a> StateEquation<'a> {
    /// Leaves out the transitions that the ranges of the places rule out.
    pub fn new(model: &'a Validated) -> Self {
        let (places, mut columns) = (places(model), incidence(model));
        let possible = possible(model, &places, &columns);
        columns.retain(|column| column.transition.is_none_or(|id| possible[id]));
        Self::with_columns(model, places, columns)
    }

    fn with_columns(model: &'a Validated, places: Vec<Place>, columns: Vec<Column>) -> Self {
        let one_way = columns.iter().enumerate().filter(|(_, column)| column.count != Count::Free);
        let signs = one_way.map(|(at, _)| Atom::at_most(Form::default(), &Form::unknown(at)));
        let limits = signs.chain(speed_limits(model, &columns)).collect();
        let whole =
            columns.iter().map(|column| column.count == Count::Whole).chain([false]).collect();
        Self { model, changes: rows(places.len(), &columns), places, columns, limits, whole }
    }

    /// Also leaves out each suspected transition that no solution of the equation enables, while a
    /// small budget lasts.
    pub fn without_dead(mut self, is_suspect: impl Fn(TransitionId) -> bool) -> Self {
        let mut budget = Budget::new(EXACT_STEPS / 10);
        loop {
            let mut dead = self.model.transitions.map(|_| false);
            for id in self.transitions().filter(|&id| is_suspect(id)) {
                let enabled = enabling(self.model, &self.model.transitions[id]);
                match self.solve(&enabled, &mut budget) {
                    Ok(solution) => dead[id] = solution.is_none(),
                    Err(Spent) => break,
                }
            }
            if !dead.contains(&true) {
                return self;
            }
            self.columns.retain(|column| column.transition.is_none_or(|id| !dead[id]));
            self = Self::with_columns(self.model, self.places, self.columns);
        }
    }

    /// The transitions that have not been ruled out.
    pub fn transitions(&self) -> impl Iterator<Item = TransitionId> {
        self.columns
            .chunk_by(|a, b| a.transition == b.transition)
            .filter_map(|group| group[0].transition)
    }

    fn condition(&self, start: impl Iterator<Item = Form>, target: &Expr) -> Condition {
        let marking: Vec<Form> =
            start.zip(&self.changes).map(|(start, change)| start.plus(change)).collect();
        let leaf = |node: &Expr| Some(marking[place_of(self.model, node)?].clone());
        let target = Linearizer::new(self.model, leaf).condition(target);
        let domains = self.places.iter().zip(&marking).flat_map(|(place, value)| {
            // A start may lie outside its domain by rounding.
            let Interval { low, high } = place.domain;
            Atom::within(value, Interval::new(low.min(place.initial), high.max(place.initial)))
        });
        let atoms = domains.chain(self.limits.iter().cloned()).map(Condition::from);
        Condition::all([target].into_iter().chain(atoms))
    }

    /// Relations on the counts that can be met and lead to the target, or `None` if no whole
    /// firing counts do.
    pub fn solve(&self, target: &Expr, budget: &mut Budget) -> Result<Option<Vec<Atom>>, Spent> {
        budget.spend(self.places.len() + self.columns.len())?;
        let initial =
            self.places.iter().map(|place| rational(place.initial).unwrap_or_default().into());
        let condition = self.condition(initial, target);
        let mut cases = condition.cases(&[]);
        while let Some(case) = cases.next(budget)? {
            if has_whole_solution(&case.atoms, &self.whole, budget)? {
                return Ok(Some(case.atoms));
            }
        }
        Ok(None)
    }

    /// False if no counts, whole or not, lead to the target from a marking whose unknowns meet `given`.
    pub fn may_lead(
        &self,
        marking: &[Form],
        given: &[Atom],
        target: &Expr,
        budget: &mut Budget,
    ) -> Result<bool, Spent> {
        let apart = |form: &Form| form.renumbered(|at| at + self.whole.len());
        let given: Vec<Atom> =
            given.iter().map(|atom| Atom { form: apart(&atom.form), ..*atom }).collect();
        Ok(self.condition(marking.iter().map(apart), target).cases(&given).next(budget)?.is_some())
    }

    /// How often each jump fires in a solution with the fewest firings, as far as floats can tell.
    pub fn fewest_firings(&self, atoms: &[Atom]) -> Option<Vec<(TransitionId, usize)>> {
        let mut variables = ProblemVariables::new();
        let define = |&whole| if whole { variable().integer().min(0) } else { variable() };
        let unknowns: Vec<_> =
            self.whole.iter().map(|whole| variables.add(define(whole))).collect();
        let jumps = || {
            self.columns.iter().zip(&unknowns).filter(|(column, _)| column.count == Count::Whole)
        };
        let firings: Expression = jumps().map(|(_, count)| *count).sum();
        let mut program = variables.minimise(firings).using(microlp).with_time_limit(GUIDE_SECONDS);
        for atom in atoms {
            let form = atom.form.clone().primitive();
            let left: Expression =
                form.terms().iter().map(|(at, factor)| float(factor) * unknowns[*at]).sum();
            let right = -float(&form.constant);
            if !right.is_finite()
                || form.terms().iter().any(|(_, factor)| float(factor).abs() > GUIDE_WEIGHT)
            {
                return None;
            }
            program.add_constraint(match atom.relation {
                Relation::Equal => left.eq(right),
                Relation::AtMost => left.leq(right),
                Relation::Below => left.leq(right.ceil() - 1.0),
            });
        }
        let solution = program.solve().ok()?;
        jumps()
            .map(|(column, count)| {
                Some((column.transition?, solution.value(*count).round() as usize))
            })
            .collect()
    }
}

/// No flow passes more than its greatest speed allows, nor less than its least if it is always on.
fn speed_limits(model: &Validated, columns: &[Column]) -> Vec<Atom> {
    let (time, modes) = (Form::unknown(columns.len()), model.mode_counts());
    let mut atoms = Vec::new();
    for (at, column) in
        columns.iter().enumerate().filter(|(_, column)| column.count == Count::Amount)
    {
        let Some(flow) = column.transition.map(|id| &model.transitions[id]) else { continue };
        let Kind::Flow(Speed::Range(low, high)) = &flow.kind else { continue };
        let passed = |speed| Some(time.times(&rational(model.constant_value(speed)?)?));
        atoms.extend(passed(high).map(|most| Atom::at_most(Form::unknown(at), &most)));
        let unconditional = flow.guard.is_one() && enabling(model, flow) == Expr::InMode(flow.mode);
        if unconditional && modes[model.modes[flow.mode].component] == 1 && !model.selection.relax {
            atoms.extend(passed(low).map(|least| Atom::at_most(least, &Form::unknown(at))));
        }
    }
    atoms
}
