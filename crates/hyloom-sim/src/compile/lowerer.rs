//! The context in which expressions become nodes: the graph so far, and what its names stand for.

use hyloom_ifs::Selector;
use hyloom_ir::analysis::Ranges;
use hyloom_ir::{
    Comparison, ComponentId, ConstantId, DefinitionId, Derived, Expr, Interval, Items, Span,
    Validated, VariableId,
};
use rustc_hash::FxHashMap;

use super::layout::{self, Locals};
use super::measures::MeasureNodes;
use super::surfaces::Surfaces;
use super::{comparisons, expressions};
use crate::code::Layout;
use crate::graph::{Graph, ONE, Op, PASSING, Reg, ZERO};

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

pub struct Lowerer<'a> {
    pub model: &'a Validated,
    pub ranges: Ranges<'a>,
    pub graph: Graph,
    pub layout: Layout,
    pub locals: Locals,
    pub constants: Items<ConstantId, Constant>,
    /// The nodes of definitions and of latches' expressions.
    derived: FxHashMap<(Derived, Reading), Reg>,
    /// The variables that are being read from an origin, with its register.
    origins: FxHashMap<VariableId, Reg>,
    pub surfaces: Surfaces,
    pub delays: Vec<Delayed>,
    pub measures: MeasureNodes,
    pub faults: Vec<(Span, String)>,
    pub scope: Scope,
}

/// The item that is being compiled.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    pub span: Span,
    pub template: Option<ComponentId>,
    /// The comparisons of a flow can slide.
    pub is_flow: bool,
}

#[derive(Default)]
pub struct Constant {
    /// Once it has been read.
    pub reg: Option<Reg>,
    is_volatile: bool,
}

/// What `delay` reads, and the lags with which it does.
pub struct Delayed {
    pub expr: Expr,
    pub source: Reg,
    pub lags: Vec<Reg>,
}

impl<'a> Lowerer<'a> {
    pub fn new(
        model: &'a Validated,
        ranges: Ranges<'a>,
        selector: Option<&Selector>,
        volatile: &[ConstantId],
    ) -> Self {
        let mut graph = Graph::new();
        let (layout, locals) = layout::lay_out(model, selector, &mut graph);
        let mut lower = Self {
            model,
            ranges,
            graph,
            layout,
            locals,
            constants: model.constants.map(|_| Constant::default()),
            derived: FxHashMap::default(),
            origins: FxHashMap::default(),
            surfaces: Surfaces::default(),
            delays: Vec::new(),
            measures: MeasureNodes::new(model),
            faults: Vec::new(),
            scope: Scope::default(),
        };
        volatile.iter().for_each(|&id| lower.constants[id].is_volatile = true);
        // A lower bound is seldom a setting, and the range analysis gains most from knowing it.
        model
            .variables
            .iter()
            .flat_map(|variable| &variable.lower)
            .for_each(|bound| lower.fix(bound));
        for (at, queue) in model.queues.iter().enumerate() {
            lower.layout.queues[at].initial =
                queue.initial.iter().map(|item| lower.constant(item)).collect();
        }
        lower
    }

    pub fn value(&mut self, expr: &Expr, reading: Reading) -> Reg {
        expressions::lower(self, expr, reading)
    }

    /// Lowers expressions in which these variables count from their origins, in definitions too.
    pub fn with_origins<T>(
        &mut self,
        origins: FxHashMap<VariableId, Reg>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        if origins.is_empty() {
            return work(self);
        }
        let whole = std::mem::take(&mut self.derived);
        self.origins = origins;
        let result = work(self);
        (self.derived, self.origins) = (whole, FxHashMap::default());
        result
    }

    /// A condition, as a share from 0 to 1.
    pub fn truth(&mut self, expr: &Expr, reading: Reading) -> Reg {
        match self.value(expr, reading) {
            reg if self.graph.is_truth(reg) => reg,
            reg => comparisons::compare(self, Comparison::NotEqual, reg, ZERO, reading),
        }
    }

    pub fn parameter(&mut self, id: ConstantId) -> Reg {
        let Constant { reg, is_volatile } = &mut self.constants[id];
        *reg.get_or_insert_with(|| self.graph.parameter(self.model.constant(id), *is_volatile))
    }

    /// A constant expression as a register that needs no program.
    pub fn constant(&mut self, expr: &Expr) -> Reg {
        let reg = self.value(expr, Reading::Direct);
        if self.graph.is_constant(reg) {
            return reg;
        }
        self.pin(reg);
        self.graph.number(self.model.initial_value(expr).unwrap_or(f64::NAN))
    }

    /// Makes the code assume the value of a constant expression.
    pub fn fix(&mut self, expr: &Expr) {
        let reg = self.value(expr, Reading::Direct);
        self.pin(reg);
    }

    /// Pins a node that is made from a constant expression. The prologue cannot work out one that
    /// reads a table or an array, so then the parameters under it are pinned.
    pub fn pin(&mut self, node: Reg) {
        self.graph.needed(&[node], |_| true).into_iter().for_each(|reg| {
            if self.graph.is_constant(reg) {
                self.graph.pin(reg);
            }
        });
    }

    /// A variable's domain, whose upper end is as high as a setting can make it.
    pub fn domain(&self, id: VariableId) -> Interval {
        self.ranges.variable(id)
    }

    pub fn upper_bound(&self, id: VariableId) -> Option<&'a Expr> {
        self.model.variables[id].upper.as_ref().filter(|_| self.domain(id).high.is_finite())
    }

    /// Whether an expression always stands in a relation to a number.
    pub fn is_always(&mut self, expr: &Expr, relation: Comparison, number: f64) -> bool {
        let condition = expr.clone().compare(relation, number.into());
        match self.model.variation(expr) {
            hyloom_ir::Variation::Constant => self.truth(&condition, Reading::Direct) == ONE,
            _ => self.ranges.truth(&condition) == Some(true),
        }
    }

    /// `value`, which fails the run when it is used unless `condition` holds.
    pub fn require(&mut self, condition: Reg, value: Reg, message: impl FnOnce() -> String) -> Reg {
        if condition == ONE {
            return value;
        }
        self.faults.push((self.scope.span, message()));
        self.graph.binary(Op::Require(self.faults.len() as u32), condition, value)
    }

    pub fn variable(&mut self, id: VariableId, reading: Reading) -> Reg {
        let own = self.layout.variables[id].reg;
        if let Some(&origin) = self.origins.get(&id) {
            return self.graph.binary(Op::Sub, own, origin);
        }
        if !self.model.variables.contains_id(id) || self.model.variables[id].latch.is_none() {
            return own;
        }
        match self.derived(Derived::Latch(id), Reading::Share) {
            // Time passes only once the two are equal.
            followed if reading == Reading::Share => followed,
            followed if self.graph.varies(followed) => {
                self.graph.apply(Op::Follow, [PASSING, followed, own])
            }
            _ => own,
        }
    }

    pub fn definition(&mut self, id: DefinitionId, reading: Reading) -> Reg {
        let reading = if reading == Reading::Measure { Reading::Output } else { reading };
        let (value, definition) =
            (self.derived(Derived::Definition(id), reading), &self.model.definitions[id]);
        let Some(presence) = &definition.presence else { return value };
        let present = self.truth(presence, reading);
        self.require(present, value, || format!("`{}` is read while it is absent", definition.name))
    }

    /// The node of a definition, or of a latch's expression. A chain of them can be long, so those
    /// that it reads are lowered first, without recursion.
    pub fn derived(&mut self, item: Derived, reading: Reading) -> Reg {
        if let Some(&reg) = self.derived.get(&(item, reading)) {
            return reg;
        }
        let (model, reader) = (self.model, self.scope.span);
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
            if !self.derived.contains_key(&(top, reading)) {
                value
                    .iter()
                    .chain(&presence)
                    .for_each(|part| self.push_unknown(part, reading, &mut stack));
                if stack.len() > waiting {
                    continue;
                }
                self.scope.span = span;
                let reg = value.map_or(ZERO, |value| self.value(value, reading));
                self.derived.insert((top, reading), self.graph.share(reg));
            }
            stack.pop();
        }
        self.scope.span = reader;
        self.derived[&(item, reading)]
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
            if !self.derived.contains_key(&(item, reading)) {
                stack.push(item);
            }
        });
    }
}
