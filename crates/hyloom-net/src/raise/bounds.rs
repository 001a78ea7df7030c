//! What can be proved about signs. A failed proof costs a second place or a condition, never a
//! wrong result.

use hyloom_ir::{
    Comparison, DefinitionId, Derived, Distribution, Expr, Interval, Items, Kind, Speed,
    Transition, Validated, VariableId,
};

use super::effects::{Effect, effects};
use super::wholeness::whole_variables;

const FROM_ZERO: Interval = Interval { low: 0.0, high: f64::INFINITY };

/// Rounds of withdrawing the hope that a variable stays non-negative, after which all is withdrawn.
const ROUNDS: usize = 50;
/// Definitions that one question looks into. The others count with their whole range.
const DEFINITIONS_OPENED: usize = 32;
/// Whole values that are tried one by one, since `x * (x - 1)` is zero at 0 and 1 but not between.
const POINTS: f64 = 16.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    NotNegative,
    NotPositive,
    Either,
}

/// Narrower ranges for some variables. Of two for one variable, the later counts.
pub type Assumptions = Vec<(VariableId, Interval)>;

pub struct Bounds<'a> {
    model: &'a Validated,
    pub whole: Items<VariableId, bool>,
    variables: Items<VariableId, Interval>,
    definitions: Items<DefinitionId, Interval>,
}

impl<'a> Bounds<'a> {
    /// Hopes that each variable without a lower bound stays at or above zero, and gives that up for
    /// those that some transition could take below it, until the rest support one another.
    pub fn new(model: &'a Validated) -> Self {
        let is_open = |id: &VariableId| model.domain(*id).low == f64::NEG_INFINITY;
        let mut bounds = Self {
            model,
            whole: whole_variables(model),
            variables: model.variables.ids().map(|id| model.domain(id)).collect(),
            definitions: model.definitions.map(|_| Interval::ALL),
        };
        let open: Vec<_> = model.variables.ids().filter(is_open).collect();
        open.iter()
            .filter(|&&id| model.initial(id) >= 0.0)
            .for_each(|&id| bounds.variables[id].low = 0.0);
        for round in 0.. {
            bounds.update_definitions();
            let transitions = model.transitions.iter().filter(|_| !open.is_empty());
            let broken: Vec<_> = transitions.flat_map(|it| bounds.may_turn_negative(it)).collect();
            if broken.is_empty() {
                break;
            }
            let withdrawn = if round < ROUNDS { &broken } else { &open };
            withdrawn.iter().for_each(|&id| bounds.variables[id] = model.domain(id));
        }
        bounds
    }

    /// Whether a variable has no lower bound, yet never goes below zero.
    pub fn stays_positive(&self, id: VariableId) -> bool {
        self.model.domain(id).low == f64::NEG_INFINITY && self.variables[id].low >= 0.0
    }

    fn update_definitions(&mut self) {
        for item in self.model.derived() {
            if let Derived::Definition(id) = *item {
                self.definitions[id] = self.range(&self.model.definitions[id].value, &[]);
            }
        }
    }

    pub fn range(&self, expr: &Expr, assumed: &[(VariableId, Interval)]) -> Interval {
        self.range_within(
            expr,
            assumed,
            &mut if assumed.is_empty() { 0 } else { DEFINITIONS_OPENED },
        )
    }

    fn range_within(
        &self,
        expr: &Expr,
        assumed: &[(VariableId, Interval)],
        budget: &mut usize,
    ) -> Interval {
        expr.range(&mut |node| match node {
            Expr::Constant(id) => Interval::point(self.model.constant(*id)),
            Expr::Variable(id) => self.variable(*id, assumed),
            Expr::Definition(id) if *budget > 0 => {
                *budget -= 1;
                self.range_within(&self.model.definitions[*id].value, assumed, budget)
            }
            Expr::Definition(id) => self.definitions[*id],
            Expr::InMode(_) => Interval::new(0.0, 1.0),
            Expr::Delay(value, _) => self.range(value, &[]),
            Expr::Lookup(id, _) => {
                let values = || self.model.tables[*id].points.iter().map(|point| point.1);
                Interval::new(values().fold(f64::NAN, f64::min), values().fold(f64::NAN, f64::max))
            }
            Expr::Draw(Distribution::Uniform, ends) => {
                let [a, b] = [0, 1].map(|at| self.range_within(&ends[at], assumed, budget));
                Interval::new(a.low.min(b.low), a.high.max(b.high))
            }
            Expr::Draw(Distribution::Normal, _) => Interval::ALL,
            Expr::Time | Expr::Draw(..) => FROM_ZERO,
            _ => Interval::ALL,
        })
    }

    fn variable(&self, id: VariableId, assumed: &[(VariableId, Interval)]) -> Interval {
        assumed.iter().rfind(|it| it.0 == id).map_or(self.variables[id], |it| it.1)
    }

    pub fn sign(&self, expr: &Expr, assumed: &[(VariableId, Interval)]) -> Sign {
        if let Expr::If(condition, then, otherwise) = expr {
            let mut inside = assumed.to_vec();
            self.assume(condition, &mut inside);
            return match (self.sign(then, &inside), self.sign(otherwise, assumed)) {
                (first, second) if first == second || otherwise.is_zero() => first,
                (_, second) if then.is_zero() => second,
                _ => Sign::Either,
            };
        }
        match self.range(expr, assumed) {
            range if range.low >= 0.0 => Sign::NotNegative,
            range if range.high <= 0.0 => Sign::NotPositive,
            _ => Sign::Either,
        }
    }

    /// What holds whenever a transition runs, as far as its guard says.
    pub fn given(&self, transition: &Transition) -> Assumptions {
        let mut assumed = Vec::new();
        self.assume(&transition.guard, &mut assumed);
        assumed
    }

    fn assume(&self, condition: &Expr, assumed: &mut Assumptions) {
        /// Keeps the list short, since it is searched from end to end.
        const CONJUNCTS: usize = 64;
        for part in condition.conjuncts().into_iter().take(CONJUNCTS) {
            let Expr::Compare(comparison, left, right) = part else { continue };
            for (comparison, side, other) in
                [(*comparison, left, right), (comparison.mirrored(), right, left)]
            {
                if let Expr::Variable(id) = **side {
                    let narrowed =
                        self.narrowed(id, comparison, self.range(other, assumed), assumed);
                    assumed.extend((narrowed.low <= narrowed.high).then_some((id, narrowed)));
                }
            }
        }
    }

    fn narrowed(
        &self,
        id: VariableId,
        comparison: Comparison,
        other: Interval,
        assumed: &Assumptions,
    ) -> Interval {
        let (own, whole) = (self.variable(id, assumed), self.whole[id]);
        let (low, high) = match comparison {
            Comparison::Greater if whole => (other.low.floor() + 1.0, own.high),
            Comparison::Less if whole => (own.low, other.high.ceil() - 1.0),
            Comparison::Greater | Comparison::GreaterOrEqual => (other.low, own.high),
            Comparison::Less | Comparison::LessOrEqual => (own.low, other.high),
            Comparison::Equal => (other.low, other.high),
            Comparison::NotEqual if whole && other.as_point() == Some(own.low) => {
                (own.low + 1.0, own.high)
            }
            Comparison::NotEqual => (own.low, own.high),
        };
        Interval::new(own.low.max(low), own.high.min(high))
    }

    /// The variables that are hoped to stay non-negative, and that this transition may not keep so.
    fn may_turn_negative(&self, transition: &Transition) -> Vec<VariableId> {
        let given = self.given(transition);
        let effects =
            effects(self.model, transition).into_iter().filter(|it| self.stays_positive(it.0));
        let is_safe = |id, effect: &Effect| match effect {
            Effect::Reset => true,
            Effect::Set(value) => self.sign(value, &given) == Sign::NotNegative,
            Effect::Add(change) if transition.is_flow() => {
                self.flow_is_safe(transition, id, change)
            }
            Effect::Add(change) => self.step_is_safe(transition, id, change, &given),
        };
        effects.filter(|(id, effect)| !is_safe(*id, effect)).map(|it| it.0).collect()
    }

    fn flow_is_safe(&self, flow: &Transition, id: VariableId, change: &Expr) -> bool {
        let at_zero = [(id, Interval::point(0.0))];
        self.range(&flow.guard, &at_zero).as_point() == Some(0.0)
            || self.range(&(change.clone() * top_speed(flow)), &at_zero).low >= 0.0
    }

    fn step_is_safe(
        &self,
        jump: &Transition,
        id: VariableId,
        change: &Expr,
        given: &Assumptions,
    ) -> bool {
        let (own, taken) = (self.variable(id, given), -self.range(change, given).low);
        let after = hyloom_syntax::simplify(Expr::Variable(id) + change.clone());
        if own.low >= taken || self.sign(&after, given) == Sign::NotNegative {
            return true;
        }
        let Some(rate) = jump.expanded_rate() else { return false };
        let vanishes =
            |region| self.range(&rate, &[given.as_slice(), &[(id, region)]].concat()).high <= 0.0;
        if self.whole[id] && taken <= POINTS {
            (0..taken.ceil() as u32).all(|count| vanishes(Interval::point(count.into())))
        } else {
            vanishes(Interval::new(own.low, taken))
        }
    }
}

/// A flow's rate, or the top of its range.
pub fn top_speed(flow: &Transition) -> Expr {
    match &flow.kind {
        Kind::Flow(Speed::Range(_, high)) => high.clone(),
        _ => flow.expanded_rate().unwrap_or(Expr::ZERO),
    }
}
