//! Which flows compete.

use hyloom_ir::TransitionId;
use petgraph::unionfind::UnionFind;

use crate::Selector;

impl Selector {
    /// The groups of flows that draw on one place, fill one that has a capacity, or share a
    /// constraint. Each has two or more, in the order of declaration.
    pub fn rivals(&self) -> Vec<Vec<TransitionId>> {
        let mut sets = UnionFind::<u32>::new(self.flows.len());
        for row in 0..self.constraint_rows().end {
            let domain = self.places.get(row).map(|place| place.domain);
            for sign in [-1.0, 1.0] {
                let bound =
                    domain.map_or(0.0, |domain| if sign < 0.0 { domain.low } else { domain.high });
                // A weight that varies is zero here, and may have either sign.
                let terms = self.program.row(row).iter().filter(|term| term.1 * sign >= 0.0);
                let flows: Vec<u32> =
                    terms.map(|term| term.0).filter(|_| bound.is_finite()).collect();
                flows.windows(2).for_each(|pair| _ = sets.union(pair[0], pair[1]));
            }
        }
        let mut groups = vec![Vec::new(); self.flows.len()];
        for (set, &id) in sets.into_labeling().into_iter().zip(self.flows()) {
            groups[set as usize].push(id);
        }
        groups.retain(|group| group.len() > 1);
        groups.sort_unstable();
        groups
    }
}
