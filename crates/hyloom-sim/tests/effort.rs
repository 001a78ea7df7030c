//! Counts of work on the benchmark's models, which catch a slowdown without a stopwatch.

use std::fmt::Write;
use std::sync::Arc;

use hyloom_lattice::Lattice;
use hyloom_sim::{Counts, Event, Observer, Plan, Request, Run};
use hyloom_syntax::{Context, Reader};

fn plan(file: &str, flows: Option<&str>, until: f64, rows: u32) -> Plan {
    let path = format!("{}/../../tests/benchmark/models/{file}", env!("CARGO_MANIFEST_DIR"));
    let mut context = Context::default();
    let source = context.add(file, &std::fs::read(path).unwrap()).unwrap();
    let read: Reader =
        if file.ends_with("hyflow") { hyloom_process::read } else { hyloom_net::read };
    let mut model = read(&mut context, source).unwrap().validate().unwrap();
    if let Some(flows) = flows {
        let lattice = Lattice::new(&model);
        model = lattice.apply(&lattice.choose(flows).ok().unwrap()).unwrap().model;
    }
    let mut request = Request::new(until);
    request.times = (1..=rows).map(|row| until * f64::from(row) / f64::from(rows)).collect();
    request.columns = model.columns().map(|(_, column)| column).collect();
    Plan::new(Arc::new(model), request)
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
