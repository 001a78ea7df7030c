//! Where each analysis gives up. Work is counted in steps, so it is the same on any machine.

/// States in a search, unless the caller chooses another number.
pub const STATES: usize = 10_000_000;

/// Bytes that the states of one search may take.
pub const STATE_BYTES: usize = 1 << 30;

/// Invariants of one kind, and the candidates on the way to them.
pub const INVARIANTS: usize = 10_000;

/// Steps of exact arithmetic for one question. A million take about a third of a second.
pub const EXACT_STEPS: usize = 20_000_000;

/// Regions of fluid levels in the search of a first-order net.
pub const REGIONS: usize = 5_000;

/// Firings in a witness that is built from the state equation.
pub const WITNESS_STEPS: usize = 10_000_000;

/// What is left of a number of steps.
pub(crate) struct Budget(usize);

/// The budget ran out.
#[derive(Debug)]
pub(crate) struct Spent;

impl Budget {
    pub fn new(steps: usize) -> Self {
        Self(steps)
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), Spent> {
        self.0 = self.0.saturating_sub(steps);
        if self.0 == 0 { Err(Spent) } else { Ok(()) }
    }
}
