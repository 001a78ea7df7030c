//! The paper's Appendix A: the self-repressing gene under κ = (1, 0, 0, 1, 1, 0).

use hyloom_ir::{Expr, Transition, Validated};
use hyloom_lattice::mean_clocks;

use crate::{load, partitioned};

const GENE: &str = "
    const kp1 = 2, kp2 = 3, kb1 = 5, kb2 = 7, ku1 = 11, ku2 = 13, kd = 17, kx = 19, kmx = 23
    var Xp = 0 in 0..inf, Xp2 = 0 in 0..inf
    agent gene0 = e1: [* -> Xp' = Xp + 1]{kp1}.gene0 + e2: [Xp2 > 0 -> *]{kb1 * Xp2}.gene1
    agent gene1 = e3: [* -> *]{ku1}.gene0 + e4: [* -> Xp' = Xp + 1]{kp2}.gene1
                + e5: [Xp2 > 0 -> *]{kb2 * Xp2}.gene2
    agent gene2 = e6: [* -> *]{ku2}.gene1
    agent deg = lose: [* -> Xp' = Xp - 1]{kd * Xp}.deg
    agent dimer = pair: [* -> Xp' = Xp - 2 and Xp2' = Xp2 + 1]{kx * Xp * (Xp - 1) / 2}.dimer
                + part: [* -> Xp' = Xp + 2 and Xp2' = Xp2 - 1]{kmx * Xp2}.dimer
    init gene0 || deg || dimer";

const P1: &str = "gene1.tendency";
const P2: &str = "gene2.tendency";

fn hybrid() -> Validated {
    mean_clocks(&partitioned(&load(GENE), "e1,e4,e5,lose,pair,part"), false).unwrap()
}

fn transition<'a>(model: &'a Validated, name: &str) -> &'a Transition {
    model.transitions.iter().find(|transition| transition.name == name).unwrap()
}

fn value(model: &Validated, expr: &Expr, state: &[(&str, f64)]) -> f64 {
    let value = expr.evaluate(&mut |node| match *node {
        Expr::Variable(id) => state
            .iter()
            .find(|(name, _)| *name == model.variables[id].name)
            .map(|(_, value)| *value),
        _ => model.constant_value(node),
    });
    value.unwrap()
}

#[test]
fn the_gene_has_two_modes_and_three_jumps() {
    let model = hybrid();
    let edge = |transition: &Transition| {
        let name = |id| model.modes[id].name.as_str();
        Some(format!(
            "{}: {} -> {}",
            transition.name,
            name(transition.mode),
            name(transition.jump()?.to)
        ))
    };
    let edges: Vec<_> = model.transitions.iter().filter_map(edge).collect();
    let expected =
        ["e2: gene0 -> gene1_gene2", "e3: gene1_gene2 -> gene0", "e6: gene1_gene2 -> gene1_gene2"];
    assert_eq!(edges, expected);
    assert_eq!(model.explicit_size().modes.exact(), Some(2));
}

#[test]
fn the_interaction_matrix_and_the_rates_are_the_papers() {
    let model = hybrid();
    let state = [("Xp", 10.0), ("Xp2", 4.0), (P1, 0.25), (P2, 0.75)];
    let expected = [
        ("e1", vec![("Xp", 1.0)], 2.0),
        ("e4", vec![("Xp", 1.0)], 3.0 * 0.25),
        ("e5", vec![(P1, -1.0), (P2, 1.0)], 7.0 * 4.0 * 0.25),
        ("lose", vec![("Xp", -1.0)], 17.0 * 10.0),
        ("pair", vec![("Xp", -2.0), ("Xp2", 1.0)], 19.0 * 45.0),
        ("part", vec![("Xp2", -1.0), ("Xp", 2.0)], 23.0 * 4.0),
        ("e2.clock'", vec![("e2.clock", 1.0)], 5.0 * 4.0),
        ("e3.clock'", vec![("e3.clock", 1.0)], 11.0 * 0.25),
        ("e6.clock'", vec![("e6.clock", 1.0)], 13.0 * 0.75),
    ];
    assert_eq!(
        model.transitions.iter().filter(|transition| transition.is_flow()).count(),
        expected.len()
    );
    for (name, column, rate) in expected {
        let flow = transition(&model, name);
        let changes = flow.changes().into_iter();
        let changes = changes.map(|change| {
            (model.variables[change.variable].name.as_str(), value(&model, &change.weight, &[]))
        });
        assert_eq!(changes.collect::<Vec<_>>(), column, "{name}");
        assert_eq!(value(&model, flow.rate().unwrap(), &state), rate, "{name}");
        assert!(flow.guard.is_one(), "{name}");
    }
    let pairing = transition(&model, "pair").rate().unwrap();
    assert_eq!(value(&model, pairing, &[("Xp", 0.5)]), 0.0);
}

/// The paper also resets the clocks and tendencies of the modes that are not left, which stand at
/// zero already, and gives gene0 a tendency, which is being in its mode.
#[test]
fn the_guards_and_resets_are_the_papers() {
    let model = hybrid();
    let resets = |name| {
        let assignments = transition(&model, name).jump().unwrap().assignments.iter();
        let named = assignments.map(|assignment| {
            (
                model.variables[assignment.variable].name.as_str(),
                value(&model, &assignment.value, &[]),
            )
        });
        let mut resets: Vec<_> = named.collect();
        resets.sort_by_key(|(name, _)| *name);
        resets
    };
    assert_eq!(resets("e2"), [("e2.clock", 0.0), (P1, 1.0)]);
    assert_eq!(resets("e3"), [("e3.clock", 0.0), ("e6.clock", 0.0), (P1, 0.0), (P2, 0.0)]);
    assert_eq!(resets("e6"), [("e3.clock", 0.0), ("e6.clock", 0.0), (P1, 1.0), (P2, 0.0)]);
    let binds = |dimers, clock| {
        value(&model, &transition(&model, "e2").guard, &[("Xp2", dimers), ("e2.clock", clock)])
    };
    assert_eq!([binds(0.5, 1.0), binds(0.0, 1.0), binds(0.5, 0.9)], [1.0, 0.0, 0.0]);
}
