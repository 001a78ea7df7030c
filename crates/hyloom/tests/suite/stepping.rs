//! Runs that are paused, copied, saved and changed on the way.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hyloom::{
    Error, ErrorKind, EventKind, Example, Format, MeasureOptions, Model, Monitor, Run, Settings,
    SimulateOptions, StartOptions, Times,
};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::net;

fn start_with(model: &Model, edit: impl FnOnce(&mut StartOptions)) -> Run {
    let mut options = StartOptions::default();
    options.seed = Some(1);
    edit(&mut options);
    model.start(&options).unwrap()
}

fn start(model: &Model) -> Run {
    start_with(model, |_| {})
}

fn reloaded(run: &Run) -> Run {
    rmp_serde::from_slice(&rmp_serde::to_vec(run).unwrap()).unwrap()
}

#[track_caller]
fn assert_close(run: &mut Run, text: &str, expected: f64) {
    let found = run.value(text).unwrap();
    assert!((found - expected).abs() <= 1e-5 * expected.abs(), "{text} is {found}, not {expected}");
}

/// Pauses, steps, copies and saves a run at random times, and compares it there with `simulate`.
fn assert_unbroken(model: &Model, until: f64) {
    let mut random = Random::seed_from_u64(until.to_bits());
    let mut times: Vec<f64> =
        (0..12).map(|_| until * random.random::<f64>()).chain([until]).collect();
    times.sort_by(f64::total_cmp);
    let mut options = SimulateOptions::default();
    (options.run.seed, options.run.until, options.times) =
        (Some(1), Some(until), Times::At(times.clone()));
    let table = model.simulate(&options).unwrap();
    let mut run = start_with(model, |options| options.until = Some(until));
    for (row, &time) in times.iter().enumerate() {
        // A look ahead by single events, which the run takes up only if it has not gone too far.
        let mut scout = run.copy(None).unwrap();
        (0..3).for_each(|_| _ = scout.step().unwrap());
        if scout.time() < time {
            run = reloaded(&scout);
        }
        assert!(
            !run.advance_until(
                "time < 0",
                Some(run.time().midpoint(time).min(run.time() + until / 1000.0))
            )
            .unwrap()
        );
        run.advance(time).unwrap();
        run = if row % 2 == 0 { reloaded(&run) } else { run.copy(None).unwrap() };
        for column in &table.columns()[1..] {
            let (name, unbroken) = (column.name(), table[column.name()][row]);
            let found = run.value(&format!("`{name}`")).unwrap();
            assert!(
                found == unbroken || found.is_nan() && unbroken.is_nan(),
                "{model:?}: {name} at {time}: {found}, {unbroken}"
            );
        }
    }
}

#[test]
fn a_crowd_that_sleeps_until_its_marks_follows_what_is_set() {
    let crowd = "const spacing = 1
        var level = 0, woken = 0
        flow level' = 1
        process sleeper(number) { wait until level >= number * spacing + 0.5; woken = woken + 1 }
        process door { var i = 0; while i < 40 { start sleeper(i); i = i + 1 } }
        start door";
    let model = Model::parse(crowd, Format::Hyflow).unwrap();
    assert_unbroken(&model, 30.0);
    let mut run = start(&model);
    run.advance(3.0).unwrap();
    run.set([("level", 12.0)]).unwrap();
    run.advance(3.1).unwrap();
    assert_close(&mut run, "woken", 12.0);
    run.set([("spacing", 0.5)]).unwrap();
    run.advance(3.2).unwrap();
    assert_close(&mut run, "woken", 24.0);
}

#[test]
fn every_example_has_the_digits_of_an_unbroken_run() {
    for example in Example::all() {
        let model = Model::load(format!("example:{}", example.name())).unwrap();
        let mut ends = SimulateOptions::default();
        (ends.times, ends.run.stop_when) = (Times::Points(2), Some("1".into()));
        let horizon = model.simulate(&ends).map_or(10.0, |table| table["time"][1]);
        assert_unbroken(&model, horizon.min(200.0));
    }
}

#[test]
fn stiff_steps_delays_and_plans_have_them_too() {
    let chain = |size: u32, drain: &str| {
        net(&format!(
            "fluid x[0] = 1; place flips
            for i in 1..{size} {{
                fluid x[i]
                continuous on[i]: x[i - 1] -> x[i], rate 3000 * x[i - 1]
                continuous back[i]: x[i] -> x[i - 1], rate 2000 * x[i]
            }}
            continuous feed: -> x[0], rate 1 / (1 + flips)
            continuous drain: x[{size}] ->, rate {drain}
            stochastic flip: -> flips, rate 0.3 * x[{size}]"
        ))
    };
    for (size, method) in [(2, "Rosenbrock"), (12, "dense BDF"), (52, "sparse BDF")] {
        let mut options = SimulateOptions::default();
        (options.run.seed, options.run.until) = (Some(1), Some(20.0));
        let model = chain(size, &format!("x[{size}]"));
        assert!(
            model.simulate(&options).unwrap().stats().strategy.methods().any(|used| used == method)
        );
        assert_unbroken(&model, 20.0);
        assert_unbroken(&chain(size, &format!("0.2 * delay(x[{size}], 1)")), 5.0);
    }
    let cases = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/cases");
    for (case, until) in [
        ("optimize/lookahead_timers.fohpn", 20.0),
        ("engine/own_due_times.hyflow", 10.0),
        ("engine/dry_friction.ghpn", 10.0),
    ] {
        assert_unbroken(&Model::load(format!("{cases}/{case}")).unwrap(), until);
    }
}

#[test]
fn a_machine_that_is_driven_hourly_keeps_its_repair_timer() {
    let model = net("const effort = 1; place up = 1, down; fluid made
        stochastic fail: up -> down, rate 0.1
        delayed repair: down -> up, after 3
        continuous work: -> made, rate effort, when up >= 1
        measure availability = average(up)");
    let mut run = start_with(&model, |options| options.measures = true);
    for hour in 1..=50_000 {
        run.set([("effort", f64::from(hour % 3))]).unwrap();
        run.advance(f64::from(hour)).unwrap();
    }
    // By the renewal-reward theorem, the deviation is 3 * 10 / 13^1.5 / sqrt(50,000), or 0.0029.
    let availability = run.value("availability").unwrap();
    assert!((availability - 10.0 / 13.0).abs() < 4.0 * 0.0029, "{availability}");
    assert!((run.value("made / time").unwrap() - availability).abs() < 0.005);
}

#[test]
fn a_constant_takes_any_value_from_now_on() {
    let mut run = start(&net(
        "const k = 0, twice = 2 * k; fluid x = 1; continuous fade: x ->, rate twice * x",
    ));
    let mut exponent = 0.0;
    for (time, k) in (1..).map(f64::from).zip([0.5, -1.0, 0.0, 0.25, 0.5]) {
        run.set([("k", k)]).unwrap();
        run = reloaded(&run);
        run.advance(time).unwrap();
        exponent -= 2.0 * k;
        assert_close(&mut run, "x", exponent.exp());
    }
}

#[test]
fn a_constant_reaches_capacities_schedules_speeds_and_sleeping_processes() {
    let mut run = start(&net("const top = 2, period = 1; fluid x = 2 capacity top; place ticks
        continuous fill: -> x, rate 1; scheduled tick: -> ticks, at 1 every period"));
    run.advance(2.5).unwrap();
    run.set([("top", 1.5), ("x", 0.0), ("period", 4.0)]).unwrap();
    run.advance(10.0).unwrap();
    assert_eq!(
        [run.value("x").unwrap(), run.value("ticks").unwrap()],
        [1.5, 4.0],
        "ticks at 1, 2, 5 and 9"
    );

    let plant =
        "const most = 1, room = 2; fluid b capacity room; continuous feed: -> b, speed 0..most";
    let mut run = start(&Model::parse(plant, Format::Fohpn).unwrap());
    run.advance(3.0).unwrap();
    run.set([("room", 8.0), ("most", 3.0)]).unwrap();
    let event = run.step().unwrap().unwrap();
    assert_eq!((event.kind, event.time), (EventKind::Speeds, 3.0));
    let event = run.step().unwrap().unwrap();
    assert_eq!((event.kind, event.time, &*event.name), (EventKind::Full, 5.0, "b"));

    let sleepers = "const nap = 10, open = 0; var woke = 0, paid = 0
        process sleeper { var since = time; wait until time >= since + nap; woke = time }
        process payer { var due = 7; wait 5; wait until open > 0; paid = time + due }
        start sleeper; start payer";
    let mut run = start(&Model::parse(sleepers, Format::Hyflow).unwrap());
    run.advance(2.0).unwrap();
    run.set([("nap", 4.0), ("open", 1.0)]).unwrap();
    run.advance(20.0).unwrap();
    assert_eq!([run.value("woke").unwrap(), run.value("paid").unwrap()], [4.0, 12.0]);
}

#[test]
fn a_constant_that_a_partition_has_read_can_be_set_too() {
    let mut settings = Settings::default();
    settings.continuous = Some("all".into());
    let model = net("const top = 10; place n; stochastic come: -> n, rate top - n")
        .with_settings(&settings)
        .unwrap();
    let mut run = start(&model);
    run.advance(1.0).unwrap();
    run.set([("top", 20.0)]).unwrap();
    run = reloaded(&run);
    run.advance(2.0).unwrap();
    let fade = (-1f64).exp();
    assert_close(&mut run, "n", 20.0 - (20.0 - 10.0 * (1.0 - fade)) * fade);
}

#[test]
fn steps_give_each_event_with_the_state_just_after_it() {
    let mut run = start(&net("until 9; place a = 1, b, c; fluid tank = 4
        immediate first: a -> b; immediate second: b -> c
        delayed third: c ->, after 5; continuous drain: tank ->, rate 2"));
    let mut log = Vec::new();
    while let Some(event) = run.step().unwrap() {
        log.push(format!(
            "{} {:?} {} b={}",
            event.time,
            event.kind,
            event.name,
            run.value("b").unwrap()
        ));
    }
    assert_eq!(
        log,
        ["0 Jump first b=1", "0 Jump second b=0", "2 Empty tank b=0", "5 Jump third b=0"]
    );
    assert_eq!((run.time(), run.step().unwrap()), (9.0, None));
    run.advance(12.0).unwrap();
    run.set([("c", 1.0)]).unwrap();
    assert_eq!(run.step().unwrap().unwrap().time, 17.0, "past its horizon a run has none");
    assert_eq!((run.step().unwrap(), run.time()), (None, 17.0));
}

#[test]
fn a_condition_is_found_when_it_first_holds_however_briefly() {
    let mut run = start(&net(
        "fluid x = 1; place q; continuous fade: x ->, rate x; stochastic come: -> q, rate 1",
    ));
    assert!(run.advance_until("x <= 0.25", None).unwrap() && run.value("x").unwrap() <= 0.25);
    assert_close(&mut run, "time", 4f64.ln());
    let mut twin = run.copy(None).unwrap();
    assert!(run.advance_until("q > 20", None).unwrap());
    while twin.value("q").unwrap() <= 20.0 {
        twin.step().unwrap();
    }
    assert_eq!((run.time(), run.value("q").unwrap()), (twin.time(), 21.0));

    let mut run = start(&net(
        "fluid x; continuous fill: -> x, rate 1; define bell = exp(-(x - 700)^2 * 1e6)",
    ));
    assert!(!run.advance_until("bell > 0.5", Some(600.0)).unwrap() && run.time() == 600.0);
    assert!(run.advance_until("bell > 0.5", None).unwrap());
    assert_close(&mut run, "700 - time", (2f64.ln() / 1e6).sqrt());
    assert!(!run.advance_until("x < 0", None).unwrap());
}

#[test]
fn copies_with_seeds_of_their_own_share_the_past_alone() {
    let mut run = start(&net("place n; stochastic come: -> n, rate 2"));
    run.advance(1.5).unwrap();
    let before = run.value("n").unwrap();
    let arrivals = (0..4000).map(|seed| {
        let mut twin = run.copy(Some(seed)).unwrap();
        twin.advance(2.0).unwrap();
        twin.value("n").unwrap() - before
    });
    // They are Poisson with mean 1, so none come with the chance 1 / e.
    let none = arrivals.filter(|&count| count == 0.0).count() as f64 / 4000.0;
    assert!((none - (-1f64).exp()).abs() < 4.0 * 0.0077, "{none}");
}

#[test]
fn measures_are_those_of_a_run_that_ends_now() {
    let model = net(
        "fluid x; continuous swing: -> x, rate 1 + cos(time); measure top = highest(sin(x)), mean = average(x)",
    );
    let mut run =
        start_with(&model, |options| (options.measures, options.until) = (true, Some(50.0)));
    run.advance(0.5).unwrap();
    assert_close(&mut run, "top", (0.5 + 0.5f64.sin()).sin());
    assert_close(&mut run, "mean", (0.125 + 1.0 - 0.5f64.cos()) / 0.5);
    run.advance(50.0).unwrap();
    let mut options = MeasureOptions::default();
    options.run.until = Some(50.0);
    assert_eq!(run.value("mean").unwrap(), model.measure(&options).unwrap()["mean"][1]);
}

#[test]
fn bad_input_is_refused_and_leaves_the_run_as_it_was() {
    let model = net("const n = 2, top = 9, lag = 1; place q capacity top; fluid x; define total = q + x
        for i in 1..n { stochastic come[i]: -> q, rate 1 }
        stochastic go: q ->, rate 0.4 * q; continuous echo: -> x, rate delay(q, lag); measure mean = average(q)");
    let (mut run, mut twin) = (start(&model), start(&model));
    run.advance(40.0).unwrap();
    run.advance_until("q > 1", None).unwrap();
    let refusals: [(Option<Error>, &str); 13] = [
        (run.advance(4.0).err(), "cannot go back to 4"),
        (run.advance(f64::NAN).err(), "must be a finite time"),
        (run.set([("x", 1.0), ("qq", 1.0)]).err(), "did you mean `q`"),
        (run.set([("x", 1.0), ("q", 10.0)]).err(), "from 0 to 9"),
        (run.set([("top", 20.0), ("q", 0.5)]).err(), "whole number"),
        (run.set([("x", f64::NAN)]).err(), "a number for `x`"),
        (run.set([("top", 1.0)]).err(), "present value"),
        (run.set([("n", 3.0)]).err(), "built with its value"),
        (run.set([("lag", 30.0)]).err(), "past that the run has not kept"),
        (run.set([("total", 3.0)]).err(), "computed from other values"),
        (run.value("mean").err(), "turn on `measures`"),
        (run.value("delay(x, 1)").err(), "give it a name"),
        (run.advance_until("q >", None).err(), "expected"),
    ];
    for (error, words) in refusals {
        let error = error.expect(words);
        assert!(error.kind() == ErrorKind::Usage && error.to_string().contains(words), "{error}");
    }
    [&mut run, &mut twin].into_iter().for_each(|run| run.advance(200.0).unwrap());
    assert_eq!(run.value("x").unwrap(), twin.value("x").unwrap());

    let mut saved = serde_json::to_value(&run).unwrap();
    assert_eq!(serde_json::from_value::<Run>(saved.clone()).unwrap().time(), 200.0);
    saved[0] = "0.1.0+other".into();
    assert!(
        serde_json::from_value::<Run>(saved)
            .unwrap_err()
            .to_string()
            .contains("from Hyloom 0.1.0+other")
    );
}

#[test]
fn a_run_that_is_stopped_goes_on_and_one_that_has_failed_does_not() {
    let model = net("place n; stochastic come: -> n, rate 1");
    let (mut run, mut twin, reports) = (start(&model), start(&model), Arc::new(AtomicU32::new(0)));
    let counter = reports.clone();
    run.set_monitor(Some(Monitor::new(move |_| counter.fetch_add(1, Relaxed) > 0)));
    assert_eq!(run.advance(1e15).unwrap_err().kind(), ErrorKind::Interrupted);
    let later = run.time() + 100.0;
    [&mut run, &mut twin].into_iter().for_each(|run| run.advance(later).unwrap());
    assert_eq!(run.value("n").unwrap(), twin.value("n").unwrap());

    let mut run = start(&net("fluid x = 1; continuous grow: -> x, rate x * x"));
    let failure = run.advance(2.0).unwrap_err();
    assert_eq!(failure.kind(), ErrorKind::Run);
    assert_eq!(run.step().unwrap_err().to_string(), failure.to_string());
}
