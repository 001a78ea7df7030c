//! κ vectors and their order (Bortolussi and Policriti, Definition 10).

use std::cmp::Ordering;
use std::collections::BTreeSet;

use hyloom_ir::TransitionId;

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
