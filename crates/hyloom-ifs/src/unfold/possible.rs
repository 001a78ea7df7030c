//! The values that an expression can take when only part of the state is known.

use std::cell::Cell;

use hyloom_ir::{Expr, Validated};

/// More values than this count as unknown.
pub const VALUES: usize = 1024;
/// Definitions followed in one expression, which bounds both depth and time.
const DEFINITIONS: usize = 64;

pub struct Knowledge<'a> {
    model: &'a Validated,
    /// The value of a variable or of `InMode`, if it is known.
    known: &'a dyn Fn(&Expr) -> Option<f64>,
    followed: Cell<usize>,
}

impl<'a> Knowledge<'a> {
    pub fn new(model: &'a Validated, known: &'a dyn Fn(&Expr) -> Option<f64>) -> Self {
        Self { model, known, followed: Cell::new(0) }
    }

    /// Every value that the expression may have, and perhaps more.
    pub fn possible(&self, expr: &Expr) -> Option<Vec<f64>> {
        self.followed.set(0);
        self.values(expr)
    }

    pub fn certain(&self, expr: &Expr) -> Option<f64> {
        self.possible(expr).filter(|values| values.len() == 1).map(|values| values[0])
    }

    fn values(&self, expr: &Expr) -> Option<Vec<f64>> {
        let values = self.listed(expr).or_else(|| expr.is_truth().then(|| vec![0.0, 1.0]));
        values.and_then(tidy)
    }

    fn truths(&self, expr: &Expr) -> Vec<f64> {
        self.values(expr).unwrap_or_else(|| vec![0.0, 1.0])
    }

    fn listed(&self, expr: &Expr) -> Option<Vec<f64>> {
        match expr {
            Expr::Number(value) => Some(vec![*value]),
            Expr::Constant(id) => Some(vec![self.model.constant(*id)]),
            Expr::Variable(_) | Expr::InMode(_) => Some(vec![(self.known)(expr)?]),
            Expr::Definition(id) if self.followed.get() < DEFINITIONS => {
                self.followed.set(self.followed.get() + 1);
                self.values(&self.model.definitions[*id].value)
            }
            Expr::Unary(op, a) => Some(self.values(a)?.into_iter().map(|a| op.apply(a)).collect()),
            Expr::Binary(op, a, b) => {
                pairs(&self.values(a)?, &self.values(b)?, |a, b| op.apply(a, b))
            }
            Expr::Compare(op, a, b) => {
                pairs(&self.values(a)?, &self.values(b)?, |a, b| f64::from(op.holds(a, b)))
            }
            Expr::Nary(op, operands) => {
                operands.iter().try_fold(vec![op.identity()], |so_far, next| {
                    let next = if expr.is_truth() { self.truths(next) } else { self.values(next)? };
                    pairs(&so_far, &next, |a, b| op.apply(a, b))
                })
            }
            Expr::If(condition, then, otherwise) => {
                let truths = self.truths(condition);
                let taken = [(then, true), (otherwise, false)].into_iter();
                let taken =
                    taken.filter(|(_, holds)| truths.iter().any(|&truth| (truth != 0.0) == *holds));
                Some(
                    taken
                        .map(|(branch, _)| self.values(branch))
                        .collect::<Option<Vec<_>>>()?
                        .concat(),
                )
            }
            Expr::Lookup(id, at) => match (&self.model.tables[*id], self.values(at)) {
                (table, Some(at)) => Some(at.into_iter().map(|at| table.value(at)).collect()),
                (table, None) => {
                    table.step.then(|| table.points.iter().map(|(_, value)| *value).collect())
                }
            },
            _ => None,
        }
    }
}

fn pairs(a: &[f64], b: &[f64], apply: impl Fn(f64, f64) -> f64) -> Option<Vec<f64>> {
    tidy(a.iter().flat_map(|&a| b.iter().map(move |&b| (a, b))).map(|(a, b)| apply(a, b)).collect())
}

fn tidy(mut values: Vec<f64>) -> Option<Vec<f64>> {
    values.iter_mut().for_each(|value| *value += 0.0);
    values.sort_unstable_by(f64::total_cmp);
    values.dedup_by_key(|value| value.to_bits());
    (values.len() <= VALUES).then_some(values)
}
