//! The one thing that units matter for: whether amounts are counts of molecules.

use hyloom_ir::Diagnostic;

use crate::xml::Element;

/// A warning about the first species whose amount is not declared to be a count.
pub fn taken_as_counts(model: Element, level: u8) -> Option<Diagnostic> {
    let default = if level == 2 { Some("substance") } else { model.attribute("substanceUnits") };
    let mut species = model.child("listOfSpecies")?.children_named("species");
    species.find_map(|species| {
        let declared = match species.attribute("substanceUnits").or(default) {
            None => "have no declared unit".into(),
            Some(id) => format!("are in {}", unit_unless_count(model, id)?),
        };
        let message =
            format!("the amounts {declared}, but in jumps they are taken as counts of molecules");
        let hint =
            "for real noise, restate the amounts and the rates in molecules (the unit `item`)";
        Some(Diagnostic::warning(species.span(), message).with_hint(hint))
    })
}

fn unit_unless_count(model: Element, id: &str) -> Option<String> {
    let definitions = model.child("listOfUnitDefinitions").into_iter().flat_map(Element::children);
    let definition = definitions.filter(|definition| definition.attribute("id") == Some(id)).last();
    let unit = definition
        .and_then(|definition| definition.descendants().find(|element| element.name() == "unit"));
    let number = |name, default| unit.and_then(|unit| unit.number(name).ok()?).unwrap_or(default);
    let factor = number("multiplier", 1.0) * 10f64.powf(number("scale", 0.0));
    match (unit.and_then(|unit| unit.attribute("kind")).unwrap_or(id), factor) {
        ("item" | "dimensionless", 1.0) => None,
        ("substance" | "mole", 1.0) => Some("moles".into()),
        (kind, _) => Some(format!("units of {} {kind}", hyloom_syntax::format_number(factor))),
    }
}
