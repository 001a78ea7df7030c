//! Seeded random simple programs, with their meaning taken straight from the paper's rules.

use std::collections::BTreeMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::states::{Edge, State, explore};

/// The store that all random programs share, each variable from 0 to `TOP`.
pub const STORE: [&str; 2] = ["x", "y"];
const TOP: f64 = 3.0;

pub struct Action {
    pub label: String,
    pub from: String,
    pub to: String,
    /// The variable that must be above zero, and that the rate is proportional to.
    pub reads: Option<&'static str>,
    pub constant: f64,
    pub updates: Vec<(&'static str, f64)>,
}

pub struct Program {
    pub agents: Vec<String>,
    pub initial: Vec<String>,
    pub actions: Vec<Action>,
    /// Whether the store has an upper bound. Without one, every action is continuously approximable.
    is_bounded: bool,
}

impl Program {
    /// Its agents and labels start with `prefix`.
    pub fn new(seed: u64, prefix: &str, is_bounded: bool) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut program = Self { agents: vec![], initial: vec![], actions: vec![], is_bounded };
        for component in 0..rng.random_range(1..=2) {
            let states = rng.random_range(1..=3);
            let name = |state: usize| format!("{prefix}{component}_{state}");
            program.initial.push(name(0));
            for state in 0..states {
                program.agents.push(name(state));
                // The first action closes a ring, so that every state can be reached.
                let others: Vec<_> =
                    (0..rng.random_range(0..=2)).map(|_| rng.random_range(0..states)).collect();
                for to in [(state + 1) % states].into_iter().chain(others) {
                    program.add_action(name(state), name(to), &mut rng);
                }
            }
        }
        program
    }

    fn add_action(&mut self, from: String, to: String, rng: &mut Xoshiro256PlusPlus) {
        let reads = STORE.get(rng.random_range(0..3)).copied();
        let updates = STORE.map(|variable| {
            let may_fall = self.is_bounded || reads == Some(variable);
            (variable, f64::from(rng.random_range(-i32::from(may_fall)..=1)))
        });
        let updates = updates.into_iter().filter(|update| update.1 != 0.0).collect();
        let (label, constant) =
            (format!("{from}_e{}", self.actions.len()), f64::from(rng.random_range(1..8)) / 4.0);
        self.actions.push(Action { label, from, to, reads, constant, updates });
    }

    /// With `counted`, the copies are a constant, which forces the counter form.
    pub fn text(&self, counted: bool) -> String {
        let top = if self.is_bounded { TOP } else { f64::INFINITY };
        let mut text = format!("const one = 1\nvar x = 1 in 0..{top}, y = 2 in 0..{top}\n");
        for agent in &self.agents {
            let own = self.actions.iter().filter(|action| action.from == *agent);
            let actions: Vec<String> = own.map(Action::text).collect();
            writeln!(text, "agent {agent} = {}", actions.join("\n  + ")).unwrap();
        }
        for agent in &self.initial {
            writeln!(text, "init {}{agent}", if counted { "one * " } else { "" }).unwrap();
        }
        text
    }

    pub fn start(&self) -> BTreeMap<String, f64> {
        let agents = self
            .agents
            .iter()
            .map(|agent| (agent.clone(), f64::from(self.initial.contains(agent))));
        agents.chain([("x".into(), 1.0), ("y".into(), 2.0)]).collect()
    }

    /// The labelled transition system of the paper's Table 1.
    pub fn transition_system(&self) -> Vec<Edge> {
        explore(self.start(), |state: &State| {
            let enabled = self.actions.iter().filter_map(|action| {
                let mut next = state.clone();
                action.changes().for_each(|(name, by)| *next.get_mut(name).unwrap() += by);
                let fits = STORE.iter().all(|&name| (0.0..=TOP).contains(&next[name]));
                let rate = action.rate(state);
                (fits && rate > 0.0).then(|| (action.label.clone(), rate, next))
            });
            enabled.collect()
        })
    }
}

impl Action {
    fn text(&self) -> String {
        let Self { label, to, constant, .. } = self;
        let guard = self.reads.map_or("*".into(), |name| format!("{name} > 0"));
        let factor = self.reads.map_or(String::new(), |name| format!(" * {name}"));
        let updates: Vec<_> =
            self.updates.iter().map(|(x, by)| format!("{x}' = {x} {by:+}")).collect();
        let updates = if updates.is_empty() { "*".into() } else { updates.join(" and ") };
        format!("{label}: [{guard} -> {updates}]{{{constant}{factor}}}.{to}")
    }

    /// Its column of the interaction matrix.
    pub fn changes(&self) -> impl Iterator<Item = (&str, f64)> {
        let store = self.updates.iter().map(|&(name, by)| (name, by));
        store.chain([(self.from.as_str(), -1.0), (self.to.as_str(), 1.0)])
    }

    /// Its entry of the rate vector.
    pub fn rate(&self, state: &State) -> f64 {
        self.constant * self.reads.map_or(1.0, |name| state[name]) * state[&self.from]
    }
}
