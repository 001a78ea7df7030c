//! The known future, for a policy that looks ahead.
//!
//! It comes from a copy of the run in which the ranged flows stand still, no stochastic jump fires
//! and no random delay ends. So it follows the engine's own rules.

use hyloom_ifs::{Period, Step};
use hyloom_ir::{Diagnostic, Span};

use super::{Phase, Progress, Run, Watchdog};
use crate::code::FirstOrder;
use crate::continuous::{Continuous, Forecast};
use crate::discrete::Discrete;
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::recorder::Recorder;
use crate::{Counts, Observer, limits};

/// The instants that a forecast may run for each period, since most may not concern the speeds.
const INSTANTS_PER_PERIOD: usize = 100;

/// Plans anew, or moves on in the plan, if it is time to. Says whether it chose speeds.
#[cold]
pub fn review_plan(
    machine: &mut Machine,
    discrete: &mut Discrete,
    continuous: &mut Continuous,
    watchdog: &Watchdog,
    observer: &mut dyn Observer,
) -> Outcome<bool> {
    let (Some(net), Some(speeds)) = (&machine.code.flows.first_order, &mut continuous.speeds)
    else {
        return Ok(false);
    };
    let Some(lookahead) = &mut speeds.lookahead else { return Ok(false) };
    let (time, timers) = (machine.time, discrete.timers_started());
    if std::mem::take(&mut discrete.has_fired) || lookahead.needs_plan(time, timers) {
        let end = (time + lookahead.window).max(time * (1.0 + 1e-9)).min(machine.horizon);
        let future = forecast(machine, discrete, net, end);
        let mut verdict = Ok(());
        lookahead.plan(machine, &mut speeds.session, future, timers, &mut || {
            verdict = watchdog.check_limits(machine, observer);
            verdict.is_ok()
        });
        verdict?;
    } else if !lookahead.needs_review(time) {
        return Ok(false);
    }
    let has_chosen = speeds.solve(machine);
    machine.contacts.have_headings &= !has_chosen;
    Ok(has_chosen)
}

fn forecast(machine: &mut Machine, discrete: &Discrete, net: &FirstOrder, end: f64) -> Forecast {
    let mut copy = copy_without_chance(machine, discrete, net, end);
    let unchanged = vec![Step::Add(0.0); net.selector.places().len()];
    let first =
        Period { duration: 0.0, parameters: parameters(machine, net), steps: unchanged.clone() };
    let (mut periods, mut start, mut first_period_end) = (vec![first], machine.time, end);
    let bits = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.to_bits()));
    // A copy that fails, as when its levels stand where they cannot, sees no further change.
    let (mut goes_on, mut instants) = (copy.instant(None, 0, &mut ()).is_ok(), 0);
    while goes_on
        && let Some(steps) = next_instant(&mut copy, net)
        && copy.machine.time < end
    {
        let (time, last) = (copy.machine.time, periods.len() - 1);
        let parameters = parameters(&mut copy.machine, net);
        instants += 1;
        if periods.len() >= limits::PERIODS || instants >= limits::PERIODS * INSTANTS_PER_PERIOD {
            let limit = limits::PERIODS;
            let message = format!("the lookahead ends early, at the limit of {limit} periods");
            machine.warn(
                Diagnostic::warning(Span::default(), message).with_hint("shorten the lookahead"),
            );
            (periods[last].duration, goes_on) = (time - start, false);
        } else if time > start
            && (steps != unchanged || bits(&parameters) != bits(&periods[last].parameters))
        {
            periods[last].duration = time - std::mem::replace(&mut start, time);
            periods.push(Period { duration: 0.0, parameters, steps });
        }
        if last == 0 && periods[0].duration > 0.0 {
            first_period_end = time;
        }
    }
    if let Some(last) = periods.last_mut().filter(|last| last.duration == 0.0) {
        last.duration = end - start;
    }
    machine.counts.work += copy.machine.counts.work;
    Forecast { periods, first_period_end }
}

fn parameters(machine: &mut Machine, net: &FirstOrder) -> Vec<f64> {
    net.parameters.iter().map(|value| machine.number(value)).collect()
}

fn copy_without_chance<'a>(
    machine: &Machine<'a>,
    discrete: &Discrete,
    net: &FirstOrder,
    end: f64,
) -> Run<'a> {
    let code = machine.code;
    let mut copy = Run {
        machine: machine.clone(),
        discrete: discrete.clone(),
        continuous: Continuous::without_speeds(code),
        recorder: Recorder::new(code),
        progress: Progress::default(),
        watchdog: Watchdog::default(),
    };
    // The policy must not learn what the real run is going to draw.
    copy.reseed(0);
    copy.discrete.rule_out_chance();
    let machine = &mut copy.machine;
    copy.continuous.reset(machine);
    (machine.horizon, machine.counts) = (end, Counts::default());
    machine.contacts.have_headings = false;
    machine.worklist.mark_all(&code.dependencies);
    let net_flows = &code.flows.slopes[..net.selector.places().len()];
    net.speeds.iter().chain(net_flows).for_each(|&reg| machine.put(reg, 0.0));
    copy
}

/// Runs a copy through its next instant, and gives what that did to the places.
fn next_instant(copy: &mut Run, net: &FirstOrder) -> Option<Vec<Step>> {
    let (machine, places) = (&mut copy.machine, net.selector.places());
    for &at in &net.deliveries {
        let (reg, low) =
            (machine.code.layout.variables[places[at]].reg, machine.parameters.lows[at]);
        machine.set(reg, low);
    }
    let before = machine.moving()[..places.len()].to_vec();
    let firings: Vec<_> = net.resets.iter().map(|&(jump, _)| copy.firings(jump)).collect();
    copy.progress.is_stopped = false;
    copy.begin_stretch(f64::INFINITY, &mut ()).ok()?;
    while let Phase::Segment(segment) = copy.progress.phase {
        copy.pass(segment, f64::INFINITY, &mut ()).ok()?;
    }
    let after = copy.machine.moving();
    let mut steps: Vec<_> =
        before.iter().zip(after).map(|(before, after)| Step::Add(after - before)).collect();
    for (&(jump, place), firings) in net.resets.iter().zip(firings) {
        if copy.firings(jump) != firings {
            steps[place] = Step::Set(after[place]);
        }
    }
    Some(steps)
}
