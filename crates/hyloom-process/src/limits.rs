//! This notation's own limits, beside those of [`hyloom_syntax::limits`].

/// Statements in a model's processes, once loops are unrolled and the code is split at its waits.
pub const STATEMENTS: usize = 2_000_000;

/// Routes from the ports that events are sent to, to the queues that collect them.
pub const ROUTES: usize = 1_000_000;
