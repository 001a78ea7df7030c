//! What happens between events: whether it has a closed form, and else its differential equations.

use hyloom_ir::{Expr, NaryOp};

use super::emitter::Emitter;
use super::flows::Rates;
use super::lowerer::Lowerer;
use super::{derivatives, nonlinear};
use crate::code::{Derivatives, Flows, Measures, Ode, Stochastic};
use crate::graph::{Degree, FIRST_MOVING, Graph, ONE, Reg, ZERO, calculus, reads, siphon};
use crate::{Method, Strategy, cost};

/// The most general kind of stretch that a model can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Nothing changes between jumps.
    Idle,
    /// Every rate and propensity is constant between events, and all that is followed is a line.
    Straight,
    Curved,
}

impl Shape {
    pub fn of(lower: &Lowerer, rates: &Rates, propensities: &[Reg], strategy: Strategy) -> Self {
        let (graph, curves) = (&lower.graph, curves(lower, true));
        let has_flows = !lower.layout.moving.is_empty()
            || lower.model.transitions.iter().any(|flow| flow.is_flow() && flow.rate().is_none());
        if rates.slopes.iter().chain(propensities).any(|&rate| graph.moves(rate))
            || curves.iter().any(|&curve| graph.degree(curve) == Degree::Curved)
            || has_moving_delay(lower)
            || has_flows && !strategy.contains(Method::ClosedForm)
        {
            Shape::Curved
        } else if has_flows || curves.iter().any(|&curve| graph.moves(curve)) {
            Shape::Straight
        } else {
            Shape::Idle
        }
    }
}

/// What surfaces, measures and delays follow.
fn curves(lower: &Lowerer, with_locals: bool) -> Vec<Reg> {
    let surfaces =
        lower.surfaces.all.iter().filter(|surface| with_locals || surface.jumps.is_empty());
    (surfaces.flat_map(|surface| [surface.left, surface.right]))
        .chain(lower.measures.statistics.iter().map(|statistic| statistic.source))
        .chain(lower.delays.iter().map(|delayed| delayed.source))
        .filter(|&reg| with_locals || !lower.graph.reads(reg, reads::LOCAL))
        .collect()
}

fn has_moving_delay(lower: &Lowerer) -> bool {
    lower.delays.iter().any(|delayed| lower.graph.varies(delayed.source))
}

pub fn compile(
    lower: &mut Lowerer,
    emit: &mut Emitter,
    Rates { slopes, mut terms, any_runs }: Rates,
    (stochastic, measures): (&Stochastic, &Measures),
    shape: Shape,
) -> Flows {
    let propensities: Vec<Reg> = stochastic.moving.iter().map(|(_, value)| value.reg).collect();
    let states = add_integrals(&mut terms, slopes.len(), measures, &propensities);
    let fault = lower.graph.first_fault(terms.iter().map(|&(.., node)| node));
    let is_curved = match shape {
        Shape::Curved if bends_with_time(lower, &propensities) => ONE,
        Shape::Curved => any_runs,
        _ => ZERO,
    };
    let ode = match shape {
        Shape::Curved => equations(lower, emit, terms, states),
        _ => Ode { derivatives: Derivatives::still(states), ..Ode::default() },
    };
    let shared = lower.surfaces.all.iter().filter(|surface| surface.jumps.is_empty());
    let all_slopes: Vec<Reg> =
        slopes.iter().copied().chain(shared.map(|surface| surface.slope.reg)).collect();
    let (graph, transitions) = (&lower.graph, lower.model.transitions.entries());
    let with_rates = transitions.filter(|(_, flow)| flow.is_flow() && flow.rate().is_some());
    Flows {
        slopes,
        slope_program: emit.batch(graph, &all_slopes),
        curve_program: emit.batch(graph, &curves(lower, false)),
        speeds: with_rates
            .map(|(id, _)| (id, emit.value(graph, lower.measures.speeds[id])))
            .collect(),
        fault: emit.value(graph, fault),
        is_curved: emit.value(graph, is_curved),
        is_idle: shape == Shape::Idle,
        ode,
        first_order: None,
    }
}

fn equations(
    lower: &mut Lowerer,
    emit: &mut Emitter,
    terms: Vec<(usize, f64, Reg)>,
    states: usize,
) -> Ode {
    let (graph, moving) = (&lower.graph, lower.layout.moving.len());
    let nodes: Vec<Reg> = terms.iter().map(|&(.., node)| node).collect();
    let any_reads = |kinds| nodes.iter().any(|&node| graph.reads(node, kinds));
    let is_autonomous = !any_reads(reads::TIME | reads::SHARE) && !has_moving_delay(lower);
    let is_read = variables_read(lower);
    let (multiplying, fading) =
        (multiplying_variables(graph, &terms, &is_read), fading_variables(graph, moving, &terms));
    let curves = curves(lower, false);
    let derivatives = derivatives::compile(&mut lower.graph, emit, terms, states);
    let frequency = calculus::frequency(&mut lower.graph, &nodes);
    Ode {
        frequency: emit.value(&lower.graph, frequency),
        evaluation_cost: cost::evaluation(
            derivatives.factors.instructions().len(),
            nodes.len(),
            states,
        ),
        nonlinear: nonlinear::compile(&mut lower.graph, emit, &derivatives, curves),
        derivatives,
        is_autonomous,
        multiplying,
        fading,
        is_read,
        ..Ode::default()
    }
}

/// Adds the terms of the measures' integrals and of the propensities' one. Returns the number of states.
fn add_integrals(
    terms: &mut Vec<(usize, f64, Reg)>,
    moving: usize,
    measures: &Measures,
    propensities: &[Reg],
) -> usize {
    let sources =
        measures.moving_integrals.iter().map(|&at| measures.accumulators[at as usize].source.reg);
    terms.extend((moving..).zip(sources).map(|(row, source)| (row, 1.0, source)));
    let last = moving + measures.moving_integrals.len();
    terms.extend(propensities.iter().map(|&propensity| (last, 1.0, propensity)));
    last + usize::from(!propensities.is_empty())
}

/// Whether anything needs numerical steps even while no flow runs.
fn bends_with_time(lower: &Lowerer, propensities: &[Reg]) -> bool {
    let graph = &lower.graph;
    let bent =
        curves(lower, true).into_iter().filter(|&curve| graph.degree(curve) == Degree::Curved);
    propensities.iter().copied().chain(bent).any(|reg| graph.reads(reg, reads::TIME))
        || has_moving_delay(lower)
}

/// For each moving variable, whether a condition reads it, or a value that a jump stores. Either
/// can make much of a tiny amount.
fn variables_read(lower: &Lowerer) -> Vec<bool> {
    let (model, graph) = (lower.model, &lower.graph);
    let sides = lower.surfaces.all.iter().flat_map(|surface| [surface.left, surface.right]);
    let mut read = graph.needed(&Vec::from_iter(sides), |reg| graph.moves(reg));
    let (mut definitions, mut is_seen) = (Vec::new(), model.definitions.map(|_| false));
    let mut note = |expr: &Expr, definitions: &mut Vec<_>| {
        expr.walk(&mut |node| match *node {
            Expr::Variable(id) => read.push(lower.layout.variables[id].reg),
            Expr::Definition(id) if !std::mem::replace(&mut is_seen[id], true) => {
                definitions.push(id);
            }
            _ => {}
        });
    };
    model.for_each_update(&mut |target, value, _| match value {
        // A dose that is added to what is left does not magnify that.
        Expr::Nary(NaryOp::Sum, terms) => (terms.iter())
            .filter(|&term| *term != Expr::Variable(target))
            .for_each(|term| note(term, &mut definitions)),
        _ => note(value, &mut definitions),
    });
    while let Some(id) = definitions.pop() {
        note(&model.definitions[id].value, &mut definitions);
    }
    read.sort_unstable();
    let regs = (FIRST_MOVING as Reg..).take(lower.layout.moving.len());
    regs.map(|reg| read.binary_search(&reg).is_ok()).collect()
}

/// The variables whose flows are all in proportion to them, and whose least amounts matter:
/// because they can grow again, like an infection, or because they are read.
fn multiplying_variables(
    graph: &Graph,
    terms: &[(usize, f64, Reg)],
    is_read: &[bool],
) -> Vec<usize> {
    let count = is_read.len();
    let (mut is_proportional, mut matters) = (vec![true; count], is_read.to_vec());
    for &(row, sign, node) in terms.iter().filter(|term| term.0 < count) {
        is_proportional[row] &= siphon::vanishes(graph, node, &|at| at == row);
        matters[row] |= sign > 0.0;
    }
    (0..count).filter(|&row| is_proportional[row] && matters[row]).collect()
}

/// The variables that may fade together, and so come to need the same care.
fn fading_variables(graph: &Graph, count: usize, terms: &[(usize, f64, Reg)]) -> Vec<usize> {
    let mut members = vec![true; count];
    siphon::shrink(graph, terms.iter().map(|&(row, _, node)| (row, node)), &mut members);
    (0..count).filter(|&row| members[row]).collect()
}
