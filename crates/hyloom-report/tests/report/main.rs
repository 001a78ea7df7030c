//! What the charts, the drawings and the page hold.

mod charts;
