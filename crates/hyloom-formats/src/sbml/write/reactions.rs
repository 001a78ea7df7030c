//! Flows and stochastic jumps as reactions and rate rules.

use std::collections::{BTreeMap, BTreeSet};

use hyloom_ir::analysis::Ranges;
use hyloom_ir::keyword::{CONTINUOUS, JUMPS};
use hyloom_ir::{Arc, Diagnostic, Expr, Interval, Law, NaryOp, Transition, VariableId};

use super::symbols::{STOICHIOMETRY, Symbols, declare, item};
use super::{File, TARGET, attribute_number};
use crate::plain::{Flows, Plain, Refusals, cannot, gated};
use crate::words::listed;
use crate::xml::Tag;

type Result<T> = std::result::Result<T, Diagnostic>;

pub struct Reaction {
    pub transition: Transition,
    /// Its rate in any state.
    pub law: Expr,
    is_reversible: bool,
}

impl Reaction {
    pub fn is_equation(&self) -> bool {
        self.transition.is_equation()
    }
}

pub fn of(
    plain: &Plain,
    flows: &mut Flows,
    notes: &mut Vec<Diagnostic>,
) -> std::result::Result<Vec<Reaction>, Refusals> {
    let model = &plain.model;
    let (mut reactions, mut refusals) = (Vec::new(), Vec::new());
    for (id, transition) in
        model.transitions.entries().filter(|(_, transition)| transition.rate().is_some())
    {
        let mut transition = transition.clone();
        transition.increments_to_arcs(|expr| model.constant_value(expr));
        match if transition.is_flow() { flows.speed(id) } else { hazard(plain, &transition) } {
            Ok(law) => {
                let is_reversible = transition.is_flow()
                    && transition.law != Law::Irreversible
                    && ranges_as_amounts(plain, &law).of(&law).low < 0.0;
                reactions.push(Reaction { transition, law, is_reversible });
            }
            Err(refusal) => refusals.push(refusal),
        }
    }
    let (flows, jumps): (Vec<_>, Vec<_>) =
        reactions.iter().partition(|reaction| reaction.transition.is_flow());
    notes.extend(jumps_become_flows(&jumps, &flows));
    notes.extend(crate::chatter::in_guards(&plain.model));
    if refusals.is_empty() { Ok(reactions) } else { Err(refusals) }
}

fn jumps_become_flows(jumps: &[&Reaction], flows: &[&Reaction]) -> Option<Diagnostic> {
    let names = listed(jumps.iter().map(|jump| &*jump.transition.name));
    let message = format!(
        "SBML has no stochastic jumps, so tools will run {names} as differential equations \
         unless told otherwise"
    );
    let movable: Vec<_> = flows
        .iter()
        .filter(|flow| !flow.is_equation())
        .map(|flow| &*flow.transition.name)
        .collect();
    let list = if movable.is_empty() { "none".into() } else { movable.join(",") };
    let hint = format!("in Hyloom, `{}` brings the jumps back", CONTINUOUS.with_text(&list));
    Some(Diagnostic::warning(jumps.first()?.transition.span, message).with_hint(hint))
}

/// A jump's rate, made zero wherever the jump is disabled.
fn hazard(plain: &Plain, jump: &Transition) -> Result<Expr> {
    if let Some(assignment) = jump.jump().and_then(|jump| jump.assignments.first()) {
        let does =
            format!("sets `{}` at a random time", plain.model.variables[assignment.variable].name);
        return Err(cannot(
            jump,
            &does,
            TARGET,
            &format!(
                "a reaction only takes and adds; `{}` would make it an event",
                JUMPS.with_text("mean")
            ),
        ));
    }
    let (rate, mut conditions) =
        (jump.rate().cloned().unwrap_or(Expr::ZERO), plain.conditions(jump));
    let mut ranges = ranges_as_amounts(plain, &rate);
    conditions.iter().for_each(|condition| ranges.assume(condition));
    conditions.retain(|condition| !is_implied_by_rate(plain, &rate, condition));
    let rate = if ranges.of(&rate).low < 0.0 { rate.positive_part() } else { rate };
    Ok(gated(Expr::nary(NaryOp::And, conditions), rate))
}

/// Ranges in which the unbounded variables of a rate are not negative, as SBML's tools expect.
fn ranges_as_amounts<'a>(plain: &'a Plain, rate: &Expr) -> Ranges<'a> {
    let (model, mut ranges) = (&plain.model, plain.ranges());
    rate.walk(&mut |node| match *node {
        Expr::Variable(id) if model.variables[id].lower.is_none() => {
            ranges.set(id, Interval::NOT_NEGATIVE)
        }
        _ => {}
    });
    ranges
}

/// Whether a rate is zero at each of the few counts at which a condition on a count fails.
fn is_implied_by_rate(plain: &Plain, rate: &Expr, condition: &Expr) -> bool {
    let Expr::Compare(relation, subject, bound) = condition else { return false };
    let Expr::Variable(id) = **subject else { return false };
    let failing =
        plain.ranges().assuming(&Expr::Compare(relation.negated(), subject.clone(), bound.clone()));
    let is_zero = |range: Interval| range.as_point() == Some(0.0);
    failing.is_whole(id) && failing.holds_within(rate, (id, failing.variable(id)), is_zero)
}

pub fn add_reactions(file: &mut File, reactions: &[Reaction]) -> Result<()> {
    let mut derivatives = BTreeMap::<VariableId, Vec<Expr>>::new();
    for (reaction, id) in reactions.iter().zip(file.symbols.reaction_ids.clone()) {
        let changes = reaction.transition.changes();
        let (ruled, others): (Vec<_>, Vec<_>) =
            changes.into_iter().partition(|change| file.symbols.ruled.contains(&change.variable));
        for change in ruled {
            derivatives
                .entry(change.variable)
                .or_default()
                .push(change.weight * reaction.law.clone());
        }
        if !reaction.is_equation() || !others.is_empty() {
            let tag = reaction_tag(file, reaction, &id)?;
            file.lists.reactions.push(tag);
        }
    }
    for (variable, terms) in derivatives {
        let (id, span) = (
            file.symbols.ids[&variable.into()].clone(),
            file.symbols.model.variables[variable].span,
        );
        file.add_rule("rateRule", &id, &Expr::nary(NaryOp::Sum, terms), span)?;
    }
    Ok(())
}

fn reaction_tag(file: &mut File, reaction: &Reaction, id: &str) -> Result<Tag> {
    let Reaction { transition, law, is_reversible } = reaction;
    let name = (transition.name != id).then_some(&transition.name);
    let mut tag = Tag::new("reaction")
        .with("id", id)
        .with_some("name", name)
        .with("reversible", is_reversible);
    let (mut modifiers, locals) = named_in(&file.symbols, law);
    for (list, arcs) in
        [("listOfReactants", &transition.inputs), ("listOfProducts", &transition.outputs)]
    {
        let mut list = Tag::new(list);
        for arc in arcs {
            if !file.symbols.ruled.contains(&arc.variable) {
                modifiers.remove(&file.symbols.ids[&arc.variable.into()]);
                list = list.child(species_reference(file, arc, transition, id)?);
            }
        }
        tag = tag.children(list.unless_empty());
    }
    let modifiers = modifiers
        .iter()
        .map(|modifier| Tag::new("modifierSpeciesReference").with("species", modifier));
    let locals = locals.iter().map(|(id, value)| {
        Tag::new("localParameter").with("id", id).with("value", attribute_number(*value))
    });
    let law = Tag::new("kineticLaw").child(file.symbols.value(law, transition.span)?);
    let law = law.children(Tag::new("listOfLocalParameters").children(locals).unless_empty());
    Ok(tag.children(Tag::new("listOfModifiers").children(modifiers).unless_empty()).child(law))
}

/// A weight that is no number needs an id, by which it is given its value.
fn species_reference(
    file: &mut File,
    arc: &Arc,
    owner: &Transition,
    reaction: &str,
) -> Result<Tag> {
    let (model, species) = (file.symbols.model, &file.symbols.ids[&arc.variable.into()]);
    let tag = Tag::new("speciesReference").with("species", species);
    if let Some(weight) = arc.weight.as_number() {
        return Ok(tag.with("stoichiometry", attribute_number(weight)).with("constant", true));
    }
    if let Some(item) = item(model, &arc.weight).filter(|item| {
        file.symbols.unlisted.contains(&item.key) && item.name.contains(STOICHIOMETRY)
    }) {
        return declare(file, tag, "stoichiometry", &item);
    }
    let id = file.symbols.identifiers.fresh(&format!("{reaction}_{species}{STOICHIOMETRY}"));
    let constant = model.constant_value(&arc.weight);
    if constant.is_some() {
        let math = file.symbols.value(&arc.weight, owner.span)?;
        file.lists
            .initial_assignments
            .push(Tag::new("initialAssignment").with("symbol", &id).child(math));
    } else {
        file.add_rule("assignmentRule", &id, &arc.weight, owner.span)?;
    }
    Ok(tag
        .with("id", id)
        .with_some("stoichiometry", constant.map(attribute_number))
        .with("constant", constant.is_some()))
}

/// The species and the local parameters that a law names.
fn named_in(symbols: &Symbols, law: &Expr) -> (BTreeSet<String>, BTreeMap<String, f64>) {
    let (mut species, mut locals, mut pending) = (BTreeSet::new(), BTreeMap::new(), vec![law]);
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| match (node, item(symbols.model, node)) {
            (_, None) => {}
            _ if symbols.species.contains_key(node) => {
                _ = species.insert(symbols.ids[node].clone())
            }
            (Expr::Definition(id), _) if symbols.species_of.contains_key(id) => {
                pending.push(&symbols.species_of[id])
            }
            (Expr::Definition(_), Some(item)) if !symbols.ids.contains_key(node) => {
                pending.push(item.value)
            }
            (Expr::Constant(id), _) if symbols.unlisted.contains(node) => {
                locals.insert(symbols.ids[node].clone(), symbols.model.constant(*id));
            }
            _ => {}
        });
    }
    (species, locals)
}
