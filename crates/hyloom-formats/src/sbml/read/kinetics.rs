//! Tidies kinetic laws, so that mass action in concentrations is plain mass action in amounts.

use hyloom_ir::{BinaryOp, Expr, NaryOp};
use rustc_hash::FxHashSet;

/// Cancels and gathers the compartments' sizes in each product: `V·k·(A/V)·(B/V)` is `(k/V)·A·B`.
pub fn cancel_sizes(mut expr: Expr, sizes: &FxHashSet<Expr>) -> Expr {
    expr.rewrite(&mut |node| {
        if matches!(node, Expr::Nary(NaryOp::Product, _)) {
            let mut fraction = Fraction::default();
            fraction.multiply(node, sizes);
            if !fraction.denominator.is_empty() {
                *node = fraction.reduced();
            }
        }
    });
    expr
}

#[derive(Default)]
struct Fraction<'a> {
    /// Each factor with its exponent.
    numerator: Vec<(&'a Expr, f64)>,
    denominator: Vec<&'a Expr>,
}

impl<'a> Fraction<'a> {
    fn multiply(&mut self, factor: &'a Expr, sizes: &FxHashSet<Expr>) {
        let diluted = |expr: &'a Expr| match expr {
            Expr::Binary(BinaryOp::Divide, amount, size) if sizes.contains(size) => {
                Some((&**amount, &**size))
            }
            _ => None,
        };
        if let Expr::Nary(NaryOp::Product, factors) = factor {
            factors.iter().for_each(|factor| self.multiply(factor, sizes));
        } else if let Some((amount, size)) = diluted(factor) {
            self.multiply(amount, sizes);
            self.denominator.push(size);
        } else if let Expr::Binary(BinaryOp::Power, base, exponent) = factor
            && let (Some((amount, size)), Some(order @ (2.0 | 3.0))) =
                (diluted(base), exponent.as_number())
        {
            self.numerator.push((amount, order));
            self.denominator.extend(std::iter::repeat_n(size, order as usize));
        } else {
            self.numerator.push((factor, 1.0));
        }
    }

    fn reduced(mut self) -> Expr {
        self.denominator.retain(|&size| {
            let same_factor = self.numerator.iter().position(|&factor| factor == (size, 1.0));
            same_factor.map(|at| self.numerator.remove(at)).is_none()
        });
        let (constants, others): (Vec<_>, Vec<_>) = self
            .numerator
            .into_iter()
            .partition(|(base, _)| matches!(*base, Expr::Number(_) | Expr::Constant(_)));
        let power = |(base, exponent): (&Expr, f64)| base.clone().pow(exponent.into());
        let coefficient = Expr::nary(NaryOp::Product, constants.into_iter().map(power))
            / Expr::nary(NaryOp::Product, self.denominator.into_iter().cloned());
        others.into_iter().map(power).fold(coefficient, |product, next| product * next)
    }
}
