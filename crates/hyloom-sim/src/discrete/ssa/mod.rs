//! The race of the stochastic jumps: the stochastic simulation algorithm (SSA) in Gillespie's direct
//! form (1977), with the random time change for propensities that move (Haseltine and Rawlings 2002).
//!
//! The next jump fires when the integral of all propensities reaches an exponential threshold that
//! was drawn at the last, and is chosen by the propensities at that moment. Other events leave the
//! threshold alone.

mod family;
mod lanes;
mod propensities;
mod sum_tree;

use family::FamilyRates;
use lanes::Burst;
pub use lanes::Lanes;
use propensities::Propensities;
use serde::{Deserialize, Serialize};

use crate::code::{Effect, Law, Propensity, Ssa};
use crate::graph::Op;
use crate::machine::Machine;
use crate::outcome::{Outcome, bad_rate};
use crate::random::{Generator, RaceStream};
use crate::recorder::Recorder;
use crate::{Code, Failure, Method, cost};

/// The most firings between two looks at the clock.
const BURST: u32 = 4096;

#[derive(Clone, Serialize, Deserialize)]
pub struct Race {
    /// The propensities that only jumps change.
    propensities: Propensities,
    /// Each one's sum stands for its members there.
    families: Vec<FamilyRates>,
    /// What the propensities must still integrate to before the next firing.
    pub threshold: f64,
    stream: RaceStream,
}

/// How a burst of firings ended.
pub enum BurstEnd {
    /// The next firing is at this time: not a number if the propensities are not finite.
    Next(f64),
    /// This jump has won at the present time, and needs an instant.
    Winner(u32),
}

/// Unlike `f64::max`, it keeps what is not a number.
#[inline(always)]
fn at_least_zero(rate: f64) -> f64 {
    if rate < 0.0 { 0.0 } else { rate }
}

/// The value of a propensity that only jumps change.
#[inline(always)]
pub fn evaluate(machine: &mut Machine, propensity: u32) -> Outcome<f64> {
    let stochastic = &machine.code.jumps.stochastic;
    let propensity = &stochastic.propensities[propensity as usize];
    let own = evaluate_law(machine, &propensity.law)?;
    let Some((family, _)) = propensity.family else { return Ok(own) };
    let factor = machine.evaluate(&stochastic.families[family as usize].factor)?;
    Ok(Op::Scale.apply(factor, own, 0.0))
}

#[inline(always)]
fn evaluate_law(machine: &mut Machine, law: &Law) -> Outcome<f64> {
    match law {
        Law::Product(product) => Ok(product.value(machine.registers())),
        Law::General(value) => machine.evaluate(value),
    }
}

/// Each moving propensity with its jump, as last evaluated.
fn moving_rates(machine: &Machine) -> impl DoubleEndedIterator<Item = (u32, f64)> {
    let moving = machine.code.jumps.stochastic.moving.iter();
    moving.map(|(jump, value)| (*jump, at_least_zero(machine[value.reg])))
}

fn empty_propensities(code: &Code) -> Propensities {
    let stochastic = &code.jumps.stochastic;
    let count = stochastic.propensities.len() + stochastic.families.len();
    Propensities::new(count, matches!(stochastic.ssa, Some(Ssa::Rejection)))
}

fn empty_families(code: &Code) -> Vec<FamilyRates> {
    let families = code.jumps.stochastic.families.iter();
    families.map(|family| FamilyRates::new(family.members.len())).collect()
}

impl Race {
    pub fn new(code: &Code, stream: Generator) -> Self {
        let stream = RaceStream::new(stream);
        let (propensities, families) = (empty_propensities(code), empty_families(code));
        Self { propensities, families, threshold: f64::INFINITY, stream }
    }

    pub fn reset(&mut self) {
        self.propensities.reset();
        self.families.iter_mut().for_each(FamilyRates::reset);
    }

    pub fn reseed(&mut self, code: &Code, stream: Generator) {
        (self.stream, self.threshold) = (RaceStream::new(stream), f64::INFINITY);
        if code.jumps.rules.len() < code.jumps.all.len() {
            self.redraw();
        }
    }

    /// The propensities must all be updated afterwards.
    pub fn migrate(&mut self, code: &Code) {
        (self.propensities, self.families) = (empty_propensities(code), empty_families(code));
    }

    /// Draws the next threshold, and returns the uniform number that picks this winner.
    #[inline(always)]
    fn redraw(&mut self) -> f64 {
        let draw = self.stream.draw();
        self.threshold = draw.exponential;
        draw.uniform
    }

    #[inline(always)]
    pub fn update(&mut self, machine: &mut Machine, propensity: u32) -> Outcome {
        let Some(Propensity { law, family: None, .. }) =
            machine.code.jumps.stochastic.propensities.get(propensity as usize)
        else {
            return self.update_family(machine, propensity as usize);
        };
        let rate = evaluate_law(machine, law)?;
        self.propensities.set(propensity as usize, at_least_zero(rate));
        Ok(())
    }

    /// Takes up the new value of a member's own part, or of a family's factor.
    #[inline(never)]
    fn update_family(&mut self, machine: &mut Machine, at: usize) -> Outcome {
        let stochastic = &machine.code.jumps.stochastic;
        let first = stochastic.propensities.len();
        let family = match stochastic.propensities.get(at) {
            Some(&Propensity { ref law, family: Some((family, member)), .. }) => {
                self.families[family as usize].set(member as usize, evaluate_law(machine, law)?);
                family as usize
            }
            _ => {
                let family = at - first;
                self.families[family].factor =
                    machine.evaluate(&stochastic.families[family].factor)?;
                family
            }
        };
        self.propensities.set(first + family, self.families[family].total());
        Ok(())
    }

    /// The propensity on which a point from 0 to the steady total falls, if it falls on one.
    #[inline(always)]
    fn find(&mut self, code: &Code, point: f64) -> Option<usize> {
        let (stochastic, at) = (&code.jumps.stochastic, self.propensities.find(point)?);
        let Some(family) = at.checked_sub(stochastic.propensities.len()) else { return Some(at) };
        let member = self.families.get_mut(family)?.pick(self.stream.draw().uniform);
        Some(stochastic.families[family].members[member] as usize)
    }

    /// The vector lanes keep propensities of their own, so after a burst ours are out of date.
    pub fn catch_up(&mut self, machine: &mut Machine) -> Outcome {
        let stochastic = &machine.code.jumps.stochastic;
        if let Some(Ssa::Vector(_)) = stochastic.ssa {
            (0..stochastic.propensities.len() as u32)
                .try_for_each(|at| self.update(machine, at))?;
        }
        Ok(())
    }

    /// The sum of the propensities that only jumps change.
    #[inline]
    pub fn steady_total(&mut self, machine: &Machine) -> Outcome<f64> {
        let total = self.propensities.total();
        if total.is_finite() { Ok(total) } else { Err(self.bad_propensity(machine)) }
    }

    /// The sum of the others, as they are now.
    #[inline]
    pub fn moving_total(&self, machine: &mut Machine) -> Outcome<f64> {
        let stochastic = &machine.code.jumps.stochastic;
        if stochastic.moving.is_empty() {
            return Ok(0.0);
        }
        machine.run(&stochastic.moving_program);
        let total: f64 = moving_rates(machine).map(|(_, rate)| rate).sum();
        if total.is_finite() { Ok(total) } else { Err(self.bad_propensity(machine)) }
    }

    /// Each stochastic jump with its propensity, as last evaluated.
    pub fn rates(&self, machine: &Machine) -> impl Iterator<Item = (u32, f64)> {
        let steady = machine.code.jumps.stochastic.propensities.iter().enumerate();
        let steady = steady.map(|(at, propensity)| match propensity.family {
            Some((family, member)) => {
                (propensity.jump, self.families[family as usize].rate(member as usize))
            }
            None => (propensity.jump, self.propensities.rate(at)),
        });
        steady.chain(moving_rates(machine))
    }

    #[cold]
    fn bad_propensity(&self, machine: &Machine) -> Failure {
        let badness = |&(_, rate): &(u32, f64)| rate.abs().to_bits();
        let (jump, rate) = self.rates(machine).max_by_key(badness).unwrap_or_default();
        machine.fail(bad_rate(machine.transition(jump), rate))
    }

    /// Draws the jump that fires now that the threshold is reached.
    pub fn winner(&mut self, machine: &mut Machine) -> Outcome<Option<u32>> {
        machine.counts.strategy.insert(Method::TimeChangeSsa);
        let (steady, moving) = (self.steady_total(machine)?, self.moving_total(machine)?);
        let mut point = self.redraw() * (steady + moving);
        if point < steady || (moving == 0.0 && steady > 0.0) {
            let propensities = &machine.code.jumps.stochastic.propensities;
            return Ok(self.find(machine.code, point).map(|at| propensities[at].jump));
        }
        point -= steady;
        let found = moving_rates(machine).find(|(_, rate)| {
            point -= rate;
            point < 0.0
        });
        let found = found.or_else(|| moving_rates(machine).rfind(|&(_, rate)| rate > 0.0));
        Ok(found.map(|(jump, _)| jump))
    }

    /// While nothing flows, fires jumps by their state-change vectors until `barrier`.
    #[inline]
    pub fn burst(
        &mut self,
        machine: &mut Machine,
        recorder: &mut Recorder,
        ssa: &Ssa,
        barrier: f64,
    ) -> Outcome<BurstEnd> {
        let most = if recorder.events.are_wanted() { 1 } else { BURST };
        machine.counts.strategy.insert(match ssa {
            Ssa::Vector(_) => Method::VectorSsa,
            Ssa::Rejection => Method::RejectionSsa,
            Ssa::Direct => Method::DirectSsa,
        });
        let Ssa::Vector(lanes) = ssa else {
            return self.burst_by_tree(machine, recorder, barrier, most);
        };
        let mut burst = Burst::new(machine.time, self.threshold, barrier, most);
        let next = lanes.run(machine.registers(), &mut burst, &mut self.stream);
        (machine.time, self.threshold) = (burst.time, burst.threshold);
        let stochastic = &machine.code.jumps.stochastic;
        for (propensity, &times) in lanes.propensities.iter().zip(&burst.firings) {
            if let (Some(at), 1..) = (*propensity, times)
                && let Some(effect) = &stochastic.effects.of_propensity[at]
            {
                apply(machine, recorder, stochastic.propensities[at].jump, effect, times);
            }
        }
        Ok(BurstEnd::Next(next))
    }

    fn burst_by_tree(
        &mut self,
        machine: &mut Machine,
        recorder: &mut Recorder,
        barrier: f64,
        mut left: u32,
    ) -> Outcome<BurstEnd> {
        let stochastic = &machine.code.jumps.stochastic;
        loop {
            let total = self.steady_total(machine)?;
            let next = machine.time + self.threshold / total;
            if next >= barrier || next.is_nan() || left == 0 {
                return Ok(BurstEnd::Next(next));
            }
            let point = self.redraw() * total;
            (machine.time, left) = (next, left - 1);
            machine.counts.work += cost::TREE_SEARCH;
            let Some(winner) = self.find(machine.code, point) else { continue };
            let jump = stochastic.propensities[winner].jump;
            let Some(effect) = &stochastic.effects.of_propensity[winner] else {
                return Ok(BurstEnd::Winner(jump));
            };
            apply(machine, recorder, jump, effect, 1);
            for &dependent in stochastic.effects.dependents(effect) {
                self.update(machine, dependent)?;
            }
        }
    }
}

#[inline(always)]
fn apply(machine: &mut Machine, recorder: &mut Recorder, jump: u32, effect: &Effect, times: u32) {
    let changes = machine.code.jumps.stochastic.effects.changes(effect);
    let registers = machine.registers_mut();
    for &(reg, amount) in changes {
        registers[reg as usize] += f64::from(times) * amount;
    }
    machine.counts.events += u64::from(times);
    machine.counts.work += u64::from(times) * cost::TABLE_FIRING;
    recorder.note_firings(machine, jump, times);
}
