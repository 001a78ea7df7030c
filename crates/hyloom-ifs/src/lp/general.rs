//! Large sparse programs, solved by good_lp.
//!
//! Its solver has one objective and absolute tolerances, so the program is scaled first, and each
//! objective is held at its optimum while the next is solved.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};
use hyloom_ir::Interval;

use super::{Program, Total};

/// Rounds of scaling, once every column has a scale.
const ROUNDS: usize = 3;
/// In the scaled program, a value this close to a bound is on it.
const NOISE: f64 = 1e-11;
/// A scaled weight may be this many powers of two from 1. Far beyond that, the solver panics.
const SPREAD: f64 = 50.0;

/// An optimum whose ties are broken for the first `decided` columns, if the solver finds one.
/// It takes several solves, and gives up between them once it is no longer wanted.
pub fn optimum(
    program: &Program,
    decided: usize,
    is_wanted: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    let maximise =
        |program: &Program, costs: &[_]| is_wanted().then(|| maximise(program, costs))?;
    let units = units(program);
    let mut scaled = scaled(program, &units);
    let mut values = None;
    for objective in 0..program.objectives {
        let costs = units
            .iter()
            .enumerate()
            .map(|(at, unit)| (at as u32, program.costs_of(at)[objective] * unit));
        let (costs, _) = normalised(costs.filter(|&term| is_live(program, term)).collect());
        let found = maximise(&scaled, &costs)?;
        let best = costs.iter().map(|&(column, cost)| cost * found[column as usize]).sum();
        scaled.add_row(Interval { low: best, high: f64::INFINITY }, costs);
        values = Some(found);
    }
    let mut values = values.or_else(|| maximise(&scaled, &[]))?;
    for column in 0..decided {
        if values[column] < scaled.columns[column].high {
            values = maximise(&scaled, &[(column as u32, 1.0)])?;
        }
        scaled.columns[column] = Interval::point(values[column]);
    }
    values.iter_mut().zip(units).for_each(|(value, unit)| *value *= unit);
    holds(program, &values).then_some(values)
}

/// A term that is always zero has no size, and would spoil the scaling.
fn is_live(program: &Program, (column, weight): (u32, f64)) -> bool {
    weight != 0.0 && program.columns[column as usize] != Interval::point(0.0)
}

fn live_terms(program: &Program, row: usize) -> impl Iterator<Item = &(u32, f64)> + Clone {
    program.row(row).iter().filter(|&&term| is_live(program, term))
}

fn holds(program: &Program, values: &[f64]) -> bool {
    program.rows.iter().enumerate().all(|(row, bounds)| {
        let Total { net, gross } = program.activity(row, values);
        bounds.low - net <= 1e-9 * gross && net - bounds.high <= 1e-9 * gross
    })
}

fn maximise(program: &Program, costs: &[(u32, f64)]) -> Option<Vec<f64>> {
    let is_extreme = |&(_, weight): &(u32, f64)| weight != 0.0 && logarithm(weight).abs() > SPREAD;
    if (0..program.rows.len()).flat_map(|row| program.row(row)).chain(costs).any(is_extreme) {
        return None;
    }
    let mut variables = ProblemVariables::new();
    let add = |bounds: &Interval| variables.add(variable().min(bounds.low).max(bounds.high));
    let columns: Vec<_> = program.columns.iter().map(add).collect();
    let sum = |terms: &[(u32, f64)]| {
        let mut sum = Expression::with_capacity(terms.len());
        terms.iter().for_each(|&(column, weight)| sum.add_mul(weight, columns[column as usize]));
        sum
    };
    let mut problem = variables.maximise(sum(costs)).using(microlp);
    for (row, &Interval { low, high }) in program.rows.iter().enumerate() {
        if low == high {
            problem.add_constraint(sum(program.row(row)).eq(low));
            continue;
        }
        if low.is_finite() {
            problem.add_constraint(sum(program.row(row)).geq(low));
        }
        if high.is_finite() {
            problem.add_constraint(sum(program.row(row)).leq(high));
        }
    }
    let solution = problem.solve().ok()?;
    let value = |(&column, bounds): (_, &Interval)| {
        let value = solution.value(column);
        let mut marks = [bounds.low, bounds.high, 0.0].into_iter();
        marks.find(|mark| (value - mark).abs() <= NOISE).unwrap_or(value)
    };
    let values: Vec<f64> = columns.iter().zip(&program.columns).map(value).collect();
    values.iter().all(|value| value.is_finite()).then_some(values)
}

/// The power of two nearest to a size. Scaling by it loses no digit.
fn power_of_two(logarithm: Option<f64>) -> f64 {
    logarithm.map_or(1.0, |exponent| exponent.round().clamp(-900.0, 900.0).exp2())
}

/// The mean logarithm of the sizes that are finite and not zero.
fn typical(logarithms: impl Iterator<Item = f64>) -> Option<f64> {
    let known = logarithms.filter(|logarithm| logarithm.is_finite());
    let (sum, count) =
        known.fold((0.0, 0.0), |(sum, count), logarithm| (sum + logarithm, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn logarithm(number: f64) -> f64 {
    number.abs().log2()
}

/// The terms divided by their typical size, and that size.
fn normalised(mut terms: Vec<(u32, f64)>) -> (Vec<(u32, f64)>, f64) {
    let size = power_of_two(typical(terms.iter().map(|term| logarithm(term.1))));
    terms.iter_mut().for_each(|term| term.1 /= size);
    (terms, size)
}

/// A typical size for each column. It starts from the bounds and spreads along the rows, so it
/// follows any change of units.
fn units(program: &Program) -> Vec<f64> {
    let ends = |bounds: &Interval| [bounds.low, bounds.high].map(logarithm);
    let own = program.columns.iter().map(|bounds| typical(ends(bounds).into_iter()));
    let own: Vec<_> = own.collect();
    let (mut sizes, mut rounds) = (own.clone(), 0);
    while rounds < ROUNDS {
        let mut sums: Vec<_> =
            own.iter().map(|size| size.map_or((0.0, 0.0), |size| (size, 1.0))).collect();
        for (row, bounds) in program.rows.iter().enumerate() {
            let terms = live_terms(program, row);
            let known = terms
                .clone()
                .filter_map(|&(at, weight)| Some(sizes[at as usize]? + logarithm(weight)));
            let Some(size) = typical(known.chain(ends(bounds))) else { continue };
            for &(column, weight) in terms {
                let (sum, count) = &mut sums[column as usize];
                (*sum, *count) = (*sum + size - logarithm(weight), *count + 1.0);
            }
        }
        let known = sizes.iter().flatten().count();
        sizes = sums.into_iter().map(|(sum, count)| (count > 0.0).then(|| sum / count)).collect();
        rounds += usize::from(sizes.iter().flatten().count() == known);
    }
    sizes.into_iter().map(power_of_two).collect()
}

fn scaled(program: &Program, units: &[f64]) -> Program {
    let divided =
        |bounds: Interval, by: f64| Interval { low: bounds.low / by, high: bounds.high / by };
    let mut scaled = Program::default();
    for (&bounds, &unit) in program.columns.iter().zip(units) {
        scaled.add_column(divided(bounds, unit), &[]);
    }
    for (row, &bounds) in program.rows.iter().enumerate() {
        let terms = live_terms(program, row);
        let (terms, size) =
            normalised(terms.map(|&(at, weight)| (at, weight * units[at as usize])).collect());
        scaled.add_row(divided(bounds, size), terms);
    }
    scaled
}
