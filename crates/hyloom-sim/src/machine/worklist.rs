//! The dependents whose inputs have changed, and which must be worked out again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use crate::code::{DependencyGraph, Dependent};
use crate::graph::Reg;
use crate::scratch::Scratch;

/// When a dependent is worked out again.
#[derive(Clone, Copy)]
pub enum Stage {
    /// Before anything reads a side. Inner surfaces go first.
    Surfaces,
    /// As a round starts, in their order.
    Latches,
    /// When speeds are needed.
    Speeds,
    AfterFiring,
    /// These do not concern a state that takes no time.
    BeforeTimePasses,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Worklist {
    is_marked: Vec<bool>,
    surfaces: BinaryHeap<Reverse<u32>>,
    latches: BinaryHeap<Reverse<u32>>,
    speeds: Vec<u32>,
    after_firing: Vec<u32>,
    before_time_passes: Vec<u32>,
    /// The cached nodes that the present change has passed through.
    #[serde(skip)]
    passed: Scratch<Vec<u32>>,
}

impl Worklist {
    pub fn new(graph: &DependencyGraph) -> Self {
        Self { is_marked: vec![false; graph.dependents.len()], ..Self::default() }
    }

    pub fn mark_all(&mut self, graph: &DependencyGraph) {
        self.is_marked.fill(false);
        [&mut self.surfaces, &mut self.latches].into_iter().for_each(BinaryHeap::clear);
        let stacks = [&mut self.speeds, &mut self.after_firing, &mut self.before_time_passes];
        stacks.into_iter().for_each(Vec::clear);
        // Backwards, so that they are taken in the order of declaration.
        for (id, dependent) in graph.dependents.iter().enumerate().rev() {
            if !matches!(dependent, Dependent::Cached(_)) {
                self.mark(graph, id as u32);
            }
        }
    }

    /// Returns the dependent if it was not marked yet.
    #[inline(always)]
    pub fn mark(&mut self, graph: &DependencyGraph, id: u32) -> Option<Dependent> {
        use Dependent::*;
        if std::mem::replace(&mut self.is_marked[id as usize], true) {
            return None;
        }
        let dependent = graph.dependents[id as usize];
        match dependent {
            Cached(_) => self.passed.push(id),
            Surface(_) | LocalSurfaces(_) => self.surfaces.push(Reverse(id)),
            Latch(_) => self.latches.push(Reverse(id)),
            LpParameter(_) | LpPlace(_) => self.speeds.push(id),
            Guard(_) | Threshold(_) | Sample(_) | StopWhen => self.after_firing.push(id),
            Propensity(_) | Integral(_) | Delay(_) | Invariant(_) => {
                self.before_time_passes.push(id);
            }
        }
        Some(dependent)
    }

    /// Marks the dependents of the changed registers, and takes those off their list.
    #[inline(always)]
    pub fn propagate(&mut self, graph: &DependencyGraph, changed: &mut Vec<(Reg, f64)>) {
        while let Some((reg, _)) = changed.pop() {
            for &id in graph.of(reg) {
                if let Some(Dependent::Cached(node)) = self.mark(graph, id) {
                    changed.push((node, f64::NAN));
                }
            }
        }
        while let Some(id) = self.passed.pop() {
            self.is_marked[id as usize] = false;
        }
    }

    #[inline(always)]
    pub fn take(&mut self, graph: &DependencyGraph, stage: Stage) -> Option<Dependent> {
        let id = match stage {
            Stage::Surfaces => self.surfaces.pop()?.0,
            Stage::Latches => self.latches.pop()?.0,
            Stage::Speeds => self.speeds.pop()?,
            Stage::AfterFiring => self.after_firing.pop()?,
            Stage::BeforeTimePasses => self.before_time_passes.pop()?,
        };
        self.is_marked[id as usize] = false;
        Some(graph.dependents[id as usize])
    }

    pub fn concerns_speeds(&self) -> bool {
        !self.speeds.is_empty()
    }
}
