//! Searches a first-order net by regions: a discrete marking with a convex set of fluid levels.

use hyloom_ir::{Id, TransitionId};
use hyloom_sim::Plan;
use rustc_hash::FxHashMap;

use super::polyhedron::Polyhedron;
use super::symbolic::Symbolic;
use super::tallies::tallies;
use super::witness::schedule;
use super::{StateEquation, Verdict};
use crate::limits::{Budget, EXACT_STEPS, REGIONS, Spent};
use crate::linear::{Atom, Condition, Form, rational};
use crate::places::places;
use crate::untimed::Forgotten;

/// The states that can be reached by letting time pass after some sequence of jumps.
struct Region {
    /// The fluids are the unknowns of `levels`.
    marking: Vec<Form>,
    levels: Polyhedron,
    parent: Option<(usize, TransitionId)>,
}

struct Explorer<'a> {
    plan: &'a Plan,
    equation: &'a StateEquation<'a>,
    fluids: Vec<usize>,
    /// The counters that are left out of the search (see `tallies`), each with the value at which
    /// it is held.
    tallies: Vec<(usize, Form)>,
    regions: Vec<Region>,
    by_marking: FxHashMap<Vec<Form>, Vec<usize>>,
    budget: Budget,
    /// Whether a region seemed to meet the target, though no path to it could be replayed.
    doubtful: bool,
}

/// Ends the search.
type Ended = Box<Verdict>;

impl From<Spent> for Ended {
    fn from(_: Spent) -> Self {
        unknown(format!(
            "the search of fluid levels stopped at the limit of {EXACT_STEPS} steps of exact arithmetic"
        ))
    }
}

fn unknown(reason: impl Into<String>) -> Ended {
    Box::new(Verdict::Unknown(reason.into()))
}

const NOT_LINEAR: &str = "a condition or an update on the fluids is not linear";

/// The first column of `plan` is the target.
pub fn search(plan: &Plan, equation: &StateEquation) -> Verdict {
    let model = plan.model();
    let forgotten = Forgotten::new(model);
    let is_tally = tallies(model, &plan.request().columns[0]);
    let (held, counted): (Vec<_>, Vec<_>) = model.variables.ids().partition(|&id| is_tally[id]);
    let start = |id| rational(model.initial(id)).unwrap_or_default().into();
    let mut explorer = Explorer {
        plan,
        equation,
        fluids: counted.into_iter().filter(|&id| forgotten.variables[id]).map(Id::index).collect(),
        tallies: held.into_iter().map(|id| (id.index(), start(id))).collect(),
        regions: Vec::new(),
        by_marking: FxHashMap::default(),
        budget: Budget::new(EXACT_STEPS),
        doubtful: false,
    };
    match explorer.run() {
        Err(verdict) => *verdict,
        Ok(()) if explorer.doubtful => *unknown(NOT_LINEAR),
        Ok(()) => Verdict::No("it holds at no fluid levels that can be reached".into()),
    }
}

impl<'a> Explorer<'a> {
    fn run(&mut self) -> Result<(), Ended> {
        let model = self.plan.model();
        let initial: Vec<f64> = places(model).iter().map(|place| place.initial).collect();
        self.enter(Symbolic::at(model, &initial).ok_or_else(|| unknown(NOT_LINEAR))?, &[], None)?;
        let mut at = 0;
        while let Some(region) = self.regions.get(at) {
            let state = Symbolic::new(model, region.marking.clone(), region.levels.unknowns());
            let atoms = region.levels.atoms.clone();
            for (jump, _) in
                model.transitions.entries().filter(|(_, transition)| !transition.is_flow())
            {
                self.budget.spend(initial.len())?;
                let mut next = state.clone();
                next.fire(jump);
                if next.conditions.iter().all(|condition| condition.truth() != Some(false)) {
                    self.enter(next, &atoms, Some((at, jump)))?;
                }
            }
            at += 1;
        }
        Ok(())
    }

    /// Adds the regions that a wait reaches from a state, unless they are known.
    fn enter(
        &mut self,
        mut state: Symbolic<'a>,
        given: &[Atom],
        parent: Option<(usize, TransitionId)>,
    ) -> Result<(), Ended> {
        state.wait().ok_or_else(|| unknown(NOT_LINEAR))?;
        let mut marking = state.marking.clone();
        self.fluids.iter().for_each(|&place| marking[place] = Form::default());
        self.tallies.iter().for_each(|(place, value)| marking[*place] = value.clone());
        if marking.iter().any(|level| level.as_constant().is_none()) {
            return Err(unknown(NOT_LINEAR));
        }
        self.fluids.iter().enumerate().for_each(|(at, &place)| marking[place] = Form::unknown(at));
        let forms: Vec<&Form> = self.fluids.iter().map(|&place| &state.marking[place]).collect();
        let condition = Condition::all(state.conditions.iter().cloned());
        let target = state.condition(&self.plan.request().columns[0]);
        let mut cases = condition.cases(given);
        while let Some(case) = cases.next(&mut self.budget)? {
            if target.cases(&case.atoms).next(&mut self.budget)?.is_some() {
                self.try_path(parent)?;
            }
            let levels = Polyhedron::image(&forms, &case.atoms, &case.point, &mut self.budget)?;
            self.add(Region { marking: marking.clone(), levels, parent })?;
        }
        Ok(())
    }

    fn try_path(&mut self, last: Option<(usize, TransitionId)>) -> Result<(), Ended> {
        let steps = std::iter::successors(last, |(region, _)| self.regions[*region].parent);
        let mut jumps: Vec<TransitionId> = steps.map(|step| step.1).collect();
        jumps.reverse();
        self.doubtful = true;
        let witness = schedule(self.plan, &jumps, &mut self.budget)?;
        witness.map_or(Ok(()), |witness| Err(Box::new(Verdict::Yes(witness))))
    }

    fn add(&mut self, region: Region) -> Result<(), Ended> {
        let known = self.by_marking.entry(region.marking.clone()).or_default();
        for &at in known.iter().rev() {
            if self.regions[at].levels.covers(&region.levels, &mut self.budget)? {
                return Ok(());
            }
        }
        let (atoms, target) = (&region.levels.atoms, &self.plan.request().columns[0]);
        if !self.equation.may_lead(&region.marking, atoms, target, &mut self.budget)? {
            return Ok(());
        }
        if self.regions.len() == REGIONS {
            return Err(unknown(format!(
                "the search of fluid levels stopped at the limit of {REGIONS} regions"
            )));
        }
        known.push(self.regions.len());
        self.regions.push(region);
        Ok(())
    }
}
