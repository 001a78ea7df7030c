//! What is asked of a run.

use std::time::Duration;

use hyloom_ir::Expr;

/// Its expressions must pass [`hyloom_ir::Validated::check_observable`].
#[derive(Clone, Debug)]
pub struct Request {
    /// The horizon: finite, from 0 up. Jumps at it are included.
    pub until: f64,
    /// The times of the rows: rising, from 0 to the horizon. They never change the path.
    pub times: Vec<f64>,
    /// What a row or an event holds.
    pub columns: Vec<Expr>,
    /// Whether to work out the model's measures.
    pub measures: bool,
    /// Measures leave out the path before this time, and count `time` from it.
    pub warmup: f64,
    /// Ends the run early: measures are taken there, and later rows repeat the last state.
    pub stop_when: Option<Expr>,
    pub rtol: f64,
    pub atol: f64,
    pub timeout: Option<Duration>,
    /// Gives up once [`crate::Counts::work`] passes this: a timeout that is the same on any machine.
    pub max_work: Option<u64>,
}

impl Request {
    /// A run to `until` with the default tolerances, which reports nothing.
    pub fn new(until: f64) -> Self {
        Self {
            until,
            times: Vec::new(),
            columns: Vec::new(),
            measures: false,
            warmup: 0.0,
            stop_when: None,
            rtol: 1e-6,
            atol: 1e-9,
            timeout: None,
            max_work: None,
        }
    }
}
