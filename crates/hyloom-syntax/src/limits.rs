//! The notations' own limits, beside those of [`hyloom_ir::limits`].

use hyloom_ir::{Diagnostic, Span};

/// Words, numbers and symbols in one file.
pub const TOKENS: usize = 30_000_000;

/// Operands and operators in a model's expressions, once loops and modules are expanded.
pub const EXPRESSION_SIZE: usize = 30_000_000;

/// Levels of files that include one another, and of modules and loops that hold one another.
pub const EXPANSION_DEPTH: usize = 64;

/// Bytes in a name, with its indices and the modules that it is in.
pub const NAME_BYTES: usize = 1000;

/// Errors after which a reader gives up.
pub const ERRORS: usize = 1000;

/// The refusal of input past a limit.
pub fn exceeded(span: Span, limit: &str, value: usize, unit: &str) -> Diagnostic {
    Diagnostic::error(span, format!("this is past the {limit} limit of {value} {unit}"))
}

pub(crate) fn too_deep(span: Span) -> Diagnostic {
    exceeded(span, "nesting", hyloom_ir::limits::NESTING, "levels")
        .with_hint("give the inner parts names of their own")
}

pub(crate) fn too_large(span: Span) -> Diagnostic {
    exceeded(span, "expression size", EXPRESSION_SIZE, "terms")
        .with_hint("name a part that repeats with `define`, so that it is not copied")
}
