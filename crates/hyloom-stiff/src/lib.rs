//! Internal to Hyloom: A stiff integrator behind a small interface.
