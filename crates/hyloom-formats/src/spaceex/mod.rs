//! SpaceEx's networks of hybrid automata (Frehse and others, 2011), with the `.cfg` file that gives
//! their initial state.

mod read;
mod write;

#[cfg(test)]
pub(crate) use read::SPACEEX;
pub use read::{INSTANCES, SYNCHRONISATIONS, read};
pub use write::{LOCATIONS, write};

/// The functions that HyST and SpaceEx's editor know.
const FUNCTIONS: [(&str, hyloom_ir::UnaryOp); 6] = {
    use hyloom_ir::UnaryOp::*;
    [("sqrt", Sqrt), ("exp", Exp), ("ln", Ln), ("sin", Sin), ("cos", Cos), ("tan", Tan)]
};
