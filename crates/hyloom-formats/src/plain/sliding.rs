//! The speed of each flow as one formula, for targets that know no bounds.
//!
//! This writes out the engine's Filippov sliding at empty and full places. A rate that vanishes at
//! a bound is left alone. Any other stops there or, if other flows move the variable off that
//! bound, slows to its share of what they supply.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{
    Arc, Comparison, Diagnostic, Expr, Items, NaryOp, Transition, TransitionId, Validated,
    VariableId,
};
use rustc_hash::FxHashMap;

use super::{Plain, after, cannot};
use crate::constants::{constants_read, literal};
use crate::expand::Budget;
use crate::words::listed;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Boundary {
    pub variable: VariableId,
    pub is_upper: bool,
}

impl Boundary {
    /// None if the variable is unbounded on this side.
    pub fn bound(self, model: &Validated) -> Option<&Expr> {
        let variable = &model.variables[self.variable];
        let bound = if self.is_upper { &variable.upper } else { &variable.lower };
        bound.as_ref().filter(|bound| literal(model, bound).is_none_or(f64::is_finite))
    }

    /// The condition that the variable has not reached this bound.
    fn is_clear(self, model: &Validated) -> Expr {
        let relation = if self.is_upper { Comparison::Less } else { Comparison::Greater };
        self.bound(model)
            .map_or(Expr::TRUE, |bound| Expr::from(self.variable).compare(relation, bound.clone()))
    }
}

/// One direction of a flow.
struct Direction<'a> {
    flow: &'a Transition,
    /// Its rate, which is never negative, and zero while its conditions fail.
    rate: Expr,
    /// The bounds that can hold it back.
    limits: Vec<Boundary>,
    /// Whether any bound stops or slows it.
    is_held: bool,
}

/// Directions, each with the weight by which it moves a variable.
type Movers = FxHashMap<Boundary, Vec<(usize, Expr)>>;

pub struct Flows<'a> {
    plain: &'a Plain,
    target: &'a str,
    directed: Vec<Direction<'a>>,
    /// For a flow, its forward direction and its backward one, where it has them.
    directions: Items<TransitionId, [Option<usize>; 2]>,
    /// For each boundary, the flows that it can hold back, and those that move the variable off it.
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
            directed: Vec::new(),
            directions,
            demand,
            supply,
            budget: Budget::default(),
        };
        for flow in &plain.model.transitions {
            let directed = [1.0, -1.0].map(|sign| flows.add_direction(flow, sign));
            flows.directions.push(directed);
        }
        for direction in &mut flows.directed {
            let (limits, stops): (_, Vec<Boundary>) =
                direction.limits.iter().partition(|boundary| flows.supply.contains_key(boundary));
            let running = Expr::nary(
                NaryOp::And,
                stops.into_iter().map(|boundary| boundary.is_clear(&plain.model)),
            );
            (direction.rate, direction.limits) = (gated(running, direction.rate.clone()), limits);
        }
        flows
    }

    fn add_direction(&mut self, flow: &'a Transition, sign: f64) -> Option<usize> {
        let (model, ranges, at) = (&self.plain.model, self.plain.ranges(), self.directed.len());
        let rate = flow.rate().filter(|_| flow.is_flow())?.clone();
        let rate = if sign > 0.0 { rate } else { -rate };
        let range = Some(ranges.of(&rate)).filter(|range| range.high > 0.0)?;
        let (mut limits, mut changes) = (Vec::new(), flow.changes());
        let mut inputs = if sign > 0.0 { flow.inputs.clone() } else { flow.outputs.clone() };
        // An arc of weight zero does not stop its flow at an empty place.
        for arcs in [&mut inputs, &mut changes] {
            arcs.retain(|arc| model.constant_value(&arc.weight) != Some(0.0));
        }
        let mut meet = |boundary: Boundary, toward: Expr, is_input: bool| {
            let Some(bound) = boundary.bound(model) else { return };
            let at_bound = simplify(after(&rate, &[(boundary.variable, bound.clone())]));
            if ranges.given(&at_bound, boundary.variable, ranges.of(bound)).high <= 0.0 {
                return;
            }
            let toward_range = ranges.of(&toward);
            if toward_range.high > 0.0 || is_input {
                limits.push(boundary);
                self.demand
                    .entry(boundary)
                    .or_default()
                    .push((at, if toward_range.high > 0.0 { toward } else { Expr::ZERO }));
            } else {
                self.supply.entry(boundary).or_default().push((at, -toward));
            }
        };
        for change in &changes {
            let gain = if sign > 0.0 { change.weight.clone() } else { -change.weight.clone() };
            let is_input = inputs.iter().any(|arc| arc.variable == change.variable);
            meet(Boundary { variable: change.variable, is_upper: false }, -gain.clone(), is_input);
            meet(Boundary { variable: change.variable, is_upper: true }, gain, false);
        }
        for arc in
            inputs.iter().filter(|arc| changes.iter().all(|change| change.variable != arc.variable))
        {
            if !model.variables[arc.variable].whole {
                meet(Boundary { variable: arc.variable, is_upper: false }, Expr::ZERO, true);
            }
        }
        let rate = if range.low < 0.0 { Expr::nary(NaryOp::Max, [rate, Expr::ZERO]) } else { rate };
        self.directed.push(Direction {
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

    /// The bounds at which a flow's formula switches.
    pub fn boundaries(&self) -> Vec<Boundary> {
        let mut boundaries: Vec<_> = self.demand.keys().copied().collect();
        boundaries.sort_unstable();
        boundaries
    }

    /// Names the constants that could turn a flow round, toward a bound that its formula ignores.
    pub fn note_signs(&self) -> Option<Diagnostic> {
        let model = &self.plain.model;
        let is_bounded = |arc: &Arc| model.variables[arc.variable].lower.is_some();
        let one_way = model.transitions.entries().filter(|(id, flow)| {
            self.directions[*id][1].is_none() && flow.is_flow() && flow.arcs().any(is_bounded)
        });
        let mut read: Vec<_> = one_way
            .flat_map(|(_, flow)| flow.rate())
            .flat_map(|rate| constants_read(model, rate))
            .collect();
        read.sort_unstable();
        read.dedup();
        let names = listed(read.iter().map(|&id| &*model.constants[id].name));
        let message = format!(
            "in {} the constants of a flow's rate may be set, but not below zero: {names}",
            self.target
        );
        Some(Diagnostic::note(model.constants[*read.first()?].span, message))
    }

    /// The speed of a flow in any state.
    pub fn speed(&mut self, id: TransitionId) -> Result<Expr, Diagnostic> {
        let (flow, [forward, backward]) = (&self.plain.model.transitions[id], self.directions[id]);
        if !forward.into_iter().chain(backward).any(|direction| self.directed[direction].is_held) {
            return Ok(gated(self.conditions(flow), flow.rate().cloned().unwrap_or(Expr::ZERO)));
        }
        let mut speed = |direction: Option<usize>| {
            direction
                .map_or(Ok(Expr::ZERO), |direction| self.directed_speed(direction, &mut Vec::new()))
        };
        Ok(simplify(speed(forward)? - speed(backward)?))
    }

    /// The condition that a variable rests on a bound, where its flows cancel but for rounding.
    pub fn rests(&mut self, variable: VariableId) -> Result<Expr, Diagnostic> {
        let mut rests = Expr::FALSE;
        for boundary in [false, true].map(|is_upper| Boundary { variable, is_upper }) {
            if self.demand.contains_key(&boundary) && self.supply.contains_key(&boundary) {
                let (supply, demand) = (
                    self.total(&self.supply[&boundary].clone(), &mut vec![boundary])?,
                    self.total(&self.demand[&boundary].clone(), &mut vec![boundary])?,
                );
                rests = rests.or((!boundary.is_clear(&self.plain.model))
                    .and(supply.compare(Comparison::LessOrEqual, demand)));
            }
        }
        Ok(rests)
    }

    /// `path` holds the boundaries whose balance is being worked out. A variable on one of its bounds
    /// is not on the other.
    fn directed_speed(&mut self, at: usize, path: &mut Vec<Boundary>) -> Result<Expr, Diagnostic> {
        let (flow, limits) = (self.directed[at].flow, self.directed[at].limits.clone());
        self.budget.descend(4 * path.len(), flow.span)?;
        let rate = self.budget.copy(&self.directed[at].rate, flow.span)?;
        let mut speeds = Vec::new();
        for &boundary in &limits {
            let (name, domain) = (
                &self.plain.model.variables[boundary.variable].name,
                self.plain.model.domain(boundary.variable),
            );
            // A flow runs one way at a time, so it does not supply itself.
            let (rivals, mut suppliers) =
                (self.demand[&boundary].clone(), self.supply[&boundary].clone());
            suppliers.retain(|(supplier, _)| !std::ptr::eq(self.directed[*supplier].flow, flow));
            let is_tangled = rivals.len() > 1
                && rivals.iter().any(|(rival, _)| self.directed[*rival].limits.len() > 1);
            if is_tangled
                || domain.low == domain.high
                || path.iter().rev().skip(1).any(|&earlier| earlier == boundary)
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
            if path.iter().any(|earlier| earlier.variable == boundary.variable) {
                continue;
            }
            path.push(boundary);
            let share = self.share(&rate, &suppliers, &rivals, path)?;
            path.pop();
            speeds.push(boundary.is_clear(&self.plain.model).if_else(rate.clone(), share));
        }
        Ok(if speeds.is_empty() { rate } else { Expr::nary(NaryOp::Min, speeds) })
    }

    /// The speed to which a rate slows on a boundary.
    fn share(
        &mut self,
        rate: &Expr,
        suppliers: &[(usize, Expr)],
        rivals: &[(usize, Expr)],
        path: &mut Vec<Boundary>,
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

    /// The demand on a boundary, or the supply to it.
    fn total(
        &mut self,
        movers: &[(usize, Expr)],
        path: &mut Vec<Boundary>,
    ) -> Result<Expr, Diagnostic> {
        movers.iter().try_fold(Expr::ZERO, |sum, (at, weight)| {
            Ok(sum + weight.clone() * self.directed_speed(*at, path)?)
        })
    }
}

pub fn gated(condition: Expr, rate: Expr) -> Expr {
    if condition.is_one() { rate } else { condition.if_else(rate, Expr::ZERO) }
}
