//! The numerical differentiation formulas of Shampine and Reichelt, orders 1 to 5, on arrays whose
//! size is known when it is compiled.
//!
//! It is the method that diffsol runs for large systems. For a few dozen equations most of a step's
//! time there goes to handling vectors, not to arithmetic.

use crate::inverse::{Inverse, Matrix};
use crate::{CARE, Next, Problem, Stalled, Step, System, add, rough_power};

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

pub fn integrate(system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
    macro_rules! by_size {
        ($($size:literal)*) => {
            match problem.atol.len() {
                $(states if states <= $size => Method::<$size>::new(problem).run(system),)*
                _ => Err(Stalled),
            }
        };
    }
    by_size!(2 4 6 8 10 12 16 24 32 48)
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

/// The states past the problem's own stay zero.
struct Method<'a, const N: usize> {
    problem: &'a Problem<'a>,
    span: (f64, f64),
    length: f64,
    order: usize,
    /// The state, and its backward differences at the spacing `length`.
    differences: [[f64; N]; HIGHEST_ORDER + 3],
    /// The steps since the length or the order last changed.
    equal_steps: usize,
    atol: [f64; N],
    /// The reciprocals of the tolerances in this step.
    weights: [f64; N],
    entries: Vec<f64>,
    inverse: Inverse<N>,
    /// The steps for which the inverse may still be used.
    life: u32,
    /// The share of its error that an iteration was last seen to leave.
    contraction: f64,
}

impl<'a, const N: usize> Method<'a, N> {
    fn new(problem: &'a Problem<'a>) -> Self {
        Self {
            problem,
            span: (0.0, 0.0),
            length: 0.0,
            order: 1,
            differences: [[0.0; N]; HIGHEST_ORDER + 3],
            equal_steps: 0,
            atol: std::array::from_fn(|at| problem.atol.get(at).copied().unwrap_or(1.0)),
            weights: [0.0; N],
            entries: vec![0.0; problem.pattern.len()],
            inverse: Inverse::default(),
            life: 0,
            contraction: 1.0,
        }
    }

    fn states(&self) -> usize {
        self.problem.atol.len().min(N)
    }

    fn run(&mut self, system: &mut dyn System) -> Result<(), Stalled> {
        let mut wanted = self.restart(system);
        loop {
            let error = self.step(system, wanted)?;
            wanted = match system.accept(self) {
                Next::Continue => self.adapt(error),
                Next::Restart => self.restart(system),
                Next::Leave => return Ok(()),
            };
        }
    }

    /// Returns the length of the first step.
    fn restart(&mut self, system: &mut dyn System) -> f64 {
        let ((time, start), states) = (system.start(), self.states());
        self.differences = [[0.0; N]; HIGHEST_ORDER + 3];
        let [state, rise, ..] = &mut self.differences;
        state[..states].copy_from_slice(start);
        system.derivative(time, &state[..states], &mut rise[..states]);
        (self.span, self.length) = ((time, time), self.problem.first_step);
        *rise = add([0.0; N], self.length, rise);
        (self.order, self.equal_steps, self.life) = (1, 0, 0);
        self.length
    }

    /// Takes one step that meets the tolerances, and returns its error as a share of them.
    fn step(&mut self, system: &mut dyn System, mut wanted: f64) -> Result<f64, Stalled> {
        let (time, rtol) = (self.span.1, CARE * self.problem.rtol);
        let (limit, state) = (system.limit(time), &self.differences[0]);
        self.weights = std::array::from_fn(|at| (self.atol[at] + rtol * state[at].abs()).recip());
        loop {
            let is_cut = time + 1.01 * wanted >= limit;
            let (end, length) =
                if is_cut { (limit, limit - time) } else { (time + wanted, wanted) };
            if length <= (4.0 * f64::EPSILON * time).max(1e-280) {
                return Err(Stalled);
            } else if length != self.length {
                self.respace(length);
            }
            let is_fresh = self.life == 0;
            let Some(correction) = self.correct(system, end) else {
                (self.life, wanted) = (0, if is_fresh { length / 4.0 } else { wanted });
                continue;
            };
            let error = error_constant(self.order) * norm(&correction, &self.weights);
            if error <= 1.0 {
                self.span = (time, end);
                self.absorb(correction);
                return Ok(error);
            }
            wanted = length * growth(error, self.order).max(0.1);
        }
    }

    /// Solves the formula by Newton's iteration, for its departure from the predicted state.
    fn correct(&mut self, system: &mut dyn System, end: f64) -> Option<[f64; N]> {
        let (states, share) =
            (self.states(), ((1.0 - KAPPA[self.order]) * GAMMA[self.order]).recip());
        let (mut state, mut past) = (self.differences[0], [0.0; N]);
        for (difference, gamma) in self.differences[1..=self.order].iter().zip(&GAMMA[1..]) {
            (state, past) = (add(state, 1.0, difference), add(past, gamma * share, difference));
        }
        if self.life == 0 {
            self.invert(system, end, &state, self.length * share);
        }
        let (mut correction, mut slopes, mut last) = ([0.0; N], [0.0; N], f64::INFINITY);
        for _ in 0..MOST_ITERATIONS {
            system.derivative(end, &state[..states], &mut slopes[..states]);
            let residual = add(add(past, 1.0, &correction), -self.length * share, &slopes);
            let change = self.inverse.times(&residual);
            let size = norm(&change, &self.weights);
            if size >= 2.0 * last {
                return None;
            } else if last.is_finite() {
                self.contraction = (size / last).clamp(0.3 * self.contraction, 1.0);
            }
            correction = add(correction, -1.0, &change);
            if size * self.contraction <= NEWTON_TOLERANCE {
                return Some(correction);
            }
            (state, last) = (add(state, -1.0, &change), size);
        }
        None
    }

    /// Inverts the identity less `scale` times the Jacobian.
    fn invert(&mut self, system: &mut dyn System, time: f64, state: &[f64; N], scale: f64) {
        system.jacobian(time, &state[..self.states()], &mut self.entries);
        let mut matrix: Matrix<N> = [[0.0; N]; N];
        for (&(row, column), entry) in self.problem.pattern.iter().zip(&self.entries) {
            matrix[column][row] = -scale * entry;
        }
        (0..N).for_each(|at| matrix[at][at] += 1.0);
        self.inverse.invert(&matrix);
        (self.life, self.contraction) = (JACOBIAN_LIFE, 1.0);
    }

    /// Brings the differences to the end of the step.
    fn absorb(&mut self, correction: [f64; N]) {
        let (order, differences) = (self.order, &mut self.differences);
        differences[order + 2] = add(correction, -1.0, &differences[order + 1]);
        differences[order + 1] = correction;
        let mut higher = correction;
        for difference in differences[..=order].iter_mut().rev() {
            higher = add(higher, 1.0, difference);
            *difference = higher;
        }
        (self.equal_steps, self.life) = (self.equal_steps + 1, self.life - 1);
    }

    /// Picks the order that allows the longest next step, and returns that length.
    fn adapt(&mut self, error: f64) -> f64 {
        if self.equal_steps <= self.order {
            return self.length;
        }
        let mut best = (growth(error, self.order), self.order);
        for order in [self.order - 1, self.order + 1] {
            if (1..=HIGHEST_ORDER).contains(&order) {
                let size = norm(&self.differences[order + 1], &self.weights);
                let growth = growth(error_constant(order) * size, order);
                best = if growth > best.0 { (growth, order) } else { best };
            }
        }
        if (0.95..LEAST_GROWTH).contains(&best.0) {
            return self.length;
        } else if best.1 != self.order {
            (self.order, self.equal_steps, self.life) = (best.1, 0, 0);
        }
        self.length * best.0.min(10.0)
    }

    /// Gives the differences of the same polynomial at another spacing.
    fn respace(&mut self, length: f64) {
        let ratio = length / std::mem::replace(&mut self.length, length);
        // A limit on the step makes lengths that differ by rounding alone.
        if (ratio - 1.0).abs() > 1e-3 {
            (self.equal_steps, self.life) = (0, 0);
        }
        // What each old difference adds at the new points, and then to their differences.
        let mut shares: [_; HIGHEST_ORDER + 1] =
            std::array::from_fn(|back| basis(-ratio * back as f64));
        for order in 1..=self.order {
            for back in 0..=HIGHEST_ORDER - order {
                shares[back] = add(shares[back], -1.0, &shares[back + 1]);
            }
            let higher = (order..=self.order).map(|at| (shares[0][at], &self.differences[at]));
            self.differences[order] = higher.fold([0.0; N], |sum, (share, it)| add(sum, share, it));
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

impl<const N: usize> Step for Method<'_, N> {
    fn span(&self) -> (f64, f64) {
        self.span
    }

    fn end_state(&self) -> &[f64] {
        &self.differences[0][..self.states()]
    }

    fn state_at(&self, time: f64, state: &mut [f64]) {
        let weights = basis((time - self.span.1) / (self.span.1 - self.span.0));
        let parts = weights.iter().zip(&self.differences[..=self.order]).rev();
        let sum = parts.fold([0.0; N], |sum, (&weight, difference)| add(sum, weight, difference));
        state.copy_from_slice(&sum[..self.states()]);
    }
}
