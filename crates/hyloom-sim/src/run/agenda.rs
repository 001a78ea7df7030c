//! The watchers whose inputs have changed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Run;
use crate::plan::{Plan, Watcher};

/// When a watcher looks again.
#[derive(Clone, Copy)]
pub enum Stage {
    /// Before anything reads a side. Inner surfaces go first.
    Surfaces,
    /// As a round starts, in their order.
    Latches,
    /// When speeds are needed.
    Plant,
    /// After each firing.
    Prompt,
    /// Before time passes, since a state that takes no time does not concern them.
    Late,
}

#[derive(Default)]
pub struct Agenda {
    is_marked: Vec<bool>,
    ordered: [BinaryHeap<Reverse<u32>>; 2],
    unordered: [Vec<u32>; 3],
    /// The cached nodes that the present change has passed through.
    passed: Vec<u32>,
}

impl Agenda {
    pub fn new(plan: &Plan) -> Self {
        Self { is_marked: vec![false; plan.watchers.all.len()], ..Self::default() }
    }

    pub fn mark_all(&mut self, plan: &Plan) {
        self.is_marked.fill(false);
        self.ordered.iter_mut().for_each(BinaryHeap::clear);
        self.unordered.iter_mut().for_each(Vec::clear);
        // Backwards, so that they are taken in the order of declaration.
        for (id, watcher) in plan.watchers.all.iter().enumerate().rev() {
            if !matches!(watcher, Watcher::Cached(_)) {
                self.mark(plan, id as u32);
            }
        }
    }

    /// Returns the watcher if it was not marked yet.
    #[inline(always)]
    pub fn mark(&mut self, plan: &Plan, id: u32) -> Option<Watcher> {
        if std::mem::replace(&mut self.is_marked[id as usize], true) {
            return None;
        }
        let watcher = plan.watchers.all[id as usize];
        match watcher {
            Watcher::Cached(_) => self.passed.push(id),
            Watcher::Surface(_) | Watcher::LocalSurfaces(_) => self.ordered[0].push(Reverse(id)),
            Watcher::Latch(_) => self.ordered[1].push(Reverse(id)),
            Watcher::Parameter(_) | Watcher::Place(_) => self.unordered[0].push(id),
            Watcher::Jump(_) | Watcher::Witness(_) | Watcher::StopWhen => {
                self.unordered[1].push(id)
            }
            Watcher::Hazard(_)
            | Watcher::Integral(_)
            | Watcher::Delay(_)
            | Watcher::Invariant(_) => {
                self.unordered[2].push(id);
            }
        }
        Some(watcher)
    }

    #[inline(always)]
    pub fn take(&mut self, plan: &Plan, stage: Stage) -> Option<Watcher> {
        let id = match stage {
            Stage::Surfaces => self.ordered[0].pop()?.0,
            Stage::Latches => self.ordered[1].pop()?.0,
            Stage::Plant => self.unordered[0].pop()?,
            Stage::Prompt => self.unordered[1].pop()?,
            Stage::Late => self.unordered[2].pop()?,
        };
        self.is_marked[id as usize] = false;
        Some(plan.watchers.all[id as usize])
    }

    pub fn concerns_plant(&self) -> bool {
        !self.unordered[0].is_empty()
    }
}

impl Run<'_> {
    /// Marks the watchers of the registers that have changed.
    #[inline(always)]
    pub(super) fn spread(&mut self) {
        while let Some((reg, _)) = self.machine.changed.pop() {
            for &id in self.plan.watchers.of(reg) {
                if let Some(Watcher::Cached(node)) = self.agenda.mark(self.plan, id) {
                    self.machine.changed.push((node, f64::NAN));
                }
            }
        }
        while let Some(id) = self.agenda.passed.pop() {
            self.agenda.is_marked[id as usize] = false;
        }
    }

    #[inline]
    pub(super) fn mark_jump(&mut self, jump: u32) {
        self.agenda.mark(self.plan, self.plan.watchers.of_jump[jump as usize].0);
    }
}
