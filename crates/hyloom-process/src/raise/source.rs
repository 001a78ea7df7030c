//! The model that is being raised, and what is known about it.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Arc, Comparison, Expr, Transition, TransitionId, Trigger, Validated};
use rustc_hash::FxHashSet;

pub struct Source<'a> {
    pub model: &'a Validated,
    pub ranges: Ranges<'a>,
    /// The transitions that a measure counts.
    pub counted: FxHashSet<TransitionId>,
    /// A tier above all of the model's.
    pub top: i32,
    /// Whether two jumps can ever be ready at once.
    pub has_ties: bool,
}

impl<'a> Source<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let jumps = || model.transitions.iter().flat_map(Transition::jump);
        let timed = jumps().filter(|jump| !matches!(jump.trigger, Trigger::Stochastic(_)));
        let has_templates = model.components.iter().any(|component| component.template.is_some());
        Self {
            model,
            ranges: Ranges::for_written_file(model),
            counted: model.counted_transitions(),
            has_ties: timed.count() > 1 || has_templates,
            top: jumps().map(|jump| jump.tier).max().unwrap_or(0).max(1) + 1,
        }
    }

    /// The label of a jump's wait. Only one that a measure counts needs it.
    pub fn label(&self, id: TransitionId) -> Option<TransitionId> {
        self.counted.contains(&id).then_some(id)
    }

    /// That an input holds its weight.
    pub fn holds(&self, arc: &Arc) -> Option<Expr> {
        let lower = self.model.variables[arc.variable].lower.clone()?;
        Some(
            Expr::from(arc.variable)
                .compare(Comparison::GreaterOrEqual, lower + arc.weight.clone()),
        )
    }
}
