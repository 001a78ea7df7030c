//! `analyze`: a model's structure and its state space.

mod results;
mod table;

use std::sync::Arc;

use hyloom_analysis::limits::{EXACT_STEPS, INVARIANTS};
use hyloom_analysis::{self as analysis, Effort, Stop};
use hyloom_ir::keyword::{MAX_STATES, PRIORITIES, STATES};
use hyloom_ir::{Diagnostic, Span, Validated};
pub use results::{Analysis, Invariant, Invariants, ModelClass, StateSpace};
pub(crate) use table::table;

use crate::reach::watched_analysis;
use crate::{Error, Model, Monitor, Result};

/// The options of [`Model::analysis`] and [`Model::analyze`].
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
    /// Watches the work, and may stop it.
    pub monitor: Option<Monitor>,
}

pub(crate) fn analysis(model: &Model, options: &AnalyzeOptions) -> Result<Analysis> {
    let &AnalyzeOptions { states, priorities, max_states, ref monitor } = options;
    if !states && (priorities || max_states.is_some()) {
        let message = format!("{PRIORITIES} and {MAX_STATES} are for the search of the states");
        return Err(Error::usage(message, &format!("add {STATES}")));
    }
    let work = move |automaton: &Arc<Validated>, effort: Effort| {
        let space =
            states.then(|| analysis::state_space(automaton, effort, priorities)).transpose()?;
        Ok((space, analysis::structure(automaton)))
    };
    let (space, mut structure) = watched_analysis(model, max_states, monitor.as_ref(), work)?;
    // The whole graph shows every dead transition, where the structure proves only some.
    if let Some(space) = space.as_ref().filter(|space| space.stop.is_none()) {
        structure.dead.clone_from(&space.unfired);
    }
    let mut notes: Vec<_> = space.iter().flat_map(search_notes).collect();
    notes.extend(unfinished("place", &structure.place_invariants));
    notes.extend(unfinished("transition", &structure.transition_invariants));
    Ok(Analysis::new(
        structure,
        model.automaton().explicit_size(),
        space,
        model.diagnostics(&notes),
    ))
}

fn search_notes(space: &analysis::StateSpace) -> impl Iterator<Item = Diagnostic> {
    let stopped = space.stop.as_ref().map(|stop| {
        let growing = space.growing.first();
        let growing = growing.map(|name| format!(", while `{name}` was still growing"));
        let message = format!("the search stopped at {stop}{}", growing.unwrap_or_default());
        let remedy = match stop {
            Stop::States(_) => format!("raise {MAX_STATES}"),
            _ => "make the model smaller".into(),
        };
        Diagnostic::warning(Span::default(), message)
            .with_hint(format!("give what grows a capacity, or {remedy}"))
    });
    let untimed = "the graph is untimed, so each condition or rate that reads the time is taken \
        to allow firing";
    stopped
        .into_iter()
        .chain(space.assumes_time.then(|| Diagnostic::note(Span::default(), untimed)))
}

/// The warning for a search of invariants that stopped at its limit.
fn unfinished(kind: &str, invariants: &analysis::Invariants) -> Option<Diagnostic> {
    let message = format!(
        "the search for {kind} invariants stopped at the limit of {INVARIANTS} candidates or {} steps",
        EXACT_STEPS / 4
    );
    let hint = "those listed are minimal, but there may be more";
    (!invariants.complete).then(|| Diagnostic::warning(Span::default(), message).with_hint(hint))
}
