//! PNML: place/transition nets, with the dialects of PIPE, WoPeD, pm4py and ProM.

mod labels;
mod read;
mod timing;
mod write;

pub use read::read;
pub use write::write;
