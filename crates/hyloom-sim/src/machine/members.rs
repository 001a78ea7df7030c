//! Sets of instances, in the order of their rank.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Bound::{Excluded, Unbounded};

use serde::{Deserialize, Serialize};

/// The most members that are shifted to make or close a gap.
const SHORT: usize = 64;

/// An instance in a set that is ordered by rank, or else a plain component or one of its timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Member {
    pub rank: u64,
    pub slot: u32,
}

impl Member {
    pub const PLAIN: Self = Self::timer(0);

    pub const fn timer(serial: u64) -> Self {
        Self { rank: serial, slot: u32::MAX }
    }

    #[inline(always)]
    pub fn slot(self) -> Option<u32> {
        (self.slot != u32::MAX).then_some(self.slot)
    }
}

/// A jump, and for whom it fires.
pub type Firing = (u32, Member);

/// Most sets are short, or are joined at the back and left at the front, so they are a sorted deque.
/// A long one that changes in the middle becomes a tree, until it is empty again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Members {
    deque: VecDeque<Member>,
    tree: BTreeSet<Member>,
}

impl Members {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.deque.len() + self.tree.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.deque.iter().chain(&self.tree)
    }

    #[inline(always)]
    pub fn first(&self) -> Option<&Member> {
        self.deque.front().or_else(|| self.tree.first())
    }

    /// The member that follows `last`.
    pub fn after(&self, last: Member) -> Option<&Member> {
        let next = self.deque.get(self.deque.partition_point(|other| other.rank <= last.rank));
        next.or_else(|| self.tree.range((Excluded(last), Unbounded)).next())
    }

    /// Adds one that is not a member yet.
    #[inline(always)]
    pub fn insert(&mut self, member: Member) {
        if self.tree.is_empty() && self.deque.back().is_none_or(|last| last.rank < member.rank) {
            self.deque.push_back(member);
        } else {
            self.insert_inside(member);
        }
    }

    fn insert_inside(&mut self, member: Member) {
        if self.is_short() {
            self.deque.insert(self.deque.partition_point(|other| other.rank < member.rank), member);
        } else {
            self.tree.insert(member);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, member: Member) -> bool {
        if self.deque.front().is_some_and(|first| first.rank == member.rank) {
            return self.deque.pop_front().is_some();
        }
        !self.is_empty() && self.remove_inside(member)
    }

    fn remove_inside(&mut self, member: Member) -> bool {
        if !self.is_short() {
            return self.tree.remove(&member);
        }
        self.deque.binary_search(&member).is_ok_and(|at| self.deque.remove(at).is_some())
    }

    /// Moves a long deque to the tree, and says whether the members are still in the deque.
    fn is_short(&mut self) -> bool {
        if self.deque.len() > SHORT {
            self.tree.extend(self.deque.drain(..));
        }
        self.tree.is_empty()
    }

    pub fn pop_first(&mut self) -> Option<Member> {
        self.deque.pop_front().or_else(|| self.tree.pop_first())
    }

    pub fn clear(&mut self) {
        self.deque.clear();
        self.tree.clear();
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_keeps_the_order_of_a_plain_set_as_a_deque_and_as_a_tree() {
        let mut stream = crate::random::Generator::seed_from_u64(1);
        let (mut members, mut expected) = (Members::default(), BTreeSet::new());
        for range in [20, 400, 20] {
            for _ in 0..1000 {
                let member = Member::timer(stream.random_range(0..range));
                assert_eq!(members.after(member), expected.iter().find(|&&other| other > member));
                if members.remove(member) {
                    assert!(expected.remove(&member));
                } else {
                    members.insert(member);
                    assert!(expected.insert(member));
                }
                assert!(members.iter().eq(&expected) && members.first() == expected.first());
            }
            while let Some(first) = members.pop_first() {
                assert_eq!(expected.pop_first(), Some(first));
            }
        }
    }
}
