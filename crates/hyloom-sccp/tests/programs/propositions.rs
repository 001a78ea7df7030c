//! The paper's three propositions and its lattice, on seeded random programs.

use hyloom_ir::{Expr, Validated, Variation};
use hyloom_lattice::{Kappa, Lattice, mean_clocks};
use hyloom_sim::{Observer, Options, Plan, Request, Run};

use crate::random::Program;
use crate::states::{State, transition_system};
use crate::{load, partitioned};

#[test]
fn a_simple_program_and_its_counter_form_have_one_transition_system() {
    for seed in 0..25 {
        let program = Program::new(seed, "a", true);
        let (simple, counted) = (load(&program.text(false)), load(&program.text(true)));
        assert_eq!(simple.components.len(), program.initial.len());
        assert_eq!(counted.variables.len(), 2 + program.agents.len());
        let expected = program.transition_system();
        assert_eq!(transition_system(&simple), expected, "seed {seed}");
        assert_eq!(transition_system(&counted), expected, "seed {seed}");
    }
}

#[test]
fn the_bottom_with_mean_clocks_is_a_timed_automaton_with_skewed_clocks() {
    for seed in 0..25 {
        let program = Program::new(seed, "a", true);
        let timed = mean_clocks(&partitioned(&load(&program.text(false)), "none"), false).unwrap();
        let flows: Vec<_> =
            timed.transitions.iter().filter(|transition| transition.is_flow()).collect();
        assert_eq!(flows.len(), program.actions.len());
        for flow in flows {
            let [clock] = &flow.changes()[..] else { panic!("{flow:?}") };
            assert!(timed.variables[clock.variable].name.ends_with(".clock"));
            assert!(timed.variation(flow.rate().unwrap()) <= Variation::Still);
        }
        assert!(timed.columns().all(|(_, column)| timed.variation(&column) <= Variation::Still));
        let plan = Plan::new(&timed, Request::default(), Options::new(1.0));
        let mut run = hyloom_sim::Run::new(&plan);
        run.run(seed, &mut ()).unwrap();
        assert!(!run.is_random());
    }
}

/// The fluid-flow equations by the classical Runge-Kutta method.
fn fluid_flow(program: &Program, until: f64) -> State {
    const STEPS: u32 = 100;
    let moved = |from: &State, at: &State, by: f64| {
        let mut to = from.clone();
        for action in &program.actions {
            let amount = by * action.rate(at);
            action.changes().for_each(|(name, step)| *to.get_mut(name).unwrap() += amount * step);
        }
        to
    };
    let h = until / f64::from(STEPS);
    (0..STEPS).fold(program.start(), |a, _| {
        let b = moved(&a, &a, h / 2.0);
        let c = moved(&a, &b, h / 2.0);
        let d = moved(&a, &c, h);
        let stages = [(&a, 6.0), (&b, 3.0), (&c, 3.0), (&d, 6.0)];
        stages.into_iter().fold(a.clone(), |sum, (at, share)| moved(&sum, at, h / share))
    })
}

fn last_state(model: Validated, until: f64) -> State {
    struct Last(Vec<f64>);
    impl Observer for Last {
        fn row(&mut self, _: usize, values: &[f64]) {
            self.0 = values.to_vec();
        }
    }
    let (names, columns): (Vec<String>, Vec<Expr>) =
        model.columns().map(|(name, column)| (name.to_owned(), column)).unzip();
    let request = Request { columns, ..Request::default() };
    let options = Options { times: vec![until], rtol: 1e-9, ..Options::new(until) };
    let mut last = Last(Vec::new());
    Run::new(&Plan::new(&model, request, options)).run(0, &mut last).unwrap();
    names.into_iter().zip(last.0).collect()
}

#[test]
fn the_top_is_the_fluid_flow_approximation() {
    for seed in 0..20 {
        let program = Program::new(seed, "a", false);
        let expected = fluid_flow(&program, 1.0);
        for counted in [false, true] {
            let top = partitioned(&load(&program.text(counted)), "smooth");
            let size = top.explicit_size();
            assert_eq!((size.modes.exact(), size.jumps.exact()), (Some(1), Some(0)), "seed {seed}");
            for (name, value) in last_state(top, 1.0) {
                let expected = expected[&name];
                assert!(
                    (value - expected).abs() <= 1e-6 * (1.0 + expected),
                    "seed {seed}, {name}: {value} for {expected}"
                );
            }
        }
    }
}

#[test]
fn partitions_form_a_lattice_along_which_modes_only_merge() {
    let model = load(&Program::new(3, "a", true).text(false));
    let lattice = Lattice::new(&model);
    let modes = |kappa: &Kappa| lattice.partition(kappa).unwrap().model.modes.len();
    let sample = |bits: u32| -> Kappa {
        lattice.movable().filter(|id| bits >> (id.0 % 6) & 1 == 1).collect()
    };
    for (a, b) in (0..64).map(|bits| (sample(bits), sample(bits * 37 % 64))) {
        let (meet, join) = (a.meet(&b), a.join(&b));
        assert!(lattice.bottom() <= meet && meet <= a && meet <= b);
        assert!(a <= join && b <= join && join <= lattice.top());
        assert_eq!((a.meet(&join), a.join(&meet)), (a.clone(), a.clone()));
        assert!(modes(&meet) >= modes(&a) && modes(&a) >= modes(&join));
        let below = lattice.neighbours(&a).filter(|neighbour| *neighbour < a).count();
        let above = lattice.neighbours(&a).filter(|neighbour| *neighbour > a).count();
        assert_eq!((below, below + above), (a.flows().len(), lattice.movable().count()));
    }
}
