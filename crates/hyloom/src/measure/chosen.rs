//! The measures that a caller picks or defines.

use std::collections::HashSet;

use hyloom_ir::keyword::{Keyword, MEASURE};
use hyloom_ir::{Automaton, Diagnostic, Expr, Measure, MeasureId, Renumbering, Sources, Span};
use hyloom_syntax::Vocabulary;
use serde::{Deserialize, Serialize};

use crate::error::Problem;
use crate::partition::unpartitioned;
use crate::{ErrorKind, Model, Result, Settings, observe};

/// Measures that a caller has named. They become the model's first, in this order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chosen {
    /// As in [`crate::MeasureOptions::measure`].
    pub texts: Vec<String>,
    /// Whether all the model's other measures stay, or only those that these read.
    pub keeps_others: bool,
}

impl Chosen {
    /// The model with these measures. An error names `option` as the source of the texts.
    pub fn added_to(self, model: &Model, option: Keyword) -> Result<Model> {
        // A trial on a copy, whose errors point into the texts.
        let mut automaton = unpartitioned(model)?.automaton().automaton().clone();
        let mut sources = model.sources().clone();
        let tried =
            choose(&mut automaton, &self, option, &mut sources).and_then(|()| automaton.validate());
        tried.map_err(|diagnostics| {
            Problem { kind: ErrorKind::Usage, diagnostics }.located(&sources)
        })?;
        model.with_settings(&Settings { measures: vec![self], ..Settings::default() })
    }

    /// The pass. A model keeps no source for the texts, so nothing may point into them.
    pub fn apply(&self, automaton: &mut Automaton) -> Result<(), Vec<Diagnostic>> {
        let unplaced = |error| Diagnostic { span: Span::default(), related: Vec::new(), ..error };
        choose(automaton, self, MEASURE, &mut Sources::default())
            .map_err(|errors| errors.into_iter().map(unplaced).collect::<Vec<_>>())?;
        let given = automaton.measures.iter_mut().take(self.texts.len());
        given.for_each(|measure| measure.span = Span::default());
        Ok(())
    }
}

fn choose(
    automaton: &mut Automaton,
    Chosen { texts, keeps_others }: &Chosen,
    option: Keyword,
    sources: &mut Sources,
) -> Result<(), Vec<Diagnostic>> {
    let mut chosen = Vec::new();
    for text in texts {
        let id = pick_or_define(automaton, text, option, sources)?;
        if chosen.contains(&id) {
            let message = format!("{option} names `{}` twice", automaton.measures[id].name);
            return Err(vec![Diagnostic::error(Span::default(), message)]);
        }
        chosen.push(id);
    }
    if *keeps_others {
        let others: Vec<_> = automaton.measures.ids().filter(|id| !chosen.contains(id)).collect();
        chosen.extend(others);
    }
    let (kept, mut renumbering) =
        (with_inputs(automaton, chosen), Renumbering::identity(automaton));
    renumbering.measures = Renumbering::keep(&mut automaton.measures, &kept);
    renumbering.apply(automaton);
    Ok(())
}

/// Reads `NAME`, `NAME = EXPRESSION`, or an expression that is its own name. A definition replaces
/// a measure of the same name.
fn pick_or_define(
    automaton: &mut Automaton,
    text: &str,
    option: Keyword,
    sources: &mut Sources,
) -> Result<MeasureId, Vec<Diagnostic>> {
    let definition = split_definition(text);
    let (name, expression) = definition.unwrap_or((text, text));
    let name = observe::heading(name);
    let known = automaton.measures.find(|measure| measure.name == name);
    if let (Some(id), None) = (known, definition) {
        return Ok(id);
    }
    let source = sources.add(option.to_string(), expression);
    let value = Vocabulary::new(automaton).measure(sources, source)?;
    let measure =
        Measure { name: name.into(), value, span: Span::new(source, 0..expression.len()) };
    let Some(id) = known else { return Ok(automaton.measures.push(measure)) };
    automaton.measures[id] = measure;
    Ok(id)
}

/// Cuts a text at its first `=` outside backticks, unless that is part of a comparison.
fn split_definition(text: &str) -> Option<(&str, &str)> {
    let mut quoted = false;
    let (name, expression) = text.split_once(|letter| {
        quoted ^= letter == '`';
        letter == '=' && !quoted
    })?;
    let compares = name.ends_with(['<', '>', '!']) || expression.starts_with('=');
    (!compares && !name.trim().is_empty()).then_some((name, expression.trim()))
}

/// The measures, followed by all that they read.
fn with_inputs(automaton: &Automaton, mut measures: Vec<MeasureId>) -> Vec<MeasureId> {
    let (mut seen, mut next): (HashSet<_>, _) = (measures.iter().copied().collect(), 0);
    while let Some(&id) = measures.get(next) {
        automaton.measures[id].value.walk(&mut |node| {
            if let Expr::Measure(input) = *node
                && seen.insert(input)
            {
                measures.push(input);
            }
        });
        next += 1;
    }
    measures
}
