//! The explicit Runge-Kutta pair of orders 5 and 4 by Dormand and Prince (1980), with dense output.

use hyloom_ir::Interval;
use hyloom_stiff::{Stalled, add, is_vanishing, rough_power};
use serde::{Deserialize, Serialize};

use crate::code::{by_size, sized};

/// The times of stages 2 to 7, as shares of the step.
const TIMES: [f64; 6] = [1.0 / 5.0, 3.0 / 10.0, 4.0 / 5.0, 8.0 / 9.0, 1.0, 1.0];

/// The weights of the earlier slopes in each of those stages. The last row gives the solution.
#[rustfmt::skip]
const WEIGHTS: [[f64; 6]; 6] = [
    [1.0 / 5.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [3.0 / 40.0, 9.0 / 40.0, 0.0, 0.0, 0.0, 0.0],
    [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0, 0.0, 0.0, 0.0],
    [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0, 0.0, 0.0],
    [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0, 0.0],
    [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];

#[rustfmt::skip]
const ERROR: [f64; 7] = [
    71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0,
];

/// The quartic term of Shampine's dense output.
#[rustfmt::skip]
const DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0, 0.0, 87487479700.0 / 32700410799.0, -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0, -1453857185.0 / 822651844.0, 69997945.0 / 29380423.0,
];

/// The longest first step, as a share of the horizon.
pub const FIRST_STEP: f64 = 1e-6;

/// The method is stable for steps of up to this many time constants.
pub const STABLE_STEP: f64 = 3.3;

pub trait Derivative {
    fn derivative(&mut self, time: f64, state: &[f64], slopes: &mut [f64]);

    fn few_slopes<const N: usize>(&mut self, time: f64, state: [f64; N]) -> [f64; N];
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DormandPrince {
    pub start: f64,
    pub end: f64,
    /// The length to try next. It is kept across events, and zero until the first start.
    pub next_length: f64,
    pub attempts: u64,
    pub rtol: f64,
    pub atol: Vec<f64>,
    state: Vec<f64>,
    end_state: Vec<f64>,
    /// The state of the stage before the last, which is at the same time.
    stage: Vec<f64>,
    slopes: [Vec<f64>; 7],
    last_error: f64,
}

#[inline(always)]
fn dot<const N: usize>(weights: &[f64], slopes: [&[f64]; N], at: usize) -> f64 {
    let mut sum = -0.0;
    for (weight, slopes) in weights.iter().zip(slopes) {
        sum += weight * slopes[at];
    }
    sum
}

impl DormandPrince {
    pub fn new(states: usize, rtol: f64) -> Self {
        let zeros = || vec![0.0; states];
        let (state, end_state, stage) = (zeros(), zeros(), zeros());
        Self {
            rtol,
            atol: zeros(),
            state,
            end_state,
            stage,
            slopes: [(); 7].map(|()| zeros()),
            ..Self::default()
        }
    }

    /// Starts from a new state. False if the slopes there are not finite.
    pub fn restart(
        &mut self,
        time: f64,
        state: &[f64],
        horizon: f64,
        system: &mut impl Derivative,
    ) -> bool {
        (self.start, self.last_error) = (time, 1.0);
        self.state.copy_from_slice(state);
        system.derivative(time, state, &mut self.slopes[0]);
        if self.next_length == 0.0 {
            let tolerances =
                state.iter().zip(&self.atol).map(|(x, atol)| atol + self.rtol * x.abs());
            let times =
                tolerances.zip(&self.slopes[0]).map(|(tolerance, slope)| tolerance / slope.abs());
            self.next_length = (times.fold(f64::INFINITY, f64::min) * 1e3)
                .clamp(horizon * 1e-14, horizon * FIRST_STEP);
        }
        self.slopes[0].iter().all(|slope| slope.is_finite())
    }

    /// Makes the end of the last step the start of the next.
    pub fn advance(&mut self) {
        self.start = self.end;
        std::mem::swap(&mut self.state, &mut self.end_state);
        self.slopes.swap(0, 6);
    }

    /// Takes one step that meets the tolerances, to `limit` at most.
    pub fn step(&mut self, limit: f64, system: &mut impl Derivative) -> Result<(), Stalled> {
        let mut most_growth = 10.0;
        loop {
            let is_cut = self.start + 1.01 * self.next_length >= limit;
            self.end = if is_cut { limit } else { self.start + self.next_length };
            let length = self.end - self.start;
            if !is_cut && is_vanishing(self.start, length) {
                return Err(Stalled);
            }
            self.attempts += 1;
            let error = by_size!(
                self.state.len(),
                N => self.attempt_few::<N>(length, system),
                _ => self.attempt(length, system)
            );
            if error > 1.0 {
                self.next_length = length * (0.9 * rough_power(error, -0.2)).max(0.1);
                most_growth = 1.0;
                continue;
            }
            // Looking back one step keeps the length from swinging at the limit of stability.
            let growth = 0.9 * rough_power(self.last_error, 0.047) * rough_power(error, -0.1875);
            let grown = length * if growth < most_growth { growth } else { most_growth };
            self.next_length =
                if is_cut && growth > 1.0 { grown.max(self.next_length) } else { grown };
            self.last_error = error.max(1e-4);
            return Ok(());
        }
    }

    /// The largest error as a share of its tolerance: infinite if anything is not a number.
    fn attempt(&mut self, length: f64, system: &mut impl Derivative) -> f64 {
        self.take_stage::<1>(length, system);
        self.take_stage::<2>(length, system);
        self.take_stage::<3>(length, system);
        self.take_stage::<4>(length, system);
        self.take_stage::<5>(length, system);
        self.take_stage::<6>(length, system);
        self.error(self.state.len(), length)
    }

    /// The same with the stages in the processor's registers.
    #[inline(never)]
    fn attempt_few<const N: usize>(&mut self, length: f64, system: &mut impl Derivative) -> f64 {
        let (start, mut slopes) = (sized::<N>(&self.state), [[0.0; N]; 7]);
        let mut newest = sized::<N>(&self.slopes[0]);
        for (known, (weights, time)) in WEIGHTS.iter().zip(TIMES).enumerate() {
            slopes[known] = newest;
            let mut rise = [-0.0; N];
            for (weight, slopes) in weights.iter().zip(&slopes[..known]) {
                rise = add(rise, length * weight, slopes);
            }
            let state = add(start, 1.0, &add(rise, length * weights[known], &newest));
            newest = system.few_slopes(self.start + time * length, state);
            self.slopes[known + 1][..N].copy_from_slice(&newest);
            let kept = if known == 5 { &mut self.end_state } else { &mut self.stage };
            kept[..N].copy_from_slice(&state);
        }
        self.error(N, length)
    }

    #[inline(always)]
    fn error(&self, count: usize, length: f64) -> f64 {
        let slopes = self.slopes.each_ref().map(|stage| &stage[..count]);
        let (mut worst, mut sum) = (0.0, 0.0);
        for (at, ((start, end), atol)) in self.state[..count]
            .iter()
            .zip(&self.end_state[..count])
            .zip(&self.atol[..count])
            .enumerate()
        {
            let size = if start.abs() > end.abs() { start.abs() } else { end.abs() };
            let error = dot(&ERROR, slopes, at).abs() * (atol + self.rtol * size).recip();
            worst = if error > worst { error } else { worst };
            sum += error + 0.0 * end;
        }
        if sum.is_finite() { worst * length } else { f64::INFINITY }
    }

    #[inline(always)]
    fn take_stage<const N: usize>(&mut self, length: f64, system: &mut impl Derivative) {
        let (known, wanted) = self.slopes.split_at_mut(N);
        let state = if N == 6 { &mut self.end_state } else { &mut self.stage };
        let count = self.state.len();
        let known: [&[f64]; N] = std::array::from_fn(|stage| &known[stage][..count]);
        for (at, (value, start)) in state.iter_mut().zip(&self.state).enumerate() {
            *value = start + length * dot(&WEIGHTS[N - 1], known, at);
        }
        system.derivative(self.start + TIMES[N - 1] * length, state, &mut wanted[0]);
    }

    pub fn start_state(&self) -> &[f64] {
        &self.state
    }

    pub fn end_state(&self) -> &[f64] {
        &self.end_state
    }

    /// One component within the last step, as a function of time.
    #[inline]
    pub fn component(&self, at: usize) -> impl Fn(f64) -> f64 + use<> {
        let (from, length) = (self.start, self.end - self.start);
        let (start, rise) = (self.state[at], self.end_state[at] - self.state[at]);
        let bend = length * self.slopes[0][at] - rise;
        let twist = rise - length * self.slopes[6][at] - bend;
        let quartic = length * dot(&DENSE, self.slopes.each_ref().map(Vec::as_slice), at);
        let scale = if length > 0.0 { length.recip() } else { 0.0 };
        move |time| {
            let share = (time - from) * scale;
            let rest = 1.0 - share;
            start + share * (rise + rest * (bend + share * (twist + rest * quartic)))
        }
    }

    pub fn start_slopes(&self) -> &[f64] {
        &self.slopes[0]
    }

    /// The estimate of a component's error in the last step.
    pub fn error_in(&self, at: usize) -> f64 {
        let slopes = self.slopes.each_ref().map(Vec::as_slice);
        (self.end - self.start) * dot(&ERROR, slopes, at).abs()
    }

    /// The range of a component within the last step. A cubic with its slopes strays from the chord
    /// by a quarter of their excess at most, and this allows a third.
    #[inline]
    pub fn range(&self, at: usize) -> Interval {
        let (start, end, length) = (self.state[at], self.end_state[at], self.end - self.start);
        let [first, last] = [0, 6].map(|stage| length * self.slopes[stage][at] - (end - start));
        let (low, high) = if start < end { (start, end) } else { (end, start) };
        let stray = if first.abs() > last.abs() { first.abs() } else { last.abs() };
        // Slopes this near to the chord's cannot turn it.
        let stray = if stray <= high - low { 0.0 } else { stray / 3.0 };
        Interval { low: low - stray, high: high + stray }
    }

    /// A bound on how far a component moves within the last step.
    pub fn reach(&self, at: usize) -> f64 {
        let steepest = self.slopes.iter().fold(0.0, |most: f64, slopes| most.max(slopes[at].abs()));
        2.5 * (self.end - self.start) * steepest
    }

    /// Whether the last step was held back by stability, not accuracy, in the first `count` states.
    pub fn is_stiff(&self, count: usize) -> bool {
        let (mut slopes, mut states) = (0.0, 0.0);
        for at in 0..count {
            let scale = (self.atol[at] + self.rtol * self.end_state[at].abs()).recip();
            slopes += ((self.slopes[6][at] - self.slopes[5][at]) * scale).powi(2);
            states += ((self.end_state[at] - self.stage[at]) * scale).powi(2);
        }
        // Two time constants are most of a stable step.
        (self.end - self.start).powi(2) * slopes > 4.0 * states
    }
}
