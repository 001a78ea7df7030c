//! Which expressions, variables and definitions only ever hold whole numbers.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Automaton, BinaryOp, Distribution, Expr, NaryOp, UnaryOp, VariableId};

impl Expr {
    /// Whether its value is always a whole number.
    ///
    /// `known` is asked first about each node, and overrules the rules here. A name that it has no
    /// answer for may hold a fraction. It is asked about every node whose fraction could show in
    /// the result, and about no other: not about the `x` of `floor(x)` or `x > 1`.
    pub fn is_whole(&self, known: &mut dyn FnMut(&Expr) -> Option<bool>) -> bool {
        use Distribution::{Binomial, Geometric, Poisson};
        use UnaryOp::{Abs, Ceil, Factorial, Floor, Negate, Not, Round, Sign};
        if let Some(is_whole) = known(self) {
            return is_whole;
        }
        let keeps_wholeness = match self {
            Expr::Number(value) => return value.fract() == 0.0,
            Expr::Unary(Ceil | Floor | Not | Round | Sign, _)
            | Expr::Nary(NaryOp::And | NaryOp::Or, _)
            | Expr::Draw(Binomial | Geometric | Poisson, _)
            | Expr::Compare(..)
            | Expr::InMode(_)
            | Expr::QueueSize(_) => return true,
            Expr::If(_, then, otherwise) => {
                return then.is_whole(known) & otherwise.is_whole(known);
            }
            Expr::Delay(value, _) => return value.is_whole(known),
            Expr::Unary(Abs | Factorial | Negate, _)
            | Expr::Binary(BinaryOp::Modulo, ..)
            | Expr::Nary(..) => true,
            Expr::Binary(BinaryOp::Power, _, exponent) => exponent.as_number() >= Some(0.0),
            _ => false,
        };
        let mut is_whole = keeps_wholeness;
        self.for_each_child(|operand| is_whole &= operand.is_whole(known));
        is_whole
    }
}

/// The variables and definitions that may hold a fraction, each as the node that reads it.
pub struct Fractions(FxHashSet<Expr>);

impl Fractions {
    /// Every fraction that a run may come to hold: from a start, a flow, a jump or a latch.
    ///
    /// `decided` may say of a variable that it is whole, or is not, whatever happens to it.
    /// `value` gives the value of an expression of constants that the caller relies on.
    pub fn possible(
        model: &Automaton,
        decided: impl Fn(VariableId) -> Option<bool>,
        value: impl Fn(&Expr) -> Option<f64>,
    ) -> Self {
        let mut graph = Copies::of(model, &value);
        for (id, variable) in model.variables.entries() {
            graph.add(id.into(), &variable.initial, &value);
        }
        let flowing = model.flowing_variables();
        let real = model.variables.ids().filter(|&id| flowing[id] || decided(id) == Some(false));
        let mut sources = std::mem::take(&mut graph.fractional);
        sources.extend(real.map(Expr::from));
        graph.spread(sources, |id| decided(id) == Some(true))
    }

    /// These variables, and all that a jump, a latch or a definition copies their fractions into.
    pub fn spread_from(model: &Automaton, sources: impl Iterator<Item = VariableId>) -> Self {
        Copies::of(model, &|_| None).spread(sources.map(Expr::from).collect(), |_| false)
    }

    pub fn contains(&self, id: VariableId) -> bool {
        self.0.contains(&id.into())
    }

    /// Whether one of these fractions can show in the value of an expression.
    pub fn show_in(&self, expr: &Expr) -> bool {
        let mut found = false;
        expr.is_whole(&mut |node| {
            found |=
                matches!(node, Expr::Variable(_) | Expr::Definition(_)) && self.0.contains(node);
            None
        });
        found
    }
}

/// Which variables and definitions are computed from which others without rounding.
#[derive(Default)]
struct Copies {
    readers: FxHashMap<Expr, Vec<Expr>>,
    /// Those that may get a fraction even if all that they read is whole.
    fractional: Vec<Expr>,
}

impl Copies {
    fn of(model: &Automaton, value: &dyn Fn(&Expr) -> Option<f64>) -> Self {
        let mut graph = Self::default();
        for (id, definition) in model.definitions.entries() {
            graph.add(Expr::Definition(id), &definition.value, value);
        }
        model.for_each_update(&mut |id, update, _| graph.add(id.into(), update, value));
        graph
    }

    fn add(&mut self, reader: Expr, expr: &Expr, value: &dyn Fn(&Expr) -> Option<f64>) {
        if !self.link(&reader, expr, value) {
            self.fractional.push(reader);
        }
    }

    /// Notes what `expr` reads, and returns whether it is whole if all of that is.
    fn link(&mut self, reader: &Expr, expr: &Expr, value: &dyn Fn(&Expr) -> Option<f64>) -> bool {
        let is_whole = |number| crate::rounding::whole(number).is_some();
        expr.is_whole(&mut |node| match node {
            Expr::Variable(_) | Expr::Definition(_) => {
                self.readers.entry(node.clone()).or_default().push(reader.clone());
                Some(true)
            }
            _ if let Some(number) = value(node) => Some(is_whole(number)),
            Expr::Binary(BinaryOp::Power, base, exponent) => {
                let exponent = value(exponent)?;
                Some(self.link(reader, base, value) && exponent >= 0.0 && is_whole(exponent))
            }
            _ => None,
        })
    }

    fn spread(
        mut self,
        mut pending: Vec<Expr>,
        stays_whole: impl Fn(VariableId) -> bool,
    ) -> Fractions {
        let mut reached = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if !matches!(node, Expr::Variable(id) if stays_whole(id)) {
                pending.extend(self.readers.remove(&node).unwrap_or_default());
                reached.insert(node);
            }
        }
        Fractions(reached)
    }
}
