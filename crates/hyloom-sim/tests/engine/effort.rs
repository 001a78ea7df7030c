//! Counts of work on the benchmark's models, which catch a slowdown without a stopwatch.

use std::fmt::Write;

use hyloom_lattice::Lattice;
use hyloom_sim::{Counts, Event, Observer, Options, Plan, Run};

fn plan(file: &str, flows: Option<&str>, until: f64, rows: u32) -> Plan {
    let path = format!("{}/../../tests/benchmark/models/{file}", env!("CARGO_MANIFEST_DIR"));
    plan_of(file, &std::fs::read_to_string(path).unwrap(), flows, until, rows)
}

fn plan_of(file: &str, text: &str, flows: Option<&str>, until: f64, rows: u32) -> Plan {
    let mut model = crate::read(file, text);
    if let Some(flows) = flows {
        let lattice = Lattice::new(&model);
        model = lattice.apply(&lattice.choose(flows).ok().unwrap()).unwrap().model;
    }
    let times = (1..=rows).map(|row| until * f64::from(row) / f64::from(rows)).collect();
    Plan::new(&model, crate::default_columns(&model), Options { times, ..Options::new(until) })
}

const MODELS: [(&str, Option<&str>, f64); 10] = [
    ("sir.ghpn", None, 250.0),
    ("ring.ghpn", None, 0.5),
    ("viral.ghpn", Some("r5,r6"), 200.0),
    ("gene_dimer.ghpn", Some("syn*,dim,undim,degP,degD"), 200.0),
    ("food_chain.ghpn", None, 100.0),
    ("robertson.ghpn", None, 1e5),
    ("vilar.ghpn", Some("all"), 50.0),
    ("diffusion.ghpn", None, 0.01),
    ("supply_chain.fohpn", None, 480.0),
    ("repair_shop.hyflow", None, 1000.0),
];

#[test]
fn the_work_of_a_run_stays_as_it_is() {
    let mut table = String::new();
    for (file, flows, until) in MODELS {
        let plan = plan(file, flows, until, 1);
        let mut run = Run::new(&plan);
        run.run(1, &mut ()).unwrap();
        let Counts { events, steps, evaluations, lp_solves, .. } = run.counts();
        let counts = format!("{events} events, {steps} steps, {evaluations} evaluations");
        writeln!(table, "{file}: {counts}, {lp_solves} LP solves").unwrap();
    }
    insta::assert_snapshot!(table);
}

#[test]
fn jumps_and_explicit_steps_allocate_nothing() {
    for (file, flows, until) in &MODELS[..5] {
        let plan = plan(file, *flows, *until, 200);
        let mut run = Run::new(&plan);
        run.run(1, &mut ()).unwrap();
        let allocations = allocation_counter::measure(|| run.run(1, &mut ()).unwrap());
        assert_eq!(allocations.count_total, 0, "{file}");
    }
}

/// Keeps the last row.
struct Watcher {
    wants_events: bool,
    last: Vec<f64>,
    events: u64,
}

impl Observer for Watcher {
    fn row(&mut self, _: usize, values: &[f64]) {
        self.last = values.to_vec();
    }

    fn wants_events(&self) -> bool {
        self.wants_events
    }

    fn event(&mut self, _: &Event) {
        self.events += 1;
    }
}

#[test]
fn neither_rows_nor_events_nor_earlier_runs_change_a_path() {
    for (file, flows, until) in MODELS {
        let end = |rows, wants_events, seeds: &[u64]| {
            let plan = plan(file, flows, until / 4.0, rows);
            let mut watcher = Watcher { wants_events, last: Vec::new(), events: 0 };
            let mut run = Run::new(&plan);
            seeds.iter().for_each(|&seed| run.run(seed, &mut watcher).unwrap());
            assert_eq!(watcher.events > 0, wants_events, "{file}");
            watcher.last
        };
        assert_eq!(end(1, false, &[1]), end(64, true, &[2, 1]), "{file}");
    }
}

#[test]
fn a_weight_that_is_part_of_its_place_ends_no_steps() {
    let text = "fluid a = 1e5
        continuous decay: a ->, rate 0.1 * a
        scheduled halve: (floor(a / 2)) a ->, at 5";
    let plan = plan_of("halve.ghpn", text, None, 10.0, 1);
    let mut run = Run::new(&plan);
    run.run(1, &mut ()).unwrap();
    assert_eq!(run.counts().events, 1);
}

#[test]
fn processes_that_wait_for_times_of_their_own_cost_in_proportion() {
    let work = |count: u32| {
        let text = format!(
            "process p {{ var since = uniform(0, 9); wait until time - since >= 1 }}
            process door {{ repeat {count} {{ start p }} }}
            start door"
        );
        let plan = plan_of("crowd.hyflow", &text, None, 10.0, 1);
        let mut run = Run::new(&plan);
        run.run(1, &mut ()).unwrap();
        assert_eq!(run.counts().events, u64::from(count) + 1);
        run.counts().work
    };
    assert!(work(2000) < 11 * work(200));
}

#[test]
fn processes_that_wait_for_marks_of_their_own_cost_in_proportion() {
    let waits = [
        ("flow level' = 1", "level > mine"),
        ("flow level' = -1 - level^2 / 1e9", "level + mine <= 0"),
        ("process call { loop { wait 1; level = level + 1 } }\n start call", "mine == level"),
    ];
    for (driver, condition) in waits {
        let work = |count: u32| {
            let text = format!(
                "var level = 0, done = 0
                {driver}
                process p(mine) {{ wait until {condition}; done = done + 1 }}
                process door {{ var i = {count}; while i > 0 {{ start p(i); i = i - 1 }} }}
                start door"
            );
            let plan = plan_of("crowd.hyflow", &text, None, f64::from(count + 1), 1);
            let mut run = Run::new(&plan);
            let mut watcher = Watcher { wants_events: false, last: Vec::new(), events: 0 };
            run.run(1, &mut watcher).unwrap();
            assert_eq!(watcher.last[1], f64::from(count), "{condition}");
            run.counts().work
        };
        // Looking at each would cost 100 times as much. A crossing's search is not always as long.
        assert!(work(1000) < 15 * work(100), "{condition}");
    }
}

#[test]
fn a_place_that_stands_in_many_hazards_is_taken_out_of_them() {
    let text = "place hub = 5
        for i in 1..300 { place p[i] = 1; stochastic bind[i]: hub + p[i] ->, rate i * p[i] * hub }";
    let code = plan_of("hub.ghpn", text, None, 1.0, 1).to_string();
    assert_eq!(code.matches("times the shared factor").count(), 300);
}
