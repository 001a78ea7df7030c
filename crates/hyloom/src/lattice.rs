//! The lattice of a model's partitions.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use hyloom_ir::{Id, Items, TransitionId};
use hyloom_lattice::{Choice, Kappa, spell};

use crate::partition::unpartitioned;
use crate::{Error, Model, Result, passes};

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
/// flows are a subset. It displays as the value of [`crate::Settings::continuous`] that selects it.
///
/// Partitions of different models are matched by name, and a join keeps to the first one's model.
#[derive(Clone)]
pub struct Partition {
    kappa: Kappa,
    /// The name of each transition that can move.
    names: Arc<Items<TransitionId, Option<String>>>,
}

impl Lattice {
    pub(crate) fn new(model: &Model) -> Result<Self> {
        let model = unpartitioned(model)?;
        let lattice = hyloom_lattice::Lattice::new(model.automaton());
        let transitions = model.automaton().transitions.entries();
        let names = transitions
            .map(|(id, transition)| lattice.can_move(id).then(|| transition.name.clone()));
        let top = Partition { kappa: lattice.top(), names: Arc::new(names.collect()) };
        Ok(Self { top, smooth: lattice.smooth(), written: lattice.written(), model })
    }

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

    /// The partition that this value of [`crate::Settings::continuous`] selects.
    pub fn partition(&self, continuous: &str) -> Result<Partition> {
        let lattice = hyloom_lattice::Lattice::new(self.model.automaton());
        match passes::choose(&lattice, continuous).map_err(|problem| self.model.error(problem))? {
            Choice::Static(kappa) => Ok(self.top.with(kappa)),
            Choice::Dynamic(_) => Err(Error::usage(
                "`dynamic` is not a single partition",
                "it moves through the lattice during a run",
            )),
        }
    }

    /// The partitions that differ from this one in a single transition, above it and below.
    pub fn neighbors(&self, partition: &Partition) -> impl Iterator<Item = Partition> + use<> {
        let (top, own) = (self.top(), self.top.translate(partition));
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
        self.with(self.kappa.meet(&self.translate(other)))
    }

    /// The least partition above both: what flows in either.
    pub fn join(&self, other: &Partition) -> Partition {
        self.with(self.kappa.join(&self.translate(other)))
    }

    fn with(&self, kappa: Kappa) -> Partition {
        Partition { kappa, names: self.names.clone() }
    }

    /// The flows of another partition, by this one's ids. Those that this model lacks are left out.
    fn translate(&self, other: &Partition) -> Kappa {
        if Arc::ptr_eq(&self.names, &other.names) {
            return other.kappa.clone();
        }
        let flows: HashSet<&str> = other.flows().collect();
        let is_named =
            |name: &Option<String>| name.as_deref().is_some_and(|name| flows.contains(name));
        let known = self.names.iter().enumerate().filter(|(_, name)| is_named(name));
        known.map(|(at, _)| TransitionId::from_index(at)).collect()
    }
}

impl PartialOrd for Partition {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        // Seen from each side, since either may have flows that the other's model lacks.
        let fits_theirs = other.translate(self).flows().len() == self.kappa.flows().len();
        let fits_ours = self.translate(other).flows().len() == other.kappa.flows().len();
        match (fits_theirs, fits_ours) {
            (true, _) => other.translate(self).partial_cmp(&other.kappa),
            (false, true) => self.kappa.partial_cmp(&self.translate(other)),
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
