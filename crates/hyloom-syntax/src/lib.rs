//! Internal to Hyloom, with no stable interface: what all readers and writers share, and the
//! `.tdha` notation.
//!
//! Every reader is a [`Reader`] and every writer a [`Writer`].

mod context;
mod decode;
mod render;

pub use context::{Context, File, Loader, Reader, Writer, Written};
pub use decode::{decode, plain_punctuation};
pub use render::{Colors, render};
