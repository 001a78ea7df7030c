//! The statistics of the path, and the measures that are taken from them.

use hyloom_ir::Statistic;

use super::crossing::PROBE;
use super::curve::Path;
use super::watches::{Subject, Watch};
use super::{Outcome, Run};
use crate::Observer;
use crate::plan::Plan;

pub struct Tallies {
    /// For each tally: its integral, its extreme or its time.
    pub values: Vec<f64>,
    /// For the integral of something still: its value, and since when.
    rates: Vec<(f64, f64)>,
    pub firings: Vec<u64>,
    /// When the tallies start afresh, or infinity once they have.
    pub warmup: f64,
    pub measures: Vec<f64>,
}

impl Tallies {
    pub fn new(plan: &Plan) -> Self {
        let count = plan.measures.tallies.len();
        Self {
            values: vec![0.0; count],
            rates: vec![(0.0, 0.0); count],
            firings: vec![0; plan.jumps.all.len()],
            warmup: f64::INFINITY,
            measures: vec![f64::NAN; plan.measures.results.len()],
        }
    }

    pub fn reset(&mut self, plan: &Plan) {
        self.rates.fill((0.0, 0.0));
        self.measures.fill(f64::NAN);
        self.clear(plan, 0.0);
        self.warmup = if plan.request.warmup > 0.0 { plan.request.warmup } else { f64::INFINITY };
    }

    fn clear(&mut self, plan: &Plan, time: f64) {
        self.firings.fill(0);
        self.rates.iter_mut().for_each(|(_, since)| *since = time);
        for (value, tally) in self.values.iter_mut().zip(&plan.measures.tallies) {
            *value = match tally.statistic {
                None | Some(Statistic::Average) => 0.0,
                Some(Statistic::Lowest | Statistic::Highest) => f64::NAN,
                Some(Statistic::First) => f64::INFINITY,
            };
        }
    }

    fn see(&mut self, plan: &Plan, at: usize, seen: f64, time: f64) {
        let value = &mut self.values[at];
        match plan.measures.tallies[at].statistic {
            Some(Statistic::Lowest) => *value = value.min(seen),
            Some(Statistic::Highest) => *value = value.max(seen),
            Some(Statistic::First) if seen != 0.0 => *value = value.min(time),
            _ => {}
        }
    }

    fn catch_up(&mut self, at: usize, rate: f64, time: f64) {
        let (old, since) = std::mem::replace(&mut self.rates[at], (rate, time));
        self.values[at] += if time > since { old * (time - since) } else { 0.0 };
    }
}

impl Run<'_> {
    pub(super) fn witness(&mut self, tally: u32) -> Outcome {
        let seen = self.evaluate(&self.plan.measures.tallies[tally as usize].source)?;
        self.tallies.see(self.plan, tally as usize, seen, self.time);
        Ok(())
    }

    pub(super) fn update_integral(&mut self, tally: u32) -> Outcome {
        let rate = self.evaluate(&self.plan.measures.tallies[tally as usize].source)?;
        self.tallies.catch_up(tally as usize, rate, self.time);
        Ok(())
    }

    /// Adds one end's half of each integral along a straight stretch.
    #[inline]
    pub(super) fn add_trapezoids(&mut self, length: f64) {
        for &at in self.plan.measures.moving_integrals.iter().filter(|_| length > 0.0) {
            let source = self.plan.measures.tallies[at as usize].source.reg;
            self.tallies.values[at as usize] += self.machine[source] * length / 2.0;
        }
    }

    /// Looks for the highest and lowest values in a step, before `to`.
    #[inline]
    pub(super) fn track_extremes(
        &mut self,
        path: Path,
        to: f64,
        observer: &mut dyn Observer,
    ) -> Outcome {
        let (measures, mut from) = (&self.plan.measures, path.span().0);
        while from < to && !measures.moving_extremes.is_empty() {
            let mut watches = std::mem::take(&mut self.scan.in_search);
            watches.clear();
            watches.extend(measures.moving_extremes.iter().map(|&at| {
                let (tally, best) =
                    (&measures.tallies[at as usize], self.tallies.values[at as usize]);
                let is_lowest = tally.statistic == Some(Statistic::Lowest);
                let (low, high) =
                    if is_lowest { (best, f64::INFINITY) } else { (f64::NEG_INFINITY, best) };
                Watch {
                    subject: Subject::Extreme(at),
                    low,
                    high,
                    start: best,
                    bends: !tally.is_linear,
                }
            }));
            from = self.survey(path, &watches, from, to);
            (0..4).for_each(|row| self.see_samples(row));
            for at in 0..self.scan.turns.len() {
                self.sample(path, &watches, self.scan.turns[at], PROBE);
                self.see_samples(PROBE);
            }
            self.scan.in_search = watches;
            self.poll(observer)?;
        }
        Ok(())
    }

    fn see_samples(&mut self, row: usize) {
        for (&tally, &seen) in
            self.plan.measures.moving_extremes.iter().zip(&self.scan.samples[row])
        {
            self.tallies.see(self.plan, tally as usize, seen, self.time);
        }
    }

    /// At the end of the warmup's last instant, the tallies start afresh.
    #[inline]
    pub(super) fn end_warmup(&mut self) -> Outcome {
        if self.time < self.tallies.warmup * (1.0 - hyloom_ir::rounding::TOLERANCE) {
            return Ok(());
        }
        self.tallies.warmup = f64::INFINITY;
        self.tallies.clear(self.plan, self.time);
        (0..self.tallies.values.len() as u32).try_for_each(|tally| self.witness(tally))
    }

    /// A run that stops before its warmup ends has no measures.
    pub(super) fn take_measures(&mut self) -> Outcome {
        let measures = &self.plan.measures;
        if measures.formulas.is_empty() || self.tallies.warmup.is_finite() {
            return Ok(());
        }
        let elapsed = (self.time - self.plan.request.warmup).max(0.0);
        self.machine.put(measures.elapsed, elapsed);
        for &(jump, count) in &measures.counts {
            self.machine.put(count, self.tallies.firings[jump as usize] as f64);
        }
        for (at, tally) in measures.tallies.iter().enumerate() {
            self.tallies.catch_up(at, 0.0, self.time);
            let result = match tally.statistic {
                Some(Statistic::Average) if elapsed > 0.0 => self.tallies.values[at] / elapsed,
                Some(Statistic::Average) => self.evaluate(&tally.source)?,
                _ => self.tallies.values[at],
            };
            self.machine.put(tally.result, result);
        }
        for (formula, result) in &measures.formulas {
            let value = self.evaluate(formula)?;
            self.machine.put(*result, value);
        }
        let results = measures.results.iter().map(|&result| self.machine[result]);
        self.tallies.measures.iter_mut().zip(results).for_each(|(measure, value)| *measure = value);
        Ok(())
    }
}
