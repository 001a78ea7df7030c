//! Internal to Hyloom, with no stable interface: other tools' files, one module each.

mod chatter;
mod constants;
mod expand;
mod format;
mod formula;
pub mod hpng;
pub mod jani;
mod nets;
mod plain;
pub mod pnml;
pub mod sbml;
pub mod snoopy;
pub mod spaceex;
mod words;
pub mod xml;

pub use format::Format;
