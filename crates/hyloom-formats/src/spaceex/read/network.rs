//! The system with its bindings followed: instances of base components over shared quantities.
//!
//! In its formulas `Expr::Variable(id)` is a quantity.

use hyloom_ir::{Comparison, Diagnostic, Expr, Items, Span, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Result;
use super::bounds::Bounds;
use super::config::Config;
use super::formula::{Formulas, Names};
use crate::words::{listed, unknown};
use crate::xml::Element;

/// Components bound in one system, networks included.
pub const INSTANCES: usize = 100_000;

pub type QuantityId = VariableId;

#[derive(Default)]
pub struct Network {
    pub quantities: Items<QuantityId, Quantity>,
    pub instances: Vec<Instance>,
    pub labels: Vec<String>,
    /// Whether a derivative or an assigned value was only bounded.
    pub has_ranges: bool,
    pub name: String,
    pub span: Span,
}

pub struct Quantity {
    /// With the names of the instances that it is local to.
    pub path: String,
    pub is_const: bool,
    pub span: Span,
}

pub struct Instance {
    pub path: String,
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
    /// The labels that cannot fire without it.
    pub alphabet: Vec<usize>,
    pub span: Span,
}

pub struct Location {
    pub name: String,
    pub invariant: Vec<Expr>,
    pub flows: Vec<(QuantityId, Expr)>,
    /// Whether its flow is `false`.
    pub is_urgent: bool,
    pub span: Span,
}

pub struct Edge {
    pub source: usize,
    pub target: usize,
    pub label: Option<usize>,
    pub guard: Expr,
    pub assignments: Vec<(QuantityId, Expr)>,
    pub span: Span,
}

/// What a component's parameters stand for in one instance.
#[derive(Default)]
struct Bindings<'a> {
    values: FxHashMap<&'a str, Expr>,
    labels: FxHashMap<&'a str, usize>,
}

impl Bindings<'_> {
    fn label(&self, name: &str, span: Span) -> Result<usize> {
        let found = self.labels.get(name).copied();
        found.ok_or_else(|| unknown("label", name, span, self.labels.keys().copied()))
    }
}

impl Names for Bindings<'_> {
    fn value(&self, name: &str, span: Span) -> Result<&Expr> {
        self.values
            .get(name)
            .ok_or_else(|| unknown("variable", name, span, self.values.keys().copied()))
    }
}

struct Reader<'a> {
    network: Network,
    components: FxHashMap<&'a str, Element<'a>>,
    formulas: Formulas,
    /// The components that are being instantiated, outermost first.
    open: Vec<&'a str>,
    /// Those that have an instance.
    used: FxHashSet<&'a str>,
    bound: usize,
}

impl Network {
    pub fn read(root: Element, config: &Config, notes: &mut Vec<Diagnostic>) -> Result<Self> {
        let components = root
            .children_named("component")
            .map(|component| Ok((component.required("id")?, component)));
        let mut reader = Reader {
            network: Network::default(),
            components: components.collect::<Result<_>>()?,
            formulas: Formulas::default(),
            open: Vec::new(),
            used: FxHashSet::default(),
            bound: 0,
        };
        let system = match &config.system {
            Some(name) => reader.component(name.text.trim(), name.span)?,
            None => outermost(root, notes)?,
        };
        (reader.network.name, reader.network.span) = (system.required("id")?.into(), system.span());
        reader.instantiate(system, "", Bindings::default())?;
        let unused = reader.components.iter().filter(|(id, _)| !reader.used.contains(*id));
        unused.for_each(|(_, component)| component.pass_over());
        notes.extend(reader.formulas.ambiguous.map(|span| {
            Diagnostic::warning(
                span,
                "`-a^b` is read as `-(a^b)` and `a^b^c` as `(a^b)^c`, on which tools differ",
            )
            .with_hint("add parentheses")
        }));
        Ok(reader.network)
    }
}

/// The last component that no other binds.
fn outermost<'a>(root: Element<'a>, notes: &mut Vec<Diagnostic>) -> Result<Element<'a>> {
    let binds = root.children_named("component").flat_map(|outer| outer.children_named("bind"));
    let bound: FxHashSet<_> = binds.map(|bind| bind.attribute("component")).collect();
    let free: Vec<_> = root
        .children_named("component")
        .filter(|component| !bound.contains(&component.attribute("id")))
        .collect();
    let system = free.last().copied().map_or_else(|| root.required_child("component"), Ok)?;
    if free.len() > 1 {
        let message = format!(
            "`{}` is taken as the system, being the last outermost component",
            system.required("id")?
        );
        notes.push(
            Diagnostic::note(system.span(), message)
                .with_hint("name another as `system` in the `.cfg` file"),
        );
    }
    Ok(system)
}

fn joined(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

impl<'a> Reader<'a> {
    fn component(&self, name: &str, span: Span) -> Result<Element<'a>> {
        let found = self.components.get(name).copied();
        found.ok_or_else(|| unknown("component", name, span, self.components.keys().copied()))
    }

    fn instantiate(
        &mut self,
        component: Element<'a>,
        path: &str,
        mut bindings: Bindings<'a>,
    ) -> Result<()> {
        for parameter in component.children_named("param") {
            self.declare(parameter, path, &mut bindings)?;
        }
        self.open.push(component.required("id")?);
        self.used.extend(self.open.last());
        for bind in component.children_named("bind") {
            let inner =
                self.component(bind.required("component")?, bind.attribute_span("component"))?;
            self.admit(bind)?;
            let mapped = self.map(bind, inner, &bindings)?;
            self.instantiate(inner, &joined(path, bind.required("as")?), mapped)?;
        }
        self.open.pop();
        if component.child("location").is_some() {
            let instance = self.instance(component, path, &bindings)?;
            self.network.instances.push(instance);
        }
        Ok(())
    }

    fn admit(&mut self, bind: Element) -> Result<()> {
        let name = bind.required("component")?;
        self.bound += 1;
        let message = if self.open.contains(&name) {
            format!("the component `{name}` contains itself")
        } else if self.bound > INSTANCES {
            format!("the system is past the limit of {INSTANCES} instances")
        } else {
            return self.formulas.budget.descend(self.open.len(), bind.span());
        };
        Err(bind.error(message).with_hint("bind fewer components inside each other"))
    }

    /// A parameter that nothing maps belongs to this instance.
    fn declare(
        &mut self,
        parameter: Element<'a>,
        path: &str,
        bindings: &mut Bindings<'a>,
    ) -> Result<()> {
        let (name, span) = (parameter.required("name")?, parameter.attribute_span("name"));
        self.formulas.budget.spend(1, span)?;
        let network = &mut self.network;
        if is_label(parameter) {
            let is_shared = parameter.flag("local")? == Some(false) && !path.is_empty();
            if is_shared && !bindings.labels.contains_key(name) {
                let message =
                    format!("the label `{name}` is not local, but `{path}` does not map it");
                return Err(Diagnostic::error(span, message)
                    .with_hint("map it in the `bind`, or declare it with `local=\"true\"`"));
            }
            bindings.labels.entry(name).or_insert_with(|| {
                network.labels.push(joined(path, name));
                network.labels.len() - 1
            });
        } else if parameter.number("d1")?.unwrap_or(1.0) * parameter.number("d2")?.unwrap_or(1.0)
            != 1.0
        {
            let error = Diagnostic::error(
                span,
                format!("`{name}` is a vector or a matrix, which is not supported"),
            );
            return Err(error.with_hint("declare its elements one by one"));
        } else {
            let is_const = parameter.attribute("dynamics") == Some("const");
            let quantity = || {
                network
                    .quantities
                    .push(Quantity { path: joined(path, name), is_const, span })
                    .into()
            };
            bindings.values.entry(name).or_insert_with(quantity);
        }
        Ok(())
    }

    fn map(
        &mut self,
        bind: Element<'a>,
        inner: Element<'a>,
        outer: &Bindings,
    ) -> Result<Bindings<'a>> {
        let parameters = inner
            .children_named("param")
            .filter_map(|parameter| Some((parameter.attribute("name")?, parameter)));
        let parameters: FxHashMap<_, _> = parameters.collect();
        let mut bindings = Bindings::default();
        for map in bind.children_named("map").filter(|map| !map.text().is_empty()) {
            let (key, text, span) = (map.required("key")?, map.text(), map.text_span());
            let Some(&parameter) = parameters.get(key) else {
                return Err(unknown(
                    "parameter",
                    key,
                    map.attribute_span("key"),
                    parameters.keys().copied(),
                ));
            };
            if is_label(parameter) {
                bindings.labels.insert(key, outer.label(&text, span)?);
            } else {
                bindings.values.insert(key, self.formulas.parse(&text, span, outer)?);
            }
        }
        Ok(bindings)
    }

    fn instance(
        &mut self,
        component: Element<'a>,
        path: &str,
        bindings: &Bindings,
    ) -> Result<Instance> {
        let (mut locations, mut ids) = (Vec::new(), FxHashMap::default());
        for element in component.children_named("location") {
            let id = element.required("id")?;
            if ids.insert(id, locations.len()).is_some() {
                return Err(element
                    .error(format!("two locations have the id `{id}`"))
                    .with_hint("renumber one"));
            }
            let (flows, condition) = self.updates(element, "flow", bindings)?;
            let is_urgent = condition.conjuncts().contains(&&Expr::FALSE);
            let invariant = self.condition(element, "invariant", bindings)?;
            let invariant = if is_urgent { invariant } else { invariant.and(condition) };
            let invariant = invariant.conjuncts().into_iter().cloned().collect();
            let name = element.attribute("name").unwrap_or(id).into();
            locations.push(Location { name, invariant, flows, is_urgent, span: element.span() });
        }
        let edges = component
            .children_named("transition")
            .map(|transition| self.edge(transition, &ids, bindings));
        let edges = edges.collect::<Result<_>>()?;
        let path = if path.is_empty() { component.required("id")? } else { path }.into();
        let alphabet = bindings.labels.values().copied().collect();
        Ok(Instance { path, locations, edges, alphabet, span: component.span() })
    }

    fn edge(
        &mut self,
        element: Element,
        ids: &FxHashMap<&str, usize>,
        bindings: &Bindings,
    ) -> Result<Edge> {
        let end = |attribute| {
            let (id, span) = (element.required(attribute)?, element.attribute_span(attribute));
            ids.get(id).copied().ok_or_else(|| unknown("location", id, span, ids.keys().copied()))
        };
        let (mut assignments, condition) = self.updates(element, "assignment", bindings)?;
        assignments.retain(|(id, value)| *value != Expr::Variable(*id));
        let label = element.child("label").filter(|label| !label.text().is_empty());
        let label = label.map(|label| bindings.label(&label.text(), label.text_span()));
        Ok(Edge {
            source: end("source")?,
            target: end("target")?,
            label: label.transpose()?,
            guard: self.condition(element, "guard", bindings)?.and(condition),
            assignments,
            span: element.span(),
        })
    }

    fn formula(
        &mut self,
        parent: Element,
        name: &str,
        bindings: &Bindings,
    ) -> Result<(Expr, Span)> {
        self.formulas.budget.spend(1, parent.span())?;
        parent.children_named(name).try_fold((Expr::TRUE, parent.span()), |(so_far, _), element| {
            Ok((
                so_far.and(self.formulas.parse(&element.text(), element.text_span(), bindings)?),
                element.span(),
            ))
        })
    }

    fn condition(&mut self, parent: Element, name: &str, bindings: &Bindings) -> Result<Expr> {
        let (condition, span) = self.formula(parent, name, bindings)?;
        if condition.any(|node| matches!(node, Expr::Change(_))) {
            let error = Diagnostic::error(span, format!("this {name} holds a primed name"));
            return Err(error.with_hint("primes belong in flows and assignments"));
        }
        Ok(condition)
    }

    /// The value that a flow or an assignment gives each primed name, and what else it demands.
    fn updates(
        &mut self,
        parent: Element,
        name: &str,
        bindings: &Bindings,
    ) -> Result<(Vec<(QuantityId, Expr)>, Expr)> {
        let (formula, span) = self.formula(parent, name, bindings)?;
        let (mut bounds, mut condition) =
            (std::collections::BTreeMap::<_, Bounds>::new(), Expr::TRUE);
        for part in formula.conjuncts() {
            let mut part = part.clone();
            if let Expr::Compare(Comparison::Equal, left, _) = &mut part
                && let (Expr::Variable(id), "assignment") = (&**left, name)
            {
                **left = Expr::Change(*id);
            }
            let mut primed = Vec::new();
            part.walk(&mut |node| {
                primed.extend(if let Expr::Change(id) = node { Some(*id) } else { None })
            });
            primed.dedup();
            match primed[..] {
                [] => condition = condition.and(part),
                [id] if bounds.entry(id).or_default().add(&part, &Expr::Change(id)) => {}
                _ => {
                    let names = listed(primed.iter().map(|&id| &*self.network.quantities[id].path));
                    let error = Diagnostic::error(
                        span,
                        format!("this {name} cannot be solved for {names}"),
                    );
                    return Err(
                        error.with_hint("write it as `x' == …`, with no prime on the right")
                    );
                }
            }
        }
        self.network.has_ranges |= bounds.values().any(|bounds| !bounds.is_exact());
        Ok((
            bounds.into_iter().filter_map(|(id, bounds)| Some((id, bounds.centre()?))).collect(),
            condition,
        ))
    }
}

fn is_label(parameter: Element) -> bool {
    parameter.peek("type") == Some("label")
}

/// The quantities that a formula names, each once.
pub fn mentions(formula: &Expr) -> Vec<QuantityId> {
    let mut found = Vec::new();
    formula.walk(&mut |node| {
        found.extend(if let Expr::Variable(id) = node { Some(*id) } else { None })
    });
    found.sort_unstable();
    found.dedup();
    found
}
