//! Ends a run that would not end by itself.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Instant;

use hyloom_ir::{Diagnostic, Span};

use super::stretch::Stop;
use super::{Outcome, Run};
use crate::plan::Plan;
use crate::{Failure, FailureKind, Observer, limits};

/// The work between two looks at the clock and the observer: about half a millisecond.
const POLL_WORK: u64 = 500_000;

/// Events and steps pile up if this many take less than [`PILE_SPAN`] of the time so far.
const PILE: u64 = 10_000_000;
const PILE_SPAN: f64 = 1e-7;

/// They also do if this many boundaries are reached in less than [`CROWD_SPAN`] of the time so far,
/// and much faster than those before. A return to one that was hardly left counts as [`GRAZE`].
const CROWD: u64 = 1_000_000;
const CROWD_SPAN: f64 = 1e-2;
const GRAZE: u64 = 100;

/// An instant's state is compared with an earlier one from this many turns on.
const FIRST_COMPARISON: u64 = 1024;

const RECENT: usize = 64;

#[derive(Default)]
pub struct Watchdog {
    deadline: Option<Instant>,
    next_poll: u64,
    /// The time and the count at the start of the present pile, and of the present crowd.
    pile: (f64, u64),
    crowd: (f64, u64),
    crossings: u64,
    /// The last jumps that fired outside the tables.
    recent: Vec<u32>,
    noted: usize,
    fingerprint: u64,
    comparisons_left: u64,
}

impl Watchdog {
    pub fn reset(&mut self, plan: &Plan) {
        self.deadline =
            plan.request.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        self.next_poll = POLL_WORK.min(plan.request.max_work.unwrap_or(u64::MAX));
        (self.pile, self.crowd, self.crossings, self.noted) = ((0.0, 0), (0.0, 0), 0, 0);
        self.recent.resize(RECENT, 0);
    }

    #[inline]
    pub fn note_firing(&mut self, jump: u32) {
        self.recent[self.noted % RECENT] = jump;
        self.noted += 1;
    }
}

impl Run<'_> {
    #[inline]
    pub(super) fn poll(&mut self, observer: &mut dyn Observer) -> Outcome {
        if self.is_poll_due() { self.look_around(observer) } else { Ok(()) }
    }

    #[inline]
    pub(super) fn is_poll_due(&self) -> bool {
        self.counts.work >= self.watchdog.next_poll
    }

    #[cold]
    fn look_around(&mut self, observer: &mut dyn Observer) -> Outcome {
        let request = &self.plan.request;
        self.watchdog.next_poll = self.counts.work + POLL_WORK;
        let time = self.time.max(self.machine[crate::graph::TIME]);
        let give_up = |kind, message: String| {
            Err(Failure { kind, ..self.fail_at(time, Diagnostic::error(Span::default(), message)) })
        };
        if !observer.keep_going(time) {
            return give_up(FailureKind::Cancelled, "the run was interrupted".into());
        } else if self.watchdog.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            let seconds = request.timeout.unwrap_or_default().as_secs_f64();
            return give_up(
                FailureKind::Timeout,
                format!("the run passed its timeout of {seconds} s"),
            );
        } else if request.max_work.is_some_and(|most| self.counts.work > most) {
            return give_up(FailureKind::Timeout, "the run passed its limit of work".into());
        }
        let (count, (since, before)) = (self.counts.events + self.counts.steps, self.watchdog.pile);
        if count - before > PILE + PILE / 8 {
            self.watchdog.pile = (time, count);
            if time - since <= PILE_SPAN * time {
                return Err(self.zeno(Span::default()));
            }
        }
        Ok(())
    }

    /// Counts a stretch that a boundary ended.
    pub(super) fn check_accumulation(&mut self, stop: Stop, has_grazed: bool) -> Outcome {
        let scale = stop.time.max(1e-12 * self.plan.request.until);
        let watchdog = &mut self.watchdog;
        watchdog.crossings += if has_grazed || stop.length <= 1e-11 * scale { GRAZE } else { 1 };
        let ((since, before), count) = (watchdog.crowd, watchdog.crossings);
        if count - before < CROWD {
            return Ok(());
        }
        watchdog.crowd = (stop.time, count);
        if stop.time - since > scale * CROWD_SPAN.min(0.1 * CROWD as f64 / count as f64) {
            return Ok(());
        }
        Err(self.zeno(self.surface_reached(stop).map(|it| it.span).unwrap_or_default()))
    }

    /// Looks at an instant that has gone on for some turns.
    #[inline(always)]
    pub(super) fn check_instant(&mut self, turns: u64, observer: &mut dyn Observer) -> Outcome {
        if turns < FIRST_COMPARISON { Ok(()) } else { self.check_long_instant(turns, observer) }
    }

    fn check_long_instant(&mut self, turns: u64, observer: &mut dyn Observer) -> Outcome {
        self.counts.work += 10;
        if turns > limits::FIRINGS_IN_AN_INSTANT {
            return Err(self.endless(&format!(
                "it has passed the limit of {} firings",
                limits::FIRINGS_IN_AN_INSTANT
            )));
        } else if turns.is_power_of_two() {
            // Brent's method, with only as many comparisons as cost about what the turns did.
            let size = self.plan.registers.len()
                + self.instances.len()
                + self.machine.queues.iter().map(|it| it.len()).sum::<usize>();
            (self.watchdog.fingerprint, self.watchdog.comparisons_left) =
                (self.fingerprint(), turns / size as u64);
        } else if self.watchdog.comparisons_left > 0 {
            self.watchdog.comparisons_left -= 1;
            if self.fingerprint() == self.watchdog.fingerprint {
                return Err(self.endless("its state repeats"));
            }
        }
        self.poll(observer)
    }

    /// A hash of all that decides what happens next in this instant.
    fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        let values = self.machine.registers().iter().chain(self.machine.queues.iter().flatten());
        values.for_each(|value| value.to_bits().hash(&mut hasher));
        self.instances.fingerprint(&mut hasher);
        self.streams.fingerprint().hash(&mut hasher);
        self.timers.imminent().for_each(|jump| jump.hash(&mut hasher));
        for state in &self.ready.jumps {
            (state.due.len(), state.running.len(), state.paused.len()).hash(&mut hasher);
        }
        hasher.finish()
    }

    /// The names of the jumps that have been firing, and the place of the first.
    fn culprits(&self) -> (String, Option<Span>) {
        let mut jumps = self.watchdog.recent[..self.watchdog.noted.min(RECENT)].to_vec();
        if (self.watchdog.noted as u64) < self.counts.events / 2 && self.plan.motion.is_idle {
            let fastest = self.rates().fold(0.0, |most, (_, rate)| rate.max(most));
            jumps = self
                .rates()
                .filter(|&(_, rate)| rate > fastest / 100.0)
                .map(|(jump, _)| jump)
                .collect();
        }
        jumps.sort_unstable();
        jumps.dedup();
        let mut names: Vec<String> =
            jumps.iter().take(8).map(|&jump| format!("`{}`", self.describe(jump).0)).collect();
        names.extend((jumps.len() > 8).then(|| "…".into()));
        let list =
            if names.is_empty() { String::new() } else { format!(", in {}", names.join(", ")) };
        (list, jumps.first().map(|&jump| self.describe(jump).1))
    }

    #[cold]
    fn endless(&self, reason: &str) -> Failure {
        let (names, span) = self.culprits();
        let message = format!("the instant never ends: {reason}{names}");
        let hint = "make a firing disable what caused it, or put a delay in the cycle";
        self.fail(Diagnostic::error(span.unwrap_or_default(), message).with_hint(hint))
    }

    #[cold]
    fn zeno(&self, boundary: Span) -> Failure {
        let (names, span) = self.culprits();
        let message = format!("events pile up and time stands still (Zeno behaviour){names}");
        let hint = "give the events a least gap, a margin between their thresholds, or a level at which they stop";
        self.fail(Diagnostic::error(span.unwrap_or(boundary), message).with_hint(hint))
    }
}
