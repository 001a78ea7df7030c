//! `check`: a summary of a model.

use std::collections::BTreeMap;

use hyloom_ir::Validated;

use crate::table::{Properties, number};
use crate::{ConvertOptions, Format, Model, Table, TransitionKind};

/// Past this many transitions or named values, trying each conversion would take longer than
/// reading the model.
const CONVERTED_TRANSITIONS: usize = 5_000;
const CONVERTED_VALUES: usize = 50_000;
const LISTED_NAMES: usize = 12;

pub(crate) fn summary(model: &Model) -> Table {
    let automaton = model.automaton();
    let formats: Vec<_> = model.formats().iter().map(Format::to_string).collect();
    let mut rows = vec![("model", model.name()), ("format", formats.join(" "))];
    let counts = counts(model).into_iter().chain(transition_counts(automaton));
    let counts = counts.filter(|&(_, count)| count > 0);
    rows.extend(counts.map(|(what, count)| (what, count.to_string())));
    rows.extend([
        ("policies", listed(automaton.selection.policies.iter().map(|policy| &*policy.name))),
        ("measures", listed(automaton.measures.iter().map(|measure| &*measure.name))),
        ("until", automaton.horizon().map(|until| number(until).to_string()).unwrap_or_default()),
        ("converts_to", targets(model)),
    ]);
    let mut properties = Properties::default();
    for (property, value) in rows.into_iter().filter(|(_, value)| !value.is_empty()) {
        properties.add(property, value);
    }
    properties.into_table(model)
}

fn counts(model: &Model) -> [(&'static str, usize); 6] {
    let (automaton, variables) = (model.automaton(), model.variables());
    let whole = variables.iter().filter(|variable| variable.whole).count();
    let observables = automaton.definitions.iter().filter(|definition| !definition.hidden);
    let components = &automaton.components;
    let processes = components.iter().filter(|component| component.template.is_some()).count();
    [
        ("constants", automaton.constants.len()),
        ("whole_variables", whole),
        ("real_variables", variables.len() - whole),
        ("observables", observables.count()),
        ("components", components.len() - processes),
        ("processes", processes),
    ]
}

fn transition_counts(model: &Validated) -> BTreeMap<&'static str, usize> {
    let mut counts = BTreeMap::new();
    for transition in &model.transitions {
        let property = match TransitionKind::of(transition) {
            TransitionKind::Continuous => "rate_flows",
            TransitionKind::FirstOrder => "speed_flows",
            TransitionKind::Immediate => "immediate_jumps",
            TransitionKind::Stochastic => "stochastic_jumps",
            TransitionKind::Delayed => "delayed_jumps",
            TransitionKind::Scheduled => "scheduled_jumps",
        };
        *counts.entry(property).or_default() += 1;
    }
    counts
}

/// The notations that the model converts to.
fn targets(model: &Model) -> String {
    let automaton = model.automaton();
    let values =
        automaton.constants.len() + automaton.variables.len() + automaton.definitions.len();
    if values > CONVERTED_VALUES {
        return format!("(not tried for over {CONVERTED_VALUES} named values)");
    }
    if automaton.transitions.len() > CONVERTED_TRANSITIONS {
        return format!("(not tried for over {CONVERTED_TRANSITIONS} transitions)");
    }
    let converts = |format: &Format| model.convert(*format, &ConvertOptions::default()).is_ok();
    listed(Format::NOTATIONS.into_iter().filter(converts).map(|format| format.row().name))
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.collect();
    match names.len().saturating_sub(LISTED_NAMES) {
        0 => names.join(" "),
        more => format!("{} and {more} more", names[..LISTED_NAMES].join(" ")),
    }
}
