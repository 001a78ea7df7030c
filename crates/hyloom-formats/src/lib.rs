//! Internal to Hyloom, with no stable interface: other tools' files, one module each.

mod format;
pub mod xml;

pub use format::Format;
