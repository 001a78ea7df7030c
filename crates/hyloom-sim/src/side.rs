//! Where the state is with respect to a surface, as the number in the surface's register.

pub const BELOW: f64 = -1.0;
/// On it, and being carried below.
pub const FALLING: f64 = -0.5;
/// On it, at rest or sliding, or with a heading that nobody has needed yet.
pub const ON: f64 = 0.0;
pub const RISING: f64 = 0.5;
pub const ABOVE: f64 = 1.0;
