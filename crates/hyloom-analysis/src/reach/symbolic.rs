//! Symbolic execution of a first-order net: each place holds a linear form over unknowns.

use hyloom_ir::analysis::LinearBuilder;
use hyloom_ir::{Comparison, Expr, Id, Kind, Speed, TransitionId, Validated, VariableId};
use num_traits::Zero;

use crate::linear::{Atom, Condition, Form, Linearizer, Rational, Relation, integer, rational};
use crate::places::{changes, enabling, mode_place, place_of};

/// A marking, and the conditions on its unknowns that the steps so far have brought.
#[derive(Clone)]
pub struct Symbolic<'a> {
    model: &'a Validated,
    pub marking: Vec<Form>,
    pub conditions: Vec<Condition>,
    /// The number of unknowns in use.
    pub unknowns: usize,
}

/// A stretch of time at constant speeds.
#[derive(Clone, Debug)]
pub struct Wait<T> {
    pub duration: T,
    /// The amount of fluid that each enabled flow moves in this time.
    pub amounts: Vec<(TransitionId, T)>,
}

impl Wait<Form> {
    pub fn at(&self, point: &[Rational]) -> Wait<Rational> {
        let amounts = self.amounts.iter().map(|(flow, amount)| (*flow, amount.at(point)));
        Wait { duration: self.duration.at(point), amounts: amounts.collect() }
    }
}

impl<'a> Symbolic<'a> {
    pub fn new(model: &'a Validated, marking: Vec<Form>, unknowns: usize) -> Self {
        Self { model, marking, conditions: Vec::new(), unknowns }
    }

    pub fn at(model: &'a Validated, marking: &[f64]) -> Option<Self> {
        let forms = marking.iter().map(|&value| rational(value).map(Form::from));
        Some(Self::new(model, forms.collect::<Option<_>>()?, 0))
    }

    pub fn fresh(&mut self) -> Form {
        self.unknowns += 1;
        Form::unknown(self.unknowns - 1)
    }

    fn reader(&self) -> Linearizer<'a, impl FnMut(&Expr) -> Option<Form> + '_> {
        Linearizer::new(self.model, |node: &Expr| {
            Some(self.marking[place_of(self.model, node)?].clone())
        })
    }

    /// A part of the condition that is not linear is assumed to hold.
    pub fn condition(&self, expr: &Expr) -> Condition {
        self.reader().condition(expr)
    }

    fn constant(&self, expr: &Expr) -> Option<Rational> {
        self.reader().form(expr)?.as_constant().cloned()
    }

    fn require(&mut self, condition: impl Into<Condition>) {
        self.conditions.push(condition.into());
    }

    fn add(&mut self, changes: Vec<(VariableId, Form)>) {
        for (variable, change) in &changes {
            let value = &mut self.marking[variable.index()];
            *value = std::mem::take(value).plus(change);
        }
        let mut touched: Vec<VariableId> = changes.iter().map(|(id, _)| *id).collect();
        touched.sort_unstable();
        touched.dedup();
        for variable in touched {
            let domain = Atom::within(&self.marking[variable.index()], self.model.domain(variable));
            self.conditions.extend(domain.map(Condition::from));
        }
    }

    /// Fires a jump that has no actions. A change that is not linear may be anything.
    pub fn fire(&mut self, id: TransitionId) {
        let transition = &self.model.transitions[id];
        self.require(self.condition(&enabling(self.model, transition)));
        let mut forms = Vec::new();
        for (variable, change) in changes(transition) {
            let form = self.reader().form(&change);
            forms.push((variable, form.unwrap_or_else(|| self.fresh())));
        }
        self.add(forms);
        if let Some(jump) = transition.jump() {
            self.marking[mode_place(self.model, transition.mode)] = Form::default();
            self.marking[mode_place(self.model, jump.to)] = integer(1).into();
        }
    }

    /// Lets any time pass at any admissible speeds. `None` if those depend on an unknown.
    ///
    /// One stretch at constant speeds is enough: the domains and the admissible speeds are convex,
    /// so whatever several stretches reach, their average reaches in a straight line.
    pub fn wait(&mut self) -> Option<Wait<Form>> {
        let mut wait = Wait { duration: self.fresh(), amounts: Vec::new() };
        for flow in self.enabled_flows()? {
            wait.amounts.push((flow, self.fresh()));
        }
        self.pass(&wait)?;
        Some(wait)
    }

    pub fn enabled_flows(&self) -> Option<Vec<TransitionId>> {
        let mut enabled = Vec::new();
        for (id, flow) in
            self.model.transitions.entries().filter(|(_, transition)| transition.is_flow())
        {
            let mut reader = self.reader();
            let holds =
                reader.condition(&enabling(self.model, flow).and(flow.guard.clone())).truth();
            enabled.extend(holds.filter(|_| reader.exact)?.then_some(id));
        }
        Some(enabled)
    }

    /// Requires that a wait is admissible, and moves the marking by it.
    pub fn pass(&mut self, wait: &Wait<Form>) -> Option<()> {
        let (zero, duration) = (Form::default(), &wait.duration);
        self.require(Atom::at_most(zero.clone(), duration));
        let (mut moved, mut unlimited) = (Vec::new(), Vec::new());
        for (id, amount) in &wait.amounts {
            let flow = &self.model.transitions[*id];
            let Kind::Flow(Speed::Range(low, high)) = &flow.kind else { return None };
            let least =
                if self.model.selection.relax { Rational::zero() } else { self.constant(low)? };
            self.require(Atom::at_most(duration.times(&least), amount));
            if self.model.constant_value(high) == Some(f64::INFINITY) {
                unlimited.push(Atom::at_most(amount.clone(), &zero).into());
            } else {
                self.require(Atom::at_most(amount.clone(), &duration.times(&self.constant(high)?)));
            }
            for change in flow.changes() {
                moved.push((change.variable, amount.times(&self.constant(&change.weight)?)));
            }
        }
        let takes_time = Atom::new(zero, Relation::Below, duration).into();
        self.require(Condition::any([Condition::all(unlimited), takes_time]));
        for constraint in &self.model.selection.constraints {
            let difference = constraint.left.clone() - constraint.right.clone();
            let form = self.integral(&difference, wait, &moved)?;
            self.require(match constraint.relation {
                Comparison::Equal => Atom { form, relation: Relation::Equal },
                Comparison::GreaterOrEqual => {
                    Atom { form: form.negated(), relation: Relation::AtMost }
                }
                _ => Atom { form, relation: Relation::AtMost },
            });
        }
        self.add(moved);
        Some(())
    }

    /// The integral over a wait of an expression that is linear in the speeds.
    fn integral(
        &self,
        expr: &Expr,
        wait: &Wait<Form>,
        moved: &[(VariableId, Form)],
    ) -> Option<Form> {
        let mut integrals = Vec::new();
        let leaf = |node: &Expr| {
            let parts: Vec<&Form> = match node {
                Expr::Speed(id) => wait
                    .amounts
                    .iter()
                    .filter(|(flow, _)| *flow == *id)
                    .map(|(_, amount)| amount)
                    .collect(),
                Expr::Change(id) => moved
                    .iter()
                    .filter(|(variable, _)| *variable == *id)
                    .map(|(_, amount)| amount)
                    .collect(),
                _ => {
                    return Some(
                        self.marking[place_of(self.model, node)?].as_constant()?.clone().into(),
                    );
                }
            };
            integrals.push(parts.into_iter().fold(Form::default(), Form::plus));
            Some(Form::unknown(integrals.len() - 1))
        };
        let form = Linearizer::new(self.model, leaf).form(expr)?;
        let steady = wait.duration.times(&form.constant);
        Some(
            form.terms()
                .iter()
                .fold(steady, |sum, (at, factor)| sum.plus_times(factor, &integrals[*at])),
        )
    }
}
