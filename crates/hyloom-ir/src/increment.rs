//! Assignments of the form `x' = x + c`, which arcs say more plainly.

use crate::{Arc, Assignment, Expr, NaryOp, Transition};

impl Assignment {
    /// What it adds to its variable, if it is that variable plus other terms.
    pub fn increment(&self) -> Option<Expr> {
        fn collect<'a>(sum: &'a Expr, terms: &mut Vec<&'a Expr>) {
            match sum {
                Expr::Nary(NaryOp::Sum, parts) => parts.iter().for_each(|it| collect(it, terms)),
                _ => terms.push(sum),
            }
        }
        let mut terms = Vec::new();
        collect(&self.value, &mut terms);
        terms.remove(terms.iter().position(|term| **term == Expr::Variable(self.variable))?);
        Some(Expr::nary(NaryOp::Sum, terms.into_iter().cloned()))
    }
}

impl Transition {
    /// Turns each assignment that adds a constant into an arc. `constant` gives the value of an
    /// expression that no run can change.
    pub fn increments_to_arcs(&mut self, constant: impl Fn(&Expr) -> Option<f64>) {
        // A new input would become a factor of mass action.
        let counts_inputs = |rate: &Expr| rate.any(|node| matches!(node, Expr::MassAction(_)));
        if self.rate().is_some_and(counts_inputs) {
            return;
        }
        let Some(jump) = self.jump_mut() else { return };
        let mut assignments = std::mem::take(&mut jump.assignments);
        assignments.retain(|assignment| {
            let variable = assignment.variable;
            let has_arc = self.inputs.iter().chain(&self.outputs).any(|it| it.variable == variable);
            let Some(increment) = assignment.increment().filter(|_| !has_arc) else { return true };
            match constant(&increment) {
                _ if increment.is_zero() => {}
                Some(value) if value < 0.0 => self.inputs.push(Arc::new(variable, -increment)),
                Some(_) => self.outputs.push(Arc::new(variable, increment)),
                None => return true,
            }
            false
        });
        if let Some(jump) = self.jump_mut() {
            jump.assignments = assignments;
        }
    }
}
