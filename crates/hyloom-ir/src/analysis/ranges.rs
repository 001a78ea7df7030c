//! The values that an expression can take in a model: an abstract interpretation over intervals
//! (Cousot and Cousot 1977).

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Interval;
use crate::rounding::snap;
use crate::{
    ArrayId, Comparison, ConstantId, DefinitionId, Derived, Distribution, Expr, Id, Items, ModeId,
    TableId, Validated, VariableId,
};

/// How many definitions one question with assumptions looks into, and how deeply they may nest.
/// The others count with their general range.
const DEFINITIONS_OPENED: usize = 64;
const DEFINITIONS_NESTED: usize = 16;

/// How many whole values of a variable are tried one by one.
const COUNTS_TRIED: f64 = 32.0;

/// The rounds of [`Ranges::prove_not_negative`], after which it gives up on every candidate.
const ROUNDS: usize = 50;

/// The range of each of a model's items, in every state.
#[derive(Clone, Debug)]
pub struct RangeTable {
    pub variables: Items<VariableId, Interval>,
    /// Whether each variable takes whole values only.
    pub whole: Items<VariableId, bool>,
    /// The range of `in_mode`.
    pub modes: Items<ModeId, Interval>,
    constants: Items<ConstantId, Interval>,
    tables: Items<TableId, Interval>,
    arrays: Items<ArrayId, Interval>,
    definitions: Items<DefinitionId, Interval>,
}

/// Answers questions about ranges, in every state or in those that meet some assumptions.
///
/// To make one takes a pass over the model. To clone one copies only its assumptions.
#[derive(Clone)]
pub struct Ranges<'a> {
    model: &'a Validated,
    table: Arc<RangeTable>,
    assumed: FxHashMap<VariableId, Interval>,
    /// See [`Ranges::with_known`].
    known: Option<&'a Known<'a>>,
}

/// A caller's own answer for some nodes. It is asked before a node's operands are looked at.
type Known<'a> = dyn Fn(&Expr) -> Option<Interval> + 'a;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    NotNegative,
    NotPositive,
    Either,
}

impl<'a> Ranges<'a> {
    /// Each constant has its present value, and each variable its domain.
    pub fn new(model: &'a Validated) -> Self {
        let domains = model.variables.ids().map(|id| model.domain(id)).collect();
        Self::build(model, |id| Interval::point(model.constant(id)), domains)
    }

    /// For conclusions that must hold while the constants vary. `constant` is asked about every
    /// constant, also one that is defined by others. A domain is as wide as its bounds can be.
    pub fn with_constants(model: &'a Validated, constant: impl Fn(ConstantId) -> Interval) -> Self {
        let mut ranges = Self::build(model, constant, model.variables.map(|_| Interval::ALL));
        let domains = model.variables.map(|variable| {
            let [lower, upper] = [&variable.lower, &variable.upper]
                .map(|bound| bound.as_ref().map_or(Interval::ALL, |bound| ranges.of(bound)));
            let end = |end| if variable.whole { snap(end) } else { end };
            Interval::new(end(lower.low), end(upper.high))
        });
        ranges.update(|table| table.variables = domains);
        ranges
    }

    /// For a writer, whose file must stay right when its constants are set. It relies on their signs.
    pub fn for_written_file(model: &'a Validated) -> Self {
        let constants = super::settable::constants(model);
        Self::with_constants(model, |id| constants[id])
    }

    /// The most general form: `known` is asked first about every node of every question, and of the
    /// definitions. Its answer for a variable replaces the domain, and assumptions still narrow it.
    pub fn with_known(model: &'a Validated, known: &'a Known<'a>) -> Self {
        let domains = model.variables.ids().map(|id| known(&id.into()).unwrap_or(model.domain(id)));
        let table =
            RangeTable::new(model, |id| Interval::point(model.constant(id)), domains.collect());
        let mut ranges = Self { known: Some(known), ..Self::from_table(model, table.into()) };
        ranges.update(|_| {});
        ranges
    }

    fn build(
        model: &'a Validated,
        constant: impl Fn(ConstantId) -> Interval,
        variables: Items<VariableId, Interval>,
    ) -> Self {
        let table = RangeTable::new(model, constant, variables);
        let mut ranges = Self::from_table(model, Arc::new(table));
        ranges.update(|_| {});
        ranges
    }

    /// The table alone, for an owner of the model, which cannot also hold a reference to it.
    pub fn into_table(self) -> Arc<RangeTable> {
        self.table
    }

    /// `table` must have been made for this model.
    pub fn from_table(model: &'a Validated, table: Arc<RangeTable>) -> Self {
        Self { model, table, assumed: FxHashMap::default(), known: None }
    }

    /// Changes what holds in every state, and works out the arrays and definitions again. It drops
    /// the assumptions.
    pub fn update(&mut self, edit: impl FnOnce(&mut RangeTable)) {
        self.assumed.clear();
        let (model, table) = (self.model, Arc::make_mut(&mut self.table));
        edit(table);
        table.arrays = model.arrays.map(|array| {
            let elements = array.elements.iter().map(|&id| table.variables[id]);
            elements.reduce(Interval::hull).unwrap_or(Interval::ALL)
        });
        for derived in model.derived() {
            if let Derived::Definition(id) = *derived {
                let range = self.of(&model.definitions[id].value);
                Arc::make_mut(&mut self.table).definitions[id] = range;
            }
        }
    }

    /// Finds the candidates that stay at zero or above, by induction. It supposes that all do, and
    /// drops those that `may_turn_negative` names under that supposition, until it names none.
    pub fn prove_not_negative(
        &mut self,
        candidates: &[VariableId],
        may_turn_negative: impl Fn(&Self) -> Vec<VariableId>,
    ) {
        if candidates.is_empty() {
            return;
        }
        let before = self.table.variables.clone();
        self.update(|table| {
            candidates.iter().for_each(|&id| table.variables[id].low = before[id].low.max(0.0));
        });
        for round in 0..=ROUNDS {
            let mut dropped = may_turn_negative(self);
            dropped.retain(|&id| self.table.variables[id] != before[id]);
            if dropped.is_empty() {
                return;
            }
            let dropped = if round < ROUNDS { &dropped } else { candidates };
            self.update(|table| dropped.iter().for_each(|&id| table.variables[id] = before[id]));
        }
    }

    pub fn is_whole(&self, id: VariableId) -> bool {
        self.table.whole.get(id.index()) == Some(&true)
    }

    pub fn variable(&self, id: VariableId) -> Interval {
        self.assumed.get(&id).copied().unwrap_or_else(|| entry(&self.table.variables, id))
    }

    pub fn of(&self, expr: &Expr) -> Interval {
        if self.assumed.is_empty() {
            return self.in_every_state(expr);
        }
        self.overriding(expr, &|_| None)
    }

    /// The range while one variable stays within `values`.
    pub fn given(&self, expr: &Expr, variable: VariableId, values: Interval) -> Interval {
        self.overriding(expr, &|node| (*node == Expr::Variable(variable)).then_some(values))
    }

    /// The range if `known` is right about the nodes for which it has an answer.
    pub fn overriding(&self, expr: &Expr, known: &Known) -> Interval {
        Question { ranges: self, known, opened: FxHashMap::default() }.range(expr, 0)
    }

    /// Whether a condition surely holds or surely fails.
    pub fn truth(&self, condition: &Expr) -> Option<bool> {
        self.of(condition).truth()
    }

    /// The first branch of an `if` is judged under its condition, as in `if x > 1 then x - 1`.
    pub fn sign(&self, expr: &Expr) -> Sign {
        if let Expr::If(condition, then, otherwise) = expr {
            return match (self.assuming(condition).sign(then), self.sign(otherwise)) {
                (first, second) if first == second || otherwise.is_zero() => first,
                (_, second) if then.is_zero() => second,
                _ => Sign::Either,
            };
        }
        match self.of(expr) {
            range if range.low >= 0.0 => Sign::NotNegative,
            range if range.high <= 0.0 => Sign::NotPositive,
            _ => Sign::Either,
        }
    }

    /// Whether the range of `expr` passes `test` wherever a variable lies within `values`. A few
    /// whole values are tried one by one, since `x * (x - 1)` is zero at 0 and 1 but not between.
    pub fn holds_within(
        &self,
        expr: &Expr,
        (variable, values): (VariableId, Interval),
        test: impl Fn(Interval) -> bool,
    ) -> bool {
        let passes = |values| test(self.given(expr, variable, values));
        let (first, last) = (values.low.ceil(), values.high.floor());
        let at_each_count = || {
            (0..=(last - first) as i32).all(|step| passes(Interval::point(first + f64::from(step))))
        };
        passes(values) || self.is_whole(variable) && last - first < COUNTS_TRIED && at_each_count()
    }

    /// Assumes from now on that a variable stays within `values`.
    pub fn set(&mut self, id: VariableId, values: Interval) {
        self.assumed.insert(id, values);
    }

    pub fn assuming(&self, condition: &Expr) -> Self {
        let mut narrower = self.clone();
        narrower.assume(condition);
        narrower
    }

    /// Narrows each variable that a conjunct of the condition compares with something. A conjunct
    /// that cannot hold is passed over.
    pub fn assume(&mut self, condition: &Expr) {
        for conjunct in condition.conjuncts() {
            if let Expr::Compare(relation, left, right) = conjunct {
                self.narrow(left, *relation, right);
                self.narrow(right, relation.mirrored(), left);
            }
        }
    }

    fn narrow(&mut self, subject: &Expr, relation: Comparison, bound: &Expr) {
        use Comparison::*;
        let &Expr::Variable(id) = subject else { return };
        let (own, bound, is_whole) = (self.variable(id), self.of(bound), self.is_whole(id));
        let (low, high) = match relation {
            Greater if is_whole => (bound.low.floor() + 1.0, own.high),
            Less if is_whole => (own.low, bound.high.ceil() - 1.0),
            Greater | GreaterOrEqual => (bound.low, own.high),
            Less | LessOrEqual => (own.low, bound.high),
            Equal => (bound.low, bound.high),
            NotEqual if is_whole && bound.as_point() == Some(own.low.ceil()) => {
                (own.low.ceil() + 1.0, own.high)
            }
            NotEqual => return,
        };
        if let Some(narrowed) = own.intersection(Interval::new(low, high)) {
            self.set(id, narrowed);
        }
    }

    fn in_every_state(&self, expr: &Expr) -> Interval {
        self.node(expr, &mut |operand| self.in_every_state(operand))
    }

    /// The range of one node in every state, from those of its operands.
    fn node(&self, node: &Expr, of: &mut dyn FnMut(&Expr) -> Interval) -> Interval {
        let table = &self.table;
        match node {
            Expr::Variable(id) => entry(&table.variables, *id),
            _ if let Some(range) = self.known.and_then(|known| known(node)) => range,
            Expr::Constant(id) => entry(&table.constants, *id),
            Expr::Definition(id) => entry(&table.definitions, *id),
            Expr::Element(id, _) => entry(&table.arrays, *id),
            Expr::InMode(id) => table.modes.get(id.index()).copied().unwrap_or(Interval::TRUTH),
            Expr::Lookup(id, argument) => match of(argument).as_point() {
                Some(argument) => Interval::point(self.model.tables[*id].value(argument)),
                None => table.tables[*id],
            },
            // What is assumed about the present says nothing about the past.
            Expr::Delay(value, _) => self.in_every_state(value),
            Expr::Draw(Distribution::Uniform, ends) => {
                ends.iter().map(of).reduce(Interval::hull).unwrap_or(Interval::ALL)
            }
            Expr::Draw(Distribution::Normal, _) => Interval::ALL,
            Expr::Time | Expr::QueueSize(_) | Expr::Draw(..) => Interval::NOT_NEGATIVE,
            _ => node.range_of_operator(of).unwrap_or(Interval::ALL),
        }
    }
}

/// Nothing is known about an item that a pass has added since the table was made.
fn entry<I: Id>(ranges: &Items<I, Interval>, id: I) -> Interval {
    ranges.get(id.index()).copied().unwrap_or(Interval::ALL)
}

impl RangeTable {
    /// Its arrays and definitions are still to be worked out.
    fn new(
        model: &Validated,
        constant: impl Fn(ConstantId) -> Interval,
        variables: Items<VariableId, Interval>,
    ) -> Self {
        Self {
            variables,
            whole: model.variables.map(|variable| variable.whole),
            modes: model.modes.map(|_| Interval::TRUTH),
            constants: model.constants.ids().map(constant).collect(),
            tables: model.tables.map(|table| table.range(Interval::ALL)),
            arrays: Items::default(),
            definitions: model.definitions.map(|_| Interval::ALL),
        }
    }
}

/// One question under assumptions, for which the table's ranges of definitions are too wide.
struct Question<'q> {
    ranges: &'q Ranges<'q>,
    known: &'q Known<'q>,
    opened: FxHashMap<DefinitionId, Interval>,
}

impl Question<'_> {
    fn range(&mut self, node: &Expr, depth: usize) -> Interval {
        let (ranges, model) = (self.ranges, self.ranges.model);
        let may_open = depth < DEFINITIONS_NESTED && self.opened.len() < DEFINITIONS_OPENED;
        match *node {
            _ if let Some(range) = (self.known)(node) => range,
            Expr::Variable(id) => ranges.variable(id),
            Expr::Definition(id) if self.opened.contains_key(&id) => self.opened[&id],
            Expr::Definition(id) if may_open && model.definitions.contains_id(id) => {
                let range = self.range(&model.definitions[id].value, depth + 1);
                self.opened.insert(id, range);
                range
            }
            _ => ranges.node(node, &mut |operand| self.range(operand, depth)),
        }
    }
}
