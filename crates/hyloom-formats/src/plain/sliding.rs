//! The speed of each flow as one formula, for targets that know no bounds.
//!
//! A rate that vanishes at a bound is left alone. Any other stops there or, if something moves the
//! variable off that bound, slows to its share of that supply.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{
    Comparison, Diagnostic, Expr, Interval, Items, NaryOp, Transition, TransitionId, VariableId,
};
use rustc_hash::FxHashMap;

use super::{Plain, cannot};
use crate::expand::Budget;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Edge {
    variable: VariableId,
    is_upper: bool,
}

/// One direction of a flow.
struct Half<'a> {
    flow: &'a Transition,
    /// Never negative, and zero while its conditions fail.
    rate: Expr,
    /// The bounds that can hold it back.
    limits: Vec<Edge>,
    /// Whether any bound stops or slows it.
    is_held: bool,
}

/// Halves, each with the weight by which it moves a variable.
type Movers = FxHashMap<Edge, Vec<(usize, Expr)>>;

pub struct Flows<'a> {
    plain: &'a Plain,
    target: &'a str,
    halves: Vec<Half<'a>>,
    /// For a flow, its forward half and its backward one, where it has them.
    directions: Items<TransitionId, [Option<usize>; 2]>,
    /// Those that an edge can hold back, and those that move the variable off it.
    demand: Movers,
    supply: Movers,
    budget: Budget,
}

impl<'a> Flows<'a> {
    pub fn new(plain: &'a Plain, target: &'a str) -> Self {
        let (demand, supply, directions) = Default::default();
        let mut flows = Self {
            plain,
            target,
            halves: Vec::new(),
            directions,
            demand,
            supply,
            budget: Budget::default(),
        };
        for flow in &plain.model.transitions {
            let halves = [1.0, -1.0].map(|sign| flows.add_half(flow, sign));
            flows.directions.push(halves);
        }
        for half in &mut flows.halves {
            let (limits, stops): (_, Vec<_>) =
                half.limits.iter().partition(|edge| flows.supply.contains_key(edge));
            let running =
                Expr::nary(NaryOp::And, stops.into_iter().map(|edge| inside(plain, edge)));
            (half.rate, half.limits) = (gated(running, half.rate.clone()), limits);
        }
        flows
    }

    fn add_half(&mut self, flow: &'a Transition, sign: f64) -> Option<usize> {
        let (model, ranges, at) = (&self.plain.model, self.plain.ranges(), self.halves.len());
        let rate = flow.rate().filter(|_| flow.is_flow())?.clone();
        let rate = if sign > 0.0 { rate } else { -rate };
        let range = Some(ranges.of(&rate)).filter(|range| range.high > 0.0)?;
        let (mut limits, changes) = (Vec::new(), flow.changes());
        let inputs = if sign > 0.0 { &flow.inputs } else { &flow.outputs };
        let mut meet = |edge: Edge, toward: Expr, is_input: bool| {
            let domain = model.domain(edge.variable);
            let (bound, toward_range) =
                (if edge.is_upper { domain.high } else { domain.low }, ranges.of(&toward));
            if !bound.is_finite()
                || ranges.given(&rate, edge.variable, Interval::point(bound)).high <= 0.0
            {
                return;
            }
            if toward_range.high > 0.0 || is_input {
                limits.push(edge);
                self.demand
                    .entry(edge)
                    .or_default()
                    .push((at, if toward_range.high > 0.0 { toward } else { Expr::ZERO }));
            } else {
                self.supply.entry(edge).or_default().push((at, -toward));
            }
        };
        for change in &changes {
            let gain = if sign > 0.0 { change.weight.clone() } else { -change.weight.clone() };
            let is_input = inputs.iter().any(|arc| arc.variable == change.variable);
            meet(Edge { variable: change.variable, is_upper: false }, -gain.clone(), is_input);
            meet(Edge { variable: change.variable, is_upper: true }, gain, false);
        }
        for arc in
            inputs.iter().filter(|arc| changes.iter().all(|change| change.variable != arc.variable))
        {
            if !model.variables[arc.variable].whole {
                meet(Edge { variable: arc.variable, is_upper: false }, Expr::ZERO, true);
            }
        }
        let rate = if range.low < 0.0 { Expr::nary(NaryOp::Max, [rate, Expr::ZERO]) } else { rate };
        self.halves.push(Half {
            flow,
            rate: gated(self.conditions(flow), rate),
            is_held: !limits.is_empty(),
            limits,
        });
        Some(at)
    }

    /// The guard, and the self-loops on whole variables.
    fn conditions(&self, flow: &Transition) -> Expr {
        let loops = flow.inputs.iter().filter(|arc| self.plain.model.variables[arc.variable].whole);
        let loops = loops.filter_map(|arc| self.plain.holds_weight(arc));
        loops.fold(flow.guard.clone(), Expr::and)
    }

    /// The speed of a flow in any state.
    pub fn speed(&mut self, id: TransitionId) -> Result<Expr, Diagnostic> {
        let (flow, [forward, backward]) = (&self.plain.model.transitions[id], self.directions[id]);
        if !forward.into_iter().chain(backward).any(|half| self.halves[half].is_held) {
            return Ok(gated(self.conditions(flow), flow.rate().cloned().unwrap_or(Expr::ZERO)));
        }
        let mut speed = |half: Option<usize>| {
            half.map_or(Ok(Expr::ZERO), |half| self.half_speed(half, &mut Vec::new()))
        };
        Ok(simplify(speed(forward)? - speed(backward)?))
    }

    /// The condition that a variable rests on a bound, where its flows cancel but for rounding.
    pub fn rests(&mut self, variable: VariableId) -> Result<Expr, Diagnostic> {
        let mut rests = Expr::FALSE;
        for edge in [false, true].map(|is_upper| Edge { variable, is_upper }) {
            if self.demand.contains_key(&edge) && self.supply.contains_key(&edge) {
                let (supply, demand) = (
                    self.total(&self.supply[&edge].clone(), &mut vec![edge])?,
                    self.total(&self.demand[&edge].clone(), &mut vec![edge])?,
                );
                rests = rests.or((!inside(self.plain, edge))
                    .and(supply.compare(Comparison::LessOrEqual, demand)));
            }
        }
        Ok(rests)
    }

    /// `path` holds the edges whose balance is being worked out. A variable on one of its bounds
    /// is not on the other.
    fn half_speed(&mut self, at: usize, path: &mut Vec<Edge>) -> Result<Expr, Diagnostic> {
        let (flow, limits) = (self.halves[at].flow, self.halves[at].limits.clone());
        self.budget.descend(4 * path.len(), flow.span)?;
        let rate = self.budget.copy(&self.halves[at].rate, flow.span)?;
        let mut speeds = Vec::new();
        for &edge in &limits {
            let (name, domain) = (
                &self.plain.model.variables[edge.variable].name,
                self.plain.model.domain(edge.variable),
            );
            // A flow runs one way at a time, so it does not supply itself.
            let (rivals, mut suppliers) = (self.demand[&edge].clone(), self.supply[&edge].clone());
            suppliers.retain(|(supplier, _)| !std::ptr::eq(self.halves[*supplier].flow, flow));
            let is_tangled = rivals.len() > 1
                && rivals.iter().any(|(rival, _)| self.halves[*rival].limits.len() > 1);
            if is_tangled
                || domain.low == domain.high
                || path.iter().rev().skip(1).any(|&earlier| earlier == edge)
            {
                let does = format!(
                    "slows when `{name}` is empty or full, by a share that other such places decide"
                );
                return Err(cannot(
                    flow,
                    &does,
                    self.target,
                    "give it a rate that vanishes there, such as mass action",
                ));
            }
            if path.iter().any(|earlier| earlier.variable == edge.variable) {
                continue;
            }
            path.push(edge);
            let share = self.share(&rate, &suppliers, &rivals, path)?;
            path.pop();
            speeds.push(inside(self.plain, edge).if_else(rate.clone(), share));
        }
        Ok(if speeds.is_empty() { rate } else { Expr::nary(NaryOp::Min, speeds) })
    }

    /// What is left of a rate on an edge.
    fn share(
        &mut self,
        rate: &Expr,
        suppliers: &[(usize, Expr)],
        rivals: &[(usize, Expr)],
        path: &mut Vec<Edge>,
    ) -> Result<Expr, Diagnostic> {
        let supply = self.total(suppliers, path)?;
        Ok(match rivals {
            _ if supply.is_zero() => Expr::ZERO,
            [(_, weight)] if !weight.is_zero() => {
                Expr::nary(NaryOp::Min, [rate.clone(), supply / weight.clone()])
            }
            _ => {
                let demand = self.total(rivals, path)?;
                let slowed = rate.clone() * supply.clone() / demand.clone();
                let is_idle = supply.clone().compare(Comparison::LessOrEqual, Expr::ZERO);
                let is_short = supply.compare(Comparison::LessOrEqual, demand);
                is_idle.if_else(Expr::ZERO, is_short.if_else(slowed, rate.clone()))
            }
        })
    }

    /// The demand on an edge, or the supply to it.
    fn total(
        &mut self,
        movers: &[(usize, Expr)],
        path: &mut Vec<Edge>,
    ) -> Result<Expr, Diagnostic> {
        movers.iter().try_fold(Expr::ZERO, |sum, (at, weight)| {
            Ok(sum + weight.clone() * self.half_speed(*at, path)?)
        })
    }
}

fn inside(plain: &Plain, edge: Edge) -> Expr {
    let variable = &plain.model.variables[edge.variable];
    let (relation, bound) = if edge.is_upper {
        (Comparison::Less, &variable.upper)
    } else {
        (Comparison::Greater, &variable.lower)
    };
    bound.clone().map_or(Expr::TRUE, |bound| Expr::from(edge.variable).compare(relation, bound))
}

pub fn gated(condition: Expr, rate: Expr) -> Expr {
    if condition.is_one() { rate } else { condition.if_else(rate, Expr::ZERO) }
}
