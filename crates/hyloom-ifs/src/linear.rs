//! Expressions that are linear in the speeds, taken apart.

use std::collections::BTreeMap;

use hyloom_ir::analysis::LinearForm;
use hyloom_ir::{Expr, TransitionId, VariableId};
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
        for (id, flow) in
            model.transitions.entries().filter(|(_, transition)| crate::range(transition).is_some())
        {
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

    /// `expr` must be linear in the speeds, as validation makes objectives and constraints.
    pub fn linear(&self, expr: &Expr) -> Linear {
        let is_speed = |node: &Expr| matches!(node, Expr::Speed(_) | Expr::Change(_));
        let form = LinearForm::of(expr, is_speed).expect("validation has checked linearity");
        let mut coefficients = BTreeMap::<u32, Vec<Expr>>::new();
        let mut add = |flow: u32, term| coefficients.entry(flow).or_default().push(term);
        for (unknown, factor) in form.terms {
            match unknown {
                Expr::Speed(id) if let Ok(flow) = self.flows.binary_search(&id) => {
                    add(flow as u32, factor);
                }
                Expr::Change(id) if let Ok(place) = self.places.binary_search(&id) => {
                    for (flow, weight) in &self.terms[place] {
                        add(*flow, factor.clone() * weight.clone());
                    }
                }
                _ => {}
            }
        }
        Linear { coefficients, constant: form.constants }
    }
}
