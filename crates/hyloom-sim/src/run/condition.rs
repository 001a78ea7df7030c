//! Expressions that were not compiled with the model: their values in a paused run, and the first
//! time at which one holds. The run is only looked at, so neither changes its path.

use hyloom_ir::rounding::whole;
use hyloom_ir::{Comparison, Expr, Id, Interval, Validated, Variation};

use super::Run;
use crate::graph::{FIRST_MOVING, TIME};
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::quartic::{NODES, Quartic};

/// The definitions that one enclosure looks into. Others may have any value.
const DEFINITIONS_OPENED: u32 = 200;

/// After so many enclosures without an answer, the search takes coarser pieces.
const PATIENCE: u32 = 1000;

/// The columns that [`evaluate`] needs: the definitions, and then the latched variables.
pub fn columns(model: &Validated) -> Vec<Expr> {
    let latched = model.variables.entries().filter(|(_, variable)| variable.latch.is_some());
    let definitions = model.definitions.ids().map(Expr::Definition);
    definitions.chain(latched.map(|(id, _)| id.into())).collect()
}

/// The value of an observable in the state that is shown. It is not a number if an index is out of
/// range, or if the expression itself calls `delay`.
pub fn evaluate(machine: &mut Machine, expr: &Expr) -> Outcome<f64> {
    let (code, columns) = (machine.code, &machine.code.outputs.columns);
    let is_column = |node: &Expr| match *node {
        Expr::Variable(id) => machine.model().variables[id].latch.is_some(),
        _ => matches!(node, Expr::Definition(_) | Expr::Element(..)),
    };
    if expr.any(is_column) {
        machine.run(&columns.program);
    }
    let mut fault = None;
    let value = read(machine, expr, &mut |column| {
        fault = fault.or(Some(columns.faults[column]).filter(|&fault| machine[fault] != 0.0));
        machine[code.outputs.columns.regs[column]]
    });
    fault.map_or(Ok(value.unwrap_or(f64::NAN)), |fault| Err(machine.fault(machine[TIME], fault)))
}

fn read(machine: &Machine, expr: &Expr, column: &mut dyn FnMut(usize) -> f64) -> Option<f64> {
    let (model, layout) = (machine.model(), &machine.code.layout);
    let index = |value: f64| whole(value).filter(|&at| at >= 0.0).map(|at| at as usize);
    expr.evaluate(&mut |node| match node {
        Expr::Constant(id) => Some(model.constant(*id)),
        Expr::Variable(id) if model.variables[*id].latch.is_none() => {
            Some(machine[layout.variables[*id].reg])
        }
        Expr::Variable(_) => {
            Some(column(machine.code.request.columns.iter().rposition(|own| own == node)?))
        }
        Expr::Definition(id) => Some(column(id.index())),
        Expr::Time => Some(machine[TIME]),
        Expr::InMode(id) => Some(machine[layout.indicators[*id]]),
        Expr::Lookup(id, argument) => {
            Some(model.tables[*id].value(read(machine, argument, column)?))
        }
        Expr::Element(id, at) => {
            let element = model.arrays[*id].elements.get(index(read(machine, at, column)?)?)?;
            read(machine, &Expr::Variable(*element), column)
        }
        Expr::QueueSize(id) => Some(machine.queues[id.index()].len() as f64),
        Expr::QueueItem(id, at) => {
            machine.queues[id.index()].get(index(read(machine, at, column)?)?).copied()
        }
        _ => None,
    })
}

pub fn holds(machine: &mut Machine, condition: &Expr) -> Outcome<bool> {
    evaluate(machine, condition).map(|value| value != 0.0 && !value.is_nan())
}

/// A condition under which this one holds without the help of rounding, so that a search for
/// `x >= 3` does not end at 2.999999999997.
pub fn sharpened(model: &Validated, condition: &Expr) -> Expr {
    let mut sharp = condition.clone();
    sharp.rewrite(&mut |node| {
        if let Expr::Compare(
            relation @ (Comparison::LessOrEqual | Comparison::GreaterOrEqual),
            a,
            b,
        ) = node
            && model.variation(a).max(model.variation(b)) == Variation::Moving
        {
            *node = ((**a).clone() - (**b).clone()).compare(*relation, Expr::ZERO);
        }
    });
    sharp
}

/// The first time from `from` to `to`, within the segment that the run has worked out, at which a
/// condition holds. It bisects wherever interval arithmetic cannot rule that out, so it also finds a
/// brief one. The run is left showing another time.
pub fn first_time(run: &mut Run, condition: &Expr, from: f64, to: f64) -> Outcome<Option<f64>> {
    let (mut pieces, mut finest, mut tries) = (vec![(from, to)], 4.0 * f64::EPSILON, 0);
    while let Some((start, end)) = pieces.pop() {
        if enclose(run, condition, start, end)?.truth() == Some(false) {
            continue;
        }
        tries += 1;
        if tries % PATIENCE == 0 {
            finest *= 16.0;
        }
        let middle = start.midpoint(end);
        if end - start > (finest * end).min((to - from) / 256.0) && start < middle && middle < end {
            pieces.extend([(middle, end), (start, middle)]);
            continue;
        }
        run.show(end);
        if holds(&mut run.machine, condition)? {
            return Ok(Some(end));
        }
    }
    Ok(None)
}

/// An interval that holds the expression's values from `start` to `end`.
fn enclose(run: &mut Run, expr: &Expr, start: f64, end: f64) -> Outcome<Interval> {
    let samples = NODES.map(|share| {
        run.show(start + share * (end - start));
        run.machine.moving().to_vec()
    });
    let path = |at: usize| {
        let curve = Quartic::through(samples.each_ref().map(|state| state[at]));
        let reach = curve.spread() + curve.error();
        Interval::new(curve.middle() - reach, curve.middle() + reach)
    };
    let times = Interval::new(start, end);
    let mut enclosure = Enclosure { machine: &mut run.machine, times, path: &path, opened: 0 };
    Ok(enclosure.of(expr))
}

struct Enclosure<'r, 'a> {
    machine: &'r mut Machine<'a>,
    times: Interval,
    /// The range of each moving variable.
    path: &'r dyn Fn(usize) -> Interval,
    opened: u32,
}

impl Enclosure<'_, '_> {
    fn of(&mut self, expr: &Expr) -> Interval {
        let model = self.machine.model();
        expr.range(&mut |node| match *node {
            _ if model.variation(node) <= Variation::Still => {
                evaluate(self.machine, node).map_or(Interval::ALL, Interval::point)
            }
            Expr::Time => self.times,
            Expr::Variable(id) => match &model.variables[id].latch {
                Some(latch) => self.open(latch),
                None => {
                    (self.path)(self.machine.code.layout.variables[id].reg as usize - FIRST_MOVING)
                }
            },
            Expr::Definition(id) => self.open(&model.definitions[id].value),
            Expr::Lookup(id, ref argument) => model.tables[id].range(self.of(argument)),
            _ => Interval::ALL,
        })
    }

    fn open(&mut self, value: &Expr) -> Interval {
        self.opened += 1;
        if self.opened > DEFINITIONS_OPENED { Interval::ALL } else { self.of(value) }
    }
}
