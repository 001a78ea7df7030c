//! `partition`: which transitions flow, and the lattice of the other choices.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use hyloom_ir::{Id, Items, TransitionId};
use hyloom_lattice::{Choice, Kappa, Thresholds, spell};

use crate::{Column, Error, Model, Result, Settings, Table, passes};

/// The partitions of one model, ordered by the transitions that flow.
///
/// ```
/// let model = hyloom::Model::load("example:repressor")?;
/// let lattice = model.lattice()?;
/// let (making, dimers) = (lattice.partition("make*")?, lattice.partition("pair,part")?);
/// assert_eq!(making.meet(&dimers), lattice.bottom());
/// assert_eq!(making.join(&dimers).to_string(), "make0,make1,pair,part");
/// assert!(making < lattice.top() && making.partial_cmp(&dimers).is_none());
///
/// let mut settings = hyloom::Settings::default();
/// for neighbor in lattice.neighbors(&making) {
///     settings.continuous = Some(neighbor.to_string());
///     model.with_settings(&settings)?;
/// }
/// # Ok::<(), hyloom::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lattice {
    model: Model,
    top: Partition,
    smooth: Kappa,
    written: Kappa,
}

/// The transitions that flow, among those that can move: κ. One partition is below another if its
/// flows are a subset. It displays as the value of [`Settings::continuous`] that selects it.
///
/// Partitions of different models are matched by name, and a join keeps to the first one's model.
#[derive(Clone)]
pub struct Partition {
    kappa: Kappa,
    /// The name of each transition that can move.
    names: Arc<Items<TransitionId, Option<String>>>,
}

impl Model {
    /// Says of each transition whether it flows under the model's settings, and whether it could
    /// move. The columns are `transition,regime,class,reason`.
    pub fn partition(&self) -> Result<Table> {
        let written = self.unpartitioned()?;
        let (model, lattice) =
            (written.automaton(), hyloom_lattice::Lattice::new(written.automaton()));
        let choice = self.settings().continuous.as_ref().map(|list| passes::choose(&lattice, list));
        let (kappa, thresholds) =
            match choice.transpose().map_err(|problem| written.error(problem))? {
                None => (lattice.written(), None),
                Some(Choice::Static(kappa)) => (kappa, None),
                Some(Choice::Dynamic(thresholds)) => (lattice.bottom(), Some(thresholds)),
            };
        let regimes = model.transitions.entries().map(|(id, transition)| {
            let flows =
                if lattice.can_move(id) { kappa.contains(id) } else { transition.is_flow() };
            if flows { "continuous" } else { "discrete" }
        });
        let switching: HashSet<_> =
            thresholds.iter().flat_map(|&it| lattice.may_switch(it)).collect();
        let reasons = model.transitions.ids().map(|id| {
            let reason = &lattice.verdict(id).reason;
            match thresholds.filter(|_| lattice.can_move(id)) {
                None => reason.to_string(),
                Some(Thresholds { population, .. }) if switching.contains(&id) => {
                    format!("{reason}; it flows while it is busy and what it changes is above {population}")
                }
                Some(_) => format!("{reason}; it never flows since what it changes stays small"),
            }
        });
        let mut table = Table::new([
            Column::texts("transition", model.transitions.iter().map(|it| &it.name)),
            Column::texts("regime", regimes),
            Column::texts(
                "class",
                model.transitions.ids().map(|id| lattice.verdict(id).class.name()),
            ),
            Column::texts("reason", reasons),
        ]);
        table.describe(self, &[]);
        Ok(table)
    }

    /// The lattice of the model's partitions. It does not depend on which one the settings choose.
    pub fn lattice(&self) -> Result<Lattice> {
        let model = self.unpartitioned()?;
        let lattice = hyloom_lattice::Lattice::new(model.automaton());
        let transitions = model.automaton().transitions.entries();
        let names = transitions.map(|(id, it)| lattice.can_move(id).then(|| it.name.clone()));
        let top = Partition { kappa: lattice.top(), names: Arc::new(names.collect()) };
        Ok(Lattice { top, smooth: lattice.smooth(), written: lattice.written(), model })
    }

    fn unpartitioned(&self) -> Result<Model> {
        self.under(Settings { continuous: None, jumps: None, ..self.settings().clone() })
    }
}

impl Lattice {
    /// `none`: every transition that can be a jump is one.
    pub fn bottom(&self) -> Partition {
        self.top.with(Kappa::default())
    }

    /// `all`: every transition that can flow does.
    pub fn top(&self) -> Partition {
        self.top.clone()
    }

    /// `smooth`: the transitions whose flows need no switching. This is the top element of
    /// Bortolussi and Policriti's lattice.
    pub fn smooth(&self) -> Partition {
        self.top.with(self.smooth.clone())
    }

    /// The partition of the model as it is written.
    pub fn written(&self) -> Partition {
        self.top.with(self.written.clone())
    }

    /// The partition that this value of [`Settings::continuous`] selects.
    pub fn partition(&self, continuous: &str) -> Result<Partition> {
        let lattice = hyloom_lattice::Lattice::new(self.model.automaton());
        match passes::choose(&lattice, continuous).map_err(|problem| self.model.error(problem))? {
            Choice::Static(kappa) => Ok(self.top.with(kappa)),
            Choice::Dynamic(_) => Err(Error::usage(
                "`dynamic` is no one partition",
                "it moves through the lattice during a run",
            )),
        }
    }

    /// The partitions that differ from this one in a single transition, above it and below.
    pub fn neighbors(&self, partition: &Partition) -> impl Iterator<Item = Partition> + use<> {
        let (top, own) = (self.top(), self.top.adopt(partition));
        let steps: Vec<_> = top.kappa.flows().collect();
        steps.into_iter().map(move |id| top.with(own.toggled(id)))
    }
}

impl Partition {
    /// The names of the transitions that flow, in the model's order.
    pub fn flows(&self) -> impl Iterator<Item = &str> {
        self.kappa.flows().filter_map(|id| self.names[id].as_deref())
    }

    /// The greatest partition below both: what flows in each.
    pub fn meet(&self, other: &Partition) -> Partition {
        self.with(self.kappa.meet(&self.adopt(other)))
    }

    /// The least partition above both: what flows in either.
    pub fn join(&self, other: &Partition) -> Partition {
        self.with(self.kappa.join(&self.adopt(other)))
    }

    fn with(&self, kappa: Kappa) -> Partition {
        Partition { kappa, names: self.names.clone() }
    }

    fn adopt(&self, other: &Partition) -> Kappa {
        if Arc::ptr_eq(&self.names, &other.names) {
            return other.kappa.clone();
        }
        let flows: HashSet<&str> = other.flows().collect();
        let is_named = |name: &Option<String>| name.as_deref().is_some_and(|it| flows.contains(it));
        let known = self.names.iter().enumerate().filter(|(_, name)| is_named(name));
        known.map(|(at, _)| TransitionId::from_index(at)).collect()
    }
}

impl PartialOrd for Partition {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        // Seen from each side, since either may have flows that the other's model lacks.
        let fits_theirs = other.adopt(self).flows().len() == self.kappa.flows().len();
        let fits_ours = self.adopt(other).flows().len() == other.kappa.flows().len();
        match (fits_theirs, fits_ours) {
            (true, _) => other.adopt(self).partial_cmp(&other.kappa),
            (false, true) => self.kappa.partial_cmp(&self.adopt(other)),
            (false, false) => None,
        }
    }
}

impl PartialEq for Partition {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl Eq for Partition {}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&spell(self.flows()))
    }
}

impl fmt::Debug for Partition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_set().entries(self.flows()).finish()
    }
}
