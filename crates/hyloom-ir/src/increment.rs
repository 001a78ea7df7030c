//! Assignments of the form `x' = x + c`, which arcs say more plainly.

use crate::{Arc, Assignment, Expr, NaryOp, Transition};

impl Expr {
    /// The other terms of a sum, if `own` is one of them.
    pub fn terms_beside(&self, own: &Expr) -> Option<Vec<&Expr>> {
        fn collect<'a>(sum: &'a Expr, terms: &mut Vec<&'a Expr>) {
            match sum {
                Expr::Nary(NaryOp::Sum, parts) => {
                    parts.iter().for_each(|part| collect(part, terms))
                }
                _ => terms.push(sum),
            }
        }
        let mut terms = Vec::new();
        collect(self, &mut terms);
        terms.remove(terms.iter().position(|term| *term == own)?);
        Some(terms)
    }
}

impl Assignment {
    /// What it adds to its variable, if it is that variable plus other terms.
    pub fn increment(&self) -> Option<Expr> {
        let terms = self.value.terms_beside(&Expr::Variable(self.variable))?;
        Some(Expr::nary(NaryOp::Sum, terms.into_iter().cloned()))
    }
}

impl Transition {
    /// Turns each assignment that adds a constant into an arc. `constant` gives the value of an
    /// expression that no run can change.
    pub fn increments_to_arcs(&mut self, constant: impl Fn(&Expr) -> Option<f64>) {
        // A new input would become a factor of mass action.
        let may_take = !self.has_mass_action();
        let Some(jump) = self.jump_mut() else { return };
        let mut assignments = std::mem::take(&mut jump.assignments);
        assignments.retain(|assignment| {
            let variable = assignment.variable;
            let is_given = self.outputs.iter().any(|arc| arc.variable == variable);
            let Some(increment) = assignment.increment().filter(|_| !is_given) else { return true };
            // What an input takes, the assignment gives back.
            let taken = self.inputs.iter().find(|arc| arc.variable == variable);
            let may_take = may_take && taken.is_none();
            let weight = match (taken.map(|arc| arc.weight.clone()), increment) {
                (None, increment) => increment,
                (Some(taken), increment) if increment == -taken.clone() => Expr::ZERO,
                (Some(Expr::Number(taken)), Expr::Number(increment)) => (taken + increment).into(),
                (Some(taken), increment) => taken + increment,
            };
            match constant(&weight) {
                _ if weight.is_zero() => {}
                Some(0.0..) => self.outputs.push(Arc::new(variable, weight)),
                Some(_) if may_take => self.inputs.push(Arc::new(variable, -weight)),
                _ => return true,
            }
            false
        });
        if let Some(jump) = self.jump_mut() {
            jump.assignments = assignments;
        }
    }
}
