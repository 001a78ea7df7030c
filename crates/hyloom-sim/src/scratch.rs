//! Working space that is no part of a run's state.

use std::ops::{Deref, DerefMut};

/// A buffer that is kept to save allocations. Its content never matters from one use to the next,
/// so a copy starts empty, and a field of this type is marked `#[serde(skip)]`.
#[derive(Default)]
pub struct Scratch<T>(T);

impl<T: Default> Clone for Scratch<T> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<T> Deref for Scratch<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Scratch<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
