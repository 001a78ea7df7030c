//! `analyze` and `reach`: answers that need no simulation.

use std::cell::Cell;

use hyloom_analysis::limits::{EXACT_STEPS, INVARIANTS, STATES};
use hyloom_analysis::{Effort, Invariants, StateSpace, Stop, Structure, Verdict, Witness};
use hyloom_ir::{Diagnostic, Span};
use hyloom_study::Halt;

use crate::error::Problem;
use crate::runs::require;
use crate::table::number;
use crate::{Column, Error, ErrorKind, Model, Monitor, Result, Table};

/// The options of [`Model::analyze`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AnalyzeOptions {
    /// Whether to search the reachability graph too. The model must have no flows.
    pub states: bool,
    /// Whether, in that graph, an enabled immediate transition holds back the timed ones and those
    /// of lower priority.
    pub priorities: bool,
    /// The states at which the search stops, if not 10 million.
    pub max_states: Option<u64>,
    /// Watches the search, and may stop it.
    pub monitor: Option<Monitor>,
}

/// The options of [`Model::reach`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReachOptions {
    /// The states at which a search stops, if not 10 million.
    pub max_states: Option<u64>,
    /// Watches the search, and may stop it.
    pub monitor: Option<Monitor>,
}

/// The rows of a table of `property,value`, and the notes on them.
#[derive(Default)]
struct Properties {
    rows: Vec<(String, String)>,
    notes: Vec<Diagnostic>,
}

impl Model {
    /// Finds the model's class, size, invariants, bounds and dead transitions, and perhaps its states.
    /// The columns are `property,value`, and each property has one row.
    pub fn analyze(&self, options: &AnalyzeOptions) -> Result<Table> {
        if !options.states && (options.priorities || options.max_states.is_some()) {
            let message = "--priorities and --max-states are for the search of the states";
            return Err(Error::usage(message, "add --states"));
        }
        let model = self.automaton();
        let search =
            |effort: Effort| hyloom_analysis::state_space(model, effort, options.priorities);
        let space = options
            .states
            .then(|| self.watched_search(options.max_states, &options.monitor, search))
            .transpose()?;
        let (mut structure, size) = (hyloom_analysis::structure(model), model.explicit_size());
        let mut found = Properties::default();
        found.add("class", structure.class.name());
        found.add("components", size.components);
        found.add("modes", size.modes);
        found.add("jumps", size.jumps);
        found.add("flows", size.flows);
        if let Some(space) = &space {
            found.add_states(space);
            if space.stop.is_none() {
                structure.dead.clone_from(&space.unfired);
            }
        }
        found.add_structure(&structure);
        for (name, value) in space.iter().flat_map(|it| &it.greatest) {
            found.add(format!("greatest.{name}"), number(*value));
        }
        Ok(found.into_table(self))
    }

    /// Tells whether the untimed model can reach a state in which the condition `target` holds.
    ///
    /// The columns are `property,value`. The row `reachable` is `yes`, with the rows `steps`,
    /// `witness` and `state`; or `no` or `unknown`, with the row `reason`.
    pub fn reach(&self, target: &str, options: &ReachOptions) -> Result<Table> {
        let target = self.observables("--target", &[target.to_owned()])?.remove(0);
        let search = |effort: Effort| hyloom_analysis::reach(self.automaton(), &target, effort);
        let mut found = Properties::default();
        match self.watched_search(options.max_states, &options.monitor, search)? {
            Verdict::Yes(witness) => {
                found.add("reachable", "yes");
                found.add("steps", witness.steps().len());
                found.add("witness", &witness);
                found.add("state", state(&witness));
            }
            Verdict::No(reason) => {
                found.rows = vec![("reachable".into(), "no".into()), ("reason".into(), reason)]
            }
            Verdict::Unknown(reason) => {
                found.rows = vec![("reachable".into(), "unknown".into()), ("reason".into(), reason)]
            }
        }
        Ok(found.into_table(self))
    }

    fn watched_search<T>(
        &self,
        max_states: Option<u64>,
        monitor: &Option<Monitor>,
        search: impl FnOnce(Effort) -> Result<T, Diagnostic>,
    ) -> Result<T> {
        let max_states = max_states.unwrap_or(STATES as u64);
        require(max_states > 0, "--max-states", max_states as f64, "a number from 1 up")?;
        let stopped = Cell::new(false);
        let keep_going = |states: usize| {
            let goes_on = || {
                monitor.as_ref().is_none_or(|it| it.report("states", states as f64, f64::INFINITY))
            };
            stopped.set(stopped.get() || !goes_on());
            !stopped.get()
        };
        let found = search(Effort { max_states: max_states as usize, keep_going: &keep_going });
        if stopped.get() {
            return Err(self.error(Halt::Cancelled));
        }
        found.map_err(|error| self.error(Problem::new(ErrorKind::Model, error)))
    }
}

/// The state at the end of a path, without what is zero.
fn state(witness: &Witness) -> String {
    let held = witness.state.iter().filter(|it| it.1 != 0.0);
    let held: Vec<String> =
        held.map(|(name, value)| format!("{name}={}", number(*value))).collect();
    held.join(" ")
}

impl Properties {
    fn add(&mut self, property: impl Into<String>, value: impl ToString) {
        self.rows.push((property.into(), value.to_string()));
    }

    fn add_structure(&mut self, structure: &Structure) {
        let bounded = structure.bounds.iter().filter(|it| it.1.is_finite());
        self.add("dead_transitions", structure.dead.len());
        if !structure.dead.is_empty() {
            self.add("dead", structure.dead.join(" "));
        }
        self.add_invariants("place", &structure.place_invariants);
        self.add_invariants("transition", &structure.transition_invariants);
        bounded.for_each(|(name, bound)| self.add(format!("bound.{name}"), number(*bound)));
    }

    fn add_invariants(&mut self, kind: &str, invariants: &Invariants) {
        self.add(
            format!("{kind}_invariants"),
            at_least(invariants.found.len() as u64, invariants.complete),
        );
        for (at, invariant) in invariants.found.iter().enumerate() {
            self.add(format!("{kind}_invariant.{}", at + 1), invariant);
        }
        if !invariants.complete {
            let message = format!(
                "the search for {kind} invariants stopped at the limit of {INVARIANTS} candidates or {} steps",
                EXACT_STEPS / 4
            );
            self.notes.push(
                Diagnostic::warning(Span::default(), message)
                    .with_hint("those listed are minimal, but there may be more"),
            );
        }
    }

    fn add_states(&mut self, space: &StateSpace) {
        let complete = space.stop.is_none();
        self.add("complete", if complete { "yes" } else { "no" });
        self.add("states", at_least(space.states as u64, complete));
        self.add("edges", at_least(space.edges, complete));
        self.add("deadlocks", at_least(space.deadlocks.count as u64, complete));
        if let Some(witness) = &space.deadlocks.nearest {
            self.add("deadlock_path", witness);
            self.add("deadlock_state", state(witness));
        }
        self.add("greatest_total", number(space.greatest_total));
        if !space.growing.is_empty() {
            self.add("growing", space.growing.join(" "));
        }
        if let Some(stop) = &space.stop {
            let growing = space
                .growing
                .first()
                .map_or(String::new(), |name| format!(", while `{name}` was still growing"));
            let hint = match stop {
                Stop::States(_) => "give what grows a capacity, or raise --max-states",
                _ => "give what grows a capacity, or make the model smaller",
            };
            self.notes.push(
                Diagnostic::warning(
                    Span::default(),
                    format!("the search stopped at {stop}{growing}"),
                )
                .with_hint(hint),
            );
        }
        if space.assumes_time {
            self.notes.push(Diagnostic::note(Span::default(), "the graph is untimed, so each condition or rate that reads the time is taken to allow firing"));
        }
    }

    fn into_table(self, model: &Model) -> Table {
        let (properties, values): (Vec<_>, Vec<_>) = self.rows.into_iter().unzip();
        let mut table =
            Table::new([Column::texts("property", properties), Column::texts("value", values)]);
        table.describe(model, &self.notes);
        table
    }
}

/// A count that may be too low does not read as a number.
fn at_least(count: u64, complete: bool) -> String {
    if complete { count.to_string() } else { format!("at least {count}") }
}
