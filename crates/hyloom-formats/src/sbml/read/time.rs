//! The math that looks along the time: `rateOf` and `delay`.

use hyloom_ir::{BinaryOp, Comparison, Definition, Diagnostic, Expr, NaryOp, UnaryOp};

use super::lower::{Lowering, Result};
use super::model::{Rule, SymbolId};

impl Lowering<'_> {
    /// The derivative of a symbol, as a definition that [`Lowering::fill_rates`] gives its value.
    pub fn rate_of(&mut self, id: SymbolId) -> Expr {
        let symbol = &self.model.symbols[id];
        if symbol.rule.is_none() && symbol.species().is_none() {
            return Expr::ZERO;
        }
        Expr::Definition(*self.rates.entry(id).or_insert_with(|| {
            self.unfilled_rates.push(id);
            let definition =
                Definition::new(format!("rateOf({})", symbol.name), Expr::ZERO, symbol.span);
            self.automaton.definitions.push(Definition { hidden: true, ..definition })
        }))
    }

    pub fn fill_rates(&mut self) -> Result<()> {
        if self.unfilled_rates.is_empty() {
            return Ok(());
        }
        let mut by_reactions = self.model.symbols.map(|_| Vec::new());
        for reaction in &self.model.reactions {
            let term = |weight: &Expr| weight.clone() * reaction.symbol.into();
            reaction
                .reactants
                .iter()
                .for_each(|(id, weight)| by_reactions[*id].push(-term(weight)));
            reaction.products.iter().for_each(|(id, weight)| by_reactions[*id].push(term(weight)));
        }
        while let Some(id) = self.unfilled_rates.pop() {
            let symbol = &self.model.symbols[id];
            let rate = match &symbol.rule {
                Some(Rule { is_rate: true, math, .. }) => math.clone(),
                Some(Rule { math, span, .. }) => derivative(math).ok_or_else(|| {
                    let message = format!(
                        "the rate of change of `{}` is needed, but its rule has no derivative",
                        symbol.name
                    );
                    Diagnostic::error(*span, message).with_hint("write it as a rate rule")
                })?,
                None => {
                    let amount = Expr::nary(NaryOp::Sum, std::mem::take(&mut by_reactions[id]));
                    match symbol.diluted_in() {
                        Some(size) if self.rate_of(size).is_zero() => amount / size.into(),
                        Some(size) => (amount - Expr::from(id) * Expr::Change(size)) / size.into(),
                        None => amount,
                    }
                }
            };
            let definition = self.rates[&id];
            self.automaton.definitions[definition].value = self.math(&rate)?;
        }
        Ok(())
    }

    /// The IR holds a value still before time 0, where SBML lets rules and initial assignments run on.
    pub fn delayed(&mut self, value: &Expr, by: &Expr) -> Result<Expr> {
        let by = self.math(by)?;
        let recorded =
            Expr::Delay(self.math(value)?.into(), self.budget.copy(&by, self.model.span)?.into());
        let has_past = value.any(|node| match node {
            Expr::Variable(id) => self.has_past[*id],
            node => matches!(node, Expr::Time | Expr::Change(_)),
        });
        if !has_past || crate::sbml::stops_at_start(&by) {
            return Ok(recorded);
        }
        let past = self.before_start(value, &(Expr::Time - by.clone()), &by, 0)?;
        Ok(Expr::Time.compare(Comparison::Less, by).if_else(past, recorded))
    }

    /// A formula's value at a negative `time`. Looking back `by` from now reaches the start.
    fn before_start(&mut self, math: &Expr, time: &Expr, by: &Expr, depth: usize) -> Result<Expr> {
        let span = self.model.span;
        self.budget.descend(depth, span)?;
        match math {
            Expr::Time => self.budget.copy(time, span),
            Expr::Change(_) => Ok(Expr::ZERO),
            Expr::Variable(id) => match (self.model.symbols[*id].start(), self.value(*id)) {
                (Some(start), _) if self.has_past[*id] => {
                    self.before_start(start, time, by, depth + 1)
                }
                (_, constant @ Expr::Constant(_)) => Ok(constant),
                (_, value) => Ok(Expr::Delay(value.into(), self.budget.copy(by, span)?.into())),
            },
            Expr::Delay(value, further) => {
                let earlier = self.budget.copy(time, span)?
                    - self.before_start(further, time, by, depth + 1)?;
                self.before_start(value, &earlier, by, depth + 1)
            }
            _ => crate::expand::map_children(math, |child| {
                self.before_start(child, time, by, depth + 1)
            }),
        }
    }
}

/// A formula's derivative along the time, between its steps.
fn derivative(math: &Expr) -> Option<Expr> {
    let times = |slope: Expr, factor: Expr| if slope.is_zero() { slope } else { slope * factor };
    Some(match math {
        Expr::Number(_) | Expr::Compare(..) | Expr::Nary(NaryOp::And | NaryOp::Or, _) => Expr::ZERO,
        Expr::Time => Expr::ONE,
        Expr::Variable(id) => Expr::Change(*id),
        Expr::If(condition, then, otherwise) => {
            condition.clone().if_else(derivative(then)?, derivative(otherwise)?)
        }
        Expr::Unary(op, x) => times(derivative(x)?, slope(*op, x)?),
        Expr::Nary(NaryOp::Sum, terms) => {
            Expr::nary(NaryOp::Sum, terms.iter().map(derivative).collect::<Option<Vec<_>>>()?)
        }
        Expr::Nary(op, operands) => {
            let (first, rest) = operands.split_at(operands.len() / 2);
            let [first, rest] = [first, rest].map(|half| Expr::nary(*op, half.to_vec()));
            let (of_first, of_rest) = (derivative(&first)?, derivative(&rest)?);
            match op {
                NaryOp::Product => times(of_first, rest) + times(of_rest, first),
                NaryOp::Min => first.compare(Comparison::Less, rest).if_else(of_first, of_rest),
                _ => first.compare(Comparison::Greater, rest).if_else(of_first, of_rest),
            }
        }
        Expr::Binary(op, a, b) => {
            let (of_a, of_b, a, b) = (derivative(a)?, derivative(b)?, (**a).clone(), (**b).clone());
            match op {
                BinaryOp::Divide => (of_a - times(of_b, math.clone())) / b,
                BinaryOp::Modulo => of_a - times(of_b, Expr::unary(UnaryOp::Floor, a / b)),
                BinaryOp::Power => {
                    // A constant exponent must not bring in the logarithm of a negative base.
                    let grows = of_b.clone().compare(Comparison::NotEqual, Expr::ZERO);
                    let by_exponent =
                        times(of_b, math.clone() * Expr::unary(UnaryOp::Ln, a.clone()));
                    times(of_a, b.clone() * a.pow(b - Expr::ONE))
                        + grows.if_else(by_exponent, Expr::ZERO)
                }
                BinaryOp::Atan2 | BinaryOp::Choose => return None,
            }
        }
        _ => return None,
    })
}

fn slope(op: UnaryOp, x: &Expr) -> Option<Expr> {
    use UnaryOp::*;
    let of = |op| Expr::unary(op, x.clone());
    let square = || x.clone().pow(2.0.into());
    let over_root = |value| Expr::ONE / Expr::unary(Sqrt, value);
    Some(match op {
        Not | Sign | Floor | Ceil | Round => Expr::ZERO,
        Negate => -Expr::ONE,
        Abs => of(Sign),
        Sqrt => Expr::from(0.5) / of(Sqrt),
        Exp => of(Exp),
        Ln => Expr::ONE / x.clone(),
        Log10 => Expr::from(std::f64::consts::LOG10_E) / x.clone(),
        Log2 => Expr::from(std::f64::consts::LOG2_E) / x.clone(),
        Sin => of(Cos),
        Cos => -of(Sin),
        Tan => of(Cos).pow((-2.0).into()),
        Sinh => of(Cosh),
        Cosh => of(Sinh),
        Tanh => of(Cosh).pow((-2.0).into()),
        Asin => over_root(Expr::ONE - square()),
        Acos => -over_root(Expr::ONE - square()),
        Atan => Expr::ONE / (Expr::ONE + square()),
        Asinh => over_root(square() + Expr::ONE),
        Acosh => over_root(square() - Expr::ONE),
        Atanh => Expr::ONE / (Expr::ONE - square()),
        Factorial => return None,
    })
}
