//! Records the past of what `delay` reads, for the method of steps.

use super::ode::Trajectory;
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::quartic::{NODES, Quartic};

/// How often a step may be halved to record a source that bends more than the state does.
const MOST_HALVINGS: u32 = 12;

/// Where a recorded piece is compared with its source, as a share of it.
const CHECK: f64 = 0.31;

/// Notes the value with which an instant ends.
pub fn settle(machine: &mut Machine, at: u32) -> Outcome {
    let delay = &machine.code.derived.delays[at as usize];
    let (value, time, lag) =
        (machine.evaluate(&delay.source)?, machine.time, machine[delay.longest_lag]);
    let history = &mut machine.histories[at as usize];
    history.settle(time, value);
    history.forget(time - lag);
    Ok(())
}

/// Records a part of a step.
#[inline]
pub fn record(trajectory: &mut Trajectory, from: f64, to: f64) {
    let delays = trajectory.machine.code.derived.delays.iter().enumerate();
    for (at, delay) in delays.filter(|(_, delay)| delay.moves) {
        record_piece(trajectory, at, (from, to), MOST_HALVINGS);
        let oldest = trajectory.machine.time + from - trajectory.machine[delay.longest_lag];
        trajectory.machine.histories[at].forget(oldest);
    }
}

/// Drops what was recorded beyond `time`, whose state is loaded.
pub fn truncate(machine: &mut Machine, time: f64) {
    for (at, delay) in
        machine.code.derived.delays.iter().enumerate().filter(|(_, delay)| delay.moves)
    {
        let value = machine.number(&delay.source);
        machine.histories[at].truncate(time, value);
    }
}

fn record_piece(trajectory: &mut Trajectory, at: usize, (from, to): (f64, f64), halvings: u32) {
    let source = &trajectory.machine.code.derived.delays[at].source;
    let (atol, rtol) = (trajectory.tolerances.least, trajectory.machine.options.rtol);
    let mut sample = |share: f64| {
        trajectory.load(if share == 1.0 { to } else { from + share * (to - from) });
        trajectory.machine.clamp_to_domains();
        trajectory.machine.number(source)
    };
    let samples = NODES.map(&mut sample);
    let curve = Quartic::through(samples);
    let tolerance = atol + rtol * (curve.middle().abs() + curve.spread());
    if halvings > 0
        && curve.error() > tolerance
        && (sample(CHECK) - curve.value(CHECK)).abs() > tolerance
    {
        let middle = (from + to) / 2.0;
        record_piece(trajectory, at, (from, middle), halvings - 1);
        return record_piece(trajectory, at, (middle, to), halvings - 1);
    }
    let start = trajectory.machine.time + from;
    trajectory.machine.histories[at].record(start, to - from, samples);
}
