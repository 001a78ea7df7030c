//! What the charts hold. Drawings and pages need models, so the `hyloom` crate tests them.

mod charts;
