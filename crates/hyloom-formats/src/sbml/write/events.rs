//! Jumps without a rate as events.
//!
//! A jump fires for as long as it is enabled, but an event only when its trigger becomes true. So a
//! jump that may stay enabled raises a flag that lowers its trigger, and an event of the highest
//! priority clears the flag again.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{Comparison, Diagnostic, Expr, Transition, Trigger, Variable, VariableId};

use super::{File, TARGET};
use crate::plain::{Boundary, Flows, Plain, Refusals, cannot};
use crate::sbml::event::{self, Change, Event};
use crate::sbml::{INTEGRATION_AID, instant};
use crate::xml::Tag;

#[derive(Default)]
pub struct Events {
    pub list: Vec<Event>,
    /// For each event, whether it needs the flag.
    repeats: Vec<bool>,
    /// The variables that only served to read SBML's own events.
    pub tokens: Vec<VariableId>,
    /// The events that only help other tools' integrators.
    at_bounds: Vec<Event>,
}

pub fn of(plain: &Plain, flows: &Flows) -> Result<Events, Refusals> {
    let at_bounds =
        flows.boundaries().into_iter().filter_map(|boundary| at_bound(plain, boundary)).collect();
    if let Some(own) = event::recognise(&plain.model) {
        let (mut list, tokens): (Vec<_>, _) = own.into_iter().unzip();
        list.iter_mut().for_each(|event| instant::restore(&mut event.trigger));

        return Ok(Events { repeats: vec![false; list.len()], list, tokens, at_bounds });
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
    if refusals.is_empty() { Ok(Events { at_bounds, ..events }) } else { Err(refusals) }
}

/// An event that puts a variable on its bound just before it gets there. A kinetic law jumps at
/// that bound, and COPASI's integrator stalls if it has to step across.
fn at_bound(plain: &Plain, boundary: Boundary) -> Option<Event> {
    /// How far before, relative to the variable's initial value and bounds.
    const MARGIN: f64 = 1e-9;
    let (model, variable) = (&plain.model, boundary.variable);
    let (bound, domain) = (boundary.bound(model)?.clone(), model.domain(variable));
    let sizes = [model.initial(variable), domain.low, domain.high].map(f64::abs);
    let margin =
        Expr::from(MARGIN * sizes.into_iter().filter(|size| size.is_finite()).fold(0.0, f64::max));
    let (state, relation, threshold) = match boundary.is_upper {
        true => ("full", Comparison::GreaterOrEqual, bound.clone() - margin),
        false => ("empty", Comparison::LessOrEqual, bound.clone() + margin),
    };
    let Variable { name, span, .. } = &model.variables[variable];
    Some(Event {
        persistent: false,
        values_from_trigger_time: false,
        changes: vec![Change { variable, value: bound, size: None }],
        ..Event::new(
            format!("{name} {state}"),
            Expr::from(variable).compare(relation, threshold.folded()),
            *span,
        )
    })
}

/// SBML draws among events of one priority with equal chances.
fn weighted_ties(plain: &Plain, class: &[&Transition]) -> Vec<Diagnostic> {
    let weight = |transition: &Transition| {
        let weight = transition.jump().map(|jump| jump.weight.clone().folded());
        weight.filter(|weight| plain.model.constant_value(weight).is_some())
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

pub fn add_events(file: &mut File, events: &Events) -> Result<(), Diagnostic> {
    let highest = events
        .list
        .iter()
        .filter_map(|event| event.priority.as_ref()?.as_number())
        .fold(0.0, f64::max);
    for (event, &repeats) in events.list.iter().zip(&events.repeats) {
        if let Some(message) = &event.warning {
            let paragraph =
                Tag::new("p").with("xmlns", "http://www.w3.org/1999/xhtml").text(message);
            let holds = file.symbols.condition(&simplify(!event.trigger.clone()), event.span)?;
            file.lists.constraints.push(
                Tag::new("constraint").child(holds).child(Tag::new("message").child(paragraph)),
            );
        } else if repeats {
            add_repeating(file, event, highest + 1.0)?;
        } else {
            add_event(file, event, None)?;
        }
    }
    let mark = Tag::new("annotation").child(Tag::new(INTEGRATION_AID).with("xmlns", "urn:hyloom"));
    for event in &events.at_bounds {
        let event = Event { priority: Some((highest + 2.0).into()), ..event.clone() };
        add_event(file, &event, Some(mark.clone()))?;
    }
    Ok(())
}

fn add_repeating(file: &mut File, event: &Event, priority: f64) -> Result<(), Diagnostic> {
    let id = file.symbols.identifiers.fresh(&format!("{} fired", event.name));
    file.lists
        .parameters
        .push(Tag::new("parameter").with("id", &id).with("value", 0).with("constant", false));
    // It is no variable of the model, so it takes a number that none of those has.
    let flag = VariableId(u32::MAX - file.lists.events.len() as u32);
    file.symbols.ids.insert(flag.into(), id);
    let is = |value: f64| Expr::from(flag).compare(Comparison::Equal, value.into());
    let set = |value: f64| Change { variable: flag, value: value.into(), size: None };
    let mut firing = Event { trigger: event.trigger.clone().and(is(0.0)), ..event.clone() };
    firing.changes.push(set(1.0));
    add_event(file, &firing, None)?;
    let name = format!("{} again", event.name);
    add_event(
        file,
        &Event {
            name,
            trigger: is(1.0),
            delay: None,
            priority: Some(priority.into()),
            changes: vec![set(0.0)],
            ..firing
        },
        None,
    )
}

fn add_event(file: &mut File, event: &Event, annotation: Option<Tag>) -> Result<(), Diagnostic> {
    let (symbols, span) = (&mut file.symbols, event.span);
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
    tag = tag.children(annotation).child(trigger.child(symbols.condition(&event.trigger, span)?));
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
    file.lists.events.push(tag.children(assignments.unless_empty()));
    Ok(())
}
