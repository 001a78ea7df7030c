//! Simulate, convert and optimise systems that are part flow and part event.
//!
//! ```
//! let model = hyloom::Model::load("example:first")?.set("make_rate", 0.0)?.set("protein", 8.0)?;
//! let mut options = hyloom::SimulateOptions::default();
//! options.times = hyloom::Times::At(vec![14.0]);
//! let table = model.simulate(&options)?;
//! assert!((table["protein"][0] - 2.0).abs() < 1e-4, "two half-lives leave a quarter");
//! # Ok::<(), hyloom::Error>(())
//! ```
//!
//! A [`Model`] is immutable and cheap to clone. Each command of the `hyloom` program is a method of
//! it, whose options have the names of the flags, and whose result is a [`Table`] or a
//! [`Document`]. The analyses also give typed results, such as an [`Analysis`].

#![deny(missing_docs)]

mod analyze;
mod check;
#[doc(hidden)]
pub mod cli;
mod commands;
mod contents;
mod convert;
mod diagnostics;
mod document;
mod draw;
mod error;
mod events;
mod examples;
mod explore;
mod files;
mod format;
mod frozen;
mod inputs;
mod lattice;
mod limits;
mod measure;
mod model;
mod observe;
mod optimize;
mod partition;
mod passes;
mod reach;
mod reading;
mod remote;
mod report;
mod run_options;
mod runs;
mod settings;
mod simulate;
mod speeds;
mod stepping;
mod sweep;
mod table;
mod times;
mod variants;
mod vary;
mod words;
mod write;

pub use analyze::{Analysis, AnalyzeOptions, Invariant, Invariants, ModelClass, StateSpace};
pub use contents::{Constant, Measure, Transition, TransitionKind, Variable};
pub use convert::ConvertOptions;
pub use diagnostics::{Diagnostic, Diagnostics, Location, Severity};
pub use document::Document;
pub use draw::{DrawOptions, View};
pub use error::{Error, ErrorKind, Result};
pub use examples::Example;
pub use explore::ExploreOptions;
pub use format::Format;
pub use lattice::{Lattice, Partition};
pub use measure::MeasureOptions;
pub use model::Model;
pub use optimize::OptimizeOptions;
pub use partition::{Mobility, Regime};
pub use reach::{ReachOptions, Reachability, Step, Witness};
pub use remote::{Executor, Worker};
pub use run_options::RunOptions;
pub use runs::{Monitor, Progress, Stats, Strategy};
pub use settings::{Jumps, Settings};
pub use simulate::SimulateOptions;
pub use speeds::{InitialSpeeds, Speed};
pub use stepping::{Event, EventKind, Run, StartOptions};
pub use table::{Cells, Column, Table};
pub use times::Times;
pub use vary::Vary;
pub use write::write_file;

/// The version and a hash of the sources. Two processes exchange runs only if they have the same,
/// since the layout of the data and the digits that a seed gives may change with any edit.
const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("HYLOOM_SOURCE_HASH"));

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;
