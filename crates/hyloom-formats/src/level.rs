//! Precedence in the infix formulas that we write.

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Level {
    Sum,
    Product,
    Atom,
}

impl Level {
    /// Text of this level as an operand that must hold at least as tightly as `needed`.
    pub fn enclose(self, text: String, needed: Self) -> String {
        if self < needed { format!("({text})") } else { text }
    }
}
