//! `rateOf` and `delay`, which read a value's derivative and its past.

use hyloom_ir::{Comparison, Definition, Diagnostic, Expr, NaryOp};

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
                    match symbol.concentration_compartment() {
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

    /// Lowers `delay`. Before time 0 the IR takes a value as constant, but in SBML its rule or
    /// initial assignment still applies there.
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

    /// A formula's value at a negative `time`. `by` is a delay that reaches back to the start or
    /// beyond.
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
    math.derivative(&|name| match *name {
        Expr::Time => Some(Expr::ONE),
        Expr::Variable(id) => Some(Expr::Change(id)),
        _ => None,
    })
}
