//! Random networks must run as the reference does, also after each pass that rewrites them.

use hyloom_ir::Validated;

use crate::program::Program;
use crate::{read, reference, simulate};

const UNTIL: u64 = 8;

/// Compares the models that `pass` takes, and returns their number.
fn compare(
    seeds: std::ops::Range<u64>,
    has_events: bool,
    pass: impl Fn(Validated) -> Option<Validated>,
) -> usize {
    let times: Vec<_> = (0..=UNTIL).map(|time| time as f64).collect();
    let agrees = |&seed: &u64| {
        let program = Program::random(seed, has_events);
        let Some(model) = pass(read(&program.text())) else { return false };
        let names: Vec<_> =
            (0..program.modules.len()).map(|module| program.prefix(module) + "y").collect();
        let rows =
            simulate(&model, &names.iter().map(String::as_str).collect::<Vec<_>>(), &times, 0).rows;
        assert_eq!(rows, reference::logs(&program, UNTIL), "seed {seed}:\n{}", program.text());
        true
    };
    seeds.filter(agrees).count()
}

#[test]
fn lowering_keeps_the_order_of_execution() {
    assert_eq!(compare(0..200, true, Some), 200);
}

#[test]
fn so_does_raising() {
    let again = |model| Some(read(&hyloom_process::write(&model).unwrap().text));
    assert_eq!(compare(200..280, true, again), 80);
}

#[test]
fn so_does_inlining() {
    // Sends have priorities, which cannot be joined with ranks that depend on the run.
    assert!(compare(300..360, true, |model| model.inline().ok()) > 10);
    assert_eq!(compare(360..420, false, |model| Some(model.inline().unwrap())), 60);
}

#[test]
fn so_do_plain_assignments() {
    assert_eq!(
        compare(500..560, false, |model| Some(model.flatten_actions(&mut Vec::new()).unwrap())),
        60
    );
}

#[test]
fn so_do_a_nets_priorities_and_their_way_back() {
    let as_net = |model: Validated| {
        model.flatten_actions(&mut Vec::new()).unwrap().rank_by_priority(&mut Vec::new()).ok()
    };
    assert_eq!(compare(600..660, false, as_net), 60);
    let and_back = |model| Some(read(&hyloom_process::write(&as_net(model)?).unwrap().text));
    assert_eq!(compare(660..680, false, and_back), 20);
}
