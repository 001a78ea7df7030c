//! The values that are known before a run, and how each expression varies during one.

use super::order::{Derived, Orders, Start};
use crate::rounding::{snap, whole};
use crate::{Automaton, Expr, Interval, NaryOp, UnaryOp, Validated};

/// How a value can change during a run, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variation {
    Constant,
    /// Only a jump changes it.
    Still,
    /// It changes in steps as time passes, like a comparison on the time.
    Stepwise,
    /// It moves with the time or the flows.
    Moving,
}

impl Validated {
    pub(super) fn analyse(automaton: Automaton, orders: Orders) -> Self {
        let mut model = Self {
            constant_values: automaton.constants.map(|_| f64::NAN),
            initial: automaton.variables.map(|_| f64::NAN),
            initial_definitions: automaton.definitions.map(|_| f64::NAN),
            domains: automaton.variables.map(|_| Interval::ALL),
            variable_variations: automaton.variables.map(|_| Variation::Still),
            definition_variations: automaton.definitions.map(|_| Variation::Still),
            derived: orders.derived,
            automaton,
        };
        model.find_variations();
        orders.start.into_iter().for_each(|item| model.find_start(item));
        model.domains = model.automaton.variables.map(|variable| {
            let value = |bound: &Option<Expr>| {
                let value = model.constant_value(bound.as_ref()?)?;
                Some(if variable.whole { snap(value) } else { value })
            };
            Interval {
                low: value(&variable.lower).unwrap_or(f64::NEG_INFINITY),
                high: value(&variable.upper).unwrap_or(f64::INFINITY),
            }
        });
        model
    }

    fn find_variations(&mut self) {
        for flow in self.automaton.transitions.iter().filter(|it| it.is_flow()) {
            for change in flow.changes() {
                self.variable_variations[change.variable] = Variation::Moving;
            }
        }
        for at in 0..self.derived.len() {
            match self.derived[at] {
                Derived::Definition(id) => {
                    let definition = &self.automaton.definitions[id];
                    let parts = definition.presence.iter().map(|it| self.in_steps(it));
                    self.definition_variations[id] =
                        parts.fold(self.variation(&definition.value), Ord::max);
                }
                Derived::Latch(id) => {
                    let latch = self.automaton.variables[id].latch.iter();
                    self.variable_variations[id] =
                        latch.map(|it| self.variation(it)).fold(Variation::Still, Ord::max);
                }
            }
        }
    }

    fn find_start(&mut self, item: Start) {
        let value = |expr| self.initial_value(expr).unwrap_or(f64::NAN);
        match item {
            Start::Constant(id) => {
                self.constant_values[id] = value(&self.automaton.constants[id].value)
            }
            Start::Definition(id) => {
                self.initial_definitions[id] = value(&self.automaton.definitions[id].value);
            }
            Start::Variable(id) => {
                let variable = &self.automaton.variables[id];
                let start = value(&variable.initial);
                self.initial[id] = whole(start).filter(|_| variable.whole).unwrap_or(start);
            }
        }
    }

    /// The value of an expression that no run can change.
    pub fn constant_value(&self, expr: &Expr) -> Option<f64> {
        match expr {
            Expr::Number(value) => Some(*value),
            _ if self.variation(expr) == Variation::Constant => self.initial_value(expr),
            _ => None,
        }
    }

    /// The value of an expression at time 0, before anything happens. None for a draw and the like.
    pub fn initial_value(&self, expr: &Expr) -> Option<f64> {
        let index = |at: &Expr| whole(self.initial_value(at)?).filter(|&at| at >= 0.0);
        expr.evaluate(&mut |node| match node {
            Expr::Constant(id) => Some(self.constant_values[*id]),
            Expr::Variable(id) => Some(self.initial[*id]),
            Expr::Definition(id) => Some(self.initial_definitions[*id]),
            Expr::Time => Some(0.0),
            Expr::InMode(id) => {
                Some(f64::from(self.components[self.modes[*id].component].initial == *id))
            }
            Expr::Lookup(id, at) => Some(self.tables[*id].value(self.initial_value(at)?)),
            Expr::Delay(value, _) => self.initial_value(value),
            Expr::Element(id, at) => {
                Some(self.initial[*self.arrays[*id].elements.get(index(at)? as usize)?])
            }
            Expr::QueueSize(id) => Some(self.queues[*id].initial.len() as f64),
            Expr::QueueItem(id, at) => {
                self.initial_value(self.queues[*id].initial.get(index(at)? as usize)?)
            }
            _ => None,
        })
    }

    pub fn variation(&self, expr: &Expr) -> Variation {
        use UnaryOp::{Ceil, Floor, Not, Round, Sign};
        let mut operands = Variation::Constant;
        if let Expr::If(condition, then, otherwise) = expr {
            return self
                .in_steps(condition)
                .max(self.variation(then))
                .max(self.variation(otherwise));
        }
        expr.for_each_child(|child| operands = operands.max(self.variation(child)));
        let in_steps = operands.min(Variation::Stepwise);
        match expr {
            Expr::Variable(id) => self.variable_variations[*id],
            Expr::Definition(id) => self.definition_variations[*id],
            Expr::Time | Expr::Fired(_) | Expr::Measure(_) | Expr::Statistic(..) => {
                Variation::Moving
            }
            Expr::Compare(..)
            | Expr::Nary(NaryOp::And | NaryOp::Or, _)
            | Expr::Unary(Not | Sign | Floor | Ceil | Round, _) => in_steps,
            Expr::Lookup(id, _) if self.tables[*id].step => in_steps,
            Expr::Delay(..) if operands == Variation::Constant => operands,
            Expr::Delay(value, _) => self.variation(value).max(Variation::Stepwise),
            Expr::Element(id, _) => {
                let elements = self.arrays[*id].elements.iter();
                elements.map(|&element| self.variable_variations[element]).fold(in_steps, Ord::max)
            }
            Expr::Number(_)
            | Expr::Constant(_)
            | Expr::Unary(..)
            | Expr::Binary(..)
            | Expr::Nary(..)
            | Expr::If(..)
            | Expr::Lookup(..) => operands,
            Expr::QueueItem(..) => in_steps.max(Variation::Still),
            Expr::InMode(_)
            | Expr::MassAction(_)
            | Expr::Draw(..)
            | Expr::QueueSize(_)
            | Expr::Pop(_)
            | Expr::Speed(_)
            | Expr::Change(_) => operands.max(Variation::Still),
        }
    }

    fn in_steps(&self, condition: &Expr) -> Variation {
        self.variation(condition).min(Variation::Stepwise)
    }
}
