//! Derivatives, as further nodes of the graph. Sides and shares count as constant.

use std::f64::consts::{LN_2, LN_10};

use hyloom_ir::{BinaryOp, Comparison, UnaryOp};
use rustc_hash::FxHashMap;

use super::{FIRST_MOVING, Graph, Node, ONE, Op, Read, Reg, ZERO};

/// A subexpression of more variables than this, such as the total of a long chain, counts as
/// constant in the rates that read it. That keeps the Jacobian sparse, and only slows Newton's method.
const WIDEST_COUPLING: usize = 256;

impl Graph {
    pub fn set_slope(&mut self, leaf: Reg, slope: Reg) {
        self.slopes.insert(leaf, slope);
    }

    /// The derivative with respect to time. The moving variables' must have been set.
    pub fn slope(&mut self, root: Reg) -> Reg {
        for reg in self.needed(&[root], |reg| self.moves(reg) && !self.slopes.contains_key(&reg)) {
            let slope = self.chain(reg, |graph, operand| graph.known_slope(operand));
            if self.facts[reg as usize].cached {
                self.share(slope);
            }
            self.slopes.insert(reg, slope);
        }
        self.known_slope(root)
    }

    fn known_slope(&self, reg: Reg) -> Reg {
        self.slopes.get(&reg).copied().unwrap_or(ZERO)
    }

    /// The greatest angular frequency of the waves in the roots, as far as they count at the moment.
    pub fn frequency(&mut self, roots: &[Reg]) -> Reg {
        let mut known: FxHashMap<Reg, Reg> = FxHashMap::default();
        for reg in self.needed(roots, |reg| self.moves(reg)) {
            let Node { op, operands: [a, b, c] } = self.node(reg);
            let [in_a, in_b, in_c] = [a, b, c].map(|it| known.get(&it).copied().unwrap_or(ZERO));
            let frequency = match op {
                Op::Unary(UnaryOp::Sin | UnaryOp::Cos | UnaryOp::Tan) => {
                    let slope = self.slope(a);
                    let own = self.call(UnaryOp::Abs, slope);
                    self.binary(Op::Add, own, in_a)
                }
                _ if [in_a, in_b, in_c] == [ZERO; 3] => continue,
                Op::Blend if !self.moves(a) => self.blend(a, in_b, in_c),
                Op::Mul | Op::Scale => {
                    let [first, second] = [(in_a, b), (in_b, a)].map(|(frequency, envelope)| {
                        let counts = self.compare_with(envelope, Comparison::NotEqual, 0.0);
                        self.binary(Op::Scale, counts, frequency)
                    });
                    self.binary(Op::Add, first, second)
                }
                _ => self.greatest([in_a, in_b, in_c]),
            };
            known.insert(reg, frequency);
        }
        self.greatest(roots.iter().filter_map(|root| known.get(root).copied()))
    }

    /// The sines and cosines of something that moves, within a node.
    pub fn waves(&self, root: Reg) -> Vec<Reg> {
        let mut waves = self.needed(&[root], |reg| self.moves(reg));
        waves.retain(|&reg| matches!(self.node(reg).op, Op::Unary(UnaryOp::Sin | UnaryOp::Cos)));
        waves
    }

    /// Of numbers from zero up.
    fn greatest(&mut self, numbers: impl IntoIterator<Item = Reg>) -> Reg {
        let others = numbers.into_iter().filter(|&it| it != ZERO);
        others.reduce(|a, b| if a == b { a } else { self.binary(Op::Max, a, b) }).unwrap_or(ZERO)
    }

    /// For each root, its derivatives with respect to the first `count` moving variables.
    pub fn gradients(&mut self, roots: &[Reg], count: usize) -> Vec<Vec<(usize, Reg)>> {
        let mut known: FxHashMap<Reg, Vec<(usize, Reg)>> = FxHashMap::default();
        for reg in self.needed(roots, |reg| self.moves(reg)) {
            let node = self.node(reg);
            if node.op == Op::Leaf {
                let at = (reg as usize).checked_sub(FIRST_MOVING).filter(|&at| at < count);
                known.insert(reg, at.map(|at| (at, ONE)).into_iter().collect());
                continue;
            }
            let parts = self.operands(node).filter_map(|operand| known.get(&operand));
            let mut variables: Vec<usize> = parts.flatten().map(|&(at, _)| at).collect();
            variables.sort_unstable();
            variables.dedup();
            variables.truncate(WIDEST_COUPLING + 1);
            let partial = |at, operand| {
                let gradient = known.get(&operand).map_or(&[][..], Vec::as_slice);
                let found = gradient.binary_search_by_key(&at, |&(at, _)| at);
                found.map_or(ZERO, |found| gradient[found].1)
            };
            if variables.len() > WIDEST_COUPLING {
                variables.clear();
            }
            let gradient = variables
                .into_iter()
                .map(|at| (at, self.chain(reg, |_, operand| partial(at, operand))))
                .filter(|&(_, partial)| partial != ZERO)
                .collect();
            known.insert(reg, gradient);
        }
        roots.iter().map(|root| known.get(root).cloned().unwrap_or_default()).collect()
    }

    /// The chain rule: the derivative of a node, from those of its operands.
    fn chain(&mut self, reg: Reg, of: impl Fn(&Self, Reg) -> Reg) -> Reg {
        let Node { op, operands: [a, b, c] } = self.node(reg);
        let [da, db, dc] = [a, b, c].map(|operand| of(self, operand));
        let (by_a, by_b) = match op {
            Op::Add | Op::Sub | Op::Net => return self.binary(op, da, db),
            Op::Blend => return self.blend(a, db, dc),
            Op::Follow | Op::Require(_) => return db,
            Op::Forgive => return da,
            Op::Min | Op::Max => {
                let first = self.binary(Op::Above, a, b);
                return if op == Op::Max {
                    self.blend(first, da, db)
                } else {
                    self.blend(first, db, da)
                };
            }
            Op::Read(Read::Pick(list)) => {
                let slopes = self.lists[list as usize].iter().map(|&item| of(self, item)).collect();
                return self.pick(slopes, a);
            }
            Op::Mul | Op::Scale => (b, a),
            Op::Div => {
                let ratio = self.binary(Op::Div, reg, b);
                (self.binary(Op::Div, ONE, b), self.binary(Op::Sub, ZERO, ratio))
            }
            Op::Unary(op) => (self.unary_partial(op, a, reg), ZERO),
            Op::Binary(op) => self.binary_partials(op, a, b, reg),
            Op::Read(Read::Line(table)) => (ZERO, self.unary(Op::Read(Read::LineSlope(table)), a)),
            Op::Read(Read::Recall(at)) => {
                (ZERO, self.binary(Op::Read(Read::RecallSlope(at)), a, b))
            }
            _ => return ZERO,
        };
        let (first, second) = (self.binary(Op::Scale, by_a, da), self.binary(Op::Scale, by_b, db));
        self.binary(Op::Add, first, second)
    }

    fn call(&mut self, op: UnaryOp, x: Reg) -> Reg {
        self.unary(Op::Unary(op), x)
    }

    /// `offset + sign * x * x`.
    fn with_square(&mut self, offset: f64, sign: Op, x: Reg) -> Reg {
        let (offset, square) = (self.number(offset), self.binary(Op::Mul, x, x));
        self.binary(sign, offset, square)
    }

    fn over_root(&mut self, numerator: f64, radicand: Reg) -> Reg {
        let (numerator, root) = (self.number(numerator), self.call(UnaryOp::Sqrt, radicand));
        self.binary(Op::Div, numerator, root)
    }

    /// The derivative of `value`, which is `op(x)`.
    fn unary_partial(&mut self, op: UnaryOp, x: Reg, value: Reg) -> Reg {
        use UnaryOp::*;
        let (numerator, denominator) = match op {
            Not | Sign | Floor | Ceil | Round | Factorial => return ZERO,
            Negate => return self.number(-1.0),
            Abs => return self.call(Sign, x),
            Exp => return value,
            Sin => return self.call(Cos, x),
            Cos => {
                let sine = self.call(Sin, x);
                return self.binary(Op::Sub, ZERO, sine);
            }
            Sinh => return self.call(Cosh, x),
            Cosh => return self.call(Sinh, x),
            Tan => return self.with_square(1.0, Op::Add, value),
            Tanh => return self.with_square(1.0, Op::Sub, value),
            Asin | Acos | Asinh | Acosh => {
                let sign = if matches!(op, Asin | Acos) { Op::Sub } else { Op::Add };
                let radicand = self.with_square(if op == Acosh { -1.0 } else { 1.0 }, sign, x);
                return self.over_root(if op == Acos { -1.0 } else { 1.0 }, radicand);
            }
            Sqrt => (0.5, value),
            Ln => (1.0, x),
            Log10 => (1.0 / LN_10, x),
            Log2 => (1.0 / LN_2, x),
            Atan => (1.0, self.with_square(1.0, Op::Add, x)),
            Atanh => (1.0, self.with_square(1.0, Op::Sub, x)),
        };
        let numerator = self.number(numerator);
        self.binary(Op::Div, numerator, denominator)
    }

    fn binary_partials(&mut self, op: BinaryOp, a: Reg, b: Reg, value: Reg) -> (Reg, Reg) {
        match op {
            BinaryOp::Power => {
                let lower = self.binary(Op::Sub, b, ONE);
                let power = self.binary(Op::Binary(op), a, lower);
                let logarithm = self.call(UnaryOp::Ln, a);
                (self.binary(Op::Scale, b, power), self.binary(Op::Scale, value, logarithm))
            }
            BinaryOp::Modulo => {
                let multiple = self.binary(Op::Sub, value, a);
                (ONE, self.binary(Op::Div, multiple, b))
            }
            BinaryOp::Atan2 => {
                let (aa, bb) = (self.binary(Op::Mul, a, a), self.binary(Op::Mul, b, b));
                let (norm, minus_a) = (self.binary(Op::Add, aa, bb), self.binary(Op::Sub, ZERO, a));
                (self.binary(Op::Div, b, norm), self.binary(Op::Div, minus_a, norm))
            }
            // Division has its own operation, and a binomial coefficient of few is written out.
            BinaryOp::Divide | BinaryOp::Choose => (ZERO, ZERO),
        }
    }
}
