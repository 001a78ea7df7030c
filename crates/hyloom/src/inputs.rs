//! The values that a setting can change without changing what the passes make of the model.

use std::collections::HashMap;

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{
    BinaryOp, ConstantId, DefinitionId, Expr, Input, Items, NaryOp, UnaryOp, Validated,
};

/// Which of the passes that look at values a model has gone through.
#[derive(Clone, Copy)]
pub struct Passes {
    /// A product compares what its files say of the names that they share.
    pub product: bool,
    /// A program's variables are whole unless something gives them a fraction.
    pub typing: bool,
    /// A partition, and mean-time clocks, prove what they can about the signs of rates.
    pub partition: bool,
}

/// The inputs of `model` by name: those that `is_free` passes, and at which the passes did not look.
/// `written` is the model before its partition. Under one, the constants must also keep their signs.
pub fn find(
    model: &Validated,
    written: &Validated,
    passes: Passes,
    is_free: impl Fn(&str) -> bool,
) -> HashMap<String, Input> {
    let read = Reads::of(written, passes);
    let is_read: HashMap<&str, bool> =
        written.constants.entries().map(|(id, constant)| (&*constant.name, read[id])).collect();
    let constants =
        model.constants.entries().map(|(id, constant)| (&constant.name, Input::Constant(id)));
    let constants = constants.filter(|(name, _)| is_read.get(name.as_str()) == Some(&false));
    let has_free_start = !(passes.product || passes.typing || passes.partition);
    let variables = model
        .variables
        .entries()
        .filter(|(_, variable)| has_free_start && variable.owner.is_none());
    let inputs =
        constants.chain(variables.map(|(id, variable)| (&variable.name, Input::Initial(id))));
    inputs.filter(|(name, _)| is_free(name)).map(|(name, input)| (name.clone(), input)).collect()
}

/// How far an expression's value matters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    None,
    Sign,
    Value,
}

struct Reads<'a> {
    model: &'a Validated,
    ranges: Ranges<'a>,
    constants: Items<ConstantId, bool>,
    definitions: Items<DefinitionId, Use>,
    pending: Vec<(&'a Expr, Use)>,
}

impl<'a> Reads<'a> {
    /// For each constant, whether a pass may have looked at more than its sign.
    fn of(model: &'a Validated, passes: Passes) -> Items<ConstantId, bool> {
        let mut reads = Self {
            model,
            ranges: Ranges::new(model),
            constants: model.constants.map(|_| false),
            definitions: model.definitions.map(|_| Use::None),
            pending: Vec::new(),
        };
        reads.add_roots(passes);
        while let Some((expr, used)) = reads.pending.pop() {
            reads.visit(expr, used);
        }
        reads.constants
    }

    fn add_roots(&mut self, Passes { product, typing, partition }: Passes) {
        let (model, mut values) = (self.model, Vec::new());
        for variable in model.variables.iter().filter(|_| product || typing || partition) {
            values.extend(
                [&variable.initial].into_iter().chain(&variable.lower).chain(&variable.upper),
            );
        }
        values.extend(model.constants.iter().filter(|_| product).map(|constant| &constant.value));
        for transition in model.transitions.iter().filter(|_| typing || partition) {
            values.extend(transition.arcs().map(|arc| &arc.weight));
            let assignments = transition.jump().into_iter().flat_map(|jump| &jump.assignments);
            values.extend(assignments.map(|assignment| &assignment.value));
            if let Some(rate) = transition.rate().filter(|_| partition) {
                self.pending.push((rate, Use::Sign));
                values.push(&transition.guard);
            }
        }
        for action in model.actions().filter(|_| partition) {
            action.for_each_expr(&mut |expr| values.push(expr));
        }
        self.pending.extend(values.into_iter().map(|expr| (expr, Use::Value)));
    }

    fn visit(&mut self, expr: &'a Expr, used: Use) {
        let is_positive = |term: &Expr| self.ranges.of(term).low >= 0.0;
        let passed_on = match expr {
            &Expr::Constant(id) => {
                if used == Use::Value && !std::mem::replace(&mut self.constants[id], true) {
                    self.pending.push((&self.model.constants[id].value, used));
                }
                return;
            }
            &Expr::Definition(id) => {
                if self.definitions[id] < used {
                    self.definitions[id] = used;
                    self.pending.push((&self.model.definitions[id].value, used));
                }
                return;
            }
            Expr::Binary(BinaryOp::Power, base, exponent) => {
                return self.pending.extend([(&**base, used), (exponent, Use::Value)]);
            }
            Expr::If(condition, then, otherwise) => {
                return self.pending.extend([
                    (&**condition, Use::Value),
                    (then, used),
                    (otherwise, used),
                ]);
            }
            // The sign of these follows from the signs of their operands.
            Expr::MassAction(_)
            | Expr::Unary(UnaryOp::Negate | UnaryOp::Sqrt | UnaryOp::Abs, _)
            | Expr::Binary(BinaryOp::Divide, ..)
            | Expr::Nary(NaryOp::Product, _) => used,
            Expr::Nary(NaryOp::Sum, terms) if terms.iter().all(is_positive) => used,
            _ => Use::Value,
        };
        expr.for_each_child(|child| self.pending.push((child, passed_on)));
    }
}
