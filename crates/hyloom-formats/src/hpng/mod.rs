//! HPnG: hybrid Petri nets with general transitions, as hpnmg and HYPEG write them
//! (Gribaudo and Remke, 2016).

mod builder;
mod dynamic;
mod general;
mod sharing;

use hyloom_ir::{
    Automaton, Comparison, Constant, Diagnostic, Expr, Span, Speed, TransitionId, Trigger,
    VariableId, keyword,
};
use hyloom_net::{Firing, Place};
use hyloom_syntax::Context;
use rustc_hash::FxHashMap;

use crate::nets::{ArcKind, misjoined};
use crate::words::unknown;
use crate::xml::{Document, Element};
use builder::Builder;
use dynamic::DynamicRates;
use sharing::ContinuousArc;

type Read<T> = Result<T, Diagnostic>;

/// What has no effect on a run. The last two only serve HYPEG's quantised integrator.
const INERT: &str = "@id, constant@name, generalTransition@weight, \
    generalTransition@priority, @quantum, @changeOfRateFunction";

/// The setting that chooses how a guard arc of weight 0 on a fluid is read: 1 for HYPEG's way, in
/// which it always holds, and 0 for hpnmg's, in which it asks whether there is any fluid.
const READING: &str = "hypeg";

#[derive(Default)]
struct Reader<'a> {
    builder: Builder,
    places: FxHashMap<&'a str, VariableId>,
    transitions: FxHashMap<&'a str, TransitionId>,
    continuous_arcs: Vec<ContinuousArc>,
    as_hypeg: bool,
    /// The first guard arc that the two tools read differently.
    ambiguous_guard: Option<Span>,
}

pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let document = Document::parse(&text, source).map_err(|error| vec![error])?;
    let chosen = context.setting(READING).map(|value| value != 0.0);
    let as_hypeg = chosen.unwrap_or_else(|| has_marks_of_hypeg(document.root()));
    let mut reader = Reader { as_hypeg, ..Reader::default() };
    let mut automaton = reader.net(document.root()).map_err(|error| vec![error])?;
    context.notes.append(&mut reader.builder.notes);
    context.notes.extend(document.unread(INERT));
    if let Some(span) = reader.ambiguous_guard {
        context.notes.extend(chosen.is_none().then(|| note_reading(as_hypeg, span)));
        let reading =
            Constant::new(reader.builder.names.take(READING), f64::from(as_hypeg).into(), span);
        automaton.constants.push(Constant { structural: true, ..reading });
    }
    Ok(automaton)
}

/// Whether the file holds something that only HYPEG reads.
fn has_marks_of_hypeg(root: Element) -> bool {
    root.descendants().any(|element| {
        element.name() == "dynamicContinuousTransition" || element.peek("quantum").is_some()
    })
}

fn note_reading(as_hypeg: bool, span: Span) -> Diagnostic {
    let readings = ["hpnmg does: it needs some fluid", "HYPEG does: it holds at level 0 too"];
    let (taken, other) = (usize::from(as_hypeg), usize::from(!as_hypeg));
    Diagnostic::note(span, format!("a guard arc of weight 0 is read as {}", readings[taken]))
        .with_hint(format!(
            "`{}` reads it as {}",
            keyword::set([(READING, other)]),
            readings[other]
        ))
}

fn number(element: Element, name: &str) -> Read<f64> {
    element.required(name)?;
    number_or(element, name, 0.0)
}

fn number_or(element: Element, name: &str, default: f64) -> Read<f64> {
    Ok(element.number(name)?.unwrap_or(default))
}

fn unsupported(element: Element, known: &str) -> Diagnostic {
    element
        .error(format!("`{}` is not supported here", element.name()))
        .with_hint(format!("use {known}"))
}

/// A discrete transition with its weight and priority.
fn discrete(node: Element, trigger: Trigger) -> Read<Firing> {
    let (weight, priority) =
        (number_or(node, "weight", 1.0)?.into(), number_or(node, "priority", 0.0)?.into());
    Ok(Firing::Discrete { trigger, weight, priority, resets: Vec::new() })
}

impl<'a> Reader<'a> {
    fn net(&mut self, root: Element<'a>) -> Read<Automaton> {
        let group = |name| root.children_named(name).flat_map(Element::children);
        root.required_child("places")?;
        self.builder.names = group("places")
            .chain(group("transitions"))
            .filter_map(|node| node.attribute("id"))
            .collect();
        group("places").try_for_each(|node| self.place(node))?;
        group("transitions").try_for_each(|node| self.transition(node))?;
        group("arcs").try_for_each(|arc| self.arc(arc))?;
        let mut dynamic = DynamicRates::new(group("transitions"), &self.places, &self.transitions);
        group("transitions").try_for_each(|node| dynamic.read(&mut self.builder, node))?;
        let rationed = sharing::share_by_priority(
            &mut self.builder,
            std::mem::take(&mut self.continuous_arcs),
        )?;
        dynamic.count_slowed_rates(&mut self.builder, &rationed)?;
        Ok(std::mem::take(&mut self.builder.assembly.net).lower())
    }

    fn new_id(&self, node: Element<'a>) -> Read<&'a str> {
        let id = node.required("id")?;
        if self.places.contains_key(id) || self.transitions.contains_key(id) {
            let error = Diagnostic::error(
                node.attribute_span("id"),
                format!("two nodes have the id `{id}`"),
            );
            return Err(error.with_hint("rename one of them"));
        }
        Ok(id)
    }

    fn place(&mut self, node: Element<'a>) -> Read<()> {
        let (id, span) = (self.new_id(node)?, node.span());
        let place = match node.name() {
            "discretePlace" => Place::discrete(id, number_or(node, "marking", 0.0)?.into(), span),
            "continuousPlace" => {
                let is_bounded = node.flag("infiniteCapacity")? != Some(true);
                let capacity = node.number("capacity")?.filter(|_| is_bounded).map(Expr::from);
                Place { capacity, ..Place::fluid(id, number_or(node, "level", 0.0)?.into(), span) }
            }
            _ => return Err(unsupported(node, "`discretePlace` or `continuousPlace`")),
        };
        self.places.insert(id, self.builder.assembly.net.places.push(place));
        Ok(())
    }

    fn transition(&mut self, node: Element<'a>) -> Read<()> {
        let name = self.new_id(node)?;
        let firing = match node.name() {
            "immediateTransition" => discrete(node, Trigger::Immediate)?,
            "deterministicTransition" => discrete(
                node,
                Trigger::Delay {
                    after: number(node, "discTime")?.into(),
                    resume: true,
                    servers: Expr::ONE,
                },
            )?,
            "continuousTransition" => Speed::Rate(number(node, "rate")?.into()).into(),
            // Its rate may refer to transitions that come later.
            "dynamicTransition" | "dynamicContinuousTransition" => Speed::Rate(Expr::ZERO).into(),
            "generalTransition" => {
                self.transitions.insert(name, general::add(&mut self.builder, name, node)?);
                return Ok(());
            }
            _ => {
                return Err(unsupported(
                    node,
                    "an immediate, deterministic, general, continuous or dynamic transition",
                ));
            }
        };
        self.transitions.insert(name, self.builder.add_transition(name, firing, node.span()));
        Ok(())
    }

    fn ends(&self, arc: Element) -> Read<(VariableId, TransitionId, ArcKind)> {
        let end = |name| {
            let id = arc.required(name)?;
            match (self.places.get(id).copied(), self.transitions.get(id).copied()) {
                (None, None) => {
                    let known = self.places.keys().chain(self.transitions.keys()).copied();
                    Err(unknown("place or transition", id, arc.attribute_span(name), known))
                }
                found => Ok(found),
            }
        };
        match (end("fromNode")?, end("toNode")?) {
            ((Some(place), _), (_, Some(transition))) => Ok((place, transition, ArcKind::Input)),
            ((_, Some(transition)), (Some(place), _)) => Ok((place, transition, ArcKind::Output)),
            _ => Err(misjoined(arc, ["fromNode", "toNode"])),
        }
    }

    fn arc(&mut self, arc: Element) -> Read<()> {
        let (place, transition, kind) = self.ends(arc)?;
        let weight = number_or(arc, "weight", 1.0)?;
        let is_fluid = self.builder.assembly.net.places[place].fluid;
        let is_flow = matches!(
            self.builder.assembly.net.transitions[transition].firing,
            Firing::Continuous(_)
        );
        match arc.name() {
            "guardArc" => {
                let inhibits = arc.flag("isInhibitor")? == Some(true);
                let is_ambiguous = is_fluid && weight == 0.0;
                self.ambiguous_guard = self.ambiguous_guard.or(is_ambiguous.then(|| arc.span()));
                let condition = match is_ambiguous && self.as_hypeg {
                    true => f64::from(!inhibits).into(),
                    false => guard(place, weight, inhibits, is_fluid, is_flow),
                };
                self.builder.assembly.require(transition, condition);
                return Ok(());
            }
            "discreteArc" if !is_fluid && !is_flow => {}
            "continuousArc" if is_fluid && is_flow => {
                let (priority, share) =
                    (number_or(arc, "priority", 0.0)?, number_or(arc, "share", 1.0)?);
                self.continuous_arcs.push(ContinuousArc {
                    place,
                    transition,
                    takes: kind == ArcKind::Input,
                    weight,
                    priority,
                    share,
                    span: arc.span(),
                });
            }
            "discreteArc" | "continuousArc" => {
                return Err(arc.error(format!("this `{}` joins nodes of the other kind", arc.name()))
                    .with_hint("discrete arcs join discrete nodes and continuous arcs continuous ones; a `guardArc` may join any"));
            }
            _ => return Err(unsupported(arc, "`discreteArc`, `continuousArc` or `guardArc`")),
        }
        self.builder.assembly.connect(transition, kind, place, weight.into())
    }
}

/// The condition of a guard arc, as hpnmg reads it. A test arc and its inhibitor never hold
/// together: on their boundary the direction of the level decides, as it does for a strict
/// comparison. A weight of zero asks whether there is any fluid.
fn guard(place: VariableId, weight: f64, inhibits: bool, is_fluid: bool, is_flow: bool) -> Expr {
    let (strict, other, wants_strict) = match is_fluid && weight == 0.0 {
        true => (Comparison::Greater, Comparison::LessOrEqual, !inhibits),
        false => (Comparison::Less, Comparison::GreaterOrEqual, inhibits),
    };
    let level = |comparison| Expr::from(place).compare(comparison, weight.into());
    match () {
        _ if wants_strict => level(strict),
        _ if is_fluid && !is_flow => !level(strict),
        _ => level(other),
    }
}
