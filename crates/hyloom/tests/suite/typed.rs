//! The library's typed results, and the way that it names its options.

use std::sync::atomic::{AtomicU32, Ordering};

use hyloom::*;

use crate::{Folder, net};

const MUTEX: &str = "place lock = 1, idle = 2, holds = 0 capacity 3
    stochastic take: idle + lock -> holds, rate 1
    stochastic give: holds -> idle + lock, rate 1
    stochastic clash: 2 holds -> 2 idle + 2 lock, rate 1";

fn pairs(values: &[(String, f64)]) -> Vec<(&str, f64)> {
    values.iter().map(|(name, value)| (&**name, *value)).collect()
}

#[test]
fn a_model_lists_what_it_holds_under_its_settings() {
    let model = net("const n = 1, k = 2, twice = 2 * k
        for i in 1..n { place p[i] = i capacity twice }
        fluid x = k
        continuous fill: -> x, rate k
        stochastic leave: p[1] ->, rate p[1]
        delayed back: -> p[1], after 1
        measure held = average(x) / k");
    let model = model.set("k", 3.0).unwrap().set("n", 2.0).unwrap();
    let constants = model.constants().into_iter();
    let constants: Vec<_> = constants.map(|c| (c.name, c.value, c.structural)).collect();
    assert_eq!(
        constants,
        [("n".into(), 2.0, true), ("k".into(), 3.0, false), ("twice".into(), 6.0, false)]
    );
    let variables = model.variables();
    let variables: Vec<_> =
        variables.iter().map(|v| (&*v.name, v.initial, v.whole, v.lower, v.upper)).collect();
    assert_eq!(
        variables,
        [
            ("p[1]", 1.0, true, 0.0, 6.0),
            ("p[2]", 2.0, true, 0.0, 6.0),
            ("x", 3.0, false, 0.0, f64::INFINITY)
        ]
    );
    let kinds = |model: &Model| model.transitions().iter().map(|t| t.kind).collect::<Vec<_>>();
    use TransitionKind::{Continuous, Delayed, Stochastic};
    assert_eq!(kinds(&model), [Continuous, Stochastic, Delayed]);
    let mut jumps = Settings::default();
    jumps.continuous = Some("none".into());
    assert_eq!(kinds(&model.with_settings(&jumps).unwrap()), [Stochastic, Stochastic, Delayed]);
    let [Measure { name, expression, .. }] = &model.measures()[..] else { panic!() };
    assert_eq!([name, expression], ["held", "average(x) / k"]);
}

#[test]
fn an_analysis_has_invariants_bounds_and_states() {
    let mut options = AnalyzeOptions::default();
    assert!(net(MUTEX).analysis(&options).unwrap().state_space.is_none());
    options.states = true;
    let found = net(MUTEX).analysis(&options).unwrap();
    assert_eq!((found.model_class, found.modes, found.jumps), (ModelClass::Stochastic, 1.0, 3.0));
    assert_eq!(found.dead, ["clash"]);
    let invariants = found.place_invariants.found.iter();
    let invariants: Vec<_> = invariants.map(|sum| (pairs(&sum.weights), sum.total)).collect();
    assert_eq!(
        invariants,
        [
            (vec![("lock", 1.0), ("holds", 1.0)], Some(1.0)),
            (vec![("idle", 1.0), ("holds", 1.0)], Some(2.0))
        ]
    );
    assert_eq!(pairs(&found.bounds), [("lock", 1.0), ("idle", 2.0), ("holds", 1.0)]);
    let space = found.state_space.unwrap();
    assert_eq!((space.complete, space.states, space.edges, space.deadlocks), (true, 2, 2, 0));

    options.max_states = Some(5);
    let found = net("place n; stochastic add: -> n, rate 1").analysis(&options).unwrap();
    assert!(!found.state_space.unwrap().complete);
    assert!(found.notes.to_string().contains("raise `max_states`"), "{}", found.notes);
}

#[test]
fn a_witness_has_its_steps_and_its_state() {
    let ask = |model: &Model, target| model.reachability(target, &Default::default()).unwrap();
    assert!(matches!(ask(&net(MUTEX), "holds == 2"), Reachability::No(_)));
    let plant = net("fluid b; place done
        continuous feed: -> b, speed 2..2
        immediate pack: 3 b -> done");
    let Reachability::Yes(witness) = ask(&plant, "done == 1") else { panic!() };
    let wait = Step::Wait { duration: 1.5, amounts: &[("feed".into(), 3.0)] };
    assert_eq!(witness.steps().collect::<Vec<_>>(), [wait, Step::Fire("pack")]);
    assert_eq!(pairs(witness.state()), [("b", 0.0), ("done", 1.0)]);
}

#[test]
fn speeds_and_regimes_are_records() {
    let plant = net("fluid b, made
        continuous feed: -> b, speed 0..2
        continuous press: b -> made, speed 1..5");
    let found = plant.initial_speeds().unwrap();
    let rows = found.speeds.iter().map(|s| (&*s.transition, [s.speed, s.min, s.max, s.price]));
    // The press can only pass on what is fed, so one more unit of feed is worth two of total flow.
    assert!(rows.eq([("feed", [2.0, 1.0, 2.0, 2.0]), ("press", [2.0, 1.0, 2.0, 0.0])]));

    let model = net("fluid x; continuous fade: x ->, rate x; delayed dose: -> x, after 1");
    let regimes = model.regimes().unwrap();
    let rows = regimes.iter().map(|row| (&*row.transition, row.continuous, row.mobility));
    assert!(rows.eq([("fade", true, Mobility::Smooth), ("dose", false, Mobility::Fixed)]));
}

#[test]
fn a_message_spells_an_option_as_its_caller_does_and_leaves_the_users_text() {
    let text = "fluid `--runs` = 1; until 1";
    let mut options = SimulateOptions::default();
    options.run.stop_when = Some("`--run` > 1".into());
    let error = net(text).simulate(&options).unwrap_err();
    let first = error.diagnostics().iter().next().unwrap();
    assert_eq!(first.location.as_ref().unwrap().file, "stop_when");
    assert!(first.hint.as_ref().unwrap().contains("`--runs`"), "{error}");
    assert!(error.to_string().contains("stop_when:1:1"), "{error}");
    let folder = Folder::with(&[("m.ghpn", text)]);
    let said = folder.run("simulate m.ghpn --stop-when '`--run` > 1'", 2).stderr;
    assert_eq!(said.trim_end(), error.to_string().replace("stop_when", "--stop-when"));

    let mut options = SimulateOptions::default();
    options.quantiles = vec![0.5];
    let error = net(text).simulate(&options).unwrap_err();
    let first = error.diagnostics().iter().next().unwrap();
    assert_eq!(first.message, "`quantiles` needs several runs");
    assert_eq!(first.hint.as_deref(), Some("add `runs=1000`"));
    assert!(folder.run("simulate m.ghpn --quantiles 0.5", 2).stderr.contains("add --runs 1000"));
}

#[test]
fn listed_times_that_are_sorted_or_merged_get_a_warning() {
    let folder = Folder::with(&[("m.ghpn", "fluid x; continuous f: -> x, rate 2")]);
    for (times, says) in [("2,1", "sorted"), ("1,1,2", "repeats 1"), ("2,1,2", "sorted and merged")]
    {
        let run = folder.run(&format!("simulate m.ghpn --at {times}"), 0);
        assert_eq!(run.stdout, "time,x\n1,2\n2,4\n");
        assert!(run.stderr.starts_with("warning: --at") && run.stderr.contains(says), "{times}");
    }
    assert_eq!(folder.run("simulate m.ghpn --at 1,2", 0).stderr, "");
}

#[test]
fn a_monitor_stops_an_analysis_that_searches_no_states() {
    // Each stage offers two ways on, so the ring has 2^30 minimal invariants to look through.
    let ring = net("for i in 1..30 { place a[i], b[i]
        stochastic t[i]: a[i] + b[i] -> a[i % 30 + 1] + b[i % 30 + 1], rate 1 }");
    let (mut options, reports) = (AnalyzeOptions::default(), AtomicU32::new(0));
    options.monitor = Some(Monitor::new(move |_| reports.fetch_add(1, Ordering::Relaxed) == 0));
    assert_eq!(ring.analysis(&options).unwrap_err().kind(), ErrorKind::Interrupted);
}

#[test]
fn no_message_outside_the_command_line_spells_out_a_flag() {
    // The two that define how flags are spelt, and the preview that only a terminal shows.
    let exempt = ["src/cli/", "hyloom-ir/src/keyword.rs", "hyloom/src/table/text.rs"];
    let files = walkdir::WalkDir::new(crate::command::root().join("crates")).into_iter();
    let paths = files.map(|entry| entry.unwrap().path().display().to_string().replace('\\', "/"));
    let sources = paths.filter(|path| path.ends_with(".rs") && path.contains("/src/"));
    let mut read = 0;
    for path in sources.filter(|path| !exempt.iter().any(|part| path.contains(part))) {
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.lines().map(|line| line.split("//").next().unwrap());
        for line in code.take_while(|line| !line.starts_with("#[cfg(test)]")) {
            let mut words = line.split([' ', '"', '`']).filter_map(|word| word.strip_prefix("--"));
            let is_flag = words.any(|rest| rest.starts_with(|letter: char| letter.is_lowercase()));
            assert!(!is_flag, "use hyloom_ir::keyword in {path}: {line}");
        }
        read += 1;
    }
    assert!(read > 100);
}
