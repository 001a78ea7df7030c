//! What an expression's value can be, given the domains and some conditions.

use hyloom_ir::{Comparison, DefinitionId, Expr, Interval, NaryOp, Validated, VariableId};
use rustc_hash::FxHashMap;

/// Constants count with their present values.
#[derive(Clone)]
pub struct Ranges<'a> {
    model: &'a Validated,
    narrowed: FxHashMap<VariableId, Interval>,
}

impl<'a> Ranges<'a> {
    pub fn new(model: &'a Validated) -> Self {
        Self { model, narrowed: FxHashMap::default() }
    }

    pub fn set(&mut self, id: VariableId, range: Interval) {
        self.narrowed.insert(id, range);
    }

    pub fn with(&self, id: VariableId, value: f64) -> Self {
        let mut ranges = self.clone();
        ranges.set(id, Interval::point(value));
        ranges
    }

    pub fn of(&self, expr: &Expr) -> Interval {
        self.within(expr, &mut FxHashMap::default(), 0)
    }

    fn within(
        &self,
        expr: &Expr,
        known: &mut FxHashMap<DefinitionId, Interval>,
        depth: usize,
    ) -> Interval {
        const DEEPEST_DEFINITION: usize = 16;
        expr.range(&mut |node| match *node {
            Expr::Constant(id) => Interval::point(self.model.constant(id)),
            Expr::Variable(id) => {
                self.narrowed.get(&id).copied().unwrap_or_else(|| self.model.domain(id))
            }
            Expr::Time => Interval::new(0.0, f64::INFINITY),
            Expr::Definition(id) if depth < DEEPEST_DEFINITION => {
                known.get(&id).copied().unwrap_or_else(|| {
                    let range = self.within(&self.model.definitions[id].value, known, depth + 1);
                    *known.entry(id).or_insert(range)
                })
            }
            _ => Interval::ALL,
        })
    }

    /// Whether a condition surely holds or surely fails.
    pub fn truth(&self, condition: &Expr) -> Option<bool> {
        let range = self.of(condition);
        if range.contains(0.0) { range.as_point().map(|_| false) } else { Some(true) }
    }

    /// Narrows the variables that a condition compares with something. Ranges stay closed.
    pub fn assume(&mut self, condition: &Expr) {
        match condition {
            Expr::Nary(NaryOp::And, parts) => parts.iter().for_each(|part| self.assume(part)),
            Expr::Compare(relation, left, right) => {
                self.narrow(left, *relation, right);
                self.narrow(right, relation.mirrored(), left);
            }
            _ => {}
        }
    }

    fn narrow(&mut self, subject: &Expr, relation: Comparison, bound: &Expr) {
        use Comparison::*;
        let &Expr::Variable(id) = subject else { return };
        let (mut range, bound, is_whole) =
            (self.of(subject), self.of(bound), self.model.variables[id].whole);
        match relation {
            Less if is_whole => range.high = range.high.min(bound.high.ceil() - 1.0),
            Greater if is_whole => range.low = range.low.max(bound.low.floor() + 1.0),
            Less | LessOrEqual => range.high = range.high.min(bound.high),
            Greater | GreaterOrEqual => range.low = range.low.max(bound.low),
            Equal => range = Interval::new(range.low.max(bound.low), range.high.min(bound.high)),
            NotEqual => {}
        }
        if range.low <= range.high {
            self.set(id, range);
        }
    }
}

/// The comparison that holds just where this one fails.
pub fn negated(relation: Comparison) -> Comparison {
    use Comparison::*;
    match relation {
        Less => GreaterOrEqual,
        LessOrEqual => Greater,
        Equal => NotEqual,
        NotEqual => Equal,
        GreaterOrEqual => Less,
        Greater => LessOrEqual,
    }
}
