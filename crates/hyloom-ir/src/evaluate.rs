//! The value of an expression, by walking its tree. The engine compiles its own.

use crate::{Expr, NaryOp};

impl Expr {
    /// A number if the expression holds nothing but numbers, and else the expression itself.
    pub fn folded(self) -> Expr {
        self.evaluate(&mut |_| None).map_or(self, Expr::Number)
    }

    /// Evaluates the arithmetic here, and asks `other` for the value of every other node: a name, a
    /// table lookup, a draw and so on. `None` if a value that is needed is unknown.
    pub fn evaluate(&self, other: &mut dyn FnMut(&Expr) -> Option<f64>) -> Option<f64> {
        Some(match self {
            Expr::Number(value) => *value,
            Expr::Unary(op, a) => op.apply(a.evaluate(other)?),
            Expr::Binary(op, a, b) => op.apply(a.evaluate(other)?, b.evaluate(other)?),
            Expr::Compare(op, a, b) => f64::from(op.holds(a.evaluate(other)?, b.evaluate(other)?)),
            Expr::If(condition, then, otherwise) => {
                let branch = if condition.evaluate(other)? != 0.0 { then } else { otherwise };
                branch.evaluate(other)?
            }
            Expr::Nary(op, operands) => {
                let mut value = op.identity();
                for operand in operands {
                    value = op.apply(value, operand.evaluate(other)?);
                    if matches!(op, NaryOp::And | NaryOp::Or) && value != op.identity() {
                        break;
                    }
                }
                value
            }
            _ => other(self)?,
        })
    }
}
