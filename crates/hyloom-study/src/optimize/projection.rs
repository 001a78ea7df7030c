//! Moves a point onto its constraints by the shortest way, as the restoration step of Rosen's
//! gradient projection method does (1961): Gauss-Newton steps on the violated constraints.
//!
//! Whole numbers and lists are first treated as real. They are then rounded one after the other,
//! and each time the remaining names make up for the rounding, as in a diving heuristic.

use super::Relation;
use super::least_squares::{self, Equation, dot};
use super::observations::difference;
use super::space::Region;

const NEWTON_STEPS: usize = 24;
/// The residual that an equality may keep, relative to the size of its terms.
const TOLERANCE: f64 = 1e-11;
/// How far inside an inequality to aim, in the same terms, where its boundary will not do.
const INSET: f64 = 1e-9;
/// With more free names than this, half of them are rounded at once.
const ROUNDED_SINGLY: usize = 8;

/// The left and the right side of a constraint, given the varied values.
pub type Sides<'a> = Box<dyn Fn(&[f64]) -> [f64; 2] + 'a>;

pub struct Constraint<'a> {
    pub relation: Relation,
    pub sides: Sides<'a>,
}

impl Constraint<'_> {
    fn slack(&self, values: &[f64]) -> f64 {
        let [left, right] = (self.sides)(values);
        left - right
    }
}

/// Constraints, and the region whose radii say how costly a move along each axis is.
pub struct Projection<'a> {
    pub constraints: Vec<Constraint<'a>>,
    pub region: Region<'a>,
}

impl Projection<'_> {
    /// A point near `start` that meets the constraints and differs only along the `free` axes, if one
    /// is found. It is `start` itself if that meets them.
    pub fn project(&self, start: &[f64], free: &[usize]) -> Option<Vec<f64>> {
        let domains = self.region.domains;
        let mut free: Vec<_> =
            free.iter().copied().filter(|&axis| self.unit(start, axis).is_normal()).collect();
        // The last is rounded first, so that real names can make up for all the others.
        free.sort_by_key(|&axis| domains[axis].step() > 0.0);
        let mut values = self.restore(start.to_vec(), &free)?;
        let roundings = |values: &[f64], axis: usize| match values[axis] {
            unmoved if unmoved == start[axis] => vec![unmoved],
            moved => domains[axis].roundings(moved, self.region.radii[axis]),
        };
        while free.len() > ROUNDED_SINGLY {
            for axis in free.split_off(free.len() / 2) {
                values[axis] = roundings(&values, axis)[0];
            }
            values = self.restore(values, &free)?;
        }
        while let Some(axis) = free.pop() {
            values = roundings(&values, axis).into_iter().find_map(|value| {
                let mut rounded = values.clone();
                rounded[axis] = value;
                self.restore(rounded, &free)
            })?;
        }
        Some(values)
    }

    /// The change of a value that amounts to one radius.
    fn unit(&self, values: &[f64], axis: usize) -> f64 {
        self.region.domains[axis].slope(values[axis]) * self.region.radii[axis]
    }

    /// Meets the constraints with real values along the free axes, within their bounds.
    fn restore(&self, mut values: Vec<f64>, free: &[usize]) -> Option<Vec<f64>> {
        let (mut free, mut is_active) = (free.to_vec(), vec![false; self.constraints.len()]);
        for step in 0..NEWTON_STEPS {
            let (mut equations, mut are_met) = (Vec::new(), true);
            for (constraint, is_active) in self.constraints.iter().zip(&mut is_active) {
                let is_met = self.is_met(constraint, &values);
                are_met &= is_met;
                // An inequality that was violated once is held on its boundary from then on.
                *is_active |= !is_met || constraint.relation == Relation::Equal;
                if *is_active {
                    equations.extend(self.linearise(constraint, &values, &free, step));
                }
            }
            if are_met {
                return Some(values);
            }
            let mut moves = least_squares::solve(&equations)?.pop()?.into_iter();
            free.retain(|&axis| {
                let (low, high) = self.region.domains[axis].bounds();
                let moved = values[axis] + moves.next().unwrap_or(0.0) * self.unit(&values, axis);
                values[axis] = moved.clamp(low, high);
                values[axis] == moved
            });
        }
        None
    }

    fn is_met(&self, constraint: &Constraint, values: &[f64]) -> bool {
        let [left, right] = (constraint.sides)(values);
        let slack = difference(left, right);
        !slack.is_nan()
            && (constraint.relation.violation(slack) == 0.0
                || (constraint.relation == Relation::Equal
                    && slack.abs() <= TOLERANCE * self.size(constraint, values)))
    }

    /// The size of a constraint's terms, on which its rounding error depends. A side that is 0 says
    /// nothing of that, so the change under a scaling of all the values counts too.
    fn size(&self, constraint: &Constraint, values: &[f64]) -> f64 {
        const SCALING: f64 = 1e-6;
        let [left, right] = (constraint.sides)(values);
        if left != 0.0 && right != 0.0 {
            return left.abs().max(right.abs());
        }
        let term = |axis: usize| {
            (change(constraint, values, axis, SCALING * values[axis]) / SCALING).abs()
        };
        (0..values.len()).map(term).fold(0.0, f64::max)
    }

    /// The equation for a move along the free axes, in radii, that would meet a constraint if it were
    /// linear. None if no such move changes it.
    fn linearise(
        &self,
        constraint: &Constraint,
        values: &[f64],
        free: &[usize],
        step: usize,
    ) -> Option<Equation> {
        /// A finite difference is taken over this share of a name's range.
        const INCREMENT: f64 = 1e-6;
        /// After these steps a curved boundary is taken to be approached from outside for ever.
        const STEPS_TO_BOUNDARY: usize = 4;
        let derivative = |&axis: &usize| {
            let domain = &self.region.domains[axis];
            let inward = if domain.position(values[axis]) > 0.5 { -INCREMENT } else { INCREMENT };
            change(constraint, values, axis, inward * domain.slope(values[axis])) / inward
                * self.region.radii[axis]
        };
        let gradient: Vec<f64> = free.iter().map(derivative).collect();
        let length = Some(dot(&gradient, &gradient).sqrt()).filter(|length| length.is_normal())?;
        let aim = match constraint.relation {
            Relation::Equal => 0.0,
            Relation::AtLeast if step < STEPS_TO_BOUNDARY => 0.0,
            _ => INSET * self.size(constraint, values),
        };
        let target =
            Some((aim - constraint.slack(values)) / length).filter(|target| target.is_finite())?;
        let coefficients = gradient.iter().map(|derivative| derivative / length).collect();
        Some(Equation { coefficients, targets: vec![target], weight: 1.0 })
    }
}

/// How a constraint's slack changes when one value is increased.
fn change(constraint: &Constraint, values: &[f64], axis: usize, increase: f64) -> f64 {
    let mut moved = values.to_vec();
    moved[axis] += increase;
    constraint.slack(&moved) - constraint.slack(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::optimize::Domain;

    type Sum = fn(&[f64]) -> f64;

    fn project(
        domain: Domain,
        constraints: &[(Sum, Relation, f64)],
        start: &[f64],
    ) -> Option<Vec<f64>> {
        let (domains, radii) = (vec![domain; start.len()], vec![0.01; start.len()]);
        let constraint = |&(left, relation, right): &(Sum, Relation, f64)| Constraint {
            relation,
            sides: Box::new(move |values| [left(values), right]),
        };
        let region = Region { domains: &domains, centre: start, radii: &radii };
        let projection =
            Projection { constraints: constraints.iter().map(constraint).collect(), region };
        projection.project(start, &Vec::from_iter(0..start.len()))
    }

    const TOTAL: Sum = |values| values.iter().sum();

    #[test]
    fn a_budget_is_met_by_the_nearest_point_within_the_bounds() {
        let budget = [(TOTAL, Relation::Equal, 10.0)];
        assert_eq!(
            project(Domain::Real(0.0, 10.0), &budget, &[9.0, 6.0, 1.0]).unwrap(),
            [6.5, 3.5, 0.0]
        );
        assert_eq!(project(Domain::Real(0.0, 3.0), &budget, &[1.0, 2.0, 3.0]), None);
    }

    #[test]
    fn many_whole_numbers_meet_a_budget_exactly() {
        let start: Vec<f64> = (0..30).map(f64::from).collect();
        let found =
            project(Domain::Whole(0.0, 50.0), &[(TOTAL, Relation::Equal, 333.0)], &start).unwrap();
        assert!(
            TOTAL(&found) == 333.0 && found.iter().all(|value| value.fract() == 0.0),
            "{found:?}"
        );
    }

    #[test]
    fn a_curved_boundary_and_a_strict_one_are_reached_from_outside() {
        let room: Sum = |values| 25.0 - dot(values, values);
        let found =
            project(Domain::Real(0.0, 10.0), &[(room, Relation::AtLeast, 0.0)], &[6.0, 8.0])
                .unwrap();
        assert!(room(&found) >= 0.0 && (found[0] - 3.0).hypot(found[1] - 4.0) < 0.01, "{found:?}");
        let found =
            project(Domain::Whole(0.0, 10.0), &[(TOTAL, Relation::Above, 8.0)], &[1.0, 1.0])
                .unwrap();
        assert_eq!(TOTAL(&found), 9.0);
    }
}
