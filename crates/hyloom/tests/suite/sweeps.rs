//! What a caller picks: measures, runs, settings and columns.

use hyloom::{MeasureOptions, SimulateOptions, Times, Vary};

use crate::{Folder, net};

const RAMP: &str = "const k = 1, T = 2; until 2 * T; fluid x
    continuous fill: -> x, rate k
    measure level = average(x); measure double = 2 * level; measure broken = sqrt(-1 - x)";
const ARRIVALS: &str = "const k = 2; until 3; place n
    stochastic come: -> n, rate k; measure count = n; measure wait = first(n >= 1)";
const ROW: &str = "const n = 2, k = 3; until 1; fluid kx = 7, x = 5
    for i in 1..n { fluid y[i] = i; measure m[i] = y[i] }";

/// The standard output of a command that succeeds without a word.
#[track_caller]
fn output(model: &str, line: &str) -> String {
    let run = Folder::with(&[("m.ghpn", model)]).run(&line.replacen(' ', " m.ghpn ", 1), 0);
    assert_eq!(run.stderr, "", "{line}");
    run.stdout
}

#[test]
fn only_the_given_measures_are_shown_in_the_order_given() {
    let line = "measure --measure 'top = highest(x)' --measure double --measure 'top >= 4, x == 3'";
    let expected =
        "measure,mean,sd,low,high\ntop,4,0,4,4\ndouble,4,0,4,4\ntop >= 4,1,0,1,1\nx == 3,0,0,0,0\n";
    assert_eq!(output(RAMP, line), expected);
    // A measure that reads a redefined one follows it.
    let line = "measure --measure double --measure level=x --vary k=1,2 --each";
    assert_eq!(output(RAMP, line), "double,level,k,run\n8,4,1,1\n16,8,2,1\n");
}

#[test]
fn a_given_measure_counts_firings_under_any_partition() {
    let mut settings = hyloom::Settings::default();
    settings.continuous = Some("dynamic".into());
    let model = net("until 3; place n; stochastic come: -> n, rate 1e5").with_settings(&settings);
    let mut options = MeasureOptions::default();
    (options.measure, options.run.seed) = (vec!["fired(come)".into(), "n".into()], Some(1));
    options.run.runs = Some(3);
    let table = model.unwrap().measure(&options).unwrap();
    assert!((table["mean"][0] - table["mean"][1]).abs() < 2.0, "{table}");
    assert!((table["mean"][0] - 3e5).abs() < 4.0 * f64::sqrt(3e5), "{table}");
}

#[test]
fn each_run_has_the_measures_of_its_path_and_quantiles_follow_the_law() {
    let (model, runs) = (net(ARRIVALS), 4000);
    let mut options = MeasureOptions::default();
    (options.run.runs, options.run.seed, options.each) = (Some(runs), Some(1), true);
    let each = model.measure(&options).unwrap();
    let mut paths = SimulateOptions::default();
    (paths.run, paths.each, paths.times) = (options.run.clone(), true, Times::Points(1));
    let paths = model.simulate(&paths).unwrap();
    assert_eq!((&each["count"], &each["run"]), (&paths["n"], &paths["run"]));

    (options.each, options.quantiles) = (false, vec![0.5, 0.9]);
    let table = model.measure(&options).unwrap();
    for share in [0.5_f64, 0.9] {
        // The wait is exponential with the rate 2, whose density at this quantile is 2 (1 - share).
        let error = (share * (1.0 - share) / runs as f64).sqrt() / (2.0 * (1.0 - share));
        let found = table[&*format!("q{share}")][1];
        assert!((found + (1.0 - share).ln() / 2.0).abs() < 4.0 * error, "{table}");
    }
}

#[test]
fn a_measure_that_a_setting_lacks_has_empty_cells() {
    assert_eq!(
        output(ROW, "measure --vary n=1,2,1 --each"),
        "m[1],m[2],n,run\n1,,1,1\n1,2,2,1\n1,,1,1\n"
    );
}

#[test]
fn a_sweep_of_paths_has_a_block_for_each_setting_up_to_its_own_horizon() {
    let expected = "time,x,k,T\n0,0,1,0.5\n1,1,1,0.5\n0,0,1,1\n1,1,1,1\n2,2,1,1\n\
        0,0,3,0.5\n1,3,3,0.5\n0,0,3,1\n1,3,3,1\n2,6,3,1\n";
    assert_eq!(output(RAMP, "simulate --vary k=1,3 --vary T=0.5,1 --step 1"), expected);
    let expected = "time,x,k,run\n1,1,1,1\n1,1,1,2\n1,3,3,1\n1,3,3,2\n";
    assert_eq!(output(RAMP, "simulate --vary k=1,3 --at 1 --runs 2 --each"), expected);
    let expected = "time,x,k\n1,0.001,0.001\n1,0.01,0.01\n1,0.1,0.1\n1,1,1\n1,10,10\n";
    assert_eq!(output(RAMP, "simulate --vary k=1e-3..10:5:log --at 1"), expected);
}

#[test]
fn a_block_of_a_sweep_has_the_digits_of_its_setting_alone() {
    let model = net(ARRIVALS);
    for (runs, each, column) in [(1, false, "n"), (30, false, "n.sd"), (3, true, "n")] {
        let mut options = SimulateOptions::default();
        (options.run.runs, options.run.seed, options.each) = (Some(runs), Some(1), each);
        let alone = |k| model.set("k", k).unwrap().simulate(&options).unwrap()[column].to_vec();
        let expected = [alone(1.0), alone(5.0)].concat();
        options.vary = vec![Vary::list("k", [1.0, 5.0])];
        let swept = model.simulate(&options).unwrap();
        assert_eq!(swept[column], expected);
        assert!(swept.to_svg().unwrap().contains("k = 5"));
    }
}

#[test]
fn a_sweep_that_fails_keeps_the_earlier_blocks_and_names_the_setting() {
    let model = "const k = 1; until 1; fluid x; continuous fill: -> x, rate sqrt(k)";
    let folder = Folder::with(&[("m.ghpn", model), ("row.ghpn", ROW)]);
    for (flags, rows) in [("", "time,x,k\n1,2,4\n"), ("--runs 2", "time,x.mean,x.sd,k\n1,2,0,4\n")]
    {
        let run = folder.run(&format!("simulate m.ghpn --vary k=4,-1,9 --at 1 {flags}"), 3);
        assert!(run.stdout == rows && run.stderr.contains("with --set k=-1"), "{}", run.stderr);
    }
    let refused = folder.run("simulate row.ghpn --vary n=2,3 --observe y[*]", 2);
    assert!(refused.stderr.contains("the columns change with --set n=3"));
    assert_eq!(
        output(ROW, "simulate --vary n=3,4 --observe y[3] --at 1"),
        "time,y[3],n\n1,3,3\n1,3,4\n"
    );
}

#[test]
fn a_wildcard_lists_columns_once_and_a_product_stays_a_product() {
    let observed = |list| output(ROW, &format!("simulate --at 0 --observe '{list}'"));
    assert_eq!(observed("y[*]"), "time,y[1],y[2]\n0,1,2\n");
    assert_eq!(observed("y[2],*"), "time,y[2],kx,x,y[1]\n0,2,7,5,1\n");
    assert_eq!(observed("k*x,k*"), "time,k*x,kx\n0,15,7\n");
}

#[test]
fn the_goal_of_a_search_may_be_an_expression_and_the_winner_keeps_its_measures() {
    let mut options = hyloom::OptimizeOptions::default();
    options.minimize = Some("miss = (highest(x) - 9)^2".into());
    options.subject_to = vec!["level >= 5".into()];
    options.vary = vec![Vary::list("k", [1.0, 2.0, 3.0, 4.0])];
    let table = net(&RAMP.replace("-1 - x", "x")).optimize(&options).unwrap();
    assert_eq!((table["k"][0], table["mean"][0]), (3.0, 9.0));
    let mut picked = MeasureOptions::default();
    picked.measure = vec!["miss, double".into()];
    assert_eq!(table.best().unwrap().measure(&picked).unwrap()["mean"], [9.0, 12.0]);
}

#[test]
fn a_sweep_has_the_digits_of_models_that_are_loaded_with_each_value() {
    let cases: [(&str, Option<&str>, &str, &[f64]); 7] = [
        ("first", None, "half_life", &[0.5, 7.0, 30.0]),
        ("first", None, "protein", &[0.0, 1e-9, 30.0]),
        ("first", Some("none"), "make_rate", &[0.0, 1.0, 20.0]),
        ("first", Some("all"), "half_life", &[-50.0, 2.0, 20.0]),
        ("first", Some("dynamic"), "make_rate", &[1.0, 200.0]),
        ("first", Some("none"), "protein", &[0.0, 5.0]),
        ("hedging_point", None, "level", &[0.0, 0.5, 3.0, 8.0]),
    ];
    for (example, continuous, name, values) in cases {
        let load = |set: Vec<(String, f64)>| {
            let mut settings = hyloom::Settings::default();
            (settings.set, settings.continuous) = (set, continuous.map(String::from));
            hyloom::Model::load_with([format!("example:{example}")], &settings).unwrap()
        };
        let mut options = hyloom::MeasureOptions::default();
        (options.run.seed, options.run.runs, options.run.until) = (Some(1), Some(3), Some(100.0));
        let means = |model: hyloom::Model| model.measure(&options).unwrap()["mean"].to_vec();
        let loaded: Vec<f64> =
            values.iter().flat_map(|&value| means(load(vec![(name.into(), value)]))).collect();
        let model = load(Vec::new());
        let derived: Vec<f64> =
            values.iter().flat_map(|&value| means(model.set(name, value).unwrap())).collect();
        options.vary = vec![hyloom::Vary::list(name, values.iter().copied())];
        assert_eq!(model.measure(&options).unwrap()["mean"], loaded[..], "{example}, {name}");
        assert_eq!(derived, loaded, "{example}, {name}");
    }
}
