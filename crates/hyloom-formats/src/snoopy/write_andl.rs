//! Writes ANDL.

use hyloom_net::TestKind;

use super::model::*;
use crate::nets::ArcKind;

pub fn text(model: &Model) -> String {
    let constants = model.constants.iter().map(|it| {
        format!(
            "  {} {} = {};\n",
            if it.whole { "int" } else { "double" },
            it.name.text,
            it.value.text
        )
    });
    let mut text = format!(
        "{} [net]\n{{\nconstants:\n{}\nplaces:\n",
        class(model),
        String::from_iter(constants)
    );
    for (fluid, heading) in [(false, "discrete"), (true, "continuous")] {
        let places = model.places.iter().filter(|it| it.fluid == fluid);
        text += &group(
            heading,
            places.map(|it| format!("  {} = {};\n", it.name.text, it.marking.text)),
        );
    }
    text += "\ntransitions:\n";
    for kind in Kind::ALL {
        text += &group(
            kind.heading(),
            model.transitions.iter().filter(|it| it.kind == kind).map(transition),
        );
    }
    let observers =
        model.observers.iter().map(|it| format!("  {} = {};\n", it.name.text, it.body.text));
    text + &group("\nobservers:\nplace", observers) + "}\n"
}

/// The narrowest class that holds the net.
fn class(model: &Model) -> &'static str {
    let has = |kind| model.transitions.iter().any(|it| it.kind == kind);
    let has_fluid = model.places.iter().any(|it| it.fluid) || has(Kind::Continuous);
    let is_continuous = model.places.iter().all(|it| it.fluid)
        && model.transitions.iter().all(|it| it.kind == Kind::Continuous);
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
    let twin = |edge: &Edge, kind| {
        transition.edges.iter().find(|it| it.kind == kind && it.place.text == edge.place.text)
    };
    let has_resets = transition.edges.iter().any(|it| it.kind == ArcKind::Reset);
    for edge in &transition.edges {
        let (place, weight) = (&edge.place.text, &edge.weight.text);
        let weight = if weight.contains(' ') { format!("({weight})") } else { weight.clone() };
        match edge.kind {
            ArcKind::Test(TestKind::Read) => conditions.push(format!("[{place} >= {weight}]")),
            ArcKind::Test(TestKind::Inhibitor) => conditions.push(format!("[{place} < {weight}]")),
            ArcKind::Test(TestKind::Equal) => conditions.push(format!("[{place} = {weight}]")),
            ArcKind::Modifier => conditions.push(format!("[{place}]")),
            ArcKind::Input => updates.push(format!("[{place} - {weight}]")),
            ArcKind::Output if has_resets && twin(edge, ArcKind::Reset).is_some() => {
                updates.push(format!("[{place} = {weight}]"))
            }
            ArcKind::Output => updates.push(format!("[{place} + {weight}]")),
            ArcKind::Reset if twin(edge, ArcKind::Output).is_some() => {}
            ArcKind::Reset => updates.push(format!("[{place} = 0]")),
        }
    }
    let formulas: Vec<&str> = transition.formulas.iter().map(|it| &*it.text).collect();
    let parts = [conditions.join(" & "), updates.join(" & "), formulas.join(", ")];
    let lines = parts.map(|part| format!("    : {part}").trim_end().to_owned() + "\n");
    format!("  {}\n{}    ;\n", transition.name.text, lines.concat())
}
