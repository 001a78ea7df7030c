//! What a run may use before it is taken to be endless.

/// Firings and rounds in one instant.
pub const FIRINGS_IN_AN_INSTANT: u64 = 10_000_000;

/// Turns of the loops in one jump's actions.
pub const LOOP_TURNS: u64 = 10_000_000;

/// Instances of templates alive at once.
pub const INSTANCES: usize = 2_000_000;

/// Numbers in the variables and queues of all those instances.
pub const PRIVATE_NUMBERS: usize = 50_000_000;

/// Numbers in the past that is kept for `delay`, over all its uses.
pub const HISTORY_NUMBERS: usize = 50_000_000;

/// Timers in a row, or times of schedules, that come faster than instants can be told apart.
pub const CROWDED_TIMES: u64 = 5_000_000;

/// Timers of one transition that run at once.
pub const TIMERS: usize = 5_000_000;

/// Items in one queue.
pub const QUEUE_ITEMS: usize = 20_000_000;

/// Stretches between known changes that a policy looks ahead over. Its window ends after them.
pub const PERIODS: usize = 500;
