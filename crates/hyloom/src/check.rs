//! `check`: a summary of a model.

use hyloom_ir::{Kind, Speed, Transition, Trigger, Validated};

use crate::table::number;
use crate::{Column, ConvertOptions, Format, Model, Table};

/// Past this many transitions or named values, trying each conversion would take longer than reading the model.
const CONVERTED_TRANSITIONS: usize = 5_000;
const CONVERTED_VALUES: usize = 50_000;
const LISTED_NAMES: usize = 12;

impl Model {
    /// A summary in the columns `property,value`: what the model holds, and which formalisms it
    /// converts to. A model that has errors cannot be loaded at all.
    pub fn check(&self) -> Table {
        let model = self.automaton();
        let shared = || model.variables.iter().filter(|it| it.owner.is_none() && !it.hidden);
        let formats: Vec<_> = self.formats().iter().map(Format::to_string).collect();
        let templates = model.components.iter().filter(|it| it.template.is_some()).count();
        let counts = [
            ("constants", model.constants.len()),
            ("whole_variables", shared().filter(|it| it.whole).count()),
            ("real_variables", shared().filter(|it| !it.whole).count()),
            ("observables", model.definitions.iter().filter(|it| !it.hidden).count()),
            ("components", model.components.len() - templates),
            ("processes", templates),
        ];
        let counts = counts.into_iter().chain(transition_counts(model));
        let mut rows = vec![("model", self.name()), ("format", formats.join(" "))];
        rows.extend(counts.map(|(what, count)| (what, count.to_string())).filter(|it| it.1 != "0"));
        rows.push(("policies", listed(model.selection.policies.iter().map(|it| &*it.name))));
        rows.push(("measures", listed(model.measures.iter().map(|it| &*it.name))));
        rows.push((
            "until",
            model.horizon().map(|until| number(until).to_string()).unwrap_or_default(),
        ));
        rows.push(("converts_to", self.targets()));
        rows.retain(|(_, value)| !value.is_empty());
        let (properties, values): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let mut table =
            Table::new([Column::texts("property", properties), Column::texts("value", values)]);
        table.describe(self, &[]);
        table
    }

    fn targets(&self) -> String {
        let model = self.automaton();
        if model.constants.len() + model.variables.len() + model.definitions.len()
            > CONVERTED_VALUES
        {
            return format!("(not tried for over {CONVERTED_VALUES} named values)");
        }
        if model.transitions.len() > CONVERTED_TRANSITIONS {
            return format!("(not tried for over {CONVERTED_TRANSITIONS} transitions)");
        }
        let writes = |format: &Format| self.convert(*format, &ConvertOptions::default()).is_ok();
        listed(Format::NOTATIONS.into_iter().filter(writes).map(|it| it.row().name))
    }
}

fn transition_counts(model: &Validated) -> Vec<(&'static str, usize)> {
    let mut counts: Vec<(&str, usize)> = Vec::new();
    for kind in model.transitions.iter().map(kind) {
        match counts.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, count)) => *count += 1,
            None => counts.push((kind, 1)),
        }
    }
    counts.sort_unstable();
    counts
}

fn kind(transition: &Transition) -> &'static str {
    match &transition.kind {
        Kind::Flow(Speed::Rate(_)) => "rate_flows",
        Kind::Flow(Speed::Range(..)) => "speed_flows",
        Kind::Jump(jump) => match jump.trigger {
            Trigger::Immediate => "immediate_jumps",
            Trigger::Stochastic(_) => "stochastic_jumps",
            Trigger::Delay { .. } => "delayed_jumps",
            Trigger::Schedule { .. } => "scheduled_jumps",
        },
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.collect();
    match names.len().saturating_sub(LISTED_NAMES) {
        0 => names.join(" "),
        more => format!("{} and {more} more", names[..LISTED_NAMES].join(" ")),
    }
}
