//! What the partition pass tells of its assumptions.

use hyloom_ir::{Diagnostic, Transition, TransitionId};

use crate::Lattice;

/// A note that ends in the names of some transitions, if there are any.
fn about<'a>(flows: impl Iterator<Item = &'a Transition>, message: &str) -> Option<Diagnostic> {
    const MOST_NAMES: usize = 8;
    let flows: Vec<_> = flows.collect();
    let names: Vec<_> =
        flows.iter().take(MOST_NAMES).map(|flow| format!("`{}`", flow.name)).collect();
    let more = flows.len() - names.len();
    let more = if more > 0 { format!(" and {more} more") } else { String::new() };
    Some(Diagnostic::note(flows.first()?.span, format!("{message}: {}{more}", names.join(", "))))
}

impl Lattice<'_> {
    /// `split` has the flows that got a backward jump, and whether by their terms.
    pub(crate) fn notes(&self, split: &[(TransitionId, bool)]) -> Vec<Diagnostic> {
        let transitions = &self.model.transitions;
        let reversed = |by_terms: bool, how| {
            let flows =
                split.iter().filter(|(_, rule)| *rule == by_terms).map(|(id, _)| &transitions[*id]);
            Some(about(flows, how)?.with_hint("the backward jump of `t` is called `t.reverse`"))
        };
        let stuck = transitions.entries().filter(|&(id, transition)| {
            transition.is_flow()
                && transition.rate().is_some()
                && !transition.is_equation()
                && !self.can_move(id)
        });
        let stuck =
            about(stuck.map(|(_, flow)| flow), "these flows cannot become jumps, and stay flows")
                .map(|note| note.with_hint("`hyloom partition` says why"));
        let by_terms = reversed(true, "a reversible rate law becomes two jumps, one for each term");
        let by_sign = reversed(false, "a rate that may be negative fires backwards while it is");
        [stuck, by_terms, by_sign].into_iter().flatten().collect()
    }
}
