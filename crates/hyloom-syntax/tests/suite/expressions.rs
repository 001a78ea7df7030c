//! Reading, printing and simplifying expressions.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{Automaton, BinaryOp, Comparison, Expr, NaryOp, Sources, UnaryOp, VariableId};
use hyloom_syntax::{Printer, Vocabulary, split_list};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

const VALUES: [f64; 3] = [1.75, -3.0, 0.0];

fn names() -> Automaton {
    crate::model("var x, `a b`, m[1].y\ndefine `[S]` = x\nconst n = 2").into_automaton()
}

fn parse(model: &Automaton, text: &str) -> Expr {
    let mut sources = Sources::default();
    let source = sources.add("flag", text);
    Vocabulary::new(model)
        .expression(&sources, source)
        .unwrap_or_else(|errors| panic!("{text}: {errors:?}"))
}

fn value(expr: &Expr) -> f64 {
    let variable = &mut |node: &Expr| match node {
        Expr::Variable(id) => Some(VALUES[id.0 as usize]),
        _ => None,
    };
    expr.evaluate(variable).unwrap()
}

fn random_expr(random: &mut Random, depth: u32) -> Expr {
    let choice = random.random_range(0..if depth == 0 { 2 } else { 10 });
    let count = random.random_range(2..4);
    let operands: Vec<Expr> =
        (0..if choice < 2 { 0 } else { 3 }).map(|_| random_expr(random, depth - 1)).collect();
    let operand = |at: usize| operands[at].clone();
    match choice {
        0 => {
            Expr::Number(*[0.0, 1.0, -1.0, 2.0, -0.5, 0.1, 3e-7, 1.0 / 3.0].choose(random).unwrap())
        }
        1 => Expr::Variable(VariableId(random.random_range(0..3))),
        2 | 3 => Expr::unary(
            *[UnaryOp::Negate, UnaryOp::Negate, UnaryOp::Not, UnaryOp::Abs].choose(random).unwrap(),
            operand(0),
        ),
        4 => Expr::binary(*BinaryOp::ALL[..3].choose(random).unwrap(), operand(0), operand(1)),
        5 => operand(0).compare(*Comparison::ALL.choose(random).unwrap(), operand(1)),
        6 => operand(0).if_else(operand(1), operand(2)),
        7 => Expr::Nary(*NaryOp::ALL.choose(random).unwrap(), operands[..count].to_vec()),
        _ => Expr::Nary(*NaryOp::ALL[..2].choose(random).unwrap(), operands[..count].to_vec()),
    }
}

fn random_exprs() -> impl Iterator<Item = Expr> {
    (0..4000).map(|seed| random_expr(&mut Random::seed_from_u64(seed), 3))
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expected) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2^-1 * 4", 2.0),
        ("1 - 2 - 3", -4.0),
        ("12 / 2 * 3", 18.0),
        ("12 / 2 / 3", 2.0),
        ("-7 % 5 + 1", 4.0),
        ("1 - 7 % 5", -1.0),
        ("not 1 < 0 and 0 or 1", 1.0),
        ("1 + if 0 then 1 else 2 * 3", 7.0),
        (".5 + 1. + 2E+1", 21.5),
        ("cos(pi) + true", 0.0),
    ] {
        assert_eq!(value(&parse(&Automaton::default(), text)), expected, "{text}");
    }
}

#[test]
fn a_flag_can_say_every_name() {
    let model = names();
    assert_eq!(value(&parse(&model, " a b")), -3.0);
    assert_eq!(value(&parse(&model, "m[n - 1].y + `a b`")), -3.0);
    assert_eq!(Printer::new(&model, &[]).expr(&parse(&model, "2 * [S]")), "2 * `[S]`");
    assert_eq!(split_list("a, max(b, c),`d,e`, f[1, 2]"), ["a", "max(b, c)", "`d,e`", "f[1, 2]"]);
}

#[test]
fn what_is_printed_reads_back_as_the_same_tree() {
    let model = names();
    let printer = Printer::new(&model, &[]);
    for expr in random_exprs() {
        let text = printer.expr(&expr);
        assert_eq!(parse(&model, &text), expr, "{text}");
    }
}

#[test]
fn simplifying_keeps_the_value_and_settles_at_once() {
    let model = names();
    let printer = Printer::new(&model, &[]);
    let mut compared = 0;
    for expr in random_exprs() {
        let simple = simplify(expr.clone());
        let (text, simple_text) = (printer.expr(&expr), printer.expr(&simple));
        assert_eq!(printer.expr(&simplify(parse(&model, &simple_text))), simple_text, "{text}");
        if !expr.any(|node| !value(node).is_finite()) {
            let (before, after) = (value(&expr), value(&simple));
            assert!(
                (before - after).abs() <= 1e-9 * before.abs().max(1.0),
                "{text} is not {simple_text}"
            );
            compared += 1;
        }
    }
    assert!(compared > 2000);
}

#[test]
fn simplified_expressions_read_well() {
    let model = names();
    for (text, simple) in [
        ("((x)) * 1 + 0 - (-n)", "x + n"),
        ("(x + 1) - (x + n) + 2", "3 - n"),
        ("x * 2 * (n * 0.25)", "0.5 * x * n"),
        ("n * -x + x", "-n * x + x"),
        ("1 / 3 + 0.29 * 100", "1 / 3 + 0.29 * 100"),
        ("x > 1 and true and (x > 1 or false)", "x > 1"),
        ("1.5353 - x + 3 + 0.5", "5.0353 - x"),
        ("x and true", "x != 0"),
        ("if 2 > 1 then x^1 else 5", "x"),
        ("not x >= 2", "not (x >= 2)"),
        ("uniform(0, 1) - uniform(0, 1)", "uniform(0, 1) - uniform(0, 1)"),
    ] {
        assert_eq!(Printer::new(&model, &[]).expr(&simplify(parse(&model, text))), simple);
    }
}
