//! Names for the items that a pass adds.

use rustc_hash::FxHashSet;

use crate::Automaton;

/// The names that are taken in one space of names.
#[derive(Clone, Debug, Default)]
pub struct FreshNames(FxHashSet<String>);

impl FreshNames {
    /// The space that constants, variables, definitions, arrays, queues and tables share.
    pub fn of_values(model: &Automaton) -> Self {
        (model.constants.iter().map(|it| &it.name))
            .chain(model.variables.iter().map(|it| &it.name))
            .chain(model.definitions.iter().map(|it| &it.name))
            .chain(model.arrays.iter().map(|it| &it.name))
            .chain(model.queues.iter().map(|it| &it.name))
            .chain(model.tables.iter().map(|it| &it.name))
            .collect()
    }

    pub fn of_transitions(model: &Automaton) -> Self {
        model.transitions.iter().map(|it| &it.name).collect()
    }

    /// Takes `wanted`, or else the first of `wanted_2`, `wanted_3`, … that is free.
    pub fn take(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        let mut number = 1;
        while !self.0.insert(name.clone()) {
            number += 1;
            name = format!("{wanted}_{number}");
        }
        name
    }
}

impl<S: AsRef<str>> FromIterator<S> for FreshNames {
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        Self(names.into_iter().map(|name| name.as_ref().to_owned()).collect())
    }
}
