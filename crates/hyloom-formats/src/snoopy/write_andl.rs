//! Writes ANDL.

use hyloom_net::TestKind;

use super::model::*;
use crate::nets::ArcKind;

pub fn text(model: &Model) -> String {
    let constants = model.constants.iter().map(|constant| {
        format!(
            "  {} {} = {};\n",
            if constant.whole { "int" } else { "double" },
            constant.name.text,
            constant.value.text
        )
    });
    let mut text = format!(
        "{} [net]\n{{\nconstants:\n{}\nplaces:\n",
        class(model),
        String::from_iter(constants)
    );
    for (fluid, heading) in [(false, "discrete"), (true, "continuous")] {
        let places = model.places.iter().filter(|place| place.fluid == fluid);
        text += &group(
            heading,
            places.map(|place| format!("  {} = {};\n", place.name.text, place.marking.text)),
        );
    }
    text += "\ntransitions:\n";
    for kind in Kind::ALL {
        text += &group(
            kind.heading(),
            model.transitions.iter().filter(|transition| transition.kind == kind).map(transition),
        );
    }
    let observers = model
        .observers
        .iter()
        .map(|observer| format!("  {} = {};\n", observer.name.text, observer.body.text));
    text + &group("\nobservers:\nplace", observers) + "}\n"
}

/// The narrowest class that holds the net.
fn class(model: &Model) -> &'static str {
    let has = |kind| model.transitions.iter().any(|transition| transition.kind == kind);
    let has_fluid = model.places.iter().any(|place| place.fluid) || has(Kind::Continuous);
    let is_continuous = model.places.iter().all(|place| place.fluid)
        && model.transitions.iter().all(|transition| transition.kind == Kind::Continuous);
    match () {
        _ if has_fluid && is_continuous => "cpn",
        _ if has_fluid => "hpn",
        _ if has(Kind::Deterministic) || has(Kind::Scheduled) => "xspn",
        _ if has(Kind::Immediate) => "gspn",
        _ => "spn",
    }
}

fn group(heading: &str, lines: impl Iterator<Item = String>) -> String {
    let lines = String::from_iter(lines);
    if lines.is_empty() { lines } else { format!("{heading}:\n{lines}") }
}

fn transition(transition: &Transition) -> String {
    let (mut conditions, mut updates) = (Vec::new(), Vec::new());
    let parallel_edge = |edge: &Edge, kind| {
        transition
            .edges
            .iter()
            .find(|other| other.kind == kind && other.place.text == edge.place.text)
    };
    let has_resets = transition.edges.iter().any(|edge| edge.kind == ArcKind::Reset);
    for edge in &transition.edges {
        let (place, weight) = (&edge.place.text, &edge.weight.text);
        let weight = if weight.contains(' ') { format!("({weight})") } else { weight.clone() };
        match edge.kind {
            ArcKind::Test(TestKind::Read) => conditions.push(format!("[{place} >= {weight}]")),
            ArcKind::Test(TestKind::Inhibitor) => conditions.push(format!("[{place} < {weight}]")),
            // Snoopy's importer turns `[p = n]` into arcs that never hold together.
            ArcKind::Test(TestKind::Equal) => {
                conditions.push(format!("[{place} >= {weight}] & [{place} < {weight} + 1]"))
            }
            ArcKind::Modifier => conditions.push(format!("[{place}]")),
            ArcKind::Input => updates.push(format!("[{place} - {weight}]")),
            ArcKind::Output if has_resets && parallel_edge(edge, ArcKind::Reset).is_some() => {
                updates.push(format!("[{place} = {weight}]"))
            }
            ArcKind::Output => updates.push(format!("[{place} + {weight}]")),
            ArcKind::Reset if parallel_edge(edge, ArcKind::Output).is_some() => {}
            ArcKind::Reset => updates.push(format!("[{place} = 0]")),
        }
    }
    let formulas: Vec<&str> = transition.formulas.iter().map(|formula| &*formula.text).collect();
    let parts = [conditions.join(" & "), updates.join(" & "), formulas.join(", ")];
    let lines = parts.map(|part| format!("    : {part}").trim_end().to_owned() + "\n");
    let mark = if transition.reversible { "{rev}" } else { "" };
    format!("  {}{mark}\n{}    ;\n", transition.name.text, lines.concat())
}
