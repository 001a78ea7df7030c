//! The propensities of a flow whose rate can be negative.
//!
//! `kf * A - kr * B` is the net rate of two reactions that run at the same time, and each adds its
//! own noise. `k * A * (N - B)` is one reaction that slows down as room runs out. Both give the same
//! differential equation, so the law's terms must tell them apart. They are judged once the law is
//! multiplied out, so that its spelling does not matter.

use hyloom_ir::{Expr, Interval, Law, NaryOp, Transition, VariableId};
use rustc_hash::FxHashSet;

use crate::Lattice;
use crate::bounds::{Bounds, Over};
use crate::monomials::{Monomial, terms};

/// How a rate that can be negative becomes jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Two jumps, one for the forward terms of a reversible law and one for the backward terms.
    ByTerms,
    /// Two jumps, of which the sign of the whole rate enables one.
    BySign,
    /// One jump, since the reaction is marked irreversible.
    Clamped,
    /// The same, though its law has the form of a reversible one.
    BackwardTermLost,
}

pub struct Directions {
    pub forward: Expr,
    pub backward: Expr,
}

/// None if the flow's rate is a propensity as it stands. Only a rule with two jumps has directions.
pub fn split(lattice: &Lattice, flow: &Transition) -> Option<(Rule, Option<Directions>)> {
    let (bounds, rate) = (&lattice.bounds, lattice.bounds.rate(flow));
    if bounds.is_hazard(&rate, flow.arcs().map(|arc| arc.variable)) {
        return None;
    }
    let law = RateLaw::new(lattice, flow, &rate);
    Some(match (flow.law, law.is_reversible(bounds)) {
        (Law::Irreversible, true) => (Rule::BackwardTermLost, None),
        (Law::Irreversible, false) => (Rule::Clamped, None),
        (_, true) => (Rule::ByTerms, Some(law.directions(bounds))),
        (_, false) => {
            let forward = flow.expanded_rate()?;
            (Rule::BySign, Some(Directions { backward: -forward.clone(), forward }))
        }
    })
}

/// The variables that a transition lowers (for the sign -1) or raises (for 1) by a constant.
fn net_changes(lattice: &Lattice, transition: &Transition, sign: f64) -> Vec<VariableId> {
    let has_sign =
        |weight| lattice.model.constant_value(weight).is_some_and(|weight| sign * weight > 0.0);
    let changes = transition.changes();
    changes.iter().filter(|change| has_sign(&change.weight)).map(|change| change.variable).collect()
}

fn all_factors(term: &Monomial) -> impl Iterator<Item = &Expr> {
    term.factors.iter().map(|(factor, _)| factor)
}

/// Whether one of the variables stands in a term's numerator.
fn reads(term: &Monomial, variables: &[VariableId]) -> bool {
    let is_listed = |node: &Expr| matches!(node, Expr::Variable(id) if variables.contains(id));
    term.numerator().any(|factor| factor.any(is_listed))
}

/// A rate as the sum of the terms that would belong to each direction.
struct RateLaw {
    reactants: Vec<VariableId>,
    products: Vec<VariableId>,
    forward: Vec<Monomial>,
    backward: Vec<Monomial>,
}

impl RateLaw {
    fn new(lattice: &Lattice, flow: &Transition, rate: &Expr) -> Self {
        let [reactants, products] = [-1.0, 1.0].map(|sign| net_changes(lattice, flow, sign));
        let terms = terms(&lattice.bounds, rate);
        let has_reactant_term = terms.iter().any(|term| reads(term, &reactants));
        // The `- 1` of `k * A * (A - 1)` corrects its own direction, whichever that is.
        let is_backward = |term: &Monomial| match (term.coefficient < 0.0, reads(term, &reactants))
        {
            (true, reads_reactants) if products.is_empty() => !reads_reactants,
            (true, _) => reads(term, &products),
            (false, reads_reactants) => {
                has_reactant_term && !reads_reactants && reads(term, &products)
            }
        };
        let (backward, forward) = terms.into_iter().partition(is_backward);
        Self { reactants, products, forward, backward }
    }

    fn is_reversible(&self, bounds: &Bounds) -> bool {
        let reads_reactants = self.forward.iter().any(|term| reads(term, &self.reactants));
        !self.forward.is_empty()
            && self.runs_without_reactants(bounds)
            && (reads_reactants || self.products.is_empty() || self.has_two_rate_constants())
    }

    /// For a source: `k1 - k2 * X` and `k - X / tau` have a rate constant for each direction, while
    /// `k * (N - X)` and `2 * X * (1 - X / K)` have one for both.
    fn has_two_rate_constants(&self) -> bool {
        let [forward, backward] = [&self.forward, &self.backward]
            .map(|terms| self.names(terms.iter().flat_map(all_factors)));
        let multipliers = self.names(self.backward.iter().flat_map(Monomial::numerator));
        !multipliers.is_subset(&forward)
            || !forward.is_empty() && !backward.is_empty() && forward.is_disjoint(&backward)
    }

    /// Whether a backward term needs no reactant, as the rate of the opposite reaction does not.
    fn runs_without_reactants(&self, bounds: &Bounds) -> bool {
        let needs_reactant = |factor: &Expr| {
            let vanishes = |&id| bounds.vanishes_in(factor, id, Interval::point(0.0), Over::Reals);
            bounds.range(factor).high > 0.0 && self.reactants.iter().any(vanishes)
        };
        self.backward
            .iter()
            .any(|term| term.coefficient < 0.0 && !term.numerator().any(needs_reactant))
    }

    /// The constants and variables in some factors, other than the products.
    fn names<'e>(&self, factors: impl Iterator<Item = &'e Expr>) -> FxHashSet<&'e Expr> {
        let mut names = FxHashSet::default();
        for factor in factors {
            factor.walk(&mut |node| match node {
                Expr::Variable(id) if self.products.contains(id) => {}
                Expr::Constant(_) | Expr::Variable(_) => _ = names.insert(node),
                _ => {}
            });
        }
        names
    }

    fn directions(&self, bounds: &Bounds) -> Directions {
        let total = |terms: &[Monomial], sign| {
            Expr::nary(NaryOp::Sum, terms.iter().map(|term| term.expr(sign)))
        };
        let (forward, backward) = (total(&self.forward, 1.0), total(&self.backward, -1.0));
        // A part that turns out negative belongs to the other direction.
        let propensity = |own: &Expr, other: &Expr| match bounds.range(other).low >= 0.0 {
            true => own.clone(),
            false => own.clone().positive_part() + (-other.clone()).positive_part(),
        };
        Directions {
            forward: propensity(&forward, &backward),
            backward: propensity(&backward, &forward),
        }
    }
}
