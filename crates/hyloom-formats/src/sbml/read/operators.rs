//! The parts of MathML whose meaning needs no names: numbers, constants and built-in functions.

use std::f64::consts::{E, PI};

use hyloom_ir::{Diagnostic, Expr, UnaryOp};

use crate::sbml::{FUNCTIONS, OPERATORS, SYMBOLS};
use crate::xml::Element;

/// As SBML Level 3 fixes it.
const AVOGADRO: f64 = 6.02214179e23;

type Result<T> = std::result::Result<T, Diagnostic>;

/// Some tools write a long sum two terms at a time. It is read as one, so it does not count as deep.
pub fn operands_of(apply: Element<'_>) -> Vec<Element<'_>> {
    let operator =
        |apply: Element| apply.children().next().and_then(|head| find(&OPERATORS, head.name()));
    let (own, mut operands) = (operator(apply), Vec::new());
    let mut pending = vec![apply.children().skip(1)];
    while let Some(siblings) = pending.last_mut() {
        match siblings.next() {
            None => _ = pending.pop(),
            Some(operand)
                if operand.name() == "apply" && own.is_some() && operator(operand) == own =>
            {
                pending.push(operand.children().skip(1));
            }
            Some(operand) => operands.push(operand),
        }
    }
    operands
}

pub fn unary(head: Element, qualifier: Option<Expr>, operands: Vec<Expr>) -> Result<Expr> {
    use UnaryOp::*;
    const RECIPROCALS: [(&str, UnaryOp); 6] =
        [("sec", Cos), ("csc", Sin), ("cot", Tan), ("sech", Cosh), ("csch", Sinh), ("coth", Tanh)];
    const OF_RECIPROCALS: [(&str, UnaryOp); 6] = [
        ("arcsec", Acos),
        ("arccsc", Asin),
        ("arccot", Atan),
        ("arcsech", Acosh),
        ("arccsch", Asinh),
        ("arccoth", Atanh),
    ];
    let name = head.name();
    let operand = || exactly(head, operands).map(|[operand]| operand);
    Ok(if let Some(op) = find(&FUNCTIONS, name) {
        Expr::unary(op, operand()?)
    } else if let Some(op) = find(&RECIPROCALS, name) {
        Expr::ONE / Expr::unary(op, operand()?)
    } else if let Some(op) = find(&OF_RECIPROCALS, name) {
        Expr::unary(op, Expr::ONE / operand()?)
    } else {
        match (name, qualifier) {
            ("minus", _) => -operand()?,
            ("root", None | Some(Expr::Number(2.0))) => Expr::unary(Sqrt, operand()?),
            ("root", Some(degree)) => operand()?.pow(Expr::ONE / degree),
            ("log", None | Some(Expr::Number(10.0))) => Expr::unary(Log10, operand()?),
            ("log", Some(Expr::Number(2.0))) => Expr::unary(Log2, operand()?),
            ("log", Some(base)) => Expr::unary(Ln, operand()?) / Expr::unary(Ln, base),
            _ => return Err(unsupported(head)),
        }
    })
}

fn symbol_name(element: Element<'_>) -> &str {
    let url = element.attribute("definitionURL").unwrap_or_default().trim();
    url.strip_prefix(SYMBOLS).unwrap_or(url)
}

pub fn symbol_function(head: Element, operands: Vec<Expr>) -> Result<Expr> {
    match symbol_name(head) {
        "delay" => exactly(head, operands).map(|[value, by]| Expr::Delay(value.into(), by.into())),
        "rateOf" => rate_of(head, operands),
        _ => Err(unsupported(head)),
    }
}

pub fn rate_of(head: Element, operands: Vec<Expr>) -> Result<Expr> {
    match exactly(head, operands)? {
        [Expr::Variable(id)] => Ok(Expr::Change(id)),
        _ => Err(head
            .error("`rateOf` takes a name")
            .with_hint("give the expression a rule of its own")),
    }
}

pub fn leaf(element: Element) -> Result<Expr> {
    Ok(Expr::Number(match (element.name(), symbol_name(element)) {
        ("csymbol", "time") => return Ok(Expr::Time),
        ("csymbol", "avogadro") => AVOGADRO,
        ("cn", _) => number(element).ok_or_else(|| {
            let error = Diagnostic::error(
                element.text_span(),
                format!("`{}` is not a number", element.text()),
            );
            error.with_hint("write a number such as `2.5`, with a point")
        })?,
        ("true", _) => 1.0,
        ("false", _) => 0.0,
        ("pi", _) => PI,
        ("exponentiale", _) => E,
        ("infinity", _) => f64::INFINITY,
        ("notanumber", _) => f64::NAN,
        _ => return Err(unsupported(element)),
    }))
}

fn number(element: Element) -> Option<f64> {
    let parts: Vec<_> = element.texts().map(str::trim).filter(|text| !text.is_empty()).collect();
    let parse = |text: &str| text.parse::<f64>().ok();
    match (element.attribute("type").map(str::trim), &parts[..], element.attribute("base")) {
        (Some("integer"), [digits], Some(base)) => {
            let base = base.trim().parse().ok().filter(|base| (2..=36).contains(base))?;
            i64::from_str_radix(digits, base).ok().map(|value| value as f64)
        }
        // Parsing the two as one number rounds once.
        (Some("e-notation"), [mantissa, exponent], _) => parse(&format!("{mantissa}e{exponent}"))
            .or_else(|| Some(parse(mantissa)? * 10f64.powf(parse(exponent)?))),
        (Some("rational"), [above, below], _) => Some(parse(above)? / parse(below)?),
        (_, [whole], _) => parse(whole),
        _ => None,
    }
}

pub fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(own, _)| *own == name).map(|(_, meaning)| *meaning)
}

pub fn exactly<const N: usize>(element: Element, operands: Vec<Expr>) -> Result<[Expr; N]> {
    operands
        .try_into()
        .map_err(|given: Vec<_>| wrong_count(element, element.name(), N, given.len()))
}

pub fn wrong_count(element: Element, name: &str, wanted: usize, given: usize) -> Diagnostic {
    let plural = if wanted == 1 { "" } else { "s" };
    let error = element.error(format!("`{name}` takes {wanted} operand{plural}, not {given}"));
    error.with_hint("each operand is one MathML element, such as `ci`, `cn` or `apply`")
}

pub fn unsupported(element: Element) -> Diagnostic {
    let name = if element.name() == "csymbol" { symbol_name(element) } else { element.name() };
    let error = element.error(format!("`{name}` cannot stand here in SBML's math"));
    error.with_hint("only the MathML of SBML's core is read")
}
