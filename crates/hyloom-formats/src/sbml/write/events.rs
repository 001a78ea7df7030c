//! Jumps without a rate as events.
//!
//! A jump fires for as long as it is enabled, but an event only when its trigger becomes true. So a
//! jump that may stay enabled raises a flag that lowers its trigger, and an event of the highest
//! priority clears the flag again.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{Diagnostic, Expr, Transition, Trigger, VariableId};

use super::{File, TARGET};
use crate::plain::{Plain, Refusals, cannot};
use crate::sbml::event::{self, Change, Event};
use crate::sbml::instant;
use crate::xml::Tag;

#[derive(Default)]
pub struct Events {
    pub list: Vec<Event>,
    /// For each event, whether it needs the flag.
    repeats: Vec<bool>,
    /// The variables that only served to read SBML's own events.
    pub tokens: Vec<VariableId>,
}

pub fn of(plain: &Plain) -> Result<Events, Refusals> {
    if let Some(own) = event::recognise(&plain.model) {
        let (mut list, tokens): (Vec<_>, _) = own.into_iter().unzip();
        list.iter_mut().for_each(|event| instant::restore(&mut event.trigger));
        return Ok(Events { repeats: vec![false; list.len()], list, tokens });
    }
    let (classes, mut events, mut refusals) =
        (plain.precedence(TARGET)?, Events::default(), Vec::new());
    for (rank, class) in classes.iter().enumerate() {
        refusals.extend(weighted_ties(plain, class));
        for jump in class {
            let change =
                |(variable, value)| Change { variable, value: simplify(value), size: None };
            events.repeats.push(!plain.disables_itself(jump));
            events.list.push(Event {
                initial_value: false,
                persistent: false,
                values_from_trigger_time: false,
                delay: match jump.jump().map(|jump| &jump.trigger) {
                    Some(Trigger::Delay { after, .. }) => Some(after.clone()),
                    _ => None,
                },
                priority: Some(((classes.len() - rank) as f64).into()),
                changes: plain.updates(jump).into_iter().map(change).collect(),
                ..Event::new(&jump.name, plain.enabled(jump), jump.span)
            });
        }
    }
    if refusals.is_empty() { Ok(events) } else { Err(refusals) }
}

/// SBML draws among events of one priority with equal chances.
fn weighted_ties(plain: &Plain, class: &[&Transition]) -> Vec<Diagnostic> {
    let weight = |transition: &Transition| {
        transition.jump().and_then(|jump| plain.model.constant_value(&jump.weight))
    };
    if class.iter().all(|jump| weight(jump).is_some() && weight(jump) == weight(class[0])) {
        return Vec::new();
    }
    let refusal = |jump: &&Transition| {
        let is_rival = |other: &&&Transition| {
            other.name != jump.name
                && (weight(other).is_none() || weight(other) != weight(jump))
                && plain.interfere(other, jump)
        };
        let does = format!("is drawn against `{}` by weight", class.iter().find(is_rival)?.name);
        Some(cannot(jump, &does, TARGET, "give them equal weights, or different priorities"))
    };
    class.iter().filter_map(refusal).collect()
}

impl File<'_> {
    pub(super) fn add_events(&mut self, events: &Events) -> Result<(), Diagnostic> {
        let highest = events
            .list
            .iter()
            .filter_map(|event| event.priority.as_ref()?.as_number())
            .fold(0.0, f64::max);
        for (event, &repeats) in events.list.iter().zip(&events.repeats) {
            if let Some(message) = &event.warning {
                let paragraph =
                    Tag::new("p").with("xmlns", "http://www.w3.org/1999/xhtml").text(message);
                let holds =
                    self.symbols.condition(&simplify(!event.trigger.clone()), event.span)?;
                self.lists.constraints.push(
                    Tag::new("constraint").child(holds).child(Tag::new("message").child(paragraph)),
                );
            } else if repeats {
                self.add_repeating(event, highest + 1.0)?;
            } else {
                self.add_event(event)?;
            }
        }
        Ok(())
    }

    fn add_repeating(&mut self, event: &Event, priority: f64) -> Result<(), Diagnostic> {
        let id = self.symbols.identifiers.fresh(&format!("{} fired", event.name));
        self.lists
            .parameters
            .push(Tag::new("parameter").with("id", &id).with("value", 0).with("constant", false));
        // It is no variable of the model, so it takes a number that none of those has.
        let flag = VariableId(u32::MAX - self.lists.events.len() as u32);
        self.symbols.ids.insert(flag.into(), id);
        let is = |value: f64| Expr::from(flag).compare(hyloom_ir::Comparison::Equal, value.into());
        let set = |value: f64| Change { variable: flag, value: value.into(), size: None };
        let mut firing = Event { trigger: event.trigger.clone().and(is(0.0)), ..event.clone() };
        firing.changes.push(set(1.0));
        self.add_event(&firing)?;
        let name = format!("{} again", event.name);
        self.add_event(&Event {
            name,
            trigger: is(1.0),
            delay: None,
            priority: Some(priority.into()),
            changes: vec![set(0.0)],
            ..firing
        })
    }

    fn add_event(&mut self, event: &Event) -> Result<(), Diagnostic> {
        let (symbols, span) = (&mut self.symbols, event.span);
        let is_own = event.name.contains(' ') || event.name.starts_with("event.");
        let id = if is_own {
            symbols.identifiers.fresh(&event.name)
        } else {
            symbols.identifiers.take(&event.name, span)
        };
        let trigger = Tag::new("trigger")
            .with("initialValue", event.initial_value)
            .with("persistent", event.persistent);
        let mut tag = Tag::new("event")
            .with("id", id)
            .with("useValuesFromTriggerTime", event.values_from_trigger_time);
        tag = tag.child(trigger.child(symbols.condition(&event.trigger, span)?));
        for (name, value) in [("priority", &event.priority), ("delay", &event.delay)] {
            if let Some(value) = value {
                tag = tag.child(Tag::new(name).child(symbols.value(value, span)?));
            }
        }
        let mut assignments = Tag::new("listOfEventAssignments");
        for Change { variable, value, size } in &event.changes {
            let value = if size.is_some() {
                value.clone()
            } else {
                symbols.as_written(&(*variable).into(), value)
            };
            let assignment =
                Tag::new("eventAssignment").with("variable", &symbols.ids[&(*variable).into()]);
            assignments = assignments.child(assignment.child(symbols.value(&value, span)?));
        }
        self.lists.events.push(tag.children(assignments.unless_empty()));
        Ok(())
    }
}
