//! Limits on what may be asked of a model. Those on the model itself are in `hyloom_ir::limits`.

use crate::{Error, Result};

/// A greatest amount, and its name in messages.
pub struct Limit {
    name: &'static str,
    pub most: u64,
}

pub const OUTPUT_ROWS: Limit = Limit { name: "output rows", most: 10_000_000 };
/// Numbers held in memory for one result, the sums and the runs behind its statistics included.
pub const OUTPUT_CELLS: Limit = Limit { name: "output cells", most: 200_000_000 };
pub const RUNS: Limit = Limit { name: "runs", most: 10_000_000_000 };
/// For one setting.
pub const PRECISION_RUNS: Limit = Limit { name: "runs for a precision", most: 100_000_000 };
pub const SETTINGS: Limit = Limit { name: "settings in a sweep", most: 1_000_000 };
/// Observed columns times output times, in `explore`.
pub const COMPARED_CELLS: Limit = Limit { name: "compared cells", most: 1_000_000 };
pub const SEARCHED_NAMES: Limit = Limit { name: "names in a search", most: 50 };
pub const THREADS: Limit = Limit { name: "threads", most: 1024 };

impl Limit {
    /// The amount is a float, since the product of several may overflow.
    pub fn check(&self, amount: f64, hint: &str) -> Result<()> {
        if amount <= self.most as f64 {
            return Ok(());
        }
        let amount = crate::table::number(amount);
        Err(Error::usage(format!("{amount} is over {self}"), hint))
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "the limit of {} {}", self.most, self.name)
    }
}
