//! Lookahead: hands the planner the known future, and keeps the speeds on its plan.
//!
//! The future comes from a *shadow*: a copy of the run in which the ranged flows stand still, no
//! stochastic jump fires and no delay is drawn. So it follows the engine's own rules.

use hyloom_ifs::{Period, Planner, Selector, Session, Step};
use hyloom_ir::rounding::{TOLERANCE, same_instant};
use hyloom_ir::{Diagnostic, Expr, Span, Transition, TransitionId, Trigger, Variation};

use super::Run;
use crate::draw::Streams;
use crate::{Plan, limits};

/// The instants that a shadow may run for each period, since most may not concern the speeds.
const INSTANTS_PER_PERIOD: usize = 100;

pub struct Foresight<'a> {
    planner: Planner,
    window: f64,
    shadow: Option<Box<Run<'a>>>,
    /// The jumps that assign to a place, each with that place.
    resets: Vec<(TransitionId, usize)>,
    /// The places that schedules add to and no jump reads. The shadow keeps them empty, so that the
    /// plan learns of a delivery in time to make room for it.
    stores: Vec<usize>,
    /// Whether a parameter has changed since the plan was made.
    pub is_outdated: bool,
    /// The time of the plan, and the number of timers started by then.
    planned: (f64, u64),
    selected_at: f64,
    period_end: f64,
}

impl<'a> Foresight<'a> {
    pub fn new(plan: &Plan, selector: &std::sync::Arc<Selector>) -> Option<Box<Self>> {
        let (window, model) = (selector.lookahead()?, &plan.model);
        let place = |id| selector.places().binary_search(&id).ok();
        let (mut resets, mut is_read) = (Vec::new(), vec![false; selector.places().len()]);
        for (id, transition) in model.transitions.entries() {
            let Some(jump) = transition.jump() else { continue };
            resets.extend(jump.assignments.iter().filter_map(|it| Some((id, place(it.variable)?))));
            if matches!(jump.trigger, Trigger::Stochastic(_)) {
                continue;
            }
            let is_schedule = matches!(jump.trigger, Trigger::Schedule { .. });
            let arcs =
                transition.inputs.iter().chain(transition.outputs.iter().filter(|_| !is_schedule));
            arcs.filter_map(|arc| place(arc.variable)).for_each(|at| is_read[at] = true);
            mark_reads(plan, selector, transition, &mut is_read);
        }
        let has_room = |&at: &usize| model.domain(selector.places()[at]).low.is_finite();
        Some(Box::new(Self {
            planner: Planner::new(selector),
            window,
            shadow: None,
            resets,
            stores: (0..is_read.len()).filter(|&at| !is_read[at]).filter(has_room).collect(),
            is_outdated: true,
            planned: (0.0, 0),
            selected_at: 0.0,
            period_end: 0.0,
        }))
    }

    pub fn reset(&mut self) {
        (self.is_outdated, self.selected_at, self.period_end) = (true, 0.0, 0.0);
    }

    fn has_run_out(&self, time: f64) -> bool {
        time >= self.period_end || same_instant(time, self.period_end)
    }

    /// Takes the place of [`Session::select`], and sets `review_at` to when it must be called again.
    pub fn select(
        &mut self,
        session: &mut Session,
        time: f64,
        review_at: &mut f64,
    ) -> Result<bool, Diagnostic> {
        if self.has_run_out(time) {
            self.planner.forget();
        }
        *review_at = self.period_end;
        let elapsed = time - std::mem::replace(&mut self.selected_at, time);
        let (has_changed, hold) = self.planner.select(session, elapsed)?;
        let end = (time + hold).max(time * (1.0 + 4.0 * TOLERANCE));
        if !self.has_run_out(end + 1e-9 * hold) {
            *review_at = end;
        }
        Ok(has_changed)
    }
}

/// Marks the places that a transition's expressions may read.
fn mark_reads(plan: &Plan, selector: &Selector, transition: &Transition, is_read: &mut [bool]) {
    let mut mark = |node: &Expr| match node {
        Expr::Variable(id) => {
            selector.places().binary_search(id).into_iter().for_each(|at| is_read[at] = true)
        }
        Expr::Definition(_) | Expr::Element(..)
            if plan.model.variation(node) > Variation::Still =>
        {
            is_read.fill(true);
        }
        _ => {}
    };
    transition.for_each_expr(&mut |expr| expr.walk(&mut mark));
}

impl<'a> Run<'a> {
    /// Plans anew, or moves on in the plan, once all else in an instant is done. Says whether it
    /// chose speeds, after which the instant must go on.
    #[inline]
    pub(super) fn look_ahead(&mut self) -> bool {
        let foresight = self.plant.as_mut().and_then(|state| state.foresight.take());
        foresight.is_some_and(|foresight| self.review_plan(foresight))
    }

    #[cold]
    fn review_plan(&mut self, mut foresight: Box<Foresight<'a>>) -> bool {
        // A timer that the new speeds themselves start must not undo them in the same instant.
        let (planned_at, timers) = foresight.planned;
        let is_news = std::mem::take(&mut self.has_fired)
            | std::mem::take(&mut foresight.is_outdated)
            || self.time > planned_at && self.timers.started() != timers;
        let replans = !self.is_finished() && (is_news || foresight.has_run_out(self.time));
        let periods = replans.then(|| self.forecast(&mut foresight));
        let is_due = self.time >= self.review_at || same_instant(self.time, self.review_at);
        let selects = replans || is_due && !self.is_finished();
        let Some(state) = &mut self.plant else { return false };
        if let Some(periods) = periods {
            let levels = &self.machine.moving()[..state.session.changes().len()];
            foresight.planner.plan(&mut state.session, levels, &periods, &mut || true);
            (foresight.planned, foresight.selected_at) =
                ((self.time, self.timers.started()), self.time);
        }
        let outcome =
            selects.then(|| foresight.select(&mut state.session, self.time, &mut self.review_at));
        state.foresight = Some(foresight);
        let Some(outcome) = outcome else { return false };
        let has_chosen = outcome.is_ok();
        self.take_speeds(outcome);
        self.surfaces.is_steered &= !has_chosen;
        has_chosen
    }

    /// At least one period. Also sets the end of the first.
    fn forecast(&mut self, foresight: &mut Foresight<'a>) -> Vec<Period> {
        let end = (self.time + foresight.window)
            .max(self.time * (1.0 + 1e-9))
            .min(self.plan.request.until);
        let mut shadow = foresight.shadow.take().unwrap_or_else(|| Box::new(Run::new(self.plan)));
        shadow.imitate(self, end);
        let unchanged =
            vec![Step::Add(0.0); self.plant.as_ref().map_or(0, |it| it.session.changes().len())];
        let mut periods =
            vec![Period { duration: 0.0, parameters: self.parameters(), steps: unchanged.clone() }];
        let (mut start, mut instants) = (self.time, 0);
        foresight.period_end = end;
        // A shadow that fails, as when its levels stand where they cannot, sees no further change.
        let mut is_sound = shadow.instant(None, &mut ()).is_ok();
        while let Some(steps) =
            is_sound.then(|| shadow.next_instant(foresight)).flatten().filter(|_| shadow.time < end)
        {
            let (parameters, last) = (shadow.parameters(), periods.len() - 1);
            let bits = |values: &[f64]| Vec::from_iter(values.iter().map(|it| it.to_bits()));
            instants += 1;
            if periods.len() >= limits::PERIODS || instants >= limits::PERIODS * INSTANTS_PER_PERIOD
            {
                self.warn_of_short_window();
                periods[last].duration = shadow.time - start;
                is_sound = false;
            } else if shadow.time > start
                && (steps != unchanged || bits(&parameters) != bits(&periods[last].parameters))
            {
                periods[last].duration = shadow.time - std::mem::replace(&mut start, shadow.time);
                periods.push(Period { duration: 0.0, parameters, steps });
            }
            if last == 0 && periods[0].duration > 0.0 {
                foresight.period_end = shadow.time;
            }
        }
        if let Some(last) = periods.last_mut().filter(|it| it.duration == 0.0) {
            last.duration = end - start;
        }
        self.counts.work += shadow.counts.work;
        foresight.shadow = Some(shadow);
        periods
    }

    fn parameters(&mut self) -> Vec<f64> {
        let parameters = self.plan.plant.iter().flat_map(|plant| &plant.parameters);
        parameters.map(|value| self.machine.number(value)).collect()
    }

    fn warn_of_short_window(&mut self) {
        let message =
            format!("the lookahead ends early, at the limit of {} periods", limits::PERIODS);
        let warning =
            Diagnostic::warning(Span::default(), message).with_hint("shorten the lookahead");
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Becomes the shadow of a run, up to `end`.
    fn imitate(&mut self, run: &Run<'a>, end: f64) {
        (self.plant, self.streams) = (None, Streams::new(0));
        self.reset(false);
        (self.time, self.review_at, self.is_shadow) = (run.time, end, true);
        self.machine.clone_from(&run.machine);
        self.ready.clone_from(&run.ready);
        self.timers.clone_from(&run.timers);
        self.instances.clone_from(&run.instances);
        self.surfaces.touching.clone_from(&run.surfaces.touching);
        (self.race.budget, self.tallies.warmup) = (f64::INFINITY, f64::INFINITY);
        self.output.skip_rows();
        if let Some(plant) = &self.plan.plant {
            let slopes = &self.plan.motion.slopes[..plant.domains.len()];
            plant.speeds.iter().chain(slopes).for_each(|&reg| self.machine.put(reg, 0.0));
        }
    }

    /// Runs a shadow through its next instant, and gives what that did to the places.
    fn next_instant(&mut self, foresight: &Foresight) -> Option<Vec<Step>> {
        let (plan, plant) = (self.plan, self.plan.plant.as_ref()?);
        for &at in &foresight.stores {
            self.machine
                .set(plan.variables[plant.selector.places()[at]].reg, plant.domains[at].low);
        }
        let before = self.machine.moving()[..plant.domains.len()].to_vec();
        let firings: Vec<_> =
            foresight.resets.iter().map(|&(jump, _)| self.firings(jump)).collect();
        self.must_stop = false;
        self.advance(&mut ()).ok()?;
        let after = self.machine.moving();
        let mut steps: Vec<_> =
            before.iter().zip(after).map(|(before, after)| Step::Add(after - before)).collect();
        for (&(jump, place), firings) in foresight.resets.iter().zip(firings) {
            if self.firings(jump) != firings {
                steps[place] = Step::Set(after[place]);
            }
        }
        Some(steps)
    }
}
