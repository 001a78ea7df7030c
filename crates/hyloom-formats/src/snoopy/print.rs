//! Writes expressions as Snoopy's formulas, which have no `if` and few functions.

use hyloom_ir::{
    BinaryOp, Comparison, ConstantId, Diagnostic, Expr, Items, NaryOp, Span, UnaryOp, Validated,
    VariableId,
};
use hyloom_syntax::format_number;
use hyloom_syntax::infix::Level;

use super::model::COMPARISONS;
use crate::constants::literal;
use crate::expand::Budget;

pub struct Printer<'a> {
    pub model: &'a Validated,
    pub constants: Items<ConstantId, String>,
    pub places: Items<VariableId, String>,
    /// The place that stands for the time.
    pub clock: String,
    /// The names of the places that were printed since this was last cleared.
    pub read: Vec<String>,
    /// Whether a choice was written as a product, both of whose sides Snoopy evaluates.
    pub has_choices: bool,
    pub budget: Budget,
    /// Where the expression comes from.
    pub span: Span,
}

type Printed = Result<(String, Level), Diagnostic>;

impl Printer<'_> {
    pub fn formula(&mut self, expr: &Expr) -> Result<String, Diagnostic> {
        self.at(expr, Level::Sum, 0)
    }

    fn at(&mut self, expr: &Expr, least: Level, depth: usize) -> Result<String, Diagnostic> {
        self.budget.descend(depth, self.span)?;
        let (text, level) = self.print(expr, depth + 1)?;
        Ok(level.enclose(text, least))
    }

    fn call(&mut self, name: &str, arguments: &[&Expr], depth: usize) -> Printed {
        let texts = arguments.iter().map(|argument| self.at(argument, Level::Sum, depth));
        Ok((format!("{name}({})", texts.collect::<Result<Vec<_>, _>>()?.join(", ")), Level::Atom))
    }

    fn refuse(&self, what: &str) -> Printed {
        Err(Diagnostic::error(self.span, format!("Snoopy's formulas cannot say {what}"))
            .with_hint("convert to .ghpn, which can"))
    }

    fn place(&mut self, name: String) -> Printed {
        self.read.push(name.clone());
        Ok((name, Level::Atom))
    }

    fn print(&mut self, expr: &Expr, depth: usize) -> Printed {
        let model = self.model;
        match expr {
            Expr::Number(value) if value.is_nan() => self.refuse("a value that is not a number"),
            Expr::Number(value) => {
                let level = if *value < 0.0 { Level::Sum } else { Level::Atom };
                Ok((format_number(value.clamp(f64::MIN, f64::MAX) + 0.0), level))
            }
            Expr::Constant(id) => Ok((self.constants[*id].clone(), Level::Atom)),
            Expr::Variable(id) => self.place(self.places[*id].clone()),
            Expr::Time => self.place(self.clock.clone()),
            Expr::Definition(id) => {
                Ok((self.at(&model.definitions[*id].value, Level::Atom, depth)?, Level::Atom))
            }
            Expr::Unary(op, operand) => self.unary(*op, operand, depth),
            Expr::Binary(op, a, b) => self.binary(*op, a, b, depth),
            Expr::Nary(op, operands) => self.nary(*op, operands, depth),
            Expr::Compare(op, a, b) => {
                let name = COMPARISONS
                    .into_iter()
                    .find(|(_, own)| *own == *op)
                    .map_or("", |(name, _)| name);
                self.call(name, &[a, b], depth)
            }
            Expr::If(condition, then, otherwise) => self.choice(condition, then, otherwise, depth),
            Expr::MassAction(constant) => self.call("MassAction", &[constant], depth),
            Expr::Lookup(id, _) => match literal(model, expr) {
                Some(value) => self.print(&value.into(), depth),
                None => self.refuse(&format!("the table `{}`", model.tables[*id].name)),
            },
            Expr::Draw(distribution, _) => {
                self.refuse(&format!("the random draw `{}`", distribution.name()))
            }
            Expr::Delay(..) => self.refuse("`delay`"),
            _ => self.refuse("this expression"),
        }
    }

    fn choice(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr, depth: usize) -> Printed {
        self.has_choices = true;
        let holds = match condition.is_truth() {
            true => self.at(condition, Level::Atom, depth)?,
            false => self.call("neq", &[condition, &Expr::ZERO], depth)?.0,
        };
        let first = format!("{holds} * {}", self.at(then, Level::Atom, depth)?);
        if otherwise.is_zero() {
            return Ok((first, Level::Sum));
        }
        self.budget.spend(holds.len() / 4, self.span)?;
        Ok((
            format!("{first} + not({holds}) * {}", self.at(otherwise, Level::Atom, depth)?),
            Level::Sum,
        ))
    }

    fn unary(&mut self, op: UnaryOp, x: &Expr, depth: usize) -> Printed {
        use UnaryOp::*;
        let of = Expr::unary;
        let half = |sum: Expr| sum / 2.0.into();
        let written_out = match op {
            Negate => return Ok((format!("-{}", self.at(x, Level::Atom, depth)?), Level::Sum)),
            Ln => return self.call("log", &[x], depth),
            Not | Abs | Floor | Ceil | Sqrt | Exp | Log10 | Sin | Cos | Tan | Asin | Acos
            | Atan => {
                return self.call(op.name(), &[x], depth);
            }
            Factorial => return self.refuse("`factorial`"),
            Sign => {
                x.clone().compare(Comparison::Greater, Expr::ZERO)
                    - x.clone().compare(Comparison::Less, Expr::ZERO)
            }
            Round => of(Sign, x.clone()) * of(Floor, of(Abs, x.clone()) + 0.5.into()),
            Log2 => of(Ln, x.clone()) / of(Ln, 2.0.into()),
            Sinh => half(of(Exp, x.clone()) - of(Exp, -x.clone())),
            Cosh => half(of(Exp, x.clone()) + of(Exp, -x.clone())),
            Tanh => {
                Expr::ONE - Expr::from(2.0) / (of(Exp, Expr::from(2.0) * x.clone()) + Expr::ONE)
            }
            Asinh => of(Ln, x.clone() + of(Sqrt, x.clone().pow(2.0.into()) + Expr::ONE)),
            Acosh => of(Ln, x.clone() + of(Sqrt, x.clone().pow(2.0.into()) - Expr::ONE)),
            Atanh => half(of(Ln, (Expr::ONE + x.clone()) / (Expr::ONE - x.clone()))),
        };
        self.print(&written_out, depth)
    }

    fn binary(&mut self, op: BinaryOp, a: &Expr, b: &Expr, depth: usize) -> Printed {
        match op {
            BinaryOp::Divide => Ok((
                format!(
                    "{} / {}",
                    self.at(a, Level::Product, depth)?,
                    self.at(b, Level::Atom, depth)?
                ),
                Level::Product,
            )),
            BinaryOp::Power => self.call("pow", &[a, b], depth),
            BinaryOp::Choose => self.call("BinomialCoefficient", &[a, b], depth),
            BinaryOp::Modulo => self.print(
                &(a.clone() - b.clone() * Expr::unary(UnaryOp::Floor, a.clone() / b.clone())),
                depth,
            ),
            BinaryOp::Atan2 => self.refuse("`atan2`"),
        }
    }

    fn nary(&mut self, op: NaryOp, operands: &[Expr], depth: usize) -> Printed {
        let Some((first, rest)) = operands.split_first() else {
            return self.print(&op.identity().into(), depth);
        };
        let level = match op {
            NaryOp::Sum => Level::Sum,
            NaryOp::Product => Level::Product,
            _ if rest.is_empty() => return self.print(first, depth),
            // Snoopy's take two arguments.
            _ => {
                let (left, right) = operands.split_at(operands.len() / 2);
                let (left, right) =
                    (self.nary(op, left, depth + 1)?.0, self.nary(op, right, depth + 1)?.0);
                return Ok((format!("{}({left}, {right})", op.name()), Level::Atom));
            }
        };
        let mut text = self.at(first, level, depth)?;
        for operand in rest {
            text += &match (op, operand) {
                (NaryOp::Product, _) => format!(" * {}", self.at(operand, Level::Atom, depth)?),
                (_, Expr::Unary(UnaryOp::Negate, term)) => {
                    format!(" - {}", self.at(term, Level::Product, depth)?)
                }
                (_, Expr::Number(value)) if *value < 0.0 => {
                    format!(" - {}", self.formula(&(-value).into())?)
                }
                _ => format!(" + {}", self.at(operand, Level::Product, depth)?),
            };
        }
        Ok((text, level))
    }
}
