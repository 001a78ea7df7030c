//! Breadth-first search of a discrete model's states, by the engine's own firing rule.

use std::cmp::Ordering;

use hyloom_ir::{
    Diagnostic, Id, Items, ModeId, TransitionId, Trigger, Validated, VariableId, rounding,
};
use hyloom_sim::{Plan, Rule};

use super::codes::Codes;
use super::store::Store;
use super::{Effort, Stop};
use crate::limits::STATE_BYTES;
use crate::places::mode_place;

/// The memory in use is checked once in this many states.
const MEMORY_CHECK: usize = 256;

/// Successors that are looked up together.
const BATCH: usize = 64;

/// States between two reports of progress.
const REPORT: usize = 1 << 14;

/// A search in progress. A state is a list of fields: the variables, then the mode of each
/// component.
pub struct Search<'a> {
    model: &'a Validated,
    pub rule: Rule<'a>,
    store: Store,
    codes: Vec<Codes>,
    /// The code of each field in the current state.
    fields: Vec<u64>,
    /// The value of each place in the current state, and its greatest so far.
    pub marking: Vec<f64>,
    pub greatest: Vec<f64>,
    /// How far the sum of the marking is above the initial one.
    pub rise: f64,
    supplies: Supplies,
    /// How each state was first reached. The initial state's entry is not used.
    parents: Vec<(u32, TransitionId)>,
    visited: usize,
    /// The last edge that stored each variable.
    stored_by: Vec<u64>,
    changed: Vec<(usize, u64)>,
    enabled: Vec<TransitionId>,
    /// Whether an enabled immediate jump holds back the timed ones and those of lower priority.
    pub priorities: bool,
    pub edges: u64,
    pub fired: Items<TransitionId, bool>,
    /// The first limit that kept a state from being stored.
    pub stop: Option<Stop>,
    effort: Effort<'a>,
}

impl<'a> Search<'a> {
    /// `plan` must have been compiled from a model's discrete part.
    pub fn new(plan: &'a Plan, effort: Effort<'a>) -> Self {
        let model = plan.model();
        let variables = model.variables.entries();
        let mut codes: Vec<Codes> = variables
            .map(|(id, variable)| Codes::new(variable.whole, model.domain(id).low))
            .collect();
        let marking: Vec<f64> =
            crate::places::places(model).iter().map(|place| place.initial).collect();
        let mut stop = None;
        let starts = model.variables.entries().zip(&mut codes).map(|((id, variable), codes)| {
            codes.encode(model.initial(id)).unwrap_or_else(|| {
                stop = Some(Stop::Count(variable.name.clone()));
                0
            })
        });
        let fields: Vec<u64> = starts
            .chain(model.components.iter().map(|component| component.initial.0.into()))
            .collect();
        Self {
            model,
            rule: Rule::new(plan),
            store: Store::new(fields.len()),
            codes,
            fields,
            supplies: Supplies::new(model, &marking),
            greatest: marking.clone(),
            rise: 0.0,
            marking,
            parents: vec![(0, TransitionId(0))],
            visited: 0,
            stored_by: vec![0; model.variables.len()],
            changed: Vec::new(),
            enabled: Vec::new(),
            priorities: false,
            edges: 0,
            fired: model.transitions.map(|_| false),
            stop,
            effort,
        }
    }

    /// The states found so far.
    pub fn states(&self) -> usize {
        self.store.len()
    }

    /// Makes the next state in the queue current, and returns its number.
    pub fn visit(&mut self) -> Option<u32> {
        let state = (self.visited < self.states()).then_some(self.visited as u32)?;
        self.visited += 1;
        if self.visited.is_multiple_of(REPORT) && !(self.effort.keep_going)(self.states()) {
            self.stop = Some(Stop::Interrupted);
            return None;
        }
        let mut changed = std::mem::take(&mut self.changed);
        self.store.load(state, |field, bit| {
            changed.push((field, self.fields[field]));
            self.fields[field] ^= bit;
        });
        // The store reports each changed bit of a field. The first report has the field's old code.
        changed.sort_by_key(|entry| entry.0);
        changed.dedup_by_key(|entry| entry.0);
        for (field, old) in changed.drain(..) {
            self.update(field, old);
        }
        self.changed = changed;
        Some(state)
    }

    fn update(&mut self, field: usize, old: u64) {
        let code = self.fields[field];
        if let Some(codes) = self.codes.get(field) {
            let value = codes.decode(code);
            self.rule.set(VariableId::from_index(field), value);
            self.mark(field, value);
            return;
        }
        let (left, entered) = (ModeId(old as u32), ModeId(code as u32));
        self.rule.set_mode(entered);
        self.mark(mode_place(self.model, left), 0.0);
        self.mark(mode_place(self.model, entered), 1.0);
    }

    fn mark(&mut self, place: usize, value: f64) {
        let old = std::mem::replace(&mut self.marking[place], value);
        self.rise += value - old;
        self.greatest[place] = self.greatest[place].max(value);
        self.supplies.update(place, old, value);
    }

    /// Queues the successors of the current state, and returns the number of jumps that can fire.
    pub fn expand(&mut self) -> Result<usize, Diagnostic> {
        let mut enabled = std::mem::take(&mut self.enabled);
        enabled.clear();
        for jump in self.supplies.candidates() {
            if self.rule.is_enabled(jump).map_err(|failure| *failure.diagnostic)? {
                enabled.push(jump);
            }
        }
        if self.priorities {
            self.keep_most_urgent(&mut enabled);
        }
        for batch in enabled.chunks(BATCH) {
            batch.iter().try_for_each(|&jump| self.follow(jump))?;
            self.queue_new(batch);
        }
        self.enabled = enabled;
        Ok(self.enabled.len())
    }

    fn keep_most_urgent(&mut self, enabled: &mut Vec<TransitionId>) {
        let mut urgency = |id: TransitionId| {
            let jump = self.model.transitions[id]
                .jump()
                .filter(|jump| jump.trigger == Trigger::Immediate)?;
            Some((jump.tier, self.rule.priority(id)))
        };
        let order =
            |a: &_, b: &_| Option::<(i32, f64)>::partial_cmp(a, b).unwrap_or(Ordering::Equal);
        let most = enabled.iter().map(|&id| urgency(id)).max_by(order).flatten();
        enabled.retain(|&id| urgency(id) == most);
    }

    fn follow(&mut self, jump: TransitionId) -> Result<(), Diagnostic> {
        self.edges += 1;
        self.fired[jump] = true;
        self.store.begin();
        let (mode, stores) = self.rule.effect(jump).map_err(|failure| *failure.diagnostic)?;
        for &(variable, value) in stores {
            let field = variable.index();
            // If the actions assign a variable twice, both entries hold the final value.
            if std::mem::replace(&mut self.stored_by[field], self.edges) == self.edges {
                continue;
            }
            let Some(code) = self.codes[field].encode(value) else {
                self.stop.get_or_insert_with(|| {
                    Stop::Count(self.model.variables[variable].name.clone())
                });
                return Ok(());
            };
            self.store.flip(field, self.fields[field] ^ code);
        }
        let field = self.codes.len() + self.model.modes[mode].component.index();
        self.store.flip(field, self.fields[field] ^ u64::from(mode.0));
        Ok(())
    }

    fn queue_new(&mut self, batch: &[TransitionId]) {
        self.store.prepare_lookups();
        for (at, &jump) in batch.iter().enumerate() {
            if self.stop.is_none() && !self.store.contains(at) {
                self.stop = self.limit_reached();
                if self.stop.is_none() {
                    self.store.push(at);
                    self.parents.push((self.visited as u32 - 1, jump));
                }
            }
        }
        self.store.clear_batch();
    }

    fn limit_reached(&self) -> Option<Stop> {
        let bytes = || {
            let codes: usize = self.codes.iter().map(Codes::bytes).sum();
            self.store.bytes() + size_of_val(&self.parents[..]) + codes
        };
        if self.states() >= self.effort.max_states {
            Some(Stop::States(self.effort.max_states))
        } else {
            (self.states().is_multiple_of(MEMORY_CHECK) && bytes() > STATE_BYTES)
                .then_some(Stop::Memory)
        }
    }

    /// A shortest path from the initial state.
    pub fn path_to(&self, mut state: u32) -> Vec<TransitionId> {
        let mut path = Vec::new();
        while state != 0 {
            let (parent, jump) = self.parents[state as usize];
            path.push(jump);
            state = parent;
        }
        path.reverse();
        path
    }
}

/// A quick filter on enabling: the jumps whose mode is current and whose constant inputs are met.
/// Only those are given to the engine's firing rule.
struct Supplies {
    /// For each place, the jumps that need it to hold at least so much.
    needs: Vec<Vec<(u32, f64)>>,
    missing: Vec<u32>,
    /// A bit for each jump, set while all its requirements are met.
    supplied: Vec<u64>,
}

impl Supplies {
    fn new(model: &Validated, marking: &[f64]) -> Self {
        let count = model.transitions.len();
        let (mut needs, mut missing) = (vec![Vec::new(); marking.len()], vec![0; count]);
        let mut supplied = vec![0; count.div_ceil(64)];
        for (id, jump) in
            model.transitions.entries().filter(|(_, transition)| !transition.guard.is_zero())
        {
            let inputs = jump.inputs.iter().filter(|arc| model.variables[arc.variable].whole);
            let inputs = inputs.filter_map(|arc| {
                let weight = rounding::whole(model.constant_value(&arc.weight)?)?;
                Some((arc.variable.index(), model.domain(arc.variable).low.floor() + weight))
            });
            for (place, least) in inputs.chain([(mode_place(model, jump.mode), 1.0)]) {
                needs[place].push((id.0, least));
                missing[id.index()] += u32::from(marking[place] < least);
            }
            supplied[id.index() / 64] |= u64::from(missing[id.index()] == 0) << (id.0 % 64);
        }
        Self { needs, missing, supplied }
    }

    fn update(&mut self, place: usize, old: f64, new: f64) {
        for &(jump, least) in &self.needs[place] {
            if (old < least) != (new < least) {
                let missing = &mut self.missing[jump as usize];
                let was_supplied = *missing == 0;
                *missing = if new < least { *missing + 1 } else { *missing - 1 };
                self.supplied[jump as usize / 64] ^=
                    u64::from(was_supplied || *missing == 0) << (jump % 64);
            }
        }
    }

    fn candidates(&self) -> impl Iterator<Item = TransitionId> + '_ {
        self.supplied.iter().enumerate().flat_map(|(at, &word)| {
            let rest = |word: &u64| Some(word & (word - 1)).filter(|&rest| rest != 0);
            let words = std::iter::successors(Some(word).filter(|&word| word != 0), rest);
            words.map(move |word| TransitionId(at as u32 * 64 + word.trailing_zeros()))
        })
    }
}
