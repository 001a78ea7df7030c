//! Ends a run that would not end by itself: on a timeout, on Zeno behaviour, or before the past
//! that it keeps fills the memory.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Instant;

use hyloom_ir::{Diagnostic, Expr, Span};
use serde::{Deserialize, Serialize};

use crate::continuous::{Boundary, Stop};
use crate::discrete::Discrete;
use crate::graph::TIME;
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::{Failure, FailureKind, Observer, Options, cost, limits, random};

/// The work between two looks at the clock and the observer: about half a millisecond.
const POLL_WORK: u64 = 500_000;

/// Time stands still if this many events and steps take less than this share of the time so far.
const EVENT_WINDOW: u64 = 11_250_000;
const EVENT_SPAN: f64 = 1e-7;

/// It also does if this many boundaries are reached in less than this share of the time so far, and
/// much faster than those before. A return to one that was hardly left counts many times.
const BOUNDARY_WINDOW: u64 = 1_000_000;
const BOUNDARY_SPAN: f64 = 1e-2;
const GRAZE_WEIGHT: u64 = 100;

/// An instant's state is compared with an earlier one from this many turns on.
const FIRST_COMPARISON: u64 = 1024;

const RECENT: usize = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Watchdog {
    #[serde(skip)]
    deadline: Option<Instant>,
    next_poll: u64,
    events: Window,
    boundaries: Window,
    boundary_count: u64,
    /// The last jumps that fired in an instant, and the number of all those.
    recent: [u32; RECENT],
    firings: usize,
    fingerprint: u64,
    comparisons_left: u64,
}

/// The time and the count at which a window of counts began.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Window {
    time: f64,
    count: u64,
}

/// Whether an instant has gone on for long enough to be checked.
#[inline(always)]
pub fn is_long(turns: u64) -> bool {
    turns >= FIRST_COMPARISON
}

impl Watchdog {
    pub fn reset(&mut self, options: &Options) {
        *self = Self {
            deadline: options.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            next_poll: POLL_WORK.min(options.max_work.unwrap_or(u64::MAX)),
            ..Self::default()
        };
    }

    #[inline]
    pub fn note_firing(&mut self, jump: u32) {
        self.recent[self.firings % RECENT] = jump;
        self.firings += 1;
    }

    /// Must be called only where the run can go on afterwards, since the observer may cancel it.
    #[inline]
    pub fn poll(
        &mut self,
        machine: &mut Machine,
        discrete: &mut Discrete,
        observer: &mut dyn Observer,
    ) -> Outcome {
        if self.is_due(machine) { self.check(machine, discrete, observer) } else { Ok(()) }
    }

    #[inline]
    pub fn is_due(&self, machine: &Machine) -> bool {
        machine.counts.work >= self.next_poll
    }

    #[cold]
    fn check(
        &mut self,
        machine: &mut Machine,
        discrete: &mut Discrete,
        observer: &mut dyn Observer,
    ) -> Outcome {
        self.next_poll = machine.counts.work + POLL_WORK;
        self.check_limits(machine, observer)?;
        check_histories(machine)?;
        if discrete.crowded_times() > limits::CROWDED_TIMES {
            return Err(self.zeno(machine, discrete, Span::default()));
        }
        let (counts, time) = (machine.counts, machine.time.max(machine[TIME]));
        let count = counts.events + counts.steps;
        if count - self.events.count > EVENT_WINDOW {
            let since = std::mem::replace(&mut self.events, Window { time, count }).time;
            if time - since <= EVENT_SPAN * time {
                return Err(self.zeno(machine, discrete, Span::default()));
            }
        }
        Ok(())
    }

    /// Fails if the observer or the options say that the run has gone on long enough.
    pub fn check_limits(&self, machine: &Machine, observer: &mut dyn Observer) -> Outcome {
        let (options, counts, time) =
            (machine.options, machine.counts, machine.time.max(machine[TIME]));
        let give_up = |kind, message: &str| {
            Err(Failure {
                kind,
                ..machine.fail_at(time, Diagnostic::error(Span::default(), message))
            })
        };
        if !observer.keep_going(time) {
            return give_up(FailureKind::Cancelled, "the run was interrupted");
        } else if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            let seconds = options.timeout.unwrap_or_default().as_secs_f64();
            return give_up(
                FailureKind::Timeout,
                &format!("the run passed its timeout of {seconds} s"),
            );
        } else if options.max_work.is_some_and(|most| counts.work > most) {
            return give_up(FailureKind::Timeout, "the run passed its limit of work");
        }
        Ok(())
    }

    /// Counts a stretch that a boundary ended.
    pub fn note_boundary(
        &mut self,
        machine: &mut Machine,
        discrete: &mut Discrete,
        stop: Stop,
        boundary: Boundary,
    ) -> Outcome {
        let scale = stop.time.max(1e-12 * machine.time_scale(stop.time));
        let is_graze = boundary.is_grazed || stop.length <= 1e-11 * scale;
        self.boundary_count += if is_graze { GRAZE_WEIGHT } else { 1 };
        let count = self.boundary_count;
        if count - self.boundaries.count < BOUNDARY_WINDOW {
            return Ok(());
        }
        let since = std::mem::replace(&mut self.boundaries, Window { time: stop.time, count }).time;
        if stop.time - since
            > scale * BOUNDARY_SPAN.min(0.1 * BOUNDARY_WINDOW as f64 / count as f64)
        {
            return Ok(());
        }
        let span = boundary.site.map(|site| machine.surface(site).span);
        Err(self.zeno(machine, discrete, span.unwrap_or_default()))
    }

    /// Looks at an instant that has gone on for some turns.
    pub fn check_instant(
        &mut self,
        machine: &mut Machine,
        discrete: &mut Discrete,
        turns: u64,
        observer: &mut dyn Observer,
    ) -> Outcome {
        if !is_long(turns) {
            return Ok(());
        }
        machine.counts.work += cost::LATE_ROUND;
        if turns > limits::FIRINGS_IN_AN_INSTANT {
            let reason =
                format!("it has passed the limit of {} firings", limits::FIRINGS_IN_AN_INSTANT);
            return Err(self.endless(machine, discrete, &reason));
        }
        // This comes first, so that a run which goes on after it compares no state with itself.
        self.poll(machine, discrete, observer)?;
        if turns.is_power_of_two() {
            // Brent's cycle detection, with only as many comparisons as cost about what the turns did.
            let items: usize = machine.queues.iter().map(|queue| queue.len()).sum();
            let size = machine.registers().len() + machine.instances.len() + items;
            self.fingerprint = fingerprint(machine, discrete);
            self.comparisons_left = turns / size as u64;
        } else if self.comparisons_left > 0 {
            self.comparisons_left -= 1;
            if fingerprint(machine, discrete) == self.fingerprint {
                return Err(self.endless(machine, discrete, "its state repeats"));
            }
        }
        Ok(())
    }

    /// The names of the jumps that have been firing, and the place of the first.
    fn culprits(&self, machine: &mut Machine, discrete: &mut Discrete) -> (String, Option<Span>) {
        let mut jumps = self.recent[..self.firings.min(RECENT)].to_vec();
        // Most firings may have been in bursts, which are not noted.
        if (self.firings as u64) < machine.counts.events / 2
            && machine.code.flows.is_idle
            && discrete.race.catch_up(machine).is_ok()
        {
            let rates = || discrete.race.rates(machine);
            let fastest = rates().fold(0.0, |most, (_, rate)| rate.max(most));
            jumps =
                rates().filter(|&(_, rate)| rate > fastest / 100.0).map(|(jump, _)| jump).collect();
        }
        jumps.sort_unstable();
        jumps.dedup();
        let mut names: Vec<String> = jumps
            .iter()
            .take(8)
            .map(|&jump| format!("`{}`", machine.transition(jump).name))
            .collect();
        names.extend((jumps.len() > 8).then(|| "…".into()));
        let list =
            if names.is_empty() { String::new() } else { format!(", in {}", names.join(", ")) };
        (list, jumps.first().map(|&jump| machine.transition(jump).span))
    }

    #[cold]
    fn endless(&self, machine: &mut Machine, discrete: &mut Discrete, reason: &str) -> Failure {
        let (names, span) = self.culprits(machine, discrete);
        let message = format!("the instant never ends: {reason}{names}");
        let hint = "make a firing disable what caused it, or put a delay in the cycle";
        machine.fail(Diagnostic::error(span.unwrap_or_default(), message).with_hint(hint))
    }

    #[cold]
    fn zeno(&self, machine: &mut Machine, discrete: &mut Discrete, boundary: Span) -> Failure {
        let (names, span) = self.culprits(machine, discrete);
        let message = format!("events pile up and time stands still (Zeno behaviour){names}");
        let hint = "give the events a least gap, a margin between their thresholds, or a level at which they stop";
        machine.fail(Diagnostic::error(span.unwrap_or(boundary), message).with_hint(hint))
    }
}

fn check_histories(machine: &Machine) -> Outcome {
    let limit = limits::HISTORY_NUMBERS;
    if machine.histories.iter().map(|history| history.size()).sum::<usize>() <= limit {
        return Ok(());
    }
    let largest = (0..machine.histories.len()).max_by_key(|&at| machine.histories[at].size());
    let source = largest.map(|at| &machine.code.derived.delays[at].expr);
    let mut span = Span::default();
    machine.model().for_each_expr(&mut |expr, place| {
        if expr.any(|node| matches!(node, Expr::Delay(read, _) if Some(&**read) == source)) {
            span = place;
        }
    });
    let message = format!("the past that `delay` keeps passes the limit of {limit} numbers");
    let hint = "shorten the lag and make it a constant, or delay something that changes less often";
    let time = machine.time.max(machine[TIME]);
    Err(machine.fail_at(time, Diagnostic::error(span, message).with_hint(hint)))
}

/// A hash of all that decides what happens next in this instant.
fn fingerprint(machine: &Machine, discrete: &Discrete) -> u64 {
    let mut hasher = DefaultHasher::new();
    let values = machine.registers().iter().chain(machine.queues.iter().flatten());
    values.for_each(|value| value.to_bits().hash(&mut hasher));
    machine.instances.fingerprint(&mut hasher);
    random::fingerprint(&machine.draws).hash(&mut hasher);
    discrete.fingerprint(&mut hasher);
    hasher.finish()
}
