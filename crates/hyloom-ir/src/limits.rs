//! Limits on a model's size, which every reader enforces before it builds anything larger.

/// Levels of nesting in an expression or a block. Code may recurse this deep.
pub const NESTING: usize = 256;

/// Constants, variables, definitions and transitions in one model, once loops and modules are
/// expanded.
pub const ITEMS: usize = 5_000_000;

/// Bytes in one file.
pub const FILE_BYTES: usize = 256 << 20;
