//! Sets of instances, in the order of their rank.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};

/// An instance in a set that is ordered by rank, or else a plain component or one of its timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Member {
    pub rank: u64,
    pub slot: u32,
}

impl Member {
    pub const PLAIN: Self = Self::timer(0);

    pub const fn timer(serial: u64) -> Self {
        Self { rank: serial, slot: u32::MAX }
    }

    #[inline]
    pub fn slot(self) -> Option<u32> {
        (self.slot != u32::MAX).then_some(self.slot)
    }
}

/// Most sets have one member at most, so the first is kept outside the tree.
#[derive(Clone, Default)]
pub struct Members {
    first: Option<Member>,
    rest: BTreeSet<Member>,
}

impl Members {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    pub fn len(&self) -> usize {
        usize::from(self.first.is_some()) + self.rest.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.first.iter().chain(&self.rest)
    }

    /// The member that follows `last`, or the first.
    #[inline]
    pub fn after(&self, last: Option<Member>) -> Option<Member> {
        let Some(last) = last else { return self.first };
        self.rest.range((Excluded(last), Unbounded)).next().copied()
    }

    /// Adds one that is not a member yet.
    #[inline]
    pub fn insert(&mut self, member: Member) {
        match &mut self.first {
            None => self.first = Some(member),
            Some(first) => {
                _ = self.rest.insert(std::mem::replace(first, member.min(*first)).max(member))
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, member: &Member) -> bool {
        if self.first == Some(*member) {
            self.pop_first().is_some()
        } else {
            !self.rest.is_empty() && self.rest.remove(member)
        }
    }

    #[inline]
    pub fn pop_first(&mut self) -> Option<Member> {
        let next = if self.rest.is_empty() { None } else { self.rest.pop_first() };
        std::mem::replace(&mut self.first, next)
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }
}
