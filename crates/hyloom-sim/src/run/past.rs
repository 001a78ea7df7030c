//! Records the past of what `delay` reads.

use super::curve::Path;
use super::{Outcome, Run};
use crate::quartic::{NODES, Quartic};

/// How often a step may be halved to record a source that bends more than the state does.
const MOST_HALVINGS: u32 = 12;

/// Where a recorded piece is compared with its source, as a share of it.
const CHECK: f64 = 0.31;

impl Run<'_> {
    /// Notes the value with which an instant ends.
    pub(super) fn settle_history(&mut self, at: usize) -> Outcome {
        let delay = &self.plan.delays[at];
        let value = self.evaluate(&delay.source)?;
        self.machine.histories[at].settle(self.time, value);
        self.machine.histories[at].forget(self.time - delay.memory);
        Ok(())
    }

    #[inline]
    pub(super) fn record_histories(&mut self, path: Path, from: f64, to: f64) {
        for (at, delay) in self.plan.delays.iter().enumerate().filter(|(_, delay)| delay.moves) {
            self.record(path, at, (from, to), MOST_HALVINGS);
            self.machine.histories[at].forget(self.time + from - delay.memory);
        }
    }

    fn record(&mut self, path: Path, at: usize, (from, to): (f64, f64), halvings: u32) {
        let plan = self.plan;
        let mut sample = |share: f64| {
            self.probe(path, if share == 1.0 { to } else { from + share * (to - from) });
            self.clamp_to_domains();
            self.machine.number(&plan.delays[at].source)
        };
        let samples = NODES.map(&mut sample);
        let curve = Quartic::through(samples);
        let tolerance =
            plan.motion.least_atol + plan.request.rtol * (curve.middle().abs() + curve.swing());
        if halvings > 0
            && curve.doubt() > tolerance
            && (sample(CHECK) - curve.value(CHECK)).abs() > tolerance
        {
            let middle = (from + to) / 2.0;
            self.record(path, at, (from, middle), halvings - 1);
            return self.record(path, at, (middle, to), halvings - 1);
        }
        self.machine.histories[at].record(self.time + from, to - from, samples);
    }
}
