//! The propensities that only jumps change, from which the next jump is drawn.
//!
//! For the rejection-based SSA (Thanh, Priami and Zunino 2014) they are kept in groups, and the tree
//! holds a *ceiling* a little above each group's sum. A draw that falls between the sum and the
//! ceiling fires nothing, which keeps the method exact. Most firings then leave the tree alone.

use serde::{Deserialize, Serialize};

use super::sum_tree::SumTree;

/// A group fills one line of the processor's cache.
const GROUP: usize = 6;

/// A new ceiling is this share above the sum, and stands until twice that share of it is unused.
const HEADROOM: f64 = 0.125;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(64))]
struct Group {
    rates: [f64; GROUP],
    ceiling: f64,
    /// The ceiling less the rates. Its rounding is shed with each new ceiling.
    room: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Propensities {
    /// Of the ceilings, or of the propensities if there are no groups.
    tree: SumTree,
    groups: Vec<Group>,
}

impl Propensities {
    pub fn new(count: usize, rejects: bool) -> Self {
        if !rejects {
            return Self { tree: SumTree::new(count), groups: Vec::new() };
        }
        let groups = vec![Group::default(); count.div_ceil(GROUP)];
        Self { tree: SumTree::new(groups.len()), groups }
    }

    /// Ceilings depend on the past, of which a new run must know nothing.
    pub fn reset(&mut self) {
        self.groups.fill(Group::default());
        self.tree.clear();
    }

    pub fn rate(&self, at: usize) -> f64 {
        match self.groups.get(at / GROUP) {
            Some(group) => group.rates[at % GROUP],
            None => self.tree.weight(at),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, rate: f64) {
        let Some(group) = self.groups.get_mut(at / GROUP) else {
            return self.tree.set(at, rate);
        };
        group.room += std::mem::replace(&mut group.rates[at % GROUP], rate) - rate;
        let still_fits = group.room >= 0.0 && group.room < 2.0 * HEADROOM * group.ceiling;
        if !still_fits {
            self.refit(at / GROUP);
        }
    }

    #[inline(never)]
    fn refit(&mut self, at: usize) {
        let group = &mut self.groups[at];
        let sum: f64 = group.rates.iter().sum();
        (group.ceiling, group.room) = (sum + HEADROOM * sum, HEADROOM * sum);
        self.tree.set(at, group.ceiling);
    }

    /// The rate of draws.
    #[inline]
    pub fn total(&mut self) -> f64 {
        self.tree.total()
    }

    /// The propensity on which a point from 0 to the total falls, if it falls on one.
    #[inline(always)]
    pub fn find(&self, point: f64) -> Option<usize> {
        let (leaf, point) = self.tree.find(point);
        let Some(group) = self.groups.get(leaf) else { return Some(leaf) };
        let (mut sum, mut passed) = (-0.0, 0);
        for rate in group.rates {
            sum += rate;
            passed += usize::from(sum <= point);
        }
        (point < sum).then_some(leaf * GROUP + passed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_propensity_is_drawn_at_its_rate_whatever_came_before() {
        let mut propensities = Propensities::new(100, true);
        let changes =
            [(3, 1e300), (3, 1.0), (4, 20.0), (4, 22.0), (9, f64::NAN), (9, 0.0), (99, 0.5)];
        changes.iter().for_each(|&(at, rate)| propensities.set(at, rate));
        let (total, mut lengths) = (propensities.total(), [0.0; 100]);
        let points = (0..).map(|at| f64::from(at) / 64.0).take_while(|&point| point < total);
        points
            .filter_map(|point| propensities.find(point))
            .for_each(|at| lengths[at] += 1.0 / 64.0);
        assert_eq!([lengths[3], lengths[4], lengths[99]], [1.0, 22.0, 0.5]);
        assert_eq!(lengths.iter().sum::<f64>(), 23.5);
        [3, 4, 99].iter().for_each(|&at| propensities.set(at, 0.0));
        assert_eq!(propensities.total(), 0.0);
    }
}
