//! The propensities that share a factor. The race sees only their sum, and a second draw picks one.

use serde::{Deserialize, Serialize};

use super::at_least_zero;
use super::sum_tree::SumTree;
use crate::graph::Op;

#[derive(Clone, Serialize, Deserialize)]
pub struct FamilyRates {
    pub factor: f64,
    /// The sizes of the members' own parts that are positive, and of those that are negative. Only
    /// the ones with the factor's sign can fire.
    parts: [SumTree; 2],
}

impl FamilyRates {
    pub fn new(members: usize) -> Self {
        Self { factor: 0.0, parts: [members; 2].map(SumTree::new) }
    }

    pub fn reset(&mut self) {
        self.factor = 0.0;
        self.parts.iter_mut().for_each(SumTree::clear);
    }

    pub fn set(&mut self, member: usize, part: f64) {
        for (tree, size) in self.parts.iter_mut().zip([part, -part].map(at_least_zero)) {
            if tree.weight(member) != size {
                tree.set(member, size);
            }
        }
    }

    fn side(&self) -> usize {
        usize::from(self.factor < 0.0)
    }

    /// A closed gate makes one part zero, and the other may then be undefined.
    fn scaled(&self, part: f64) -> f64 {
        Op::Scale.apply(self.factor.abs(), part, 0.0)
    }

    pub fn rate(&self, member: usize) -> f64 {
        self.scaled(self.parts[self.side()].weight(member))
    }

    pub fn total(&mut self) -> f64 {
        let sum = self.parts[self.side()].total();
        self.scaled(sum)
    }

    /// The member that a number from 0 to 1 picks.
    pub fn pick(&mut self, uniform: f64) -> usize {
        let tree = &mut self.parts[self.side()];
        let point = uniform * tree.total();
        tree.find(point).0
    }
}
