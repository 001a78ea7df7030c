//! The lattice in the API, and the search through it.

use std::sync::atomic::{AtomicUsize, Ordering};

use hyloom::{ErrorKind, ExploreOptions, Model, Monitor, Table, Times};

use crate::{Folder, net};

/// Y is Poisson with mean 5, so as a flow it loses a deviation of sqrt(5) in sqrt(30). Z stays near
/// 2500, and loses a deviation of sqrt(2500 (1 - exp(-0.8))).
const SMALL_AND_LARGE: &str = "
    until 1
    place Y = 5, Z = 2500
    stochastic y_in: -> Y, rate 25
    stochastic y_out: Y ->, rate 5 * Y
    stochastic z_in: -> Z, rate 1000
    stochastic z_out: Z ->, rate 0.4 * Z";

fn options(seed: u64) -> ExploreOptions {
    let mut options = ExploreOptions::default();
    (options.run.seed, options.times, options.tolerance) = (Some(seed), Times::Points(5), 0.07);
    options
}

fn best(table: &Table) -> &str {
    &table.texts("continuous").unwrap()[0]
}

#[test]
fn the_error_of_each_partition_lies_in_its_interval() {
    let table = net(SMALL_AND_LARGE).explore(&options(1)).unwrap();
    assert_eq!((best(&table), table.rows()), ("z_in z_out", 16));
    let flows = table.texts("continuous").unwrap();
    for (flows_of, error) in [("z_in z_out", 0.01484), ("y_in y_out z_in z_out", 0.408)] {
        let row = flows.iter().position(|listed| listed == flows_of).unwrap();
        assert!(table["low"][row] <= error && error <= table["high"][row], "{table}");
    }
    let notes = table.notes().to_string();
    assert!(
        notes.contains("continuous=\"z_in,z_out\"") && notes.contains("y_in: as a flow"),
        "{notes}"
    );
}

#[test]
fn a_seed_has_one_answer_on_any_number_of_threads() {
    let csv = |threads| {
        let mut options = options(2);
        options.run.threads = Some(threads);
        net(SMALL_AND_LARGE).explore(&options).unwrap().to_string()
    };
    assert_eq!(csv(1), csv(3));
}

#[test]
fn a_large_lattice_is_searched_along_its_edges() {
    let model = net("until 1
        for i in 1..4 {
          place big[i] = 4000, few[i] = 2
          stochastic fill[i]: -> big[i], rate 1000 * i
          stochastic drain[i]: big[i] ->, rate big[i] / 4
          stochastic lose[i]: few[i] ->, rate few[i]
        }");
    let table = model.explore(&options(3)).unwrap();
    let flows: Vec<_> = best(&table).split(' ').collect();
    assert!(flows.len() == 8 && !flows.iter().any(|flow| flow.starts_with("lose")), "{table}");
    assert!(table.rows() < 100);
}

#[test]
fn an_interrupted_search_gives_the_best_so_far() {
    let (mut options, calls) = (options(4), AtomicUsize::new(0));
    options.tolerance = 0.001;
    options.run.monitor = Some(Monitor::new(move |_| calls.fetch_add(1, Ordering::Relaxed) < 2));
    let table = net(SMALL_AND_LARGE).explore(&options).unwrap();
    assert_eq!(best(&table), "");
    assert!(table.notes().to_string().contains("interrupted"));
}

#[test]
fn explore_refuses_what_it_chooses_itself() {
    let folder = Folder::with(&[("m.ghpn", SMALL_AND_LARGE)]);
    for flags in ["--continuous all", "--jumps mean", "--runs 5", "--tolerance 0", "--observe W"] {
        let flag = flags.split(' ').next().unwrap();
        assert!(folder.run(&format!("explore m.ghpn {flags}"), 2).stderr.contains(flag));
    }
}

#[test]
fn a_partitions_text_selects_it_whatever_its_names() {
    let model = net("place x = 1
        stochastic all: x ->, rate x; stochastic `a, b*`: x ->, rate 1; immediate now: x ->");
    let lattice = model.lattice().unwrap();
    for partition in lattice.neighbors(&lattice.bottom()).chain([lattice.top(), lattice.bottom()]) {
        assert_eq!(lattice.partition(&partition.to_string()).unwrap(), partition);
    }
    assert!(lattice.smooth().flows().eq(["all"]) && lattice.written() == lattice.bottom());
    assert_eq!(lattice.partition("now").unwrap_err().kind(), ErrorKind::Model);
    assert_eq!(lattice.partition("dynamic").unwrap_err().kind(), ErrorKind::Usage);
    let other = Model::load("example:repressor").unwrap().lattice().unwrap();
    assert_eq!(lattice.top().partial_cmp(&other.top()), None);
    assert!(other.bottom() < lattice.top());
}
