//! Internal to Hyloom, with no stable interface: other tools' files, one module each.

mod expand;
mod format;
pub mod sbml;
mod words;
pub mod xml;

pub use format::Format;
