//! Expressions as MathML. Truths and numbers are kept apart, as tools for earlier levels expect.

use hyloom_ir::{BinaryOp, Comparison, Diagnostic, Expr, NaryOp, Span, UnaryOp};
use hyloom_syntax::format_number;

use super::symbols::{Species, Symbols};
use crate::expand::elementary;
use crate::sbml::{FUNCTIONS, OPERATORS, RELATIONS, SYMBOLS, stops_at_start};
use crate::xml::Tag;

type Result<T> = std::result::Result<T, Diagnostic>;

impl Symbols<'_> {
    /// A `math` element for a number.
    pub fn value(&mut self, expr: &Expr, span: Span) -> Result<Tag> {
        Printer { symbols: self, span, depth: 0 }.number(expr).map(math)
    }

    pub fn condition(&mut self, expr: &Expr, span: Span) -> Result<Tag> {
        Printer { symbols: self, span, depth: 0 }.truth(expr).map(math)
    }
}

fn math(content: Tag) -> Tag {
    Tag::new("math").with("xmlns", "http://www.w3.org/1998/Math/MathML").child(content)
}

fn apply(operator: &'static str, operands: impl IntoIterator<Item = Tag>) -> Tag {
    Tag::new("apply").child(Tag::new(operator)).children(operands)
}

fn symbol(name: &str) -> Tag {
    Tag::new("csymbol")
        .with("encoding", "text")
        .with("definitionURL", format!("{SYMBOLS}{name}"))
        .text(name)
}

fn name_of<T: PartialEq>(table: &[(&'static str, T)], op: &T) -> Option<&'static str> {
    table.iter().find(|(_, own)| *own == *op).map(|(name, _)| *name)
}

fn literal(value: f64) -> Tag {
    let (text, tag) = (format_number(value), Tag::new("cn"));
    match text.split_once('e') {
        _ if value.is_nan() => Tag::new("notanumber"),
        _ if value == f64::INFINITY => Tag::new("infinity"),
        _ if value == f64::NEG_INFINITY => apply("minus", [Tag::new("infinity")]),
        Some((mantissa, exponent)) => {
            tag.with("type", "e-notation").text(mantissa).child(Tag::new("sep")).text(exponent)
        }
        None => tag.text(text),
    }
}

struct Printer<'s, 'a> {
    symbols: &'s mut Symbols<'a>,
    span: Span,
    depth: usize,
}

impl Printer<'_, '_> {
    fn truth(&mut self, expr: &Expr) -> Result<Tag> {
        match expr {
            Expr::Number(value) => Ok(Tag::new(if *value == 0.0 { "false" } else { "true" })),
            _ if expr.is_truth() => self.node(expr),
            _ => self.node(&expr.clone().compare(Comparison::NotEqual, Expr::ZERO)),
        }
    }

    fn number(&mut self, expr: &Expr) -> Result<Tag> {
        if expr.is_truth() {
            self.node(&expr.clone().if_else(Expr::ONE, Expr::ZERO))
        } else {
            self.node(expr)
        }
    }

    fn node(&mut self, expr: &Expr) -> Result<Tag> {
        self.depth += 1;
        self.symbols.budget.descend(self.depth, self.span)?;
        let tag = match elementary(expr) {
            Some(plainer) => self.node(&plainer),
            None => self.operation(expr),
        };
        self.depth -= 1;
        tag
    }

    fn over<'e>(
        &mut self,
        operator: Option<&'static str>,
        operands: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Tag> {
        let operator = operator.ok_or_else(|| self.unsupported())?;
        let print =
            if matches!(operator, "and" | "or" | "not") { Self::truth } else { Self::number };
        Ok(apply(
            operator,
            operands.into_iter().map(|operand| print(self, operand)).collect::<Result<Vec<_>>>()?,
        ))
    }

    fn operation(&mut self, expr: &Expr) -> Result<Tag> {
        match expr {
            Expr::Number(value) => Ok(literal(*value)),
            Expr::Time => Ok(symbol("time")),
            Expr::Constant(_) | Expr::Variable(_) | Expr::Definition(_) => self.name(expr),
            Expr::Unary(UnaryOp::Negate, x) => self.over(Some("minus"), [&**x]),
            // `not x > 1` stays, since `x <= 1` would be read as holding while x passes 1.
            Expr::Unary(UnaryOp::Not, x)
                if let Expr::Compare(relation, a, b) = &**x
                    && !matches!(relation, Comparison::Less | Comparison::Greater) =>
            {
                self.over(name_of(&RELATIONS, &relation.negated()), [&**a, b])
            }
            Expr::Unary(UnaryOp::Sqrt, x) => self.over(Some("root"), [&**x]),
            Expr::Unary(op @ (UnaryOp::Log10 | UnaryOp::Log2), x) => {
                let base = Tag::new("logbase").child(literal(if *op == UnaryOp::Log2 {
                    2.0
                } else {
                    10.0
                }));
                Ok(apply("log", [base, self.number(x)?]))
            }
            Expr::Unary(op, x) => self.over(name_of(&FUNCTIONS, op), [&**x]),
            Expr::Binary(BinaryOp::Divide, a, b) => self.over(Some("divide"), [&**a, b]),
            Expr::Binary(BinaryOp::Power, a, b) => self.over(Some("power"), [&**a, b]),
            Expr::Compare(relation, a, b) => self.over(name_of(&RELATIONS, relation), [&**a, b]),
            Expr::Nary(op, operands) => match (op, &operands[..]) {
                (NaryOp::Sum, [a, Expr::Unary(UnaryOp::Negate, b)]) => {
                    self.over(Some("minus"), [a, b])
                }
                _ => self.over(name_of(&OPERATORS, op), operands),
            },
            Expr::If(..) => self.piecewise(expr),
            Expr::Delay(value, by) => {
                // SBML would look back past the start, where the IR stops.
                let has_past = self.symbols.has_past || value.any(|node| *node == Expr::Time);
                let has_past = has_past && !stops_at_start(by);
                let by = Expr::nary(
                    NaryOp::Min,
                    [(**by).clone()].into_iter().chain(has_past.then_some(Expr::Time)),
                );
                Ok(Tag::new("apply").children([
                    symbol("delay"),
                    self.number(value)?,
                    self.number(&by)?,
                ]))
            }
            _ => Err(self.unsupported()),
        }
    }

    fn piecewise(&mut self, mut expr: &Expr) -> Result<Tag> {
        let mut tag = Tag::new("piecewise");
        while let Expr::If(condition, then, otherwise) = expr {
            tag =
                tag.child(Tag::new("piece").children([self.number(then)?, self.truth(condition)?]));
            expr = otherwise;
        }
        Ok(tag.child(Tag::new("otherwise").child(self.number(expr)?)))
    }

    fn name(&mut self, item: &Expr) -> Result<Tag> {
        let (symbols, ci) = (&*self.symbols, |id: &String| Tag::new("ci").text(id));
        match (symbols.ids.get(item), symbols.species.get(item), item) {
            (Some(id), Some(Species { compartment: Some(size), in_concentration: true }), _) => {
                Ok(apply("times", [ci(id), ci(&symbols.ids[size])]))
            }
            (Some(id), ..) => Ok(ci(id)),
            (None, _, Expr::Definition(id)) => match symbols.species_of.get(id) {
                Some(species) => Ok(ci(&symbols.ids[species])),
                None => self.number(&symbols.model.definitions[*id].value),
            },
            _ => Err(self.unsupported()),
        }
    }

    fn unsupported(&self) -> Diagnostic {
        Diagnostic::error(self.span, "this reads something that SBML's math cannot name")
            .with_hint("convert to .tdha or .json, which hold any model")
    }
}
