//! An SBML model in its own terms.
//!
//! Its formulas are IR expressions in which `Variable(id)` is a symbol as SBML's math means it
//! (for most species, the concentration), and `Change(id)` is `rateOf` that symbol.

use hyloom_ir::{Expr, Items, Span, VariableId};

use crate::sbml::event::Event;

pub type SymbolId = VariableId;

#[derive(Default)]
pub struct Model {
    pub name: String,
    pub span: Span,
    pub symbols: Items<SymbolId, Symbol>,
    pub reactions: Vec<Reaction>,
    /// Constraints are among them, as events that warn.
    pub events: Vec<Event>,
}

/// Something that math can name.
pub struct Symbol {
    pub name: String,
    pub role: Role,
    pub constant: bool,
    /// Its `value`, `size`, `stoichiometry`, `initialAmount` or `initialConcentration`.
    pub declared: Option<f64>,
    pub initial_assignment: Option<Expr>,
    pub rule: Option<Rule>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Compartment,
    Parameter,
    Stoichiometry,
    /// Its rule is its kinetic law.
    Reaction,
    Species(Species),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Species {
    pub compartment: SymbolId,
    pub means_concentration: bool,
    pub declared_as_concentration: bool,
    /// Whether reactions leave it alone.
    pub boundary: bool,
    pub conversion_factor: Option<SymbolId>,
}

pub struct Rule {
    /// Whether it gives the derivative instead of the value.
    pub is_rate: bool,
    pub math: Expr,
    pub span: Span,
}

pub struct Reaction {
    pub symbol: SymbolId,
    /// Each species that it changes, once, with its stoichiometry times its conversion factor.
    pub reactants: Vec<(SymbolId, Expr)>,
    pub products: Vec<(SymbolId, Expr)>,
    pub reversible: bool,
}

impl Symbol {
    pub fn assignment_rule(&self) -> Option<&Expr> {
        self.rule.as_ref().filter(|rule| !rule.is_rate).map(|rule| &rule.math)
    }

    /// The math that gives its value up to time 0.
    pub fn start(&self) -> Option<&Expr> {
        self.assignment_rule().or(self.initial_assignment.as_ref())
    }

    pub fn species(&self) -> Option<Species> {
        match self.role {
            Role::Species(species) => Some(species),
            _ => None,
        }
    }

    /// The compartment of a species that stands for its concentration in math.
    pub fn concentration_compartment(&self) -> Option<SymbolId> {
        self.species()
            .filter(|species| species.means_concentration)
            .map(|species| species.compartment)
    }
}

impl Model {
    /// Whether a node of a formula is the time, or a symbol that may change between events.
    pub fn may_move(&self, node: &Expr) -> bool {
        match *node {
            Expr::Variable(id) => {
                self.symbols[id].rule.is_some() || self.symbols[id].species().is_some()
            }
            _ => *node == Expr::Time,
        }
    }

    /// Marks the symbols that pass `seed`, and each whose initial value or assignment rule depends
    /// on one.
    pub fn dependents_of(&self, seed: impl Fn(SymbolId) -> bool) -> Items<SymbolId, bool> {
        let mut readers = self.symbols.map(|_| Vec::new());
        for (id, symbol) in self.symbols.entries() {
            symbol.start().into_iter().flat_map(mentions).for_each(|read| readers[read].push(id));
        }
        let mut marked = self.symbols.map(|_| false);
        let mut pending: Vec<_> = self.symbols.ids().filter(|&id| seed(id)).collect();
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut marked[id], true) {
                pending.extend(&readers[id]);
            }
        }
        marked
    }
}

/// The symbols that a formula names.
pub fn mentions(math: &Expr) -> Vec<SymbolId> {
    let mut found = Vec::new();
    math.walk(&mut |node| {
        if let Expr::Variable(id) | Expr::Change(id) = node {
            found.push(*id);
        }
    });
    found
}
