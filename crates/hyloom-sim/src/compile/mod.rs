//! From the automaton to a [`Plan`].

mod derivatives;
mod expressions;
mod flows;
mod hazards;
mod jacobian;
mod jumps;
mod measures;
mod motion;
mod ranges;
mod scripts;
mod sums;
mod switches;
mod watchers;

use std::sync::Arc;

use hyloom_ifs::Selector;
use hyloom_ir::{
    ComponentId, Derived, Expr, Items, Kind, ModeId, Span, Speed, TransitionId, Validated,
    VariableId, Variation,
};
pub use jacobian::Jacobian;
use rustc_hash::FxHashMap;

use crate::derivatives::FEW_STATES;
use crate::graph::{Assembler, Degree, Graph, ONE, Op, Reg, Value, ZERO, reads};
use crate::lanes::Lanes;
use crate::plan::{
    Batch, Delay, Latch, Measures, Plan, Queue, Scripts, Slot, Surface, Template, Watcher,
};
use crate::{ABSENT, Request};
use expressions::Reading;
use ranges::Ranges;
use switches::Boundary;
use watchers::Registry;

struct Compiler<'a> {
    model: &'a Validated,
    request: &'a Request,
    ranges: Ranges<'a>,
    graph: Graph,
    assembler: Assembler,
    registry: Registry,
    /// The model's variables, then the scripts' temporaries.
    variables: Items<VariableId, Slot>,
    /// The variables that flows change, in the order of their registers.
    moving: Vec<VariableId>,
    indicators: Items<ModeId, Reg>,
    queues: Vec<Queue>,
    /// The nodes of definitions and of latches' expressions.
    named: FxHashMap<(Derived, Reading), Reg>,
    surfaces: Vec<Surface>,
    boundaries: FxHashMap<Boundary, u32>,
    delays: Vec<Delay>,
    speeds: Items<TransitionId, Reg>,
    scripts: Scripts,
    measures: Measures,
    faults: Vec<(Span, String)>,
    /// The item being compiled.
    span: Span,
    template: Option<ComponentId>,
    /// True while the flows are compiled, whose comparisons can slide.
    steering: bool,
    /// The surfaces with locals that were met since this was last emptied.
    local_surfaces: Vec<u32>,
}

impl Plan {
    pub fn new(model: Arc<Validated>, request: Request) -> Self {
        let is_ranged = |kind: &Kind| matches!(kind, Kind::Flow(Speed::Range(..)));
        let selector =
            model.transitions.iter().any(|it| is_ranged(&it.kind)).then(|| Selector::new(&model));
        let mut compiler = Compiler::new(&model, &request, selector.as_deref());
        // Flows come first: what follows may need the variables' slopes.
        let flows = compiler.flows(selector.as_deref());
        let plant = selector.map(|selector| compiler.plant(selector));
        let (mut jumps, hazards) = compiler.jumps();
        let latches = compiler.latches();
        compiler.measures(&jumps);
        let columns = compiler.columns();
        let stop_when = compiler.stop_when();
        let invariants = compiler.invariants();
        let is_curved = compiler.is_curved(&flows, &hazards);
        compiler.hazards(&mut jumps, hazards, is_curved);
        compiler.tallies(is_curved);
        compiler.finish_surfaces(is_curved);
        let mut motion = compiler.motion(flows, &jumps, is_curved);
        let watchers = compiler.watchers(&jumps);
        if motion.is_idle {
            jumps.shortcuts = hazards::shortcuts(&jumps, &compiler.scripts, &watchers);
            jumps.lanes = Lanes::new(&jumps, |reg| compiler.is_count(reg));
            jumps.is_clockwork = jumps.hazards.is_empty() && !latches.iter().any(|it| it.follows);
        }
        compiler.quieten_sums(&watchers);
        let Compiler { graph, assembler, variables, indicators, queues, .. } = compiler;
        let Compiler { surfaces, delays, scripts, measures, faults, .. } = compiler;
        let (registers, lists) = (graph.values.clone(), graph.lists.clone());
        motion.graph = is_curved.then_some(graph);
        Self {
            code: assembler.code,
            model,
            request,
            registers,
            lists,
            faults,
            variables,
            indicators,
            queues,
            latches,
            delays,
            scripts,
            jumps,
            surfaces,
            motion,
            plant,
            measures,
            columns,
            stop_when,
            invariants,
            watchers,
        }
    }
}

impl<'a> Compiler<'a> {
    fn new(model: &'a Validated, request: &'a Request, selector: Option<&Selector>) -> Self {
        let slot =
            |id| Slot { reg: ZERO, whole: model.variables[id].whole, domain: model.domain(id) };
        let templates = model.components.map(|_| Template::default());
        let mut compiler = Self {
            model,
            request,
            ranges: Ranges::new(model),
            graph: Graph::new(),
            assembler: Assembler::default(),
            registry: Registry::default(),
            variables: model.variables.ids().map(slot).collect(),
            moving: selector.map_or_else(Vec::new, |it| it.places().to_vec()),
            indicators: Items::default(),
            queues: Vec::new(),
            named: FxHashMap::default(),
            surfaces: Vec::new(),
            boundaries: FxHashMap::default(),
            delays: Vec::new(),
            speeds: model.transitions.map(|_| ZERO),
            scripts: Scripts { templates, ..Scripts::default() },
            measures: Measures::default(),
            faults: Vec::new(),
            span: Span::default(),
            template: None,
            steering: false,
            local_surfaces: Vec::new(),
        };
        compiler.place_moving_variables();
        compiler.place_still_state();
        compiler
    }

    fn start_of(&self, id: VariableId) -> f64 {
        let (start, domain) = (self.model.initial(id), self.model.domain(id));
        start.clamp(domain.low, domain.high.max(domain.low))
    }

    fn place_moving_variables(&mut self) {
        let model = self.model;
        let mut kinds = model.variables.map(|_| 0);
        self.moving.iter().for_each(|&id| kinds[id] = reads::CLOCK);
        for flow in model.transitions.iter().filter(|it| it.is_flow()) {
            let Some(rate) = flow.expanded_rate() else { continue };
            let moves = |expr: &Expr| model.variation(expr) == Variation::Moving;
            let rate_moves = moves(&rate);
            for change in flow.changes() {
                if kinds[change.variable] == 0 {
                    self.moving.push(change.variable);
                }
                let is_clock = !rate_moves && !moves(&change.weight);
                kinds[change.variable] |= if is_clock { reads::CLOCK } else { reads::FEEDBACK };
            }
        }
        for &id in &self.moving {
            self.variables[id].reg = self.graph.leaf(self.start_of(id), Degree::Linear, kinds[id]);
        }
        // Spare registers, so that a short state is loaded whole, with its integrals.
        (self.moving.len()..FEW_STATES).for_each(|_| _ = self.graph.still(0.0));
    }

    fn place_still_state(&mut self) {
        let model = self.model;
        for (id, variable) in model.variables.entries() {
            if self.variables[id].reg == ZERO {
                self.variables[id].reg = self.state(self.start_of(id), variable.owner);
            }
        }
        for (id, queue) in model.queues.entries() {
            let value = |item| model.constant_value(item).unwrap_or(f64::NAN);
            let size = self.state(queue.initial.len() as f64, queue.owner);
            self.queues.push(Queue { size, initial: queue.initial.iter().map(value).collect() });
            queue.owner.iter().for_each(|&owner| self.scripts.templates[owner].queues.push(id.0));
        }
        let mut counts = model.components.map(|_| 0);
        model.modes.iter().for_each(|mode| counts[mode.component] += 1);
        for (id, mode) in model.modes.entries() {
            let component = &model.components[mode.component];
            let is_fixed = counts[mode.component] == 1 || component.template.is_some();
            let is_current = f64::from(component.initial == id);
            self.indicators.push(if is_fixed { ONE } else { self.graph.truth(is_current, 0) });
        }
    }

    /// A still register, of which each instance of `owner` has its own.
    fn state(&mut self, value: f64, owner: Option<ComponentId>) -> Reg {
        let Some(owner) = owner else { return self.graph.still(value) };
        let reg = self.graph.leaf(value, Degree::Still, reads::LOCAL);
        self.scripts.templates[owner].locals.push(reg);
        reg
    }

    fn value(&mut self, reg: Reg) -> Value {
        self.assembler.value(&self.graph, reg)
    }

    /// A value whose changes `watcher` must hear of.
    fn watched(&mut self, reg: Reg, watcher: Watcher) -> Value {
        let value = self.value(reg);
        self.registry.add(watcher, &self.assembler.inputs);
        value
    }

    /// `value`, which fails the run when it is used unless `condition` holds.
    fn require(&mut self, condition: Reg, value: Reg, message: impl FnOnce() -> String) -> Reg {
        if condition == ONE {
            return value;
        }
        self.faults.push((self.span, message()));
        self.graph.binary(Op::Require(self.faults.len() as u32), condition, value)
    }

    fn latches(&mut self) -> Vec<Latch> {
        let mut latches = Vec::new();
        for &item in self.model.derived() {
            let Derived::Latch(id) = item else { continue };
            let node = self.named(item, Reading::Share);
            let value = self.watched(node, Watcher::Latch(latches.len() as u32));
            let (reg, follows) = (self.variables[id].reg, self.graph.varies(node));
            latches.push(Latch { reg, value, follows });
        }
        latches
    }

    fn columns(&mut self) -> Batch {
        self.span = Span::default();
        let mut regs: Vec<Reg> = self.request.columns.iter().map(|it| self.column(it)).collect();
        let fault = self.graph.first_fault(regs.iter().copied());
        regs.push(fault);
        let program = self.assembler.batch(&self.graph, &regs);
        regs.pop();
        Batch { program, regs, fault }
    }

    /// An absent definition makes an empty cell, where anything else that reads it fails.
    fn column(&mut self, expr: &Expr) -> Reg {
        let Expr::Definition(id) = *expr else { return self.lower(expr, Reading::Output) };
        let value = self.named(Derived::Definition(id), Reading::Output);
        let Some(presence) = &self.model.definitions[id].presence else { return value };
        let (present, absent) = (self.truth(presence, Reading::Output), self.graph.number(ABSENT));
        self.graph.blend(present, value, absent)
    }

    fn stop_when(&mut self) -> Value {
        let Some(condition) = &self.request.stop_when else { return Value::default() };
        let condition = self.truth(condition, Reading::Crisp);
        self.watched(condition, Watcher::StopWhen)
    }

    /// For each mode with an invariant, whether it is broken.
    fn invariants(&mut self) -> Vec<(ModeId, Value)> {
        let mut invariants = Vec::new();
        for (id, mode) in self.model.modes.entries() {
            let Some(invariant) = &mode.invariant else { continue };
            self.span = mode.span;
            let holds = self.truth(invariant, Reading::Crisp);
            let fails = self.graph.unary(Op::Not, holds);
            let broken = self.graph.all([self.indicators[id], fails]);
            invariants
                .push((id, self.watched(broken, Watcher::Invariant(invariants.len() as u32))));
        }
        invariants
    }
}
