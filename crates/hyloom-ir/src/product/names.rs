//! Qualifies the names that several factors of a product use for different things.

use rustc_hash::FxHashMap;

use crate::{Automaton, Diagnostic, FreshNames, Span};

/// A factor's name, and the length of each list once its items were added.
pub struct FactorEnd {
    name: String,
    lengths: [usize; LISTS],
}

const LISTS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
enum List {
    Constant,
    Table,
    Variable,
    Array,
    Queue,
    Definition,
    Component,
    Transition,
    Measure,
    Policy,
}

impl FactorEnd {
    pub fn new(name: String, model: &Automaton) -> Self {
        let lengths = [
            model.constants.len(),
            model.tables.len(),
            model.variables.len(),
            model.arrays.len(),
            model.queues.len(),
            model.definitions.len(),
            model.components.len(),
            model.transitions.len(),
            model.measures.len(),
            model.selection.policies.len(),
        ];
        Self { name, lengths }
    }
}

struct Named<'a> {
    name: &'a mut String,
    span: Span,
    list: List,
    factor: &'a str,
    /// Whether users see it, and so are told of its new name.
    visible: bool,
}

pub fn qualify(model: &mut Automaton, ends: &[FactorEnd], diagnostics: &mut Vec<Diagnostic>) {
    // The items of a list that `$seen` keeps; it says whether each is visible.
    macro_rules! named {
        ($items:expr, $list:ident, |$item:pat_param| $seen:expr) => {
            $items.iter_mut().enumerate().filter_map(|(at, item)| {
                let $item = &*item;
                let (visible, list) = ($seen?, List::$list);
                let factor = &ends.iter().find(|end| at < end.lengths[list as usize])?.name;
                Some(Named { name: &mut item.name, span: item.span, list, factor, visible })
            })
        };
    }
    let is_shared = model.variables.map(|variable| variable.owner.is_none());
    let values = named!(model.constants, Constant, |_| Some(true))
        .chain(named!(model.tables, Table, |_| Some(true)))
        .chain(named!(model.variables, Variable, |variable| variable
            .owner
            .is_none()
            .then_some(!variable.hidden)))
        .chain(named!(model.arrays, Array, |array| is_shared[array.elements[0]].then_some(false)))
        .chain(named!(model.queues, Queue, |queue| queue.owner.is_none().then_some(true)))
        .chain(named!(model.definitions, Definition, |definition| Some(!definition.hidden)));
    separate(values.collect(), diagnostics);
    separate(named!(model.components, Component, |_| Some(false)).collect(), diagnostics);
    separate(named!(model.transitions, Transition, |_| Some(true)).collect(), diagnostics);
    separate(named!(model.measures, Measure, |_| Some(true)).collect(), diagnostics);
    separate(named!(model.selection.policies, Policy, |_| Some(true)).collect(), diagnostics);
}

/// Makes the names in one space distinct. A shared variable always keeps its name.
fn separate(mut items: Vec<Named>, diagnostics: &mut Vec<Diagnostic>) {
    // Two copies of one large net clash in every name.
    const MOST_WARNINGS: usize = 10;
    let mut fresh: FreshNames = items.iter().map(|item| item.name.as_str()).collect();
    let mut groups: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
    items.iter().enumerate().for_each(|(at, item)| groups.entry(item.name).or_default().push(at));
    let mut clashes: Vec<Vec<usize>> =
        groups.into_values().filter(|group| group.len() > 1).collect();
    clashes.sort();
    let mut warnings = Vec::new();
    for group in clashes {
        let find = |list| group.iter().find(|&&at| items[at].list == list && items[at].visible);
        let variable = find(List::Variable).copied();
        if let Some((variable, &definition)) = variable.zip(find(List::Definition)) {
            diagnostics.push(defined_and_stored(&items[definition], &items[variable]));
            continue;
        }
        let (old, mut new, mut span) = (items[group[0]].name.clone(), Vec::new(), None);
        for &at in group.iter().filter(|&&at| Some(at) != variable) {
            let item = &mut items[at];
            *item.name = fresh.take(&format!("{}.{old}", item.factor));
            new.push(format!("`{}`", item.name));
            span = item.visible.then_some(item.span).or(span);
        }
        let message = format!("`{old}` differs between the files: it is now {}", new.join(" and "));
        warnings.extend(span.map(|span| Diagnostic::warning(span, message)));
    }
    if let Some(next) = warnings.get(MOST_WARNINGS).map(|warning| warning.span) {
        let more = warnings.drain(MOST_WARNINGS..).count();
        warnings.push(Diagnostic::warning(next, format!("{more} more names are qualified alike")));
    }
    diagnostics.extend(warnings);
}

fn defined_and_stored(definition: &Named, variable: &Named) -> Diagnostic {
    let message = format!("`{}` is computed here, but a variable elsewhere", definition.name);
    Diagnostic::error(definition.span, message)
        .with_related(variable.span, "the variable")
        .with_hint("files share variables alone: rename one, or make both a variable")
}
