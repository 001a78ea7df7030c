//! Writes a place/transition net, in the form of the Model Checking Contest.
//!
//! The file has the model's reachability graph. Rates do not change that, so they are left out with
//! a warning; whatever does change it is refused.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::keyword::CONTINUOUS;
use hyloom_ir::{
    Arc, Diagnostic, Expr, Id, Interval, TransitionId, Trigger, Validated, VariableId, rounding,
};
use hyloom_net::{Firing, Net, TestKind};
use hyloom_syntax::{Identifiers, Written};

use crate::nets::layout::{Point, positions};
use crate::nets::{Raised, add_complements, horizon_left_out, left_out};
use crate::xml::Tag;

const TARGET: &str = "PNML";
const NAMESPACE: &str = "http://www.pnml.org/version-2009/grammar/pnml";
const NET_TYPE: &str = "http://www.pnml.org/version-2009/grammar/ptnet";

pub fn write(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let mut notes = Vec::new();
    let Raised { mut net, model } = Raised::new(model, &mut notes)?;
    let fluids = net.places.iter().filter(|place| place.fluid).map(|place| {
        Diagnostic::error(
            place.span,
            format!("`{}` is a fluid, which PNML's place/transition nets cannot say", place.name),
        )
        .with_hint("make it discrete, or convert to .hpn or .andl")
    });
    let mut errors: Vec<Diagnostic> = fluids.collect();
    let ranges = Ranges::new(&model);
    for id in net.transitions.ids() {
        errors.extend(make_ordinary(&mut net, id, &model, &ranges).err());
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    notes.extend(add_complements(&mut net, &model));
    let rated = model.transitions.iter().filter(|transition| {
        transition.expanded_rate().and_then(|rate| model.constant_value(&rate)) != Some(1.0)
    });
    notes.extend(left_out(
        TARGET,
        "rates other than 1",
        rated.map(|transition| (&transition.name, transition.span)),
    ));
    notes.extend(left_out(
        TARGET,
        "constants",
        model.constants.iter().map(|constant| (&constant.name, constant.span)),
    ));
    notes.extend(left_out(
        TARGET,
        "observables",
        model
            .definitions
            .iter()
            .filter(|definition| !definition.hidden)
            .map(|definition| (&definition.name, definition.span)),
    ));
    notes.extend(left_out(
        TARGET,
        "measures",
        model.measures.iter().map(|measure| (&measure.name, measure.span)),
    ));
    notes.extend(horizon_left_out(TARGET, &model));
    Ok(Written::new(document(&net, &model), notes))
}

/// Makes a transition's weights numbers, and its read arcs self-loops.
fn make_ordinary(
    net: &mut Net,
    id: TransitionId,
    model: &Validated,
    ranges: &Ranges,
) -> Result<(), Diagnostic> {
    let transition = &net.transitions[id];
    let refuse = |what: &str, hint: &str| {
        let message =
            format!("`{}` {what}, which PNML's place/transition nets cannot say", transition.name);
        Diagnostic::error(transition.span, message).with_hint(hint)
    };
    let other_formats = "convert to .hpn or .andl";
    let (tests, others) = transition.tests(&net.places);
    let obstacle = match &transition.firing {
        Firing::Continuous(_) => {
            return Err(refuse(
                "is continuous",
                &format!(
                    "make it a jump with `{}`, or convert to .hpn or .andl",
                    CONTINUOUS.with_text("none")
                ),
            ));
        }
        Firing::Discrete { trigger: Trigger::Immediate, .. } => Some("is immediate"),
        Firing::Discrete { trigger: Trigger::Delay { .. }, .. } => Some("has a delay"),
        Firing::Discrete { trigger: Trigger::Schedule { .. }, .. } => Some("has a schedule"),
        _ if !transition.resets().is_empty() => Some("has a reset arc"),
        _ if !others.is_empty() => Some("has a condition that is no read arc"),
        _ if tests.iter().any(|test| test.kind != TestKind::Read) => {
            Some("has an inhibitor or equal arc")
        }
        _ => None,
    };
    obstacle.map_or(Ok(()), |what| Err(refuse(what, other_formats)))?;
    let count = |weight: &Expr| {
        let value = model.constant_value(weight).ok_or_else(|| {
            refuse("has a weight that depends on the marking or on chance", other_formats)
        })?;
        Ok(rounding::snap(value).ceil())
    };
    let counts = |arcs: &[Arc]| {
        arcs.iter()
            .map(|arc| Ok((arc.variable, count(&arc.weight)?)))
            .collect::<Result<Vec<_>, _>>()
    };
    let (mut inputs, mut outputs) = (counts(&transition.inputs)?, counts(&transition.outputs)?);
    for test in &tests {
        let lacking = (count(&test.weight)? - *weight_of(&mut inputs, test.place)).max(0.0);
        *weight_of(&mut inputs, test.place) += lacking;
        *weight_of(&mut outputs, test.place) += lacking;
    }
    if !always_fires(model, ranges, id, &inputs) {
        return Err(refuse(
            "has a rate that may be zero while it is enabled",
            "say in a read arc what it needs, as in `when p >= 1`",
        ));
    }
    let arcs = |counts: Vec<(VariableId, f64)>| {
        counts
            .into_iter()
            .filter(|(_, count)| *count > 0.0)
            .map(|(place, count)| Arc::new(place, count))
            .collect()
    };
    let transition = &mut net.transitions[id];
    (transition.inputs, transition.outputs) = (arcs(inputs), arcs(outputs));
    Ok(())
}

fn weight_of(arcs: &mut Vec<(VariableId, f64)>, place: VariableId) -> &mut f64 {
    let at = arcs.iter().position(|(own, _)| *own == place).unwrap_or_else(|| {
        arcs.push((place, 0.0));
        arcs.len() - 1
    });
    &mut arcs[at].1
}

/// Whether the rate is above zero wherever the inputs hold their weights.
fn always_fires(
    model: &Validated,
    ranges: &Ranges,
    id: TransitionId,
    inputs: &[(VariableId, f64)],
) -> bool {
    // A count stays below this, so a quotient such as `1 / (1 + p)` stays above zero.
    const MOST: f64 = 1e15;
    let marking = |node: &Expr| {
        let Expr::Variable(id) = *node else { return None };
        let least =
            inputs.iter().find(|(place, _)| *place == id).map_or(0.0, |(_, weight)| *weight);
        Some(Interval::new(least, model.domain(id).high.min(MOST)))
    };
    // Where the inputs hold their weights, mass action counts at least one way.
    let known = |node: &Expr| match node {
        Expr::MassAction(constant) => {
            Some(ranges.overriding(constant, &marking) * Interval::new(1.0, f64::INFINITY))
        }
        _ => marking(node),
    };
    model.transitions[id].rate().is_some_and(|rate| ranges.overriding(rate, &known).low > 0.0)
}

fn label(name: &'static str, text: impl ToString) -> Tag {
    Tag::new(name).child(Tag::new("text").text(text))
}

fn node(kind: &'static str, id: &str, name: &str, (x, y): Point) -> Tag {
    let graphics = Tag::new("graphics").child(Tag::new("position").with("x", x).with("y", y));
    Tag::new(kind).with("id", id).child(label("name", name)).child(graphics)
}

/// Each arc as its source, its target and its weight. The transitions are numbered after the places.
fn arcs(net: &Net) -> Vec<(usize, usize, &Expr)> {
    let mut arcs = Vec::new();
    for (transition, at) in net.transitions.iter().zip(net.places.len()..) {
        arcs.extend(transition.inputs.iter().map(|arc| (arc.variable.index(), at, &arc.weight)));
        arcs.extend(transition.outputs.iter().map(|arc| (at, arc.variable.index(), &arc.weight)));
    }
    arcs
}

fn document(net: &Net, model: &Validated) -> String {
    let names: Vec<&str> = net
        .places
        .iter()
        .map(|place| &*place.name)
        .chain(net.transitions.iter().map(|transition| &*transition.name))
        .collect();
    // A node's name stays as it is, so its id may differ without a note.
    let mut identifiers = Identifiers::new(TARGET, &[], names.iter().copied());
    let ids: Vec<String> =
        names.iter().map(|name| identifiers.take(name, Default::default())).collect();
    let arcs = arcs(net);
    let points = positions(names.len(), arcs.iter().map(|(from, to, _)| (*from, *to)));
    let nodes = (0..names.len()).map(|at| match net.places.get(at) {
        None => node("transition", &ids[at], names[at], points[at]),
        Some(place) => {
            let tokens =
                model.initial_value(&place.initial).map(f64::round).filter(|&tokens| tokens > 0.0);
            node("place", &ids[at], names[at], points[at])
                .children(tokens.map(|tokens| label("initialMarking", tokens)))
        }
    });
    let page = Tag::new("page").with("id", identifiers.fresh("page")).children(nodes);
    let net = Tag::new("net").with("id", identifiers.fresh("net")).with("type", NET_TYPE);
    let arcs = arcs.iter().enumerate().map(|(number, &(from, to, weight))| {
        let arc = Tag::new("arc")
            .with("id", identifiers.fresh(&format!("arc{number}")))
            .with("source", &ids[from])
            .with("target", &ids[to]);
        arc.children(
            weight
                .as_number()
                .filter(|&weight| weight != 1.0)
                .map(|weight| label("inscription", weight)),
        )
    });
    Tag::new("pnml").with("xmlns", NAMESPACE).child(net.child(page.children(arcs))).document()
}
