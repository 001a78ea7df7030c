//! The flows of a first-order net: a linear program picks their speeds at each macro-event, and their
//! places move in straight lines between (Balduzzi, Giua and Menga 2000).

use hyloom_ifs::{Edge, Session};
use hyloom_ir::{Diagnostic, Interval};
use serde::{Deserialize, Serialize};

use super::lookahead::Lookahead;
use crate::Cause;
use crate::code::{Dependent, FirstOrder};
use crate::machine::{Machine, Stage};
use crate::outcome::Outcome;
use crate::recorder::Events;

#[derive(Clone, Serialize, Deserialize)]
pub struct Speeds {
    pub session: Session,
    /// If the policy looks ahead.
    pub lookahead: Option<Box<Lookahead>>,
    places: Places,
    /// Whether the speeds must be chosen again.
    is_stale: bool,
    /// Why there are no speeds. It ends the run only if time has to pass.
    error: Option<Diagnostic>,
    /// Whether the speeds have changed in this instant.
    pub have_changed: bool,
    solves_before: u64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Places {
    edges: Vec<Edge>,
    /// The bound toward which each place moves, or infinity.
    targets: Vec<f64>,
    /// How long each place takes to get there from the start of the stretch, and the least of those.
    lengths: Vec<f64>,
    shortest: f64,
    /// Those that were on a bound when they were last set moving.
    leaving: Vec<u32>,
}

#[inline]
fn domain(machine: &Machine, place: usize) -> Interval {
    Interval { low: machine.parameters.lows[place], high: machine.parameters.highs[place] }
}

impl Places {
    /// Tells the session which bounds a place is on, and returns whether that has changed.
    #[inline]
    fn update_edge(&mut self, machine: &Machine, session: &mut Session, place: usize) -> bool {
        let edge = Edge::of(machine.moving()[place], domain(machine, place));
        let has_changed = std::mem::replace(&mut self.edges[place], edge) != edge;
        if has_changed {
            session.set_edge(place, edge);
        }
        has_changed
    }

    /// Notes the bound toward which a place's net flow moves it.
    #[inline]
    fn update_target(&mut self, machine: &Machine, session: &Session, place: usize) {
        let (change, domain) = (session.changes()[place], domain(machine, place));
        let ahead = if change > 0.0 { domain.high } else { f64::INFINITY };
        self.targets[place] = if change < 0.0 { domain.low } else { ahead };
        if change != 0.0 && self.edges[place] != Edge::Inside {
            self.leaving.push(place as u32);
        }
    }
}

impl Speeds {
    pub fn new(net: &FirstOrder) -> Self {
        let count = net.selector.places().len();
        Self {
            session: net.selector.session(),
            lookahead: Lookahead::new(&net.selector).map(Box::new),
            places: Places {
                edges: vec![Edge::Inside; count],
                targets: vec![f64::INFINITY; count],
                lengths: vec![f64::INFINITY; count],
                shortest: f64::INFINITY,
                leaving: Vec::new(),
            },
            is_stale: true,
            error: None,
            have_changed: false,
            solves_before: 0,
        }
    }

    pub fn reset(&mut self) {
        self.session.reset();
        self.lookahead.iter_mut().for_each(|lookahead| lookahead.reset());
        self.places.edges.fill(Edge::Inside);
        self.places.targets.fill(f64::INFINITY);
        self.places.leaving.clear();
        (self.is_stale, self.error, self.have_changed) = (true, None, false);
        self.solves_before = self.session.solves();
    }

    /// The linear programs solved since the reset, and their cost.
    pub fn spent(&self) -> (u64, u64) {
        (self.session.solves() - self.solves_before, self.session.work())
    }

    /// Follows a change of the constants, which may have moved the places' bounds.
    pub fn follow_constants(&mut self, machine: &Machine) {
        self.places.leaving.clear();
        for place in 0..self.places.targets.len() {
            self.places.update_target(machine, &self.session, place);
        }
    }

    /// Chooses the speeds again, if anything that they depend on has changed.
    pub fn select(&mut self, machine: &mut Machine) {
        let Some(net) = &machine.code.flows.first_order else { return };
        while let Some(dependent) = machine.take(Stage::Speeds) {
            match dependent {
                Dependent::LpParameter(at) => {
                    let value = machine.number(&net.parameters[at as usize]);
                    if self.session.set_parameter(at as usize, value) {
                        self.lookahead
                            .iter_mut()
                            .for_each(|lookahead| lookahead.is_outdated = true);
                        self.is_stale = true;
                    }
                }
                Dependent::LpPlace(at)
                    if self.places.update_edge(machine, &mut self.session, at as usize) =>
                {
                    self.places.update_target(machine, &self.session, at as usize);
                    self.is_stale = true;
                }
                _ => {}
            }
        }
        if std::mem::take(&mut self.is_stale) {
            self.solve(machine);
        }
    }

    /// Chooses the speeds and copies them to the registers. False if there are none.
    pub fn solve(&mut self, machine: &mut Machine) -> bool {
        let outcome = match &mut self.lookahead {
            Some(lookahead) => lookahead.select(&mut self.session, machine.time),
            None => self.session.select(),
        };
        let had_failed = self.error.take().is_some();
        let has_changed = match outcome {
            Ok(has_changed) => has_changed,
            Err(error) => {
                self.error = Some(error);
                return false;
            }
        };
        self.have_changed |= has_changed;
        // After an error, the session's lists of what has changed are not complete.
        let (flows, places) =
            (self.session.speeds().len() as u32, self.session.changes().len() as u32);
        let (session, state) = (&self.session, &mut self.places);
        match had_failed {
            true => publish(machine, session, state, 0..flows, 0..places),
            false => {
                let [flows, places] = [session.changed_flows(), session.changed_places()];
                publish(machine, session, state, flows.iter().copied(), places.iter().copied());
            }
        }
        true
    }

    /// Fails if time has to pass without admissible speeds.
    #[inline(always)]
    pub fn check(&mut self, machine: &mut Machine) -> Outcome {
        if self.session.has_warning() {
            self.session.take_warning().into_iter().for_each(|warning| machine.warn(warning));
        }
        if self.error.is_none() {
            return Ok(());
        }
        self.error.take().map_or(Ok(()), |error| Err(machine.fail(error)))
    }

    /// How long it takes until a place reaches a bound.
    #[inline]
    pub fn time_to_bound(&mut self, machine: &Machine) -> f64 {
        let Places { targets, lengths, shortest, .. } = &mut self.places;
        let places = targets.iter().zip(machine.moving()).zip(self.session.changes());
        for (length, ((target, level), change)) in lengths.iter_mut().zip(places) {
            *length = ((target - level) / change).abs();
        }
        *shortest = least(lengths);
        *shortest
    }

    /// Notes the places that have left a bound, and puts on theirs those that reach it within
    /// `length` of the start of the stretch.
    pub fn reach_bounds(&mut self, machine: &mut Machine, events: &mut Events, length: f64) {
        let (places, session) = (&mut self.places, &mut self.session);
        let mut leaving = std::mem::take(&mut places.leaving);
        leaving.retain(|&place| {
            let place = place as usize;
            places.update_edge(machine, session, place);
            places.edges[place] != Edge::Inside && session.changes()[place] != 0.0
        });
        places.leaving = leaving;
        let mut next = 0;
        while places.shortest <= length
            && let Some(skipped) = places.lengths[next..].iter().position(|&own| own <= length)
        {
            let place = next + skipped;
            let is_full = session.changes()[place] > 0.0;
            (machine.moving_mut()[place], next) = (places.targets[place], place + 1);
            places.update_edge(machine, session, place);
            (self.is_stale, machine.contacts.have_headings) = (true, false);
            machine.counts.events += 1;
            let variable = machine.code.layout.moving[place];
            events.note(
                machine,
                if is_full { Cause::Full(variable) } else { Cause::Empty(variable) },
            );
        }
    }
}

/// Copies the speeds of some flows, and the net flows of some places, to the registers.
#[inline]
fn publish(
    machine: &mut Machine,
    session: &Session,
    state: &mut Places,
    flows: impl Iterator<Item = u32>,
    places: impl Iterator<Item = u32>,
) {
    let code = machine.code;
    let Some(net) = &code.flows.first_order else { return };
    let write = |machine: &mut Machine, reg, value| match code.dependencies.of(reg) {
        [] => machine.put(reg, value),
        _ => machine.set(reg, value),
    };
    for flow in flows.map(|flow| flow as usize) {
        write(machine, net.speeds[flow], session.speeds()[flow]);
    }
    for place in places.map(|place| place as usize) {
        write(machine, code.flows.slopes[place], session.changes()[place]);
        state.update_target(machine, session, place);
    }
}

/// In several lanes, so that each comparison need not wait for the one before.
#[inline]
fn least(numbers: &[f64]) -> f64 {
    let lesser = |a: f64, &b: &f64| if b < a { b } else { a };
    let (chunks, rest) = numbers.as_chunks::<4>();
    let mut lanes = [f64::INFINITY; 4];
    for chunk in chunks {
        lanes = std::array::from_fn(|lane| lesser(lanes[lane], &chunk[lane]));
    }
    lanes.iter().chain(rest).fold(f64::INFINITY, lesser)
}
