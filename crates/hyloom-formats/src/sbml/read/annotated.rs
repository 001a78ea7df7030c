//! Functions whose meaning is in an annotation, and whose body only stands in for it.
//!
//! Before Level 3 Version 2, libSBML and COPASI write `rateOf` and random draws in this way. The
//! parameters are those of SBML's package `distrib`.

use hyloom_ir::{Action, ActionKind, Automaton, Distribution, Expr, Items, Target, VariableId};
use rustc_hash::FxHashSet;

use crate::expand::variables_read;
use crate::xml::Element;

/// What an annotation says that a function is.
pub enum Meaning<'a> {
    RateOf,
    Draw(Distribution),
    /// With the address that defines it.
    Unsupported(&'a str),
}

/// The meaning of a call with this many arguments, if the function's annotation gives it one.
pub fn meaning(function: Element<'_>, arguments: usize) -> Option<Meaning<'_>> {
    let mut annotations = function.child("annotation")?.children();
    let annotation = annotations.find(|annotation| {
        let namespace = annotation.namespace();
        namespace.ends_with("sbml.org/annotations/symbols")
            || namespace.ends_with("sbml.org/annotations/distribution")
    })?;
    // Such as `…/wiki/Log-normal_distribution`, or UncertML's `…/distributions/log-normal`.
    let address = annotation.attribute("definition").unwrap_or_default();
    let page = address.trim().rsplit('/').next()?.to_ascii_lowercase().replace('-', "");
    let name = page.trim_end_matches("_(continuous)").trim_end_matches("_distribution");
    let distribution = Distribution::from_name(name).filter(|distribution| {
        !matches!(distribution, Distribution::Weibull | Distribution::Geometric)
            && distribution.parameters().len() == arguments
    });
    Some(match distribution {
        Some(distribution) => Meaning::Draw(distribution),
        None if name == "derivative" && arguments == 1 => Meaning::RateOf,
        None => Meaning::Unsupported(address),
    })
}

/// Moves each initial value that depends on a draw into the setup, which each run does afresh.
/// The variables that pass `is_set` keep the value that the user gave them.
pub fn draw_at_start(automaton: &mut Automaton, is_set: impl Fn(&str) -> bool) {
    if !automaton.variables.iter().any(|variable| variable.initial.is_random()) {
        return;
    }
    let mut order = Vec::new();
    let mut is_drawn: Items<VariableId, bool> = automaton.variables.map(|_| false);
    // Each round finds the values that read only draws and those of earlier rounds.
    let reads = automaton.variables.map(|variable| variables_read(automaton, &variable.initial));
    let mut open: FxHashSet<VariableId> = automaton.variables.ids().collect();
    while let ready @ [_, ..] = &Vec::from_iter(
        automaton
            .variables
            .ids()
            .filter(|id| open.contains(id) && reads[*id].iter().all(|read| !open.contains(read))),
    )[..]
    {
        for &id in ready {
            let variable = &automaton.variables[id];
            open.remove(&id);
            is_drawn[id] = !is_set(&variable.name)
                && (variable.initial.is_random() || reads[id].iter().any(|&read| is_drawn[read]));
            order.extend((is_drawn[id] || variable.initial.is_random()).then_some(id));
        }
    }
    for id in order {
        let variable = &mut automaton.variables[id];
        let value = std::mem::replace(&mut variable.initial, Expr::ZERO);
        let assignment = ActionKind::Assign(vec![(Target::Variable(id), value)]);
        automaton.setup.extend(is_drawn[id].then(|| Action::new(assignment, variable.span)));
    }
}
