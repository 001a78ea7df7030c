//! All of a model's expressions as one graph, in which equal subexpressions are one node.
//!
//! Each node has a register of its own, and comes after its operands. Nodes have no effects, so both
//! branches of an `if` are evaluated. What can go wrong, such as a bad index, is tracked beside the
//! value as a *fault* node, which follows only the branch that is taken.
//!
//! A node that depends on the model's constants alone is a *parameter*. It is a leaf, and the prologue
//! works it out once for each setting. The compiler may learn a parameter's value only by *pinning*
//! it, which makes the code unfit for a setting in which that value differs. So it pins as little as
//! it can: a sign, say, and not the number.

mod bytecode;
pub mod calculus;
mod op;
pub mod siphon;

use std::collections::BTreeSet;

pub use bytecode::{Assembler, Bytecode, Instruction, Program, Value};
use hyloom_ir::{Comparison, UnaryOp};
pub use op::{Op, Read};
use rustc_hash::{FxHashMap, FxHashSet};

/// A node, and the register that holds its value.
pub type Reg = u32;

pub const ZERO: Reg = 0;
pub const ONE: Reg = 1;
pub const TIME: Reg = 2;
/// 1 while time passes, 0 in an instant.
pub const PASSING: Reg = 3;
/// The absolute tolerance of the run.
pub const ATOL: Reg = 4;
/// The variables that flows change come first, so that a state is loaded by one copy.
pub const FIRST_MOVING: usize = 5;

/// A subexpression that is named and larger than this is cached, not copied into each program.
const INLINE_COST: u16 = 48;

/// How a node depends on the time and the moving variables, between events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Degree {
    /// A number or a parameter.
    Constant,
    /// Only events change it.
    Still,
    Linear,
    Curved,
}

/// The kinds of leaf that a node reads, as bits.
pub mod reads {
    pub const TIME: u8 = 1;
    /// A variable whose flows have constant rates.
    pub const CLOCK: u8 = 2;
    /// Any other moving variable, or a history.
    pub const FEEDBACK: u8 = 4;
    /// The share of a comparison that can slide.
    pub const SHARE: u8 = 8;
    pub const LOCAL: u8 = 16;
    pub const PARAMETER: u8 = 32;
    /// A constant that is expected to change during the run.
    pub const VOLATILE: u8 = 64;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub op: Op,
    /// Those that the operation does not use are [`ZERO`].
    pub operands: [Reg; 3],
}

#[derive(Clone, Copy, Debug)]
struct Facts {
    degree: Degree,
    reads: u8,
    is_truth: bool,
    cached: bool,
    cost: u16,
    /// The node that gives 0, or the number of a fault.
    fault: Reg,
}

#[derive(Clone)]
pub struct Graph {
    nodes: Vec<Node>,
    facts: Vec<Facts>,
    /// The registers as a run starts.
    pub values: Vec<f64>,
    pub lists: Vec<Vec<Reg>>,
    /// The source of each history.
    pub delayed: Vec<Reg>,
    known: FxHashMap<Node, Reg>,
    numbers: FxHashMap<u64, Reg>,
    /// Each node's derivative with respect to time, once it has been asked for.
    slopes: FxHashMap<Reg, Reg>,
    pub prologue: Vec<Instruction>,
    pub pinned: BTreeSet<Reg>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            facts: Vec::new(),
            values: Vec::new(),
            lists: Vec::new(),
            delayed: Vec::new(),
            known: FxHashMap::default(),
            numbers: FxHashMap::default(),
            slopes: FxHashMap::default(),
            prologue: Vec::new(),
            pinned: BTreeSet::new(),
        };
        graph.number(0.0);
        graph.number(1.0);
        graph.leaf(0.0, Degree::Linear, reads::TIME);
        graph.leaf(0.0, Degree::Constant, 0);
        graph.still(0.0);
        graph.set_slope(TIME, ONE);
        graph
    }

    pub fn leaf(&mut self, value: f64, degree: Degree, reads: u8) -> Reg {
        let facts = Facts { degree, reads, is_truth: false, cached: false, cost: 0, fault: ZERO };
        self.push(Node { op: Op::Leaf, operands: [ZERO; 3] }, facts, value)
    }

    /// A leaf that changes at events alone.
    pub fn still(&mut self, value: f64) -> Reg {
        self.leaf(value, Degree::Still, 0)
    }

    /// A still leaf whose value is from 0 to 1.
    pub fn truth(&mut self, value: f64, reads: u8) -> Reg {
        let reg = self.leaf(value, Degree::Still, reads);
        self.facts[reg as usize].is_truth = true;
        reg
    }

    pub fn number(&mut self, value: f64) -> Reg {
        let value = if value == 0.0 { 0.0 } else { value };
        if let Some(&reg) = self.numbers.get(&value.to_bits()) {
            return reg;
        }
        let reg = self.leaf(value, Degree::Constant, 0);
        self.facts[reg as usize].is_truth = value == 0.0 || value == 1.0;
        self.numbers.insert(value.to_bits(), reg);
        reg
    }

    /// The parameter for one of the model's constants.
    pub fn parameter(&mut self, value: f64, is_volatile: bool) -> Reg {
        let volatile = if is_volatile { reads::VOLATILE } else { 0 };
        self.leaf(value + 0.0, Degree::Constant, reads::PARAMETER | volatile)
    }

    pub fn set_slope(&mut self, leaf: Reg, slope: Reg) {
        self.slopes.insert(leaf, slope);
    }

    fn push(&mut self, node: Node, facts: Facts, value: f64) -> Reg {
        self.nodes.push(node);
        self.facts.push(facts);
        self.values.push(value);
        self.nodes.len() as Reg - 1
    }

    pub fn node(&self, reg: Reg) -> Node {
        self.nodes[reg as usize]
    }

    pub fn degree(&self, reg: Reg) -> Degree {
        self.facts[reg as usize].degree
    }

    pub fn moves(&self, reg: Reg) -> bool {
        self.degree(reg) >= Degree::Linear
    }

    pub fn reads(&self, reg: Reg, kinds: u8) -> bool {
        self.facts[reg as usize].reads & kinds != 0
    }

    /// Whether it can change between events, once shares can.
    pub fn varies(&self, reg: Reg) -> bool {
        self.moves(reg) || self.reads(reg, reads::SHARE)
    }

    pub fn is_truth(&self, reg: Reg) -> bool {
        self.facts[reg as usize].is_truth
    }

    /// Whether it is a number or a parameter.
    pub fn is_constant(&self, reg: Reg) -> bool {
        self.degree(reg) == Degree::Constant && reg != PASSING
    }

    /// Its value, if that is the same for any setting.
    pub fn as_number(&self, reg: Reg) -> Option<f64> {
        let is_number = self.is_constant(reg) && !self.reads(reg, reads::PARAMETER);
        is_number.then(|| self.values[reg as usize])
    }

    /// The value of a constant node, which the code may then rely on.
    pub fn pin(&mut self, reg: Reg) -> f64 {
        if self.reads(reg, reads::PARAMETER) {
            self.pinned.insert(reg);
        }
        self.values[reg as usize]
    }

    /// The same for any node, if it is a constant that is not volatile.
    pub fn try_pin(&mut self, reg: Reg) -> Option<f64> {
        self.can_pin(reg).then(|| self.pin(reg))
    }

    pub fn can_pin(&self, reg: Reg) -> bool {
        self.is_constant(reg) && !self.reads(reg, reads::VOLATILE)
    }

    /// Pins only the [`Op::Class`] of such a node, and returns that.
    pub fn sign(&mut self, reg: Reg) -> Option<f64> {
        let class = self.can_pin(reg).then(|| self.unary(Op::Class, reg))?;
        Some(self.pin(class))
    }

    /// Pins the value of such a node only if it is a whole number no larger in size than `most`.
    pub fn whole(&mut self, reg: Reg, most: f64) -> Option<f64> {
        let most = self.can_pin(reg).then(|| self.number(most))?;
        let whole = self.binary(Op::Whole, reg, most);
        Some(self.pin(whole)).filter(|value| !value.is_nan())
    }

    pub fn fault(&self, reg: Reg) -> Reg {
        self.facts[reg as usize].fault
    }

    /// Makes a leaf that the engine works out from other nodes share their faults.
    pub fn inherit_faults(&mut self, leaf: Reg, sources: [Reg; 2]) {
        self.facts[leaf as usize].fault = self.first_fault(sources);
    }

    pub fn first_fault(&mut self, nodes: impl IntoIterator<Item = Reg>) -> Reg {
        nodes.into_iter().fold(ZERO, |first, node| self.either(first, self.fault(node)))
    }

    /// Marks a node that many programs may read.
    pub fn share(&mut self, reg: Reg) -> Reg {
        let facts = &mut self.facts[reg as usize];
        if facts.cost > INLINE_COST {
            (facts.cached, facts.cost) = (true, 1);
        }
        reg
    }

    /// The registers that a node reads.
    pub fn operands(&self, node: Node) -> impl Iterator<Item = Reg> + '_ {
        let list = match node.op {
            Op::Read(Read::Pick(list)) => &self.lists[list as usize][..],
            _ => &[],
        };
        node.operands.into_iter().chain(list.iter().copied())
    }

    pub fn unary(&mut self, op: Op, a: Reg) -> Reg {
        self.apply(op, [a, ZERO, ZERO])
    }

    pub fn binary(&mut self, op: Op, a: Reg, b: Reg) -> Reg {
        self.apply(op, [a, b, ZERO])
    }

    pub fn blend(&mut self, share: Reg, then: Reg, otherwise: Reg) -> Reg {
        self.apply(Op::Blend, [share, then, otherwise])
    }

    pub fn compare_with(&mut self, a: Reg, comparison: Comparison, number: f64) -> Reg {
        let number = self.number(number);
        self.binary(Op::Compare(comparison), a, number)
    }

    /// Whether a node is other than zero, exactly.
    pub fn is_nonzero(&mut self, reg: Reg) -> Reg {
        let size = self.unary(Op::Unary(UnaryOp::Abs), reg);
        self.binary(Op::Above, size, ZERO)
    }

    /// If a node is the difference of two things that move, that difference as [`Op::Net`].
    pub fn without_rounding(&mut self, reg: Reg) -> Reg {
        match self.node(reg) {
            Node { op: Op::Sub, operands: [a, b, _] } if self.moves(a) && self.moves(b) => {
                self.binary(Op::Net, a, b)
            }
            _ => reg,
        }
    }

    pub fn all(&mut self, conditions: impl IntoIterator<Item = Reg>) -> Reg {
        conditions.into_iter().fold(ONE, |all, next| self.binary(Op::And, all, next))
    }

    pub fn pick(&mut self, list: Vec<Reg>, index: Reg) -> Reg {
        let known = self.lists.iter().rposition(|other| *other == list);
        let at = known.unwrap_or_else(|| {
            self.lists.push(list);
            self.lists.len() - 1
        });
        self.unary(Op::Read(Read::Pick(at as u32)), index)
    }

    pub fn apply(&mut self, op: Op, operands: [Reg; 3]) -> Reg {
        let (count, reg) = (self.nodes.len(), self.intern(op, operands));
        if reg as usize >= count && self.node(reg).op != Op::Leaf {
            self.facts[reg as usize].fault = self.fault_of(op, operands);
        }
        reg
    }

    fn intern(&mut self, op: Op, operands: [Reg; 3]) -> Reg {
        if let Some(simpler) = self.simplify(op, operands) {
            return simpler;
        }
        let node = Node { op, operands };
        if let Some(&reg) = self.known.get(&node) {
            return reg;
        }
        let is_parameter = !matches!(op, Op::Require(_) | Op::Read(_))
            && operands.iter().all(|&operand| self.is_constant(operand));
        let reg = match is_parameter {
            true => self.derive_parameter(node),
            false => self.push(node, self.facts_of(node), 0.0),
        };
        self.known.insert(node, reg);
        reg
    }

    /// A comparison of constants is pinned at once, so that a branch which it rules out costs nothing.
    fn derive_parameter(&mut self, node @ Node { op, operands }: Node) -> Reg {
        let [a, b, c] = operands.map(|operand| self.values[operand as usize]);
        let facts = Facts { degree: Degree::Constant, cost: 0, ..self.facts_of(node) };
        let leaf = Node { op: Op::Leaf, operands: [ZERO; 3] };
        let target = self.push(leaf, facts, op.apply(a, b, c) + 0.0);
        self.prologue.push(Instruction { op, target, operands, series: 1 });
        let truth = facts.is_truth.then(|| self.try_pin(target)).flatten();
        truth.map_or(target, |truth| self.number(truth))
    }

    /// Only what holds for every value, infinities and NaN included.
    fn simplify(&mut self, op: Op, [a, b, c]: [Reg; 3]) -> Option<Reg> {
        let values = [a, b, c].map(|operand| self.as_number(operand));
        Some(match (op, values) {
            (Op::Require(_), _) if a == ONE => b,
            (Op::Require(_) | Op::Read(_), _) => return None,
            (_, [Some(a), Some(b), Some(c)]) => self.number(op.apply(a, b, c)),
            (Op::Add | Op::Or | Op::Either, _) if a == ZERO => b,
            (Op::Add | Op::Sub | Op::Net | Op::Or | Op::Either, _) if b == ZERO => a,
            (Op::Mul | Op::Scale | Op::And, _) if a == ONE => b,
            (Op::Mul | Op::Scale | Op::Div | Op::And, _) if b == ONE => a,
            (Op::Scale | Op::And, _) if a == ZERO || b == ZERO => ZERO,
            (Op::Or, _) if a == ONE || b == ONE => ONE,
            (Op::And | Op::Or | Op::Either, _) if a == b => a,
            (Op::Not, _) if self.node(a).op == Op::Not => self.node(a).operands[0],
            (Op::Blend, _) if a == ONE || b == c => b,
            (Op::Blend, _) if a == ZERO => c,
            (Op::Blend, _) if b == ONE && c == ZERO => a,
            _ => return None,
        })
    }

    fn facts_of(&self, node: Node) -> Facts {
        let [a, b, c] = node.operands;
        let (mut degree, mut reads, mut cost) = (Degree::Still, 0, 1u16);
        for facts in self.operands(node).map(|operand| self.facts[operand as usize]) {
            degree = degree.max(facts.degree);
            reads |= facts.reads;
            cost = cost.saturating_add(facts.cost);
        }
        let keeps_degree = match node.op {
            Op::Add | Op::Sub | Op::Net | Op::Follow | Op::Require(_) => true,
            Op::Mul | Op::Scale => !(self.moves(a) && self.moves(b)),
            Op::Div => !self.moves(b),
            Op::Blend | Op::Read(Read::Pick(_) | Read::Line(_)) => !self.moves(a),
            _ => degree == Degree::Still,
        };
        if let (Op::Read(Read::Recall(_)), false) = (node.op, keeps_degree) {
            reads |= reads::FEEDBACK;
        }
        let is_truth = match node.op {
            Op::And | Op::Or | Op::Not | Op::Above | Op::Within | Op::Compare(_) => true,
            Op::Blend => self.is_truth(b) && self.is_truth(c),
            Op::Require(_) | Op::Follow => self.is_truth(b),
            _ => false,
        };
        let degree = if keeps_degree { degree } else { Degree::Curved };
        Facts { degree, reads, is_truth, cached: false, cost, fault: ZERO }
    }

    fn either(&mut self, first: Reg, second: Reg) -> Reg {
        self.intern(Op::Either, [first, second, ZERO])
    }

    fn fault_of(&mut self, op: Op, [a, b, c]: [Reg; 3]) -> Reg {
        let (in_b, in_c) = (self.fault(b), self.fault(c));
        let [then, otherwise] = match op {
            Op::Require(fault) => [in_b, self.number(f64::from(fault))],
            Op::Blend | Op::Follow => [in_b, in_c],
            Op::And => [in_b, ZERO],
            Op::Or => [ZERO, in_b],
            _ => return self.first_fault([a, b, c]),
        };
        if then == otherwise {
            return self.either(self.fault(a), then);
        }
        let holds = self.intern(Op::Above, [a, ZERO, ZERO]);
        let taken = self.intern(Op::Blend, [holds, then, otherwise]);
        self.either(self.fault(a), taken)
    }

    /// The nodes that `roots` need and that pass `wanted`, operands first. What is not wanted is
    /// not looked into.
    pub fn needed(&self, roots: &[Reg], wanted: impl Fn(Reg) -> bool) -> Vec<Reg> {
        let mut found = FxHashSet::default();
        let mut stack = roots.to_vec();
        while let Some(reg) = stack.pop() {
            if wanted(reg) && found.insert(reg) {
                stack.extend(self.operands(self.node(reg)));
            }
        }
        let mut found: Vec<Reg> = found.into_iter().collect();
        found.sort_unstable();
        found
    }
}
