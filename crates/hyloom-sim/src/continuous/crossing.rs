//! Event location: the search within a numerical step for the first time at which a watch leaves
//! its range, also if it comes back before the step ends (Shampine, Gladwell and Brankin 1991).

use std::ops::Range;

use hyloom_ir::rounding::TOLERANCE;
use hyloom_ir::{Diagnostic, Statistic};
use serde::{Deserialize, Serialize};

use super::ode::{Step, Trajectory};
use super::stop::Arrival;
use super::surfaces;
use super::watches::{Subject, Watch, Watches};
use crate::machine::{Machine, Site};
use crate::quartic::{NODES, Quartic};
use crate::recorder::Statistics;
use crate::scratch::Scratch;

/// The rows of the samples that hold the two ends of a bracket, and the probe between them.
const INSIDE: usize = 3;
const OUTSIDE: usize = 4;
const PROBE: usize = 5;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Search {
    /// The length of window over which the watches that bend were last resolved.
    resolution: f64,
    #[serde(skip)]
    window: Scratch<Window>,
}

/// A part of a step, short enough for a quartic to show the shape of each watch.
#[derive(Default)]
struct Window {
    watches: Vec<Watch>,
    /// The watches' values at each of the [`NODES`], then at a probe.
    samples: [Vec<f64>; 6],
    /// The times at which a watch turns near the end of its range.
    turns: Vec<f64>,
}

impl Search {
    pub fn reset(&mut self) {
        self.resolution = 0.0;
    }

    /// The first time in the step, up to `to`, at which a watch leaves its range.
    #[inline]
    pub fn first_crossing(
        &mut self,
        trajectory: &mut Trajectory,
        watches: &Watches,
        to: f64,
    ) -> Option<(f64, Arrival)> {
        let parameters = trajectory.machine.parameters;
        let mut bounds =
            trajectory.step.end_state().iter().zip(&parameters.lows).zip(&parameters.highs);
        if bounds.all(|((value, low), high)| low <= value && value <= high)
            && watches.searched().iter().all(|watch| is_out_of_reach(trajectory, watch))
        {
            return None;
        }
        self.search_step(trajectory, watches.searched(), to)
    }

    fn search_step(
        &mut self,
        trajectory: &mut Trajectory,
        watches: &[Watch],
        to: f64,
    ) -> Option<(f64, Arrival)> {
        let (parameters, atol) = (trajectory.machine.parameters, &trajectory.tolerances.base);
        let strays = (0..parameters.lows.len()).filter_map(|at| {
            let (low, high) = (parameters.lows[at] - atol[at], parameters.highs[at] + atol[at]);
            let (subject, start) = (Subject::Variable(at), trajectory.step.end_state()[at]);
            (start < low || start > high).then(|| Watch { start, ..Watch::new(subject, low, high) })
        });
        self.window.watches.clear();
        self.window.watches.extend(watches.iter().copied().chain(strays));
        self.window.watches.first()?;
        let mut found = self.search(trajectory, to);
        while let Some((time, Arrival::Landing(at))) = found
            && is_interpolation_error(trajectory, &self.window.watches[at], time)
        {
            let watch = &mut self.window.watches[at];
            (watch.low, watch.high) = (f64::NEG_INFINITY, f64::INFINITY);
            found = self.search(trajectory, to);
        }
        found
    }

    fn search(&mut self, trajectory: &mut Trajectory, to: f64) -> Option<(f64, Arrival)> {
        let mut from = trajectory.step.span().0;
        while from < to {
            let (end, window) = (self.sample_window(trajectory, from, to), &mut *self.window);
            let node_time =
                |row: usize| if row == 4 { end } else { from + NODES[row] * (end - from) };
            if end - from > 1e-3 * end {
                window.warn_if_undecided(trajectory.machine, 0..5, 10.0);
            }
            let mut outside = (1..5).find(|&row| window.is_outside(row)).map(node_time);
            for at in 0..window.turns.len() {
                let turn = window.turns[at];
                if outside.is_none_or(|first| turn < first) {
                    window.sample(trajectory, turn, PROBE);
                    window.warn_if_undecided(trajectory.machine, PROBE..PROBE + 1, 1.0);
                    outside = window.is_outside(PROBE).then_some(turn).or(outside);
                }
            }
            if let Some(outside) = outside {
                let inside = (0..5).map(node_time).rfind(|&time| time < outside).unwrap_or(from);
                return Some(window.narrow(trajectory, inside, outside));
            }
            from = end;
        }
        None
    }

    /// Samples a window from `from`, and returns its end.
    fn sample_window(&mut self, trajectory: &mut Trajectory, from: f64, to: f64) -> f64 {
        let (window, span) = (&mut *self.window, trajectory.step.span());
        let (bends, step) = (window.watches.iter().any(|watch| watch.bends), span.1 - span.0);
        if self.resolution == 0.0 {
            self.resolution = step;
        }
        window.sample(trajectory, from, 0);
        loop {
            let least = (1e-6 * step).max(8.0 * f64::EPSILON * to);
            let length = if bends { self.resolution.max(least) } else { f64::INFINITY };
            let end = to.min(from + length);
            for (row, share) in NODES.into_iter().enumerate().skip(1) {
                let time = if row == 4 { end } else { from + share * (end - from) };
                window.sample(trajectory, time, row);
            }
            if window.find_turns(from, end) || end - from <= 1.5 * least {
                self.resolution = self.resolution.max(1.5 * (end - from));
                return end;
            }
            self.resolution = (end - from) / 2.0;
        }
    }

    /// Shows the statistics the highest and lowest values in a step, before `to`.
    #[inline]
    pub fn track_extremes(
        &mut self,
        trajectory: &mut Trajectory,
        statistics: &mut Statistics,
        to: f64,
    ) {
        let (measures, mut from) =
            (&trajectory.machine.code.outputs.measures, trajectory.step.span().0);
        while from < to && !measures.moving_extremes.is_empty() {
            self.window.watches.clear();
            self.window.watches.extend(measures.moving_extremes.iter().map(|&at| {
                let (accumulator, best) =
                    (&measures.accumulators[at as usize], statistics.values[at as usize]);
                let (low, high) = match accumulator.statistic {
                    Some(Statistic::Lowest) => (best, f64::INFINITY),
                    _ => (f64::NEG_INFINITY, best),
                };
                let bends = !accumulator.is_linear;
                Watch { start: best, bends, ..Watch::new(Subject::Extreme(at), low, high) }
            }));
            from = self.sample_window(trajectory, from, to);
            let window = &mut *self.window;
            for row in 0..4 + window.turns.len() {
                if let Some(turn) = row.checked_sub(4) {
                    window.sample(trajectory, window.turns[turn], PROBE);
                }
                let samples = &window.samples[if row < 4 { row } else { PROBE }];
                for (&at, &sample) in measures.moving_extremes.iter().zip(samples) {
                    statistics.add_sample(trajectory.machine, at, sample);
                }
            }
        }
    }
}

impl Window {
    /// Stores the watches' values at a time within the step in one row of the samples.
    fn sample(&mut self, trajectory: &mut Trajectory, elapsed: f64, row: usize) {
        trajectory.load(elapsed);
        let Trajectory { machine, sliding, .. } = trajectory;
        if let Some(Watch { subject: Subject::Extreme(_), .. }) = self.watches.first() {
            machine.clamp_to_domains();
        }
        machine.run(&machine.code.flows.curve_program);
        self.samples[row].clear();
        self.samples[row].extend(self.watches.iter().map(|watch| watch.value(machine, sliding)));
    }

    fn is_outside(&self, row: usize) -> bool {
        self.watches.iter().zip(&self.samples[row]).any(|(watch, &value)| watch.excess(value) > 0.0)
    }

    /// Warns of a threshold that these rows of the samples are all within so many tolerances of.
    fn warn_if_undecided(&self, machine: &mut Machine, rows: Range<usize>, tolerances: f64) {
        for (at, watch) in self.watches.iter().enumerate() {
            let Subject::Gap(site) = watch.subject else { continue };
            let is_near = |row: &Vec<f64>| row[at].abs() < tolerances * watch.tolerance;
            if self.samples[rows.clone()].iter().all(is_near) {
                let message = "this threshold is only touched or approached, within the tolerance, \
                               so it is not certain whether or when it is reached";
                let hint = "leave a margin between the threshold and the peak or the limit";
                let span = machine.surface(site).span;
                machine.warn(Diagnostic::warning(span, message).with_hint(hint));
            }
        }
    }

    /// Lists the turns that matter, and says whether the samples resolve every watch.
    fn find_turns(&mut self, from: f64, end: f64) -> bool {
        let mut is_resolved = true;
        self.turns.clear();
        for (at, watch) in self.watches.iter().enumerate() {
            let curve = Quartic::through(std::array::from_fn(|row| self.samples[row][at]));
            let (margin, error) = (-watch.excess(curve.middle()) - curve.spread(), curve.error());
            let noise = 1e-11 * (curve.middle().abs() + watch.start.abs());
            is_resolved &=
                !(watch.bends && error > 0.02 * margin && error > 1e-3 * curve.spread() + noise);
            let doubt = 4.0 * error + watch.tolerance;
            if margin <= doubt {
                curve.for_each_turn(|share| {
                    if watch.excess(curve.value(share)) >= -doubt {
                        self.turns.push(from + share * (end - from));
                    }
                });
            }
        }
        self.turns.sort_unstable_by(f64::total_cmp);
        is_resolved
    }

    /// Closes in on the first crossing between a time at which every watch is in its range and one
    /// at which some are not, by the Illinois method. The answer is on the far side. Unlike
    /// [`crate::root`] it follows several functions, of which it does not know the first to cross.
    fn narrow(
        &mut self,
        trajectory: &mut Trajectory,
        mut low: f64,
        mut high: f64,
    ) -> (f64, Arrival) {
        self.sample(trajectory, low, INSIDE);
        self.sample(trajectory, high, OUTSIDE);
        let (start, least) = (low, 1e-24 * (high - low));
        let (mut weights, mut was_outside) = ([1.0; 2], None);
        let [first_inside, first_outside, _, inside, outside, _] = &mut self.samples;
        first_inside.clone_from(inside);
        first_outside.clone_from(outside);
        for turn in 0.. {
            let Some((first, [before, after])) = self.first_outside() else { break };
            let close = (2.0 * f64::EPSILON * high).max(least);
            let is_found = low > start
                && before.is_finite()
                && (high - low) * after < 4.0 * close * (before + after);
            if is_found || high - low <= 2.0 * close || turn == 150 {
                return (high, self.arrival_at(trajectory, first));
            }
            // A watch that starts on its limit may first move inward, and a stalled search bisects.
            let share = weights[0] * before / (weights[0] * before + weights[1] * after);
            let is_useful = share < 1.0 && (share > 0.0 || (low > start && turn % 2 == 0));
            let share = if is_useful && (turn < 12 || turn % 3 == 0) { share } else { 0.5 };
            let middle = (low + share * (high - low) + close).min(high - close);
            self.sample(trajectory, middle, PROBE);
            let is_outside = self.is_outside(PROBE);
            *(if is_outside { &mut high } else { &mut low }) = middle;
            self.samples.swap(PROBE, if is_outside { OUTSIDE } else { INSIDE });
            weights[usize::from(is_outside)] = 1.0;
            if was_outside.replace(is_outside) == Some(is_outside) {
                weights[usize::from(!is_outside)] /= 2.0;
            }
        }
        (high, Arrival::Change)
    }

    /// A watch's distances, in two rows of the samples, from the limit that it passes.
    fn distances(&self, at: usize, rows: [usize; 2]) -> [f64; 2] {
        let limit = self.watches[at].limit_near(self.samples[OUTSIDE][at]);
        rows.map(|row| (self.samples[row][at] - limit).abs())
    }

    /// The watch that seems to cross first, and its distances at the two ends of the bracket.
    fn first_outside(&self) -> Option<(usize, [f64; 2])> {
        (0..self.watches.len())
            .filter(|&at| self.watches[at].excess(self.samples[OUTSIDE][at]) > 0.0)
            .map(|at| (at, self.distances(at, [INSIDE, OUTSIDE])))
            .min_by(|(_, a), (_, b)| (a[0] / a[1]).abs().total_cmp(&(b[0] / b[1]).abs()))
    }

    /// Across a pole, or out of the undefined, the state changes side without being on the surface.
    fn arrival_at(&self, trajectory: &mut Trajectory, at: usize) -> Arrival {
        let [_, rest] = self.distances(at, [INSIDE, OUTSIDE]);
        let travel: f64 = self.distances(at, [0, 1]).iter().sum();
        let Subject::Gap(site) = self.watches[at].subject else { return Arrival::Change };
        let is_continuous = (rest <= 1e-6 * travel && rest.is_finite())
            || rest <= TOLERANCE * surfaces::scale(trajectory.machine, site);
        if is_continuous { Arrival::Landing(at) } else { Arrival::Change }
    }
}

/// Whether a variable is too far from its surface to have reached it in an explicit step.
#[inline]
fn is_out_of_reach(trajectory: &Trajectory, watch: &Watch) -> bool {
    let (Subject::Gap(site @ Site { slot: None, .. }), Step::Explicit(method)) =
        (watch.subject, trajectory.step)
    else {
        return false;
    };
    let surface = trajectory.machine.surface(site);
    surface.variable.is_some_and(|at| {
        -watch.excess(method.start_state()[at] - trajectory.machine[surface.right])
            > method.reach(at)
    })
}

/// Whether a crossing is only the dense output's error, as a variable creeps off its surface: the
/// step starts there and ends inside, and the flows never point outward.
fn is_interpolation_error(trajectory: &mut Trajectory, watch: &Watch, time: f64) -> bool {
    let Subject::Gap(site @ Site { slot: None, .. }) = watch.subject else { return false };
    let surface = trajectory.machine.surface(site);
    let Some(at) = surface.variable.filter(|_| surface.pieces.is_none()) else { return false };
    trajectory.load(trajectory.step.span().0);
    let level = trajectory.machine[surface.right];
    let is_leaving =
        surfaces::gap(trajectory.machine, surface).abs() <= trajectory.tolerances.base[at];
    trajectory.load(time);
    is_leaving
        && watch.excess(trajectory.step.end_state()[at] - level) < 0.0
        && surfaces::slope(trajectory.machine, site) * trajectory.machine[surface.contact.side]
            >= 0.0
}
