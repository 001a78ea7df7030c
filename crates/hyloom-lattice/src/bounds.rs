//! Proofs that a rate is not negative, or is zero wherever a condition fails. A proof that fails
//! only costs a clamp or a guard.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{
    BinaryOp, Comparison, Expr, Interval, MeasureId, NaryOp, Transition, UnaryOp, Validated,
    VariableId,
};

/// Stands for the part of a rate that an assumption is about. No rate can read a measure.
const ASSUMED: Expr = Expr::Measure(MeasureId(u32::MAX));

/// How many whole values are tried one by one, where their interval proves nothing.
const POINTS: f64 = 16.0;

/// How many definitions are written out in one expression, which keeps it shallow and small.
const INLINED: usize = 24;

/// The values that each variable of a model can take.
pub struct Bounds<'a> {
    model: &'a Validated,
    ranges: Ranges<'a>,
}

/// Whether a proof may use that a variable is whole.
#[derive(Clone, Copy, PartialEq)]
pub enum Over {
    Reals,
    WholeNumbers,
}

impl<'a> Bounds<'a> {
    /// The domains, and zero below each population. That is a variable without a lower bound, such
    /// as an SBML species, that nothing but a reaction takes from.
    pub fn new(model: &'a Validated) -> Self {
        let may_be_population = |id: &VariableId| {
            let variable = &model.variables[*id];
            variable.lower.is_none() && variable.latch.is_none() && model.initial(*id) >= 0.0
        };
        let candidates: Vec<_> = model.variables.ids().filter(may_be_population).collect();
        let mut ranges = Ranges::new(model);
        ranges.prove_not_negative(&candidates, |ranges| may_turn_negative(model, ranges));
        Self { model, ranges }
    }

    pub fn variable(&self, id: VariableId) -> Interval {
        self.ranges.variable(id)
    }

    /// A transition's rate with its definitions written out, and mass action as a flow has it.
    pub fn rate(&self, transition: &Transition) -> Expr {
        let mut rate = transition.rate().cloned().unwrap_or(Expr::ZERO);
        rate.rewrite(&mut |node| {
            if let Expr::MassAction(constant) = node {
                let inputs = transition.inputs.iter();
                let powers = inputs.map(|arc| Expr::Variable(arc.variable).pow(arc.weight.clone()));
                *node = powers.fold((**constant).clone(), |product, power| product * power);
            }
        });
        self.inlined(rate)
    }

    pub fn inlined(&self, mut expr: Expr) -> Expr {
        fn inline(model: &Validated, expr: &mut Expr, left: &mut usize, depth: usize) {
            while let Expr::Definition(id) = *expr {
                if *left == 0 || depth > hyloom_ir::limits::NESTING {
                    return;
                }
                *left -= 1;
                *expr = model.definitions[id].value.clone();
            }
            expr.for_each_child_mut(|child| inline(model, child, left, depth + 1));
        }
        inline(self.model, &mut expr, &mut { INLINED }, 0);
        expr
    }

    pub fn range(&self, expr: &Expr) -> Interval {
        self.ranges.of(expr)
    }

    fn range_assuming(&self, expr: &Expr, assumed: Interval) -> Interval {
        self.ranges.overriding(expr, &|node| (*node == ASSUMED).then_some(assumed))
    }

    /// Whether `test` passes for the range of `expr` while `part` of it lies in `region`.
    fn holds_where(
        &self,
        expr: &Expr,
        (part, region): (&Expr, Interval),
        over: Over,
        test: fn(Interval) -> bool,
    ) -> bool {
        let own = self.range(part);
        let (low, high) = (region.low.max(own.low), region.high.min(own.high));
        let mut expr = expr.clone();
        expr.rewrite(&mut |node| {
            if node == part {
                *node = ASSUMED;
            }
        });
        let passes = |assumed| test(self.range_of_ratios(expr.clone(), assumed));
        if low > high || passes(Interval::new(low, high)) {
            return true;
        }
        let last = high.min(low + POINTS);
        over == Over::WholeNumbers
            && low.is_finite()
            && (0..=(last - low.ceil()) as i32)
                .all(|n| passes(Interval::point(low.ceil() + f64::from(n))))
            && (last == high || passes(Interval::new(last.floor() + 1.0, high)))
    }

    /// Takes a ratio as zero where its numerator is, though its denominator may be zero too.
    fn range_of_ratios(&self, mut expr: Expr, assumed: Interval) -> Interval {
        expr.rewrite(&mut |node| {
            if let Expr::Binary(BinaryOp::Divide, top, _) = node
                && self.range_assuming(top, assumed).as_point() == Some(0.0)
            {
                *node = Expr::ZERO;
            }
        });
        self.range_assuming(&expr, assumed)
    }

    /// Whether `rate` is zero or less while a variable lies in `region`.
    pub fn vanishes_in(&self, rate: &Expr, id: VariableId, region: Interval, over: Over) -> bool {
        self.holds_where(rate, (&Expr::Variable(id), region), over, |range| range.high <= 0.0)
    }

    /// Whether `rate` is never negative while these variables are whole, as `x * (x - 1)` is not.
    pub fn is_hazard(&self, rate: &Expr, whole: impl IntoIterator<Item = VariableId>) -> bool {
        let test = |range: Interval| range.low >= 0.0;
        let by_cases = |id| {
            self.holds_where(rate, (&Expr::Variable(id), Interval::ALL), Over::WholeNumbers, test)
        };
        test(self.range(rate)) || whole.into_iter().take(POINTS as usize).any(by_cases)
    }

    /// Whether `rate` is zero or less wherever `condition` does not come out as `wanted`.
    pub fn vanishes_unless(&self, rate: &Expr, condition: &Expr, wanted: bool, over: Over) -> bool {
        let recurse = |part| self.vanishes_unless(rate, part, wanted, over);
        match condition {
            _ if self.range(condition).as_point().is_some_and(|value| (value != 0.0) == wanted) => {
                true
            }
            Expr::Unary(UnaryOp::Not, inner) => self.vanishes_unless(rate, inner, !wanted, over),
            Expr::Nary(op @ (NaryOp::And | NaryOp::Or), parts) => {
                let needs_all = (*op == NaryOp::And) == wanted;
                if needs_all { parts.iter().all(recurse) } else { parts.iter().any(recurse) }
            }
            Expr::Compare(comparison, left, right) => {
                let failing = [(-1.0, 0.0), (0.0, 0.0), (1.0, 0.0)]
                    .map(|(a, b)| comparison.holds(a, b) != wanted);
                let mirrored = [failing[2], failing[1], failing[0]];
                self.vanishes_beside(rate, left, right, failing, over)
                    || self.vanishes_beside(rate, right, left, mirrored, over)
            }
            _ => {
                let as_comparison = condition.clone().compare(Comparison::NotEqual, Expr::ZERO);
                self.vanishes_unless(rate, &as_comparison, wanted, over)
            }
        }
    }

    /// Whether `rate` vanishes where `left` is below, at and above `right`, as far as `sides` asks.
    fn vanishes_beside(
        &self,
        rate: &Expr,
        left: &Expr,
        right: &Expr,
        [below, at, above]: [bool; 3],
        over: Over,
    ) -> bool {
        let is_whole = matches!(left, Expr::Variable(id) if self.model.variables[*id].whole);
        let over = if is_whole { over } else { Over::Reals };
        let vanishes = |part: &Expr, edge: f64, over| {
            let (under, past) = match over {
                Over::WholeNumbers => (edge.ceil() - 1.0, edge.floor() + 1.0),
                Over::Reals => (edge, edge),
            };
            let regions = [
                (below, Interval::new(f64::NEG_INFINITY, under)),
                (at, Interval::point(edge)),
                (above, Interval::new(past, f64::INFINITY)),
            ];
            let mut asked = regions.into_iter().filter(|region| region.0);
            asked.all(|(_, region)| {
                self.holds_where(rate, (part, region), over, |range| range.high <= 0.0)
            })
        };
        self.range(right).as_point().is_some_and(|edge| vanishes(left, edge, over))
            || vanishes(&(left.clone() - right.clone()), 0.0, Over::Reals)
    }

    /// `rate`, or zero where it is negative. `proof` is the form of it that is analysed.
    pub fn clamped(&self, rate: Expr, proof: &Expr) -> Expr {
        if self.range(proof).low >= 0.0 { rate } else { rate.positive_part() }
    }
}

/// The variables that something other than a reaction may take below zero.
fn may_turn_negative(model: &Validated, ranges: &Ranges) -> Vec<VariableId> {
    let mut found = Vec::new();
    let mut check = |id, value: &Expr| found.extend((ranges.of(value).low < 0.0).then_some(id));
    for transition in &model.transitions {
        if let Some(jump) = transition.jump() {
            transition.changes().iter().for_each(|change| check(change.variable, &change.weight));
            for assignment in &jump.assignments {
                check(assignment.variable, &assignment.value);
            }
        } else if transition.is_equation() {
            let rate = transition.expanded_rate().unwrap_or(Expr::ONE);
            for change in transition.changes() {
                check(change.variable, &(change.weight * rate.clone()));
            }
        }
    }
    model.actions().for_each(|action| action.for_each_assignment(model, &mut check));
    found
}
