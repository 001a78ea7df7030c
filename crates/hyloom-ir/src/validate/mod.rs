//! Validation, and what it learns about a model on the way.

mod contexts;
mod facts;
mod order;
mod references;
mod selection;
mod structure;
mod values;

use std::ops::Deref;

pub use facts::Variation;
pub use order::Derived;

use crate::{Automaton, ConstantId, DefinitionId, Diagnostic, Interval, Items, VariableId};

/// An automaton that keeps every rule in the IR's documentation.
#[derive(Clone, Debug)]
pub struct Validated {
    automaton: Automaton,
    constant_values: Items<ConstantId, f64>,
    initial: Items<VariableId, f64>,
    initial_definitions: Items<DefinitionId, f64>,
    domains: Items<VariableId, Interval>,
    variable_variations: Items<VariableId, Variation>,
    definition_variations: Items<DefinitionId, Variation>,
    derived: Vec<Derived>,
}

impl Automaton {
    /// Checks the model. The errors come in the order of the source.
    pub fn validate(self) -> Result<Validated, Vec<Diagnostic>> {
        let mut errors = Vec::new();
        // Each stage relies on those before it: ids in range, then no cycles.
        references::check(&self, &mut errors);
        stop_at(&mut errors)?;
        let orders = order::sort(&self, &mut errors);
        stop_at(&mut errors)?;
        let model = Validated::analyse(self, orders);
        structure::check(&model, &mut errors);
        contexts::check(&model, &mut errors);
        selection::check(&model, &mut errors);
        values::check(&model, &mut errors);
        stop_at(&mut errors)?;
        Ok(model)
    }
}

fn stop_at(errors: &mut Vec<Diagnostic>) -> Result<(), Vec<Diagnostic>> {
    errors.sort_by_key(|error| error.span);
    errors.dedup();
    if errors.is_empty() { Ok(()) } else { Err(std::mem::take(errors)) }
}

impl Validated {
    /// Gives up the checks, so that a pass can change the model.
    pub fn into_automaton(self) -> Automaton {
        self.automaton
    }

    pub fn automaton(&self) -> &Automaton {
        &self.automaton
    }

    pub fn constant(&self, id: ConstantId) -> f64 {
        self.constant_values[id]
    }

    pub fn initial(&self, id: VariableId) -> f64 {
        self.initial[id]
    }

    /// A variable's bounds, infinite where it has none.
    pub fn domain(&self, id: VariableId) -> Interval {
        self.domains[id]
    }

    pub fn horizon(&self) -> Option<f64> {
        self.constant_value(self.until.as_ref()?)
    }

    /// The definitions and latched variables, each after those that it reads.
    pub fn derived(&self) -> &[Derived] {
        &self.derived
    }
}

impl Deref for Validated {
    type Target = Automaton;

    fn deref(&self) -> &Automaton {
        &self.automaton
    }
}
