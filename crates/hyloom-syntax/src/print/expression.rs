//! Expressions, with no more parentheses than their trees need.

use hyloom_ir::{BinaryOp, Expr, NaryOp, UnaryOp};

use super::Printer;
use crate::infix::Level;
use crate::lower::STATISTICS;

/// The shortest text that reads back as this number, with an exponent where that is plainer.
pub fn format_number(value: f64) -> String {
    let (plain, scientific) = (value.to_string(), format!("{value:e}"));
    let ordinary = (1e-4..1e6).contains(&value.abs());
    if ordinary || plain.len() <= scientific.len() + 1 { plain } else { scientific }
}

impl Printer<'_> {
    pub fn expr(&self, expr: &Expr) -> String {
        self.text(expr, Level::If, false)
    }

    /// An expression in parentheses, unless it is a number, a name or a call.
    pub fn atom(&self, expr: &Expr) -> String {
        self.text(expr, Level::Atom, false)
    }

    /// An expression of a policy or a constraint.
    pub(super) fn policy_expr(&self, expr: &Expr, lowest: Level) -> String {
        self.text(expr, lowest, true)
    }

    fn text(&self, expr: &Expr, lowest: Level, in_policy: bool) -> String {
        let mut writer = Writer { printer: self, in_policy, out: String::new() };
        writer.write(expr, lowest);
        writer.out
    }
}

struct Writer<'p, 'm> {
    printer: &'p Printer<'m>,
    in_policy: bool,
    out: String,
}

fn level(expr: &Expr) -> Level {
    match expr {
        Expr::Number(value) if value.is_nan() => Level::Product,
        Expr::Number(value) if value.is_sign_negative() => Level::Negation,
        Expr::Unary(UnaryOp::Negate, _) => Level::Negation,
        Expr::Unary(UnaryOp::Not, _) => Level::Not,
        Expr::Binary(BinaryOp::Divide | BinaryOp::Modulo, ..) => Level::Product,
        Expr::Binary(BinaryOp::Power, ..) => Level::Power,
        Expr::Nary(NaryOp::Sum, _) => Level::Sum,
        Expr::Nary(NaryOp::Product, _) => Level::Product,
        Expr::Nary(NaryOp::And, _) => Level::And,
        Expr::Nary(NaryOp::Or, _) => Level::Or,
        Expr::Compare(..) => Level::Comparison,
        Expr::If(..) => Level::If,
        _ => Level::Atom,
    }
}

impl Writer<'_, '_> {
    fn put(&mut self, text: &str) {
        self.out.push_str(text);
    }

    fn write(&mut self, expr: &Expr, lowest: Level) {
        let overrides = &self.printer.overrides;
        if let Some(text) = (!overrides.is_empty()).then(|| overrides.get(expr)).flatten() {
            self.put(text);
        } else if level(expr) < lowest {
            self.parenthesised(expr);
        } else {
            self.bare(expr);
        }
    }

    fn parenthesised(&mut self, expr: &Expr) {
        self.put("(");
        self.write(expr, Level::If);
        self.put(")");
    }

    fn bare(&mut self, expr: &Expr) {
        match expr {
            Expr::Number(value) if value.is_nan() => self.put("0 / 0"),
            Expr::Number(std::f64::consts::PI) if !self.printer.has_own_pi => self.put("pi"),
            Expr::Number(value) => self.put(&format_number(*value)),
            Expr::Time => self.put("time"),
            Expr::Unary(UnaryOp::Negate, operand) => {
                self.put("-");
                self.negated(operand, Level::Power);
            }
            Expr::Unary(UnaryOp::Not, operand) => {
                self.put("not ");
                self.write(operand, Level::Atom);
            }
            Expr::Unary(op, operand) => self.call(op.name(), [&**operand]),
            Expr::Binary(op @ (BinaryOp::Atan2 | BinaryOp::Choose), a, b) => {
                self.call(op.name(), [&**a, b])
            }
            Expr::Binary(BinaryOp::Power, base, exponent) => {
                self.write(base, Level::Atom);
                self.put("^");
                self.write(exponent, Level::Negation);
            }
            Expr::Binary(op, a, b) => {
                self.infix((a, Level::Product), op.name(), (b, Level::Negation))
            }
            Expr::Compare(op, a, b) => self.infix((a, Level::Sum), op.name(), (b, Level::Sum)),
            Expr::Nary(op, operands) => self.nary(*op, operands),
            Expr::If(condition, then, otherwise) => {
                self.put("if ");
                self.infix((condition, Level::Or), "then", (then, Level::Or));
                self.put(" else ");
                self.write(otherwise, Level::If);
            }
            Expr::Delay(value, lag) => self.call("delay", [&**value, lag]),
            Expr::MassAction(constant) => self.call("mass_action", [&**constant]),
            Expr::Draw(distribution, parameters) => self.call(distribution.name(), parameters),
            Expr::Statistic(statistic, operand) => {
                let name = STATISTICS
                    .iter()
                    .find(|(_, own)| *own == *statistic)
                    .map_or("", |(name, _)| *name);
                self.call(name, [&**operand]);
            }
            _ => self.named(expr),
        }
    }

    fn named(&mut self, expr: &Expr) {
        let Printer { model, names, values, .. } = self.printer;
        match expr {
            Expr::Constant(id) => self.value(&names.constants[*id], &model.constants[*id].name),
            Expr::Variable(id) => self.value(&names.variables[*id], &model.variables[*id].name),
            Expr::Definition(id) => {
                self.value(&names.definitions[*id], &model.definitions[*id].name)
            }
            Expr::Lookup(id, at) => self.call(&names.tables[*id], [&**at]),
            // In brackets, an index of numbers alone would read back as the variable.
            Expr::Element(id, at) if at.evaluate(&mut |_| None).is_some() => {
                self.put(&format!("element({}, ", names.arrays[*id]));
                self.write(at, Level::If);
                self.put(")");
            }
            Expr::Element(id, at) => self.item(&names.arrays[*id], at),
            Expr::QueueItem(id, at) => self.item(&names.queues[*id], at),
            Expr::QueueSize(id) => self.of("size", &names.queues[*id]),
            Expr::Pop(id) => self.of("pop", &names.queues[*id]),
            Expr::Fired(id) => self.of("fired", &names.transitions[*id]),
            Expr::Change(id) => self.of("change", &names.variables[*id]),
            Expr::Speed(id) => self.put(&names.transitions[*id]),
            Expr::Measure(id) if values.contains(&*model.measures[*id].name) => {
                self.of("measure", &names.measures[*id])
            }
            Expr::Measure(id) => self.put(&names.measures[*id]),
            Expr::InMode(id) => {
                let (component, mode) =
                    (&names.components[model.modes[*id].component], &names.modes[*id]);
                self.of("in_mode", &format!("{component}.{mode}"));
            }
            _ => unreachable!("`bare` writes every node that has no name"),
        }
    }

    fn value(&mut self, spelling: &str, name: &str) {
        if self.in_policy && self.printer.transitions.contains(name) {
            self.of("value", spelling);
        } else {
            self.put(spelling);
        }
    }

    fn of(&mut self, function: &str, name: &str) {
        self.out.extend([function, "(", name, ")"]);
    }

    fn item(&mut self, list: &str, index: &Expr) {
        self.out.extend([list, "["]);
        self.write(index, Level::If);
        self.put("]");
    }

    fn call<'e>(&mut self, function: &str, arguments: impl IntoIterator<Item = &'e Expr>) {
        self.out.extend([function, "("]);
        for (at, argument) in arguments.into_iter().enumerate() {
            self.put(if at == 0 { "" } else { ", " });
            self.write(argument, Level::If);
        }
        self.put(")");
    }

    fn infix(&mut self, left: (&Expr, Level), operator: &str, right: (&Expr, Level)) {
        self.write(left.0, left.1);
        self.out.extend([" ", operator, " "]);
        self.write(right.0, right.1);
    }

    /// What follows a minus. A bare number would take the sign into itself.
    fn negated(&mut self, operand: &Expr, lowest: Level) {
        match operand {
            Expr::Number(_) => self.parenthesised(operand),
            _ => self.write(operand, lowest),
        }
    }

    fn nary(&mut self, op: NaryOp, operands: &[Expr]) {
        let identity = [Expr::Number(op.identity())];
        let operands = if operands.is_empty() { &identity } else { operands };
        let inner = match op {
            NaryOp::Min | NaryOp::Max => return self.call(op.name(), operands),
            NaryOp::Or => Level::And,
            NaryOp::And => Level::Not,
            NaryOp::Sum => Level::Product,
            NaryOp::Product => Level::Negation,
        };
        match &operands[0] {
            first @ Expr::Binary(..) if op == NaryOp::Product => self.write(first, Level::Product),
            first => self.write(first, inner),
        }
        // A lone operand of `and` or `or` still turns into 0 or 1.
        let padding = identity.iter().filter(|_| operands.len() == 1 && inner < Level::Sum);
        for operand in operands[1..].iter().chain(padding) {
            match operand {
                Expr::Unary(UnaryOp::Negate, taken) if op == NaryOp::Sum => {
                    self.put(" - ");
                    self.negated(taken, inner);
                }
                Expr::Number(value) if op == NaryOp::Sum && level(operand) == Level::Negation => {
                    self.put(" - ");
                    self.bare(&Expr::Number(-value));
                }
                _ => {
                    self.out.extend([" ", op.name(), " "]);
                    self.write(operand, inner);
                }
            }
        }
    }
}
