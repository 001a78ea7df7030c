//! Names for the items that a pass adds.

use rustc_hash::FxHashMap;

use crate::Automaton;

/// The names that are taken in one space of names, each with the last suffix that was tried for it.
#[derive(Clone, Debug, Default)]
pub struct FreshNames(FxHashMap<String, usize>);

impl FreshNames {
    /// The space that constants, variables, definitions, arrays, queues and tables share.
    pub fn of_values(model: &Automaton) -> Self {
        (model.constants.iter().map(|constant| &constant.name))
            .chain(model.variables.iter().map(|variable| &variable.name))
            .chain(model.definitions.iter().map(|definition| &definition.name))
            .chain(model.arrays.iter().map(|array| &array.name))
            .chain(model.queues.iter().map(|queue| &queue.name))
            .chain(model.tables.iter().map(|table| &table.name))
            .collect()
    }

    pub fn of_transitions(model: &Automaton) -> Self {
        model.transitions.iter().map(|transition| &transition.name).collect()
    }

    /// Takes `wanted`, or else the first of `wanted_2`, `wanted_3`, … that is free.
    pub fn take(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        if let Some(&(mut number)) = self.0.get(wanted) {
            while self.0.contains_key(&name) {
                number += 1;
                name = format!("{wanted}_{number}");
            }
            self.0.insert(wanted.to_owned(), number);
        }
        self.0.insert(name.clone(), 1);
        name
    }
}

impl<S: AsRef<str>> FromIterator<S> for FreshNames {
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        Self(names.into_iter().map(|name| (name.as_ref().to_owned(), 1)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_name_is_taken_many_times_without_counting_from_the_start() {
        let mut names: FreshNames = ["go_3"].into_iter().collect();
        assert_eq!([(); 3].map(|()| names.take("go")), ["go", "go_2", "go_4"]);
        assert_eq!(names.take("go_2"), "go_2_2");
        assert_eq!(
            (0..100_000).map(|_| names.take("go")).reduce(|_, name| name).unwrap(),
            "go_100004"
        );
    }
}
