//! Expressions as a constant plus multiples of unknowns.

use crate::{BinaryOp, Expr, NaryOp, UnaryOp};

/// The arithmetic of one kind of linear form, such as one with exact or with symbolic coefficients.
pub trait LinearBuilder {
    type Form;

    /// The form of any expression. It settles the nodes that it knows, such as unknowns and
    /// numbers, and hands the others to [`LinearBuilder::combine`].
    fn form(&mut self, expr: &Expr) -> Option<Self::Form>;

    fn negated(form: Self::Form) -> Self::Form;

    fn sum(first: Self::Form, second: Self::Form) -> Self::Form;

    /// None unless one of the two is a constant.
    fn product(first: Self::Form, second: Self::Form) -> Option<Self::Form>;

    /// None unless the divisor is a constant.
    fn quotient(dividend: Self::Form, divisor: Self::Form) -> Option<Self::Form>;

    /// The form of a negation, sum, product or quotient, from those of its operands. None for any
    /// other node, and for one that is not linear.
    fn combine(&mut self, expr: &Expr) -> Option<Self::Form> {
        match expr {
            Expr::Unary(UnaryOp::Negate, operand) => self.form(operand).map(Self::negated),
            Expr::Binary(BinaryOp::Divide, dividend, divisor) => {
                Self::quotient(self.form(dividend)?, self.form(divisor)?)
            }
            Expr::Nary(op @ (NaryOp::Sum | NaryOp::Product), operands) => {
                let Some((first, rest)) = operands.split_first() else {
                    return self.form(&op.identity().into());
                };
                rest.iter().try_fold(self.form(first)?, |so_far, next| match op {
                    NaryOp::Sum => Some(Self::sum(so_far, self.form(next)?)),
                    _ => Self::product(so_far, self.form(next)?),
                })
            }
            _ => None,
        }
    }
}

/// A linear form whose coefficients are expressions. Like terms are not collected, so that a caller
/// can tell terms that cancel from a small coefficient.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinearForm {
    /// Each unknown with a coefficient.
    pub terms: Vec<(Expr, Expr)>,
    /// The terms that hold no unknown.
    pub constants: Vec<Expr>,
}

impl LinearForm {
    /// None unless `expr` is linear in the nodes that pass `is_unknown`. It does not look inside
    /// definitions.
    pub fn of(expr: &Expr, is_unknown: impl Fn(&Expr) -> bool) -> Option<Self> {
        Symbolic { is_unknown }.form(expr)
    }

    pub fn constant(&self) -> Expr {
        Expr::nary(NaryOp::Sum, self.constants.iter().cloned())
    }

    pub fn coefficient(&self, unknown: &Expr) -> Expr {
        let terms = self.terms.iter().filter(|(own, _)| own == unknown);
        Expr::nary(NaryOp::Sum, terms.map(|(_, coefficient)| coefficient.clone()))
    }

    fn scaled(mut self, scale: impl Fn(Expr) -> Expr) -> Self {
        let coefficients = self.terms.iter_mut().map(|(_, coefficient)| coefficient);
        for part in coefficients.chain(&mut self.constants) {
            *part = scale(std::mem::replace(part, Expr::ZERO));
        }
        self
    }
}

struct Symbolic<F> {
    is_unknown: F,
}

impl<F: Fn(&Expr) -> bool> LinearBuilder for Symbolic<F> {
    type Form = LinearForm;

    fn form(&mut self, expr: &Expr) -> Option<LinearForm> {
        let is_additive =
            matches!(expr, Expr::Nary(NaryOp::Sum, _) | Expr::Unary(UnaryOp::Negate, _));
        if (self.is_unknown)(expr) {
            Some(LinearForm { terms: vec![(expr.clone(), Expr::ONE)], constants: Vec::new() })
        } else if is_additive || expr.any(&self.is_unknown) {
            self.combine(expr)
        } else {
            Some(LinearForm { terms: Vec::new(), constants: vec![expr.clone()] })
        }
    }

    fn negated(form: LinearForm) -> LinearForm {
        form.scaled(|part| -part)
    }

    fn sum(mut first: LinearForm, second: LinearForm) -> LinearForm {
        first.terms.extend(second.terms);
        first.constants.extend(second.constants);
        first
    }

    fn product(first: LinearForm, second: LinearForm) -> Option<LinearForm> {
        if second.terms.is_empty() {
            let factor = second.constant();
            Some(first.scaled(|part| part * factor.clone()))
        } else {
            let factor = first.terms.is_empty().then(|| first.constant())?;
            Some(second.scaled(|part| factor.clone() * part))
        }
    }

    fn quotient(dividend: LinearForm, divisor: LinearForm) -> Option<LinearForm> {
        let divisor = divisor.terms.is_empty().then(|| divisor.constant())?;
        Some(dividend.scaled(|part| part / divisor.clone()))
    }
}
