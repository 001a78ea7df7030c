//! Searches a first-order net by regions: a discrete marking with a convex set of fluid levels.

use hyloom_ir::{Id, TransitionId};
use hyloom_sim::Plan;
use rustc_hash::FxHashMap;

use super::Verdict;
use super::polyhedron::Polyhedron;
use super::symbolic::Symbolic;
use super::witness::schedule;
use crate::limits::{Budget, EXACT_STEPS, REGIONS, Spent};
use crate::linear::{Atom, Condition, Form};
use crate::places::places;
use crate::untimed::Forgotten;

/// All that a wait can reach after some jumps.
struct Region {
    /// The fluids are the unknowns of `levels`.
    marking: Vec<Form>,
    levels: Polyhedron,
    parent: Option<(usize, TransitionId)>,
}

struct Explorer<'a> {
    plan: &'a Plan,
    fluids: Vec<usize>,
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
pub fn search(plan: &Plan) -> Verdict {
    let model = plan.model();
    let forgotten = Forgotten::new(model);
    let mut explorer = Explorer {
        plan,
        fluids: model
            .variables
            .ids()
            .filter(|&id| forgotten.variables[id])
            .map(Id::index)
            .collect(),
        regions: Vec::new(),
        by_marking: FxHashMap::default(),
        budget: Budget::new(EXACT_STEPS),
        doubtful: false,
    };
    match explorer.run() {
        Err(verdict) => *verdict,
        Ok(()) if explorer.doubtful => *unknown(NOT_LINEAR),
        Ok(()) => Verdict::No(format!(
            "it holds at no fluid levels that can be reached in {}",
            super::count(explorer.by_marking.len(), "discrete marking")
        )),
    }
}

impl<'a> Explorer<'a> {
    fn run(&mut self) -> Result<(), Ended> {
        let model = self.plan.model();
        let initial: Vec<f64> = places(model).iter().map(|it| it.initial).collect();
        self.enter(Symbolic::at(model, &initial).ok_or_else(|| unknown(NOT_LINEAR))?, &[], None)?;
        let mut at = 0;
        while let Some(region) = self.regions.get(at) {
            let state = Symbolic::new(model, region.marking.clone(), region.levels.unknowns());
            let atoms = region.levels.atoms.clone();
            for (jump, _) in model.transitions.entries().filter(|(_, it)| !it.is_flow()) {
                self.budget.spend(initial.len())?;
                let mut next = state.clone();
                next.fire(jump);
                if next.conditions.iter().all(|it| it.truth() != Some(false)) {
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
        if marking.iter().any(|it| it.as_constant().is_none()) {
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
