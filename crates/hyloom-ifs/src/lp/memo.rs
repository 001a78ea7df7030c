//! The optima of blocks met before, in bounded memory.

use hyloom_ir::Interval;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The memo starts afresh when it holds this many blocks or values: about 10 MB in all.
pub const BLOCKS: usize = 100_000;
pub const VALUES: usize = 1 << 19;

/// 128 bits that stand for the numbers of a column or a row. A block's is the sum over its parts,
/// so it can be found without sorting them. Two blocks share one with a chance of 2⁻¹²⁸.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fingerprint(u64, u64);

impl Fingerprint {
    pub fn of(index: usize) -> Self {
        Self(0x9e37_79b9_7f4a_7c15, 0xd1b5_4a32_d192_ed03).with(f64::from_bits(index as u64))
    }

    #[inline]
    pub fn with(self, number: f64) -> Self {
        // The finaliser of SplitMix64. Each half feeds the other, so no state is lost.
        let mix = |x: u64| {
            let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            x ^ x >> 31
        };
        let first = mix(self.0 ^ number.to_bits());
        Self(mix(self.1.wrapping_add(first)), first)
    }

    #[inline]
    pub fn within(self, bounds: Interval) -> Self {
        self.with(bounds.low).with(bounds.high)
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        *self = Self(self.0.wrapping_add(other.0), self.1.wrapping_add(other.1));
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    start: u32,
    end: u32,
    /// Whether the block needed the simplex method.
    pub hard: bool,
}

#[derive(Debug, Default)]
pub struct Memo {
    entries: FxHashMap<Fingerprint, Entry>,
    values: Vec<(u32, f64)>,
}

impl Memo {
    #[inline]
    pub fn find(&self, block: Fingerprint) -> Option<Entry> {
        self.entries.get(&block).copied()
    }

    /// The block's columns with their values.
    #[inline]
    pub fn values(&self, entry: Entry) -> &[(u32, f64)] {
        &self.values[entry.start as usize..entry.end as usize]
    }

    pub fn keep(
        &mut self,
        block: Fingerprint,
        columns: &[u32],
        values: &[f64],
        hard: bool,
    ) -> Entry {
        if self.entries.len() >= BLOCKS || self.values.len() + values.len() > VALUES {
            self.entries.clear();
            self.values.clear();
        }
        let start = self.values.len() as u32;
        self.values.extend(columns.iter().copied().zip(values.iter().copied()));
        let entry = Entry { start, end: self.values.len() as u32, hard };
        self.entries.insert(block, entry);
        entry
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_memo_stays_bounded_and_keeps_the_newest() {
        for columns in [&[0][..], &[0; 40]] {
            let mut memo = Memo::default();
            for index in 0..BLOCKS + 10 {
                memo.keep(
                    Fingerprint::of(index),
                    columns,
                    &[index as f64; 40][..columns.len()],
                    false,
                );
                assert!(memo.entries.len() <= BLOCKS && memo.values.len() <= VALUES);
            }
            let newest = memo.find(Fingerprint::of(BLOCKS + 9)).unwrap();
            assert_eq!(memo.values(newest)[0], (0, (BLOCKS + 9) as f64));
            assert!(memo.find(Fingerprint::of(0)).is_none());
        }
    }
}
