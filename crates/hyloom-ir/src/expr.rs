//! Expressions, the ways to build them and the ways to walk them.

use std::hash::{Hash, Hasher};
use std::ops::{Add, Div, Mul, Neg, Not, Sub};

use serde::{Deserialize, Serialize};

use crate::{
    ArrayId, BinaryOp, Comparison, ConstantId, DefinitionId, Distribution, MeasureId, ModeId,
    NaryOp, QueueId, TableId, TransitionId, UnaryOp, VariableId,
};

/// A real-valued expression. Sums are flat, and `a - b` is the sum of `a` and `-b`, so depth
/// follows the author's parentheses and stays under [`crate::limits::NESTING`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Expr {
    Number(#[serde(with = "any_number")] f64),
    Constant(ConstantId),
    Variable(VariableId),
    Definition(DefinitionId),
    Time,
    /// 1 while the mode's component is in it, else 0. Not for a template's modes.
    InMode(ModeId),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Nary(NaryOp, Vec<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    /// A condition and two branches, of which only the one taken is evaluated.
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Lookup(TableId, Box<Expr>),
    /// `delay(x, d)`: the first operand as it was that long ago, or else as it was at the start.
    Delay(Box<Expr>, Box<Expr>),
    /// In a rate alone: `k·∏C(m, w)` over the inputs of a jump, `k·∏mʷ` over those of a flow.
    MassAction(Box<Expr>),
    /// In a delay, an action, and a jump's output weights and assignments alone.
    Draw(Distribution, Vec<Expr>),
    /// An array's element, counted from 0.
    Element(ArrayId, Box<Expr>),
    QueueSize(QueueId),
    /// A queue's item, counted from 0, the oldest.
    QueueItem(QueueId, Box<Expr>),
    /// Takes a queue's oldest item. In an action alone; operands are evaluated from left to right.
    Pop(QueueId),
    /// In a measure alone, as are the next two.
    Statistic(Statistic, Box<Expr>),
    /// A jump's number of firings, or the integral of a flow's speed.
    Fired(TransitionId),
    Measure(MeasureId),
    /// In a policy or a constraint alone, as is the next: the speed of a ranged flow.
    Speed(TransitionId),
    /// The net flow into a variable.
    Change(VariableId),
}

/// A number taken from the whole path of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Statistic {
    Average,
    Lowest,
    Highest,
    /// The first time at which a condition holds, or infinity.
    First,
}

/// The body of `for_each_child` and of its mutable twin.
macro_rules! children {
    ($expr:expr, $visit:ident) => {
        match $expr {
            Expr::Unary(_, a)
            | Expr::Lookup(_, a)
            | Expr::MassAction(a)
            | Expr::Element(_, a)
            | Expr::QueueItem(_, a)
            | Expr::Statistic(_, a) => $visit(a),
            Expr::Binary(_, a, b) | Expr::Compare(_, a, b) | Expr::Delay(a, b) => {
                $visit(a);
                $visit(b);
            }
            Expr::If(a, b, c) => {
                $visit(a);
                $visit(b);
                $visit(c);
            }
            Expr::Nary(_, operands) | Expr::Draw(_, operands) => {
                for operand in operands {
                    $visit(operand);
                }
            }
            Expr::Number(_)
            | Expr::Constant(_)
            | Expr::Variable(_)
            | Expr::Definition(_)
            | Expr::Time
            | Expr::InMode(_)
            | Expr::QueueSize(_)
            | Expr::Pop(_)
            | Expr::Fired(_)
            | Expr::Measure(_)
            | Expr::Speed(_)
            | Expr::Change(_) => {}
        }
    };
}

impl Expr {
    pub const ZERO: Expr = Expr::Number(0.0);
    pub const ONE: Expr = Expr::Number(1.0);
    pub const TRUE: Expr = Expr::ONE;
    pub const FALSE: Expr = Expr::ZERO;

    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Expr::Number(value) => Some(value),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.as_number() == Some(0.0)
    }

    /// Whether it is the literal 1, which is also "true".
    pub fn is_one(&self) -> bool {
        self.as_number() == Some(1.0)
    }

    /// Whether this node's value follows from its operands and the constants.
    pub fn is_arithmetic(&self) -> bool {
        use Expr::{Binary, Compare, Constant, If, Lookup, Nary, Number, Unary};
        matches!(
            self,
            Number(_)
                | Constant(_)
                | Unary(..)
                | Binary(..)
                | Nary(..)
                | Compare(..)
                | If(..)
                | Lookup(..)
        )
    }

    pub fn unary(op: UnaryOp, operand: Expr) -> Expr {
        Expr::Unary(op, Box::new(operand))
    }

    pub fn binary(op: BinaryOp, left: Expr, right: Expr) -> Expr {
        Expr::Binary(op, Box::new(left), Box::new(right))
    }

    /// Leaves out operands that change nothing, and extends a first operand of the same kind, so
    /// that folding in a loop stays flat. The arithmetic operators on `Expr` go through it.
    pub fn nary(op: NaryOp, operands: impl IntoIterator<Item = Expr>) -> Expr {
        let mut kept = Vec::new();
        for operand in operands {
            match operand {
                Expr::Number(value) if value == op.identity() => {}
                Expr::Nary(inner, first) if inner == op && kept.is_empty() => kept = first,
                operand => kept.push(operand),
            }
        }
        match kept.len() {
            0 => Expr::Number(op.identity()),
            1 => kept.remove(0),
            _ => Expr::Nary(op, kept),
        }
    }

    pub fn compare(self, comparison: Comparison, right: Expr) -> Expr {
        Expr::Compare(comparison, Box::new(self), Box::new(right))
    }

    pub fn and(self, other: Expr) -> Expr {
        Expr::nary(NaryOp::And, [self, other])
    }

    pub fn or(self, other: Expr) -> Expr {
        Expr::nary(NaryOp::Or, [self, other])
    }

    pub fn pow(self, exponent: Expr) -> Expr {
        if exponent.is_one() { self } else { Expr::binary(BinaryOp::Power, self, exponent) }
    }

    pub fn if_else(self, then: Expr, otherwise: Expr) -> Expr {
        Expr::If(Box::new(self), Box::new(then), Box::new(otherwise))
    }

    /// The value, or zero where that is negative.
    pub fn positive_part(self) -> Expr {
        Expr::Nary(NaryOp::Max, vec![self, Expr::ZERO])
    }

    /// The conditions that must all hold for this one to: none for "true".
    pub fn conjuncts(&self) -> Vec<&Expr> {
        match self {
            Expr::Nary(NaryOp::And, parts) => parts.iter().flat_map(Expr::conjuncts).collect(),
            _ if self.is_one() => Vec::new(),
            _ => vec![self],
        }
    }

    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        children!(self, visit)
    }

    pub fn for_each_child_mut(&mut self, mut visit: impl FnMut(&mut Expr)) {
        children!(self, visit)
    }

    /// Visits every node, parents first. It does not look inside definitions.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit(self);
        self.for_each_child(|child| child.walk(visit));
    }

    /// Visits every node, children first, so what `edit` puts in is not visited again.
    pub fn rewrite(&mut self, edit: &mut dyn FnMut(&mut Expr)) {
        self.for_each_child_mut(|child| child.rewrite(edit));
        edit(self);
    }

    /// Whether any node passes `test`. It does not look inside definitions.
    pub fn any(&self, mut test: impl FnMut(&Expr) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |node| found = found || test(node));
        found
    }

    /// The constants that it names, with repeats. It does not look inside definitions.
    pub fn constants(&self) -> Vec<ConstantId> {
        let mut found = Vec::new();
        self.walk(&mut |node| {
            if let Expr::Constant(id) = node {
                found.push(*id);
            }
        });
        found
    }

    /// Whether its form makes it a truth, 0 or 1.
    pub fn is_truth(&self) -> bool {
        matches!(
            self,
            Expr::Compare(..)
                | Expr::InMode(_)
                | Expr::Unary(UnaryOp::Not, _)
                | Expr::Nary(NaryOp::And | NaryOp::Or, _)
        )
    }

    pub fn is_random(&self) -> bool {
        self.any(|node| matches!(node, Expr::Draw(..)))
    }

    /// The levels of nodes from here to the deepest leaf.
    pub fn depth(&self) -> usize {
        let mut deepest = 0;
        self.for_each_child(|child| deepest = deepest.max(child.depth()));
        deepest + 1
    }
}

// An expression that holds a NaN equals no other, which costs a map nothing but a missed entry.
impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Expr::Number(value) => (value + 0.0).to_bits().hash(state),
            Expr::Constant(id) => id.hash(state),
            Expr::Variable(id) => id.hash(state),
            Expr::Definition(id) => id.hash(state),
            Expr::InMode(id) => id.hash(state),
            Expr::Nary(op, _) => op.hash(state),
            _ => {}
        }
        self.for_each_child(|child| child.hash(state));
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Expr::Number(value)
    }
}

impl From<VariableId> for Expr {
    fn from(id: VariableId) -> Self {
        Expr::Variable(id)
    }
}

impl Add for Expr {
    type Output = Expr;

    fn add(self, other: Expr) -> Expr {
        Expr::nary(NaryOp::Sum, [self, other])
    }
}

impl Sub for Expr {
    type Output = Expr;

    fn sub(self, other: Expr) -> Expr {
        Expr::nary(NaryOp::Sum, [self, other.neg()])
    }
}

impl Mul for Expr {
    type Output = Expr;

    fn mul(self, other: Expr) -> Expr {
        Expr::nary(NaryOp::Product, [self, other])
    }
}

impl Div for Expr {
    type Output = Expr;

    fn div(self, other: Expr) -> Expr {
        if other.is_one() { self } else { Expr::binary(BinaryOp::Divide, self, other) }
    }
}

impl Neg for Expr {
    type Output = Expr;

    fn neg(self) -> Expr {
        match self {
            Expr::Number(value) => Expr::Number(0.0 - value),
            Expr::Unary(UnaryOp::Negate, operand) => *operand,
            _ => Expr::unary(UnaryOp::Negate, self),
        }
    }
}

impl Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        Expr::unary(UnaryOp::Not, self)
    }
}

/// JSON has no infinity and no NaN, so those are written as the strings `inf`, `-inf` and `NaN`.
mod any_number {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        if value.is_finite() {
            serializer.serialize_f64(*value)
        } else {
            serializer.collect_str(value)
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a number")]
        enum Written {
            Number(f64),
            Text(String),
        }
        match Written::deserialize(deserializer)? {
            Written::Number(value) => Ok(value),
            Written::Text(text) => text.parse().map_err(|_| Error::custom("expected a number")),
        }
    }
}
