//! The order of a round (Barros 2024), as tiers of jumps.
//!
//! From first to last: changes of topology, sends, each component in turn, the jumps of any net in
//! the same product (tiers 1 and 0), and the outermost executive.

/// The outermost module's processes that are due. Those whose condition holds are one tier lower,
/// as in every module.
pub const DUE: i32 = -1;

/// The tier of a component's due processes, given how many components move after it.
pub fn due(later: usize) -> i32 {
    3 + 2 * later as i32
}

pub fn sends(components: usize) -> i32 {
    due(components) - 1
}

pub fn topology(components: usize) -> i32 {
    due(components)
}
