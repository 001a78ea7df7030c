//! Validation, and what it learns about a model on the way.

mod contexts;
mod facts;
mod order;
mod references;
mod selection;
mod structure;
mod values;

use std::ops::Deref;
use std::sync::Arc;

use facts::{Facts, Values};
pub use facts::{Input, Variation};
pub use order::Derived;

use crate::{Automaton, ConstantId, Diagnostic, Interval, VariableId};

/// An automaton that keeps every rule in the IR's documentation.
#[derive(Clone, Debug)]
pub struct Validated {
    automaton: Arc<Automaton>,
    facts: Arc<Facts>,
    values: Values,
}

/// A model's structure under other inputs, which is far cheaper to make than another model.
#[derive(Clone, Debug)]
pub struct Valuation(Validated);

impl Valuation {
    /// These values, but for the inputs, of which the last for each counts. Inputs that were given
    /// before must be given again.
    pub fn with(self, inputs: &[(Input, f64)]) -> Result<Self, Vec<Diagnostic>> {
        let (mut model, mut errors) = (self.0, Vec::new());
        model.find_values(inputs);
        selection::check(&model, &mut errors);
        values::check(&model, &mut errors);
        stop_at(&mut errors).map(|()| Self(model))
    }

    /// The model's constants, initial values and domains have the inputs' values, but its declarations
    /// are the original's. So it may be run, and must not be written or passed to a pass.
    #[inline(always)]
    pub fn model(&self) -> &Validated {
        &self.0
    }
}

impl From<Validated> for Valuation {
    fn from(model: Validated) -> Self {
        Self(model)
    }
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
        Arc::unwrap_or_clone(self.automaton)
    }

    pub fn automaton(&self) -> &Automaton {
        &self.automaton
    }

    pub fn constant(&self, id: ConstantId) -> f64 {
        self.values.constants[id]
    }

    pub fn initial(&self, id: VariableId) -> f64 {
        self.values.initial[id]
    }

    /// A variable's bounds, infinite where it has none.
    #[inline(always)]
    pub fn domain(&self, id: VariableId) -> Interval {
        self.values.domains[id]
    }

    pub fn horizon(&self) -> Option<f64> {
        self.constant_value(self.until.as_ref()?)
    }

    /// The definitions and latched variables, each after those that it reads.
    pub fn derived(&self) -> &[Derived] {
        &self.facts.derived
    }
}

impl Deref for Validated {
    type Target = Automaton;

    fn deref(&self) -> &Automaton {
        &self.automaton
    }
}
