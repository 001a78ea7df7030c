//! Internal to Hyloom, with no stable interface: studies of many runs.
//!
//! A [`Study`] cuts each [`Job`] into blocks of runs, has an [`Executor`] work them, and merges
//! their [`Summary`]s in the order of the runs. The cuts depend on the job alone, so the digits are
//! the same for any number of threads or machines.

mod batch;
mod clock;
mod estimate;
pub mod explore;
mod fixed;
mod job;
mod local;
pub mod optimize;
mod quantile;
mod racing;
mod study;
mod summary;
mod tally;
mod worker;

pub use batch::{Batch, Collector, Executor};
pub use estimate::{Estimate, Intervals};
pub use fixed::is_fixed;
pub use job::{Job, Keep, Setting, Task, run_seed};
pub use local::Local;
pub use quantile::quantiles;
pub use study::{Halt, Halted, Progress, Study};
pub use summary::{FailedRun, Fault, Summary};
pub use tally::Tally;
pub use worker::{Models, Variant, Worker};
