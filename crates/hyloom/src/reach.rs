//! `reach`: whether a condition can ever hold.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hyloom_analysis::{self as analysis, Effort, Verdict, limits};
use hyloom_ir::keyword::{MAX_STATES, TARGET};
use hyloom_ir::{Diagnostic, Validated, watched};
use hyloom_study::Halt;

use crate::runs::require;
use crate::table::{Properties, number};
use crate::{Model, Monitor, Result, Table, observe};

/// The options of [`Model::reachability`] and [`Model::reach`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReachOptions {
    /// The states at which a search stops, if not 10 million.
    pub max_states: Option<u64>,
    /// Watches the work, and may stop it.
    pub monitor: Option<Monitor>,
}

/// Whether the untimed model can reach a state in which a condition holds.
#[derive(Clone, Debug)]
pub enum Reachability {
    /// It can, by this path.
    Yes(Witness),
    /// It cannot, for this reason.
    No(String),
    /// This kept the question from being decided.
    Unknown(String),
}

/// A path from the initial state. It displays as its steps, with a block that repeats as `(a b)*9`.
#[derive(Clone, Debug)]
pub struct Witness(pub(crate) analysis::Witness);

/// A step of a [`Witness`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Step<'a> {
    /// The transition with this name fires.
    Fire(&'a str),
    /// Time passes, and the flows run at constant speeds.
    Wait {
        /// For how long.
        duration: f64,
        /// Each flow that runs, with the amount that it passes.
        amounts: &'a [(String, f64)],
    },
}

impl Witness {
    /// Its steps, in order.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = Step<'_>> {
        self.0.steps().map(|step| match step {
            analysis::Step::Fire(name) => Step::Fire(name),
            analysis::Step::Flow { duration, amounts } => {
                Step::Wait { duration: *duration, amounts }
            }
        })
    }

    /// The state at its end: each variable with its value, and each current mode with 1.
    pub fn state(&self) -> &[(String, f64)] {
        &self.0.state
    }

    /// The state as a table shows it, without the zeros.
    pub(crate) fn state_text(&self) -> String {
        let held = self.state().iter().filter(|(_, value)| *value != 0.0);
        let held: Vec<_> = held.map(|(name, value)| format!("{name}={}", number(*value))).collect();
        held.join(" ")
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

pub(crate) fn reachability(
    model: &Model,
    target: &str,
    options: &ReachOptions,
) -> Result<Reachability> {
    let target = observe::expressions(model, TARGET, &[target.to_owned()])?.remove(0);
    let search = move |automaton: &Arc<Validated>, effort: Effort| {
        analysis::reach(automaton, &target, effort)
    };
    Ok(match watched_analysis(model, options.max_states, options.monitor.as_ref(), search)? {
        Verdict::Yes(witness) => Reachability::Yes(Witness(witness)),
        Verdict::No(reason) => Reachability::No(reason),
        Verdict::Unknown(reason) => Reachability::Unknown(reason),
    })
}

pub(crate) fn table(model: &Model, reachability: &Reachability) -> Table {
    let mut rows = Properties::default();
    match reachability {
        Reachability::Yes(witness) => {
            rows.add("reachable", "yes");
            rows.add("steps", witness.steps().len());
            rows.add("witness", witness);
            rows.add("state", witness.state_text());
        }
        Reachability::No(reason) => {
            rows.add("reachable", "no");
            rows.add("reason", reason);
        }
        Reachability::Unknown(reason) => {
            rows.add("reachable", "unknown");
            rows.add("reason", reason);
        }
    }
    rows.into_table(model)
}

/// Does an analysis on a thread of its own, so that the monitor can stop it at any stage.
pub(crate) fn watched_analysis<T: Send + 'static>(
    model: &Model,
    max_states: Option<u64>,
    monitor: Option<&Monitor>,
    work: impl FnOnce(&Arc<Validated>, Effort) -> Result<T, Diagnostic> + Clone + Send + 'static,
) -> Result<T> {
    let max_states = max_states.unwrap_or(limits::STATES as u64);
    require(max_states > 0, MAX_STATES, max_states as f64, "a number from 1 up")?;
    let (automaton, states) = (model.automaton().clone(), Arc::new(AtomicUsize::new(0)));
    let counted = states.clone();
    let work = move |is_wanted: &dyn Fn() -> bool| {
        let keep_going = |states| {
            counted.store(states, Relaxed);
            is_wanted()
        };
        work(&automaton, Effort { max_states: max_states as usize, keep_going: &keep_going })
    };
    let found = match monitor {
        None => Some(work(&|| true)),
        Some(monitor) => {
            let mut report =
                || monitor.report("states", states.load(Relaxed) as f64, f64::INFINITY);
            watched(&mut report, work)
        }
    };
    found.ok_or_else(|| model.error(Halt::Cancelled))?.map_err(|error| model.error(error))
}
