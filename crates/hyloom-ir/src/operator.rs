//! The operators of expressions, and their values.
//!
//! A condition is a number: zero is false, anything else true, and operators give 0 or 1.

use serde::{Deserialize, Serialize};

use crate::rounding::{near, snap, whole};

/// An enum whose variants have a spelling in the notations.
macro_rules! operators {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum $name {
            $($(#[$note])* $variant,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its symbol, or its name as a function.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }

            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|operator| operator.name() == name)
            }
        }
    };
}

operators! {
    UnaryOp {
        Negate = "-",
        Not = "not",
        Abs = "abs",
        Sign = "sign",
        Floor = "floor",
        Ceil = "ceil",
        /// Halves go away from zero.
        Round = "round",
        Sqrt = "sqrt",
        Exp = "exp",
        Ln = "ln",
        Log10 = "log10",
        Log2 = "log2",
        Sin = "sin",
        Cos = "cos",
        Tan = "tan",
        Asin = "asin",
        Acos = "acos",
        Atan = "atan",
        Sinh = "sinh",
        Cosh = "cosh",
        Tanh = "tanh",
        Asinh = "asinh",
        Acosh = "acosh",
        Atanh = "atanh",
        Factorial = "factorial",
    }
}

operators! {
    BinaryOp {
        Divide = "/",
        /// With the sign of the divisor, so that `(i - 1) % n` wraps around.
        Modulo = "%",
        Power = "^",
        Atan2 = "atan2",
        /// The binomial coefficient.
        Choose = "choose",
    }
}

operators! {
    /// Applied from left to right. `and` and `or` stop as soon as the answer is known.
    NaryOp {
        Sum = "+",
        Product = "*",
        Min = "min",
        Max = "max",
        And = "and",
        Or = "or",
    }
}

operators! {
    /// Values that differ by rounding alone compare as equal.
    Comparison {
        Less = "<",
        LessOrEqual = "<=",
        Equal = "==",
        NotEqual = "!=",
        GreaterOrEqual = ">=",
        Greater = ">",
    }
}

operators! {
    Distribution {
        Exponential = "exponential",
        Uniform = "uniform",
        Normal = "normal",
        Lognormal = "lognormal",
        Gamma = "gamma",
        Weibull = "weibull",
        Poisson = "poisson",
        Binomial = "binomial",
        /// The failures before a success.
        Geometric = "geometric",
    }
}

impl UnaryOp {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Not => f64::from(x == 0.0),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Floor => snap(x).floor(),
            Self::Ceil => snap(x).ceil(),
            Self::Round => (snap(2.0 * x) / 2.0).round(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Log10 => x.log10(),
            Self::Log2 => x.log2(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
            Self::Factorial => factorial(x),
        }
    }
}

impl BinaryOp {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Divide => a / b,
            Self::Modulo => modulo(a, b),
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Choose => choose(a, b),
        }
    }
}

impl NaryOp {
    /// The value with no operands.
    pub fn identity(self) -> f64 {
        match self {
            Self::Sum | Self::Or => 0.0,
            Self::Product | Self::And => 1.0,
            Self::Min => f64::INFINITY,
            Self::Max => f64::NEG_INFINITY,
        }
    }

    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Sum => a + b,
            Self::Product => a * b,
            // `f64::min` would hide an operand that is not a number.
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

impl Comparison {
    #[inline(always)]
    pub fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Self::Less => a < b && !near(a, b),
            Self::LessOrEqual => a <= b || near(a, b),
            Self::Equal => near(a, b),
            Self::NotEqual => !near(a, b),
            Self::GreaterOrEqual => a >= b || near(a, b),
            Self::Greater => a > b && !near(a, b),
        }
    }

    /// The comparison that holds just where this one fails, for operands that are numbers.
    pub fn negated(self) -> Self {
        match self {
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::GreaterOrEqual => Self::Less,
            Self::Greater => Self::LessOrEqual,
        }
    }

    /// The same comparison with its operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Greater => Self::Less,
            Self::Equal | Self::NotEqual => self,
        }
    }
}

impl Distribution {
    /// The names of its parameters, in order.
    pub fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::Exponential => &["rate"],
            Self::Uniform => &["a", "b"],
            Self::Normal => &["mean", "sd"],
            Self::Lognormal => &["mu", "sigma"],
            Self::Gamma | Self::Weibull => &["shape", "scale"],
            Self::Poisson => &["mean"],
            Self::Binomial => &["n", "p"],
            Self::Geometric => &["p"],
        }
    }
}

fn modulo(a: f64, b: f64) -> f64 {
    let rest = a % b;
    if rest == 0.0 || (a != 0.0 && near(a, (a / b).round() * b)) {
        0.0
    } else if (rest < 0.0) != (b < 0.0) {
        rest + b
    } else {
        rest
    }
}

fn factorial(x: f64) -> f64 {
    match whole(x) {
        Some(n) if (0.0..=170.0).contains(&n) => (1..=n as u32).map(f64::from).product(),
        _ => libm::tgamma(x + 1.0),
    }
}

fn choose(n: f64, k: f64) -> f64 {
    let n = snap(n);
    match whole(k) {
        Some(k) if k < 0.0 || (0.0 <= n && n < k && whole(n).is_some()) => 0.0,
        Some(k) if k <= 1000.0 => {
            (0..k as u32).map(f64::from).fold(1.0, |ways, i| ways * (n - i) / (i + 1.0))
        }
        _ => (libm::lgamma(n + 1.0) - libm::lgamma(k + 1.0) - libm::lgamma(n - k + 1.0)).exp(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modulo_wraps_and_forgives_rounding() {
        assert_eq!(modulo(-1.0, 5.0), 4.0);
        assert_eq!(modulo(7.5, 2.0), 1.5);
        assert_eq!(modulo(0.3, 0.1), 0.0);
        assert!(modulo(1.0, 0.0).is_nan());
    }

    #[test]
    fn counting_functions_are_exact() {
        assert_eq!(choose(52.0, 5.0), 2_598_960.0);
        assert_eq!(choose(1.0, 2.0), 0.0);
        assert_eq!(factorial(10.0), 3_628_800.0);
        assert_eq!(UnaryOp::Floor.apply(0.29 * 100.0), 29.0);
        assert_eq!(UnaryOp::Ceil.apply(1e-20), 1.0);
    }
}
