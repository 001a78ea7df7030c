//! Formulas as SpaceEx spells them, with parentheses wherever its readers differ.

use hyloom_ir::{
    BinaryOp, ConstantId, Diagnostic, Expr, Id, Items, NaryOp, Span, UnaryOp, VariableId,
};
use hyloom_syntax::infix::Level;
use hyloom_syntax::{Identifiers, format_number};

use super::system::{Formula, System};
use super::{Result, TARGET};
use crate::constants::literal;
use crate::plain::take_name;
use crate::spaceex::FUNCTIONS;

const KEYWORDS: [&str; 9] = ["true", "false", "loc", "sqrt", "exp", "ln", "sin", "cos", "tan"];

pub struct Printer<'a> {
    system: &'a System<'a>,
    pub identifiers: Identifiers,
    /// An infinite constant has no name, since SpaceEx has no such value.
    pub constants: Items<ConstantId, Option<String>>,
    /// The time comes after the model's variables.
    pub variables: Vec<String>,
    pub outputs: Vec<String>,
    pub labels: Vec<String>,
    /// A clock that keeps time from passing in the urgent locations, if `false` cannot.
    pub urgency: Option<String>,
}

impl<'a> Printer<'a> {
    pub fn new(system: &'a System<'a>, has_urgent_locations: bool) -> Self {
        let model = &system.plain.model;
        let names = system.plain.value_names();
        let mut identifiers = Identifiers::new(
            TARGET,
            &KEYWORDS,
            names.chain(system.outputs.iter().map(|(name, _)| *name)),
        );
        let constants = model.constants.entries().map(|(id, constant)| {
            model.constant(id).is_finite().then(|| identifiers.take(&constant.name, constant.span))
        });
        let constants = constants.collect();
        let variables = model.variables.iter().map(|variable| {
            take_name(&mut identifiers, &variable.name, variable.hidden, variable.span)
        });
        let mut variables: Vec<_> = variables.collect();
        let outputs =
            system.outputs.iter().map(|(name, value)| identifiers.take(name, value.span)).collect();
        variables.push(identifiers.fresh("t"));
        let labels = system.jumps.iter().map(|jump| identifiers.fresh(&jump.name)).collect();
        // HyST rejects a model that has both outputs and a flow `false`.
        let urgency = (has_urgent_locations && !system.outputs.is_empty())
            .then(|| identifiers.fresh("urgency"));
        Self { system, identifiers, constants, variables, outputs, labels, urgency }
    }

    /// Each real parameter with its dynamics.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        let variables = self.system.variables.iter().map(|id| &self.variables[id.index()]);
        let moving =
            variables.chain(&self.urgency).chain(&self.outputs).map(|name| (&**name, "any"));
        moving.chain(self.constants.iter().flatten().map(|name| (&**name, "const")))
    }

    pub fn formula(&self, formula: &Formula) -> Result<String> {
        self.text(&formula.expr, Level::Sum, formula.span)
    }

    pub fn conditions(&self, conditions: &[Formula]) -> Result<Vec<String>> {
        let condition = |formula: &Formula| {
            if formula.expr.is_zero() { Ok("false".into()) } else { self.formula(formula) }
        };
        conditions.iter().map(condition).collect()
    }

    pub fn equations<'f>(
        &self,
        values: impl Iterator<Item = (VariableId, &'f Formula)>,
        sign: &str,
    ) -> Result<Vec<String>> {
        values
            .map(|(id, value)| {
                Ok(format!("{}{sign} {}", self.variables[id.index()], self.formula(value)?))
            })
            .collect()
    }

    fn text(&self, expr: &Expr, needed: Level, span: Span) -> Result<String> {
        let text = |expr: &Expr, level| self.text(expr, level, span);
        let (level, written) = match expr {
            // HyST would take a minus before a power as part of its base.
            _ if let Some(size) = without_minus(expr) => {
                let level = if size.any(is_power) { Level::Atom } else { Level::Product };
                (Level::Sum, format!("-{}", text(&size, level)?))
            }
            Expr::Number(value) if value.is_finite() => (Level::Atom, format_number(*value)),
            Expr::Constant(id) if let Some(name) = &self.constants[*id] => {
                (Level::Atom, name.clone())
            }
            Expr::Variable(id) => (Level::Atom, self.variables[id.index()].clone()),
            Expr::Time => return text(&self.system.time().into(), needed),
            Expr::Unary(op, x)
                if let Some((name, _)) = FUNCTIONS.iter().find(|(_, own)| *own == *op) =>
            {
                (Level::Atom, format!("{name}({})", text(x, Level::Sum)?))
            }
            Expr::Binary(BinaryOp::Divide, a, b) => (
                Level::Product,
                format!("{} / {}", text(a, Level::Product)?, text(b, Level::Atom)?),
            ),
            Expr::Binary(BinaryOp::Power, a, b) => {
                (Level::Product, format!("{}^{}", text(a, Level::Atom)?, text(b, Level::Atom)?))
            }
            Expr::Compare(relation, a, b) => (Level::Sum, self.comparison(a, *relation, b, span)?),
            Expr::Nary(NaryOp::Sum, terms) => (Level::Sum, self.sum(terms, span)?),
            Expr::Nary(NaryOp::Product, factors) => (
                Level::Product,
                factors
                    .iter()
                    .map(|factor| text(factor, Level::Product))
                    .collect::<Result<Vec<_>>>()?
                    .join(" * "),
            ),
            _ => return self.text(&self.substitute(expr, span)?, needed, span),
        };
        Ok(level.enclose(written, needed))
    }

    /// SpaceEx's reachability takes every comparison as closed, so a count's is written so.
    fn comparison(
        &self,
        left: &Expr,
        relation: hyloom_ir::Comparison,
        right: &Expr,
        span: Span,
    ) -> Result<String> {
        use hyloom_ir::Comparison::{Greater, Less};
        let is_count =
            matches!(left, Expr::Variable(id) if self.system.plain.model.variables[*id].whole);
        let (sign, right) = match (relation, right.as_number().filter(|_| is_count)) {
            (Less, Some(bound)) => ("<=", (bound.ceil() - 1.0).into()),
            (Greater, Some(bound)) => (">=", (bound.floor() + 1.0).into()),
            _ => (relation.name(), right.clone()),
        };
        Ok(format!(
            "{} {sign} {}",
            self.text(left, Level::Sum, span)?,
            self.text(&right, Level::Sum, span)?
        ))
    }

    fn sum(&self, terms: &[Expr], span: Span) -> Result<String> {
        let mut written = String::new();
        for term in terms {
            written += &match without_minus(term) {
                _ if written.is_empty() => self.text(term, Level::Sum, span)?,
                Some(size) => format!(" - {}", self.text(&size, Level::Product, span)?),
                None => format!(" + {}", self.text(term, Level::Product, span)?),
            };
        }
        Ok(written)
    }

    /// A function that SpaceEx lacks, as a number or in terms of those that it has.
    fn substitute(&self, expr: &Expr, span: Span) -> Result<Expr> {
        if let Some(value) =
            literal(&self.system.plain.model, expr).filter(|value| value.is_finite())
        {
            return Ok(value.into());
        }
        let what = match expr {
            Expr::Unary(UnaryOp::Log10, x) => {
                return Ok(Expr::unary(UnaryOp::Ln, (**x).clone()) / std::f64::consts::LN_10.into());
            }
            Expr::Unary(UnaryOp::Log2, x) => {
                return Ok(Expr::unary(UnaryOp::Ln, (**x).clone()) / std::f64::consts::LN_2.into());
            }
            Expr::Unary(op, _) => op.name(),
            Expr::Binary(op, ..) => op.name(),
            Expr::Delay(..) => "delay",
            Expr::If(..) => "if",
            _ => "inf",
        };
        Err(Diagnostic::error(span, format!("this uses `{what}`, which SpaceEx cannot express"))
            .with_hint("it has arithmetic, powers, `sqrt`, `exp`, `ln`, `sin`, `cos` and `tan`"))
    }
}

/// The opposite of a term that starts with a minus.
fn without_minus(term: &Expr) -> Option<Expr> {
    match term {
        Expr::Number(value) if *value < 0.0 => Some(Expr::Number(-value)),
        Expr::Unary(UnaryOp::Negate, size) => Some((**size).clone()),
        Expr::Binary(BinaryOp::Divide, above, below) => {
            Some(without_minus(above)? / (**below).clone())
        }
        Expr::Nary(NaryOp::Product, factors) => {
            let (first, rest) = factors.split_first()?;
            Some(
                rest.iter()
                    .cloned()
                    .fold(without_minus(first)?, |product, factor| product * factor),
            )
        }
        _ => None,
    }
}

fn is_power(node: &Expr) -> bool {
    matches!(node, Expr::Binary(BinaryOp::Power, ..))
}
