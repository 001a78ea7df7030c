//! Writes the priorities of immediate transitions as conditions, since Snoopy has none.

use hyloom_ir::{Comparison, Diagnostic, Expr, NaryOp, Trigger};
use hyloom_net::{Firing, Net, Transition};

use crate::expand::Budget;

/// The priority of an immediate transition, or of a timed one.
fn priority(transition: &Transition, immediate: bool) -> Option<&Expr> {
    match &transition.firing {
        Firing::Discrete { trigger: Trigger::Stochastic(_), .. } | Firing::Continuous(_) => None,
        Firing::Discrete { trigger, priority, .. } => {
            ((*trigger == Trigger::Immediate) == immediate).then_some(priority)
        }
    }
}

fn differ(net: &Net, immediate: bool) -> bool {
    let mut priorities =
        net.transitions.iter().filter_map(|transition| priority(transition, immediate));
    priorities.next().is_some_and(|first| priorities.any(|other| other != first))
}

/// The net must have no capacities. Returns an error for each priority that cannot be said.
pub fn remove(net: &mut Net, notes: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
    // To hold a timed transition back would reset its timer.
    let timed = net.transitions.iter().filter(|transition| {
        priority(transition, false).is_some_and(|priority| !priority.is_zero())
    });
    let refuse = |transition: &Transition| {
        let message = format!(
            "`{}` is timed and has a priority, which Snoopy's nets cannot say",
            transition.name
        );
        Diagnostic::error(transition.span, message)
            .with_hint("let it mark a place, and let immediate transitions decide")
    };
    let mut errors: Vec<Diagnostic> =
        if differ(net, false) { timed.map(refuse).collect() } else { Vec::new() };
    if differ(net, true) {
        errors.extend(add_priority_guards(net).err());
        let message = "priorities are written as conditions: a transition waits while a higher one is enabled";
        notes.push(Diagnostic::note(Default::default(), message));
    }
    errors
}

fn enabled(transition: &Transition) -> Expr {
    let supplied = transition.inputs.iter().map(|arc| {
        Expr::from(arc.variable).compare(Comparison::GreaterOrEqual, arc.weight.clone())
    });
    let weighted = match &transition.firing {
        Firing::Discrete { weight, .. } => weight.clone().compare(Comparison::Greater, Expr::ZERO),
        Firing::Continuous(_) => Expr::TRUE,
    };
    supplied.fold(transition.condition.clone(), Expr::and).and(weighted)
}

fn add_priority_guards(net: &mut Net) -> Result<(), Diagnostic> {
    let immediate = net.transitions.entries().filter_map(|(id, transition)| {
        Some((id, priority(transition, true)?.clone(), enabled(transition)))
    });
    let (immediate, mut budget): (Vec<_>, _) = (immediate.collect(), Budget::default());
    for (id, own, _) in &immediate {
        let (transition, mut rivals) = (&mut net.transitions[*id], Vec::new());
        budget.spend(immediate.len() / 16, transition.span)?;
        for (_, other, is_enabled) in immediate.iter().filter(|(_, other, _)| *other != *own) {
            let is_higher = match other.as_number().zip(own.as_number()) {
                Some((other, own)) if other < own => continue,
                Some(_) => Expr::TRUE,
                None => other.clone().compare(Comparison::Greater, own.clone()),
            };
            rivals.push(budget.copy(&is_higher.and(is_enabled.clone()), transition.span)?);
        }
        if !rivals.is_empty() {
            transition.condition =
                transition.condition.clone().and(!Expr::nary(NaryOp::Or, rivals));
        }
    }
    Ok(())
}
