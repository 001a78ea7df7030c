//! The engine's methods: which ones it may use, and which ones it did.

use std::fmt;
use std::ops::BitOrAssign;

use serde::{Deserialize, Serialize};

/// One way to do a part of a run. Those of one family give the same distribution, and are listed
/// from the most specialised to the most general.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Gillespie's direct method, with all propensities in vector lanes. It needs a small
    /// mass-action model in which nothing flows.
    VectorSsa,
    /// The rejection-based SSA, for many propensities while nothing flows.
    RejectionSsa,
    /// The direct method with a dependency graph, while nothing flows.
    DirectSsa,
    /// The direct method on integrated propensities, which may move with the flows.
    TimeChangeSsa,
    /// A timer that has its instant to itself fires without a look at the other jumps.
    LoneTimers,
    /// Timers and processes go through the general rounds of an instant.
    Rounds,
    /// Flows with constant rates need no steps.
    ClosedForm,
    DormandPrince,
    Rosenbrock,
    DenseBdf,
    SparseBdf,
}

use Method::*;

const FAMILIES: [&[Method]; 3] = [
    &[VectorSsa, RejectionSsa, DirectSsa, TimeChangeSsa],
    &[LoneTimers, Rounds],
    &[ClosedForm, DormandPrince, Rosenbrock, DenseBdf, SparseBdf],
];

impl Method {
    pub fn all() -> impl Iterator<Item = Method> {
        FAMILIES.into_iter().flatten().copied()
    }

    pub fn name(self) -> &'static str {
        match self {
            VectorSsa => "vector SSA",
            RejectionSsa => "rejection SSA",
            DirectSsa => "direct SSA",
            TimeChangeSsa => "time-change SSA",
            LoneTimers => "lone timers",
            Rounds => "rounds",
            ClosedForm => "closed form",
            DormandPrince => "Dormand-Prince",
            Rosenbrock => "Rosenbrock",
            DenseBdf => "dense BDF",
            SparseBdf => "sparse BDF",
        }
    }
}

/// A set of methods. The default allows them all, and the engine takes the fastest that applies.
/// Where no allowed method applies, it takes a general one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Strategy(u16);

impl Strategy {
    pub const NONE: Self = Self(0);

    /// This strategy without the other methods of this one's family.
    pub fn forcing(self, method: Method) -> Self {
        let family = FAMILIES.into_iter().filter(|family| family.contains(&method)).flatten();
        let rivals = family.filter(|&&rival| rival != method);
        rivals.fold(self, |strategy, &rival| Self(strategy.0 & !(1 << rival as u16)))
    }

    #[inline]
    pub fn contains(self, method: Method) -> bool {
        self.0 & 1 << method as u16 != 0
    }

    #[inline]
    pub fn insert(&mut self, method: Method) {
        self.0 |= 1 << method as u16;
    }

    pub fn methods(self) -> impl Iterator<Item = Method> {
        Method::all().filter(move |&method| self.contains(method))
    }
}

impl Default for Strategy {
    fn default() -> Self {
        Self(u16::MAX)
    }
}

impl BitOrAssign for Strategy {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.methods().map(Method::name).collect();
        f.write_str(&if names.is_empty() { "none".into() } else { names.join(", ") })
    }
}
