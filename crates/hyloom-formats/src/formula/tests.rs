//! Seeded random formulas in each language, against values that are worked out as they are made.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;
use crate::spaceex::SPACEEX;

/// A scope in which `x` is 3, and which counts the ambiguous powers.
struct Fixture(&'static Language, Budget, usize);

impl Scope for Fixture {
    fn language(&self) -> &'static Language {
        self.0
    }

    fn budget(&mut self) -> &mut Budget {
        &mut self.1
    }

    fn name(&mut self, name: &str, span: Span) -> Result<Expr> {
        (name == "x").then_some(3.0.into()).ok_or(Diagnostic::error(span, "unknown"))
    }

    fn note_ambiguous_power(&mut self, _span: Span) {
        self.2 += 1;
    }
}

fn read(language: &'static Language, text: &str) -> Result<(f64, usize)> {
    let mut scope = Fixture(language, Budget::default(), 0);
    let expr = parse(&Text::new(text, Span::new(1, 0..text.len())), &mut scope, 0)?;
    Ok((expr.evaluate(&mut |_| None).unwrap(), scope.2))
}

/// A formula with no more parentheses than it needs, its value, and its precedence as in C, with
/// a power above the signs.
fn random_formula(random: &mut Random, depth: u32, powers_left: bool) -> (String, f64, u8) {
    if depth == 0 {
        let (text, value) =
            *[("x", 3.0), ("2", 2.0), (".5", 0.5), ("4e0", 4.0)].choose(random).unwrap();
        return (text.into(), value, 9);
    }
    let symbol = *["||", "&", "<", "+", "-", "*", "/", "^", "neg", "abs"].choose(random).unwrap();
    let (own, left_needs, right_needs) = match symbol {
        "||" => (1, 1, 2),
        "&" => (2, 2, 3),
        "<" => (3, 4, 4),
        "+" | "-" => (4, 4, 5),
        "*" | "/" => (5, 5, 6),
        "neg" => (6, 0, 6),
        "^" if powers_left => (7, 7, 8),
        "^" => (7, 8, 6),
        _ => (9, 0, 0),
    };
    let [(left, a), (right, b)] = [left_needs, right_needs].map(|needed| {
        let depth = random.random_range(0..depth);
        let (text, value, level) = random_formula(random, depth, powers_left);
        (if level < needed { format!("({text})") } else { text }, value)
    });
    let value = match symbol {
        // A NaN marks a formula whose value would depend on more than its grouping.
        _ if !a.is_finite() || !b.is_finite() => f64::NAN,
        "<" if a != b && (a - b).abs() < 1e-6 * a.abs() => f64::NAN,
        "||" => f64::from(a != 0.0 || b != 0.0),
        "&" => f64::from(a != 0.0 && b != 0.0),
        "<" => f64::from(a < b),
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "^" => a.powf(b),
        "neg" => -b,
        _ => b.abs(),
    };
    let space = *["", " ", "\n "].choose(random).unwrap();
    let text = match symbol {
        "neg" => format!("-{space}{right}"),
        "abs" => format!("abs({right}{space})"),
        _ => format!("{left}{space}{symbol}{space}{right}"),
    };
    (text, value, own)
}

#[test]
fn random_formulas_have_the_value_of_their_tree() {
    for language in [&C_LIKE, &SPACEEX] {
        let mut compared = 0;
        for seed in 0..4000 {
            let random = &mut Random::seed_from_u64(seed);
            let (text, value, _) = random_formula(random, 5, language.dialect.power_groups_left);
            let (found, _) = read(language, &text).unwrap();
            if value.is_finite() {
                assert!((found - value).abs() <= 1e-9 * value.abs(), "{text}: {found}, {value}");
                compared += 1;
            }
        }
        assert!(compared > 2000, "{compared}");
    }
}

#[test]
fn a_damaged_formula_is_read_or_refused_within_its_text() {
    for seed in 0..4000 {
        let random = &mut Random::seed_from_u64(seed);
        let mut text = random_formula(random, 4, false).0;
        let stray = *['(', ')', ',', '^', 'é', '=', '.', '!', 'e'].choose(random).unwrap();
        text.insert(random.random_range(0..=text.len()), stray);
        for language in [&C_LIKE, &SPACEEX] {
            match read(language, &text) {
                Ok(_) => assert!(!"()".contains(stray), "{text}"),
                Err(Diagnostic { span, .. }) => {
                    assert!(text.get(span.start as usize..span.end as usize).is_some(), "{text}")
                }
            }
        }
    }
}

#[test]
fn the_languages_differ_in_powers_and_chains() {
    for (text, in_c, in_spaceex, ambiguous) in [
        ("2^3^2", 512.0, 64.0, 1),
        ("2^-1^2", 0.5, 0.25, 1),
        ("-x^2", -9.0, -9.0, 1),
        ("1 - x^2 * 2^2", -35.0, -35.0, 0),
        ("-(x^2) + (2^3)^2", 55.0, 55.0, 0),
        ("x > 2 > 1", 0.0, 1.0, 0),
    ] {
        assert_eq!(read(&C_LIKE, text).unwrap().0, in_c, "{text}");
        assert_eq!(read(&SPACEEX, text), Ok((in_spaceex, ambiguous)), "{text}");
    }
}

#[test]
fn a_long_sum_stays_flat_and_a_deep_chain_is_refused() {
    for language in [&C_LIKE, &SPACEEX] {
        assert_eq!(read(language, &("0".to_owned() + &" - 1".repeat(9000))).unwrap().0, -9000.0);
        for deep in ["(".repeat(9000), "-".repeat(9000), "2^".repeat(9000), "2/".repeat(9000)] {
            assert!(read(language, &(deep + "2")).unwrap_err().message.contains("nesting limit"));
        }
    }
}
