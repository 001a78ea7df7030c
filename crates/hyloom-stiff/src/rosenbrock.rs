//! RODAS, the Rosenbrock method of order 4 by Hairer and Wanner (1996), for a few autonomous equations.
//!
//! It takes no Newton iterations and has no slow start after an event. Its matrices have a size
//! that is known when it is compiled, which for so few states matters more than either.

use serde::{Deserialize, Serialize};

use crate::{Problem, Stalled, System, add, is_vanishing};

pub const MOST_STATES: usize = 6;

/// An error between the ends of a step is not carried on, so it may be this many tolerances.
const DENSE_LENIENCE: f64 = 10.0;

const GAMMA: f64 = 0.25;

/// The weights of the earlier increments in the state of each stage. The last row is the solution.
#[rustfmt::skip]
const STATE: [[f64; 6]; 7] = [
    [0.0; 6],
    [1.544, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.9466785280815826, 0.2557011698983284, 0.0, 0.0, 0.0, 0.0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0.0, 0.0, 0.0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 0.0, 0.0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0, 0.0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0, 1.0],
];

/// Their weights in the right side of each stage.
#[rustfmt::skip]
const COUPLING: [[f64; 6]; 6] = [
    [0.0; 6],
    [-5.6688, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-2.430093356833875, -0.2063599157091915, 0.0, 0.0, 0.0, 0.0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0.0, 0.0, 0.0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0.0, 0.0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054, 0.0],
];

/// Their weights in the quadratic and the cubic term of the dense output.
#[rustfmt::skip]
const DENSE: [[f64; 6]; 2] = [
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662, 0.0],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872, 0.0],
];

type Matrix<const N: usize> = [[f64; N]; N];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Rosenbrock {
    states: usize,
    span: (f64, f64),
    /// The length to try next. It is kept across events, and zero before the first start.
    length: f64,
    start: [f64; MOST_STATES],
    end: [f64; MOST_STATES],
    /// The quadratic and the cubic term of the dense output.
    bends: [[f64; MOST_STATES]; 2],
}

struct Attempt<const N: usize> {
    end: [f64; N],
    bends: [[f64; N]; 2],
    /// The largest, as a share of its tolerance.
    error: f64,
}

#[inline(always)]
fn interpolate(start: f64, end: f64, bends: [f64; 2], share: f64) -> f64 {
    start + share * (end - start + (1.0 - share) * (bends[0] + share * bends[1]))
}

impl Rosenbrock {
    pub(crate) fn restart(&mut self, problem: &Problem, time: f64, state: &[f64]) {
        (self.states, self.span) = (state.len(), (time, time));
        self.end[..state.len()].copy_from_slice(state);
        if self.length == 0.0 {
            self.length = problem.first_step;
        }
    }

    pub(crate) fn step(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
    ) -> Result<(), Stalled> {
        macro_rules! by_size {
            ($($size:literal)*) => {
                match self.states {
                    $($size => self.step_sized::<$size>(system, problem),)*
                    _ => Err(Stalled),
                }
            };
        }
        by_size!(1 2 3 4 5 6)
    }

    fn step_sized<const N: usize>(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
    ) -> Result<(), Stalled> {
        let (time, state): (_, [f64; N]) = (self.span.1, std::array::from_fn(|at| self.end[at]));
        let (limit, mut slopes) = (system.limit(time, &state), [0.0; N]);
        system.derivative(time, &state, &mut slopes);
        let [mut entries, mut negated] = [[[0.0; N]; N]; 2];
        let entries = &mut entries.as_flattened_mut()[..problem.pattern.len()];
        system.jacobian(time, &state, entries);
        for (&(row, column), entry) in problem.pattern.iter().zip(&*entries) {
            negated[column][row] = -entry;
        }
        let mut most_growth = 6.0;
        loop {
            let is_cut = time + 1.01 * self.length >= limit;
            let end = if is_cut { limit } else { time + self.length };
            if is_vanishing(time, end - time) {
                return Err(Stalled);
            }
            let step = attempt(system, problem, (time, end), state, slopes, negated);
            let fitting = (end - time) * (0.9 / step.error.sqrt().sqrt()).clamp(0.1, most_growth);
            self.length =
                if is_cut && step.error < 0.5 { self.length.max(fitting) } else { fitting };
            if step.error <= 1.0 {
                (self.span, self.start) = ((time, end), self.end);
                self.end[..N].copy_from_slice(&step.end);
                (0..2).for_each(|term| self.bends[term][..N].copy_from_slice(&step.bends[term]));
                return Ok(());
            }
            most_growth = 1.0;
        }
    }

    pub(crate) fn span(&self) -> (f64, f64) {
        self.span
    }

    pub(crate) fn end_state(&self) -> &[f64] {
        &self.end[..self.states]
    }

    pub(crate) fn state_at(&self, time: f64, state: &mut [f64]) {
        let share = (time - self.span.0) / (self.span.1 - self.span.0);
        for (at, value) in state.iter_mut().enumerate() {
            let bends = [self.bends[0][at], self.bends[1][at]];
            *value = interpolate(self.start[at], self.end[at], bends, share);
        }
    }
}

/// Tries one step. `matrix` is the negated Jacobian.
fn attempt<const N: usize>(
    system: &mut dyn System,
    problem: &Problem,
    span: (f64, f64),
    start: [f64; N],
    mut slopes: [f64; N],
    mut matrix: Matrix<N>,
) -> Attempt<N> {
    let rate = (span.1 - span.0).recip();
    (0..N).for_each(|at| matrix[at][at] += rate / GAMMA);
    let factors = Factors::new(matrix);
    let mut increments = [[0.0; N]; 6];
    for stage in 0..6 {
        if stage > 0 {
            system.derivative(
                span.0,
                &combine(start, &increments[..stage], &STATE[stage], 1.0),
                &mut slopes,
            );
        }
        increments[stage] =
            factors.solve(combine(slopes, &increments[..stage], &COUPLING[stage], rate));
    }
    let end = combine(start, &increments, &STATE[6], 1.0);
    let bend = |weights| combine([0.0; N], &increments, weights, 1.0);
    let bends = [bend(&DENSE[0]), bend(&DENSE[1])];
    // A stiff component is right at the end of a step of any length, so the middle is checked too.
    let half = (span.0.midpoint(span.1) - span.0) / (span.1 - span.0);
    let middle: [f64; N] = std::array::from_fn(|at| {
        interpolate(start[at], end[at], [bends[0][at], bends[1][at]], half)
    });
    system.derivative(span.0, &middle, &mut slopes);
    let defect =
        std::array::from_fn(|at| slopes[at] - rate * (end[at] - start[at] + bends[1][at] / 4.0));
    let deviation = factors.solve(defect);
    let (mut worst, mut sum) = (0.0, 0.0);
    for at in 0..N {
        let tolerance = problem.atol[at] + problem.rtol * start[at].abs().max(end[at].abs());
        worst = (increments[5][at].abs().max(deviation[at].abs() / DENSE_LENIENCE) / tolerance)
            .max(worst);
        sum += end[at] + deviation[at];
    }
    Attempt { end, bends, error: if sum.is_finite() { worst } else { f64::INFINITY } }
}

#[inline(always)]
fn combine<const N: usize>(
    mut sum: [f64; N],
    parts: &[[f64; N]],
    weights: &[f64; 6],
    scale: f64,
) -> [f64; N] {
    for (part, weight) in parts.iter().zip(weights) {
        sum = add(sum, scale * weight, part);
    }
    sum
}

/// An LU factorisation with row pivoting, by columns. The diagonal holds reciprocals.
struct Factors<const N: usize> {
    columns: Matrix<N>,
    rows: [usize; N],
}

impl<const N: usize> Factors<N> {
    fn new(mut columns: Matrix<N>) -> Self {
        let mut rows = std::array::from_fn(|row| row);
        for at in 0..N {
            // Staying on the diagonal unless another entry is much larger keeps zeros zero.
            let size = |row: usize| columns[at][row].abs() * if row == at { 10.0 } else { 1.0 };
            let pivot =
                (at + 1..N).fold(at, |best, row| if size(row) > size(best) { row } else { best });
            if pivot != at {
                rows.swap(at, pivot);
                columns.iter_mut().for_each(|column| column.swap(at, pivot));
            }
            columns[at][at] = columns[at][at].recip();
            let below: [f64; N] = std::array::from_fn(|row| {
                if row > at { columns[at][row] * columns[at][at] } else { 0.0 }
            });
            columns[at][at + 1..].copy_from_slice(&below[at + 1..]);
            for column in &mut columns[at + 1..] {
                let factor = column[at];
                if factor != 0.0 {
                    (0..N).for_each(|row| column[row] -= factor * below[row]);
                }
            }
        }
        Self { columns, rows }
    }

    #[inline(always)]
    fn solve(&self, right: [f64; N]) -> [f64; N] {
        let mut x = self.rows.map(|row| right[row]);
        for at in 0..N {
            for row in 0..N {
                x[row] -= if row > at { self.columns[at][row] * x[at] } else { 0.0 };
            }
        }
        for at in (0..N).rev() {
            x[at] *= self.columns[at][at];
            for row in 0..N {
                x[row] -= if row < at { self.columns[at][row] * x[at] } else { 0.0 };
            }
        }
        x
    }
}
