//! SBML: the core of Levels 2 and 3 is read, and Level 3 Version 2 is written (Hucka and others,
//! 2019).
//!
//! A species is a variable that holds its amount, and its concentration is the hidden definition
//! `[S]`. A reaction is a flow, whose rate is also a hidden definition under the reaction's id.

mod event;
mod instant;
mod read;
mod write;

use hyloom_ir::{Comparison, Expr, NaryOp, UnaryOp};

pub use read::read;
pub use write::write;

/// What a `csymbol`'s URL starts with.
const SYMBOLS: &str = "http://www.sbml.org/sbml/symbols/";

/// The annotation of an event that is written only to help other tools' integrators. Ours needs no
/// such help, so the reader skips it.
const INTEGRATION_AID: &str = "integrationAid";

/// The name of the definition that holds a species' concentration.
fn concentration_name(species: &str) -> String {
    format!("[{species}]")
}

/// Whether a `delay` by this much never looks back past time 0.
fn stops_at_start(by: &Expr) -> bool {
    matches!(by, Expr::Nary(NaryOp::Min, operands) if operands.contains(&Expr::Time))
}

/// The functions of one argument that MathML and the IR both have.
const FUNCTIONS: [(&str, UnaryOp); 19] = {
    use hyloom_ir::UnaryOp::*;
    [
        ("not", Not),
        ("abs", Abs),
        ("floor", Floor),
        ("ceiling", Ceil),
        ("exp", Exp),
        ("ln", Ln),
        ("factorial", Factorial),
        ("sin", Sin),
        ("cos", Cos),
        ("tan", Tan),
        ("sinh", Sinh),
        ("cosh", Cosh),
        ("tanh", Tanh),
        ("arcsin", Asin),
        ("arccos", Acos),
        ("arctan", Atan),
        ("arcsinh", Asinh),
        ("arccosh", Acosh),
        ("arctanh", Atanh),
    ]
};

const OPERATORS: [(&str, NaryOp); 6] = {
    use hyloom_ir::NaryOp::*;
    [("plus", Sum), ("times", Product), ("min", Min), ("max", Max), ("and", And), ("or", Or)]
};

const RELATIONS: [(&str, Comparison); 6] = {
    use hyloom_ir::Comparison::*;
    [
        ("lt", Less),
        ("leq", LessOrEqual),
        ("eq", Equal),
        ("neq", NotEqual),
        ("geq", GreaterOrEqual),
        ("gt", Greater),
    ]
};
