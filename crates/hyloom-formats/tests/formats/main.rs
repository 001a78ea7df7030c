//! Tests of the readers and writers that need no run.

mod written;
