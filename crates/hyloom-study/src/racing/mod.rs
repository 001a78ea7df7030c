//! Racing: how `explore` and `optimize` share a budget of runs among their candidates.
//!
//! Every candidate gets a few runs. Round after round, those that the statistics rule out get no
//! more, and the runs of the others are doubled (Maron and Moore, "Hoeffding races", 1993;
//! Birattari and others, "A racing algorithm for configuring metaheuristics", 2002). New candidates
//! may join between rounds, as in iterated racing (López-Ibáñez and others, "The irace package",
//! 2016). Run `i` has the same seed for every candidate, which is the method of common random
//! numbers.
//!
//! A [`Sampler`] owns each candidate's [`Ensemble`] and the [`Budget`]. A search implements
//! [`Race`] to say which candidates are still in the running.

mod budget;
mod ensemble;
mod sampler;

pub use budget::{Budget, CostModel};
pub use ensemble::Ensemble;
pub use sampler::{Allocation, EnsembleId, Sampler};

use crate::Halt;

/// The rule of a race.
pub trait Race<'a, 's: 'a> {
    /// When the budget cannot pay for a whole round, the least share of it that is still run.
    const LEAST_ROUND: f64;

    fn sampler(&mut self) -> &mut Sampler<'a, 's>;

    /// Enters new candidates and gives them their first runs. False if there are none.
    fn admit(&mut self) -> bool {
        false
    }

    /// The runs that the surviving candidates should have after the next round. It is empty when
    /// no more runs could change the result.
    fn allocate(&mut self) -> Allocation;

    /// Gives the candidates their runs through the sampler, and brings the statistics up to date.
    fn run_round(&mut self, round: &Allocation);

    /// Runs rounds until the race is decided, or the next would take the spending past this share
    /// of the budget.
    fn run(&mut self, share: f64) -> Result<(), Halt> {
        loop {
            let has_admitted = self.admit();
            let wanted = self.allocate();
            let round = self.sampler().cut_to_budget(wanted, share, Self::LEAST_ROUND);
            if !round.is_empty() {
                self.run_round(&round);
            }
            self.sampler().status()?;
            if round.is_empty() && !has_admitted {
                return Ok(());
            }
        }
    }
}
