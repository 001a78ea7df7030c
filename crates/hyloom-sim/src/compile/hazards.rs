//! The hazards of the stochastic jumps, and the tables by which simple ones fire.

use hyloom_ir::{Comparison, Expr, Interval, Transition};

use super::Compiler;
use super::expressions::Reading;
use crate::graph::{Graph, Node, ONE, Op, Reg, ZERO};
use crate::plan::{
    Hazard, Jumps, Law, Product, Scripts, Shortcut, Shortcuts, Slot, Step, Watcher, Watchers,
};

/// A jump that changes more hazards than this has no table, which would take quadratic memory.
const MOST_DEPENDANTS: usize = 256;

impl Compiler<'_> {
    pub fn hazard(&mut self, transition: &Transition, rate: &Expr, conditions: &[Expr]) -> Reg {
        let mut value = self.lower(rate, Reading::Share);
        // A product is finite, so where it proves to be zero the condition can go.
        let is_product = product(&self.graph, value).is_some();
        if self.graph.moves(value) && self.ranges.of(rate).low < 0.0 {
            value = self.extreme(Op::Max, value, ZERO, Reading::Share);
        }
        let mut gate = self.indicators[transition.mode];
        for condition in conditions {
            if !(is_product && self.is_implied(condition, rate)) {
                let holds = self.truth(condition, Reading::Share);
                gate = self.graph.binary(Op::And, gate, holds);
            }
        }
        self.graph.blend(gate, value, ZERO)
    }

    /// Whether the rate is zero or less wherever a condition such as `x >= 2` fails.
    fn is_implied(&self, condition: &Expr, rate: &Expr) -> bool {
        let Expr::Compare(
            comparison @ (Comparison::Greater | Comparison::GreaterOrEqual),
            left,
            right,
        ) = condition
        else {
            return false;
        };
        let (Expr::Variable(id), Some(needed)) = (&**left, self.model.constant_value(right)) else {
            return false;
        };
        let slot = self.variables[*id];
        let vanishes = |values| self.ranges.given(rate, *id, values).high <= 0.0;
        if !slot.whole || needed - slot.domain.low > 4.0 {
            return vanishes(Interval::new(slot.domain.low, needed));
        }
        let counts = (0..=4).map(|step| slot.domain.low.ceil() + f64::from(step));
        counts
            .filter(|&count| !comparison.holds(count, needed))
            .all(|it| vanishes(Interval::point(it)))
    }

    /// Whether a register always holds a whole number from 0 up.
    pub fn is_count(&self, reg: Reg) -> bool {
        let is_place = |slot: &Slot| slot.reg == reg && slot.whole && slot.domain.low >= 0.0;
        self.graph.is_truth(reg) || self.variables.iter().any(is_place)
    }

    pub fn hazards(&mut self, jumps: &mut Jumps, nodes: Vec<Reg>, is_curved: bool) {
        for (jump, node) in (jumps.prompt as u32..).zip(nodes) {
            if is_curved && self.graph.varies(node) {
                jumps.moving_hazards.push((jump, self.value(node)));
                continue;
            }
            let watcher = Watcher::Hazard(jumps.hazards.len() as u32);
            let law = match product(&self.graph, node) {
                Some(product) => {
                    let factors: Vec<Reg> =
                        product.factors.into_iter().filter(|&it| it != ONE).collect();
                    self.registry.add(watcher, &factors);
                    Law::Product(product)
                }
                None => Law::General(self.watched(node, watcher)),
            };
            jumps.hazards.push(Hazard { jump, law });
        }
    }
}

/// The node as a constant times up to three leaves, of which one may be shifted.
fn product(graph: &Graph, root: Reg) -> Option<Product> {
    let is_leaf = |reg| graph.node(reg).op == Op::Leaf;
    let (mut constant, mut factors, mut shifted) = (1.0, Vec::new(), None);
    let mut stack = vec![root];
    while let Some(reg) = stack.pop() {
        let Node { op, operands: [a, b, c] } = graph.node(reg);
        match (op, graph.as_number(b)) {
            (Op::Leaf, _) => match graph.as_number(reg) {
                Some(number) => constant *= number,
                None => factors.push(reg),
            },
            (Op::Mul, _) => stack.extend([a, b]),
            (Op::Blend, _) if c == ZERO && is_leaf(a) => stack.extend([a, b]),
            (Op::Max, _) if b == ZERO && reg == root => stack.push(a),
            (Op::Div, Some(divisor)) => {
                constant /= divisor;
                stack.push(a);
            }
            (Op::Sub, Some(offset)) if is_leaf(a) && shifted.is_none() => {
                shifted = Some((a, offset))
            }
            (Op::Add, Some(offset)) if is_leaf(a) && shifted.is_none() => {
                shifted = Some((a, -offset))
            }
            _ => return None,
        }
        (factors.len() + usize::from(shifted.is_some()) <= 3).then_some(())?;
    }
    let (last, offset) = shifted.or_else(|| Some((factors.pop()?, 0.0))).unwrap_or((ONE, 0.0));
    factors.resize(2, ONE);
    let is_plain = constant.is_finite() && graph.fault(root) == ZERO;
    is_plain.then(|| Product { constant, factors: [factors[1], factors[0], last], offset })
}

pub fn shortcuts(jumps: &Jumps, scripts: &Scripts, watchers: &Watchers) -> Shortcuts {
    let mut tables = Shortcuts::default();
    for hazard in &jumps.hazards {
        let jump = &jumps.all[hazard.jump as usize];
        let steps = &scripts.steps[jump.script.start as usize..jump.script.end as usize];
        let shortcut = tabulate(steps, watchers).map(|(changes, hazards)| Shortcut {
            changes: append(&mut tables.changes, changes),
            hazards: append(&mut tables.hazards, hazards),
        });
        tables.of_hazard.push(shortcut);
    }
    tables
}

type Changes = Vec<(Reg, f64)>;

/// What a script adds and the hazards that read it, if that is all that it does.
fn tabulate(steps: &[Step], watchers: &Watchers) -> Option<(Changes, Vec<u32>)> {
    let (mut changes, mut hazards) = (Vec::new(), Vec::new());
    for step in steps {
        let &Step::Add { to, amount } = step else { return None };
        changes.push((to, amount));
        (watchers.of(to).len() <= MOST_DEPENDANTS).then_some(())?;
        for &watcher in watchers.of(to) {
            let Watcher::Hazard(hazard) = watchers.all[watcher as usize] else { return None };
            hazards.push(hazard);
        }
    }
    hazards.sort_unstable();
    hazards.dedup();
    Some((changes, hazards))
}

fn append<T>(list: &mut Vec<T>, items: Vec<T>) -> std::ops::Range<u32> {
    let start = list.len() as u32;
    list.extend(items);
    start..list.len() as u32
}
