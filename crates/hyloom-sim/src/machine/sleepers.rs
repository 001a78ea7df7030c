//! Sets of instances, in the order of the marks that they wait for.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Member;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sleepers {
    by_mark: BTreeSet<(i64, Member)>,
    /// By rank.
    marks: BTreeMap<u64, i64>,
}

/// Turns a number's bits into an integer of the same order, and back.
fn ordered(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

impl Sleepers {
    pub fn is_empty(&self) -> bool {
        self.marks.is_empty()
    }

    pub fn insert(&mut self, mark: f64, member: Member) {
        let key = ordered(mark.to_bits().cast_signed());
        self.by_mark.insert((key, member));
        self.marks.insert(member.rank, key);
    }

    pub fn remove(&mut self, member: Member) {
        if let Some(key) = self.marks.remove(&member.rank) {
            self.by_mark.remove(&(key, member));
        }
    }

    /// The lowest mark.
    pub fn nearest(&self) -> Option<f64> {
        self.by_mark.first().map(|&(key, _)| f64::from_bits(ordered(key).cast_unsigned()))
    }

    /// Takes out the one with the lowest mark, unless that is above `reached`.
    pub fn pop_up_to(&mut self, reached: f64) -> Option<Member> {
        self.nearest().filter(|&mark| mark <= reached)?;
        let (_, member) = self.by_mark.pop_first()?;
        self.marks.remove(&member.rank);
        Some(member)
    }
}
