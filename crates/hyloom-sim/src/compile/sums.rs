//! Additions as steps of their own, which spares a script the interpreter.

use hyloom_ir::{Interval, Validated, VariableId};

use super::lowerer::Lowerer;
use crate::code::{DependencyGraph, Scripts, Step, Sum};
use crate::graph::{Node, Op, Reg, ZERO};

/// The most additions in a row that become steps.
const LONGEST: usize = 4;

/// The steps that store a chain of additions of leaves in a variable that takes any value.
pub fn as_sums(lower: &Lowerer, variable: VariableId, value: Reg) -> Option<Vec<Step>> {
    let slot = lower.layout.variables[variable];
    let is_free =
        !slot.whole && lower.domain(variable) == Interval::ALL && lower.graph.fault(value) == ZERO;
    let is_leaf = |reg| lower.graph.node(reg).op == Op::Leaf;
    let (mut steps, mut node) = (Vec::new(), value);
    while is_free && steps.len() < LONGEST {
        let (a, b, factor) = match lower.graph.node(node) {
            Node { op: Op::Leaf, .. } => (node, ZERO, -1.0),
            Node { op: Op::Add, operands: [a, b, _] } if is_leaf(b) => (a, b, 1.0),
            Node { op: Op::Sub, operands: [a, b, _] } if is_leaf(b) => (a, b, -1.0),
            _ => return None,
        };
        let sum = |to| Sum { to, a, b, factor };
        steps.insert(
            0,
            if node == value { Step::StoreSum(sum(slot.reg)) } else { Step::CopySum(sum(node)) },
        );
        if is_leaf(a) {
            return Some(steps);
        }
        node = a;
    }
    None
}

/// Drops the notes of changes on which nothing depends. A `Rule` finds a jump's effect in those
/// notes, but runs no templates.
pub fn drop_needless_notes(
    model: &Validated,
    scripts: &mut Scripts,
    dependencies: &DependencyGraph,
) {
    let has_templates = model.components.iter().any(|component| component.template.is_some());
    for step in scripts.steps.iter_mut().filter(|_| has_templates) {
        if let Step::StoreSum(sum) = *step
            && dependencies.of(sum.to).is_empty()
        {
            *step = Step::CopySum(sum);
        }
    }
}
