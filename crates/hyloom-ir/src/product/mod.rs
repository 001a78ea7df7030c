//! The product of automata (Bortolussi and Policriti, Definition 3), as a network of components.
//!
//! Variables are shared by name, so their flows add up. Constants, tables and definitions that are
//! equal merge, and whatever else has one name in several factors is qualified as `factor.name`.

mod names;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::rounding::near;
use crate::{
    Automaton, ConstantId, DefinitionId, Derived, Diagnostic, Expr, FreshNames, Id, Items, NaryOp,
    Renumbering, Validated, Variable, VariableId,
};

/// One of the models in a product.
#[derive(Clone, Debug)]
pub struct Factor {
    /// What qualifies its names where they clash: the stem of its file.
    pub name: String,
    pub automaton: Automaton,
    /// Whether its reader inferred which variables are whole from their use, as in sCCP. Such a
    /// variable is real if another factor says so.
    pub infers_types: bool,
}

/// The product, not yet validated, and the warnings about what was renamed.
pub fn product(mut factors: Vec<Factor>) -> Result<(Automaton, Vec<Diagnostic>), Vec<Diagnostic>> {
    if factors.len() == 1 {
        return Ok((factors.remove(0).automaton, Vec::new()));
    }
    let visible = factors
        .iter()
        .flat_map(|factor| &factor.automaton.variables)
        .filter(|variable| !variable.hidden);
    let shared_names = visible
        .filter(|variable| variable.owner.is_none())
        .map(|variable| variable.name.clone())
        .collect();
    let mut product = Product { shared_names, ..Product::default() };
    let mut factor_names = FreshNames::default();
    let mut ends = Vec::new();
    for factor in factors {
        match factor.automaton.validate() {
            Ok(model) => product.multiply(model, factor.infers_types),
            Err(errors) => product.diagnostics.extend(errors),
        }
        ends.push(names::FactorEnd::new(factor_names.take(&factor.name), &product.model));
    }
    let Product { mut model, mut diagnostics, .. } = product;
    names::qualify(&mut model, &ends, &mut diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.retain(Diagnostic::is_error);
        return Err(diagnostics);
    }
    Ok((model, diagnostics))
}

#[derive(Default)]
struct Product {
    model: Automaton,
    /// A variable that is hidden in every factor is a front end's own, and is not shared.
    shared_names: FxHashSet<String>,
    constant_values: Items<ConstantId, f64>,
    starts: Items<VariableId, f64>,
    declared_whole: FxHashSet<VariableId>,
    horizon: Option<f64>,
    diagnostics: Vec<Diagnostic>,
}

/// The new ids of a factor's items. An item that merges with an existing one (its twin) gets that
/// id, and the others are numbered on from the end.
fn number<I: Id>(twins: impl IntoIterator<Item = Option<I>>, taken: usize) -> Items<I, I> {
    let mut next = (taken..).map(I::from_index);
    twins.into_iter().filter_map(|twin| twin.or_else(|| next.next())).collect()
}

fn after<I: Id, T>(ours: &Items<I, T>, theirs: &Items<I, T>) -> Items<I, I> {
    number(theirs.iter().map(|_| None), ours.len())
}

fn by_name<I: Id, T>(items: &Items<I, T>, name: fn(&T) -> &str) -> impl Fn(&str) -> Vec<I> {
    let mut index: FxHashMap<&str, Vec<I>> = FxHashMap::default();
    items.entries().for_each(|(id, item)| index.entry(name(item)).or_default().push(id));
    move |name| index.get(name).cloned().unwrap_or_default()
}

/// Moves the items that have no twin to the end of `ours`.
fn append<I: Id, T>(ours: &mut Items<I, T>, theirs: Items<I, T>, ids: &Items<I, I>) {
    for (item, id) in theirs.into_iter().zip(ids) {
        if id.index() == ours.len() {
            ours.push(item);
        }
    }
}

impl Product {
    fn multiply(&mut self, factor: Validated, infers_types: bool) {
        let ids = self.renumbering(&factor);
        let values = factor.constants.ids().map(|id| factor.constant(id)).collect();
        append(&mut self.constant_values, values, &ids.constants);
        let starts: Vec<f64> = factor.variables.ids().map(|id| factor.initial(id)).collect();
        let horizon = factor.horizon();
        let mut factor = factor.into_automaton();
        ids.apply(&mut factor);
        self.take_horizon(&mut factor, horizon);
        for ((variable, start), &id) in factor.variables.into_iter().zip(starts).zip(&ids.variables)
        {
            if variable.whole && !infers_types {
                self.declared_whole.insert(id);
            }
            if self.model.variables.contains_id(id) {
                self.share(id, variable, start);
            } else {
                self.model.variables.push(variable);
                self.starts.push(start);
            }
        }
        let model = &mut self.model;
        append(&mut model.constants, factor.constants, &ids.constants);
        append(&mut model.tables, factor.tables, &ids.tables);
        append(&mut model.arrays, factor.arrays, &ids.arrays);
        append(&mut model.queues, factor.queues, &ids.queues);
        append(&mut model.definitions, factor.definitions, &ids.definitions);
        append(&mut model.components, factor.components, &ids.components);
        append(&mut model.modes, factor.modes, &ids.modes);
        append(&mut model.transitions, factor.transitions, &ids.transitions);
        append(&mut model.measures, factor.measures, &ids.measures);
        model.setup.extend(factor.setup);
        model.selection.constraints.extend(factor.selection.constraints);
        model.selection.policies.extend(factor.selection.policies);
        model.selection.chosen = model.selection.chosen.take().or(factor.selection.chosen);
        model.selection.relax |= factor.selection.relax;
    }

    fn renumbering(&self, factor: &Validated) -> Renumbering {
        let ours = &self.model;
        let constants = by_name(&ours.constants, |constant| &constant.name);
        let constants = factor.constants.entries().map(|(id, constant)| {
            let equal = |&twin: &ConstantId| self.constant_values[twin] == factor.constant(id);
            constants(&constant.name).into_iter().find(equal)
        });
        let tables = factor.tables.iter().map(|table| {
            let same = (&table.name, &table.points, table.step);
            ours.tables.find(|twin| (&twin.name, &twin.points, twin.step) == same)
        });
        let variables = by_name(&ours.variables, |variable| &variable.name);
        let variables = factor.variables.iter().map(|variable| {
            let is_shared = variable.owner.is_none() && self.shared_names.contains(&variable.name);
            let mut twins = variables(&variable.name).into_iter();
            twins.find(|&twin| is_shared && ours.variables[twin].owner.is_none())
        });
        let mut ids = Renumbering {
            constants: number(constants, ours.constants.len()),
            tables: number(tables, ours.tables.len()),
            variables: number(variables, ours.variables.len()),
            queues: after(&ours.queues, &factor.queues),
            components: after(&ours.components, &factor.components),
            modes: after(&ours.modes, &factor.modes),
            transitions: after(&ours.transitions, &factor.transitions),
            measures: after(&ours.measures, &factor.measures),
            ..Renumbering::default()
        };
        let arrays = factor.arrays.iter().map(|array| {
            let elements: Vec<_> = array.elements.iter().map(|&id| ids.variables[id]).collect();
            ours.arrays.find(|twin| twin.name == array.name && twin.elements == elements)
        });
        ids.arrays = number(arrays, ours.arrays.len());
        self.number_definitions(factor, &mut ids);
        ids
    }

    /// Two definitions are equal only if those that they read are, so these are compared first.
    fn number_definitions(&self, factor: &Validated, ids: &mut Renumbering) {
        let ours = &self.model.definitions;
        let named = by_name(ours, |definition| &definition.name);
        let mut twins: Items<DefinitionId, Option<DefinitionId>> = factor.definitions.map(|_| None);
        ids.definitions = after(ours, &factor.definitions);
        for &derived in factor.derived() {
            let Derived::Definition(id) = derived else { continue };
            let mut own = factor.definitions[id].clone();
            own.presence
                .iter_mut()
                .chain([&mut own.value])
                .for_each(|expr| ids.apply_to_expr(expr));
            twins[id] = named(&own.name)
                .into_iter()
                .find(|&twin| ours[twin].value == own.value && ours[twin].presence == own.presence);
            ids.definitions[id] = twins[id].unwrap_or(ids.definitions[id]);
        }
        ids.definitions = number(twins, ours.len());
    }

    /// The product runs as long as its longest factor.
    fn take_horizon(&mut self, factor: &mut Automaton, horizon: Option<f64>) {
        if let Some((ours, theirs)) = self.horizon.zip(horizon).filter(|(a, b)| a != b) {
            let message = format!("the files run until {ours} and {theirs}: the later one holds");
            let note = Diagnostic::note(factor.until_span, message);
            self.diagnostics.push(note.with_related(self.model.until_span, "the other horizon"));
        }
        if horizon > self.horizon {
            self.horizon = horizon;
            (self.model.until, self.model.until_span) = (factor.until.take(), factor.until_span);
        }
    }

    /// Narrows a variable by its declaration in another factor.
    fn share(&mut self, id: VariableId, other: Variable, start: f64) {
        let (ours, our_start) = (&mut self.model.variables[id], self.starts[id]);
        let name = &other.name;
        if !near(our_start, start) {
            let message = format!("`{name}` starts at {start} here, but at {our_start} elsewhere");
            let error = Diagnostic::error(other.span, message)
                .with_related(ours.span, format!("here it starts at {our_start}"))
                .with_hint("files share a variable by its name: give it one start, or rename one");
            self.diagnostics.push(error);
        }
        if ours.latch.is_some() && other.latch.is_some() && ours.latch != other.latch {
            let error = Diagnostic::error(other.span, format!("`{name}` is latched in two ways"));
            let error = error.with_related(ours.span, "also latched here");
            self.diagnostics.push(error.with_hint("rename one of them"));
        }
        ours.whole = self.declared_whole.contains(&id) || (ours.whole && other.whole);
        ours.hidden &= other.hidden;
        ours.latch = ours.latch.take().or(other.latch);
        ours.lower = narrower(NaryOp::Max, ours.lower.take(), other.lower);
        ours.upper = narrower(NaryOp::Min, ours.upper.take(), other.upper);
    }
}

fn narrower(pick: NaryOp, a: Option<Expr>, b: Option<Expr>) -> Option<Expr> {
    match (a, b) {
        (Some(Expr::Number(a)), Some(Expr::Number(b))) => Some(pick.apply(a, b).into()),
        (Some(a), Some(b)) if a != b => Some(Expr::nary(pick, [a, b])),
        (a, b) => a.or(b),
    }
}
