//! Variables that fade together, as the exposed and the infected do between two epidemics.
//!
//! If nothing else feeds them, what becomes of them later depends on all the digits of what is left.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::small::SMALL;
use crate::graph::{Reg, siphon};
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
        let (ode, terms) = (&machine.code.flows.ode, &machine.code.flows.ode.derivatives.terms);
        let Some(graph) = &ode.graph else { return false };
        for (&at, &level) in ode.fading.iter().zip(&self.levels) {
            self.members[at] = level != Level::High;
        }
        siphon::shrink(graph, terms.iter().map(|&(row, _, node)| (row, node)), &mut self.members);
        let is_left = |at: usize| self.members.get(at) == Some(&true) && state[at] != 0.0;
        let left = || ode.fading.iter().copied().filter(|&at| is_left(at));
        let gains = terms.iter().filter(|&&(row, sign, _)| sign > 0.0 && is_left(row));
        let losses = terms.iter().filter(|&&(row, sign, _)| sign < 0.0 && is_left(row));
        if !left().any(|at| ode.is_read[at]) && !can_grow(gains, losses) {
            return false;
        }
        let before = self.followed.len();
        self.followed.extend(left());
        self.followed.sort_unstable();
        self.followed.dedup();
        self.followed.len() > before
    }
}

/// Whether some gain is not a loss of the same size. What is only passed around and lost cannot come
/// back.
fn can_grow<'a>(
    mut gains: impl Iterator<Item = &'a (usize, f64, Reg)>,
    losses: impl Iterator<Item = &'a (usize, f64, Reg)>,
) -> bool {
    let mut unmatched = FxHashMap::<Reg, i32>::default();
    losses.for_each(|&(.., node)| *unmatched.entry(node).or_default() += 1);
    gains.any(|&(.., node)| {
        let count = unmatched.entry(node).or_default();
        *count -= 1;
        *count < 0
    })
}
