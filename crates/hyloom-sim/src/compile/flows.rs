//! The speed of each flow, and the derivative of each variable.

use hyloom_ifs::Selector;
use hyloom_ir::{
    Arc, BinaryOp, Comparison, Expr, Interval, NaryOp, Transition, UnaryOp, VariableId,
};

use super::Compiler;
use super::expressions::Reading;
use crate::graph::{FIRST_MOVING, ONE, Op, Reg, ZERO};
use crate::plan::{Plant, Watcher};

/// For each moving variable, by its position.
pub struct Flows {
    pub slopes: Vec<Reg>,
    /// The parts of the derivatives: a position, a sign and a node.
    pub terms: Vec<(usize, f64, Reg)>,
    /// Whether any flow can run, as far as the discrete state tells.
    pub any_runs: Reg,
}

impl Compiler<'_> {
    pub fn flows(&mut self, selector: Option<&Selector>) -> Flows {
        let count = self.moving.len();
        let (mut added, mut taken) = (vec![ZERO; count], vec![ZERO; count]);
        let (mut terms, mut any_runs) = (Vec::new(), ZERO);
        if let Some(selector) = selector {
            added[..selector.places().len()].fill_with(|| self.graph.still(0.0));
            terms.extend((0..selector.places().len()).map(|at| (at, 1.0, added[at])));
            selector.flows().iter().for_each(|&id| self.speeds[id] = self.graph.still(0.0));
            any_runs = ONE;
        }
        self.steering = true;
        for (id, flow) in self.model.transitions.entries().filter(|(_, it)| it.is_flow()) {
            let Some(rate) = flow.expanded_rate() else { continue };
            self.span = flow.span;
            let changes = flow.changes();
            let (runs, speed) = self.speed(flow, &rate, &changes);
            self.speeds[id] = self.graph.share(speed);
            any_runs = self.graph.binary(Op::Or, any_runs, runs);
            for change in &changes {
                let at = self.variables[change.variable].reg as usize - FIRST_MOVING;
                let (sign, term) = self.term(flow, change, speed);
                let sum = if sign > 0.0 { &mut added[at] } else { &mut taken[at] };
                *sum = self.graph.binary(Op::Add, *sum, term);
                terms.push((at, sign, term));
            }
        }
        self.steering = false;
        let mut flows = Flows { slopes: Vec::new(), terms, any_runs };
        for (at, (added, taken)) in added.into_iter().zip(taken).enumerate() {
            let slope = self.graph.binary(Op::Net, added, taken);
            flows.slopes.push(self.graph.share(slope));
            self.graph.set_slope((FIRST_MOVING + at) as Reg, slope);
        }
        flows
    }

    /// What a flow adds to a variable, as a sign and an amount.
    fn term(&mut self, flow: &Transition, change: &Arc, speed: Reg) -> (f64, Reg) {
        let mut weight = self.lower(&change.weight, Reading::Share);
        if let Some(known) = self.graph.as_number(weight) {
            let size = self.graph.number(known.abs());
            return (known.signum(), self.graph.binary(Op::Mul, size, speed));
        }
        for arc in
            flow.inputs.iter().chain(&flow.outputs).filter(|it| it.variable == change.variable)
        {
            weight = self.require_weight(flow, arc, weight, Reading::Share);
        }
        (1.0, self.graph.binary(Op::Scale, weight, speed))
    }

    /// `value`, with a fault if the arc's weight is negative and its variable has a lower bound.
    pub fn require_weight(
        &mut self,
        transition: &Transition,
        arc: &Arc,
        value: Reg,
        reading: Reading,
    ) -> Reg {
        if !self.variables[arc.variable].domain.low.is_finite()
            || self.ranges.of(&arc.weight).low >= 0.0
        {
            return value;
        }
        let (weight, slack) =
            (self.lower(&arc.weight, reading), self.graph.number(-self.request.atol));
        let negative = self.graph.binary(Op::Above, slack, weight);
        let (allowed, place) =
            (self.graph.unary(Op::Not, negative), &self.model.variables[arc.variable].name);
        self.require(allowed, value, || {
            format!("the weight of `{place}` in `{}` is negative", transition.name)
        })
    }

    /// The part of a flow's condition that only jumps change, and its speed.
    fn speed(&mut self, flow: &Transition, rate: &Expr, changes: &[Arc]) -> (Reg, Reg) {
        let mut conditions = vec![self.indicators[flow.mode]];
        conditions.extend(flow.guard.conjuncts().iter().map(|it| self.truth(it, Reading::Share)));
        for arc in flow.inputs.iter().filter(|arc| self.model.variables[arc.variable].whole) {
            conditions.extend(self.holds_weight(arc).map(|it| self.truth(&it, Reading::Share)));
        }
        let (sliding, still): (Vec<Reg>, _) =
            conditions.iter().partition(|&&it| self.graph.varies(it));
        let (runs, guard) = (self.graph.all(still), self.graph.all(sliding));
        let (value, range) = (self.lower(rate, Reading::Share), self.ranges.of(rate));
        let forward = self.gated(flow, rate, value, guard, changes, 1.0);
        let speed = if range.low >= 0.0 {
            forward
        } else {
            let backward = self.gated(flow, rate, value, guard, changes, -1.0);
            let is_reversed = self.graph.binary(Op::Above, ZERO, value);
            self.graph.blend(is_reversed, backward, forward)
        };
        (runs, self.graph.blend(runs, speed, ZERO))
    }

    /// The speed of a flow in one direction, as far as its guard and the domains let it run.
    fn gated(
        &mut self,
        flow: &Transition,
        rate: &Expr,
        mut value: Reg,
        guard: Reg,
        changes: &[Arc],
        direction: f64,
    ) -> Reg {
        let sources = if direction > 0.0 { &flow.inputs } else { &flow.outputs };
        let mut gates = vec![guard];
        for arc in sources.iter().filter(|arc| !self.model.variables[arc.variable].whole) {
            let slot = self.variables[arc.variable];
            if self.can_pass(rate, arc.variable, slot.domain.low, direction) {
                gates.push(self.edge(slot, Comparison::Greater));
            } else if slot.domain.low.is_finite() && self.may_be_singular(rate) {
                // Just past its bound, x / (K + x) is large and of either sign.
                let bound = self.graph.number(slot.domain.low);
                let inside = self.graph.binary(Op::Above, slot.reg, bound);
                value = self.graph.blend(inside, value, ZERO);
            }
        }
        for change in changes {
            let (slot, weights) = (self.variables[change.variable], self.ranges.of(&change.weight));
            let (least, most) = if direction > 0.0 {
                (weights.low, weights.high)
            } else {
                (-weights.high, -weights.low)
            };
            if most > 0.0 && self.can_pass(rate, change.variable, slot.domain.high, direction) {
                let mut gate = self.edge(slot, Comparison::Less);
                if least < 0.0 {
                    let weight = self.lower(&change.weight, Reading::Share);
                    let [a, b] = if direction > 0.0 { [weight, ZERO] } else { [ZERO, weight] };
                    let adds = self.graph.binary(Op::Above, a, b);
                    gate = self.graph.blend(adds, gate, ONE);
                }
                gates.push(gate);
            }
        }
        let gate = self.graph.all(gates);
        self.graph.blend(gate, value, ZERO)
    }

    /// Whether the flow may run in this direction while a variable is at a bound. If it cannot, as
    /// under mass action, the bound needs no surface.
    fn can_pass(&self, rate: &Expr, variable: VariableId, bound: f64, direction: f64) -> bool {
        bound.is_finite() && {
            let range = self.ranges.given(rate, variable, Interval::point(bound));
            if direction > 0.0 { range.high > 0.0 } else { range.low < 0.0 }
        }
    }

    fn may_be_singular(&self, rate: &Expr) -> bool {
        let is_constant = |expr: &Expr| self.model.constant_value(expr).is_some();
        self.ranges.of(rate).low >= 0.0
            && rate.any(|node| match node {
                Expr::Binary(BinaryOp::Divide, _, divisor) => !is_constant(divisor),
                Expr::Definition(_) => !is_constant(node),
                _ => false,
            })
    }

    /// The condition that an input holds its weight above its lower bound, if it has one.
    pub fn holds_weight(&self, arc: &Arc) -> Option<Expr> {
        let low = self.variables[arc.variable].domain.low;
        let needed = Expr::nary(NaryOp::Sum, [low.into(), arc.weight.clone()]);
        let goes_without_saying = low == 0.0 && self.is_part_of(&arc.weight, arc.variable);
        (low.is_finite() && !goes_without_saying)
            .then(|| Expr::from(arc.variable).compare(Comparison::GreaterOrEqual, needed))
    }

    /// Whether a weight such as `floor(x / 2)` never exceeds `x`. To watch that it does not would
    /// end a step at each whole number.
    fn is_part_of(&self, weight: &Expr, variable: VariableId) -> bool {
        let is_part = |it: &Expr| self.is_part_of(it, variable);
        let is_share = |it: &Expr| {
            let range = self.ranges.of(it);
            range.low >= 0.0 && range.high <= 1.0
        };
        match weight {
            Expr::Variable(id) => *id == variable,
            Expr::Unary(UnaryOp::Floor, inner) => is_part(inner),
            Expr::Binary(BinaryOp::Divide, a, b) => self.ranges.of(b).low >= 1.0 && is_part(a),
            Expr::Nary(NaryOp::Min, operands) => operands.iter().any(is_part),
            Expr::Nary(NaryOp::Product, factors) => {
                let mut others = factors.iter().filter(|it| !is_share(it));
                others.next().is_some_and(is_part) && others.next().is_none()
            }
            _ => false,
        }
    }

    pub fn plant(&mut self, selector: std::sync::Arc<Selector>) -> Plant {
        let mut parameters = Vec::new();
        for (at, parameter) in selector.parameters().iter().enumerate() {
            let node = self.lower(parameter, Reading::Share);
            parameters.push(self.watched(node, Watcher::Parameter(at as u32)));
        }
        for (at, &place) in selector.places().iter().enumerate() {
            self.registry.add(Watcher::Place(at as u32), &[self.variables[place].reg]);
        }
        let speeds = selector.flows().iter().map(|&id| self.speeds[id]).collect();
        let domains = selector.places().iter().map(|&id| self.model.domain(id)).collect();
        Plant { selector, parameters, speeds, domains }
    }
}
