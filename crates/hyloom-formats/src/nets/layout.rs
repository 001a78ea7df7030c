//! A breadth-first layout of a net, for editors that would otherwise pile its nodes on one spot.

use std::collections::VecDeque;

pub type Point = (f64, f64);

const SPACING: f64 = 90.0;

/// Each node stands one column to the right of the first that leads to it.
pub fn positions(nodes: usize, edges: impl Iterator<Item = (usize, usize)>) -> Vec<Point> {
    let (mut successors, mut is_entered) = (vec![Vec::new(); nodes], vec![false; nodes]);
    for (from, to) in edges {
        successors[from].push(to);
        is_entered[to] = true;
    }
    let mut points: Vec<Option<Point>> = vec![None; nodes];
    let mut heights = vec![0.0; nodes + 1];
    for root in (0..nodes).filter(|&node| !is_entered[node]).chain(0..nodes) {
        let mut queue = VecDeque::from([(root, 0)]);
        while let Some((node, column)) = queue.pop_front() {
            if points[node].is_none() {
                heights[column] += SPACING;
                points[node] = Some(((column + 1) as f64 * SPACING, heights[column]));
                queue.extend(successors[node].iter().map(|&next| (next, column + 1)));
            }
        }
    }
    points.into_iter().flatten().collect()
}
