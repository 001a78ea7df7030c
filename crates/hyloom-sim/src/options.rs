//! What is asked of the compiler, and what is asked of a run.

use std::time::Duration;

use hyloom_ir::{ConstantId, Expr};
use serde::{Deserialize, Serialize};

use crate::Strategy;

/// What to compile beside the model itself. Its expressions must pass
/// [`hyloom_ir::Validated::check_observable`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Request {
    /// What a row or an event holds.
    pub columns: Vec<Expr>,
    /// Whether to work out the model's measures.
    pub measures: bool,
    /// Ends the run early: measures are taken there, and later rows repeat the last state.
    pub stop_when: Option<Expr>,
    /// The methods that the engine may use.
    pub strategy: Strategy,
    /// Constants that will change during a run, so that the code should assume nothing about them.
    pub volatile: Vec<ConstantId>,
}

/// How to run. None of it needs another compilation, but for whether there is a warmup.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Options {
    /// The horizon, from 0 up. Jumps at it are included. Only a [`crate::Stepper`] takes infinity.
    pub until: f64,
    /// The times of the rows: rising, from 0 to the horizon. They never change the path.
    pub times: Vec<f64>,
    /// Measures leave out the path before this time, and count `time` and the counters from it.
    pub warmup: f64,
    pub rtol: f64,
    pub atol: f64,
    pub timeout: Option<Duration>,
    /// Gives up once [`crate::Counts::work`] passes this: a timeout that is the same on any machine.
    pub max_work: Option<u64>,
}

impl Options {
    /// A run to `until` with the default tolerances and no rows.
    pub fn new(until: f64) -> Self {
        Self {
            until,
            times: Vec::new(),
            warmup: 0.0,
            rtol: 1e-6,
            atol: 1e-9,
            timeout: None,
            max_work: None,
        }
    }
}
