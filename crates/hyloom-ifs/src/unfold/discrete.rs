//! The combinations of values that some parameters can take during a run.
//!
//! It explores the part of the discrete state that they depend on, without time: a jump may fire
//! unless what is tracked forbids it. So it finds every combination, and perhaps a few more.

use std::collections::BTreeSet;

use hyloom_ir::rounding::snap;
use hyloom_ir::{
    Action, ActionKind, Comparison, ComponentId, Expr, Id, Jump, Target, TransitionId, Trigger,
    Validated, VariableId, Variation,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::possible::Knowledge;

/// The most discrete states that one search visits.
const STATES: usize = 100_000;
/// The most numbers in those states together.
const CELLS: usize = 1 << 24;
/// So many parameters of two values each have more combinations than can be unfolded.
const FIRST_PARAMETERS: usize = 16;
/// Something that takes more values than this is taken for a counter, and no longer tracked.
const VALUES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Item {
    Variable(VariableId),
    Mode(ComponentId),
    /// The firings left to a schedule that ends.
    Firings(TransitionId),
}

#[derive(Debug)]
pub enum Obstacle {
    TooMany,
    /// The values of the parameter with this index cannot be listed.
    Unknown(usize),
}

enum Stop {
    Obstacle(Obstacle),
    Untrack(Item),
    TooManyStates,
}

/// At most `limit` combinations, each with a value for each parameter.
pub fn combinations(
    model: &Validated,
    parameters: &[&Expr],
    limit: usize,
) -> Result<Vec<Vec<f64>>, Obstacle> {
    // A state of a large plant is long and has many successors. If a few of the parameters have too
    // many combinations already, that is found without building such states.
    let counts = std::iter::successors(Some(FIRST_PARAMETERS), |count| Some(2 * count));
    for count in counts.take_while(|count| 2 * count <= parameters.len()) {
        let first = &parameters[..count];
        let search = Search::new(model, first, true, &FxHashSet::default());
        if let Err(Stop::Obstacle(Obstacle::TooMany)) = search.run(first, limit) {
            return Err(Obstacle::TooMany);
        }
    }
    let mut untracked = FxHashSet::default();
    // Each attempt tracks less than the one before, and the last nothing.
    for (roots, follow_guards) in [(parameters, true), (parameters, false), (&[], false)] {
        loop {
            let search = Search::new(model, roots, follow_guards, &untracked);
            match search.run(parameters, limit) {
                Ok(found) => return Ok(found),
                Err(Stop::Obstacle(obstacle)) => return Err(obstacle),
                Err(Stop::Untrack(item)) => untracked.insert(item),
                Err(Stop::TooManyStates) => break,
            };
        }
    }
    Err(Obstacle::TooMany)
}

/// What actions may change, which the search does not follow.
fn changed_by_actions(model: &Validated) -> FxHashSet<Item> {
    let mut items = FxHashSet::default();
    let mut note = |action: &Action| match &action.kind {
        ActionKind::Assign(assignments) => {
            for (target, _) in assignments {
                let variables = match target {
                    Target::Variable(id) => std::slice::from_ref(id),
                    Target::Element(id, _) => &model.arrays[*id].elements,
                };
                items.extend(variables.iter().copied().map(Item::Variable));
            }
        }
        ActionKind::Goto(mode) => items.extend([Item::Mode(model.modes[*mode].component)]),
        _ => {}
    };
    model.actions().for_each(|action| action.walk(&mut note));
    items
}

/// How often a jump can fire, if its schedule ends.
fn firings(model: &Validated, jump: &Jump) -> Option<f64> {
    let Trigger::Schedule { at, every, until } = &jump.trigger else { return None };
    let Some(every) = every else { return Some(1.0) };
    let length = model.constant_value(until.as_ref()?)? - model.constant_value(at)?;
    Some(snap(length / model.constant_value(every)?).floor() + 1.0)
}

struct Search<'a> {
    model: &'a Validated,
    /// Where each tracked item stands in a state.
    slots: FxHashMap<Item, usize>,
    items: Vec<Item>,
    /// The jumps that change something tracked.
    jumps: BTreeSet<TransitionId>,
}

impl<'a> Search<'a> {
    fn new(
        model: &'a Validated,
        roots: &[&'a Expr],
        follow_guards: bool,
        untracked: &FxHashSet<Item>,
    ) -> Self {
        let mut search =
            Self { model, slots: FxHashMap::default(), items: Vec::new(), jumps: BTreeSet::new() };
        let (hidden, changers) = (changed_by_actions(model), changers(model));
        let mut pending = Vec::new();
        roots.iter().for_each(|expr| read_by(model, expr, &mut pending));
        while let Some(item) = pending.pop() {
            if !search.can_track(item) || hidden.contains(&item) || untracked.contains(&item) {
                continue;
            }
            search.slots.insert(item, search.items.len());
            search.items.push(item);
            for &id in changers.get(&item).into_iter().flatten() {
                let transition = &model.transitions[id];
                let Some(jump) = transition.jump().filter(|_| search.jumps.insert(id)) else {
                    continue;
                };
                pending.extend([
                    Item::Mode(model.modes[transition.mode].component),
                    Item::Firings(id),
                ]);
                pending.extend(transition.inputs.iter().map(|arc| Item::Variable(arc.variable)));
                let arcs = transition.arcs();
                let values = arcs
                    .map(|arc| &arc.weight)
                    .chain(jump.assignments.iter().map(|assignment| &assignment.value));
                let guard = follow_guards.then_some(&transition.guard);
                values.chain(guard).for_each(|expr| read_by(model, expr, &mut pending));
            }
        }
        search
    }

    fn can_track(&self, item: Item) -> bool {
        !self.slots.contains_key(&item) && self.initial(item).is_some()
    }

    fn initial(&self, item: Item) -> Option<f64> {
        let model = self.model;
        match item {
            Item::Variable(id) => {
                let variable = &model.variables[id];
                let is_still = model.variation(&Expr::Variable(id)) == Variation::Still;
                (is_still && variable.latch.is_none() && variable.owner.is_none())
                    .then(|| model.initial(id))
            }
            Item::Mode(id) => Some(model.components[id].initial.index() as f64),
            Item::Firings(id) => firings(model, model.transitions[id].jump()?),
        }
    }

    fn run(&self, parameters: &[&Expr], limit: usize) -> Result<Vec<Vec<f64>>, Stop> {
        let bits =
            |state: &[f64]| Vec::from_iter(state.iter().map(|value| (value + 0.0).to_bits()));
        let start: Vec<f64> = self.items.iter().filter_map(|&item| self.initial(item)).collect();
        let mut seen = FxHashSet::from_iter([bits(&start)]);
        let mut values = vec![FxHashSet::default(); self.items.len()];
        let (mut pending, mut found) = (vec![start], BTreeSet::new());
        while let Some(state) = pending.pop() {
            let known = |node: &Expr| self.known(node, &state);
            let knowledge = Knowledge::new(self.model, &known);
            let here = product(&knowledge, parameters, limit).map_err(Stop::Obstacle)?;
            found.extend(here.iter().map(|combination| bits(combination)));
            if found.len() > limit {
                return Err(Stop::Obstacle(Obstacle::TooMany));
            } else if seen.len() > STATES || seen.len() * state.len() > CELLS {
                return Err(Stop::TooManyStates);
            }
            for (slot, value) in state.iter().enumerate() {
                if values[slot].insert(value.to_bits()) && values[slot].len() > VALUES {
                    return Err(Stop::Untrack(self.items[slot]));
                }
            }
            for &id in self.jumps.iter().filter(|&&id| self.may_fire(id, &state, &knowledge)) {
                let next = self.fire(id, &state, &knowledge).map_err(Stop::Untrack)?;
                pending.extend(next.filter(|next| seen.insert(bits(next))));
            }
        }
        Ok(found
            .into_iter()
            .map(|combination| combination.into_iter().map(f64::from_bits).collect())
            .collect())
    }

    fn value(&self, item: Item, state: &[f64]) -> Option<f64> {
        self.slots.get(&item).map(|&slot| state[slot])
    }

    fn known(&self, node: &Expr, state: &[f64]) -> Option<f64> {
        match *node {
            Expr::Variable(id) => self.value(Item::Variable(id), state),
            Expr::InMode(id) => {
                let mode = self.value(Item::Mode(self.model.modes[id].component), state)?;
                Some(f64::from(mode == id.index() as f64))
            }
            _ => None,
        }
    }

    fn may_fire(&self, id: TransitionId, state: &[f64], knowledge: &Knowledge) -> bool {
        let transition = &self.model.transitions[id];
        let lacks = |arc: &hyloom_ir::Arc| {
            let held = self.value(Item::Variable(arc.variable), state)?;
            let needed = knowledge.certain(&arc.weight)? + self.model.domain(arc.variable).low;
            Some(Comparison::Less.holds(held, needed))
        };
        self.known(&Expr::InMode(transition.mode), state) != Some(0.0)
            && self.value(Item::Firings(id), state).is_none_or(|left| left > 0.0)
            && !transition.inputs.iter().any(|arc| lacks(arc) == Some(true))
            && knowledge.certain(&transition.guard) != Some(0.0)
    }

    /// The next state, unless it leaves a domain. The error is an item whose next value is unknown.
    fn fire(
        &self,
        id: TransitionId,
        state: &[f64],
        knowledge: &Knowledge,
    ) -> Result<Option<Vec<f64>>, Item> {
        let transition = &self.model.transitions[id];
        let Some(jump) = transition.jump() else { return Ok(None) };
        let mut next = state.to_vec();
        let mut update = |item: Item, expr: &Expr, apply: fn(f64, f64) -> f64| {
            let Some(&slot) = self.slots.get(&item) else { return Ok(()) };
            next[slot] = apply(next[slot], knowledge.certain(expr).ok_or(item)?);
            Ok(())
        };
        for arc in &transition.inputs {
            update(Item::Variable(arc.variable), &arc.weight, |old, taken| old - taken)?;
        }
        for assignment in &jump.assignments {
            update(Item::Variable(assignment.variable), &assignment.value, |_, new| new)?;
        }
        for arc in &transition.outputs {
            update(Item::Variable(arc.variable), &arc.weight, |old, added| old + added)?;
        }
        let component = Item::Mode(self.model.modes[jump.to].component);
        update(component, &(jump.to.index() as f64).into(), |_, new| new)?;
        update(Item::Firings(id), &Expr::ONE, |left, one| left - one)?;
        let fits = |(item, &value): (&Item, &f64)| {
            let Item::Variable(id) = item else { return true };
            let (domain, below) = (self.model.domain(*id), |a, b| Comparison::Less.holds(a, b));
            !below(value, domain.low) && !below(domain.high, value)
        };
        Ok(self.items.iter().zip(&next).all(fits).then_some(next))
    }
}

/// The jumps that may change each variable and each component's mode.
fn changers(model: &Validated) -> FxHashMap<Item, Vec<TransitionId>> {
    let mut changers = FxHashMap::<Item, Vec<_>>::default();
    for (id, transition) in model.transitions.entries() {
        let Some(jump) = transition.jump() else { continue };
        let arcs = transition.arcs().map(|arc| arc.variable);
        let variables = arcs.chain(jump.assignments.iter().map(|assignment| assignment.variable));
        let mode = (jump.to != transition.mode).then(|| Item::Mode(model.modes[jump.to].component));
        for item in variables.map(Item::Variable).chain(mode) {
            changers.entry(item).or_default().push(id);
        }
    }
    changers
}

fn read_by(model: &Validated, expr: &Expr, items: &mut Vec<Item>) {
    let (mut pending, mut followed) = (vec![expr], FxHashSet::default());
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| match *node {
            Expr::Variable(id) => items.push(Item::Variable(id)),
            Expr::InMode(id) => items.push(Item::Mode(model.modes[id].component)),
            Expr::Definition(id) if followed.insert(id) => {
                pending.push(&model.definitions[id].value)
            }
            _ => {}
        });
    }
}

/// Each possible value of each parameter with each of the others'.
fn product(
    knowledge: &Knowledge,
    parameters: &[&Expr],
    limit: usize,
) -> Result<Vec<Vec<f64>>, Obstacle> {
    let mut combinations = vec![Vec::new()];
    for (index, parameter) in parameters.iter().enumerate() {
        let values = knowledge.possible(parameter).ok_or(Obstacle::Unknown(index))?;
        if combinations.len() * values.len() > limit {
            return Err(Obstacle::TooMany);
        }
        let before = combinations.len();
        (1..values.len()).for_each(|_| combinations.extend_from_within(..before));
        for (at, combination) in combinations.iter_mut().enumerate() {
            combination.push(values[at / before]);
        }
    }
    Ok(combinations)
}
