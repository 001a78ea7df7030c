//! Keeps a model's constants working in a written file.
//!
//! A user may set any constant that the file names, so a writer must not build on its present
//! value. It may rely on [`literal`] values, and on the signs that `Ranges::for_written_file`
//! assumes. Where that is too little, [`write_settable`] turns the fewest constants into numbers.

use hyloom_ir::{ConstantId, Diagnostic, Expr, Frozen, Span, Validated};
use hyloom_syntax::{Writer, Written};

use crate::expand::{Budget, walk_through_definitions};
use crate::plain::Refusals;

/// How many times a model is written again, in search of the constants that may stay.
const ATTEMPTS: usize = 24;

/// Writes a model with its constants as such, or else with those as numbers that the target cannot
/// leave open.
pub fn write_settable(model: &Validated, write: Writer) -> Result<Written, Refusals> {
    let refusals = match write(model) {
        Err(refusals) if !model.constants.is_empty() => refusals,
        outcome => return outcome,
    };
    let attempt = |constants: &[ConstantId]| {
        let constants: Vec<_> = constants.iter().map(|&id| Expr::Constant(id)).collect();
        let frozen = Frozen::read_by(model, &constants);
        let mut written = write(&frozen.apply(model.automaton().clone()).validate().ok()?).ok()?;
        written
            .notes
            .extend(frozen.note("what the target cannot leave open is written as a number:"));
        Some(written)
    };
    let mut frozen: Vec<_> = model.constants.ids().collect();
    let mut written = attempt(&frozen).ok_or(refusals)?;
    // Bisection: release a group of constants, and where that fails, each half of the group.
    let (mut groups, mut attempts) = (std::collections::VecDeque::from([frozen.clone()]), 0);
    while let Some(group) = groups.pop_front().filter(|_| attempts < ATTEMPTS) {
        let (first, second) = group.split_at(group.len() / 2);
        for half in [first, second].into_iter().filter(|_| group.len() > 1) {
            let rest: Vec<_> =
                frozen.iter().copied().filter(|id| half.binary_search(id).is_err()).collect();
            attempts += 1;
            match attempt(&rest) {
                Some(better) => (written, frozen) = (better, rest),
                None => groups.push_back(half.to_vec()),
            }
        }
    }
    Ok(written)
}

/// The constants that an expression names, also by way of definitions.
pub fn constants_read(model: &Validated, expr: &Expr) -> Vec<ConstantId> {
    let mut constants = Vec::new();
    walk_through_definitions(model, expr, &mut |node| {
        if let Expr::Constant(id) = node {
            constants.push(*id);
        }
    });
    constants
}

/// The value of an expression that neither a run nor a setting can change.
pub fn literal(model: &Validated, expr: &Expr) -> Option<f64> {
    model.constant_value(expr).filter(|_| constants_read(model, expr).is_empty())
}

/// The constants, each after those that it reads.
pub fn in_dependency_order(model: &Validated) -> Vec<ConstantId> {
    let mut pending: Vec<_> = model.constants.ids().rev().map(|id| (id, false)).collect();
    let (mut seen, mut order) = (model.constants.map(|_| false), Vec::new());
    while let Some((id, is_ready)) = pending.pop() {
        if is_ready {
            order.push(id);
        } else if !std::mem::replace(&mut seen[id], true) {
            pending.push((id, true));
            let read = constants_read(model, &model.constants[id].value);
            pending.extend(read.into_iter().map(|read| (read, false)));
        }
    }
    order
}

/// An expression's value at time 0, as a number or as a formula of the constants.
pub fn at_start(model: &Validated, expr: &Expr, span: Span) -> Result<Expr, Diagnostic> {
    let start = |node: &Expr| match *node {
        Expr::Variable(id) => Some(&model.variables[id].initial),
        Expr::Definition(id) => Some(&model.definitions[id].value),
        _ => None,
    };
    let mut formula = Budget::default().inline(expr, &start, 0, span)?;
    formula.rewrite(&mut |node| match node {
        Expr::Delay(value, _) => *node = (**value).clone(),
        Expr::Time | Expr::InMode(_) => *node = model.initial_value(node).unwrap_or(0.0).into(),
        _ => {}
    });
    let value = model.initial_value(expr).filter(|_| formula.constants().is_empty());
    Ok(value.map_or(formula, Expr::from))
}

/// Says that the file's horizon does not follow the constants in it.
pub fn note_fixed_horizon(model: &Validated) -> Option<Diagnostic> {
    let until = model.until.as_ref().filter(|until| literal(model, until).is_none());
    until.map(|_| {
        Diagnostic::note(
            model.until_span,
            "the horizon is written as a number, so it does not follow its constants",
        )
    })
}
