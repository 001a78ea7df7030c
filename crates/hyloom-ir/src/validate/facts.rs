//! The values that are known before a run, and how each expression varies during one.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::order::{Derived, Orders, Start};
use crate::rounding::{snap, whole};
use crate::{
    Automaton, ConstantId, DefinitionId, Expr, Interval, Items, NaryOp, UnaryOp, Validated,
    VariableId,
};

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

/// What validation learns from a model's structure. It holds for any values of the constants.
#[derive(Clone, Debug)]
pub(super) struct Facts {
    variables: Items<VariableId, Variation>,
    definitions: Items<DefinitionId, Variation>,
    start: Vec<Start>,
    pub derived: Vec<Derived>,
}

/// The numbers that a model has before a run: all that a setting changes, unless it is structural.
#[derive(Clone, Debug)]
pub(super) struct Values {
    pub constants: Items<ConstantId, f64>,
    pub initial: Items<VariableId, f64>,
    pub initial_definitions: Items<DefinitionId, f64>,
    pub domains: Items<VariableId, Interval>,
}

/// A number that a setting can replace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Input {
    Constant(ConstantId),
    Initial(VariableId),
}

impl Validated {
    pub(super) fn analyse(automaton: Automaton, Orders { start, derived }: Orders) -> Self {
        let facts = Facts {
            variables: automaton.variables.map(|_| Variation::Still),
            definitions: automaton.definitions.map(|_| Variation::Still),
            start,
            derived,
        };
        let values = Values {
            constants: automaton.constants.map(|_| f64::NAN),
            initial: automaton.variables.map(|_| f64::NAN),
            initial_definitions: automaton.definitions.map(|_| f64::NAN),
            domains: automaton.variables.map(|_| Interval::ALL),
        };
        let mut model = Self { automaton: Arc::new(automaton), facts: Arc::new(facts), values };
        model.find_variations();
        model.find_values(&[]);
        model
    }

    fn find_variations(&mut self) {
        let facts = Arc::make_mut(&mut self.facts);
        for flow in self.automaton.transitions.iter().filter(|flow| flow.is_flow()) {
            for change in flow.changes() {
                facts.variables[change.variable] = Variation::Moving;
            }
        }
        for at in 0..self.facts.derived.len() {
            match self.facts.derived[at] {
                Derived::Definition(id) => {
                    let definition = &self.automaton.definitions[id];
                    let presence = definition.presence.iter().map(|test| self.in_steps(test));
                    let variation = presence.fold(self.variation(&definition.value), Ord::max);
                    Arc::make_mut(&mut self.facts).definitions[id] = variation;
                }
                Derived::Latch(id) => {
                    let latch = self.automaton.variables[id].latch.iter();
                    let variation =
                        latch.map(|expr| self.variation(expr)).fold(Variation::Still, Ord::max);
                    Arc::make_mut(&mut self.facts).variables[id] = variation;
                }
            }
        }
    }

    /// Evaluates the constants, the initial state and the domains, but for the given inputs.
    pub(super) fn find_values(&mut self, inputs: &[(Input, f64)]) {
        let value = |model: &Self, input: Input, expr: &Expr| {
            let given = inputs.iter().rfind(|(other, _)| *other == input).map(|&(_, value)| value);
            given.or_else(|| model.initial_value(expr)).unwrap_or(f64::NAN)
        };
        for at in 0..self.facts.start.len() {
            match self.facts.start[at] {
                Start::Constant(id) => {
                    self.values.constants[id] =
                        value(self, Input::Constant(id), &self.constants[id].value);
                }
                Start::Definition(id) => {
                    self.values.initial_definitions[id] =
                        self.initial_value(&self.definitions[id].value).unwrap_or(f64::NAN);
                }
                Start::Variable(id) => {
                    let variable = &self.variables[id];
                    let start = value(self, Input::Initial(id), &variable.initial);
                    self.values.initial[id] =
                        whole(start).filter(|_| variable.whole).unwrap_or(start);
                }
            }
        }
        for id in self.variables.ids() {
            let variable = &self.variables[id];
            let bound = |bound: &Option<Expr>| {
                let value = self.constant_value(bound.as_ref()?)?;
                Some(if variable.whole { snap(value) } else { value })
            };
            self.values.domains[id] = Interval {
                low: bound(&variable.lower).unwrap_or(f64::NEG_INFINITY),
                high: bound(&variable.upper).unwrap_or(f64::INFINITY),
            };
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
        let value = |expr: &Expr| self.initial_value(expr);
        let index = |at: &Expr| whole(value(at)?).filter(|&at| at >= 0.0);
        expr.evaluate(&mut |node| match node {
            Expr::Constant(id) => Some(self.values.constants[*id]),
            Expr::Variable(id) => Some(self.values.initial[*id]),
            Expr::Definition(id) => Some(self.values.initial_definitions[*id]),
            Expr::Time => Some(0.0),
            Expr::InMode(id) => {
                Some(f64::from(self.components[self.modes[*id].component].initial == *id))
            }
            Expr::Lookup(id, at) => Some(self.tables[*id].value(value(at)?)),
            Expr::Delay(source, _) => value(source),
            Expr::Element(id, at) => {
                Some(self.values.initial[*self.arrays[*id].elements.get(index(at)? as usize)?])
            }
            Expr::QueueSize(id) => Some(self.queues[*id].initial.len() as f64),
            Expr::QueueItem(id, at) => value(self.queues[*id].initial.get(index(at)? as usize)?),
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
            Expr::Variable(id) => self.facts.variables[*id],
            Expr::Definition(id) => self.facts.definitions[*id],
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
                elements.map(|&element| self.facts.variables[element]).fold(in_steps, Ord::max)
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
