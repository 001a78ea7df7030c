//! From the IR's expressions to nodes of the graph.

use hyloom_ir::rounding::whole;
use hyloom_ir::{
    ArrayId, BinaryOp, Comparison, DefinitionId, Derived, Expr, Id, NaryOp, QueueId, UnaryOp,
    VariableId,
};

use super::Compiler;
use crate::graph::{ONE, Op, PASSING, Read, Reg, TIME, ZERO, reads};

/// How to read a comparison, or a function with steps, of something that moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    /// Over the time that is about to pass: by its surface's side, or its share while it slides.
    Share,
    /// In the present instant: by its surface's side and the rule for boundaries.
    Crisp,
    /// From the values themselves, with no surface, so that nothing waits for it.
    Direct,
    /// Directly, but as its share if a flow's comparison slides.
    Output,
    /// As output, in a measure, where `time` counts from the warmup.
    Measure,
}

impl Reading {
    pub fn has_surfaces(self) -> bool {
        matches!(self, Reading::Share | Reading::Crisp)
    }
}

impl Compiler<'_> {
    pub fn lower(&mut self, expr: &Expr, reading: Reading) -> Reg {
        match expr {
            Expr::Number(value) => self.graph.number(*value),
            Expr::Constant(id) => self.graph.number(self.model.constant(*id)),
            Expr::Variable(id) => self.variable(*id, reading),
            Expr::Definition(id) => self.definition(*id, reading),
            Expr::Time if reading == Reading::Measure => self.measures.elapsed,
            Expr::Time => TIME,
            Expr::InMode(id) => self.indicators[*id],
            Expr::Unary(op, operand) => self.unary(*op, operand, reading),
            Expr::Binary(op, left, right) => self.binary(*op, left, right, reading),
            Expr::Nary(op, operands) => self.nary(*op, operands, reading),
            Expr::Compare(comparison, left, right) => {
                let (left, right) = (self.lower(left, reading), self.lower(right, reading));
                self.compare(*comparison, left, right, reading)
            }
            Expr::If(condition, then, otherwise) => match self.truth(condition, reading) {
                ONE => self.lower(then, reading),
                ZERO => self.lower(otherwise, reading),
                share => {
                    let branches = [then, otherwise].map(|it| self.lower(it, reading));
                    self.graph.blend(share, branches[0], branches[1])
                }
            },
            Expr::Lookup(table, argument) => {
                let argument = self.lower(argument, reading);
                self.lookup(*table, argument, reading)
            }
            Expr::Delay(value, lag) => self.delay(value, lag, reading),
            Expr::Element(array, index) => self.element(*array, index, reading),
            Expr::QueueSize(queue) => self.queues[queue.index()].size,
            Expr::QueueItem(queue, index) => self.queue_item(*queue, index, reading),
            Expr::Statistic(statistic, source) => self.statistic(*statistic, source),
            Expr::Fired(transition) => self.fired(*transition),
            Expr::Measure(id) => self.measures.results[id.index()],
            // Rates are expanded, scripts take out the effects, and the selector reads the speeds.
            Expr::MassAction(_)
            | Expr::Draw(..)
            | Expr::Pop(_)
            | Expr::Speed(_)
            | Expr::Change(_) => self.graph.number(f64::NAN),
        }
    }

    /// A condition, as a share from 0 to 1.
    pub fn truth(&mut self, expr: &Expr, reading: Reading) -> Reg {
        match self.lower(expr, reading) {
            reg if self.graph.is_truth(reg) => reg,
            reg => self.compare(Comparison::NotEqual, reg, ZERO, reading),
        }
    }

    fn variable(&mut self, id: VariableId, reading: Reading) -> Reg {
        let own = self.variables[id].reg;
        if self.model.variables.get(id.index()).is_none_or(|variable| variable.latch.is_none()) {
            return own;
        }
        match self.named(Derived::Latch(id), Reading::Share) {
            // Time passes only once the two are equal.
            followed if reading == Reading::Share => followed,
            followed if self.graph.varies(followed) => {
                self.graph.apply(Op::Follow, [PASSING, followed, own])
            }
            _ => own,
        }
    }

    fn definition(&mut self, id: DefinitionId, reading: Reading) -> Reg {
        let reading = if reading == Reading::Measure { Reading::Output } else { reading };
        let (value, definition) =
            (self.named(Derived::Definition(id), reading), &self.model.definitions[id]);
        let Some(presence) = &definition.presence else { return value };
        let present = self.truth(presence, reading);
        self.require(present, value, || format!("`{}` is read while it is absent", definition.name))
    }

    /// The node of a definition, or of a latch's expression. A chain of them can be long, so those
    /// that it reads are lowered first, without recursion.
    pub fn named(&mut self, item: Derived, reading: Reading) -> Reg {
        if let Some(&reg) = self.named.get(&(item, reading)) {
            return reg;
        }
        let (model, reader) = (self.model, self.span);
        let mut stack = vec![item];
        while let Some(&top) = stack.last() {
            let (value, presence, span) = match top {
                Derived::Definition(id) => {
                    let definition = &model.definitions[id];
                    (Some(&definition.value), definition.presence.as_ref(), definition.span)
                }
                Derived::Latch(id) => {
                    (model.variables[id].latch.as_ref(), None, model.variables[id].span)
                }
            };
            let waiting = stack.len();
            if !self.named.contains_key(&(top, reading)) {
                value
                    .iter()
                    .chain(&presence)
                    .for_each(|it| self.push_unknown(it, reading, &mut stack));
                if stack.len() > waiting {
                    continue;
                }
                self.span = span;
                let reg = value.map_or(ZERO, |value| self.lower(value, reading));
                self.named.insert((top, reading), self.graph.share(reg));
            }
            stack.pop();
        }
        self.span = reader;
        self.named[&(item, reading)]
    }

    fn push_unknown(&self, expr: &Expr, reading: Reading, stack: &mut Vec<Derived>) {
        expr.walk(&mut |node| {
            let item = match *node {
                Expr::Definition(id) => Derived::Definition(id),
                Expr::Variable(id)
                    if reading == Reading::Share && self.model.variables[id].latch.is_some() =>
                {
                    Derived::Latch(id)
                }
                _ => return,
            };
            if !self.named.contains_key(&(item, reading)) {
                stack.push(item);
            }
        });
    }

    fn unary(&mut self, op: UnaryOp, operand: &Expr, reading: Reading) -> Reg {
        if op == UnaryOp::Not {
            let truth = self.truth(operand, reading);
            return self.graph.unary(Op::Not, truth);
        }
        let mut x = self.lower(operand, reading);
        match op {
            UnaryOp::Negate => return self.graph.binary(Op::Sub, ZERO, x),
            UnaryOp::Sqrt => x = self.forgiven(x, operand),
            UnaryOp::Exp | UnaryOp::Tanh => {
                self.landmark(x, reading);
                if !self.graph.reads(x, reads::FEEDBACK) {
                    self.graph.waves(x).into_iter().for_each(|wave| self.crests(wave, reading));
                }
            }
            _ => {}
        }
        self.switched(op, x, reading).unwrap_or_else(|| self.graph.unary(Op::Unary(op), x))
    }

    fn binary(&mut self, op: BinaryOp, left: &Expr, right: &Expr, reading: Reading) -> Reg {
        let (mut a, b) = (self.lower(left, reading), self.lower(right, reading));
        let count = self.graph.as_number(b).and_then(whole);
        let few = count.filter(|count| (1.0..=4.0).contains(count)).map(|count| count as u32);
        if op == BinaryOp::Power && count.is_some_and(|count| count % 2.0 == 0.0) {
            self.landmark(a, reading);
        }
        if op == BinaryOp::Power && few.is_none() {
            self.crests(a, reading);
        }
        match (op, few) {
            (BinaryOp::Divide, _) => return self.graph.binary(Op::Div, a, b),
            (BinaryOp::Power, _) if let Some(count @ (-8.0..=-1.0 | 1.0..=8.0)) = count => {
                let power = self.power(a, count.abs() as u32);
                return if count < 0.0 { self.graph.binary(Op::Div, ONE, power) } else { power };
            }
            (BinaryOp::Choose, Some(count)) => return self.choose(a, count),
            (BinaryOp::Power, None) if count.is_none() => a = self.forgiven(a, left),
            (BinaryOp::Modulo, _)
                if reading.has_surfaces() && [a, b].iter().any(|&it| self.graph.moves(it)) =>
            {
                return self.modulo(a, b, reading);
            }
            _ => {}
        }
        self.graph.binary(Op::Binary(op), a, b)
    }

    /// By squaring. The count is at least 1.
    fn power(&mut self, base: Reg, count: u32) -> Reg {
        let (a, b) = match count {
            1 => return base,
            _ if count.is_multiple_of(2) => [self.power(base, count / 2); 2].into(),
            _ => (self.power(base, count - 1), base),
        };
        self.graph.binary(Op::Mul, a, b)
    }

    fn choose(&mut self, amount: Reg, count: u32) -> Reg {
        let (mut product, mut orders) = (amount, 1.0);
        for taken in (1..count).map(f64::from) {
            let taken_reg = self.graph.number(taken);
            let rest = self.graph.binary(Op::Sub, amount, taken_reg);
            (product, orders) = (self.graph.binary(Op::Mul, product, rest), orders * (taken + 1.0));
        }
        let orders = self.graph.number(orders);
        self.graph.binary(Op::Div, product, orders)
    }

    /// The operand of a root. A numerical step may try values a little below zero.
    fn forgiven(&mut self, x: Reg, operand: &Expr) -> Reg {
        if !self.graph.moves(x) {
            return x;
        }
        let never_negative = self.ranges.of(operand).low >= 0.0;
        let slack = self.graph.number(if never_negative {
            f64::INFINITY
        } else {
            10.0 * self.request.atol
        });
        self.graph.binary(Op::Forgive, x, slack)
    }

    fn nary(&mut self, op: NaryOp, operands: &[Expr], reading: Reading) -> Reg {
        let mut so_far = None;
        for operand in operands {
            let (join, next) = match (op, operand) {
                (NaryOp::Sum, Expr::Unary(UnaryOp::Negate, taken)) if so_far.is_some() => {
                    (Op::Sub, self.lower(taken, reading))
                }
                (NaryOp::Sum, _) => (Op::Add, self.lower(operand, reading)),
                (NaryOp::Product, _) => (Op::Mul, self.lower(operand, reading)),
                (NaryOp::Min, _) => (Op::Min, self.lower(operand, reading)),
                (NaryOp::Max, _) => (Op::Max, self.lower(operand, reading)),
                (NaryOp::And, _) => (Op::And, self.truth(operand, reading)),
                (NaryOp::Or, _) => (Op::Or, self.truth(operand, reading)),
            };
            so_far = Some(match (so_far, join) {
                (None, _) => next,
                (Some(so_far), Op::Min | Op::Max) => self.extreme(join, so_far, next, reading),
                (Some(so_far), _) => self.graph.binary(join, so_far, next),
            });
        }
        so_far.unwrap_or_else(|| self.graph.number(op.identity()))
    }

    fn element(&mut self, id: ArrayId, index: &Expr, reading: Reading) -> Reg {
        let elements = &self.model.arrays[id].elements;
        let index = self.lower(index, reading);
        let known = self.graph.as_number(index).and_then(whole).filter(|&at| at >= 0.0);
        if let Some(&element) = known.and_then(|at| elements.get(at as usize)) {
            return self.variable(element, reading);
        }
        let list = elements.iter().map(|&element| self.variable(element, reading)).collect();
        let index = self.index_into(id, index);
        self.graph.pick(list, index)
    }

    /// `index`, with a fault if the array has no such element.
    pub fn index_into(&mut self, id: ArrayId, index: Reg) -> Reg {
        let (name, length) = (&self.model.arrays[id].name, self.model.arrays[id].elements.len());
        let length_reg = self.graph.number(length as f64);
        let within = self.graph.binary(Op::Within, index, length_reg);
        let last = length - 1;
        self.require(within, index, || {
            format!("an index is out of range: `{name}` takes whole numbers from 0 to {last}")
        })
    }

    fn queue_item(&mut self, id: QueueId, index: &Expr, reading: Reading) -> Reg {
        let (size, index) = (self.queues[id.index()].size, self.lower(index, reading));
        let (within, name) =
            (self.graph.binary(Op::Within, index, size), &self.model.queues[id].name);
        let index = self.require(within, index, || {
            format!("an index is out of range: the queue `{name}` has no such item")
        });
        self.graph.binary(Op::Read(Read::Item(id.0)), index, size)
    }
}
