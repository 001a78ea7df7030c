//! `partition`: which transitions flow, and which could.

use std::collections::HashSet;

use hyloom_lattice::{Choice, Class, Lattice, Thresholds};

use crate::words::word_enum;
use crate::{Column, Model, Result, Settings, Table, passes};

/// Whether one transition flows or jumps, and whether a partition could change that.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regime {
    /// The transition's name.
    pub transition: String,
    /// Whether it flows under the model's settings. One that `dynamic` moves counts as a jump.
    pub continuous: bool,
    /// Whether it can move between the regimes.
    pub mobility: Mobility,
    /// Why, in words.
    pub reason: String,
}

word_enum! {
    /// Whether a transition can move between flowing and jumping. It displays in lower case.
    Mobility {
        /// It can, and its rate is differentiable and is zero wherever it is disabled.
        Smooth = "smooth",
        /// It can, and its flow is switched on and off by its conditions.
        Switched = "switched",
        /// It stays as it is written.
        Fixed = "fixed",
    }
}

pub(crate) fn regimes(model: &Model) -> Result<Vec<Regime>> {
    let written = unpartitioned(model)?;
    let lattice = Lattice::new(written.automaton());
    let choice = model.settings().continuous.as_ref().map(|list| passes::choose(&lattice, list));
    let (kappa, thresholds) = match choice.transpose().map_err(|problem| written.error(problem))? {
        None => (lattice.written(), None),
        Some(Choice::Static(kappa)) => (kappa, None),
        Some(Choice::Dynamic(thresholds)) => (lattice.bottom(), Some(thresholds)),
    };
    let switching: HashSet<_> =
        thresholds.into_iter().flat_map(|thresholds| lattice.may_switch(thresholds)).collect();
    let regimes = written.automaton().transitions.entries().map(|(id, transition)| {
        let (verdict, can_move) = (lattice.verdict(id), lattice.can_move(id));
        let reason = &verdict.reason;
        Regime {
            transition: transition.name.clone(),
            continuous: if can_move { kappa.contains(id) } else { transition.is_flow() },
            mobility: match verdict.class {
                Class::Smooth => Mobility::Smooth,
                Class::Switched => Mobility::Switched,
                Class::Fixed => Mobility::Fixed,
            },
            reason: match thresholds.filter(|_| can_move) {
                None => reason.to_string(),
                Some(Thresholds { population, .. }) if switching.contains(&id) => format!(
                    "{reason}; it flows while it is busy and what it changes is above {population}"
                ),
                Some(_) => format!("{reason}; it never flows since what it changes stays small"),
            },
        }
    });
    Ok(regimes.collect())
}

pub(crate) fn table(model: &Model, regimes: &[Regime]) -> Table {
    let column = |name, cell: fn(&Regime) -> String| Column::texts(name, regimes.iter().map(cell));
    let columns = [
        column("transition", |regime| regime.transition.clone()),
        column("regime", |regime| if regime.continuous { "continuous" } else { "discrete" }.into()),
        column("class", |regime| regime.mobility.to_string()),
        column("reason", |regime| regime.reason.clone()),
    ];
    Table::about(model, columns)
}

/// The model with its transitions as they are written.
pub(crate) fn unpartitioned(model: &Model) -> Result<Model> {
    model.under(Settings { continuous: None, jumps: None, ..model.settings().clone() })
}
