//! What the compiler makes of a model, and which settings share its code.

use std::sync::Arc;

use hyloom_ir::{Input, Validated, Valuation};
use hyloom_sim::{CodeCache, Options, Plan, Run};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::{Rows, default_columns, read};

/// A constant in every position that can hold one.
const EVERYWHERE: &str = "
    const make = 2, share = 0.3, half = 1.5, level = 2.5, top = 4, lag = 0.7, wait = 0.4, dose = 0.8
    const first = 1.1, period = 1.7, rush = 3, room = 6, odds = 2, start = 0.6
    fluid x = start capacity top, y = 0, echo = 0
    place on = 1, off = 0, jobs = 0 capacity room, left = 0, right = 0
    continuous grow: -> x, rate make * (1 - share), when on >= 1
    continuous turn: x -> y, rate x / (half + x)
    continuous spill: y ->, rate 2 * make, when y > level
    continuous repeat: -> echo, rate delay(x, lag)
    stochastic fail: on -> off, rate share * x
    delayed mend: off -> on, after wait
    scheduled inject: -> (dose) y, at first every period
    stochastic arrive: -> jobs, rate rush
    immediate go_left: jobs -> left, when jobs > rush, weight odds
    immediate go_right: jobs -> right, when jobs > rush";

fn rows(plan: &Plan) -> Vec<f64> {
    let mut rows = Rows::default();
    Run::new(plan).run(1, &mut rows).unwrap();
    rows.0
}

/// The rows under each setting from one cache, and its number of compilations. The rows must be those
/// of the model with the setting written into it.
fn sweep(model: &Validated, settings: &[Vec<(&str, f64)>]) -> (Vec<Vec<f64>>, u64) {
    let (cache, request) = (CodeCache::default(), default_columns(model));
    let options = Options { times: vec![2.0, 5.0, 10.0], ..Options::new(10.0) };
    let run = |setting: &Vec<(&str, f64)>| {
        let (mut written, mut inputs) = (model.automaton().clone(), Vec::new());
        for &(name, value) in setting {
            assert!(written.set(name, value));
            inputs.push((
                Input::Constant(model.constants.find(|own| own.name == name).unwrap()),
                value,
            ));
        }
        let valuation = Valuation::from(model.clone()).with(&inputs).unwrap();
        let cached = rows(&cache.plan(&valuation, &request, &Arc::new(options.clone())));
        let fresh =
            rows(&Plan::new(&written.validate().unwrap(), request.clone(), options.clone()));
        assert_eq!(cached, fresh, "{setting:?}");
        cached
    };
    (settings.iter().map(run).collect(), cache.compilations())
}

#[test]
fn other_values_of_the_same_signs_need_no_compilation() {
    let (model, mut random) = (read("all.ghpn", EVERYWHERE), Random::seed_from_u64(1));
    let setting = |_| {
        let nearby = model.constants.entries().map(|(id, constant)| match &*constant.name {
            "room" => ("room", f64::from(random.random_range(5..20))),
            name => (name, model.constant(id) * random.random_range(0.8..1.25)),
        });
        nearby.collect()
    };
    let (rows, compilations) = sweep(&model, &(0..40).map(setting).collect::<Vec<_>>());
    assert_eq!(compilations, 1);
    assert!(rows.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn code_is_never_used_for_values_that_break_its_assumptions() {
    let (model, mut random) = (read("all.ghpn", EVERYWHERE), Random::seed_from_u64(2));
    let awkward: [(&str, &[f64]); 9] = [
        ("make", &[0.0, -1.0, 2.0]),
        ("share", &[0.0, 0.5, 1.0, 1.5]),
        ("level", &[0.0, 1.0, 2.5]),
        ("top", &[0.6, 1.0, f64::INFINITY]),
        ("lag", &[0.0, 1.0]),
        ("wait", &[0.0, 1.0, f64::INFINITY]),
        ("rush", &[0.0, 1.0, 2.5]),
        ("room", &[0.0, 2.0, f64::INFINITY]),
        ("odds", &[0.0, 1.0, 3.0]),
    ];
    let setting = |_| {
        let picked = [(); 2].map(|()| awkward[random.random_range(0..awkward.len())]);
        picked.map(|(name, values)| (name, values[random.random_range(0..values.len())])).to_vec()
    };
    let (_, compilations) = sweep(&model, &(0..300).map(setting).collect::<Vec<_>>());
    assert!((10..250).contains(&compilations), "{compilations}");
}

#[test]
fn thresholds_that_meet_share_their_surface() {
    let text = "const shut = 1, count = 2; fluid x, hours
        continuous fill: -> x, rate 4, when x < shut
        continuous drain: x ->, rate 1
        continuous note: -> hours, rate 1, when x < count";
    let settings = [2.0, 1.0, 3.0].map(|level| vec![("count", level)]);
    let (rows, compilations) = sweep(&read("valve.ghpn", text), &settings);
    // The valve is open until 1/3, and then for a quarter of the time.
    assert!((rows[1][5] - (1.0 / 3.0 + (10.0 - 1.0 / 3.0) / 4.0)).abs() < 1e-9, "{rows:?}");
    assert!((rows[2][5] - 10.0).abs() < 1e-9 && compilations == 2);
}

#[test]
fn compiled_code_prints_as_text() {
    let text = "const make = 50, half_life = 7, top = 90
        place off = 1, on = 0; fluid protein
        stochastic switch_on: off -> on, rate 0.05
        delayed switch_off: on -> off, after half_life / 2
        immediate halve: (protein / 2) protein ->, when protein >= top
        continuous build: -> protein, rate make, when on >= 1
        continuous degrade: protein ->, rate ln(2) / half_life * protein";
    let model = read("gene.ghpn", text);
    insta::assert_snapshot!(Plan::new(&model, default_columns(&model), Options::new(1.0)));
}
