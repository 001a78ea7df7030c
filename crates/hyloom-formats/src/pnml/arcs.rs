//! The kind and the weight of an arc, in the ways that the dialects write them.
//!
//! TAPAAL names the kind by the element, as verifypn's `PNMLParser.cpp` reads it. SNAKES puts the
//! kind inside the inscription. The others have a label for it.

use hyloom_ir::{Diagnostic, Expr};
use hyloom_net::TestKind;

use super::labels::{Values, black_tokens, label};
use crate::nets::ArcKind;
use crate::xml::Element;

pub const ARCS: [&str; 5] = ["arc", "inputArc", "outputArc", "inhibitorArc", "transportArc"];

const INHIBITOR: ArcKind = ArcKind::Test(TestKind::Inhibitor);
const READ: ArcKind = ArcKind::Test(TestKind::Read);

/// What an arc says, apart from its ends.
pub enum Inscription {
    Weighted(ArcKind, Expr),
    /// SNAKES's arc that takes all the tokens of a place under this name, or gives them on.
    Flush(String),
}

/// `plain` is the kind that the arc's direction gives it.
pub fn inscription(
    arc: Element,
    plain: ArcKind,
    values: &mut Values,
) -> Result<Inscription, Diagnostic> {
    let mut forms = arc.child("inscription").into_iter().flat_map(Element::children);
    let is_snakes = |form: &Element| match form.name() {
        "value" => form.children().next().is_some(),
        name => ["inhibitor", "test", "flush", "multiarc", "variable", "expression", "tuple"]
            .contains(&name),
    };
    match forms.find(is_snakes) {
        Some(form) => of_snakes(form, plain),
        None => Ok(Inscription::Weighted(kind(arc, plain)?, weight(arc, values)?)),
    }
}

fn kind(arc: Element, plain: ArcKind) -> Result<ArcKind, Diagnostic> {
    let written = label(arc, "arctype").or_else(|| label(arc, "type")).unwrap_or_default();
    Ok(match &*written.text.to_ascii_lowercase() {
        _ if arc.name() == "inhibitorArc" => INHIBITOR,
        "" | "normal" | "regular" => plain,
        // These have their ages in an attribute.
        "timed" | "transport" if arc.peek("inscription").is_some() => plain,
        "inhibitor" | "inhibition" | "tapninhibitor" => INHIBITOR,
        "read" | "test" => READ,
        "reset" => ArcKind::Reset,
        _ => {
            let message = format!("arcs of the type `{}` are not supported", written.text);
            return Err(Diagnostic::error(written.span, message)
                .with_hint("the types that can be read are normal, inhibitor, read and reset"));
        }
    })
}

/// TAPAAL's inscription is the ages that a token may have, and its weight is a label of its own.
fn weight(arc: Element, values: &mut Values) -> Result<Expr, Diagnostic> {
    let mut inscription = label(arc, "inscription");
    let ages =
        inscription.take_if(|label| label.text.starts_with('[') || label.text.ends_with("inf)"));
    if let Some(ages) = ages.filter(|ages| !ages.text.replace(' ', "").starts_with("[0,inf)")) {
        return Err(Diagnostic::error(
            ages.span,
            "timed-arc nets, whose tokens have ages, are not supported",
        )
        .with_hint("make each interval `[0,inf)` to read the untimed net"));
    }
    label(arc, "weight").or(inscription).map_or(Ok(Expr::ONE), |text| values.tokens(&text))
}

fn of_snakes(form: Element, plain: ArcKind) -> Result<Inscription, Diagnostic> {
    form.pass_over();
    let inner = |holder: Element| holder.children().map(black_tokens).sum::<Result<f64, _>>();
    let (kind, tokens) = match form.name() {
        "flush" => return Ok(Inscription::Flush(form.text().into_owned())),
        "test" if plain == ArcKind::Output => (ArcKind::Modifier, inner(form)?),
        "test" => (READ, inner(form)?),
        "inhibitor" => {
            form.child("condition").map_or(Ok(()), check_always_true)?;
            (INHIBITOR, inner(form.required_child("annotation")?)?)
        }
        _ => (plain, black_tokens(form)?),
    };
    Ok(Inscription::Weighted(kind, tokens.into()))
}

/// Refuses a condition of SNAKES, which is Python, unless it is `True`.
pub fn check_always_true(condition: Element) -> Result<(), Diagnostic> {
    match condition.child("expression") {
        Some(expression) if expression.text() != "True" => Err(expression
            .error("nets with guards on data are not supported")
            .with_hint("export the net without its data")),
        _ => Ok(()),
    }
}
