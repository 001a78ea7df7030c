//! A set of indices that lists its members, and is emptied in time proportional to their number.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Marks {
    members: Vec<u32>,
    marked: Vec<bool>,
}

impl Marks {
    pub fn new(capacity: usize) -> Self {
        Self { members: Vec::with_capacity(capacity), marked: vec![false; capacity] }
    }

    /// Empties the set and changes its capacity.
    pub fn restart(&mut self, capacity: usize) {
        self.clear();
        self.marked.resize(capacity, false);
    }

    /// Marks every index, in rising order.
    pub fn fill(&mut self) {
        self.marked.fill(true);
        self.members.clear();
        self.members.extend(0..self.marked.len() as u32);
    }

    /// Whether the index is new.
    #[inline]
    pub fn insert(&mut self, index: u32) -> bool {
        let new = !std::mem::replace(&mut self.marked[index as usize], true);
        if new {
            self.members.push(index);
        }
        new
    }

    #[inline]
    pub fn contains(&self, index: u32) -> bool {
        self.marked[index as usize]
    }

    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        self.members.pop().inspect(|&index| self.marked[index as usize] = false)
    }

    #[inline]
    pub fn clear(&mut self) {
        while self.pop().is_some() {}
    }

    /// In the order of insertion.
    #[inline]
    pub fn members(&self) -> &[u32] {
        &self.members
    }
}
