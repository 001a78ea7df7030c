//! Internal to Hyloom, with no stable interface: plots, drawings and the HTML report.
//!
//! Everything here turns plain data into text, and touches neither files nor the terminal.

mod chart;
mod drawing;
mod page;
mod svg;
mod text;

pub use chart::{Chart, Front, Interval, Intervals, Mark, Series, Shares, Standing, Trial};
pub use drawing::{Drawing, TooLarge};
pub use page::{Cell, Page};
pub use text::rounded;
