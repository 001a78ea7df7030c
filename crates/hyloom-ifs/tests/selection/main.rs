//! The selector against a general solver, on seeded random plants.

mod oracle;
mod plant;

use hyloom_ifs::{Edge, Selector, Session};
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use plant::{Plant, State};

fn tell(session: &mut Session, selector: &Selector, state: &State) {
    for (index, parameter) in selector.parameters().iter().enumerate() {
        session.set_parameter(index, state.value(parameter));
    }
    for (index, place) in selector.places().iter().enumerate() {
        session.set_edge(index, state.edges[place.0 as usize]);
    }
}

fn assert_close(got: &[f64], expected: &[f64], context: &str) {
    let close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= 1e-8;
    assert!(got.iter().zip(expected).all(close), "{context}:\n{got:?}\n{expected:?}");
}

/// Walks through macro-states, and compares every `stride`th with one cold LP over the whole net.
/// Returns all the speeds, in the plant's plain units.
fn walk(
    plant: &Plant,
    session: &mut Session,
    selector: &Selector,
    steps: usize,
    stride: usize,
) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(plant.seed);
    let (mut state, mut path) = (plant.initial_state(), Vec::new());
    session.reset();
    for step in 1..=steps {
        tell(session, selector, &state);
        let context = format!("seed {}, step {step}", plant.seed);
        let chosen = session.select().map(|_| plant.in_plain_units(session.speeds()));
        match (&chosen, (step % stride == 0).then(|| oracle::optimum(plant, &state))) {
            (_, None) => {}
            (Ok(speeds), Some(Ok(expected))) => assert_close(speeds, &expected, &context),
            // One block may be unbounded while another has no solution.
            (Err(error), Some(Err(_))) if error.message.contains("unbounded") => {}
            (Err(error), Some(Err(word))) => {
                assert!(error.message.contains(word), "{context}: {error:?}")
            }
            (_, expected) => panic!("{context}: {chosen:?}, but {expected:?}"),
        }
        for (&change, place) in
            session.changes().iter().zip(selector.places()).filter(|_| chosen.is_ok())
        {
            let edge = &mut state.edges[place.0 as usize];
            assert!(change >= 0.0 || matches!(edge, Edge::Inside | Edge::Upper), "{context}");
            assert!(change <= 0.0 || matches!(edge, Edge::Inside | Edge::Lower), "{context}");
            if change != 0.0 {
                *edge = Edge::Inside;
            }
        }
        path.extend(chosen.unwrap_or_default());
        for _ in 0..random.random_range(1..4) {
            state.disturb(&mut random);
        }
    }
    path
}

#[test]
fn blocks_and_the_memo_agree_with_one_cold_program() {
    for seed in 0..120 {
        let plant = Plant::random(seed, 3 + seed as usize % 8);
        let selector = Selector::new(&plant.model());
        walk(&plant, &mut selector.session(), &selector, 60, 4);
    }
}

#[test]
fn a_warm_tableau_agrees_with_one_cold_program() {
    for seed in 0..8 {
        let plant = Plant::random(seed, 30).always_admissible();
        let selector = Selector::new(&plant.model());
        walk(&plant, &mut selector.session(), &selector, 3000, 300);
    }
}

#[test]
fn speeds_do_not_depend_on_the_units() {
    for seed in 0..100 {
        let plain = Plant::random(seed, 3 + seed as usize % 30);
        let [expected, scaled] = [plain.clone(), plain.in_wild_units()].map(|plant| {
            let selector = Selector::new(&plant.model());
            walk(&plant, &mut selector.session(), &selector, 100, usize::MAX)
        });
        assert_eq!(scaled.len(), expected.len(), "seed {seed}");
        assert_close(&scaled, &expected, &format!("seed {seed}"));
    }
}

#[test]
fn no_digit_depends_on_what_was_solved_before() {
    for seed in 0..20 {
        let plant = Plant::random(seed, 5 + 2 * seed as usize).always_admissible();
        let selector = Selector::new(&plant.model());
        let fresh = walk(&plant, &mut selector.session(), &selector, 300, usize::MAX);
        let mut session = selector.session();
        let mut other = plant.clone();
        other.seed += 1;
        walk(&other, &mut session, &selector, 300, usize::MAX);
        assert_eq!(walk(&plant, &mut session, &selector, 300, usize::MAX), fresh, "seed {seed}");
    }
}

#[test]
fn ranges_and_prices_agree_with_a_general_solver() {
    let mut compared = 0;
    for seed in 0..60 {
        let plant = Plant::random(seed, 3 + seed as usize % 6);
        let (state, context) = (plant.initial_state(), format!("seed {seed}"));
        let Ok((entries, _)) = Selector::new(&plant.model()).sensitivity() else { continue };
        for (flow, entry) in entries.iter().enumerate() {
            let (low, high) = oracle::range(&plant, &state, flow);
            let expected = [low, high, oracle::price(&plant, &state, flow)];
            let got = [entry.admissible.low, entry.admissible.high, entry.price];
            assert_close(&got, &expected, &format!("{context}, flow {flow}"));
            compared += 1;
        }
    }
    assert!(compared > 150, "{compared}");
}
