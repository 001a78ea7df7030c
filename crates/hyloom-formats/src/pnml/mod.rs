//! PNML (ISO/IEC 15909-2): place/transition nets, with the dialects of PIPE, WoPeD, pm4py, ProM,
//! TAPAAL and SNAKES.

mod arcs;
mod labels;
mod read;
mod timing;
mod write;

pub use read::read;
pub use write::write;
