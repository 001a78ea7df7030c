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
    pub session: Session<'a>,
    /// If the policy looks ahead.
    pub foresight: Option<Box<Foresight<'a>>>,
    edges: Vec<Edge>,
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

    /// The bound toward which a place moves.
    #[inline]
    fn bound(&self, place: usize, change: f64) -> f64 {
        if change > 0.0 { self.plant.domains[place].high } else { self.plant.domains[place].low }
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
                    state.is_stale |=
                        state.set_edge(at as usize, self.machine.moving()[at as usize])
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
        state.is_news |= has_changed;
    }

    #[inline]
    pub(super) fn check_selection(&mut self) -> Outcome {
        let Some(state) = &mut self.plant else { return Ok(()) };
        self.warnings.extend(state.session.take_warning());
        state.error.take().map_or(Ok(()), |error| Err(self.fail(error)))
    }

    /// How long it takes until a place reaches a bound, and which place it is.
    #[inline]
    pub(super) fn next_edge(&self) -> Option<(f64, usize)> {
        let state = self.plant.as_ref()?;
        let mut first = (f64::INFINITY, 0);
        for (place, (&change, level)) in
            state.session.changes().iter().zip(self.machine.moving()).enumerate()
        {
            // Without a change this is infinite or not a number, and neither is less.
            let length = ((state.bound(place, change) - level) / change).abs();
            if length < first.0 {
                first = (length, place);
            }
        }
        Some(first)
    }

    /// Notes the places that have left a bound, and puts on theirs those that are within `tie` time
    /// units of it, as `first` is.
    pub(super) fn reach_edges(
        &mut self,
        first: Option<usize>,
        tie: f64,
        observer: &mut dyn Observer,
    ) {
        for place in 0..self.plant.as_ref().map_or(0, |state| state.edges.len()) {
            let Some(state) = &mut self.plant else { break };
            let change = state.session.changes()[place];
            let (bound, level) =
                (state.bound(place, change), &mut self.machine.moving_mut()[place]);
            if change == 0.0 {
                continue;
            } else if first != Some(place)
                && (bound - *level) * change.signum() > tie * change.abs()
            {
                if state.edges[place] != Edge::Inside {
                    state.set_edge(place, *level);
                }
                continue;
            }
            *level = bound;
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
