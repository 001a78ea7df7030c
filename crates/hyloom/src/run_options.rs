//! The options of a run, each declared once for Rust, the command line and Python.

use std::sync::Arc;
use std::time::Duration;

use hyloom_ir::keyword::{ATOL, RTOL, RUNS, THREADS, TIMEOUT};

use crate::runs::{require, require_horizon};
use crate::{Executor, Monitor, Result, limits};

/// Internal to Hyloom: calls the macro `$declare` with the list of a run's options.
///
/// [`RunOptions`], the program's flags and the reader of Python's keywords are all made from this
/// list. An option's comment is its documentation and its help, and `arg` has what clap needs besides.
#[doc(hidden)]
#[macro_export]
macro_rules! with_run_options {
    ($declare:ident) => {
        $declare! {
            /// The horizon, if not the model's own. Jumps at it are included.
            until: f64, arg(value_name = "T");
            /// A condition that ends a run early. Its measures are taken there, and later rows
            /// repeat its last state.
            stop_when: String, arg(value_name = "CONDITION", allow_hyphen_values = true);
            /// The number of runs, if not the command's default.
            runs: u64, arg(value_name = "N", value_parser = count);
            /// It alone decides the result. Without it a seed is drawn, and reported with the result.
            seed: u64, arg(value_name = "S");
            /// The number of threads, if not one for each core. It never changes the result.
            threads: usize, arg(value_name = "N");
            /// A run that takes longer is given up, as a failed one.
            timeout: Duration, arg(value_name = "SECONDS", value_parser = seconds);
            /// The relative tolerance of integration, if not 1e-6.
            rtol: f64, arg(value_name = "X");
            /// The absolute tolerance of integration, if not 1e-9.
            atol: f64, arg(value_name = "X");
        }
    };
}

macro_rules! declare_fields {
    ($($(#[$doc:meta])* $name:ident: $type:ident, arg $arg:tt;)*) => {
        /// How a model is run.
        #[derive(Clone, Debug, Default)]
        #[non_exhaustive]
        pub struct RunOptions {
            $($(#[$doc])* pub $name: Option<$type>,)*
            /// Takes the runs elsewhere, in place of this machine's threads.
            pub executor: Option<Arc<dyn Executor>>,
            /// Follows the work, and may stop it.
            pub monitor: Option<Monitor>,
        }
    };
}

with_run_options!(declare_fields);

impl RunOptions {
    /// The seed that was given, or a new one that is short enough to type.
    pub(crate) fn seed_or_draw(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random_range(0..1_000_000_000))
    }

    pub(crate) fn check(&self) -> Result<()> {
        require_horizon(self.until)?;
        if let Some(runs) = self.runs {
            require(runs > 0, RUNS, 0.0, "at least 1")?;
            limits::RUNS.check(runs as f64, &format!("lower {RUNS}"))?;
        }
        if let Some(threads) = self.threads {
            require(threads > 0, THREADS, 0.0, "at least 1")?;
            limits::THREADS.check(threads as f64, &format!("lower {THREADS}"))?;
        }
        if let Some(rtol) = self.rtol {
            require(rtol > 0.0 && rtol < 1.0, RTOL, rtol, "between 0 and 1")?;
        }
        if let Some(atol) = self.atol {
            require(atol > 0.0 && atol.is_finite(), ATOL, atol, "above 0")?;
        }
        require(self.timeout != Some(Duration::ZERO), TIMEOUT, 0.0, "above 0")
    }
}
