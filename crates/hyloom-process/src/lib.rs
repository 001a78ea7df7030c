//! Internal to Hyloom, with no stable interface: πHyFlow modules and processes (Barros 2024), and
//! the `.hyflow` notation.

pub mod limits;
pub mod network;
mod raise;
mod read;
mod syntax;
mod tier;

pub use raise::write;
pub use read::{read, read_network};
