//! Which partitions are worth a try, by the pilot's firing counts and populations.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};

use hyloom_ir::{Items, TransitionId, Validated, VariableId};
use hyloom_lattice::{Kappa, Lattice};

use super::WHOLE_LATTICE;

/// Flows that remove less than this share of the remaining firings are not worth a try.
pub const WORTHWHILE: f64 = 0.03;

/// A jump is assumed to cost what one does in exact simulation, but at most this, since the work of
/// an exact run includes that of the flows that cannot move.
const EVENT_WORK: f64 = 40.0;

/// The partitions that wait to join the race.
pub struct Proposals {
    /// Each with the least work that a run of it can take. The most promising comes last.
    pub waiting: Vec<(Kappa, f64)>,
    seen: HashSet<Kappa>,
}

impl Proposals {
    /// An empty queue that will never take this partition.
    pub fn without(known: Kappa) -> Self {
        Self { waiting: Vec::new(), seen: HashSet::from([known]) }
    }

    /// Adds the partitions that were never proposed before.
    pub fn add(&mut self, partitions: Vec<Kappa>, profile: &Profile) {
        for kappa in partitions.into_iter().filter(|kappa| self.seen.insert(kappa.clone())) {
            let least_work = profile.least_work(&kappa);
            self.waiting.push((kappa, least_work));
        }
        let key = |(kappa, least_work): &(Kappa, f64)| (*least_work, kappa.flows().len());
        self.waiting.sort_by(|a, b| key(b).partial_cmp(&key(a)).unwrap_or(Ordering::Equal));
    }

    /// The most promising partition, if a run of it might take less than this work.
    pub fn take_below(&mut self, work: f64) -> Option<Kappa> {
        self.waiting.pop_if(|(_, least_work)| *least_work < work).map(|(kappa, _)| kappa)
    }
}

/// What the pilot found out about the transitions.
pub struct Profile {
    /// The mean firings in an exact run.
    pub firings: Items<TransitionId, f64>,
    /// The movable transitions, the busiest first.
    movable: Vec<TransitionId>,
    /// For each transition, the least population that it changes, in units of that change.
    populations: Items<TransitionId, f64>,
    /// For each variable, the movable transitions that change it.
    groups: Vec<Kappa>,
    event_work: f64,
}

impl Profile {
    pub fn new(
        model: &Validated,
        lattice: &Lattice,
        firings: Items<TransitionId, f64>,
        exact_work: f64,
    ) -> Self {
        let mut movable: Vec<_> = lattice.movable().collect();
        movable.sort_by(|&a, &b| firings[b].total_cmp(&firings[a]));
        let mut groups: BTreeMap<VariableId, Vec<TransitionId>> = BTreeMap::new();
        for &id in &movable {
            for change in model.transitions[id].changes() {
                groups.entry(change.variable).or_default().push(id);
            }
        }
        Self {
            groups: groups.into_values().map(Kappa::from_iter).collect(),
            event_work: (exact_work / firings.iter().sum::<f64>()).min(EVENT_WORK),
            populations: firings.map(|_| 0.0),
            firings,
            movable,
        }
    }

    pub fn set_populations(&mut self, model: &Validated, sizes: &Items<VariableId, f64>) {
        self.populations = model.transitions.map(|transition| {
            let changes_mode = transition.jump().is_some_and(|jump| jump.to != transition.mode);
            let steps = transition.changes().into_iter().map(|change| {
                sizes[change.variable] / model.constant_value(&change.weight).unwrap_or(1.0).abs()
            });
            steps.fold(if changes_mode { 0.0 } else { f64::INFINITY }, f64::min)
        });
    }

    /// Whether the lattice is searched whole.
    pub fn is_small(&self) -> bool {
        self.movable.len() <= WHOLE_LATTICE
    }

    /// The firings that a partition leaves to jumps.
    pub fn jumps(&self, kappa: &Kappa) -> f64 {
        self.firings.entries().filter(|(id, _)| !kappa.contains(*id)).map(|(_, count)| count).sum()
    }

    /// The work of those jumps alone, which no run under the partition can beat.
    pub fn least_work(&self, kappa: &Kappa) -> f64 {
        self.event_work * self.jumps(kappa)
    }

    /// Every partition but the bottom.
    pub fn whole_lattice(&self) -> Vec<Kappa> {
        let subset = |bits: usize| {
            let members = self.movable.iter().enumerate().filter(|(at, _)| bits >> at & 1 == 1);
            members.map(|(_, &id)| id).collect()
        };
        (1..1 << self.movable.len()).map(subset).collect()
    }

    /// A rising chain to the top, along which ever smaller populations flow.
    pub fn by_population(&self) -> Vec<Kappa> {
        let level = |least: f64| {
            self.movable.iter().copied().filter(|&id| self.populations[id] >= least).collect()
        };
        let mut chain: Vec<Kappa> =
            [1e4, 3e3, 1e3, 300.0, 100.0, 30.0, 10.0, 3.0, 0.0].map(level).into();
        chain.dedup();
        chain.retain(|kappa| kappa.flows().len() > 0);
        chain
    }

    /// A rising chain along which the busiest transitions flow, each step halving the jumps.
    fn by_firings(&self) -> Vec<Kappa> {
        let mut left = self.jumps(&Kappa::default());
        let (mut goal, mut chain) = (left / 2.0, Vec::new());
        for (at, &id) in self.movable.iter().enumerate().filter(|(_, id)| self.firings[**id] > 0.0)
        {
            left -= self.firings[id];
            if left <= goal {
                chain.push(self.movable[..=at].iter().copied().collect());
                goal = left / 2.0;
            }
        }
        chain
    }

    /// The steps up from a partition that take enough jumps away: by one transition, by all those of
    /// one variable, or to a link of either chain. Also the step down that drops its idle flows.
    pub fn around(&self, base: &Kappa) -> Vec<Kappa> {
        let jumps = self.jumps(base);
        let gain = |step: &Kappa| -> f64 {
            step.flows().filter(|&id| !base.contains(id)).map(|id| self.firings[id]).sum()
        };
        let singles = self.movable.iter().map(|&id| Kappa::from_iter([id]));
        let steps = singles
            .chain(self.groups.iter().cloned())
            .chain(self.by_population())
            .chain(self.by_firings());
        // Counts from a run that was cut short miss what fires later, so the top is always tried.
        let top = self.movable.iter().copied().collect();
        let steps = steps.filter(|step| gain(step) > WORTHWHILE * jumps).chain([top]);
        let busy = base.flows().filter(|&id| self.firings[id] > WORTHWHILE * jumps).collect();
        steps.map(|step| base.join(&step)).chain([busy]).collect()
    }
}
