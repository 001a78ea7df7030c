//! The state equation: a reachable marking is the initial one plus a count of each transition's change.

use good_lp::solvers::WithTimeLimit;
use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};
use hyloom_ir::{Expr, Kind, Speed, TransitionId, Validated};

use crate::limits::{Budget, Spent};
use crate::linear::{
    Atom, Condition, Form, Linearizer, Relation, float, has_whole_solution, rational,
};
use crate::places::{Column, Count, enabling, incidence, mode_counts, place_of, places};
use crate::structure::possible;

/// Seconds that the solver may look for the fewest firings. They only guide the search for a witness.
const GUIDE_SECONDS: f64 = 5.0;

/// Its unknowns are the count of each column, then the time that has passed.
pub struct StateEquation<'a> {
    model: &'a Validated,
    columns: Vec<Column>,
    marking: Vec<Form>,
    /// The domains of the places and of the counts.
    domains: Condition,
    whole: Vec<bool>,
}

impl<'a> StateEquation<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let (places, mut columns) = (places(model), incidence(model));
        let possible = possible(model, &places, &columns);
        columns.retain(|column| column.transition.is_none_or(|id| possible[id]));
        let mut rows = vec![Vec::new(); places.len()];
        for (at, column) in columns.iter().enumerate() {
            column
                .change
                .terms()
                .iter()
                .for_each(|(place, it)| rows[*place].push((at, it.clone())));
        }
        let (mut marking, mut atoms) = (Vec::new(), Vec::new());
        for (row, place) in rows.into_iter().zip(&places) {
            let value =
                Form::from_iter(row).with_constant(rational(place.initial).unwrap_or_default());
            atoms.extend(rational(place.domain.low).map(|low| Atom::at_most(low.into(), &value)));
            atoms.extend(
                rational(place.domain.high).map(|high| Atom::at_most(value.clone(), &high.into())),
            );
            marking.push(value);
        }
        // A start may lie outside its domain by rounding.
        atoms.retain(|atom| atom.holds_at(&[]));
        let one_way = columns.iter().enumerate().filter(|(_, it)| it.count != Count::Free);
        atoms.extend(one_way.map(|(at, _)| Atom::at_most(Form::default(), &Form::unknown(at))));
        atoms.extend(speed_limits(model, &columns));
        let whole = columns.iter().map(|it| it.count == Count::Whole).chain([false]).collect();
        let domains = Condition::all(atoms.into_iter().map(Condition::from));
        Self { model, columns, marking, domains, whole }
    }

    /// Relations on the counts that can be met and lead to the target, or `None` if no whole
    /// firing counts do.
    pub fn solve(&self, target: &Expr, budget: &mut Budget) -> Result<Option<Vec<Atom>>, Spent> {
        budget.spend(1)?;
        let leaf = |node: &Expr| Some(self.marking[place_of(self.model, node)?].clone());
        let target = Linearizer::new(self.model, leaf).condition(target);
        let condition = Condition::all([target, self.domains.clone()]);
        let mut cases = condition.cases(&[]);
        while let Some(case) = cases.next(budget)? {
            if has_whole_solution(&case.atoms, &self.whole, budget)? {
                return Ok(Some(case.atoms));
            }
        }
        Ok(None)
    }

    /// How often each jump fires in a solution with the fewest firings, as far as floats can tell.
    pub fn fewest_firings(&self, atoms: &[Atom]) -> Option<Vec<(TransitionId, usize)>> {
        let mut variables = ProblemVariables::new();
        let define = |&whole| if whole { variable().integer().min(0) } else { variable() };
        let unknowns: Vec<_> =
            self.whole.iter().map(|whole| variables.add(define(whole))).collect();
        let jumps = || self.columns.iter().zip(&unknowns).filter(|it| it.0.count == Count::Whole);
        let firings: Expression = jumps().map(|it| *it.1).sum();
        let mut program = variables.minimise(firings).using(microlp).with_time_limit(GUIDE_SECONDS);
        for atom in atoms {
            let form = atom.form.clone().primitive();
            let left: Expression =
                form.terms().iter().map(|(at, it)| float(it) * unknowns[*at]).sum();
            let right = -float(&form.constant);
            if !right.is_finite() || form.terms().iter().any(|(_, it)| !float(it).is_finite()) {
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
            .map(|(it, count)| Some((it.transition?, solution.value(*count).round() as usize)))
            .collect()
    }
}

/// No flow passes more than its greatest speed allows, nor less than its least if it is always on.
fn speed_limits(model: &Validated, columns: &[Column]) -> Vec<Atom> {
    let (time, modes) = (Form::unknown(columns.len()), mode_counts(model));
    let mut atoms = Vec::new();
    for (at, column) in columns.iter().enumerate().filter(|(_, it)| it.count == Count::Amount) {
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
