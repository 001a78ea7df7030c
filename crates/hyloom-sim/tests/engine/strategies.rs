//! Seeded random models under every strategy that can run them, against their closed forms.

use std::fmt::Write;

use hyloom_ir::Validated;
use hyloom_sim::{Method, Options, Plan, Request, Run, Strategy};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::{Rows, default_columns, read};

/// The last row of each run under one method, which must be the one of its family that ran.
fn run_by(model: &Validated, method: Method, until: f64, runs: u64) -> Vec<Vec<f64>> {
    let request =
        Request { strategy: Strategy::default().forcing(method), ..default_columns(model) };
    let options = Options { times: vec![until], rtol: 1e-8, ..Options::new(until) };
    let (plan, mut used) = (Plan::new(model, request.clone(), options), Strategy::NONE);
    let mut run = Run::new(&plan);
    let last_rows = (0..runs).map(|seed| {
        let mut rows = Rows::default();
        run.run(seed, &mut rows).unwrap();
        used |= run.counts().strategy;
        rows.0
    });
    let last_rows = last_rows.collect();
    // An implicit method starts from one explicit step, and timers that tie need rounds.
    let rivals = used.methods().filter(|&other| !request.strategy.contains(other));
    let rivals: Vec<_> =
        rivals.filter(|other| ![Method::DormandPrince, Method::Rounds].contains(other)).collect();
    assert!(used.contains(method) && rivals.is_empty(), "{used} ran for {method:?}");
    last_rows
}

/// Places between which each token moves, or leaves, at random rates of its own, with arrivals.
struct Compartments {
    initial: Vec<f64>,
    arrivals: Vec<f64>,
    /// A source, a target or none, and a rate for each token.
    moves: Vec<(usize, Option<usize>, f64)>,
}

impl Compartments {
    fn new(random: &mut Random, fastest: f64) -> Self {
        let size = random.random_range(2..=5);
        let one_move = |_| {
            let (from, to) = (random.random_range(0..size), random.random_range(0..size));
            (from, (to != from).then_some(to), fastest.powf(random.random()) / 2.0)
        };
        let moves = (0..2 * size).map(one_move).collect();
        let initial = (0..size).map(|_| f64::from(random.random_range(0..8))).collect();
        Self {
            initial,
            arrivals: (0..size).map(|_| random.random_range(0.5..4.0)).collect(),
            moves,
        }
    }

    fn text(&self, place: &str, kind: &str) -> String {
        let mut text = String::new();
        for (at, (start, rate)) in self.initial.iter().zip(&self.arrivals).enumerate() {
            writeln!(text, "{place} x{at} = {start}; {kind} arrive{at}: -> x{at}, rate {rate}")
                .unwrap();
        }
        for (at, (from, to, rate)) in self.moves.iter().enumerate() {
            let to = to.map_or(String::new(), |to| format!("x{to}"));
            writeln!(text, "{kind} move{at}: x{from} -> {to}, rate {rate} * x{from}").unwrap();
        }
        text
    }

    /// The means obey linear equations, which this solves by their Taylor series in short steps.
    fn means(&self, until: f64) -> Vec<f64> {
        let (mut state, steps) = (self.initial.clone(), 20_000);
        for _ in 0..steps {
            let mut term = state.clone();
            for order in 1..=12 {
                let mut next =
                    if order == 1 { self.arrivals.clone() } else { vec![0.0; term.len()] };
                for &(from, to, rate) in &self.moves {
                    next[from] -= rate * term[from];
                    to.into_iter().for_each(|to| next[to] += rate * term[from]);
                }
                term = next.iter().map(|slope| slope * until / f64::from(steps * order)).collect();
                state.iter_mut().zip(&term).for_each(|(value, part)| *value += part);
            }
        }
        state
    }
}

#[test]
fn every_ssa_gives_the_means_of_a_linear_network() {
    use Method::{DirectSsa, RejectionSsa, TimeChangeSsa, VectorSsa};
    for seed in 0..12 {
        let network = Compartments::new(&mut Random::seed_from_u64(seed), 4.0);
        let (text, exact) = (network.text("place", "stochastic"), network.means(1.0));
        for method in [VectorSsa, RejectionSsa, DirectSsa, TimeChangeSsa] {
            let rows = run_by(&read("random.ghpn", &text), method, 1.0, 4000);
            for (at, exact) in exact.iter().enumerate() {
                let mean = rows.iter().map(|row| row[at]).sum::<f64>() / 4000.0;
                // A sum of binomial and Poisson counts has a variance of at most its mean.
                let standard_error = (exact / 4000.0).sqrt();
                assert!(
                    (mean - exact).abs() < 4.0 * standard_error,
                    "{method:?}: {mean} for {exact}\n{text}"
                );
            }
        }
    }
}

#[test]
fn every_integrator_solves_a_linear_network() {
    use Method::{DenseBdf, DormandPrince, Rosenbrock, SparseBdf};
    for seed in 0..12 {
        let network = Compartments::new(&mut Random::seed_from_u64(seed), 2000.0);
        let (text, exact) = (network.text("fluid", "continuous"), network.means(2.0));
        for method in [DormandPrince, Rosenbrock, DenseBdf, SparseBdf] {
            let found = &run_by(&read("random.ghpn", &text), method, 2.0, 1)[0];
            for (found, exact) in found.iter().zip(&exact) {
                assert!(
                    (found - exact).abs() < 1e-6 * exact,
                    "{method:?}: {found} for {exact}\n{text}"
                );
            }
        }
    }
}

#[test]
fn steps_and_the_closed_form_agree_on_a_tank_that_fills_and_is_emptied() {
    use Method::{ClosedForm, DenseBdf, DormandPrince, Rosenbrock, SparseBdf};
    for seed in 0..12 {
        let mut random = Random::seed_from_u64(seed);
        let (rate, top): (f64, f64) =
            (random.random_range(1.0..3.0), random.random_range(1.0..3.0));
        let text = format!(
            "fluid level; place emptied
            continuous fill: -> level, rate {rate}
            immediate empty: {top} level -> emptied"
        );
        let exact = [10.0 * rate % top, (10.0 * rate / top).floor()];
        for method in [ClosedForm, DormandPrince, Rosenbrock, DenseBdf, SparseBdf] {
            let found = &run_by(&read("tank.ghpn", &text), method, 10.0, 1)[0];
            assert!(
                (found[0] - exact[0]).abs() < 1e-7 && found[1] == exact[1],
                "{method:?}: {found:?}\n{text}"
            );
        }
    }
}

#[test]
fn lone_timers_and_rounds_give_a_random_queue_the_same_digits() {
    for seed in 0..12 {
        let mut random = Random::seed_from_u64(seed);
        let (servers, service, patience) =
            (random.random_range(1..4), random.random_range(0.5..3.0), random.random_range(0..3));
        let text = format!(
            "var free = {servers}, served = 0, waited = 0
            process client {{
                var came = time
                wait {patience}
                wait until free > 0
                free = free - 1; waited = waited + time - came
                wait uniform(0, {service})
                free = free + 1; served = served + 1
            }}
            process door {{ loop {{ wait exponential(1); start client }} }}
            start door"
        );
        let [lone, rounds] = [Method::LoneTimers, Method::Rounds]
            .map(|method| run_by(&read("queue.hyflow", &text), method, 100.0, 5));
        assert!(lone == rounds && lone[0][1] > 30.0, "{lone:?}\n{rounds:?}\n{text}");
    }
}
