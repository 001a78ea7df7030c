//! Structural constants, as a written file has them.

use hyloom_ir::{Automaton, Expr, Renumbering, Validated};

/// The model with each structural constant written as a number. Its loops are unrolled for good,
/// so to set such a constant in the written file would change only some of what depends on it.
pub fn freeze_structural(model: &Validated) -> Automaton {
    let mut frozen = model.automaton().clone();
    frozen.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| match *node {
            Expr::Constant(id) if model.constants[id].structural => {
                *node = model.constant(id).into()
            }
            _ => {}
        });
    });
    let kept: Vec<_> =
        model.constants.ids().filter(|&id| !model.constants[id].structural).collect();
    let mut renumbering = Renumbering::identity(&frozen);
    renumbering.constants = Renumbering::keep(&mut frozen.constants, &kept);
    renumbering.apply(&mut frozen);
    frozen
}
