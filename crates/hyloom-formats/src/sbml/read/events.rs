//! Lowers the events, and finds those that need no pending executions.

use hyloom_ir::{Automaton, Expr, Items, VariableId};

use super::lower::{Lowering, Result};
use crate::expand::variables_read;
use crate::sbml::event::{Change, Event};
use crate::sbml::instant;

impl Lowering<'_> {
    pub fn events(&mut self) -> Result<()> {
        let events =
            self.model.events.iter().map(|event| self.event(event)).collect::<Result<Vec<_>>>()?;
        self.fill_rates()?;
        let mut writers = self.automaton.variables.map(|_| Vec::new());
        for (position, event) in events.iter().enumerate() {
            event.changes.iter().for_each(|change| writers[change.variable].push(position));
        }
        for (position, event) in events.iter().enumerate() {
            let at_once = event.delay.is_none()
                && !needs_pending_execution(event, position, &writers, &self.automaton);
            event.add_to(
                &mut self.automaton,
                self.mode,
                position,
                at_once || event.warning.is_some(),
            );
        }
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<Event> {
        let mut trigger = event.trigger.clone();
        instant::await_departure(&mut trigger, |node| self.model.may_move(node));
        let mut trigger = self.math(&trigger)?;
        instant::postpone(&mut trigger);
        Ok(Event {
            trigger,
            delay: event.delay.as_ref().map(|delay| self.math(delay)).transpose()?,
            priority: event.priority.as_ref().map(|priority| self.math(priority)).transpose()?,
            changes: event
                .changes
                .iter()
                .map(|change| self.change(change))
                .collect::<Result<_>>()?,
            ..event.clone()
        })
    }

    fn change(&mut self, change: &Change) -> Result<Change> {
        let compartment = self.model.symbols[change.variable].concentration_compartment();
        let (value, size) = match compartment.map(|id| (id, self.stored[id].clone())) {
            Some((id, Expr::Constant(_))) => (change.value.clone() * id.into(), None),
            size => (change.value.clone(), size.map(|(_, size)| size)),
        };
        Ok(Change { variable: self.variable(change.variable), value: self.math(&value)?, size })
    }
}

/// Whether another event of the same instant could change what this one must remember.
fn needs_pending_execution(
    event: &Event,
    position: usize,
    writers: &Items<VariableId, Vec<usize>>,
    automaton: &Automaton,
) -> bool {
    let values =
        event.changes.iter().map(|change| &change.value).filter(|_| event.values_from_trigger_time);
    let remembered = values.chain(event.persistent.then_some(&event.trigger));
    let mut read = remembered.flat_map(|expr| variables_read(automaton, expr));
    read.any(|id| writers[id].iter().any(|&writer| writer != position))
}
