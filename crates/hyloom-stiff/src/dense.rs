//! The numerical differentiation formulas of Shampine and Reichelt (1997), orders 1 to 5, on arrays whose
//! size is known when it is compiled.
//!
//! It is the method that diffsol runs for large systems. For a few dozen equations most of a step's
//! time there goes to handling vectors, not to arithmetic.

use serde::{Deserialize, Serialize};

use crate::inverse::{self, Matrix};
use crate::{MULTISTEP_SHARE, Problem, Stalled, System, add, is_vanishing, rough_power};

/// Beyond this many states a sparse factorisation is the faster one.
pub const MOST_STATES: usize = 48;

const HIGHEST_ORDER: usize = 5;

/// For each order, the sum of 1 / j up to it, and how far its formula departs from the BDF.
const GAMMA: [f64; 6] = [0.0, 1.0, 3.0 / 2.0, 11.0 / 6.0, 25.0 / 12.0, 137.0 / 60.0];
const KAPPA: [f64; 6] = [0.0, -0.185, -1.0 / 9.0, -0.0823, -0.0415, 0.0];

const MOST_ITERATIONS: u32 = 4;

/// The share of the tolerance that Newton's iteration may leave.
const NEWTON_TOLERANCE: f64 = 0.1;

/// The steps after which the Jacobian is worked out again, however well the iteration converges.
const JACOBIAN_LIFE: u32 = 20;

/// A step grows by at least this much, or not at all, since each change needs a new inverse.
const LEAST_GROWTH: f64 = 1.2;

/// The state and its backward differences.
const DIFFERENCES: usize = HIGHEST_ORDER + 3;

/// Makes `$size` a constant that is the least of a few array sizes to hold `$states`.
macro_rules! by_size {
    ($states:expr, $size:ident => $call:expr) => {
        by_size!($states, $size, $call, 2 4 6 8 10 12 16 24 32)
    };
    ($states:expr, $size:ident, $call:expr, $($number:literal)*) => {
        match $states {
            $(states if states <= $number => {
                const $size: usize = $number;
                $call
            })*
            _ => {
                const $size: usize = MOST_STATES;
                $call
            }
        }
    };
}

/// The local error of a step, as a share of its correction.
fn error_constant(order: usize) -> f64 {
    KAPPA[order] * GAMMA[order] + 1.0 / (order + 1) as f64
}

/// The largest component, as a share of its tolerance. Infinite if any is not a number.
#[inline(always)]
fn norm<const N: usize>(vector: &[f64; N], weights: &[f64; N]) -> f64 {
    // The bits of a magnitude have its order, and what is not a number comes after infinity.
    let bits = (0..N).map(|at| (vector[at] * weights[at]).abs().to_bits());
    f64::from_bits(bits.fold(0, u64::max).min(f64::INFINITY.to_bits()))
}

/// Its vectors are padded with zeros to one of the array sizes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DenseBdf {
    states: usize,
    control: Control,
    /// At the spacing of the last step's length.
    differences: Vec<f64>,
    /// The reciprocals of the tolerances in that step.
    weights: Vec<f64>,
    /// Of the identity less a multiple of the Jacobian.
    inverse: Vec<f64>,
    jacobian: Vec<f64>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Control {
    span: (f64, f64),
    length: f64,
    order: usize,
    /// The last step's error as a share of the tolerance, unless there was a restart since.
    error: Option<f64>,
    /// The steps since the length or the order last changed.
    equal_steps: usize,
    /// The steps for which the inverse may still be used.
    life: u32,
    /// The share of its error that an iteration was last seen to leave.
    contraction: f64,
}

impl DenseBdf {
    pub(crate) fn restart(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
        time: f64,
        state: &[f64],
    ) {
        let (states, size) = (state.len(), by_size!(state.len(), N => N));
        self.differences.clear();
        self.differences.resize(DIFFERENCES * size, 0.0);
        self.weights.resize(size, 0.0);
        self.inverse.resize(size * size, 0.0);
        self.jacobian.resize(problem.pattern.len(), 0.0);
        self.differences[..states].copy_from_slice(state);
        let rise = &mut self.differences[size..][..states];
        system.derivative(time, state, rise);
        rise.iter_mut().for_each(|slope| *slope *= problem.first_step);
        self.states = states;
        self.control = Control {
            span: (time, time),
            length: problem.first_step,
            order: 1,
            ..Control::default()
        };
    }

    pub(crate) fn step(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
    ) -> Result<(), Stalled> {
        by_size!(self.states, N => self.step_sized::<N>(system, problem))
    }

    fn step_sized<const N: usize>(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
    ) -> Result<(), Stalled> {
        let mut method = Method::<N> {
            problem,
            control: &mut self.control,
            differences: self.differences.as_chunks_mut().0.first_chunk_mut().ok_or(Stalled)?,
            weights: self.weights.first_chunk_mut().ok_or(Stalled)?,
            inverse: self.inverse.as_chunks_mut().0.first_chunk_mut().ok_or(Stalled)?,
            jacobian: &mut self.jacobian,
        };
        let wanted = method.control.error.map_or(problem.first_step, |error| method.adapt(error));
        method.control.error = Some(method.step(system, wanted)?);
        Ok(())
    }

    pub(crate) fn span(&self) -> (f64, f64) {
        self.control.span
    }

    pub(crate) fn end_state(&self) -> &[f64] {
        &self.differences[..self.states]
    }

    pub(crate) fn state_at(&self, time: f64, state: &mut [f64]) {
        let Control { span: (from, to), order, .. } = self.control;
        let weights = basis((time - to) / (to - from));
        by_size!(self.states, N => {
            let parts = weights.iter().zip(&self.differences.as_chunks::<N>().0[..=order]).rev();
            let sum = parts.fold([0.0; N], |sum, (&weight, difference)| add(sum, weight, difference));
            state.copy_from_slice(&sum[..self.states]);
        });
    }
}

/// A [`DenseBdf`] as arrays, for the time of one step.
struct Method<'a, const N: usize> {
    problem: &'a Problem<'a>,
    control: &'a mut Control,
    differences: &'a mut [[f64; N]; DIFFERENCES],
    weights: &'a mut [f64; N],
    inverse: &'a mut Matrix<N>,
    jacobian: &'a mut [f64],
}

impl<const N: usize> Method<'_, N> {
    fn states(&self) -> usize {
        self.problem.atol.len().min(N)
    }

    /// Takes one step that meets the tolerances, and returns its error as a share of them.
    fn step(&mut self, system: &mut dyn System, mut wanted: f64) -> Result<f64, Stalled> {
        let (time, rtol) = (self.control.span.1, MULTISTEP_SHARE * self.problem.rtol);
        let state = &self.differences[0];
        let limit = system.limit(time, &state[..self.states()]);
        for ((weight, atol), value) in self.weights.iter_mut().zip(self.problem.atol).zip(state) {
            *weight = (atol + rtol * value.abs()).recip();
        }
        loop {
            let is_cut = time + 1.01 * wanted >= limit;
            let (end, length) =
                if is_cut { (limit, limit - time) } else { (time + wanted, wanted) };
            if is_vanishing(time, length) {
                return Err(Stalled);
            } else if length != self.control.length {
                self.respace(length);
            }
            let is_fresh = self.control.life == 0;
            let Some(correction) = self.correct(system, end) else {
                (self.control.life, wanted) = (0, if is_fresh { length / 4.0 } else { wanted });
                continue;
            };
            let error = error_constant(self.control.order) * norm(&correction, self.weights);
            if error <= 1.0 {
                self.control.span = (time, end);
                self.absorb(correction);
                return Ok(error);
            }
            wanted = length * growth(error, self.control.order).max(0.1);
        }
    }

    /// Solves the formula by Newton's iteration, for its departure from the predicted state.
    fn correct(&mut self, system: &mut dyn System, end: f64) -> Option<[f64; N]> {
        let (states, share) = (
            self.states(),
            ((1.0 - KAPPA[self.control.order]) * GAMMA[self.control.order]).recip(),
        );
        let (mut state, mut past) = (self.differences[0], [0.0; N]);
        for (difference, gamma) in self.differences[1..=self.control.order].iter().zip(&GAMMA[1..])
        {
            (state, past) = (add(state, 1.0, difference), add(past, gamma * share, difference));
        }
        if self.control.life == 0 {
            self.invert(system, end, &state, self.control.length * share);
        }
        let (mut correction, mut slopes, mut last) = ([0.0; N], [0.0; N], f64::INFINITY);
        for _ in 0..MOST_ITERATIONS {
            system.derivative(end, &state[..states], &mut slopes[..states]);
            let residual = add(add(past, 1.0, &correction), -self.control.length * share, &slopes);
            let change = inverse::times(self.inverse, &residual);
            let size = norm(&change, self.weights);
            if size >= 2.0 * last {
                return None;
            } else if last.is_finite() {
                self.control.contraction = (size / last).clamp(0.3 * self.control.contraction, 1.0);
            }
            correction = add(correction, -1.0, &change);
            if size * self.control.contraction <= NEWTON_TOLERANCE {
                return Some(correction);
            }
            (state, last) = (add(state, -1.0, &change), size);
        }
        None
    }

    /// Inverts the identity less `scale` times the Jacobian.
    fn invert(&mut self, system: &mut dyn System, time: f64, state: &[f64; N], scale: f64) {
        system.jacobian(time, &state[..self.states()], self.jacobian);
        let matrix = &mut *self.inverse;
        *matrix = [[0.0; N]; N];
        for (&(row, column), entry) in self.problem.pattern.iter().zip(&*self.jacobian) {
            matrix[column][row] = -scale * entry;
        }
        (0..N).for_each(|at| matrix[at][at] += 1.0);
        inverse::invert(matrix);
        (self.control.life, self.control.contraction) = (JACOBIAN_LIFE, 1.0);
    }

    /// Brings the differences to the end of the step.
    fn absorb(&mut self, correction: [f64; N]) {
        let (order, differences) = (self.control.order, &mut *self.differences);
        differences[order + 2] = add(correction, -1.0, &differences[order + 1]);
        differences[order + 1] = correction;
        let mut higher = correction;
        for difference in differences[..=order].iter_mut().rev() {
            higher = add(higher, 1.0, difference);
            *difference = higher;
        }
        (self.control.equal_steps, self.control.life) =
            (self.control.equal_steps + 1, self.control.life - 1);
    }

    /// Picks the order that allows the longest next step, and returns that length.
    fn adapt(&mut self, error: f64) -> f64 {
        if self.control.equal_steps <= self.control.order {
            return self.control.length;
        }
        let mut best = (growth(error, self.control.order), self.control.order);
        for order in [self.control.order - 1, self.control.order + 1] {
            if (1..=HIGHEST_ORDER).contains(&order) {
                let size = norm(&self.differences[order + 1], self.weights);
                let growth = growth(error_constant(order) * size, order);
                best = if growth > best.0 { (growth, order) } else { best };
            }
        }
        if (0.95..LEAST_GROWTH).contains(&best.0) {
            return self.control.length;
        } else if best.1 != self.control.order {
            (self.control.order, self.control.equal_steps, self.control.life) = (best.1, 0, 0);
        }
        self.control.length * best.0.min(10.0)
    }

    /// Gives the differences of the same polynomial at another spacing.
    fn respace(&mut self, length: f64) {
        let ratio = length / std::mem::replace(&mut self.control.length, length);
        // A limit on the step makes lengths that differ by rounding alone.
        if (ratio - 1.0).abs() > 1e-3 {
            (self.control.equal_steps, self.control.life) = (0, 0);
        }
        // What each old difference adds at the new points, and then to their differences.
        let mut shares: [_; HIGHEST_ORDER + 1] =
            std::array::from_fn(|back| basis(-ratio * back as f64));
        for order in 1..=self.control.order {
            for back in 0..=HIGHEST_ORDER - order {
                shares[back] = add(shares[back], -1.0, &shares[back + 1]);
            }
            let higher =
                (order..=self.control.order).map(|at| (shares[0][at], &self.differences[at]));
            self.differences[order] =
                higher.fold([0.0; N], |sum, (share, old)| add(sum, share, old));
        }
    }
}

/// By how much a step with this error could grow.
fn growth(error: f64, order: usize) -> f64 {
    0.85 * rough_power(error, -1.0 / (order + 1) as f64)
}

/// The weight of each backward difference, a number of steps after the last state.
#[inline]
fn basis(steps: f64) -> [f64; HIGHEST_ORDER + 1] {
    let mut weights = [1.0; HIGHEST_ORDER + 1];
    for order in 1..=HIGHEST_ORDER {
        weights[order] =
            weights[order - 1] * ((steps + (order - 1) as f64) * (order as f64).recip());
    }
    weights
}
