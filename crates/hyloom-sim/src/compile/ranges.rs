//! What the range analysis may know about constants: their signs, so that the code which it shapes
//! serves other values too.

use std::cell::RefCell;

use hyloom_ir::{ConstantId, DefinitionId, Derived, Expr, Interval, Items, Validated, Variation};
use rustc_hash::FxHashSet;

use super::lowerer::{Lowerer, Reading};
use crate::graph::Op;

pub struct Signs<'a> {
    model: &'a Validated,
    volatile_constants: Items<ConstantId, bool>,
    volatile_definitions: Items<DefinitionId, bool>,
    /// The constant expressions whose signs have been given out, in that order and as a set.
    read: RefCell<(Vec<Expr>, FxHashSet<Expr>)>,
}

/// All the numbers that share a number's [`Op::Class`].
fn class_of(value: f64) -> Interval {
    match Op::Class.apply(value, 0.0, 0.0) {
        1.0 => Interval::new(f64::MIN_POSITIVE, f64::MAX),
        -1.0 => Interval::new(f64::MIN, -f64::MIN_POSITIVE),
        class => Interval::point(class),
    }
}

pub fn reads_constants(expr: &Expr) -> bool {
    expr.any(|node| matches!(node, Expr::Constant(_) | Expr::Definition(_)))
}

impl<'a> Signs<'a> {
    pub fn new(model: &'a Validated, volatile: &[ConstantId]) -> Self {
        let mut signs = Self {
            model,
            volatile_constants: model.constants.map(|_| false),
            volatile_definitions: model.definitions.map(|_| false),
            read: RefCell::default(),
        };
        volatile.iter().for_each(|&id| signs.volatile_constants[id] = true);
        for &item in model.derived().iter().filter(|_| !volatile.is_empty()) {
            if let Derived::Definition(id) = item {
                signs.volatile_definitions[id] = signs.is_volatile(&model.definitions[id].value);
            }
        }
        signs
    }

    fn is_volatile(&self, expr: &Expr) -> bool {
        expr.any(|node| match *node {
            Expr::Constant(id) => self.volatile_constants[id],
            Expr::Definition(id) => self.volatile_definitions[id],
            _ => false,
        })
    }

    /// The range of a node that reads constants and nothing else, and the domain of a variable whose
    /// upper bound does. A whole expression such as `1 - p` has one sign, which says more than p's.
    pub fn range(&self, node: &Expr) -> Option<Interval> {
        match *node {
            Expr::Variable(id) => {
                let upper = self.model.variables.get(hyloom_ir::Id::index(id))?.upper.as_ref()?;
                let domain = self.model.domain(id);
                reads_constants(upper)
                    .then(|| Interval::new(domain.low, self.sign(upper, domain.high).high))
            }
            _ if !self.is_parameter(node) => None,
            _ if self.is_volatile(node) => Some(Interval::ALL),
            _ => Some(self.sign(node, self.model.initial_value(node)?)),
        }
    }

    fn is_parameter(&self, node: &Expr) -> bool {
        // A script's temporaries are no variables of the model, which could not tell their variation.
        !node.any(|inner| matches!(inner, Expr::Variable(_) | Expr::Lookup(..)))
            && reads_constants(node)
            && self.model.variation(node) == Variation::Constant
    }

    fn sign(&self, expr: &Expr, value: f64) -> Interval {
        let (list, set) = &mut *self.read.borrow_mut();
        if !set.contains(expr) {
            set.insert(expr.clone());
            list.push(expr.clone());
        }
        class_of(value)
    }

    /// Makes the code assume the signs that the analysis has read.
    pub fn pin_those_read(&self, lower: &mut Lowerer) {
        while let Some(expr) = { self.read.borrow_mut().0.pop() } {
            let value = lower.value(&expr, Reading::Direct);
            let class = lower.graph.unary(Op::Class, value);
            lower.pin(class);
        }
    }
}
