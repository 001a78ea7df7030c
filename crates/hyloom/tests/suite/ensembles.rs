//! Ensembles, sweeps and their failures.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hyloom::{ErrorKind, MeasureOptions, Monitor, Settings, SimulateOptions, Times, Vary};

use crate::{Folder, net};

/// `n` is Poisson with mean `k * time`.
const POISSON: &str = "const k = 2; until 5; place n = 0
    stochastic arrive: -> n, rate k
    measure count = n";

fn ensemble(runs: u64) -> SimulateOptions {
    let mut options = SimulateOptions::default();
    (options.run.runs, options.run.seed) = (Some(runs), Some(1));
    options.times = Times::Points(2);
    options
}

fn measured(runs: Option<u64>) -> MeasureOptions {
    let mut options = MeasureOptions::default();
    (options.run.runs, options.run.seed) = (runs, Some(1));
    options
}

#[test]
fn the_statistics_are_those_of_the_runs_that_each_shows() {
    let (model, mut each, mut summary) = (net(POISSON), ensemble(101), ensemble(101));
    (each.each, summary.quantiles) = (true, vec![0.5]);
    let (runs, summary) = (model.simulate(&each).unwrap(), model.simulate(&summary).unwrap());
    let mut ends: Vec<f64> = runs["n"].iter().skip(1).step_by(2).copied().collect();
    ends.sort_by(f64::total_cmp);
    let mean = ends.iter().sum::<f64>() / 101.0;
    let sd = (ends.iter().map(|n| (n - mean).powi(2)).sum::<f64>() / 100.0).sqrt();
    assert_eq!((summary["n.mean"][1], summary["n.q0.5"][1]), (mean, ends[50]));
    assert!((summary["n.sd"][1] - sd).abs() < 1e-12);
    assert_eq!((runs["run"][0], runs["run"][201]), (1.0, 101.0));

    let (mut streamed, mut whole) = (Vec::new(), Vec::new());
    assert_eq!(model.simulate_to(&each, &mut streamed).unwrap().rows(), 0);
    runs.write_csv(&mut whole).unwrap();
    assert_eq!(streamed, whole);

    // Student's t for 100 degrees of freedom is 1.98397.
    let measures = model.measure(&measured(Some(101))).unwrap();
    assert_eq!(measures["mean"][0], mean);
    assert!((measures["high"][0] - mean - 1.98397 * sd / 101_f64.sqrt()).abs() < 1e-5);
}

#[test]
fn a_drawn_seed_is_reported_and_repeats_the_result() {
    let folder = Folder::with(&[("m.ghpn", POISSON)]);
    let first = folder.run("simulate m.ghpn", 0);
    let seed = first.stderr.split_whitespace().last().unwrap();
    let again = folder.run(&format!("simulate m.ghpn --seed {seed}"), 0);
    assert_eq!((again.stdout, &*again.stderr), (first.stdout, ""));
}

#[test]
fn the_first_failed_run_is_named_with_a_seed_that_repeats_it() {
    let model = "until 5; place n = 0; stochastic climb: -> n, rate 2 + 0 * sqrt(18.5 - n)";
    let folder = Folder::with(&[("m.ghpn", model)]);
    let ensemble = |threads| {
        folder.run(&format!("simulate m.ghpn --runs 5000 --seed 1 --threads {threads}"), 3)
    };
    let (one, many) = (ensemble(1), ensemble(5));
    assert_eq!((&one.stdout, &one.stderr), (&many.stdout, &many.stderr));
    assert!(one.stderr.contains("of 5000 with seed 1") && !one.stderr.contains("run 1 of"));
    let flags = one.stderr.split("alone with ").nth(1).unwrap();
    let alone = folder.run(&format!("simulate m.ghpn {flags}"), 3);
    assert_eq!(
        (&alone.stdout, alone.stderr.lines().next()),
        (&one.stdout, one.stderr.lines().next())
    );
}

#[test]
fn a_sweep_has_a_block_for_each_combination_structural_or_not() {
    let model = net("const n = 1, k = 1; until 1; fluid total = 0
        for i in 1..n { continuous add[i]: -> total, rate k; measure part[i] = fired(add[i]) }
        measure sum = total");
    let mut options = measured(None);
    options.vary = vec!["n=1,2".parse().unwrap(), Vary::list("k", [3.0, 5.0])];
    let table = model.measure(&options).unwrap();
    let sums = (0..table.rows()).filter(|&row| table.texts("measure").unwrap()[row] == "sum");
    let sums: Vec<_> =
        sums.map(|row| ["n", "k", "mean", "sd"].map(|name| table[name][row].round())).collect();
    assert_eq!(sums, [[1., 3., 3., 0.], [1., 5., 5., 0.], [2., 3., 6., 0.], [2., 5., 10., 0.]]);
    assert_eq!((table.rows(), table.seed()), (10, None));
}

#[test]
fn a_sweep_that_fails_keeps_the_settings_before_and_names_the_one() {
    let model = net("const k = 1; until 1; fluid x = 0; continuous add: -> x, rate sqrt(k - time)
        measure last = x");
    let mut options = measured(None);
    options.vary = vec![Vary::list("k", [4.0, 0.5, 9.0])];
    let error = model.measure(&options).unwrap_err();
    assert_eq!((error.kind(), &error.partial().unwrap()["k"]), (ErrorKind::Run, &[4.0][..]));
    assert!(error.to_string().contains("set={\"k\": 0.5}"));
}

#[test]
fn precision_is_reached_or_declared_out_of_reach() {
    let mut options = measured(None);
    options.precision = Some(0.005);
    let table = net(&format!("{POISSON}\nmeasure centred = n - 10")).measure(&options).unwrap();
    let (mean, half) = (table["mean"][0], table["high"][0] - table["mean"][0]);
    assert!(half <= 0.005 * mean && (mean - 10.0).abs() < 4.0 * half / 1.96, "{table}");
    let notes: Vec<_> = table.notes().iter().map(|note| &note.message).collect();
    assert!(matches!(notes[..], [note] if note.starts_with("`centred` cannot reach")), "{notes:?}");
}

#[test]
fn a_condition_that_some_runs_never_meet_is_not_averaged_away() {
    let model = net(&format!("{POISSON}\nmeasure late = first(n >= 10)"));
    let table = model.measure(&measured(None)).unwrap();
    assert_eq!(table["mean"][1], f64::INFINITY);
    assert!(table.notes().to_string().contains("of 100 runs"));
}

#[test]
fn a_monitor_sees_progress_and_stops_endless_runs() {
    let (calls, mut options) = (Arc::new(AtomicUsize::new(0)), ensemble(4));
    options.run.until = Some(1e15);
    options.run.monitor = Some(Monitor::new(move |progress| {
        assert!(progress.total == 4.0 && progress.done < 1.0);
        calls.fetch_add(1, Relaxed) < 2
    }));
    assert_eq!(net(POISSON).simulate(&options).unwrap_err().kind(), ErrorKind::Interrupted);
}

/// Stops the work once two runs have ended.
fn impatient() -> Option<Monitor> {
    Some(Monitor::new(|progress| progress.done < 2.0))
}

#[test]
fn work_that_is_stopped_keeps_what_it_has() {
    let model = net("const gap = 1; until 4; place n = 0; delayed tick: -> n, after gap
        measure count = n");
    let mut options = measured(None);
    options.vary = vec![Vary::list("gap", [1.0, 2.0, 1e-10])];
    (options.run.threads, options.run.monitor) = (Some(1), impatient());
    let error = model.measure(&options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
    assert_eq!(error.partial().unwrap()["mean"], [4.0, 2.0]);

    let mut options = ensemble(1_000_000_000);
    options.run.monitor = Some(Monitor::new(|progress| progress.done < 3000.0));
    options.run.threads = Some(1);
    let error = net(POISSON).simulate(&options).unwrap_err();
    let mean = error.partial().unwrap()["n.mean"][1];
    assert!((mean - 10.0).abs() < 4.0 * (10.0_f64 / 2000.0).sqrt(), "{mean}");
    assert!(error.to_string().contains("`seed=1`"));
}

#[test]
fn the_runs_that_have_ended_are_kept_however_many_were_asked_for() {
    // A run has a million events, so a stop comes long before the thousandth.
    let model = net("until 1; place n = 0; stochastic s: -> n, rate 1e6; measure count = n");
    let mut options = measured(None);
    (options.run.runs, options.run.monitor) = (Some(1_000_000_000), impatient());
    options.run.threads = Some(1);
    let error = model.measure(&options).unwrap_err();
    let text = error.to_string();
    let kept = text.split("had ended, ").nth(1).and_then(|rest| rest.split(' ').next());
    (options.run.runs, options.run.monitor) = (Some(kept.expect(&text).parse().unwrap()), None);
    assert!((2..1000).contains(&options.run.runs.unwrap()), "{text}");
    assert_eq!(error.partial().unwrap()["mean"], model.measure(&options).unwrap()["mean"]);
}

#[test]
fn a_varied_value_may_bring_a_name_into_being() {
    let model = "const n = 1; until 1; for i in 1..n { fluid x[i] = 1 }; measure last = x[n]";
    let folder = Folder::with(&[("m.ghpn", model)]);
    for flag in ["--set", "--vary"] {
        let rows = folder.run(&format!("measure m.ghpn --vary n=3,4 {flag} x[3]=7"), 0).table();
        assert_eq!([&rows[1][1], &rows[2][1]], ["7", "1"]);
    }
    assert!(folder.run("measure m.ghpn --set x[3]=7", 2).stderr.contains("`n` shapes the model"));
    folder.run("measure m.ghpn --vary n=3,4 --set x[9]=7", 2);
}

#[test]
fn a_sweep_tells_the_notes_of_each_setting() {
    let mut settings = Settings::default();
    settings.continuous = Some("none".into());
    let model = net("until 1; fluid x = 4; continuous fade: x ->, rate x; measure last = x");
    let model = model.with_settings(&settings).unwrap();
    let mut options = measured(None);
    options.vary = vec![Vary::list("x", [4.0, 4.5])];
    let (alone, swept) = (model.set("x", 4.5).unwrap().notes(), model.measure(&options).unwrap());
    let note = format!("{} (with `set={{\"x\": 4.5}}`)", alone.iter().next().unwrap().message);
    assert!(swept.notes().iter().any(|told| told.message == note), "{}", swept.notes());
}

#[test]
fn a_run_that_stops_within_the_warmup_is_explained() {
    let mut options = measured(None);
    (options.warmup, options.run.stop_when) = (3.0, Some("n >= 1".into()));
    for model in [POISSON, "until 5; place n = 0; delayed tick: -> n, after 1; measure count = n"] {
        let table = net(model).measure(&options).unwrap();
        assert!(table["mean"][0].is_nan() && table.notes().to_string().contains("`warmup`"));
    }
}

#[test]
fn a_measure_that_has_not_varied_does_not_pass_as_precise() {
    let measure = |rate: f64, precision| {
        let text = format!(
            "const k = 3; until 1; place n = 0, idle = 2; stochastic s: -> n, rate {rate}
            measure cost = 10 + 1e4 * n; measure rent = k * time + average(idle)"
        );
        let mut options = MeasureOptions::default();
        (options.run.seed, options.precision) = (Some(1), precision);
        hyloom::Model::parse(&text, hyloom::Format::Ghpn).unwrap().measure(&options).unwrap()
    };
    // The mean is 10 + 1e4 * 0.002, and the precision asks for a standard error of 0.77.
    let table = measure(0.002, Some(0.05));
    assert!((table["mean"][0] - 30.0).abs() < 4.0 * 0.77, "{table}");
    assert_eq!(table.notes().to_string(), "");
    for (precision, runs) in [(None, 100), (Some(0.05), 100_000)] {
        let notes = measure(1e-12, precision).notes().to_string();
        assert!(notes.contains(&format!("`cost` was 10 in all {runs} runs")), "{notes}");
        assert!(!notes.contains("rent"), "{notes}");
    }
}
