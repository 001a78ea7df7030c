//! Finds variables that stay small because they belong to a conservation law (a P-semiflow with
//! unit weights, or a total that only falls), like the states of one gene. It is a quick search,
//! which may miss some.

use hyloom_ir::{Items, TransitionId, Update, Validated, VariableId};

/// How many sets are tried for each variable.
const TRIES: usize = 64;

pub struct Totals<'a> {
    model: &'a Validated,
    /// The net change of each transition, where its weights are constant.
    changes: Items<TransitionId, Vec<(VariableId, f64)>>,
    producers: Items<VariableId, Vec<TransitionId>>,
    /// Whether it stays at zero or above, and is changed by constant arcs of jumps alone.
    is_count: Items<VariableId, bool>,
}

impl<'a> Totals<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let mut is_count: Items<_, _> =
            model.variables.ids().map(|id| model.domain(id).low >= 0.0).collect();
        model.for_each_update(&mut |id, value, update| {
            is_count[id] &= update == Update::Arc && model.constant_value(value).is_some();
        });
        let mut producers = model.variables.map(|_| Vec::new());
        let changes = model.transitions.entries().map(|(id, transition)| {
            let changes = transition.changes().into_iter().map(|change| {
                let amount = model.constant_value(&change.weight).unwrap_or(0.0);
                is_count[change.variable] &= !transition.is_flow();
                producers[change.variable].extend((amount > 0.0).then_some(id));
                (change.variable, amount)
            });
            changes.collect()
        });
        let changes = changes.collect();
        Self { model, changes, producers, is_count }
    }

    pub fn stays_below(&self, id: VariableId, limit: f64) -> bool {
        self.model.domain(id).high < limit || self.extends(&mut vec![id], limit, &mut { TRIES })
    }

    /// Whether `set` lies in a set whose total starts below `limit` and that nothing raises.
    fn extends(&self, set: &mut Vec<VariableId>, limit: f64, tries: &mut usize) -> bool {
        let start: f64 = set.iter().map(|&id| self.model.initial(id)).sum();
        if *tries == 0 || start >= limit || set.iter().any(|&id| !self.is_count[id]) {
            return false;
        }
        *tries -= 1;
        let gain = |id: TransitionId| -> f64 {
            self.changes[id]
                .iter()
                .filter(|(variable, _)| set.contains(variable))
                .map(|(_, amount)| *amount)
                .sum()
        };
        let mut producers = set.iter().flat_map(|&id| &self.producers[id]);
        let Some(&raising) = producers.find(|&&id| gain(id) > 0.0) else { return true };
        self.changes[raising].iter().any(|&(input, amount)| {
            if amount >= 0.0 || set.contains(&input) {
                return false;
            }
            set.push(input);
            let is_closed = self.extends(set, limit, tries);
            set.pop();
            is_closed
        })
    }
}
