//! The spelling of a model's names in the notations.

use hyloom_ir::{
    ArrayId, Automaton, ComponentId, ConstantId, DefinitionId, Diagnostic, FreshNames, Id, Items,
    MeasureId, ModeId, QueueId, Span, TableId, TransitionId, VariableId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Printer;
use super::identifiers::renaming;
use crate::lexer::{continues_word, starts_word};
use crate::limits::NAME_BYTES;
use crate::term::RESERVED;

/// Each item's name, ready to be written. A writer may put in others.
pub struct Names {
    pub constants: Items<ConstantId, String>,
    pub tables: Items<TableId, String>,
    pub variables: Items<VariableId, String>,
    pub arrays: Items<ArrayId, String>,
    pub queues: Items<QueueId, String>,
    pub definitions: Items<DefinitionId, String>,
    pub components: Items<ComponentId, String>,
    pub modes: Items<ModeId, String>,
    pub transitions: Items<TransitionId, String>,
    pub measures: Items<MeasureId, String>,
    pub(super) policies: Vec<String>,
    /// The model's names, and those that renaming has given.
    taken: FreshNames,
}

/// A name as it is if it reads as a path such as `stage[2].up`, and else in backticks.
pub fn spell(name: &str, keywords: &[&str]) -> String {
    let head = &name[..name.find(['.', '[']).unwrap_or(name.len())];
    let is_keyword = RESERVED.contains(&head) || head == "until" || keywords.contains(&head);
    if is_word(head) && !is_keyword && are_steps(&name[head.len()..]) {
        name.into()
    } else {
        quoted(name)
    }
}

fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

fn is_word(text: &str) -> bool {
    text.starts_with(starts_word) && text.chars().all(continues_word)
}

fn are_steps(mut rest: &str) -> bool {
    let is_index = |text: &str| text.parse::<i32>().is_ok_and(|index| index.to_string() == text);
    while !rest.is_empty() {
        let end = rest
            .bytes()
            .skip(1)
            .position(|byte| byte == b'.' || byte == b'[')
            .map_or(rest.len(), |at| at + 1);
        let sound = match rest[..end].strip_prefix('.') {
            Some(field) => {
                (is_word(field) && !RESERVED.contains(&field))
                    || (is_index(field) && !field.starts_with('-'))
            }
            None => rest[1..end].strip_suffix(']').is_some_and(is_index),
        };
        if !sound {
            return false;
        }
        rest = &rest[end..];
    }
    true
}

/// Spells names, and renames the few that not even backticks can say.
struct Speller<'a> {
    keywords: &'a [&'a str],
    taken: &'a mut FreshNames,
    notes: &'a mut Vec<Diagnostic>,
}

impl Speller<'_> {
    fn spell(&mut self, name: &str, span: Span, clashes: bool) -> String {
        spell(&self.rename(name, span, clashes), self.keywords)
    }

    fn rename(&mut self, name: &str, span: Span, clashes: bool) -> String {
        let breaks = |c: char| c.is_control();
        if !clashes && !name.is_empty() && name.len() <= NAME_BYTES && !name.contains(breaks) {
            return name.into();
        }
        let short = name[..name.floor_char_boundary(NAME_BYTES / 2)].replace(breaks, " ");
        let given = self.taken.take(if short.is_empty() { "unnamed" } else { &short });
        self.notes.push(renaming(name, &given, "the written file", span));
        given
    }
}

impl Printer<'_> {
    /// Spells the names of items that the model does not have, such as a program's agents.
    pub fn spell_added<'n>(
        &mut self,
        names: impl Iterator<Item = &'n str> + Clone,
        keywords: &[&str],
    ) -> Vec<String> {
        let taken = &mut self.names.taken;
        names.clone().for_each(|name| _ = taken.take(name));
        let mut speller = Speller { keywords, taken, notes: &mut self.notes };
        names.map(|name| speller.spell(name, Span::default(), false)).collect()
    }
}

impl Names {
    pub(crate) fn new(model: &Automaton, keywords: &[&str], notes: &mut Vec<Diagnostic>) -> Self {
        let mut taken = all_names(model).collect();
        let mut speller = Speller { keywords, taken: &mut taken, notes };
        let has_locals = model.components.iter().any(|component| component.template.is_some());
        let shared: FxHashSet<&str> = model.shared_names().filter(|_| has_locals).collect();
        let hides =
            |name: &str, owner: Option<ComponentId>| owner.is_some() && shared.contains(name);
        let is_function = |name: &str| crate::lower::functions().any(|function| function == name);
        let mut modes = FxHashSet::default();
        // An element that is named after its array follows it when that is renamed.
        let mut elements = FxHashMap::default();
        let arrays = model.arrays.map(|array| {
            let element = |name: &str, at: usize| format!("{name}[{at}]");
            let clashes = hides(&array.name, array_owner(model, array))
                || element(&array.name, array.elements.len()).len() > NAME_BYTES;
            let given = speller.rename(&array.name, array.span, clashes);
            for (at, &id) in array.elements.iter().enumerate().filter(|_| given != array.name) {
                if model.variables[id].name == element(&array.name, at) {
                    elements.insert(id, spell(&given, keywords) + &element("", at));
                }
            }
            spell(&given, keywords)
        });
        let variables = model.variables.entries().map(|(id, variable)| {
            let own = || {
                speller.spell(&variable.name, variable.span, hides(&variable.name, variable.owner))
            };
            elements.remove(&id).unwrap_or_else(own)
        });
        let variables = variables.collect();
        let policies = model.selection.policies.iter();
        let mut names = Self {
            policies: policies
                .map(|policy| speller.rename(&policy.name, policy.span, false))
                .collect(),
            constants: model
                .constants
                .map(|constant| speller.spell(&constant.name, constant.span, false)),
            tables: model
                .tables
                .map(|table| speller.spell(&table.name, table.span, is_function(&table.name))),
            variables,
            arrays,
            queues: model.queues.map(|queue| {
                speller.spell(&queue.name, queue.span, hides(&queue.name, queue.owner))
            }),
            definitions: model
                .definitions
                .map(|definition| speller.spell(&definition.name, definition.span, false)),
            components: model
                .components
                .map(|component| speller.spell(&component.name, component.span, false)),
            modes: model.modes.map(|mode| {
                let full = format!("{}.{}", model.components[mode.component].name, mode.name);
                speller.spell(&mode.name, mode.span, !modes.insert(full))
            }),
            transitions: model
                .transitions
                .map(|transition| speller.spell(&transition.name, transition.span, false)),
            measures: model
                .measures
                .map(|measure| speller.spell(&measure.name, measure.span, false)),
            taken,
        };
        names.quote_false_elements(model);
        names
    }

    /// `a[1]` reads as an element if there is an array or a queue `a`, so any other item of that
    /// name needs backticks.
    fn quote_false_elements(&mut self, model: &Automaton) {
        let mut lists: FxHashMap<&str, Vec<&[VariableId]>> = FxHashMap::default();
        model
            .arrays
            .iter()
            .for_each(|array| lists.entry(&array.name).or_default().push(&array.elements));
        model.queues.iter().for_each(|queue| lists.entry(&queue.name).or_default().push(&[]));
        let check = |name: &mut String, id: Option<VariableId>| {
            let Some((stem, index)) = name.strip_suffix(']').and_then(|stem| stem.rsplit_once('['))
            else {
                return;
            };
            let at = index.parse::<usize>().unwrap_or(usize::MAX);
            let is_element = |list: &&[VariableId]| id.is_some() && list.get(at).copied() == id;
            if lists.get(stem).is_some_and(|lists| !lists.iter().all(is_element)) {
                *name = quoted(name);
            }
        };
        for (at, name) in self.variables.iter_mut().enumerate() {
            check(name, Some(VariableId::from_index(at)));
        }
        self.constants
            .iter_mut()
            .chain(self.definitions.iter_mut())
            .for_each(|name| check(name, None));
    }
}

pub(crate) fn array_owner(model: &Automaton, array: &hyloom_ir::Array) -> Option<ComponentId> {
    model.variables[*array.elements.first()?].owner
}

pub(super) fn all_names(model: &Automaton) -> impl Iterator<Item = &str> {
    (model.variables.iter().map(|variable| &variable.name))
        .chain(model.queues.iter().map(|queue| &queue.name))
        .chain(model.arrays.iter().map(|array| &array.name))
        .chain(model.components.iter().map(|component| &component.name))
        .chain(model.modes.iter().map(|mode| &mode.name))
        .chain(model.transitions.iter().map(|transition| &transition.name))
        .chain(model.measures.iter().map(|measure| &measure.name))
        .map(String::as_str)
        .chain(model.shared_names())
}
