//! The cost model behind [`crate::Counts::work`].
//!
//! Searches must compare and limit candidates in a way that is the same on any machine, so they
//! count work instead of reading a clock. The unit is about a nanosecond of the machine that
//! `docs/performance.md` names. No numerical decision reads it.

/// Starting a run, beside one unit for each register.
pub const START: u64 = 100;

/// A jump that fires in an instant of its own.
pub const FIRING: u64 = 70;

/// A jump that fires by its state-change vector, and the search of the tree that chose it.
pub const TABLE_FIRING: u64 = 10;
pub const TREE_SEARCH: u64 = 40;

/// A turn of a loop in a script, and a round of an instant that has become very long.
pub const LOOP_TURN: u64 = 20;
pub const LATE_ROUND: u64 = 10;

/// Trying one instance's guard, and visiting its surfaces.
pub const INSTANCE_GUARD: u64 = 20;
pub const INSTANCE_SURFACES: u64 = 30;

/// Solving for the share of one sliding surface.
pub const SLIDING_SURFACE: u64 = 100;

/// Starting and ending a stretch.
pub fn stretch(moving_variables: usize) -> u64 {
    50 + 3 * moving_variables as u64
}

/// One evaluation of the derivatives.
pub fn evaluation(instructions: usize, terms: usize, states: usize) -> u64 {
    (5 + instructions + terms / 2 + states) as u64
}

/// Reading the dense output at one time.
pub fn interpolation(states: usize) -> u64 {
    10 + 5 * states as u64
}

/// An implicit step, beside its evaluations.
pub fn implicit_step(states: usize) -> u64 {
    100 + 15 * states as u64
}

pub fn jacobian(entries: usize) -> u64 {
    5 * entries as u64
}
