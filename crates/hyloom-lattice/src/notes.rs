//! What a partition tells its user about the flows that became jumps, or could not.

use hyloom_ir::{Arc, Diagnostic, Severity, Transition, TransitionId, Validated};

use crate::reversible::Rule;
use crate::{Kappa, Lattice};

/// An amount is small if it is less than this many firings. One firing then changes it by a tenth.
const FEW_FIRINGS: f64 = 10.0;

/// A message that ends in the names of some transitions, if there are any.
fn about<'a>(
    flows: impl Iterator<Item = &'a Transition>,
    severity: Severity,
    message: &str,
) -> Option<Diagnostic> {
    const MOST_NAMES: usize = 8;
    let flows: Vec<_> = flows.collect();
    let names: Vec<_> =
        flows.iter().take(MOST_NAMES).map(|flow| format!("`{}`", flow.name)).collect();
    let more = flows.len() - names.len();
    let more = if more > 0 { format!(" and {more} more") } else { String::new() };
    let note =
        Diagnostic::note(flows.first()?.span, format!("{message}: {}{more}", names.join(", ")));
    Some(Diagnostic { severity, ..note })
}

/// Reactions that are fixed. Whoever asks for no flows at all expects an exact run, and is warned.
pub fn flows_that_stay(lattice: &Lattice, kappa: &Kappa) -> Option<Diagnostic> {
    let is_reaction =
        |flow: &Transition| flow.is_flow() && flow.rate().is_some() && !flow.is_equation();
    let transitions = lattice.model.transitions.entries();
    let fixed = transitions.filter(|&(id, flow)| is_reaction(flow) && !lattice.can_move(id));
    let severity = if *kappa == lattice.bottom() { Severity::Warning } else { Severity::Note };
    let message = "these flows cannot become jumps, and stay flows";
    Some(
        about(fixed.map(|(_, flow)| flow), severity, message)?
            .with_hint("`hyloom partition` says why"),
    )
}

/// A volume of 1 that grows in jumps of 1 is another model, not a noisier run of the same one.
pub fn small_amounts(model: &Validated, former_flows: &[TransitionId]) -> Option<Diagnostic> {
    let flows = former_flows.iter().map(|&id| &model.transitions[id]);
    let small =
        |flow: &Transition| flow.changes().into_iter().find(|change| is_small(model, flow, change));
    let example = &model.variables[flows.clone().find_map(small)?.variable].name;
    let message = format!(
        "these flows become jumps of a whole unit, though an amount such as `{example}` is small"
    );
    let warning = about(flows.filter(|flow| small(flow).is_some()), Severity::Warning, &message)?;
    Some(warning.with_hint(
        "that is right for a count; for a volume or a concentration, list the flow among the \
         continuous ones or mark it `equation`",
    ))
}

/// An amount is judged by its start. One that starts at zero is judged by its capacity, and by what
/// the flow would add up to the horizon at its first rate.
fn is_small(model: &Validated, flow: &Transition, change: &Arc) -> bool {
    let step = model.constant_value(&change.weight).unwrap_or(1.0).abs();
    let is_few = |firings: f64| firings != 0.0 && firings.abs() < FEW_FIRINGS;
    let expected = || Some(model.initial_value(&flow.expanded_rate()?)? * model.horizon()?);
    match model.initial(change.variable) {
        0.0 => is_few(model.domain(change.variable).high / step) || expected().is_some_and(is_few),
        start => is_few(start / step),
    }
}

/// One message for each rule that was applied to a rate that can be negative.
pub fn negative_rates(model: &Validated, rules: &[(TransitionId, Rule)]) -> Vec<Diagnostic> {
    const REVERSE: &str = "the backward jump of `t` is called `t.reverse`";
    const UNMARK: &str = "if it does run backwards, mark it as reversible";
    let messages = [
        (
            Rule::ByTerms,
            Severity::Note,
            "a reversible rate law becomes two jumps, one for each term",
            REVERSE,
        ),
        (
            Rule::BySign,
            Severity::Note,
            "a rate that may be negative fires backwards while it is",
            REVERSE,
        ),
        (
            Rule::Clamped,
            Severity::Note,
            "an irreversible reaction stops while its rate is negative",
            UNMARK,
        ),
        (
            Rule::BackwardTermLost,
            Severity::Warning,
            "a reaction with a backward term is marked irreversible, so it only fires forwards",
            UNMARK,
        ),
    ];
    let notes = messages.into_iter().filter_map(|(rule, severity, message, hint)| {
        let flows = rules.iter().filter(|(_, applied)| *applied == rule);
        Some(
            about(flows.map(|(id, _)| &model.transitions[*id]), severity, message)?.with_hint(hint),
        )
    });
    notes.collect()
}
