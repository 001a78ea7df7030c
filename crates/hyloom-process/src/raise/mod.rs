//! Raises the IR to `.hyflow`.
//!
//! Modes of plain components become variables, flows become one equation for each variable, each
//! plain jump becomes a process, and each template is written as the script that it amounts to.

mod code;
mod draft;
mod flows;
mod jumps;
mod modes;
mod servers;
mod source;
mod tail;
mod templates;
mod text;

use hyloom_ir::keyword::UNFOLD;
use hyloom_ir::{Diagnostic, Kind, Speed, Validated};
use hyloom_syntax::Written;
use rustc_hash::FxHashSet;

use draft::Draft;
use source::Source;

/// Writes a model as `.hyflow`. Its ranged flows must have been unfolded.
pub fn write(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let errors = refusals(model);
    if !errors.is_empty() {
        return Err(errors);
    }
    let model = modes::as_variables(model)?;
    let (source, mut draft) = (Source::new(&model), Draft::new(&model));
    flows::add_flows(&source, &mut draft);
    for (id, transition) in model.transitions.entries() {
        if let Some(jump) =
            transition.jump().filter(|_| model.template_of(transition.mode).is_none())
        {
            jumps::add_jump(&source, &mut draft, id, jump);
        }
    }
    templates::add_templates(&source, &mut draft);
    let warnings = [flows::shared_edges(&source), flows::no_room(&source, &draft)].concat();
    let mut written = text::write(draft);
    written.notes.extend(warnings);
    Ok(written)
}

fn refusals(model: &Validated) -> Vec<Diagnostic> {
    let ranged = model
        .transitions
        .iter()
        .filter(|transition| matches!(transition.kind, Kind::Flow(Speed::Range(..))));
    let mut errors: Vec<_> = ranged
        .map(|flow| {
            let message =
                format!("`{}` has a range of speeds, which no process can choose from", flow.name);
            Diagnostic::error(flow.span, message)
                .with_hint(format!("unfold the policy first, with {UNFOLD}"))
        })
        .collect();
    let parameters = model
        .components
        .iter()
        .flat_map(|component| &component.template)
        .flat_map(|template| &template.parameters);
    let mut named: FxHashSet<_> = parameters.collect();
    for array in &model.arrays {
        if !array.elements.iter().all(|id| model.variables[*id].owner.is_none() || named.insert(id))
        {
            let message =
                format!("an element of `{}` is also a parameter, or in another array", array.name);
            errors.push(
                Diagnostic::error(array.span, message)
                    .with_hint("give a template's array variables of its own"),
            );
        }
    }
    errors
}
