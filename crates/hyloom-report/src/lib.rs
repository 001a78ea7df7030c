//! Internal to Hyloom, with no stable interface: plots, drawings and the HTML report.
//!
//! Everything here turns plain data into text, and touches neither files nor the terminal.

mod chart;
mod svg;
mod text;

pub use chart::{Chart, Interval, Intervals, Mark, Series};
