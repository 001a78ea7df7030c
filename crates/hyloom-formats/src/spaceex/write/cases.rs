//! A convex cell of the state space, as an intersection of half-spaces, and formulas simplified
//! within it.

use hyloom_ir::analysis::{Ranges, simplify};
use hyloom_ir::{Comparison, Expr, Interval, NaryOp, UnaryOp, VariableId};

use super::system::System;

/// A comparison that holds in a cell. If it `moves` with the flows, the cell includes its border.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct HalfSpace {
    pub left: Expr,
    pub relation: Comparison,
    pub right: Expr,
    pub moves: bool,
}

impl HalfSpace {
    pub fn is_strict(&self) -> bool {
        matches!(self.relation, Comparison::Less | Comparison::Greater)
    }

    fn is_above(&self) -> bool {
        matches!(self.relation, Comparison::Greater | Comparison::GreaterOrEqual)
    }

    pub fn opposite(&self) -> Self {
        Self { relation: self.relation.negated(), ..self.clone() }
    }

    pub fn with_strictness(&self, strict: bool) -> Self {
        let relation = if self.is_strict() == strict {
            self.relation
        } else {
            self.relation.negated().mirrored()
        };
        Self { relation, ..self.clone() }
    }

    pub fn expr(&self) -> Expr {
        self.left.clone().compare(self.relation, self.right.clone())
    }

    /// Whether the two do not even share their border.
    fn excludes(&self, other: &HalfSpace) -> bool {
        self.is_strict() && self.implies(other) == Some(false)
    }

    /// Whether `other` holds where this does, if they share a border.
    pub fn implies(&self, other: &HalfSpace) -> Option<bool> {
        let agree = self.is_above() == other.is_above();
        let is_sure = self.moves || self.is_strict() || agree != other.is_strict();
        (is_sure && (&self.left, &self.right) == (&other.left, &other.right)).then_some(agree)
    }
}

#[derive(Clone)]
pub struct Case<'a> {
    system: &'a System<'a>,
    /// The values of the variables that the locations enumerate.
    pub values: Vec<(VariableId, f64)>,
    pub sides: Vec<HalfSpace>,
    ranges: Ranges<'a>,
}

impl<'a> Case<'a> {
    pub fn new(system: &'a System<'a>, values: Vec<(VariableId, f64)>) -> Self {
        let mut ranges = system.plain.ranges();
        values.iter().for_each(|&(id, value)| ranges.set(id, Interval::point(value)));
        Self { system, values, sides: Vec::new(), ranges }
    }

    pub fn with(&self, side: HalfSpace) -> Self {
        let mut case = self.clone();
        case.ranges.assume(&side.expr());
        case.sides.push(side);
        case
    }

    /// The cases in which a jump fires that has waited for `disjunct`: just past its borders, and
    /// just short of those that the state had to cross.
    pub fn at_firing(&self, disjunct: &[HalfSpace]) -> (Self, Option<Self>) {
        let past = disjunct.iter().fold(self.clone(), |case, side| case.with(side.clone()));
        let crossed = disjunct
            .iter()
            .filter(|side| side.moves && side.is_strict() && self.truth(side) == Some(false));
        let short = crossed
            .fold(None, |short, side| Some(short.as_ref().unwrap_or(&past).with(side.opposite())));
        (past, short)
    }

    pub fn side(&self, comparison: &Expr) -> Option<HalfSpace> {
        let Expr::Compare(relation, left, right) = comparison else { return None };
        Some(HalfSpace {
            left: (**left).clone(),
            relation: *relation,
            right: (**right).clone(),
            moves: self.system.moves(comparison),
        })
    }

    /// Whether a half-space holds here. The latest one on the same border decides, or else the
    /// ranges.
    pub fn truth(&self, side: &HalfSpace) -> Option<bool> {
        self.sides
            .iter()
            .rev()
            .find_map(|known| known.implies(side))
            .or_else(|| self.ranges.truth(&side.expr()))
    }

    /// Whether a side has a point in this case, if only on its border.
    pub fn touches(&self, side: &HalfSpace) -> bool {
        if side.moves {
            self.ranges.truth(&side.with_strictness(false).expr()) != Some(false)
        } else {
            self.truth(side) != Some(false)
        }
    }

    /// A formula with the known values put in, and the known comparisons as well if `decide`.
    pub fn reduce(&self, expr: &Expr, decide: bool) -> Expr {
        let mut expr = expr.clone();
        expr.rewrite(&mut |node| {
            if let Some(known) = self.known(node, decide) {
                *node = known;
            }
        });
        simplify(expr)
    }

    /// The value of a node whose operands are reduced, if this case decides it.
    fn known(&self, node: &Expr, decide: bool) -> Option<Expr> {
        let value = match node {
            Expr::Variable(id) => self.values.iter().find(|(own, _)| *own == *id)?.1,
            Expr::Compare(..) => {
                let side =
                    self.side(&simplify(node.clone())).filter(|side| decide || !side.moves)?;
                f64::from(self.truth(&side)?)
            }
            Expr::Nary(NaryOp::Product, factors) if factors.iter().any(Expr::is_zero) => 0.0,
            _ => return None,
        };
        Some(value.into())
    }

    /// The first comparison in a reduced formula that has none inside it.
    pub fn open_side(&self, expr: &Expr) -> Option<HalfSpace> {
        let mut found = None;
        expr.for_each_child(|child| found = found.take().or_else(|| self.open_side(child)));
        found.or_else(|| self.side(expr))
    }

    /// The cases on the two sides of a border. The one that owns the border comes first.
    pub fn split(&self, side: HalfSpace) -> [Self; 2] {
        let first = if side.is_strict() { side.opposite() } else { side };
        [self.with(first.clone()), self.with(first.opposite())]
    }

    /// A reduced condition in disjunctive normal form, within this case or on its border.
    pub fn disjuncts(&self, condition: &Expr) -> Vec<Vec<HalfSpace>> {
        let mut disjuncts = self.terms(condition, true);
        disjuncts
            .retain(|disjunct| !disjunct.iter().any(|a| disjunct.iter().any(|b| a.excludes(b))));
        disjuncts
            .iter_mut()
            .for_each(|disjunct| disjunct.retain(|side| self.truth(side) != Some(true)));
        disjuncts
    }

    /// The disjunctive normal form of a condition or of its negation, with the half-spaces that
    /// hold already.
    fn terms(&self, condition: &Expr, holds: bool) -> Vec<Vec<HalfSpace>> {
        match condition {
            Expr::Unary(UnaryOp::Not, inner) => self.terms(inner, !holds),
            Expr::Nary(op, parts) if (*op == NaryOp::Or) == holds => {
                parts.iter().flat_map(|part| self.terms(part, holds)).collect()
            }
            Expr::Nary(_, parts) => parts.iter().fold(vec![Vec::new()], |disjuncts, part| {
                let more = self.terms(part, holds);
                let joined = disjuncts.iter().flat_map(|disjunct| {
                    more.iter().map(move |rest| [&disjunct[..], rest].concat())
                });
                joined.take(super::LOCATIONS + 1).collect()
            }),
            _ => match self.side(&self.reduce_operands(condition)) {
                Some(side) => Vec::from_iter(self.disjunct(side, holds).map(|side| vec![side])),
                None => Vec::from_iter((condition.is_zero() != holds).then(Vec::new)),
            },
        }
    }

    fn reduce_operands(&self, comparison: &Expr) -> Expr {
        let mut comparison = comparison.clone();
        comparison.for_each_child_mut(|operand| *operand = self.reduce(operand, true));
        comparison
    }

    /// The half-space that a jump waits for. `not x > 2` first holds as the state leaves the
    /// border, so it becomes `x < 2`.
    fn disjunct(&self, side: HalfSpace, holds: bool) -> Option<HalfSpace> {
        let wanted = if holds { side } else { side.opposite() };
        match self.truth(&wanted) {
            Some(true) => Some(wanted),
            _ if !self.touches(&wanted) => None,
            Some(false) if !holds => Some(wanted.with_strictness(true)),
            _ => Some(wanted),
        }
    }
}
