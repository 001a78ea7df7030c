//! `convert`: the model in another formalism or format.

mod later;

use std::borrow::Cow;

use hyloom_ir::{Diagnostic, Expr, Kind, Speed, Transition, Validated};

use crate::error::Problem;
use crate::runs::require_horizon;
use crate::{Document, Error, Format, Jumps, Model, Result, Settings};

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

impl Model {
    /// Writes the model, under its settings, so that it behaves the same. What the target cannot say
    /// is refused, each construct with its source line.
    pub fn convert(&self, to: Format, options: &ConvertOptions) -> Result<Document> {
        require_horizon(options.until)?;
        let unwritten = || Error::usage(format!("{to} is read, but not written"), "");
        let write = to.row().writer.ok_or_else(unwritten)?;
        let refuse = |problem: Problem| self.error(problem);
        let mut notes = Vec::new();
        let source = self.for_target(to)?;
        let is_ranged = |it: &Transition| matches!(it.kind, Kind::Flow(Speed::Range(..)));
        let must_unfold = to.needs_rates() && source.automaton().transitions.iter().any(is_ranged);
        let options = ConvertOptions { unfold: options.unfold || must_unfold, ..options.clone() };
        let model = without_structural(source.automaton(), &mut notes).map_err(refuse)?;
        let model = prepare(&model, &options, &mut notes).map_err(refuse)?;
        let mut written = write(&model).map_err(|errors| self.error(errors))?;
        written.notes.splice(..0, notes);
        // Whoever has passed one of those flags already does as the note would advise.
        if self.settings().continuous.is_none() && self.settings().jumps.is_none() {
            written.notes.extend(later::differences(source.automaton(), to));
        }
        Ok(Document::new(self, Some(to), written))
    }

    /// The model without what serves a run's warnings alone, unless the target holds the whole IR.
    pub(crate) fn for_target(&self, target: Format) -> Result<Model> {
        let whole = matches!(target, Format::Tdha | Format::Json);
        let bare_clocks = !whole && self.settings().jumps == Some(Jumps::Mean);
        self.with_settings(&Settings { bare_clocks, ..Settings::default() })
    }
}

/// A written model has its loops unrolled, so the constants that shaped them become numbers.
fn without_structural<'a>(
    model: &'a Validated,
    notes: &mut Vec<Diagnostic>,
) -> Result<Cow<'a, Validated>, Problem> {
    let structural: Vec<_> = model.constants.iter().filter(|it| it.structural).collect();
    let Some(first) = structural.first() else { return Ok(Cow::Borrowed(model)) };
    let names: Vec<_> = structural.iter().map(|it| format!("`{}`", it.name)).collect();
    let message = format!("what shapes the model is written as a number: {}", names.join(", "));
    let hint = "to change one, pass `--set` when converting";
    notes.push(Diagnostic::note(first.span, message).with_hint(hint));
    Ok(Cow::Owned(hyloom_syntax::freeze_structural(model).validate()?))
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
