//! The hazards that only jumps change, from which the winner of a race is drawn.
//!
//! Many hazards are kept in groups, and the tree holds a *ceiling* a little above each group's sum.
//! A draw that falls between the two fires nothing. That is Lewis and Shedler's thinning, and it is
//! exact. Most firings then leave the tree alone, so the next draw need not wait for them.

use crate::sum_tree::SumTree;

/// Up to this many hazards the tree is so low that thinning gains nothing.
const FEW: usize = 64;

/// A group fills one line of the processor's cache.
const GROUP: usize = 6;

/// A new ceiling is this share above the sum, and stands until twice that share of it is unused.
const HEADROOM: f64 = 0.125;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Group {
    rates: [f64; GROUP],
    ceiling: f64,
    /// The ceiling less the rates. Its rounding is shed with each new ceiling.
    room: f64,
}

pub struct Urn {
    /// Of the ceilings, or of the hazards if there are no groups.
    tree: SumTree,
    groups: Vec<Group>,
}

impl Urn {
    /// `may_thin` says whether a draw that fires nothing is cheap.
    pub fn new(hazards: usize, may_thin: bool) -> Self {
        if hazards <= FEW || !may_thin {
            return Self { tree: SumTree::new(hazards), groups: Vec::new() };
        }
        let groups = vec![Group::default(); hazards.div_ceil(GROUP)];
        Self { tree: SumTree::new(groups.len()), groups }
    }

    /// Ceilings depend on the past, of which a new run must know nothing.
    pub fn reset(&mut self) {
        self.groups.fill(Group::default());
        self.tree.clear();
    }

    pub fn rate(&self, hazard: usize) -> f64 {
        match self.groups.get(hazard / GROUP) {
            Some(group) => group.rates[hazard % GROUP],
            None => self.tree.weight(hazard),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, hazard: usize, rate: f64) {
        let Some(group) = self.groups.get_mut(hazard / GROUP) else {
            return self.tree.set(hazard, rate);
        };
        group.room += std::mem::replace(&mut group.rates[hazard % GROUP], rate) - rate;
        let is_snug = group.room >= 0.0 && group.room < 2.0 * HEADROOM * group.ceiling;
        if !is_snug {
            self.refit(hazard / GROUP);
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

    /// The hazard on which a point from 0 to the total falls, if it falls on one.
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
    fn each_hazard_is_drawn_at_its_rate_whatever_came_before() {
        let mut urn = Urn::new(100, true);
        let changes =
            [(3, 1e300), (3, 1.0), (4, 20.0), (4, 22.0), (9, f64::NAN), (9, 0.0), (99, 0.5)];
        changes.iter().for_each(|&(hazard, rate)| urn.set(hazard, rate));
        let (total, mut lengths) = (urn.total(), [0.0; 100]);
        let points = (0..).map(|at| f64::from(at) / 64.0).take_while(|&point| point < total);
        points.filter_map(|point| urn.find(point)).for_each(|hazard| lengths[hazard] += 1.0 / 64.0);
        assert_eq!([lengths[3], lengths[4], lengths[99]], [1.0, 22.0, 0.5]);
        assert_eq!(lengths.iter().sum::<f64>(), 23.5);
        [3, 4, 99].iter().for_each(|&hazard| urn.set(hazard, 0.0));
        assert_eq!(urn.total(), 0.0);
    }
}
