//! Weights that can be changed and drawn from in logarithmic time.
//!
//! A sum is always worked out again from its parts, so no error builds up.

use serde::{Deserialize, Serialize};

const WIDTH: usize = 8;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(64))]
struct Block {
    weights: [f64; WIDTH],
    /// The sum of the weights before each.
    starts: [f64; WIDTH],
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SumTree {
    /// Level by level, from the leaves to the root.
    blocks: Vec<Block>,
    /// Where each level starts.
    levels: Vec<usize>,
    /// The block of leaves whose sums are out of date. Changes often fall in one.
    open: Option<usize>,
    total: f64,
}

impl SumTree {
    pub fn new(leaves: usize) -> Self {
        let (mut levels, mut width) = (vec![0], leaves.div_ceil(WIDTH).max(1));
        while width > 1 {
            levels.push(levels[levels.len() - 1] + width);
            width = width.div_ceil(WIDTH);
        }
        Self {
            blocks: vec![Block::default(); levels[levels.len() - 1] + 1],
            levels,
            open: None,
            total: 0.0,
        }
    }

    pub fn clear(&mut self) {
        self.blocks.fill(Block::default());
        (self.open, self.total) = (None, 0.0);
    }

    pub fn weight(&self, leaf: usize) -> f64 {
        self.blocks[leaf / WIDTH].weights[leaf % WIDTH]
    }

    #[inline]
    pub fn set(&mut self, leaf: usize, weight: f64) {
        if self.open != Some(leaf / WIDTH) {
            self.close();
            self.open = Some(leaf / WIDTH);
        }
        self.blocks[leaf / WIDTH].weights[leaf % WIDTH] = weight;
    }

    #[inline]
    fn close(&mut self) {
        let Some(mut at) = self.open.take() else { return };
        let mut total = self.blocks[at].add_up();
        for &start in &self.levels[1..] {
            let parent = &mut self.blocks[start + at / WIDTH];
            parent.weights[at % WIDTH] = total;
            (total, at) = (parent.add_up(), at / WIDTH);
        }
        self.total = total;
    }

    #[inline]
    pub fn total(&mut self) -> f64 {
        if self.open.is_some() {
            self.close();
        }
        self.total
    }

    /// The leaf on which a point from 0 to the total falls, and how far into it. Its weight is above
    /// zero if any is.
    #[inline(always)]
    pub fn find(&self, point: f64) -> (usize, f64) {
        self.levels.iter().rev().fold((0, point), |(at, point), start| {
            let block = &self.blocks[start + at];
            let passed: usize = block.starts.iter().map(|&start| usize::from(start <= point)).sum();
            let mut part = passed.wrapping_sub(1) % WIDTH;
            if block.weights[part] == 0.0 {
                part = block.last_above_zero();
            }
            (at * WIDTH + part, point - block.starts[part])
        })
    }
}

impl Block {
    /// For a point that rounding has carried past the end.
    #[cold]
    fn last_above_zero(&self) -> usize {
        self.weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0)
    }

    #[inline]
    fn add_up(&mut self) -> f64 {
        // In two halves, which the processor works on side by side. The sums still never fall.
        let [a, b, c, d, e, f, g, h] = self.weights;
        let (ab, ef) = (a + b, e + f);
        let (abc, efg) = (ab + c, ef + g);
        let half = abc + d;
        self.starts = [0.0, a, ab, abc, half, half + e, half + ef, half + efg];
        half + (efg + h)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_leaf_takes_a_stretch_as_long_as_its_weight() {
        let mut tree = SumTree::new(100);
        [(3, 1.0), (64, 2.0), (9, 5.0), (70, 0.5), (9, 0.0)]
            .iter()
            .for_each(|&(at, w)| tree.set(at, w));
        assert_eq!(tree.total(), 3.5);
        assert_eq!(
            [0.0, 0.99, 1.0, 2.99, 3.0, 3.5].map(|point| tree.find(point).0),
            [3, 3, 64, 64, 70, 70]
        );
    }
}
