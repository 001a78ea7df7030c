//! The ranged flows: their speeds come from the selector, and their places move in straight lines.

use hyloom_ifs::{Edge, Session};
use hyloom_ir::Diagnostic;

use super::agenda::Stage;
use super::foresight::Foresight;
use super::{Outcome, Run};
use crate::plan::{Plant, Watcher};
use crate::{Cause, Observer, Plan};

pub struct PlantState<'a> {
    plant: &'a Plant,
    pub session: Session,
    /// If the policy looks ahead.
    pub foresight: Option<Box<Foresight<'a>>>,
    edges: Vec<Edge>,
    /// The bound toward which each place moves, or infinity.
    targets: Vec<f64>,
    /// How long each place takes to get there from the start of the stretch, and the least of those.
    lengths: Vec<f64>,
    shortest: f64,
    /// The places that were on a bound when they were last set moving.
    leaving: Vec<u32>,
    /// Whether the speeds must be chosen again.
    is_stale: bool,
    /// Why there are no speeds. It ends the run only if time has to pass.
    error: Option<Diagnostic>,
    /// Whether the speeds have changed since the observer last heard of them.
    pub is_news: bool,
    solves_before: u64,
}

impl<'a> PlantState<'a> {
    pub fn new(plan: &Plan, plant: &'a Plant) -> Self {
        let (session, edges) = (plant.selector.session(), vec![Edge::Inside; plant.domains.len()]);
        Self {
            plant,
            session,
            foresight: Foresight::new(plan, &plant.selector),
            targets: vec![f64::INFINITY; edges.len()],
            lengths: vec![f64::INFINITY; edges.len()],
            shortest: f64::INFINITY,
            leaving: Vec::new(),
            edges,
            is_stale: true,
            error: None,
            is_news: false,
            solves_before: 0,
        }
    }

    pub fn reset(&mut self) {
        self.session.reset();
        self.foresight.iter_mut().for_each(|it| it.reset());
        self.edges.fill(Edge::Inside);
        self.targets.fill(f64::INFINITY);
        self.leaving.clear();
        (self.is_stale, self.error, self.is_news) = (true, None, false);
        self.solves_before = self.session.solves();
    }

    /// Returns whether the place's edge has changed.
    #[inline]
    fn set_edge(&mut self, place: usize, level: f64) -> bool {
        let edge = Edge::of(level, self.plant.domains[place]);
        let has_changed = std::mem::replace(&mut self.edges[place], edge) != edge;
        if has_changed {
            self.session.set_edge(place, edge);
        }
        has_changed
    }

    /// Notes a place's new net flow.
    #[inline]
    fn aim(&mut self, place: usize) {
        let (change, domain) = (self.session.changes()[place], self.plant.domains[place]);
        let ahead = if change > 0.0 { domain.high } else { f64::INFINITY };
        self.targets[place] = if change < 0.0 { domain.low } else { ahead };
        if change != 0.0 && self.edges[place] != Edge::Inside {
            self.leaving.push(place as u32);
        }
    }
}

impl Run<'_> {
    pub(super) fn select_speeds(&mut self) -> Outcome {
        self.spread();
        let Some(state) = &mut self.plant else { return Ok(()) };
        while let Some(watcher) = self.agenda.take(self.plan, Stage::Plant) {
            match watcher {
                Watcher::Parameter(at) => {
                    let value = self.machine.number(&state.plant.parameters[at as usize]);
                    if state.session.set_parameter(at as usize, value) {
                        state.foresight.iter_mut().for_each(|it| it.is_outdated = true);
                        state.is_stale = true;
                    }
                }
                Watcher::Place(at) => {
                    let place = at as usize;
                    if state.set_edge(place, self.machine.moving()[place]) {
                        state.aim(place);
                        state.is_stale = true;
                    }
                }
                _ => {}
            }
        }
        if std::mem::take(&mut state.is_stale) {
            let outcome = match &mut state.foresight {
                Some(it) => it.select(&mut state.session, self.time, &mut self.review_at),
                None => state.session.select(),
            };
            self.take_speeds(outcome);
        }
        Ok(())
    }

    /// Copies what the selector has chosen to the registers.
    pub(super) fn take_speeds(&mut self, outcome: Result<bool, Diagnostic>) {
        let Some(state) = &mut self.plant else { return };
        let had_failed =
            std::mem::replace(&mut state.error, outcome.as_ref().err().cloned()).is_some();
        let Ok(has_changed) = outcome else { return };
        let (session, speeds, slopes) =
            (&state.session, &state.plant.speeds, &self.plan.motion.slopes);
        let mut copy = |reg, value| match self.plan.watchers.of(reg) {
            [] => self.machine.put(reg, value),
            _ => self.machine.set(reg, value),
        };
        if had_failed {
            speeds.iter().zip(session.speeds()).for_each(|(&reg, &speed)| copy(reg, speed));
            slopes.iter().zip(session.changes()).for_each(|(&reg, &change)| copy(reg, change));
        }
        session
            .changed_flows()
            .iter()
            .for_each(|&at| copy(speeds[at as usize], session.speeds()[at as usize]));
        session
            .changed_places()
            .iter()
            .for_each(|&at| copy(slopes[at as usize], session.changes()[at as usize]));
        if had_failed {
            (0..state.targets.len()).for_each(|place| state.aim(place));
        }
        for at in 0..state.session.changed_places().len() {
            state.aim(state.session.changed_places()[at] as usize);
        }
        state.is_news |= has_changed;
    }

    #[inline(always)]
    pub(super) fn check_selection(&mut self) -> Outcome {
        let has_word = |it: &PlantState| it.error.is_some() || it.session.has_warning();
        if self.plant.as_ref().is_some_and(has_word) { self.hear_selector() } else { Ok(()) }
    }

    #[cold]
    fn hear_selector(&mut self) -> Outcome {
        let Some(state) = &mut self.plant else { return Ok(()) };
        self.warnings.extend(state.session.take_warning());
        state.error.take().map_or(Ok(()), |error| Err(self.fail(error)))
    }

    /// How long it takes until a place reaches a bound.
    #[inline]
    pub(super) fn next_edge(&mut self) -> Option<f64> {
        let state = self.plant.as_mut()?;
        let places = state.targets.iter().zip(self.machine.moving()).zip(state.session.changes());
        for (length, ((target, level), change)) in state.lengths.iter_mut().zip(places) {
            *length = ((target - level) / change).abs();
        }
        state.shortest = least(&state.lengths);
        Some(state.shortest)
    }

    /// Notes the places that have left a bound, and puts on theirs those that reach it within
    /// `length` of the start of the stretch.
    pub(super) fn reach_edges(&mut self, length: f64, observer: &mut dyn Observer) {
        let Some(state) = &mut self.plant else { return };
        let mut leaving = std::mem::take(&mut state.leaving);
        leaving.retain(|&place| {
            let place = place as usize;
            state.set_edge(place, self.machine.moving()[place]);
            state.edges[place] != Edge::Inside && state.session.changes()[place] != 0.0
        });
        state.leaving = leaving;
        let mut next = 0;
        while let Some(state) = self.plant.as_mut().filter(|it| it.shortest <= length) {
            let Some(skipped) = state.lengths[next..].iter().position(|&it| it <= length) else {
                break;
            };
            let place = next + skipped;
            let (change, bound) = (state.session.changes()[place], state.targets[place]);
            (self.machine.moving_mut()[place], next) = (bound, place + 1);
            state.set_edge(place, bound);
            (state.is_stale, self.surfaces.is_steered) = (true, false);
            self.counts.events += 1;
            let variable = self.plan.motion.variables[place];
            self.report(
                if change > 0.0 { Cause::Full(variable) } else { Cause::Empty(variable) },
                observer,
            );
        }
    }

    pub(super) fn count_selections(&mut self) {
        if let Some(state) = &self.plant {
            self.counts.lp_solves = state.session.solves() - state.solves_before;
            self.counts.work += state.session.work();
        }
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
