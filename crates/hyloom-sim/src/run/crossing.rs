//! The search within a numerical step for the first time at which a watch leaves its range.

use hyloom_ir::rounding::TOLERANCE;

use super::curve::Path;
use super::stretch::Arrival;
use super::surfaces::Site;
use super::watches::{Subject, Watch};
use super::{Outcome, Run};
use crate::Observer;
use crate::quartic::{NODES, Quartic};

/// The rows of the samples that hold the two ends of a bracket, and the probe between them.
const INSIDE: usize = 3;
const OUTSIDE: usize = 4;
pub const PROBE: usize = 5;

fn any_outside(watches: &[Watch], values: &[f64]) -> bool {
    watches.iter().zip(values).any(|(watch, &value)| watch.excess(value) > 0.0)
}

impl Run<'_> {
    /// Stores the watches' values at a time within a step in one row of the samples.
    pub(super) fn sample(&mut self, path: Path, watches: &[Watch], elapsed: f64, row: usize) {
        self.probe(path, elapsed);
        if let Some(Watch { subject: Subject::Extreme(_), .. }) = watches.first() {
            self.clamp_to_domains();
        }
        self.machine.run(&self.plan.motion.curve_program);
        let mut values = std::mem::take(&mut self.scan.samples[row]);
        values.clear();
        values.extend(watches.iter().map(|watch| self.value_of(watch.subject)));
        self.scan.samples[row] = values;
    }

    /// Samples a window from `from`, short enough to show the watches' shapes, and returns its end.
    pub(super) fn survey(&mut self, path: Path, watches: &[Watch], from: f64, to: f64) -> f64 {
        let (bends, step) = (watches.iter().any(|it| it.bends), path.span().1 - path.span().0);
        if self.scan.resolution == 0.0 {
            self.scan.resolution = step;
        }
        self.sample(path, watches, from, 0);
        loop {
            let least = (1e-6 * step).max(8.0 * f64::EPSILON * to);
            let length = if bends { self.scan.resolution.max(least) } else { f64::INFINITY };
            let end = to.min(from + length);
            for (row, share) in NODES.into_iter().enumerate().skip(1) {
                self.sample(
                    path,
                    watches,
                    if row == 4 { end } else { from + share * (end - from) },
                    row,
                );
            }
            if !self.judge_window(watches, from, end) && end - from > 1.5 * least {
                self.scan.resolution = (end - from) / 2.0;
                continue;
            }
            self.scan.resolution = self.scan.resolution.max(1.5 * (end - from));
            return end;
        }
    }

    /// Lists the turns that matter, and says whether the samples resolve every watch.
    fn judge_window(&mut self, watches: &[Watch], from: f64, end: f64) -> bool {
        let (scan, mut is_resolved) = (&mut self.scan, true);
        scan.turns.clear();
        for (at, watch) in watches.iter().enumerate() {
            let curve = Quartic::through(std::array::from_fn(|row| scan.samples[row][at]));
            let (margin, doubt) = (-watch.excess(curve.middle()) - curve.swing(), curve.doubt());
            let noise = 1e-11 * (curve.middle().abs() + watch.start.abs());
            is_resolved &=
                !(watch.bends && doubt > 0.02 * margin && doubt > 1e-3 * curve.swing() + noise);
            if margin <= 4.0 * doubt {
                curve.for_each_turn(|share| {
                    if watch.excess(curve.value(share)) >= -4.0 * doubt {
                        scan.turns.push(from + share * (end - from));
                    }
                });
            }
        }
        scan.turns.sort_unstable_by(f64::total_cmp);
        is_resolved
    }

    /// Whether a variable is too far from its surface to have reached it in an explicit step.
    #[inline]
    fn is_out_of_reach(&self, path: Path, watch: &Watch) -> bool {
        let (Subject::Gap(site @ Site { slot: None, .. }), Path::Explicit(stepper)) =
            (watch.subject, path)
        else {
            return false;
        };
        let surface = self.surface(site);
        surface.variable.is_some_and(|at| {
            -watch.excess(stepper.start_state()[at] - self.machine[surface.right])
                > stepper.reach(at)
        })
    }

    /// The first time in a step, up to `to`, at which a watch leaves its range.
    #[inline]
    pub(super) fn find_crossing(
        &mut self,
        path: Path,
        to: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<(f64, Arrival)>> {
        let (motion, end_state) = (&self.plan.motion, path.end_state());
        let searched = &self.scan.watches[..self.scan.searched];
        let mut bounds = end_state.iter().zip(&motion.lows).zip(&motion.highs);
        if bounds.all(|((value, low), high)| low <= value && value <= high)
            && searched.iter().all(|it| self.is_out_of_reach(path, it))
        {
            return Ok(None);
        }
        self.search_step(path, to, observer)
    }

    fn search_step(
        &mut self,
        path: Path,
        to: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<(f64, Arrival)>> {
        let motion = &self.plan.motion;
        let strays = (0..motion.lows.len()).filter_map(|at| {
            let (low, high, start) = (
                motion.lows[at] - motion.atol[at],
                motion.highs[at] + motion.atol[at],
                path.end_state()[at],
            );
            (start < low || start > high).then_some(Watch {
                subject: Subject::Variable(at),
                low,
                high,
                start,
                bends: false,
            })
        });
        let searched = &self.scan.watches[..self.scan.searched];
        let mut watches = std::mem::take(&mut self.scan.in_search);
        watches.clear();
        watches.extend(searched.iter().copied().chain(strays));
        let to = if watches.is_empty() { path.span().0 } else { to };
        let mut found = self.search(path, &watches, to, observer);
        while let Ok(Some((time, Arrival::Landing(at)))) = found
            && self.is_wobble(path, &watches[at], time)
        {
            (watches[at].low, watches[at].high) = (f64::NEG_INFINITY, f64::INFINITY);
            found = self.search(path, &watches, to, observer);
        }
        self.scan.in_search = watches;
        found
    }

    /// Whether a crossing is only the dense output's error, as a variable creeps off its surface:
    /// the step starts there and ends inside, and the flows never point outward.
    fn is_wobble(&mut self, path: Path, watch: &Watch, time: f64) -> bool {
        let Subject::Gap(site @ Site { slot: None, .. }) = watch.subject else { return false };
        let surface = self.surface(site);
        let Some(at) = surface.variable.filter(|_| surface.cell.is_none()) else { return false };
        self.probe(path, path.span().0);
        let level = self.machine[surface.right];
        let is_leaving = (self.machine[surface.left] - level).abs() <= self.plan.motion.atol[at];
        self.probe(path, time);
        is_leaving
            && watch.excess(path.end_state()[at] - level) < 0.0
            && self.slope_of(site) * self.machine[surface.side] >= 0.0
    }

    fn search(
        &mut self,
        path: Path,
        watches: &[Watch],
        to: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<(f64, Arrival)>> {
        let mut from = path.span().0;
        while from < to {
            let end = self.survey(path, watches, from, to);
            let node_time =
                |row: usize| if row == 4 { end } else { from + NODES[row] * (end - from) };
            let mut outside =
                (1..5).find(|&row| any_outside(watches, &self.scan.samples[row])).map(node_time);
            for at in 0..self.scan.turns.len() {
                let turn = self.scan.turns[at];
                if outside.is_none_or(|first| turn < first) {
                    self.sample(path, watches, turn, PROBE);
                    outside =
                        any_outside(watches, &self.scan.samples[PROBE]).then_some(turn).or(outside);
                }
            }
            if let Some(outside) = outside {
                let inside = (0..5).map(node_time).rfind(|&time| time < outside).unwrap_or(from);
                return Ok(Some(self.narrow(path, watches, inside, outside)));
            }
            from = end;
            self.poll(observer)?;
        }
        Ok(None)
    }

    /// Closes in on the first crossing between a time at which every watch is in its range and one
    /// at which some are not, by the Illinois method. The answer is on the far side.
    fn narrow(
        &mut self,
        path: Path,
        watches: &[Watch],
        mut low: f64,
        mut high: f64,
    ) -> (f64, Arrival) {
        self.sample(path, watches, low, INSIDE);
        self.sample(path, watches, high, OUTSIDE);
        let (start, least, mut weights, mut was_outside) =
            (low, 1e-24 * (high - low), [1.0; 2], None);
        let [first_inside, first_outside, _, inside, outside, _] = &mut self.scan.samples;
        first_inside.clone_from(inside);
        first_outside.clone_from(outside);
        for turn in 0.. {
            let Some((first, [before, after])) = self.first_outside(watches) else { break };
            let close = (2.0 * f64::EPSILON * high).max(least);
            let is_found = low > start
                && before.is_finite()
                && (high - low) * after < 4.0 * close * (before + after);
            if is_found || high - low <= 2.0 * close || turn == 150 {
                return (high, self.arrival_at(watches, first));
            }
            // A watch that starts on its limit may first move inward, and a stalled search bisects.
            let share = weights[0] * before / (weights[0] * before + weights[1] * after);
            let is_useful = share < 1.0 && (share > 0.0 || (low > start && turn % 2 == 0));
            let share = if is_useful && (turn < 12 || turn % 3 == 0) { share } else { 0.5 };
            let middle = (low + share * (high - low) + close).min(high - close);
            self.sample(path, watches, middle, PROBE);
            let is_outside = any_outside(watches, &self.scan.samples[PROBE]);
            *(if is_outside { &mut high } else { &mut low }) = middle;
            self.scan.samples.swap(PROBE, if is_outside { OUTSIDE } else { INSIDE });
            weights[usize::from(is_outside)] = 1.0;
            if was_outside.replace(is_outside) == Some(is_outside) {
                weights[usize::from(!is_outside)] /= 2.0;
            }
        }
        (high, Arrival::Change)
    }

    /// A watch's distances, in two rows of the samples, from the limit that it passes.
    fn distances(&self, watches: &[Watch], at: usize, rows: [usize; 2]) -> [f64; 2] {
        let limit = watches[at].limit_near(self.scan.samples[OUTSIDE][at]);
        rows.map(|row| (self.scan.samples[row][at] - limit).abs())
    }

    /// The watch that seems to cross first, and its distances at the two ends of the bracket.
    fn first_outside(&self, watches: &[Watch]) -> Option<(usize, [f64; 2])> {
        (0..watches.len())
            .filter(|&at| watches[at].excess(self.scan.samples[OUTSIDE][at]) > 0.0)
            .map(|at| (at, self.distances(watches, at, [INSIDE, OUTSIDE])))
            .min_by(|(_, a), (_, b)| (a[0] / a[1]).abs().total_cmp(&(b[0] / b[1]).abs()))
    }

    /// Across a pole, or out of the undefined, the state changes side without being on the surface.
    fn arrival_at(&mut self, watches: &[Watch], at: usize) -> Arrival {
        let [_, rest] = self.distances(watches, at, [INSIDE, OUTSIDE]);
        let travel: f64 = self.distances(watches, at, [0, 1]).iter().sum();
        let subject @ Subject::Gap(_) = watches[at].subject else { return Arrival::Change };
        let is_continuous = (rest <= 1e-6 * travel && rest.is_finite())
            || rest <= TOLERANCE * self.size_of(subject);
        if is_continuous { Arrival::Landing(at) } else { Arrival::Change }
    }
}
