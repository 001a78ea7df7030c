//! Reduces a net whose fluids move along one direction to a discrete net.
//!
//! The marking is then the initial one, plus the jumps' changes, plus one real amount of that
//! direction. Every condition in the net and the target changes its truth at multiples of one
//! quantum of that amount, so the flows can become a jump, the *tick*, which passes half a quantum:
//! it visits each boundary and each gap between two. Balduzzi, Giua and Seatzu reduce single-rate
//! nets to discrete ones, and this form of it also covers capacities and test arcs.

use std::sync::Arc;

use hyloom_ir::{
    Arc as NetArc, Automaton, Expr, Id, Items, Jump, Kind, Speed, Transition, TransitionId,
    Trigger, Validated, VariableId,
};
use num_traits::{One, Signed, Zero};

use super::symbolic::Wait;
use super::witness::Move;
use crate::linear::{
    Atom, Form, Linearizer, Rational, Relation, common_measure, float, integer, rational,
};
use crate::places::{Column, Count, enabling, incidence, place_of, places};
use crate::untimed::{Forgotten, disable, revalidate};

/// The flows of a net, if they can only move the marking one way.
struct Drift {
    /// An admissible speed for each flow.
    speeds: Vec<(TransitionId, Rational)>,
    /// What they add to each place in one unit of time.
    direction: Form,
    always_on: bool,
}

impl Drift {
    /// There is one flow, or there are several that always run at fixed speeds.
    fn of(model: &Validated, columns: &[Column]) -> Option<Self> {
        let modes = model.mode_counts();
        let mut drift = Self { speeds: Vec::new(), direction: Form::default(), always_on: true };
        let mut fixed = true;
        for column in columns.iter().filter(|column| column.count != Count::Whole) {
            let id = column.transition?;
            let flow = &model.transitions[id];
            let Kind::Flow(Speed::Range(low, high)) = &flow.kind else {
                if flow.is_flow() { return None } else { continue }
            };
            let (low, high) = (model.constant_value(low)?, model.constant_value(high)?);
            let speed = rational(high)
                .or(rational(low.max(1.0)))
                .filter(|_| column.count == Count::Amount)?;
            fixed &= low == high && !model.selection.relax;
            drift.always_on &= flow.guard.is_one()
                && enabling(model, flow) == Expr::InMode(flow.mode)
                && modes[model.modes[flow.mode].component] == 1;
            drift.direction = drift.direction.plus_times(&speed, &column.change);
            drift.speeds.push((id, speed));
        }
        let one_way = drift.speeds.len() == 1 || (fixed && drift.always_on);
        (one_way && !drift.speeds.is_empty() && model.selection.constraints.is_empty())
            .then_some(drift)
    }
}

/// Whether every fluid rises all the time, each at one rate.
pub fn is_single_rate(model: &Validated) -> bool {
    Drift::of(model, &incidence(model)).is_some_and(|rate| {
        rate.always_on && rate.direction.terms().iter().all(|term| term.1.is_positive())
    })
}

pub struct Reduction {
    pub model: Arc<Validated>,
    pub target: Expr,
    /// The first flow, which has become the tick.
    tick: TransitionId,
    /// What one tick stands for.
    wait: Wait<Rational>,
}

impl Reduction {
    pub fn of(model: &Validated, target: &Expr) -> Option<Self> {
        let columns = incidence(model);
        // A reset would let two fluids cross their boundaries at unrelated amounts.
        let drift = Drift::of(model, &columns)
            .filter(|_| columns.iter().all(|column| column.count != Count::Free))?;
        let initial: Vec<Rational> =
            places(model).iter().map(|place| rational(place.initial)).collect::<Option<_>>()?;
        let jumps: Vec<&Form> = columns
            .iter()
            .filter(|column| column.count == Count::Whole)
            .map(|column| &column.change)
            .collect();
        let duration =
            tick_duration(&boundaries(model, target)?, &drift.direction, &initial, &jumps);
        let step = drift.direction.times(&duration);
        let units = units(model, &step, &initial, &jumps);
        let mut automaton = model.automaton().clone();
        automaton.selection = Default::default();
        automaton.measures = Default::default();
        let tick = drift.speeds[0].0;
        drift.speeds[1..].iter().for_each(|(id, _)| disable(&mut automaton.transitions[*id]));
        make_tick(model, &mut automaton.transitions[tick], &step);
        automaton.transitions.iter_mut().for_each(write_out_rate);
        let mut target = target.clone();
        count_in_units(model, &mut automaton, &mut target, &units)?;
        let model = Forgotten::new(&*revalidate(automaton).ok()?).discrete_part().ok()?;
        let amounts = drift.speeds.iter().map(|(id, speed)| (*id, speed * &duration)).collect();
        Some(Self { model, target, tick, wait: Wait { duration, amounts } })
    }

    /// The moves of the original net that a path of the discrete one stands for.
    pub fn moves(&self, path: &[TransitionId]) -> Vec<Move> {
        let runs = path.chunk_by(|a, b| *a == self.tick && a == b);
        runs.map(|run| {
            if run[0] != self.tick {
                return Move::Fire(run[0]);
            }
            let ticks = integer(run.len() as i64);
            let amounts =
                self.wait.amounts.iter().map(|(id, amount)| (*id, amount * &ticks)).collect();
            Move::Wait(Box::new(Wait { duration: &self.wait.duration * &ticks, amounts }))
        })
        .collect()
    }
}

/// Every relation that a fluid takes part in. `None` if one of them is not linear.
fn boundaries(model: &Validated, target: &Expr) -> Option<Vec<Atom>> {
    let forgotten = Forgotten::new(model);
    let mut reader = Linearizer::new(model, |node: &Expr| place_of(model, node).map(Form::unknown));
    let conditions: Vec<Expr> =
        model.transitions.iter().map(|transition| enabling(model, transition)).collect();
    let mut atoms = Vec::new();
    for part in conditions.iter().chain([target]).flat_map(Expr::conjuncts) {
        if forgotten.is_read_by(part) {
            atoms.extend(reader.condition(part).atoms().into_iter().cloned());
        }
    }
    for id in model.variables.ids().filter(|&id| forgotten.variables[id]) {
        atoms.extend(Atom::within(&Form::unknown(id.index()), model.domain(id)));
    }
    reader.exact.then_some(atoms)
}

fn dot(a: &Form, b: &Form) -> Rational {
    a.terms().iter().filter_map(|(at, factor)| Some(factor * b.coefficient(*at)?)).sum()
}

fn tick_duration(
    boundaries: &[Atom],
    direction: &Form,
    initial: &[Rational],
    jumps: &[&Form],
) -> Rational {
    let (mut times, mut has_gaps) = (Vec::new(), false);
    for atom in boundaries {
        let slope = dot(&atom.form, direction);
        if !slope.is_zero() {
            times.push(atom.form.at(initial) / &slope);
            times.extend(jumps.iter().map(|change| dot(change, &atom.form) / &slope));
            has_gaps |= atom.relation == Relation::Below;
        }
    }
    let quantum = Some(common_measure(&times))
        .filter(|measure| !measure.is_zero())
        .unwrap_or_else(Rational::one);
    // A condition that holds between two boundaries also holds on them, unless a comparison is
    // strict.
    if has_gaps { quantum / integer(2) } else { quantum }
}

/// For each fluid, the number of tokens that one unit of it becomes.
fn units(
    model: &Validated,
    step: &Form,
    initial: &[Rational],
    jumps: &[&Form],
) -> Items<VariableId, Option<f64>> {
    let unit = |id: VariableId| {
        let (place, domain) = (id.index(), model.domain(id));
        let arcs = model
            .transitions
            .iter()
            .filter(|transition| !transition.is_flow())
            .flat_map(|transition| &transition.inputs);
        let weights = arcs
            .filter(|arc| arc.variable == id)
            .filter_map(|arc| model.constant_value(&arc.weight));
        let mut values: Vec<Rational> =
            weights.chain([domain.low, domain.high, 1.0]).filter_map(rational).collect();
        values.extend(
            jumps.iter().chain([&step]).filter_map(|change| change.coefficient(place).cloned()),
        );
        values.push(initial[place].clone());
        float(&common_measure(&values).recip())
    };
    model.variables.entries().map(|(id, variable)| (!variable.whole).then(|| unit(id))).collect()
}

fn make_tick(model: &Validated, flow: &mut Transition, step: &Form) {
    let mut tick =
        Transition::new(&flow.name, flow.mode, Jump::new(Trigger::Immediate, flow.mode), flow.span);
    tick.guard = enabling(model, flow);
    for (place, change) in step.terms() {
        let arcs = if change.is_positive() { &mut tick.outputs } else { &mut tick.inputs };
        arcs.push(NetArc::new(VariableId::from_index(*place), float(&change.abs())));
    }
    *flow = tick;
}

/// Mass action must go on counting the fluid, not its tokens.
fn write_out_rate(transition: &mut Transition) {
    if let Some((rate, jump)) = transition.expanded_rate().zip(transition.jump_mut()) {
        jump.trigger = Trigger::Stochastic(rate);
    }
}

/// Makes each fluid a discrete place, so that the search adds and compares without rounding.
fn count_in_units(
    model: &Validated,
    automaton: &mut Automaton,
    target: &mut Expr,
    units: &Items<VariableId, Option<f64>>,
) -> Option<()> {
    let mut in_fluid = |node: &mut Expr| {
        if let Expr::Variable(id) = *node
            && let Some(unit) = units[id]
        {
            *node = Expr::Variable(id) / unit.into();
        }
    };
    target.rewrite(&mut in_fluid);
    automaton.for_each_expr_mut(&mut |expr, _| expr.rewrite(&mut in_fluid));
    let in_tokens = |id: VariableId, expr: &mut Expr| {
        if let Some(unit) = units[id] {
            *expr = expr.clone() * unit.into();
        }
    };
    for id in model.variables.ids() {
        let variable = &mut automaton.variables[id];
        let ends = variable.lower.iter_mut().chain(&mut variable.upper);
        ends.chain([&mut variable.initial]).for_each(|expr| in_tokens(id, expr));
        variable.whole = true;
    }
    for transition in automaton.transitions.iter_mut() {
        let arcs = transition.inputs.iter_mut().chain(&mut transition.outputs);
        arcs.for_each(|arc| in_tokens(arc.variable, &mut arc.weight));
        transition
            .jump_mut()?
            .assignments
            .iter_mut()
            .for_each(|assignment| in_tokens(assignment.variable, &mut assignment.value));
    }
    Some(())
}
