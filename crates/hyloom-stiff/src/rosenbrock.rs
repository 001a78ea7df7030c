//! RODAS, the Rosenbrock method of order 4 by Hairer and Wanner, for a few autonomous equations.
//!
//! It takes no Newton iterations and has no slow start after an event. Its matrices have a size
//! that is known when it is compiled, which for so few states matters more than either.

use crate::{Next, Problem, Stalled, Step, System, add};

/// It factorises at each step, so with more states it wins only by its quick start after an event.
const FEW_STATES: usize = 3;
const MOST_STATES: usize = 6;

/// At tighter tolerances BDF's higher order wins.
const TIGHTEST_RTOL: f64 = 5e-8;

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

pub fn suits(problem: &Problem) -> bool {
    let most = if problem.has_events { MOST_STATES } else { FEW_STATES };
    problem.is_autonomous && problem.atol.len() <= most && problem.rtol >= TIGHTEST_RTOL
}

pub fn integrate(system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
    macro_rules! by_size {
        ($($size:literal)*) => {
            match problem.atol.len() {
                $($size => integrate_sized::<$size>(system, problem),)*
                _ => Err(Stalled),
            }
        };
    }
    by_size!(1 2 3 4 5 6)
}

type Matrix<const N: usize> = [[f64; N]; N];

struct Taken<const N: usize> {
    span: (f64, f64),
    start: [f64; N],
    end: [f64; N],
    bends: [[f64; N]; 2],
}

impl<const N: usize> Step for Taken<N> {
    fn span(&self) -> (f64, f64) {
        self.span
    }

    fn end_state(&self) -> &[f64] {
        &self.end
    }

    fn state_at(&self, time: f64, state: &mut [f64]) {
        let share = (time - self.span.0) / (self.span.1 - self.span.0);
        for (at, value) in state[..N].iter_mut().enumerate() {
            let bend = (1.0 - share) * (self.bends[0][at] + share * self.bends[1][at]);
            *value = self.start[at] + share * (self.end[at] - self.start[at] + bend);
        }
    }
}

fn integrate_sized<const N: usize>(
    system: &mut dyn System,
    problem: &Problem,
) -> Result<(), Stalled> {
    let restart =
        |system: &dyn System| (system.start().0, std::array::from_fn(|at| system.start().1[at]));
    let (mut time, mut state): (f64, [f64; N]) = restart(system);
    let (mut length, mut entries) = (problem.first_step, vec![0.0; problem.pattern.len()]);
    loop {
        let (limit, mut slopes, mut negated) = (system.limit(time), [0.0; N], [[0.0; N]; N]);
        system.derivative(time, &state, &mut slopes);
        system.jacobian(time, &state, &mut entries);
        problem
            .pattern
            .iter()
            .zip(&entries)
            .for_each(|(&(row, column), entry)| negated[column][row] = -entry);
        let mut most_growth = 6.0;
        let step = loop {
            let is_cut = time + 1.01 * length >= limit;
            let end = if is_cut { limit } else { time + length };
            if end - time <= (4.0 * f64::EPSILON * time).max(1e-280) {
                return Err(Stalled);
            }
            let (step, error) = attempt(system, problem, (time, end), state, slopes, negated);
            let fitting = (end - time) * (0.9 / error.sqrt().sqrt()).clamp(0.1, most_growth);
            length = if is_cut && error < 0.5 { length.max(fitting) } else { fitting };
            if error <= 1.0 {
                break step;
            }
            most_growth = 1.0;
        };
        (time, state) = match system.accept(&step) {
            Next::Continue => (step.span.1, step.end),
            Next::Restart => restart(system),
            Next::Leave => return Ok(()),
        };
    }
}

/// One step, and its largest error as a share of the tolerance. `matrix` is the negated Jacobian.
fn attempt<const N: usize>(
    system: &mut dyn System,
    problem: &Problem,
    span: (f64, f64),
    start: [f64; N],
    mut slopes: [f64; N],
    mut matrix: Matrix<N>,
) -> (Taken<N>, f64) {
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
    let step = Taken { span, start, end, bends: [bend(&DENSE[0]), bend(&DENSE[1])] };
    // A stiff component is right at the end of a step of any length, so the middle is checked too.
    let mut middle = [0.0; N];
    step.state_at((span.0 + span.1) / 2.0, &mut middle);
    system.derivative(span.0, &middle, &mut slopes);
    let defect = std::array::from_fn(|at| {
        slopes[at] - rate * (end[at] - start[at] + step.bends[1][at] / 4.0)
    });
    let deviation = factors.solve(defect);
    let (mut worst, mut sum) = (0.0, 0.0);
    for at in 0..N {
        let tolerance = problem.atol[at] + problem.rtol * start[at].abs().max(end[at].abs());
        worst = (increments[5][at].abs().max(deviation[at].abs() / DENSE_LENIENCE) / tolerance)
            .max(worst);
        sum += end[at] + deviation[at];
    }
    (step, if sum.is_finite() { worst } else { f64::INFINITY })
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
