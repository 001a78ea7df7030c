//! Constants that a pass has relied on. Left in a written file, they could be set to no effect, so
//! they are written as numbers.

use std::collections::BTreeSet;

use crate::keyword::SET;
use crate::{Automaton, ConstantId, Diagnostic, Expr, Renumbering, Validated};

/// A set of constants to be replaced by their values.
pub struct Frozen<'a> {
    model: &'a Validated,
    constants: BTreeSet<ConstantId>,
}

impl<'a> Frozen<'a> {
    /// The constants that these expressions read, also through definitions and other constants.
    pub fn read_by(model: &'a Validated, exprs: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut pending = Vec::from_iter(exprs);
        let (mut constants, mut definitions) = (BTreeSet::new(), BTreeSet::new());
        while let Some(expr) = pending.pop() {
            expr.walk(&mut |node| match *node {
                Expr::Constant(id) if constants.insert(id) => {
                    pending.push(&model.constants[id].value)
                }
                Expr::Definition(id) if definitions.insert(id) => {
                    pending.push(&model.definitions[id].value)
                }
                _ => {}
            });
        }
        Self { model, constants }
    }

    /// The constants that the reader used to build the model, as in the bound of a loop.
    pub fn structural(model: &'a Validated) -> Self {
        let constants = model.constants.ids().filter(|&id| model.constants[id].structural);
        Self { model, constants: constants.collect() }
    }

    /// A note of `why` and the constants' names, unless there are none.
    pub fn note(&self, why: &str) -> Option<Diagnostic> {
        let constants = || self.constants.iter().map(|&id| &self.model.constants[id]);
        let names: Vec<_> = constants().map(|constant| format!("`{}`", constant.name)).collect();
        let note =
            Diagnostic::note(constants().next()?.span, format!("{why} {}", names.join(", ")));
        Some(note.with_hint(format!("to change one, pass `{SET}` when converting")))
    }

    /// `automaton` must have the model's constants. The others among them get new ids.
    pub fn apply(&self, mut automaton: Automaton) -> Automaton {
        automaton.for_each_expr_mut(&mut |expr, _| {
            expr.rewrite(&mut |node| match *node {
                Expr::Constant(id) if self.constants.contains(&id) => {
                    *node = self.model.constant(id).into()
                }
                _ => {}
            });
        });
        let kept: Vec<_> =
            automaton.constants.ids().filter(|id| !self.constants.contains(id)).collect();
        let mut renumbering = Renumbering::identity(&automaton);
        renumbering.constants = Renumbering::keep(&mut automaton.constants, &kept);
        renumbering.apply(&mut automaton);
        automaton
    }
}
