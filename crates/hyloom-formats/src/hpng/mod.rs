//! HPnG: hybrid Petri nets with general transitions, as hpnmg and HYPEG write them.

mod dynamic;
mod general;
mod sharing;

use hyloom_ir::{
    Automaton, Comparison, Diagnostic, Expr, FreshNames, Span, Speed, TransitionId, Trigger,
    VariableId,
};
use hyloom_net::{Firing, Place, Transition};
use hyloom_syntax::Context;
use rustc_hash::FxHashMap;

use crate::expand::Budget;
use crate::nets::{ArcKind, Assembly, misjoined, unknown};
use crate::xml::{Document, Element};
use sharing::Claim;

type Read<T> = Result<T, Diagnostic>;

/// The priority of the immediate transitions that the reader adds, above any in a file.
const BOOKKEEPING: f64 = 1e9;

#[derive(Default)]
struct Reader<'a> {
    assembly: Assembly,
    places: FxHashMap<&'a str, VariableId>,
    transitions: FxHashMap<&'a str, TransitionId>,
    /// Those of the places and of the transitions.
    names: FreshNames,
    claims: Vec<Claim>,
    budget: Budget,
    notes: Vec<Diagnostic>,
}

pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let document = Document::parse(&text, source).map_err(|error| vec![error])?;
    let mut reader = Reader::default();
    reader.net(document.root()).map_err(|error| vec![error])?;
    context.notes.append(&mut reader.notes);
    Ok(reader.assembly.net.lower())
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
    fn net(&mut self, root: Element<'a>) -> Read<()> {
        let group = |name| root.children_named(name).flat_map(Element::children);
        root.required_child("places")?;
        self.names = group("places")
            .chain(group("transitions"))
            .filter_map(|node| node.attribute("id"))
            .collect();
        group("places").try_for_each(|node| self.place(node))?;
        group("transitions").try_for_each(|node| self.transition(node))?;
        group("arcs").try_for_each(|arc| self.arc(arc))?;
        group("transitions").try_for_each(|node| self.dynamic_rate(node))?;
        self.share_by_priority()
    }

    /// Says an assumption, unless it was said before.
    fn assume(&mut self, span: Span, message: &str) {
        if self.notes.iter().all(|note| note.message != message) {
            self.notes.push(Diagnostic::note(span, message));
        }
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
        self.places.insert(id, self.assembly.net.places.push(place));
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
            "generalTransition" => return self.general_transition(name, node),
            _ => {
                return Err(unsupported(
                    node,
                    "an immediate, deterministic, general, continuous or dynamic transition",
                ));
            }
        };
        self.add_transition(name, firing, node.span());
        Ok(())
    }

    fn add_transition(&mut self, name: &'a str, firing: Firing, span: Span) -> TransitionId {
        let id = self.assembly.net.transitions.push(Transition::new(name, firing, span));
        self.transitions.insert(name, id);
        id
    }

    fn add_hidden_place(&mut self, place: Place) -> VariableId {
        self.assembly.net.places.push(Place {
            name: self.names.take(&place.name),
            hidden: true,
            ..place
        })
    }

    /// Adds an immediate transition that goes before those of the file.
    fn add_bookkeeping(&mut self, name: &str, span: Span) -> TransitionId {
        let priority = BOOKKEEPING.into();
        let firing = Firing::Discrete {
            trigger: Trigger::Immediate,
            weight: Expr::ONE,
            priority,
            resets: Vec::new(),
        };
        self.assembly.net.transitions.push(Transition::new(self.names.take(name), firing, span))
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
        let is_fluid = self.assembly.net.places[place].fluid;
        let is_flow =
            matches!(self.assembly.net.transitions[transition].firing, Firing::Continuous(_));
        match arc.name() {
            "guardArc" => {
                let inhibits = arc.flag("isInhibitor")? == Some(true);
                self.assembly
                    .require(transition, guard(place, weight, inhibits, is_fluid, is_flow));
                return Ok(());
            }
            "discreteArc" if !is_fluid && !is_flow => {}
            "continuousArc" if is_fluid && is_flow => {
                let (priority, share) =
                    (number_or(arc, "priority", 0.0)?, number_or(arc, "share", 1.0)?);
                self.claims.push(Claim {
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
        self.assembly.connect(transition, kind, place, weight.into())
    }
}

/// A test arc and its inhibitor never hold together: on their boundary hpnmg goes by the way that
/// the level is moving, as a strict comparison does. A weight of zero asks whether there is any fluid.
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
