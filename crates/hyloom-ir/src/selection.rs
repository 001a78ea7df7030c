//! The constraints and policies by which the speeds of ranged flows are chosen.

use serde::{Deserialize, Serialize};

use crate::automaton::is_default;
use crate::{Comparison, Expr, Span};

/// How the speeds of ranged flows are chosen.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Selection {
    pub constraints: Vec<Constraint>,
    pub policies: Vec<Policy>,
    /// The name of the declared or built-in policy in force; else the first declared, or `max-flow`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chosen: Option<String>,
    /// Whether minimum speeds give way when no speeds are admissible.
    #[serde(skip_serializing_if = "is_default")]
    pub relax: bool,
}

/// A relation (`<=`, `>=` or `==`) that is linear in the speeds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Constraint {
    pub left: Expr,
    pub relation: Comparison,
    pub right: Expr,
    #[serde(skip)]
    pub span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Policy {
    pub name: String,
    /// In lexicographic order.
    pub objectives: Vec<Objective>,
    /// The time over which the objectives are integrated, a constant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lookahead: Option<Expr>,
    #[serde(skip)]
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Objective {
    pub sense: Sense,
    /// Linear in the speeds.
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sense {
    Maximize,
    Minimize,
}

impl Selection {
    pub fn is_empty(&self) -> bool {
        self.constraints.is_empty()
            && self.policies.is_empty()
            && self.chosen.is_none()
            && !self.relax
    }
}
