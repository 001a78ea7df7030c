//! The measures, and the statistics of the path that they read.

use hyloom_ir::{
    Diagnostic, Expr, Id, Items, MeasureId, Span, Statistic, TransitionId, Validated, VariableId,
};

use super::counters;
use super::emitter::Emitter;
use super::lowerer::{Lowerer, Reading};
use super::ode::Shape;
use crate::code::{Accumulator, Dependent, Jumps, Measures};
use crate::graph::{Degree, Reg, Value, ZERO};

/// The nodes that measures read.
pub struct MeasureNodes {
    /// The speed of each flow.
    pub speeds: Items<TransitionId, Reg>,
    pub elapsed: Reg,
    pub results: Vec<Reg>,
    pub statistics: Vec<StatisticNode>,
    counts: Vec<(TransitionId, Reg)>,
    counters: Vec<(VariableId, Reg)>,
    warnings: Vec<Diagnostic>,
}

pub struct StatisticNode {
    /// None for a plain integral.
    statistic: Option<Statistic>,
    pub source: Reg,
    result: Reg,
    span: Span,
}

impl MeasureNodes {
    pub fn new(model: &Validated) -> Self {
        let speeds = model.transitions.map(|_| ZERO);
        Self {
            speeds,
            elapsed: ZERO,
            results: Vec::new(),
            statistics: Vec::new(),
            counts: Vec::new(),
            counters: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

/// Each measure's value and the register that takes it, after those that it reads.
pub fn formulas(lower: &mut Lowerer, emit: &mut Emitter, has_warmup: bool) -> Vec<(Value, Reg)> {
    let model = lower.model;
    lower.measures.elapsed = lower.graph.still(0.0);
    lower.measures.results = model.measures.iter().map(|_| lower.graph.still(f64::NAN)).collect();
    if has_warmup {
        let (counters, warnings) = counters::find(model, &lower.ranges);
        let counters = counters.into_iter().map(|id| (id, lower.graph.still(0.0)));
        (lower.measures.counters, lower.measures.warnings) = (counters.collect(), warnings);
    }
    let mut formula = |lower: &mut Lowerer, id: MeasureId| {
        lower.scope.span = model.measures[id].span;
        let node = lower.value(&model.measures[id].value, Reading::Measure);
        (emit.value(&lower.graph, node), lower.measures.results[id.index()])
    };
    lower.with_origins(lower.measures.counters.iter().copied().collect(), |lower| {
        evaluation_order(model).into_iter().map(|id| formula(lower, id)).collect()
    })
}

fn evaluation_order(model: &Validated) -> Vec<MeasureId> {
    let measures = &model.measures;
    let (mut order, mut placed) = (Vec::new(), measures.map(|_| false));
    let mut stack: Vec<MeasureId> = measures.ids().rev().collect();
    while let Some(&top) = stack.last() {
        let waiting = stack.len();
        measures[top].value.walk(&mut |node| match *node {
            Expr::Measure(other) if !placed[other] => stack.push(other),
            _ => {}
        });
        if stack.len() == waiting {
            stack.pop();
            order.extend((!std::mem::replace(&mut placed[top], true)).then_some(top));
        }
    }
    order
}

pub fn statistic(lower: &mut Lowerer, statistic: Statistic, source: &Expr) -> Reg {
    let source = match statistic {
        Statistic::First => lower.truth(source, Reading::Crisp),
        _ => lower.value(source, Reading::Share),
    };
    accumulate(lower, Some(statistic), source)
}

pub fn fired(lower: &mut Lowerer, id: TransitionId) -> Reg {
    if lower.model.transitions[id].is_flow() {
        return accumulate(lower, None, lower.measures.speeds[id]);
    }
    let count = lower.graph.still(0.0);
    lower.measures.counts.push((id, count));
    count
}

fn accumulate(lower: &mut Lowerer, statistic: Option<Statistic>, source: Reg) -> Reg {
    let (result, span) = (lower.graph.still(0.0), lower.scope.span);
    lower.measures.statistics.push(StatisticNode { statistic, source, result, span });
    result
}

/// Decides which accumulators follow the path, and which only the changes that jumps make.
pub fn compile(
    lower: &Lowerer,
    emit: &mut Emitter,
    formulas: Vec<(Value, Reg)>,
    jumps: &Jumps,
    shape: Shape,
) -> Measures {
    let (graph, nodes) = (&lower.graph, &lower.measures);
    let counts = nodes
        .counts
        .iter()
        .map(|&(id, count)| (jumps.of_transition[id].unwrap_or_default(), count));
    let mut measures = Measures {
        counts: counts.collect(),
        elapsed: nodes.elapsed,
        counters: nodes.counters.clone(),
        warnings: nodes.warnings.clone(),
        formulas,
        results: nodes.results.clone(),
        ..Measures::default()
    };
    for (at, &StatisticNode { statistic, source, result, span }) in (0..).zip(&nodes.statistics) {
        let moves = graph.moves(source) || shape == Shape::Curved && graph.varies(source);
        let is_linear = graph.degree(source) <= Degree::Linear;
        let source = match statistic {
            None | Some(Statistic::Average) if moves => {
                measures.moving_integrals.push(at);
                emit.value(graph, source)
            }
            None | Some(Statistic::Average) => emit.tracked(graph, source, Dependent::Integral(at)),
            Some(_) => {
                measures.moving_extremes.extend(moves.then_some(at));
                emit.tracked(graph, source, Dependent::Sample(at))
            }
        };
        measures.accumulators.push(Accumulator { statistic, source, is_linear, result, span });
    }
    measures
}
