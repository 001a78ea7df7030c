//! From the automaton to [`Code`], in stages that each return a part of it.
//!
//! Two tools serve all stages. The [`Lowerer`] turns expressions into nodes of the graph, and the
//! [`Emitter`] turns nodes into programs and notes what depends on what.

mod arcs;
mod comparisons;
mod counters;
mod derivatives;
mod emitter;
mod expressions;
mod families;
mod first_order;
mod flows;
mod jacobian;
mod jumps;
mod layout;
mod lowerer;
mod measures;
mod nonlinear;
mod ode;
mod piecewise;
mod propensities;
mod ranges;
mod scripts;
mod shares;
mod sums;
mod surfaces;
mod thresholds;

use emitter::Emitter;
use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Derived, Expr, Span, Validated};
pub use jacobian::Jacobian;
use lowerer::{Lowerer, Reading};
use ranges::Signs;

use crate::code::{Bindings, Columns, Delay, Dependent, DerivedState, Latch, Outputs, Step};
use crate::graph::{Op, Reg, Value};
use crate::{ABSENT, Code, Method, Request};

pub fn compile(model: &Validated, request: Request, has_warmup: bool) -> Code {
    let signs = Signs::new(model, &request.volatile);
    let known = |node: &Expr| signs.range(node);
    let selector = first_order::selector(model);
    let ranges = Ranges::with_known(model, &known);
    let mut lowerer = Lowerer::new(model, ranges, selector.as_deref(), &request.volatile);
    let (lower, emit) = (&mut lowerer, &mut Emitter::default());

    // The flows come first, since what follows may need the variables' slopes.
    let rates = flows::lower(lower, selector.as_deref());
    let first_order = selector.map(|selector| first_order::compile(lower, emit, selector));
    let (mut jumps, mut scripts, propensities) = jumps::compile(lower, emit, request.strategy);
    let latches = latches(lower, emit);
    let formulas =
        if request.measures { measures::formulas(lower, emit, has_warmup) } else { Vec::new() };
    let columns = columns(lower, emit, &request.columns);
    let stop_when = stop_when(lower, emit, request.stop_when.as_ref());
    let invariants = invariants(lower, emit);

    // Every expression is in the graph now, so the shape of the path is known.
    let shape = ode::Shape::of(lower, &rates, &propensities, request.strategy);
    jumps.stochastic = propensities::compile(lower, emit, &jumps, &propensities, shape);
    let measures = measures::compile(lower, emit, formulas, &jumps, shape);
    let delays = delays(lower, emit);
    surfaces::compile(lower, emit, shape);
    let mut flows = ode::compile(lower, emit, rates, (&jumps.stochastic, &measures), shape);
    flows.first_order = first_order;
    let dependencies = emit.dependency_graph(&lower.graph, &jumps);

    if shape == ode::Shape::Idle {
        let stochastic = &mut jumps.stochastic;
        stochastic.effects = propensities::effects(&jumps.all, stochastic, &scripts, &dependencies);
        stochastic.ssa = propensities::choose_ssa(lower, stochastic, request.strategy);
        jumps.has_lone_timers = request.strategy.contains(Method::LoneTimers)
            && stochastic.propensities.is_empty()
            && !latches.iter().any(|latch| latch.follows);
    }
    sums::drop_needless_notes(model, &mut scripts, &dependencies);
    scripts::add_locals(lower, &mut scripts);
    signs.pin_those_read(lower);

    let is_random = scripts.steps.iter().any(|step| matches!(step, Step::Draw { .. }))
        || jumps.rules.len() < jumps.all.len();
    let Lowerer { graph, layout, constants, surfaces, faults, .. } = lowerer;
    let bindings = Bindings {
        registers: graph.values.clone(),
        numbers: (0..graph.values.len() as Reg)
            .filter(|&reg| graph.as_number(reg).is_some())
            .collect(),
        constants: constants
            .entries()
            .filter_map(|(id, constant)| Some((id, constant.reg?)))
            .collect(),
        prologue: graph.prologue.clone(),
        pinned: graph.pinned.iter().copied().collect(),
        distinct: surfaces.distinct_levels(&graph),
    };
    let bytecode = emit.finish(graph.lists.clone(), faults);
    flows.ode.graph = (shape == ode::Shape::Curved).then_some(graph);
    Code {
        request,
        bindings,
        layout,
        bytecode,
        scripts,
        jumps,
        flows,
        surfaces: surfaces.all,
        derived: DerivedState { latches, delays, invariants },
        outputs: Outputs { columns, measures, stop_when },
        dependencies,
        is_random,
        has_warmup,
    }
}

fn latches(lower: &mut Lowerer, emit: &mut Emitter) -> Vec<Latch> {
    let mut latches = Vec::new();
    for &item in lower.model.derived() {
        let Derived::Latch(id) = item else { continue };
        let node = lower.derived(item, Reading::Share);
        let value = emit.tracked(&lower.graph, node, Dependent::Latch(latches.len() as u32));
        latches.push(Latch {
            reg: lower.layout.variables[id].reg,
            value,
            follows: lower.graph.varies(node),
        });
    }
    latches
}

fn columns(lower: &mut Lowerer, emit: &mut Emitter, exprs: &[Expr]) -> Columns {
    lower.scope.span = Span::default();
    let regs: Vec<Reg> = exprs.iter().map(|expr| column(lower, expr)).collect();
    let faults = regs.iter().map(|&reg| lower.graph.fault(reg)).collect();
    let fault = lower.graph.first_fault(regs.iter().copied());
    Columns {
        program: emit.batch(&lower.graph, &[&regs[..], &[fault]].concat()),
        regs,
        faults,
        fault,
    }
}

/// An absent definition makes an empty cell, where anything else that reads it fails.
fn column(lower: &mut Lowerer, expr: &Expr) -> Reg {
    let Expr::Definition(id) = *expr else { return lower.value(expr, Reading::Output) };
    let value = lower.derived(Derived::Definition(id), Reading::Output);
    let Some(presence) = &lower.model.definitions[id].presence else { return value };
    let (present, absent) = (lower.truth(presence, Reading::Output), lower.graph.number(ABSENT));
    lower.graph.blend(present, value, absent)
}

fn stop_when(lower: &mut Lowerer, emit: &mut Emitter, condition: Option<&Expr>) -> Value {
    let Some(condition) = condition else { return Value::default() };
    let condition = lower.truth(condition, Reading::Crisp);
    emit.tracked(&lower.graph, condition, Dependent::StopWhen)
}

fn invariants(lower: &mut Lowerer, emit: &mut Emitter) -> Vec<(hyloom_ir::ModeId, Value)> {
    let mut invariants = Vec::new();
    for (id, mode) in lower.model.modes.entries() {
        let Some(invariant) = &mode.invariant else { continue };
        lower.scope.span = mode.span;
        let holds = lower.truth(invariant, Reading::Crisp);
        let fails = lower.graph.unary(Op::Not, holds);
        let broken = lower.graph.all([lower.layout.indicators[id], fails]);
        let dependent = Dependent::Invariant(invariants.len() as u32);
        invariants.push((id, emit.tracked(&lower.graph, broken, dependent)));
    }
    invariants
}

fn delays(lower: &mut Lowerer, emit: &mut Emitter) -> Vec<Delay> {
    let (graph, mut delays) = (&mut lower.graph, Vec::new());
    for (at, delayed) in (0..).zip(&lower.delays) {
        let longest_lag = match delayed.lags.iter().all(|&lag| graph.is_constant(lag)) {
            true => delayed
                .lags
                .iter()
                .fold(crate::graph::ZERO, |most, &lag| graph.binary(Op::Max, most, lag)),
            false => graph.number(f64::INFINITY),
        };
        delays.push(Delay {
            expr: delayed.expr.clone(),
            source: emit.tracked(graph, delayed.source, Dependent::Delay(at)),
            moves: graph.varies(delayed.source),
            lags: delayed.lags.iter().map(|&lag| emit.value(graph, lag)).collect(),
            longest_lag,
        });
    }
    delays
}
