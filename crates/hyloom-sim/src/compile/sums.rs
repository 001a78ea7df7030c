//! Additions as steps of their own, which spares a script the interpreter.

use hyloom_ir::{Interval, VariableId};

use super::Compiler;
use crate::graph::{Node, Op, Reg, ZERO};
use crate::plan::{Step, Sum, Watchers};

/// The most additions in a row that become steps.
const LONGEST: usize = 4;

impl Compiler<'_> {
    /// The steps that store a chain of additions of leaves in a variable that takes any value.
    pub fn as_sums(&self, variable: VariableId, value: Reg) -> Option<Vec<Step>> {
        let slot = self.variables[variable];
        let is_free =
            !slot.whole && slot.domain == Interval::ALL && self.graph.fault(value) == ZERO;
        let is_leaf = |reg| self.graph.node(reg).op == Op::Leaf;
        let (mut steps, mut node) = (Vec::new(), value);
        while is_free && steps.len() < LONGEST {
            let (a, b, factor) = match self.graph.node(node) {
                Node { op: Op::Leaf, .. } => (node, ZERO, -1.0),
                Node { op: Op::Add, operands: [a, b, _] } if is_leaf(b) => (a, b, 1.0),
                Node { op: Op::Sub, operands: [a, b, _] } if is_leaf(b) => (a, b, -1.0),
                _ => return None,
            };
            let sum = |to| Sum { to, a, b, factor };
            steps.insert(
                0,
                if node == value {
                    Step::StoreSum(sum(slot.reg))
                } else {
                    Step::CopySum(sum(node))
                },
            );
            if is_leaf(a) {
                return Some(steps);
            }
            node = a;
        }
        None
    }

    /// Drops the notes of changes that nobody watches. A `Rule` finds a jump's effect in those
    /// notes, but runs no templates.
    pub fn quieten_sums(&mut self, watchers: &Watchers) {
        let has_templates = self.model.components.iter().any(|it| it.template.is_some());
        for step in self.scripts.steps.iter_mut().filter(|_| has_templates) {
            if let Step::StoreSum(sum) = *step
                && watchers.of(sum.to).is_empty()
            {
                *step = Step::CopySum(sum);
            }
        }
    }
}
