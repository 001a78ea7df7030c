//! Seeded property tests: each analysis against plain evaluation of random expressions.

use std::f64::consts::PI;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;
use crate::{
    Assignment, Automaton, BinaryOp, Comparison, Constant, ConstantId, Definition, DefinitionId,
    Expr, Jump, NaryOp, Span, Table, Transition, Trigger, UnaryOp, Validated, Variable, VariableId,
};

const X: Expr = Expr::Variable(VariableId(0));
const Y: Expr = Expr::Variable(VariableId(1));
const NUMBERS: [f64; 10] = [-3.0, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0, 7.25];

fn random_expr(random: &mut Random, depth: u32, names: &[Expr]) -> Expr {
    let choice = if depth == 0 { random.random_range(0..3) } else { random.random_range(0..13) };
    let operand = |random: &mut Random| random_expr(random, depth - 1, names);
    match choice {
        0 => Expr::Number(*NUMBERS.choose(random).unwrap()),
        1 | 2 => names.choose(random).unwrap().clone(),
        3 | 4 => Expr::unary(*UnaryOp::ALL.choose(random).unwrap(), operand(random)),
        5 | 6 => {
            Expr::binary(*BinaryOp::ALL.choose(random).unwrap(), operand(random), operand(random))
        }
        7 => {
            Expr::Nary(*NaryOp::ALL.choose(random).unwrap(), vec![operand(random), operand(random)])
        }
        8 => operand(random).compare(*Comparison::ALL.choose(random).unwrap(), operand(random)),
        9 => operand(random).if_else(operand(random), operand(random)),
        10 => operand(random) - operand(random),
        11 => operand(random) + operand(random),
        _ => operand(random) * operand(random),
    }
}

/// Each case has a generator of its own, and an expression of x and y.
fn cases(count: u64) -> impl Iterator<Item = (Random, Expr)> {
    (0..count).map(|seed| {
        let mut random = Random::seed_from_u64(seed);
        let expr = random_expr(&mut random, 1 + seed as u32 % 3, &[X, Y]);
        (random, expr)
    })
}

/// None unless every part of the expression has a value of moderate size.
fn value(expr: &Expr, [x, y]: [f64; 2]) -> Option<f64> {
    let plain = |expr: &Expr| expr.evaluate(&mut |name| Some(if *name == X { x } else { y }));
    let is_moderate = |node: &Expr| plain(node).is_some_and(|value| value.abs() < 1e6);
    (!expr.any(|node| !is_moderate(node))).then(|| plain(expr))?
}

fn random_interval(random: &mut Random) -> Interval {
    let mut end = |infinity| match random.random_range(0..8) {
        0 => infinity,
        1..4 => *NUMBERS.choose(random).unwrap(),
        _ => random.random_range(-8.0..8.0),
    };
    let (a, b) = (end(f64::NEG_INFINITY), end(f64::INFINITY));
    Interval::new(a.min(b), a.max(b))
}

fn sample(random: &mut Random, range: Interval) -> f64 {
    let (low, high) = (range.low.max(-50.0), range.high.min(50.0));
    let inside = random.random_range(low..=high);
    *[low, high, inside, inside, inside.round().clamp(low, high)].choose(random).unwrap()
}

fn is_close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance * a.abs().max(b.abs()).max(1.0)
}

fn encloses(range: Interval, value: f64) -> bool {
    is_close(value, value.max(range.low).min(range.high), 1e-12)
}

#[test]
fn an_interval_holds_every_value() {
    let mut checked = 0;
    for (mut random, expr) in cases(20_000) {
        let inputs = [(); 2].map(|()| random_interval(&mut random));
        let range = expr.range(&mut |name| inputs[usize::from(*name == Y)]);
        for _ in 0..8 {
            let point = inputs.map(|input| sample(&mut random, input));
            let Some(value) = value(&expr, point) else { continue };
            assert!(
                encloses(range, value),
                "{expr:?} at {point:?} of {inputs:?}: {value}, {range:?}"
            );
            checked += 1;
        }
    }
    assert!(checked > 100_000, "{checked}");
}

#[test]
fn the_interval_of_a_continuous_function_is_tight() {
    use UnaryOp::*;
    let mut random = Random::seed_from_u64(1);
    let functions =
        [Negate, Abs, Exp, Sin, Cos, Atan, Sinh, Cosh, Tanh, Asinh].map(|op| Expr::unary(op, X));
    let others = [X.pow(2.0.into()), X.pow(3.0.into()), Expr::ONE / (X + 9.0.into())];
    for expr in functions.iter().chain(&others).cycle().take(260) {
        let low = random.random_range(-8.0..4.0);
        let input = Interval::new(low, low + random.random_range(0.0..4.0));
        let grid = (0..=1000).map(|step| input.low + input.width() * f64::from(step) / 1000.0);
        let values = grid.map(|x| Interval::point(value(expr, [x, 0.0]).unwrap()));
        let (seen, range) = (values.reduce(Interval::hull).unwrap(), expr.range(&mut |_| input));
        assert!(is_close(seen.low, range.low, 3e-3), "{expr:?} on {input:?}: {range:?}");
        assert!(is_close(seen.high, range.high, 3e-3), "{expr:?} on {input:?}: {range:?}");
    }
}

#[test]
fn poles_and_wraps_widen_an_interval() {
    let (zero, unit) = (Interval::point(0.0), Interval::new(0.0, 1.0));
    assert_eq!(zero / (unit + Interval::point(2.0)), zero);
    assert_eq!(zero / unit, Interval::NOT_NEGATIVE);
    assert_eq!(Interval::new(1.0, 2.0).unary(UnaryOp::Tan), Interval::ALL);
    assert_eq!(Interval::new(PI - 1.0, PI).unary(UnaryOp::Cos).low, -1.0);
    let week = |low, high| Interval::new(low, high).binary(BinaryOp::Modulo, Interval::point(7.0));
    assert_eq!(
        [week(8.0, 10.0), week(6.0, 8.0)],
        [Interval::new(1.0, 3.0), Interval::new(0.0, 7.0)]
    );
}

#[test]
fn a_table_stays_within_its_range() {
    let mut random = Random::seed_from_u64(2);
    for round in 0..2000 {
        let points =
            [-3.0, 0.0, 0.0, 2.0].map(|knot| (knot, random.random_range(-5.0..5.0))).into();
        let table = Table { name: "t".into(), points, step: round % 2 == 0, span: Span::default() };
        let input = random_interval(&mut random);
        assert!(encloses(table.range(input), table.value(sample(&mut random, input))));
    }
}

/// A whole x and a real y, each from -9 to the constant k = 9, and one definition.
fn model_with(definition: Expr) -> Automaton {
    let (mut model, span) = (Automaton::default(), Span::default());
    let k = model.constants.push(Constant::new("k", 9.0.into(), span));
    for (name, whole) in [("x", true), ("y", false)] {
        let (lower, upper) = (Some((-9.0).into()), Some(Expr::Constant(k)));
        model.variables.push(Variable {
            whole,
            lower,
            upper,
            ..Variable::new(name, Expr::ONE, span)
        });
    }
    model.definitions.push(Definition::new("d", definition, span));
    model.add_component("net", "on", span);
    model
}

const D: Expr = Expr::Definition(DefinitionId(0));

#[test]
fn ranges_under_a_condition_hold_wherever_it_does() {
    let (mut checked, mut narrower) = (0, 0);
    for (mut random, expr) in cases(4000) {
        let Ok(model) = model_with(expr.clone()).validate() else { continue };
        let [first, second] = [X, Y].map(|name| {
            name.compare(
                *Comparison::ALL.choose(&mut random).unwrap(),
                random_expr(&mut random, 0, &[X, Y]),
            )
        });
        let (condition, general) = (first.and(second), Ranges::new(&model));
        let ranges = general.assuming(&condition);
        let (range, sign) = (ranges.of(&D), ranges.sign(&expr));
        narrower += usize::from(range != general.of(&D));
        for _ in 0..20 {
            let [x, y] = [(); 2].map(|()| sample(&mut random, Interval::new(-9.0, 9.0)));
            let point = [x.round(), y];
            let (Some(1.0), Some(value)) = (value(&condition, point), value(&expr, point)) else {
                continue;
            };
            assert!(encloses(range, value), "{expr:?} if {condition:?} at {point:?}: {range:?}");
            assert!(sign != Sign::NotNegative || value >= 0.0, "{expr:?} if {condition:?}");
            assert!(sign != Sign::NotPositive || value <= 0.0, "{expr:?} if {condition:?}");
            checked += 1;
        }
    }
    assert!(checked > 10_000 && narrower > 500, "{checked}, {narrower}");
}

#[test]
fn a_constant_that_may_vary_widens_the_domains_that_it_bounds() {
    let model: Validated = model_with(X * Expr::Constant(ConstantId(0))).validate().unwrap();
    assert_eq!(Ranges::new(&model).of(&D), Interval::new(-81.0, 81.0));
    let ranges = Ranges::with_constants(&model, |_| Interval::new(1.0, 20.0));
    assert_eq!(ranges.of(&D), Interval::new(-180.0, 400.0));
}

#[test]
fn whole_values_are_tried_one_by_one() {
    let model = model_with(Expr::ZERO).validate().unwrap();
    let vanishes = |name: Expr, id, high| {
        let pairs = name.clone() * (name - Expr::ONE);
        let region = (VariableId(id), Interval::new(0.0, high));
        Ranges::new(&model).holds_within(&pairs, region, |range| range.as_point() == Some(0.0))
    };
    assert_eq!(
        [vanishes(X, 0, 1.0), vanishes(X, 0, 2.0), vanishes(Y, 1, 1.0)],
        [true, false, false]
    );
}

#[test]
fn a_whole_expression_has_whole_values() {
    let mut checked = 0;
    for (mut random, expr) in cases(10_000) {
        let point = [f64::from(random.random_range(-6..=6)), random.random_range(-6.0..6.0)];
        let Some(value) = value(&expr, point) else { continue };
        if expr.is_whole(&mut |node| (*node == X).then_some(true)) {
            assert_eq!(value.fract(), 0.0, "{expr:?} at {point:?}");
            checked += 1;
        }
    }
    assert!(checked > 3000, "{checked}");
}

#[test]
fn fractions_spread_through_definitions_until_they_are_rounded() {
    let x_is_fractional = |update: Expr| {
        let mut model = model_with(Y + Expr::ONE);
        let mode = model.modes.ids().next().unwrap();
        let assignments = vec![Assignment { variable: VariableId(0), value: update }];
        let jump = Jump { assignments, ..Jump::new(Trigger::Immediate, mode) };
        model.transitions.push(Transition::new("t", mode, jump, Span::default()));
        let only_y_is_real = |id| (id == VariableId(1)).then_some(false);
        let possible = Fractions::possible(&model, only_y_is_real, Expr::as_number);
        let from_y = Fractions::spread_from(&model, [VariableId(1)].into_iter());
        [possible, from_y].map(|fractions| fractions.contains(VariableId(0)))
    };
    assert_eq!(x_is_fractional(D), [true, true]);
    assert_eq!(x_is_fractional(Expr::unary(UnaryOp::Floor, D)), [false, false]);
    assert_eq!(x_is_fractional(X / 2.0.into()), [true, false]);
}

#[test]
fn a_linear_form_has_the_value_of_its_expression() {
    let mut checked = 0;
    for (mut random, expr) in cases(10_000) {
        let Some(form) = LinearForm::of(&expr, |node| *node == X) else { continue };
        let (slope, constant) = (form.coefficient(&X), form.constant());
        assert!(!slope.any(|node| *node == X) && !constant.any(|node| *node == X));
        let point = [(); 2].map(|()| random.random_range(-3.0..3.0));
        if let Some((a, b)) = value(&expr, point).zip(value(&(slope * X + constant), point)) {
            assert!(is_close(a, b, 1e-9), "{expr:?} at {point:?}: {form:?}");
            checked += usize::from(!form.terms.is_empty());
        }
    }
    assert!(checked > 1000, "{checked}");
}

#[test]
fn a_derivative_matches_central_differences() {
    let mut checked = 0;
    for (mut random, expr) in cases(20_000) {
        let Some(slope) = expr.derivative(&|name| Some(f64::from(*name == X).into())) else {
            continue;
        };
        let [x, y] = [(); 2].map(|()| random.random_range(-3.0..3.0));
        let difference = |step: f64| {
            Some((value(&expr, [x + step, y])? - value(&expr, [x - step, y])?) / (2.0 * step))
        };
        // Two step sizes agree only where no step or pole of the function is near.
        if let [Some(coarse), Some(fine), Some(exact)] =
            [difference(1e-4), difference(1e-6), value(&slope, [x, y])]
            && is_close(coarse, fine, 1e-5)
        {
            assert!(is_close(exact, fine, 1e-4), "{expr:?} at {x}, {y}: {exact} for {fine}");
            checked += usize::from(exact != 0.0);
        }
    }
    assert!(checked > 4000, "{checked}");
}

#[test]
fn simplifying_keeps_the_value() {
    let mut changed = 0;
    for (mut random, expr) in cases(10_000) {
        let point = [(); 2].map(|()| random.random_range(-3.0..3.0));
        let Some(before) = value(&expr, point) else { continue };
        let simple = simplify(expr.clone());
        let after = simple.evaluate(&mut |name| Some(point[usize::from(*name == Y)])).unwrap();
        assert!(is_close(before, after, 1e-9), "{expr:?} became {simple:?} at {point:?}");
        changed += usize::from(simple != expr);
    }
    assert!(changed > 1000, "{changed}");
}
