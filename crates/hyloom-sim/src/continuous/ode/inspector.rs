//! Checks that a step has not passed over something that its stages did not sample.
//!
//! Error control sees only the stages, so it is blind to a pulse between them. A step needs no check
//! if an [`Enclosure`] shows every operation to be smooth over it. Any other is bisected along its
//! dense output until each piece is smooth, and the rates are compared there with the polynomial
//! through five samples. A step that they depart from is taken again, up to that point.

use std::ops::ControlFlow;

use hyloom_ir::Interval;
use serde::{Deserialize, Serialize};

use super::dormand_prince::Derivative;
use super::enclosure::Enclosure;
use super::system::System;
use super::trajectory::Step;
use crate::graph::{FIRST_MOVING, Reg, TIME};
use crate::machine::Machine;
use crate::quartic::{NODES, Quartic};
use crate::scratch::Scratch;

/// No piece around a kink or a pole is ever smooth, so bisection ends at this depth.
const DEEPEST: usize = 40;

/// After this many probes, the step is cut to the part that has been checked. If that is less than
/// this share of it, the probes are chasing rounding noise, and the step stands.
const MOST_PROBES: u32 = 512;
const LEAST_CUT: f64 = 1e-3;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Inspector {
    enclosure: Enclosure,
    #[serde(skip)]
    buffers: Scratch<Buffers>,
}

#[derive(Default)]
struct Buffers {
    /// Of each input, over the step.
    ranges: Vec<Interval>,
    state: Vec<f64>,
    slopes: Vec<f64>,
    /// One for each of the [`NODES`], then one for each depth of bisection. A sample has the
    /// operations' arguments, then the rows' slopes, then the curves.
    samples: Vec<Vec<f64>>,
    /// For each number in a sample, the polynomial through the nodes.
    fits: Vec<Quartic>,
}

/// A step that met these absolute tolerances, and the state from which it began.
#[derive(Clone, Copy)]
pub struct Taken<'r> {
    pub step: Step<'r>,
    pub start: &'r [f64],
    pub atol: &'r [f64],
}

impl Inspector {
    pub fn reset(&mut self) {
        self.enclosure.reset();
    }

    /// The time at which the step must end instead, if it has passed over something.
    #[inline(always)]
    pub fn cut(&mut self, system: &mut System, taken: Taken) -> Option<f64> {
        system.machine.code.flows.ode.nonlinear.operations.first()?;
        self.inspect(system, taken)
    }

    fn inspect(&mut self, system: &mut System, taken: Taken) -> Option<f64> {
        self.buffers.find_ranges(system.machine, taken);
        if self.enclosure.is_smooth(system.machine, &self.buffers.ranges) {
            return None;
        }
        let buffers = &mut *self.buffers;
        let cut = Bisection { system, taken, buffers, probes: 0, missed: 0.0 }.search()?;
        let from = taken.step.span().0;
        (!hyloom_stiff::is_vanishing(system.machine.time + from, (cut - from) / 8.0)).then_some(cut)
    }
}

impl Buffers {
    #[inline]
    fn find_ranges(&mut self, machine: &Machine, Taken { step, start, .. }: Taken) {
        let (from, to) = step.span();
        self.state.resize(start.len(), 0.0);
        if let Step::Implicit(method) = step {
            method.state_at((from + to) / 2.0, &mut self.state);
        }
        let range = |&reg: &Reg| match (variable_in(machine, reg), step) {
            (Some(at), Step::Explicit(method)) => method.range(at),
            (Some(at), _) => range_through([start[at], self.state[at], step.end_state()[at]]),
            _ if reg == TIME => Interval { low: machine.time + from, high: machine.time + to },
            _ => Interval::point(machine[reg]),
        };
        self.ranges.clear();
        self.ranges.extend(machine.code.flows.ode.nonlinear.inputs.iter().map(range));
    }
}

/// The position of the moving variable that a register holds, if it does.
#[inline]
fn variable_in(machine: &Machine, reg: Reg) -> Option<usize> {
    (reg as usize).checked_sub(FIRST_MOVING).filter(|&at| at < machine.code.layout.moving.len())
}

/// The range of a smooth function with these three evenly spaced samples. A parabola passes them by
/// a quarter of its bend at most, and this allows twice that. What is not a number is left out.
#[inline]
fn range_through([first, middle, last]: [f64; 3]) -> Interval {
    let bend = (middle - (first + last) / 2.0) / 2.0;
    let samples = [first, middle, last].into_iter();
    Interval {
        low: samples.clone().fold(f64::INFINITY, f64::min) + bend.min(0.0),
        high: samples.fold(f64::NEG_INFINITY, f64::max) + bend.max(0.0),
    }
}

struct Bisection<'b, 'r, 'a> {
    system: &'b mut System<'r, 'a>,
    taken: Taken<'b>,
    buffers: &'b mut Buffers,
    probes: u32,
    /// The integral of what the polynomials have missed so far, in tolerances.
    missed: f64,
}

impl Bisection<'_, '_, '_> {
    #[inline(never)]
    fn search(mut self) -> Option<f64> {
        let (from, to) = self.taken.step.span();
        self.buffers.samples.resize_with(NODES.len() + DEEPEST, Vec::new);
        for (slot, share) in NODES.into_iter().enumerate() {
            self.sample(from + share * (to - from), slot);
        }
        let Buffers { samples, fits, .. } = self.buffers;
        let fit = |at: usize| Quartic::through(std::array::from_fn(|slot| samples[slot][at]));
        fits.clear();
        fits.extend((0..samples[0].len()).map(fit));
        let operations = &self.system.machine.code.flows.ode.nonlinear.operations;
        if operations.iter().zip(&*fits).all(|(op, fit)| op.kind.is_smooth_over(fit.range())) {
            return None;
        }
        let middle = (from + to) / 2.0;
        let mut halves = [([from, middle], [0, 2]), ([middle, to], [2, 4])].into_iter();
        halves.try_for_each(|(span, ends)| self.bisect(span, ends, 0)).break_value().flatten()
    }

    /// Looks into a piece of the step, whose ends are sampled in the slots `ends`.
    fn bisect(
        &mut self,
        [from, to]: [f64; 2],
        ends: [usize; 2],
        depth: usize,
    ) -> ControlFlow<Option<f64>> {
        let (middle, slot) = ((from + to) / 2.0, NODES.len() + depth);
        if self.probes == MOST_PROBES {
            let (start, end) = self.taken.step.span();
            return ControlFlow::Break((from - start > LEAST_CUT * (end - start)).then_some(from));
        }
        self.probes += 1;
        self.sample(middle, slot);
        if self.departs(middle, slot, to - from) {
            return ControlFlow::Break(Some(middle));
        } else if depth + 1 == DEEPEST || self.is_smooth([ends[0], slot, ends[1]]) {
            return ControlFlow::Continue(());
        }
        self.bisect([from, middle], [ends[0], slot], depth + 1)?;
        self.bisect([middle, to], [slot, ends[1]], depth + 1)
    }

    fn sample(&mut self, elapsed: f64, slot: usize) {
        let Buffers { ranges, state, slopes, samples, .. } = self.buffers;
        let (Taken { step, start, atol }, code) = (self.taken, self.system.machine.code);
        let nonlinear = &code.flows.ode.nonlinear;
        step.state_at(elapsed, state);
        // Motion within the tolerance is noise, which would cross a kink again and again.
        for (&reg, range) in nonlinear.inputs.iter().zip(&*ranges) {
            if let Some(at) = variable_in(self.system.machine, reg)
                && range.width() <= atol[at]
            {
                state[at] = start[at];
            }
        }
        slopes.resize(state.len(), 0.0);
        self.system.derivative(elapsed, state, slopes);
        let (machine, sample) = (&mut *self.system.machine, &mut samples[slot]);
        machine.run(&nonlinear.program);
        sample.clear();
        sample.extend(nonlinear.operations.iter().map(|op| machine[op.live_argument]));
        sample.extend(nonlinear.rows.iter().map(|&row| slopes[row]));
        sample.extend(nonlinear.curves.iter().map(|&curve| machine[curve]));
    }

    fn is_smooth(&self, slots: [usize; 3]) -> bool {
        let operations = &self.system.machine.code.flows.ode.nonlinear.operations;
        operations.iter().enumerate().all(|(at, op)| {
            op.kind.is_smooth_over(range_through(slots.map(|slot| self.buffers.samples[slot][at])))
        })
    }

    /// Whether a sample, which stands for this length of time, shows what the polynomials do not.
    fn departs(&mut self, elapsed: f64, slot: usize, length: f64) -> bool {
        let (machine, Taken { step, start, atol }) = (&*self.system.machine, self.taken);
        let (nonlinear, options) = (&machine.code.flows.ode.nonlinear, machine.options);
        let share = (elapsed - step.span().0) / (step.span().1 - step.span().0);
        let sampled = self.buffers.samples[slot].iter().zip(&self.buffers.fits);
        let mut misfits = sampled
            .skip(nonlinear.operations.len())
            .map(|(value, fit)| ((value - fit.value(share)).abs() - 0.1 * fit.error(), fit));
        let in_tolerances = |(&row, (misfit, _)): (&usize, (f64, _))| {
            let size = start[row].abs().max(step.end_state()[row].abs());
            misfit / (atol[row] + options.rtol * size)
        };
        let worst = nonlinear.rows.iter().zip(&mut misfits).map(in_tolerances).fold(0.0, f64::max);
        self.missed += length * worst;
        // The search for crossings resolves a curve by itself, once it has seen that it bends.
        self.missed > 1.0
            || misfits.any(|(misfit, fit)| {
                misfit
                    > fit.spread() / 4.0 + options.rtol * fit.middle().abs() + 1e-6 * options.atol
            })
    }
}
