//! Finds what lies outside the SBML that is read, so that no part of a model is skipped unseen.

use hyloom_ir::{Diagnostic, suggest};

use crate::xml::Element;

/// Packages that only say how a model is drawn or grouped.
const COSMETIC: [&str; 3] = ["layout", "render", "groups"];

/// What each element may hold, apart from notes and annotations.
const CONTENT: &[(&str, &[&str])] = &[
    ("sbml", &["model"]),
    (
        "model",
        &[
            "listOfFunctionDefinitions",
            "listOfUnitDefinitions",
            "listOfCompartmentTypes",
            "listOfSpeciesTypes",
            "listOfCompartments",
            "listOfSpecies",
            "listOfParameters",
            "listOfInitialAssignments",
            "listOfRules",
            "listOfConstraints",
            "listOfReactions",
            "listOfEvents",
        ],
    ),
    ("listOfFunctionDefinitions", &["functionDefinition"]),
    ("listOfCompartments", &["compartment"]),
    ("listOfSpecies", &["species"]),
    ("listOfParameters", &["parameter"]),
    ("listOfLocalParameters", &["localParameter"]),
    ("listOfInitialAssignments", &["initialAssignment"]),
    ("listOfRules", &["assignmentRule", "rateRule", "algebraicRule"]),
    ("listOfConstraints", &["constraint"]),
    ("listOfReactions", &["reaction"]),
    ("reaction", &["listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"]),
    ("listOfReactants", &["speciesReference"]),
    ("listOfProducts", &["speciesReference"]),
    ("speciesReference", &["stoichiometryMath"]),
    ("kineticLaw", &["math", "listOfParameters", "listOfLocalParameters"]),
    ("listOfEvents", &["event"]),
    ("event", &["trigger", "delay", "priority", "listOfEventAssignments"]),
    ("listOfEventAssignments", &["eventAssignment"]),
    ("constraint", &["math", "message"]),
    ("functionDefinition", &["math"]),
    ("initialAssignment", &["math"]),
    ("assignmentRule", &["math"]),
    ("rateRule", &["math"]),
    ("stoichiometryMath", &["math"]),
    ("trigger", &["math"]),
    ("delay", &["math"]),
    ("priority", &["math"]),
    ("eventAssignment", &["math"]),
];

/// The `model` element and the file's level, or an error for each thing that cannot be read.
pub fn check<'a>(
    root: Element<'a>,
    notes: &mut Vec<Diagnostic>,
) -> Result<(Element<'a>, u8), Vec<Diagnostic>> {
    let level = level(root).map_err(|error| vec![error])?;
    let mut errors = Vec::new();
    for (namespace, _, value) in root.attributes().filter(|(_, name, _)| *name == "required") {
        check_package(root, namespace, matches!(value.trim(), "true" | "1"), &mut errors, notes);
    }
    check_content(root, &mut errors);
    match root.required_child("model") {
        Ok(model) if errors.is_empty() => Ok((model, level)),
        model => Err(errors.into_iter().chain(model.err()).collect()),
    }
}

fn level(root: Element) -> Result<u8, Diagnostic> {
    match root.required("level")?.trim() {
        "2" => Ok(2),
        "3" => Ok(3),
        other => {
            let message = format!("SBML Level {other} is not supported");
            Err(Diagnostic::error(root.attribute_span("level"), message)
                .with_hint("convert the file to Level 2 or 3, as libSBML and COPASI can"))
        }
    }
}

fn check_package(
    root: Element,
    namespace: &str,
    required: bool,
    errors: &mut Vec<Diagnostic>,
    notes: &mut Vec<Diagnostic>,
) {
    root.pass_over_namespace(namespace);
    // A package's URI ends in `NAME/versionN`.
    let name = namespace.rsplit('/').nth(1).unwrap_or(namespace);
    let used = root.descendants().skip(1).find(|element| {
        element.namespace() == namespace || element.attributes().any(|(own, _, _)| own == namespace)
    });
    // Antimony declares `comp` in every file. Other packages can change what plain math means.
    if required && (used.is_some() || name != "comp") {
        let hint = match name {
            "comp" => "flatten the model first, with libSBML's \"flatten comp\" converter",
            _ => "only the core of SBML is read",
        };
        let message =
            format!("the model requires the SBML package `{name}`, which is not supported");
        errors.push(used.unwrap_or(root).error(message).with_hint(hint));
    } else if let Some(used) = used.filter(|_| !COSMETIC.contains(&name)) {
        let message = format!("the optional SBML package `{name}` plays no part in a run");
        notes.push(Diagnostic::note(used.span(), message));
    }
}

/// The children of an element that belong to SBML's core.
pub fn content<'a>(element: Element<'a>) -> impl Iterator<Item = Element<'a>> + Clone {
    element.children().filter(move |child| {
        let is_core = child.namespace() == element.namespace() || child.namespace().is_empty();
        (is_core || child.name() == "math") && !matches!(child.name(), "notes" | "annotation")
    })
}

fn check_content(element: Element, errors: &mut Vec<Diagnostic>) {
    errors.extend(unsupported(element));
    let Some((parent, known)) = CONTENT.iter().find(|(name, _)| *name == element.name()) else {
        return;
    };
    let mut seen = Vec::new();
    for child in content(element) {
        let name = child.name();
        if !known.contains(&name) {
            let hint = match suggest(name, known.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("it holds `{}`", known.join("`, `")),
            };
            errors.push(child.error(format!("SBML has no `{name}` in `{parent}`")).with_hint(hint));
        } else if seen.contains(&name) {
            let error = child.error(format!("`{parent}` has a second `{name}`"));
            errors.push(error.with_hint("join the two, or remove one"));
        } else {
            seen.extend((!parent.starts_with("listOf")).then_some(name));
            check_content(child, errors);
        }
    }
}

fn unsupported(element: Element) -> Option<Diagnostic> {
    match element.name() {
        "algebraicRule" => Some(
            element
                .error("algebraic rules are not supported")
                .with_hint("solve it for one variable, and write that as an assignment rule"),
        ),
        "reaction" => match element.flag("fast") {
            Ok(Some(true)) => {
                let id = element.attribute("id").unwrap_or_default();
                let message = format!("`{id}` is a fast reaction, and those are not supported");
                let hint = "set `fast=\"false\"` and give it large rate constants";
                Some(Diagnostic::error(element.attribute_span("fast"), message).with_hint(hint))
            }
            flag => flag.err(),
        },
        _ => None,
    }
}
