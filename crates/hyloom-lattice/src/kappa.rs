//! κ vectors and their lattice (Definition 10).

use std::cmp::Ordering;
use std::collections::BTreeSet;

use hyloom_ir::{Items, TransitionId, Validated};

use crate::bounds::Bounds;
use crate::classify::{Class, Verdict, classify};

/// The transitions that flow, among those that can move. One κ is below another if it is a subset.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Kappa(BTreeSet<TransitionId>);

impl Kappa {
    pub fn contains(&self, id: TransitionId) -> bool {
        self.0.contains(&id)
    }

    pub fn flows(&self) -> impl ExactSizeIterator<Item = TransitionId> + '_ {
        self.0.iter().copied()
    }

    /// The greatest κ below both.
    pub fn meet(&self, other: &Self) -> Self {
        Self(&self.0 & &other.0)
    }

    /// The least κ above both.
    pub fn join(&self, other: &Self) -> Self {
        Self(&self.0 | &other.0)
    }

    /// The same, but for one transition, which changes its regime.
    pub fn toggled(&self, id: TransitionId) -> Self {
        Self(&self.0 ^ &BTreeSet::from([id]))
    }
}

impl PartialOrd for Kappa {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self.0.is_subset(&other.0), self.0.is_superset(&other.0)) {
            (true, true) => Some(Ordering::Equal),
            (true, false) => Some(Ordering::Less),
            (false, true) => Some(Ordering::Greater),
            (false, false) => None,
        }
    }
}

impl FromIterator<TransitionId> for Kappa {
    fn from_iter<I: IntoIterator<Item = TransitionId>>(flows: I) -> Self {
        Self(flows.into_iter().collect())
    }
}

/// All the partitions of one model.
pub struct Lattice<'a> {
    pub(crate) model: &'a Validated,
    pub(crate) bounds: Bounds<'a>,
    verdicts: Items<TransitionId, Verdict>,
}

impl<'a> Lattice<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let bounds = Bounds::new(model);
        let verdicts = classify(model, &bounds);
        Self { model, bounds, verdicts }
    }

    pub fn verdict(&self, id: TransitionId) -> &Verdict {
        &self.verdicts[id]
    }

    pub fn can_move(&self, id: TransitionId) -> bool {
        self.verdicts[id].class != Class::Fixed
    }

    /// The transitions that are not fixed.
    pub fn movable(&self) -> impl Iterator<Item = TransitionId> + '_ {
        self.verdicts.ids().filter(|&id| self.can_move(id))
    }

    /// Whatever can be a jump is one.
    pub fn bottom(&self) -> Kappa {
        Kappa::default()
    }

    /// The paper's top element: the smooth transitions flow.
    pub fn smooth(&self) -> Kappa {
        self.movable().filter(|&id| self.verdicts[id].class == Class::Smooth).collect()
    }

    /// Whatever can flow does.
    pub fn top(&self) -> Kappa {
        self.movable().collect()
    }

    /// The κ of the model as it stands.
    pub fn written(&self) -> Kappa {
        self.movable().filter(|&id| self.model.transitions[id].is_flow()).collect()
    }

    /// The partitions that differ from `kappa` in one transition.
    pub fn neighbours<'k>(&'k self, kappa: &'k Kappa) -> impl Iterator<Item = Kappa> + 'k {
        self.movable().map(|id| kappa.toggled(id))
    }
}
