//! Which of SBML's compartments, species and parameters each item of the model becomes.

use hyloom_ir::{BinaryOp, DefinitionId, Diagnostic, Expr, NaryOp, Span, Validated, VariableId};
use hyloom_syntax::Identifiers;
use rustc_hash::{FxHashMap, FxHashSet};

use super::events::Events;
use super::reactions::Reaction;
use super::{File, TARGET, attribute_number};
use crate::expand::Budget;
use crate::sbml::concentration_name;
use crate::xml::Tag;

/// What the id of a species reference ends in.
pub const STOICHIOMETRY: &str = "_stoichiometry";

/// A constant, a variable or a definition.
pub struct Item<'a> {
    pub key: Expr,
    pub name: &'a str,
    /// A variable's is its initial value.
    pub value: &'a Expr,
    pub hidden: bool,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Species {
    /// Those that have none share a compartment of size 1.
    pub compartment: Option<Expr>,
    /// Whether its id means the concentration in math.
    pub in_concentration: bool,
}

/// Items are keyed by the expression that names them.
pub struct Symbols<'a> {
    pub model: &'a Validated,
    pub identifiers: Identifiers,
    pub ids: FxHashMap<Expr, String>,
    pub species: FxHashMap<Expr, Species>,
    /// The concentrations that have a rule of their own, each with its species.
    pub species_of: FxHashMap<DefinitionId, Expr>,
    compartments: FxHashSet<Expr>,
    /// The variables whose flows are summed in a rate rule.
    pub ruled: FxHashSet<VariableId>,
    changed: FxHashSet<VariableId>,
    /// How often formulas name each item.
    pub uses: FxHashMap<Expr, usize>,
    /// The items that are declared elsewhere than in the three lists, or not at all.
    pub unlisted: FxHashSet<Expr>,
    pub reaction_ids: Vec<String>,
    /// Whether SBML's `delay` would find something moving before time 0.
    pub has_past: bool,
    pub budget: Budget,
}

/// The item that an expression names.
pub fn item<'a>(model: &'a Validated, key: &Expr) -> Option<Item<'a>> {
    let (name, value, hidden, span) = match *key {
        Expr::Constant(id) => Some(&model.constants[id])
            .map(|constant| (&constant.name, &constant.value, false, constant.span)),
        Expr::Variable(id) => Some(&model.variables[id])
            .filter(|variable| variable.owner.is_none())
            .map(|variable| (&variable.name, &variable.initial, variable.hidden, variable.span)),
        Expr::Definition(id) => Some(&model.definitions[id]).map(|definition| {
            (&definition.name, &definition.value, definition.hidden, definition.span)
        }),
        _ => None,
    }?;
    Some(Item { key: key.clone(), name, value, hidden, span })
}

fn items(model: &Validated) -> impl Iterator<Item = Item<'_>> {
    let keys =
        model.constants.ids().map(Expr::Constant).chain(model.variables.ids().map(Expr::Variable));
    keys.chain(model.definitions.ids().map(Expr::Definition)).filter_map(|key| item(model, &key))
}

impl<'a> Symbols<'a> {
    pub fn new(model: &'a Validated, reactions: &[Reaction], events: &Events) -> Self {
        let names = items(model)
            .map(|item| item.name)
            .chain(model.transitions.iter().map(|transition| &*transition.name));
        let mut symbols = Self {
            model,
            identifiers: Identifiers::new(TARGET, &[], names),
            ids: FxHashMap::default(),
            species: FxHashMap::default(),
            species_of: FxHashMap::default(),
            compartments: FxHashSet::default(),
            ruled: FxHashSet::default(),
            changed: events
                .list
                .iter()
                .flat_map(|event| &event.changes)
                .map(|change| change.variable)
                .collect(),
            uses: FxHashMap::default(),
            unlisted: events.tokens.iter().map(|&token| token.into()).collect(),
            reaction_ids: Vec::new(),
            has_past: items(model).any(|item| item.value.any(|node| *node == Expr::Time)),
            budget: Budget::default(),
        };
        model.for_each_expr(&mut |expr, _| {
            expr.walk(&mut |node| {
                if matches!(node, Expr::Constant(_) | Expr::Variable(_) | Expr::Definition(_)) {
                    *symbols.uses.entry(node.clone()).or_default() += 1;
                }
            });
        });
        symbols.find_concentrations();
        for change in events
            .list
            .iter()
            .flat_map(|event| &event.changes)
            .filter(|change| change.size.is_some())
        {
            symbols
                .species
                .entry(change.variable.into())
                .and_modify(|species| species.in_concentration = true);
        }
        symbols.find_species(reactions);
        symbols.name_all(reactions);
        symbols
    }

    /// `[S] = S / V`, or `S = [S] * V`, makes S a species in the compartment V.
    fn find_concentrations(&mut self) {
        let by_name: FxHashMap<_, _> = items(self.model).map(|item| (item.name, item)).collect();
        let is_size = |expr: &Expr| {
            matches!(expr, Expr::Constant(_) | Expr::Variable(_) | Expr::Definition(_))
        };
        for amount in items(self.model).filter(|item| !matches!(item.key, Expr::Constant(_))) {
            let Some(concentration) = by_name.get(&*concentration_name(amount.name)) else {
                continue;
            };
            let (size, in_concentration) = match (concentration.value, amount.value, &amount.key) {
                (Expr::Binary(BinaryOp::Divide, above, size), ..) if **above == amount.key => {
                    (&**size, false)
                }
                (_, Expr::Nary(NaryOp::Product, factors), Expr::Definition(_))
                    if factors.len() == 2 && factors[0] == concentration.key =>
                {
                    (&factors[1], true)
                }
                _ => continue,
            };
            let is_taken =
                self.species.contains_key(size) || self.compartments.contains(&amount.key);
            if let Expr::Definition(id) = concentration.key
                && is_size(size)
                && !is_taken
            {
                self.species_of.extend(in_concentration.then(|| (id, amount.key.clone())));
                self.species.insert(
                    amount.key,
                    Species { compartment: Some(size.clone()), in_concentration },
                );
                self.compartments.insert(size.clone());
                self.unlisted.insert(concentration.key.clone());
            }
        }
    }

    /// A place, and a variable that reactions change, is a species. A variable that only equations
    /// change gets a rate rule.
    fn find_species(&mut self, reactions: &[Reaction]) {
        let mut reacts = FxHashMap::<VariableId, bool>::default();
        for reaction in reactions {
            for arc in reaction.transition.inputs.iter().chain(&reaction.transition.outputs) {
                *reacts.entry(arc.variable).or_default() |= !reaction.is_equation();
            }
        }
        for (id, variable) in self.model.variables.entries() {
            let key = Expr::from(id);
            let in_concentration =
                self.species.get(&key).is_some_and(|species| species.in_concentration);
            let (is_size, reacts) = (
                self.compartments.contains(&key),
                reacts.get(&id).map(|&reacts| reacts || in_concentration),
            );
            self.changed.extend(reacts.map(|_| id));
            if reacts.is_some_and(|reacts| is_size || !reacts) {
                self.ruled.insert(id);
            }
            if !is_size
                && (reacts == Some(true) || (!variable.hidden && self.model.domain(id).low == 0.0))
            {
                self.species.entry(key).or_default();
            }
        }
    }

    fn name_all(&mut self, reactions: &[Reaction]) {
        let model = self.model;
        let hidden: FxHashMap<_, _> = items(model)
            .filter(|item| item.hidden && matches!(item.key, Expr::Definition(_)))
            .map(|item| (item.name, item))
            .collect();
        let mut law_definitions = Vec::new();
        for reaction in reactions {
            let law_definition = hidden.get(&*reaction.transition.name).filter(|law_definition| {
                *law_definition.value == reaction.law
                    || !self.uses.contains_key(&law_definition.key)
            });
            let locals = self.local_parameters(
                reaction,
                law_definition.map(|law_definition| law_definition.value),
            );
            self.unlisted.extend(
                law_definition
                    .map(|law_definition| law_definition.key.clone())
                    .into_iter()
                    .chain(locals.iter().map(|(key, _)| key.clone())),
            );
            self.ids.extend(locals);
            law_definitions.push(law_definition);
        }
        for item in items(model).filter(|item| !self.unlisted.contains(&item.key)) {
            let id =
                crate::plain::take_name(&mut self.identifiers, item.name, item.hidden, item.span);
            self.ids.insert(item.key, id);
        }
        for (reaction, law_definition) in reactions.iter().zip(law_definitions) {
            let (name, span) = (&reaction.transition.name, reaction.transition.span);
            let id = if reaction.is_equation() {
                self.identifiers.fresh(&format!("{name} rate"))
            } else {
                self.identifiers.take(name, span)
            };
            self.ids.extend(
                law_definition.map(|law_definition| (law_definition.key.clone(), id.clone())),
            );
            self.reaction_ids.push(id);
            for arc in reaction.transition.inputs.iter().chain(&reaction.transition.outputs) {
                let is_own =
                    self.uses.get(&arc.weight) == Some(&1) && !self.ruled.contains(&arc.variable);
                if is_own
                    && self.ids.get(&arc.weight).is_some_and(|id| id.contains(STOICHIOMETRY))
                    && !self.species.contains_key(&arc.weight)
                {
                    self.unlisted.insert(arc.weight.clone());
                }
            }
        }
    }

    /// The constants named `reaction.k` that only this law uses, each with its short name `k`.
    fn local_parameters(
        &self,
        reaction: &Reaction,
        law_definition: Option<&Expr>,
    ) -> Vec<(Expr, String)> {
        let (mut counts, mut locals) = (FxHashMap::<&Expr, usize>::default(), Vec::new());
        for law in [&reaction.law].into_iter().chain(law_definition) {
            law.walk(&mut |node| {
                if item(self.model, node).is_some() {
                    *counts.entry(node).or_default() += 1;
                }
            });
        }
        let model = self.model;
        let name_of = |node: &Expr| item(model, node).map_or("", |item| item.name);
        let compartment = |node: &Expr| {
            self.species
                .get(node)
                .and_then(|species| species.compartment.as_ref())
                .map_or("", name_of)
        };
        let arcs = reaction.transition.inputs.iter().chain(&reaction.transition.outputs);
        let mut others: Vec<_> = counts
            .keys()
            .flat_map(|key| [name_of(key).trim_matches(['[', ']']), compartment(key)])
            .collect();
        others.extend(arcs.map(|arc| &*model.variables[arc.variable].name));
        for (&node, count) in &counts {
            let Expr::Constant(id) = *node else { continue };
            let own = name_of(node)
                .strip_prefix(&reaction.transition.name)
                .and_then(|rest| rest.strip_prefix('.'));
            let is_id = |own: &&str| {
                own.starts_with(|c: char| !c.is_ascii_digit())
                    && own.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            };
            let is_private = Some(&reaction.law) == reaction.transition.rate()
                && self.uses.get(node) == Some(count);
            let own = own.filter(is_id).filter(|own| {
                is_private
                    && !others.contains(own)
                    && model.constants[id].value.as_number().is_some()
            });
            locals.extend(own.map(|own| (node.clone(), own.to_owned())));
        }
        locals
    }

    /// The value that SBML gives an item's id. For a species in concentration, that is the amount
    /// over the size.
    pub fn as_written(&self, key: &Expr, value: &Expr) -> Expr {
        match (self.species.get(key), value) {
            (Some(Species { compartment: Some(size), in_concentration: true }), _) => {
                match (key, value) {
                    (Expr::Definition(_), Expr::Nary(_, factors))
                        if let Expr::Definition(id) = factors[0] =>
                    {
                        self.model.definitions[id].value.clone()
                    }
                    _ => value.clone() / size.clone(),
                }
            }
            _ => value.clone(),
        }
    }
}

pub fn declare_all(file: &mut File) -> Result<(), Diagnostic> {
    let mut shared = None;
    for item in items(file.symbols.model) {
        if file.symbols.unlisted.contains(&item.key) {
            continue;
        }
        if let Some(species) = file.symbols.species.get(&item.key).cloned() {
            let compartment = match &species.compartment {
                Some(size) => file.symbols.ids[size].clone(),
                None => shared
                    .get_or_insert_with(|| file.symbols.identifiers.fresh("compartment"))
                    .clone(),
            };
            let tag = declare(file, Tag::new("species"), "initialAmount", &item)?
                .with("compartment", compartment);
            file.lists.species.push(
                tag.with("hasOnlySubstanceUnits", !species.in_concentration)
                    .with("boundaryCondition", false),
            );
        } else if file.symbols.compartments.contains(&item.key) {
            let tag = declare(file, Tag::new("compartment"), "size", &item)?;
            file.lists.compartments.push(tag.with("spatialDimensions", 3));
        } else {
            let tag = declare(file, Tag::new("parameter"), "value", &item)?;
            file.lists.parameters.push(tag);
        }
    }
    let shared = shared
        .map(|id| Tag::new("compartment").with("id", id).with("size", 1).with("constant", true));
    file.lists
        .compartments
        .extend(shared.map(|compartment| compartment.with("spatialDimensions", 3)));
    Ok(())
}

/// Gives an element an item's id, and its value as an attribute, an initial assignment or a rule.
pub fn declare(
    file: &mut File,
    tag: Tag,
    attribute: &'static str,
    item: &Item,
) -> Result<Tag, Diagnostic> {
    let symbols = &mut file.symbols;
    let (id, value) = (symbols.ids[&item.key].clone(), symbols.as_written(&item.key, item.value));
    let is_constant = match item.key {
        Expr::Variable(id) => item.hidden && !symbols.changed.contains(&id),
        _ => matches!(item.key, Expr::Constant(_)),
    };
    let number = item.value.as_number().filter(|_| !matches!(item.key, Expr::Definition(_)));
    if matches!(item.key, Expr::Definition(_)) {
        file.add_rule("assignmentRule", &id, &value, item.span)?;
    } else if number.is_none() {
        let math = symbols.value(&value, item.span)?;
        file.lists
            .initial_assignments
            .push(Tag::new("initialAssignment").with("symbol", &id).child(math));
    }
    let name =
        (item.name != id && !item.hidden && attribute != "stoichiometry").then_some(item.name);
    Ok(tag
        .with("id", id)
        .with_some("name", name)
        .with_some(attribute, number.map(attribute_number))
        .with("constant", is_constant))
}
