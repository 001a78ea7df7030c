//! Reads the model's expressions as linear forms and conditions.

use hyloom_ir::analysis::LinearBuilder;
use hyloom_ir::{BinaryOp, Comparison, Expr, NaryOp, UnaryOp, Validated, limits};
use num_traits::Zero;

use super::{Atom, Condition, Form, Relation, float, integer, rational};

/// Definitions are written out, which can double an expression's size at each level.
const MOST_DEFINITIONS: usize = 10_000;

pub struct Linearizer<'a, F> {
    model: &'a Validated,
    /// The form of a variable, a mode or any other node that is not linear arithmetic.
    leaf: F,
    depth: usize,
    definitions: usize,
    /// False once a part of a condition was not linear, and was taken to hold.
    pub exact: bool,
}

impl<'a, F: FnMut(&Expr) -> Option<Form>> Linearizer<'a, F> {
    pub fn new(model: &'a Validated, leaf: F) -> Self {
        Self { model, leaf, depth: 0, definitions: 0, exact: true }
    }

    /// A condition that holds wherever `expr` does.
    pub fn condition(&mut self, expr: &Expr) -> Condition {
        self.signed(expr, true)
    }

    fn nested<T>(&mut self, expr: &Expr, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let is_definition = matches!(expr, Expr::Definition(_));
        self.definitions += usize::from(is_definition);
        if self.depth > limits::NESTING || (is_definition && self.definitions > MOST_DEFINITIONS) {
            return None;
        }
        self.depth += 1;
        let value = read(self);
        self.depth -= 1;
        value
    }

    fn number(&mut self, expr: &Expr) -> Option<f64> {
        self.model.constant_value(expr).or_else(|| self.form(expr)?.as_constant().map(float))
    }

    fn arithmetic(&mut self, expr: &Expr) -> Option<Form> {
        let model = self.model;
        let value = match expr {
            Expr::Number(value) => *value,
            Expr::Constant(id) => model.constant(*id),
            Expr::Definition(id) => return self.form(&model.definitions[*id].value),
            Expr::Unary(UnaryOp::Negate, _)
            | Expr::Nary(NaryOp::Sum | NaryOp::Product, _)
            | Expr::Binary(BinaryOp::Divide, ..) => return self.combine(expr),
            Expr::If(condition, then, otherwise) => {
                let branch = if self.number(condition)? == 0.0 { otherwise } else { then };
                return self.form(branch);
            }
            Expr::Unary(op, a) => op.apply(self.number(a)?),
            Expr::Binary(op, a, b) => op.apply(self.number(a)?, self.number(b)?),
            Expr::Compare(op, a, b) => f64::from(op.holds(self.number(a)?, self.number(b)?)),
            Expr::Nary(op, operands) => {
                let step = |value, operand| Some(op.apply(value, self.number(operand)?));
                operands.iter().try_fold(op.identity(), step)?
            }
            Expr::Lookup(id, at) => model.tables[*id].value(self.number(at)?),
            _ => return None,
        };
        rational(value).map(Form::from)
    }

    /// The condition under which the truth of `expr` is `wanted`.
    fn signed(&mut self, expr: &Expr, wanted: bool) -> Condition {
        self.nested(expr, |this| this.logic(expr, wanted)).unwrap_or_else(|| {
            self.exact = false;
            true.into()
        })
    }

    fn logic(&mut self, expr: &Expr, wanted: bool) -> Option<Condition> {
        let model = self.model;
        Some(match expr {
            Expr::Definition(id) => self.signed(&model.definitions[*id].value, wanted),
            Expr::Unary(UnaryOp::Not, operand) => self.signed(operand, !wanted),
            Expr::Nary(op @ (NaryOp::And | NaryOp::Or), parts) => {
                let parts = parts.iter().map(|part| self.signed(part, wanted));
                if (*op == NaryOp::And) == wanted {
                    Condition::all(parts)
                } else {
                    Condition::any(parts)
                }
            }
            Expr::Compare(op, left, right) => self.comparison(left, *op, right, wanted)?,
            Expr::InMode(_) => {
                let value = Form::from(integer(wanted.into()));
                Atom::new(self.form(expr)?, Relation::Equal, &value).into()
            }
            _ => self.comparison(expr, Comparison::NotEqual, &Expr::ZERO, wanted)?,
        })
    }

    fn comparison(
        &mut self,
        a: &Expr,
        op: Comparison,
        b: &Expr,
        wanted: bool,
    ) -> Option<Condition> {
        let (a, b) = (self.form(a)?, self.form(b)?);
        let atom = match op {
            Comparison::Less => Atom::new(a, Relation::Below, &b),
            Comparison::LessOrEqual => Atom::at_most(a, &b),
            Comparison::Equal | Comparison::NotEqual => Atom::new(a, Relation::Equal, &b),
            Comparison::GreaterOrEqual => Atom::at_most(b, &a),
            Comparison::Greater => Atom::new(b, Relation::Below, &a),
        };
        Some(if wanted == (op == Comparison::NotEqual) {
            Condition::any(atom.opposites().into_iter().map(Condition::from))
        } else {
            atom.into()
        })
    }
}

impl<F: FnMut(&Expr) -> Option<Form>> LinearBuilder for Linearizer<'_, F> {
    type Form = Form;

    fn form(&mut self, expr: &Expr) -> Option<Form> {
        self.nested(expr, |this| this.arithmetic(expr)).or_else(|| (self.leaf)(expr))
    }

    fn negated(form: Form) -> Form {
        form.negated()
    }

    fn sum(first: Form, second: Form) -> Form {
        first.plus(&second)
    }

    fn product(first: Form, second: Form) -> Option<Form> {
        match second.as_constant() {
            Some(factor) => Some(first.times(factor)),
            None => Some(second.times(first.as_constant()?)),
        }
    }

    fn quotient(dividend: Form, divisor: Form) -> Option<Form> {
        let divisor = divisor.as_constant().filter(|divisor| !divisor.is_zero())?;
        Some(dividend.times(&divisor.recip()))
    }
}
