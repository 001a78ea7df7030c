//! Variables that fade together, as the exposed and the infected do between two epidemics.
//!
//! If nothing else feeds them, what becomes of them later depends on all the digits of what is left.

use serde::{Deserialize, Serialize};

use super::small::SMALL;
use crate::machine::Machine;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Level {
    Zero,
    Low,
    High,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fading {
    /// The variables that are followed to the relative tolerance however small they get.
    pub followed: Vec<usize>,
    /// Of each variable that may fade.
    levels: Vec<Level>,
    members: Vec<bool>,
}

impl Fading {
    pub fn reset(&mut self, machine: &Machine) {
        self.followed.clone_from(&machine.code.flows.ode.multiplying);
        self.levels.clear();
        self.levels.resize(machine.code.flows.ode.fading.len(), Level::High);
        self.members.resize(machine.code.flows.slopes.len(), false);
    }

    /// Looks at a new state, and returns whether more variables must be followed.
    #[inline]
    pub fn look(&mut self, machine: &Machine, base: &[f64], state: &[f64]) -> bool {
        let mut has_fallen = false;
        for (&at, known) in machine.code.flows.ode.fading.iter().zip(&mut self.levels) {
            let level = match state[at].abs() {
                size if size * machine.options.atol >= SMALL * base[at] => Level::High,
                0.0 => Level::Zero,
                _ => Level::Low,
            };
            has_fallen |= std::mem::replace(known, level) != level && level != Level::High;
        }
        has_fallen && self.follow_siphon(machine, state)
    }

    #[inline(never)]
    fn follow_siphon(&mut self, machine: &Machine, state: &[f64]) -> bool {
        let (motion, terms) = (&machine.code.flows.ode, &machine.code.flows.ode.derivatives.terms);
        let Some(graph) = &motion.graph else { return false };
        for (&at, &level) in motion.fading.iter().zip(&self.levels) {
            self.members[at] = level != Level::High;
        }
        crate::graph::siphon::shrink(graph, terms, &mut self.members);
        let is_left = |at: usize| self.members.get(at) == Some(&true) && state[at] != 0.0;
        // What only decays cannot come back, nor bring back another.
        if !terms.iter().any(|&(row, sign, _)| sign > 0.0 && is_left(row)) {
            return false;
        }
        let before = self.followed.len();
        for &at in motion.fading.iter().filter(|&&at| is_left(at)) {
            if !self.followed.contains(&at) {
                self.followed.push(at);
            }
        }
        self.followed.len() > before
    }
}
