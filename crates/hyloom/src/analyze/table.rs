//! An analysis as the table that `analyze` prints.

use super::{Analysis, Invariants, StateSpace};
use crate::table::{Properties, number};
use crate::{Model, Table};

pub(crate) fn table(model: &Model, analysis: Analysis) -> Table {
    let mut rows = Properties::default();
    rows.add("class", analysis.model_class);
    rows.add("components", analysis.components);
    rows.add("modes", analysis.size.modes);
    rows.add("jumps", analysis.size.jumps);
    rows.add("flows", analysis.size.flows);
    if let Some(space) = &analysis.state_space {
        add_states(&mut rows, space);
    }
    rows.add("dead_transitions", analysis.dead.len());
    rows.add_names("dead", &analysis.dead);
    add_invariants(&mut rows, "place", &analysis.place_invariants);
    add_invariants(&mut rows, "transition", &analysis.transition_invariants);
    for (name, bound) in &analysis.bounds {
        rows.add(format!("bound.{name}"), number(*bound));
    }
    for (name, value) in analysis.state_space.iter().flat_map(|space| &space.greatest) {
        rows.add(format!("greatest.{name}"), number(*value));
    }
    rows.into_table(model).with_notes(analysis.notes)
}

fn add_states(rows: &mut Properties, space: &StateSpace) {
    rows.add("complete", if space.complete { "yes" } else { "no" });
    rows.add("states", at_least(space.states, space.complete));
    rows.add("edges", at_least(space.edges, space.complete));
    rows.add("deadlocks", at_least(space.deadlocks, space.complete));
    if let Some(path) = &space.deadlock_path {
        rows.add("deadlock_path", path);
        rows.add("deadlock_state", path.state_text());
    }
    rows.add("greatest_total", number(space.greatest_total));
    rows.add_names("growing", &space.growing);
}

fn add_invariants(rows: &mut Properties, kind: &str, Invariants { found, complete }: &Invariants) {
    rows.add(format!("{kind}_invariants"), at_least(found.len() as u64, *complete));
    for (position, invariant) in (1..).zip(found) {
        rows.add(format!("{kind}_invariant.{position}"), invariant);
    }
}

/// A count that may be too low is written so that no script reads it as a number.
fn at_least(count: u64, complete: bool) -> String {
    if complete { count.to_string() } else { format!("at least {count}") }
}
