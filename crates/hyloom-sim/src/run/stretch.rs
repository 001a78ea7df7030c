//! A stretch of time between two instants: where it ends, and how the next instant starts.

use hyloom_ir::rounding::{TOLERANCE, same_instant};

use super::members::Member;
use super::{Outcome, Run};
use crate::Observer;
use crate::graph::TIME;
use crate::plan::Plan;

/// The work of starting and ending a stretch, in about nanoseconds.
const STRETCH_WORK: u64 = 50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    /// A timer, a schedule, the warmup's end or the horizon.
    Clock,
    /// The hazards have used up their threshold.
    Race,
    /// That, and this jump has been drawn.
    Winner(u32),
    /// The state has reached the surface of this watch.
    Landing(usize),
    /// Something else that is watched has left its range: a sliding has ended, say.
    Change,
    /// A place of the plant has reached a bound.
    Edge,
}

#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub time: f64,
    /// From the start of the stretch. Late in a long run it is more precise than `time`.
    pub length: f64,
    pub arrival: Arrival,
}

/// Time within a stretch counts from its start.
pub struct Stretch {
    /// The end that is known beforehand.
    pub stop: Stop,
    /// How far the integration has come, and the state there.
    pub elapsed: f64,
    pub state: Vec<f64>,
    /// The moving variables' slopes, while the path is straight.
    pub slopes: Vec<f64>,
    /// The sum of the hazards that are constant in this stretch.
    pub hazard: f64,
    /// The state at some time in a step.
    pub probe: Vec<f64>,
    /// The derivatives' coefficients, if the states are few.
    pub matrix: Vec<f64>,
    /// Whether the derivatives read variables alone, with no program and no sliding to run first.
    pub is_polynomial: bool,
}

impl Stretch {
    pub fn new(plan: &Plan) -> Self {
        let (state, slopes) =
            (vec![0.0; plan.motion.derivatives.len()], vec![0.0; plan.motion.slopes.len()]);
        let stop = Stop { time: 0.0, length: 0.0, arrival: Arrival::Clock };
        Self {
            stop,
            elapsed: 0.0,
            probe: state.clone(),
            state,
            slopes,
            hazard: 0.0,
            matrix: Vec::new(),
            is_polynomial: false,
        }
    }
}

impl Stop {
    /// The time before which rows show this stretch. Those in the instant of its end show that.
    #[inline]
    pub fn rows_end(&self) -> f64 {
        match self.arrival {
            Arrival::Race | Arrival::Winner(_) => self.time,
            _ => self.time * (1.0 - TOLERANCE),
        }
    }
}

impl Run<'_> {
    /// The next time that the clock alone makes an instant.
    #[inline]
    pub(super) fn next_clock(&mut self) -> f64 {
        let until = self.plan.request.until;
        let clock = self.next_timer().min(self.tallies.warmup).min(self.review_at);
        if clock >= until || same_instant(clock, until) { until } else { clock }
    }

    /// The first end that has a closed form. `race` says whether the hazards are all constant.
    #[inline]
    pub(super) fn next_stop(
        &mut self,
        clock: f64,
        crossing: Option<(f64, usize)>,
        race: bool,
    ) -> Stop {
        let mut stop = Stop { time: clock, length: clock - self.time, arrival: Arrival::Clock };
        let crossing = crossing.map(|(length, watch)| (length, Arrival::Landing(watch)));
        let edge = self.next_edge().map(|length| (length, Arrival::Edge));
        for (length, arrival) in crossing.into_iter().chain(edge) {
            if length < stop.length {
                stop = self.stop_after(length, arrival, clock);
            }
        }
        let length = self.race.budget / self.stretch.hazard;
        if race && length < stop.length {
            stop =
                Stop { time: (self.time + length).min(stop.time), length, arrival: Arrival::Race };
        }
        stop
    }

    /// An end that is a rounding error before `clock` is in that instant.
    #[inline]
    pub(super) fn stop_after(&self, length: f64, arrival: Arrival, clock: f64) -> Stop {
        let time = self.time + length;
        Stop {
            time: if time >= clock || same_instant(time, clock) { clock } else { time },
            length,
            arrival,
        }
    }

    /// Runs the instant that ends a stretch. The moving variables hold their values there.
    pub(super) fn arrive(&mut self, stop: Stop, observer: &mut dyn Observer) -> Outcome {
        self.time = stop.time;
        self.machine.put(TIME, stop.time);
        self.race.budget = (self.race.budget - self.stretch.hazard * stop.length).max(0.0);
        let is_race = matches!(stop.arrival, Arrival::Race | Arrival::Winner(_));
        if !self.plan.motion.is_idle {
            self.reach_boundaries(stop, is_race, observer)?;
        }
        self.hold_latches();
        self.wake_timers(!is_race);
        let winner = match stop.arrival {
            Arrival::Race => self.winner()?,
            Arrival::Winner(jump) => Some(jump),
            _ => None,
        };
        self.latch()?;
        self.instant(winner.map(|jump| (jump, Member::PLAIN)), observer)?;
        self.counts.work += STRETCH_WORK + 3 * self.stretch.slopes.len() as u64;
        self.poll(observer)
    }

    fn reach_boundaries(
        &mut self,
        stop: Stop,
        is_race: bool,
        observer: &mut dyn Observer,
    ) -> Outcome {
        // What would take less than this to arrive is in the same instant.
        let tie = if is_race { 0.0 } else { (TOLERANCE * stop.time).min(1e-9 * stop.length) };
        self.reach_edges(stop.length + tie, observer);
        let has_grazed = self.reach_surfaces(stop, tie, observer);
        self.clamp_to_domains();
        for &tally in &self.plan.measures.moving_extremes {
            self.witness(tally)?;
        }
        self.land();
        if matches!(stop.arrival, Arrival::Landing(_) | Arrival::Change | Arrival::Edge) {
            self.check_accumulation(stop, has_grazed)?;
        }
        Ok(())
    }

    /// Takes out the rounding, and the numerical error, by which a variable has passed a bound.
    #[inline]
    pub(super) fn clamp_to_domains(&mut self) {
        let motion = &self.plan.motion;
        for ((value, &low), &high) in
            self.machine.moving_mut().iter_mut().zip(&motion.lows).zip(&motion.highs)
        {
            let raised = if *value < low { low } else { *value };
            *value = if raised > high { high } else { raised };
        }
    }
}
