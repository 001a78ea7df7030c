//! The analyses against brute force and simulation, on seeded random nets.

use std::collections::BTreeSet;

use hyloom::{SimulateOptions, Table};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::analysis::{reach, states, structure, values};
use crate::net;

const PLACES: usize = 4;
type Marking = [i64; PLACES];

struct Step {
    taken: Marking,
    added: Marking,
    /// A place, and the marking from which it inhibits.
    inhibitor: Option<(usize, i64)>,
}

struct Net {
    initial: Marking,
    capacity: Option<i64>,
    steps: Vec<Step>,
}

impl Step {
    fn fire(&self, net: &Net, marking: Marking) -> Option<Marking> {
        let next: Marking = std::array::from_fn(|p| marking[p] - self.taken[p] + self.added[p]);
        let fits = (0..PLACES).all(|p| {
            marking[p] >= self.taken[p] && net.capacity.is_none_or(|capacity| next[p] <= capacity)
        });
        (fits && self.inhibitor.is_none_or(|(p, from)| marking[p] < from)).then_some(next)
    }

    fn arcs(&self) -> String {
        let side = |weights: Marking| {
            let arcs =
                (0..PLACES).filter(|&p| weights[p] > 0).map(|p| format!("{} p{p}", weights[p]));
            arcs.collect::<Vec<_>>().join(" + ")
        };
        let condition =
            self.inhibitor.map_or(String::new(), |(p, from)| format!(", when p{p} < {from}"));
        format!("{} -> {}{condition}", side(self.taken), side(self.added))
    }
}

impl Net {
    fn new(random: &mut Random, capacity: Option<i64>) -> Self {
        let marking =
            |random: &mut Random| [(); PLACES].map(|()| random.random_range(-2..=2_i64).max(0));
        let step = |_| Step {
            taken: marking(random),
            added: marking(random),
            inhibitor: random.random_bool(0.2).then(|| (random.random_range(0..PLACES), 2)),
        };
        let steps = (0..3).map(step).collect();
        Self { initial: marking(random).map(|tokens| tokens + 1), capacity, steps }
    }

    /// The first few places and transitions are fluid.
    fn text(&self, fluids: usize, flows: usize) -> String {
        let capacity =
            self.capacity.map_or(String::new(), |capacity| format!(" capacity {capacity}"));
        let places = (0..PLACES).map(|p| {
            format!(
                "{} p{p} = {}{capacity}\n",
                if p < fluids { "fluid" } else { "place" },
                self.initial[p]
            )
        });
        let steps = self.steps.iter().enumerate().map(|(t, step)| match t < flows {
            true => format!("continuous t{t}: {}, speed 0..1\n", step.arcs()),
            false => format!("stochastic t{t}: {}, rate 1\n", step.arcs()),
        });
        places.chain(steps).collect()
    }

    /// The markings found, and whether those are all.
    fn reachable(&self) -> (BTreeSet<Marking>, bool) {
        let (mut found, mut queue) = (BTreeSet::from([self.initial]), vec![self.initial]);
        for at in 0..2000 {
            let Some(&marking) = queue.get(at) else { return (found, true) };
            queue.extend(
                self.steps
                    .iter()
                    .filter_map(|step| step.fire(self, marking))
                    .filter(|next| found.insert(*next)),
            );
        }
        (found, false)
    }
}

fn target(random: &mut Random) -> (String, [i64; 2]) {
    let [first, last] = [(); 2].map(|()| random.random_range(0..5));
    (format!("p0 == {first} and p3 == {last}"), [first, last])
}

fn verdict(table: &Table) -> &str {
    values(table, "reachable")[0]
}

#[test]
fn discrete_nets_agree_with_brute_force() {
    let (mut random, mut verdicts) = (Random::seed_from_u64(10), Vec::new());
    for round in 0..120 {
        let drawn = Net::new(&mut random, (round % 2 == 0).then_some(5));
        let (text, (found, complete)) = (drawn.text(0, 0), drawn.reachable());
        let (model, (target, wanted)) = (net(&text), target(&mut random));
        let table = reach(&model, &target);
        match found.iter().any(|marking| [marking[0], marking[3]] == wanted) {
            true => assert_eq!(verdict(&table), "yes", "{text}{target}"),
            false if complete => assert_eq!(verdict(&table), "no", "{text}{target}"),
            false => {}
        }
        verdicts.push((verdict(&table).to_owned(), complete));
        let fires = |step: &Step| {
            found.iter().filter(|marking| step.fire(&drawn, **marking).is_some()).count()
        };
        for name in values(&structure(&model), "dead").iter().flat_map(|list| list.split(" t")) {
            assert_eq!(
                fires(&drawn.steps[name.trim_start_matches('t').parse::<usize>().unwrap()]),
                0,
                "{text}"
            );
        }
        if complete {
            let (table, edges) = (states(&model), drawn.steps.iter().map(fires).sum::<usize>());
            assert_eq!(
                [values(&table, "states"), values(&table, "edges")],
                [[found.len().to_string()], [edges.to_string()]]
            );
        }
    }
    for (answer, complete) in [("yes", true), ("no", true), ("yes", false), ("no", false)] {
        assert!(verdicts.contains(&(answer.into(), complete)), "no net gave {answer}");
    }
}

/// A flow that passes whole amounts does what a jump does, so the fluid net reaches at least as much.
#[test]
fn first_order_nets_reach_whatever_their_whole_steps_do() {
    let (mut random, mut verdicts) = (Random::seed_from_u64(11), BTreeSet::new());
    for round in 0..60 {
        let (mut drawn, flows) = (Net::new(&mut random, Some(4)), 1 + round % 2);
        for flow in &mut drawn.steps[..flows] {
            flow.taken[2..].fill(0);
            flow.added[2..].fill(0);
            flow.inhibitor = flow.inhibitor.filter(|arc| arc.0 >= 2);
        }
        let (text, (target, wanted)) = (drawn.text(2, flows), target(&mut random));
        let table = reach(&net(&text), &target);
        let expected = drawn.reachable().0.iter().any(|marking| [marking[0], marking[3]] == wanted);
        assert!(
            verdict(&table) == "yes" || (verdict(&table) == "no" && !expected),
            "{text}{target}\n{table}"
        );
        verdicts.insert(verdict(&table).to_owned());
    }
    assert_eq!(verdicts.len(), 2);
}

#[test]
fn invariants_and_bounds_hold_along_simulated_runs() {
    let (mut random, mut checked) = (Random::seed_from_u64(12), 0);
    for seed in 0..60 {
        let text = Net::new(&mut random, None).text(0, 0);
        let (model, mut options) = (net(&text), SimulateOptions::default());
        let table = structure(&model);
        (options.run.until, options.run.seed) = (Some(10.0), Some(seed));
        let invariants =
            values(&table, "place_invariant.").into_iter().map(|sum| sum.replace('=', "=="));
        let bounds = (0..PLACES).flat_map(|p| {
            values(&table, &format!("bound.p{p}")).pop().map(|bound| format!("p{p} <= {bound}"))
        });
        options.observe = invariants.chain(bounds).collect();
        let path = model.simulate(&options).unwrap();
        for claim in &options.observe {
            assert!(path[claim].iter().all(|&holds| holds == 1.0), "{text}{claim}");
            checked += 1;
        }
    }
    assert!(checked > 60);
}
