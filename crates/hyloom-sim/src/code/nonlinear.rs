//! The operations that are not polynomials, in the rates and in what is followed along the path.
//!
//! Only such an operation can hide a pulse between two samples, and only if its argument ranges
//! widely between them. Mass action has none.

use hyloom_ir::Interval;

use crate::graph::{Instruction, Program, Reg};

/// The factor by which an operation's value may change between samples that are to show its shape.
const WIDEST_RATIO: f64 = 64.0;

/// Beyond this exponent, an exponential is as good as zero or infinity.
const LAST_EXPONENT: f64 = 100.0;

#[derive(Default)]
pub struct Nonlinear {
    pub operations: Vec<Operation>,
    /// The states whose derivatives read any of them.
    pub rows: Vec<usize>,
    /// The event functions, and the sources of extremes and delays, that read any.
    pub curves: Vec<Reg>,
    /// Evaluates the curves and each operation's `live_argument`.
    pub program: Program,
    /// The leaves under the arguments that can change in a run, and those that cannot.
    pub inputs: Vec<Reg>,
    pub constants: Vec<Reg>,
    /// The arguments from those leaves, one node at a time, for interval arithmetic.
    pub instructions: Vec<Instruction>,
}

pub struct Operation {
    pub kind: Smoothness,
    pub argument: Reg,
    /// The argument, or zero while nothing reads the operation's value.
    pub live_argument: Reg,
}

/// Over which ranges of its argument an operation is smooth.
#[derive(Clone, Copy, PartialEq)]
pub enum Smoothness {
    /// It is singular at zero, as a quotient, a root or a logarithm is.
    Singular,
    /// It has a kink or a step at zero.
    Kinked,
    /// It grows or saturates as the exponential of the argument does.
    Exponential,
    /// It may turn with each unit: a radian of a wave, or a recorded piece of a history.
    Wavy,
}

impl Smoothness {
    /// Whether a few samples of an argument with this range show the operation's shape.
    #[inline]
    pub fn is_smooth_over(self, Interval { low, high }: Interval) -> bool {
        let exponent = |x: f64| x.clamp(-LAST_EXPONENT, LAST_EXPONENT);
        let is_near = |least: f64, most: f64| {
            least > 0.0 && (most <= WIDEST_RATIO * least || least.ln() > LAST_EXPONENT)
        };
        low >= high
            || match self {
                Smoothness::Singular => is_near(low, high) || is_near(-high, -low),
                Smoothness::Kinked => low >= 0.0 || high <= 0.0,
                Smoothness::Exponential => exponent(high) - exponent(low) <= WIDEST_RATIO.ln(),
                Smoothness::Wavy => high - low <= 2.0,
            }
    }
}
