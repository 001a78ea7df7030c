//! Internal to Hyloom, with no stable interface: other tools' files, one module each.

mod expand;
mod format;
pub mod jani;
mod plain;
pub mod sbml;
pub mod spaceex;
mod words;
pub mod xml;

pub use format::Format;
