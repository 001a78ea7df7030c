//! Expressions that are linear in the speeds, taken apart.

use std::collections::BTreeMap;

use hyloom_ir::{BinaryOp, Expr, NaryOp, TransitionId, UnaryOp, VariableId};
use rustc_hash::FxHashMap;

/// The ranged flows, and how each changes each place.
#[derive(Debug, Default)]
pub struct Incidence {
    pub flows: Vec<TransitionId>,
    pub places: Vec<VariableId>,
    /// For each place, the flows that change it, with what a unit of their speed adds.
    pub terms: Vec<Vec<(u32, Expr)>>,
}

/// A sum of speeds times coefficients, plus a constant. Each of those is kept as a list of terms,
/// so that terms that cancel can be told from a small coefficient.
#[derive(Debug, Default)]
pub struct Linear {
    pub coefficients: BTreeMap<u32, Vec<Expr>>,
    pub constant: Vec<Expr>,
}

impl Incidence {
    pub fn new(model: &hyloom_ir::Automaton) -> Self {
        let mut incidence = Self::default();
        let mut terms = FxHashMap::<VariableId, Vec<_>>::default();
        for (id, flow) in model.transitions.entries().filter(|(_, it)| crate::range(it).is_some()) {
            for arc in flow.changes() {
                let term = (incidence.flows.len() as u32, arc.weight);
                terms.entry(arc.variable).or_default().push(term);
            }
            incidence.flows.push(id);
        }
        let mut terms: Vec<_> = terms.into_iter().collect();
        terms.sort_unstable_by_key(|(place, _)| *place);
        (incidence.places, incidence.terms) = terms.into_iter().unzip();
        incidence
    }

    pub fn linear(&self, expr: &Expr) -> Linear {
        let mut linear = Linear::default();
        self.gather(expr, Expr::ONE, &mut linear);
        linear
    }

    fn gather(&self, expr: &Expr, factor: Expr, sum: &mut Linear) {
        let has_speed = |it: &Expr| it.any(|node| matches!(node, Expr::Speed(_) | Expr::Change(_)));
        match expr {
            Expr::Speed(id) => {
                if let Ok(flow) = self.flows.binary_search(id) {
                    sum.coefficients.entry(flow as u32).or_default().push(factor);
                }
            }
            Expr::Change(id) => {
                let place = self.places.binary_search(id).ok();
                for (flow, weight) in place.iter().flat_map(|&place| &self.terms[place]) {
                    let term = factor.clone() * weight.clone();
                    sum.coefficients.entry(*flow).or_default().push(term);
                }
            }
            Expr::Unary(UnaryOp::Negate, operand) => self.gather(operand, -factor, sum),
            Expr::Nary(NaryOp::Sum, terms) => {
                terms.iter().for_each(|term| self.gather(term, factor.clone(), sum));
            }
            Expr::Nary(NaryOp::Product, factors) if has_speed(expr) => {
                let (linear, others): (Vec<_>, Vec<_>) =
                    factors.iter().partition(|it| has_speed(it));
                let factor =
                    others.into_iter().fold(factor, |product, next| product * next.clone());
                self.gather(linear[0], factor, sum);
            }
            Expr::Binary(BinaryOp::Divide, top, bottom) if has_speed(top) => {
                self.gather(top, factor / (**bottom).clone(), sum);
            }
            _ => sum.constant.push(factor * expr.clone()),
        }
    }
}
