//! The constraints of a search.

use hyloom_ir::Expr;

use super::observations::difference;

/// A relation between the means of two expressions, which read the model's measures and constants.
#[derive(Clone, Debug)]
pub struct Requirement {
    pub text: String,
    pub left: Expr,
    pub relation: Relation,
    pub right: Expr,
}

/// How the left side must compare with the right. The slack is the left less the right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtLeast,
    Above,
    Equal,
}

impl Relation {
    /// How far a slack is from meeting the relation: 0 if it does.
    pub(super) fn violation(self, slack: f64) -> f64 {
        match self {
            Relation::Above if slack == 0.0 => f64::MIN_POSITIVE,
            Relation::Above | Relation::AtLeast => (-slack).max(0.0),
            Relation::Equal => slack.abs(),
        }
    }
}

impl Requirement {
    /// The slack in one run. The sides of an equality count as equal within a `tolerance` that is
    /// relative to the smaller one, or to `scale` if that is 0.
    pub(super) fn slack(&self, [left, right]: [f64; 2], tolerance: f64, scale: f64) -> f64 {
        let size = Some(left.abs().min(right.abs())).filter(|&size| size > 0.0).unwrap_or(scale);
        let is_met = self.relation == Relation::Equal && (left - right).abs() <= tolerance * size;
        if is_met { 0.0 } else { difference(left, right) }
    }
}
