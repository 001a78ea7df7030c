//! `convert`: the model in another formalism or format.

mod later;

use std::borrow::Cow;

use hyloom_ir::{Diagnostic, Expr, Frozen, Validated};

use crate::error::Problem;
use crate::runs::require_horizon;
use crate::{Document, Error, Format, Jumps, Model, Result, Settings, TransitionKind};

/// The options of [`Model::convert`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConvertOptions {
    /// The horizon to write, if not the model's own.
    pub until: Option<f64>,
    /// Whether to build the explicit product of the components, with its reachable modes.
    pub flatten: bool,
    /// Whether to solve the policy for each reachable macro-state, which leaves constant rates.
    pub unfold: bool,
}

pub(crate) fn document(model: &Model, to: Format, options: &ConvertOptions) -> Result<Document> {
    require_horizon(options.until)?;
    let unwritten = || Error::usage(format!("{to} is read, but not written"), "");
    let write = to.row().writer.ok_or_else(unwritten)?;
    let refuse = |problem: Problem| model.error(problem);
    let mut notes = Vec::new();
    let source = for_target(model, to)?;
    let is_ranged = |flow| TransitionKind::of(flow) == TransitionKind::FirstOrder;
    let must_unfold = to.needs_rates() && source.automaton().transitions.iter().any(is_ranged);
    let options = ConvertOptions { unfold: options.unfold || must_unfold, ..options.clone() };
    let frozen = without_structural(source.automaton(), &mut notes).map_err(refuse)?;
    let prepared = prepare(&frozen, &options, &mut notes).map_err(refuse)?;
    let mut written = write(&prepared).map_err(|errors| model.error(errors))?;
    written.notes.splice(..0, notes);
    // The notes advise choosing the partition now, which these settings have done already.
    if model.settings().continuous.is_none() && model.settings().jumps.is_none() {
        written.notes.extend(later::differences(source.automaton(), to));
    }
    Ok(Document::new(model, Some(to), written))
}

/// The model to write. Mean-time clocks carry a warning for a starved clock, which only the IR's
/// own formats can hold, so it is left out for every other target.
pub(crate) fn for_target(model: &Model, target: Format) -> Result<Model> {
    let whole = matches!(target, Format::Tdha | Format::Json);
    let bare_clocks = !whole && model.settings().jumps == Some(Jumps::Mean);
    model.with_settings(&Settings { bare_clocks, ..Settings::default() })
}

/// A written model has its loops unrolled, so the constants that shaped them become numbers.
fn without_structural<'a>(
    model: &'a Validated,
    notes: &mut Vec<Diagnostic>,
) -> Result<Cow<'a, Validated>, Problem> {
    let frozen = Frozen::structural(model);
    let Some(note) = frozen.note("what shapes the model is written as a number:") else {
        return Ok(Cow::Borrowed(model));
    };
    notes.push(note);
    Ok(Cow::Owned(frozen.apply(model.automaton().clone()).validate()?))
}

/// The passes that only a conversion or a drawing asks for.
pub(crate) fn prepare<'a>(
    model: &'a Validated,
    options: &ConvertOptions,
    notes: &mut Vec<Diagnostic>,
) -> Result<Cow<'a, Validated>, Problem> {
    let mut model = Cow::Borrowed(model);
    if let Some(until) = options.until {
        let mut automaton = model.into_owned().into_automaton();
        automaton.until = Some(Expr::Number(until));
        model = Cow::Owned(automaton.validate()?);
    }
    if options.unfold {
        let (unfolded, assumed) = hyloom_ifs::unfold(&model)?;
        notes.extend(assumed);
        model = Cow::Owned(unfolded.validate()?);
    }
    if options.flatten {
        let (flat, left_beside) = model.flatten()?;
        notes.extend(left_beside);
        model = Cow::Owned(flat.validate()?);
    }
    Ok(model)
}
