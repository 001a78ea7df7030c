//! JANI's typed expressions, and the declarations that they name.

use hyloom_ir::rounding::whole;
use hyloom_ir::{
    BinaryOp, Comparison, Constant, ConstantId, Diagnostic, Expr, Items, NaryOp, Span, UnaryOp,
    Variable, VariableId,
};
use hyloom_syntax::Identifiers;
use serde_json::{Value, json};

use super::{Result, TARGET};
use crate::constants::{at_start, in_dependency_order, literal};
use crate::expand::{Budget, elementary};
use crate::plain::{Plain, Refusals};

/// The words of the property language in which Storm is asked about the file.
const KEYWORDS: [&str; 12] = [
    "true", "false", "min", "max", "floor", "ceil", "pow", "mod", "log", "init", "deadlock",
    "round",
];

pub struct Printer<'a> {
    plain: &'a Plain,
    pub identifiers: Identifiers,
    constants: Items<ConstantId, String>,
    variables: Items<VariableId, String>,
    /// The constants that a count needs. The others are reals, so that any value can be tried.
    integers: Items<ConstantId, bool>,
    budget: Budget,
    span: Span,
    depth: usize,
}

impl<'a> Printer<'a> {
    pub fn new(plain: &'a Plain) -> std::result::Result<Self, Refusals> {
        let model = &plain.model;
        check_counts(plain)?;
        let names = plain.value_names();
        let mut identifiers = Identifiers::new(
            "JANI",
            &KEYWORDS,
            names.chain(model.definitions.iter().map(|definition| &*definition.name)),
        );
        let constants =
            model.constants.map(|constant| identifiers.take(&constant.name, constant.span));
        let variables =
            model.variables.map(|variable| identifiers.take(&variable.name, variable.span));
        let (integers, budget) = (model.constants.map(|_| false), Budget::default());
        let mut printer = Self {
            plain,
            identifiers,
            constants,
            variables,
            integers,
            budget,
            span: Span::default(),
            depth: 0,
        };
        let counts =
            model.variables.iter().filter(|variable| variable.whole).flat_map(|variable| {
                variable.lower.iter().chain(&variable.upper).chain([&variable.initial])
            });
        let arcs = model
            .transitions
            .iter()
            .flat_map(|transition| transition.inputs.iter().chain(&transition.outputs));
        for count in counts.chain(arcs.map(|arc| &arc.weight)) {
            for id in count.constants() {
                printer.integers[id] =
                    model.constants[id].value.as_number().and_then(whole).is_some();
            }
        }
        Ok(printer)
    }

    pub fn variable_name(&self, id: VariableId) -> String {
        self.variables[id].clone()
    }

    /// A constant may only name those before it. A real variable never changes, so it is among them.
    pub fn constants(&mut self) -> Result<Vec<Value>> {
        let (model, mut declarations) = (&self.plain.model, Vec::new());
        for id in
            in_dependency_order(model).into_iter().filter(|&id| model.constant(id).is_finite())
        {
            let Constant { value, span, .. } = &model.constants[id];
            let formula = at_start(model, value, *span)?;
            let (kind, value) = match self.integers[id] {
                true => ("int", self.whole(&formula, *span)?),
                false => ("real", self.real(&formula, *span)?),
            };
            declarations.push(json!({"name": self.constants[id], "type": kind, "value": value}));
        }
        for (id, variable) in model.variables.entries().filter(|(_, variable)| !variable.whole) {
            let value = self.real(&at_start(model, &id.into(), variable.span)?, variable.span)?;
            declarations.push(json!({"name": self.variables[id], "type": "real", "value": value}));
        }
        Ok(declarations)
    }

    pub fn variables(&mut self) -> Result<Vec<Value>> {
        let (model, mut declarations) = (&self.plain.model, Vec::new());
        for (id, variable) in model.variables.entries().filter(|(_, variable)| variable.whole) {
            let (mut kind, span) = (json!({"kind": "bounded", "base": "int"}), variable.span);
            for (key, bound, inward) in [
                ("lower-bound", &variable.lower, UnaryOp::Ceil),
                ("upper-bound", &variable.upper, UnaryOp::Floor),
            ] {
                if let Some(bound) =
                    bound.as_ref().filter(|bound| literal(model, bound).is_none_or(f64::is_finite))
                {
                    let bound = at_start(model, bound, span)?;
                    let bound = if self.is_integer(&bound) {
                        bound
                    } else {
                        Expr::unary(inward, bound).folded()
                    };
                    kind[key] = self.whole(&bound, span)?;
                }
            }
            let is_bounded = !kind["lower-bound"].is_null() || !kind["upper-bound"].is_null();
            let kind = if is_bounded { kind } else { json!("int") };
            let initial = self.whole(&at_start(model, &id.into(), span)?, span)?;
            declarations
                .push(json!({"name": self.variables[id], "type": kind, "initial-value": initial}));
        }
        Ok(declarations)
    }

    fn is_integer(&self, expr: &Expr) -> bool {
        expr.is_whole(&mut |node| match node {
            Expr::Number(value) if value.abs() >= 1e15 => Some(false),
            Expr::Constant(id) => Some(self.integers[*id]),
            Expr::Variable(id) => Some(self.plain.model.variables[*id].whole),
            // These are written as formulas of the type `real`.
            Expr::Binary(..)
            | Expr::Unary(UnaryOp::Factorial | UnaryOp::Round | UnaryOp::Sign, _) => Some(false),
            _ => None,
        })
    }

    /// A number that the model keeps whole, with the type `int`.
    pub fn whole(&mut self, expr: &Expr, span: Span) -> Result<Value> {
        if self.is_integer(expr) {
            self.real(expr, span)
        } else {
            self.real(&Expr::unary(UnaryOp::Floor, expr.clone() + 0.5.into()), span)
        }
    }

    pub fn real(&mut self, expr: &Expr, span: Span) -> Result<Value> {
        self.span = span;
        self.number(expr)
    }

    pub fn truth(&mut self, expr: &Expr, span: Span) -> Result<Value> {
        self.span = span;
        self.condition(expr)
    }

    fn condition(&mut self, expr: &Expr) -> Result<Value> {
        match expr {
            Expr::Number(value) => Ok(json!(*value != 0.0)),
            _ if expr.is_truth() => self.node(expr),
            _ => self.node(&expr.clone().compare(Comparison::NotEqual, Expr::ZERO)),
        }
    }

    fn number(&mut self, expr: &Expr) -> Result<Value> {
        if expr.is_truth() {
            self.node(&expr.clone().if_else(Expr::ONE, Expr::ZERO))
        } else {
            self.node(expr)
        }
    }

    fn node(&mut self, expr: &Expr) -> Result<Value> {
        self.budget.descend(self.depth, self.span)?;
        self.depth += 1;
        let value = match elementary(expr) {
            Some(plainer) => self.node(&plainer),
            None => self.operation(expr),
        };
        self.depth -= 1;
        value
    }

    fn operation(&mut self, expr: &Expr) -> Result<Value> {
        let model = &self.plain.model;
        Ok(match expr {
            Expr::Number(value) if self.is_integer(expr) => json!(*value as i64),
            Expr::Number(value) if value.is_finite() => json!(value),
            Expr::Constant(id) if model.constant(*id).is_finite() => json!(self.constants[*id]),
            Expr::Variable(id) => json!(self.variables[*id]),
            Expr::Definition(id) => self.number(&model.definitions[*id].value)?,
            Expr::Unary(op, x) => self.function(*op, x)?,
            Expr::Binary(BinaryOp::Divide, a, b) => binary("/", self.as_real(a)?, self.number(b)?),
            Expr::Binary(_, a, b) => binary("pow", self.as_real(a)?, self.number(b)?),
            Expr::Compare(relation, a, b) => {
                let op = match relation {
                    Comparison::LessOrEqual => "≤",
                    Comparison::Equal => "=",
                    Comparison::NotEqual => "≠",
                    Comparison::GreaterOrEqual => "≥",
                    Comparison::Less | Comparison::Greater => relation.name(),
                };
                binary(op, self.number(a)?, self.number(b)?)
            }
            Expr::Nary(op, operands) => self.joined(*op, operands)?,
            Expr::If(condition, then, otherwise) => {
                let (condition, then) = (self.condition(condition)?, self.number(then)?);
                json!({"op": "ite", "if": condition, "then": then, "else": self.number(otherwise)?})
            }
            Expr::Time => return Err(self.unsupported("the time")),
            Expr::Delay(..) => return Err(self.unsupported("`delay`")),
            _ => return Err(self.unsupported("a number that is not finite")),
        })
    }

    /// Storm gives a quotient or a power of two integers the type `int`.
    fn as_real(&mut self, expr: &Expr) -> Result<Value> {
        let value = self.number(expr)?;
        Ok(if self.is_integer(expr) { binary("*", json!(1.0), value) } else { value })
    }

    fn function(&mut self, op: UnaryOp, x: &Expr) -> Result<Value> {
        let logarithm =
            |this: &mut Self, base: f64| Ok(binary("log", this.number(x)?, json!(base)));
        match op {
            UnaryOp::Not => Ok(json!({"op": "¬", "exp": self.condition(x)?})),
            UnaryOp::Negate => Ok(binary("-", json!(0), self.number(x)?)),
            UnaryOp::Abs | UnaryOp::Floor | UnaryOp::Ceil => {
                Ok(json!({"op": op.name(), "exp": self.number(x)?}))
            }
            UnaryOp::Sqrt => Ok(binary("pow", self.as_real(x)?, json!(0.5))),
            UnaryOp::Exp => Ok(binary("pow", json!(std::f64::consts::E), self.number(x)?)),
            UnaryOp::Ln => logarithm(self, std::f64::consts::E),
            UnaryOp::Log2 => logarithm(self, 2.0),
            UnaryOp::Log10 => logarithm(self, 10.0),
            _ => Err(self.unsupported(&format!("`{}`", op.name()))),
        }
    }

    /// JANI's operators take two operands. Halving keeps a long sum shallow.
    fn joined(&mut self, op: NaryOp, operands: &[Expr]) -> Result<Value> {
        let (name, operand): (_, fn(&mut Self, &Expr) -> _) = match op {
            NaryOp::And => ("∧", Self::condition),
            NaryOp::Or => ("∨", Self::condition),
            _ => (op.name(), Self::number),
        };
        match operands {
            [] => operand(self, &op.identity().into()),
            [only] => operand(self, only),
            _ => {
                let (left, right) = operands.split_at(operands.len().div_ceil(2));
                Ok(binary(name, self.joined(op, left)?, self.joined(op, right)?))
            }
        }
    }

    fn unsupported(&self, what: &str) -> Diagnostic {
        Diagnostic::error(self.span, format!("this uses {what}, which {TARGET} cannot express"))
            .with_hint("write it with the counts, constants and arithmetic alone")
    }
}

/// Refuses each real variable that a jump changes.
fn check_counts(plain: &Plain) -> std::result::Result<(), Refusals> {
    let mut changed = plain.model.variables.map(|_| false);
    plain
        .model
        .transitions
        .iter()
        .flat_map(|transition| plain.updates(transition))
        .for_each(|(id, _)| changed[id] = true);
    let reals =
        plain.model.variables.entries().filter(|&(id, variable)| changed[id] && !variable.whole);
    let refusal = |(_, variable): (_, &Variable)| {
        let message = format!("`{}` is real, and the states of {TARGET} are counts", variable.name);
        Diagnostic::error(variable.span, message)
            .with_hint("make it a discrete place or a whole variable")
    };
    let refusals: Vec<_> = reals.map(refusal).collect();
    if refusals.is_empty() { Ok(()) } else { Err(refusals) }
}

fn binary(op: &str, left: Value, right: Value) -> Value {
    Value::Object(
        [("op", op.into()), ("left", left), ("right", right)]
            .into_iter()
            .map(|(key, value)| (key.into(), value))
            .collect(),
    )
}
