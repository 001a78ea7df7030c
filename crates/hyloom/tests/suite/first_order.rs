//! What holds of every first-order net, tried on seeded random plants.

use hyloom::{
    ConvertOptions, Format, MeasureOptions, Model, Settings, SimulateOptions, Table, Times,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::command::root;

const PLANTS: u64 = 25;
const BUFFERS: usize = 3;

/// A plant with finite buffers, a rework loop, an assembly, a shift, a breakdown and a batch pick-up.
/// All that `feed` brings is in a buffer, in `sold` or on a truck.
fn plant(seed: u64) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let mut number =
        |low: u32, high: u32| f64::from(random.random_range(10 * low..=10 * high)) / 10.0;
    let mut lines = vec!["until 30; fluid fed = 0, sold = 0, trucked = 0".to_owned()];
    for at in 0..BUFFERS {
        lines.push(format!("fluid b{at} = 0 capacity {}", number(3, 9)));
    }
    let (top, weight) = (number(1, 6), number(1, 3));
    lines.extend([
        "place on = 1, off = 0, up = 1, down = 0".to_owned(),
        format!("continuous feed: -> b0 + fed, speed 0..{}, when on >= 1", number(2, 8)),
        format!("continuous cut: b0 -> b1, speed 0..{top}, when up >= 1"),
        format!(
            "continuous join: b0 + {weight} b1 -> ({weight} + 1) b2, speed 0..{}",
            number(1, 3)
        ),
        format!("continuous check: b2 -> 0.75 sold + 0.25 b1, speed 0..{}", number(1, 5)),
        format!("continuous redo: b1 -> b0, speed 0..{}, when off >= 1", number(0, 2)),
        format!("constraint cut + 2 * check <= {}", number(4, 14)),
        format!("delayed pause: on -> off, after {}", number(2, 6)),
        format!("delayed go: off -> on, after {}", number(1, 4)),
        format!("delayed truck: 2.5 b2 -> 2.5 trucked, after {}", number(1, 2)),
        "stochastic fail: up -> down, rate 0.2; stochastic mend: down -> up, rate 0.5".to_owned(),
        "measure joined = fired(join); measure stock = average(b0 + b1 + b2)".to_owned(),
    ]);
    let objectives =
        ["feed + cut + join + check + redo", "check then minimize change(b0)", "join - cut"];
    lines.push(format!("policy own: maximize {}", objectives.choose(random).unwrap()));
    lines.join("\n")
}

fn parse(text: &str) -> Model {
    Model::parse(text, Format::Fohpn).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn simulate(model: &Model) -> Table {
    let mut options = SimulateOptions::default();
    // A step that no event of these plants is likely to fall on.
    (options.run.seed, options.times) = (Some(3), Times::Step(0.371));
    options.observe = vec!["b0, b1, b2, fed, sold, trucked".into()];
    model.simulate(&options).unwrap()
}

fn measure(model: &Model, runs: u64) -> Table {
    let mut options = MeasureOptions::default();
    (options.run.seed, options.run.runs) = (Some(3), Some(runs));
    model.measure(&options).unwrap()
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64], context: &str) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-7 * b.abs().max(1.0);
    assert!(got.iter().zip(expected).all(close), "{got:?}\n{expected:?}\n{context}");
}

#[test]
fn fluid_is_conserved_and_stays_within_its_buffers() {
    for seed in 0..PLANTS {
        for text in [plant(seed), plant(seed) + ", lookahead 7"] {
            let table = simulate(&parse(&text));
            let columns = ["b0", "b1", "b2", "sold", "trucked"].map(|name| &table[name]);
            let totals =
                (0..table.rows()).map(|row| columns.iter().map(|column| column[row]).sum());
            assert_close(&totals.collect::<Vec<f64>>(), &table["fed"], &text);
            assert!(
                columns[..BUFFERS].concat().iter().all(|level| (0.0..=9.0).contains(level)),
                "{text}"
            );
            assert_eq!(table.stats().steps, 0, "{text}");
        }
    }
}

#[test]
fn the_unfolded_automaton_follows_the_same_path_without_a_solver() {
    let mut options = ConvertOptions::default();
    options.unfold = true;
    for text in (0..PLANTS).map(plant) {
        let model = parse(&text);
        let unfolded = model.convert(Format::Json, &options).unwrap();
        let unfolded = Model::parse(unfolded.text(), Format::Json).unwrap();
        let (expected, path) = (simulate(&model), simulate(&unfolded));
        for column in expected.columns().iter().map(|column| column.name()) {
            assert_close(&path[column], &expected[column], &text);
        }
        assert_eq!((path.stats().lp_solves, path.stats().steps), (0, 0));
        assert_close(&measure(&unfolded, 2)["mean"], &measure(&model, 2)["mean"], &text);
    }
}

#[test]
fn the_modular_supply_chain_is_the_flat_one() {
    let flat = Model::load(root().join("tests/workloads/supply_chain.fohpn")).unwrap();
    let modular = Model::load("example:supply_chain").unwrap();
    for policy in ["max-flow", "midpoint"] {
        let mut settings = Settings::default();
        settings.policy = Some(policy.into());
        let [flat, modular] =
            [&flat, &modular].map(|model| measure(&model.with_settings(&settings).unwrap(), 100));
        for (row, name) in flat.texts("measure").unwrap().iter().enumerate() {
            let other =
                modular.texts("measure").unwrap().iter().position(|other| other == name).unwrap();
            let error = flat["sd"][row].hypot(modular["sd"][other]) / 10.0;
            assert!(
                (flat["mean"][row] - modular["mean"][other]).abs() < 4.0 * error,
                "{policy} {name}"
            );
        }
    }
}

#[test]
fn a_small_plant_seldom_needs_a_solver_and_a_large_one_not_always() {
    let mut options = MeasureOptions::default();
    (options.run.seed, options.run.runs, options.run.threads) = (Some(1), Some(200), Some(1));
    let small = parse(&plant(0)).measure(&options).unwrap().stats();
    assert!(small.lp_solves < small.events / 20, "{small:?}");
    options.run.runs = Some(20);
    let large = Model::load("example:supply_chain").unwrap().measure(&options).unwrap().stats();
    assert!(large.lp_solves < large.events / 2, "{large:?}");
}
