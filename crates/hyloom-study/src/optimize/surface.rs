//! Response surfaces (Box and Wilson, "On the experimental attainment of optimum conditions", 1951):
//! quadratics fitted to the candidates near the best, whose optimum suggests a better one.
//!
//! They average out noise, and follow a valley or a requirement's boundary that lies along no axis.

use rand::{Rng, RngExt};

use super::candidates::Candidates;
use super::least_squares::{self, Equation, dot};
use super::projection::Constraint;
use super::scoreboard::Check;
use super::space::Region;
use super::{Id, Relation};

/// Candidates within this many radii are fitted, the nearest with the most weight.
const FITTED_RADII: f64 = 2.5;
/// With more names than this, the fit leaves out products of two of them.
const MOST_INTERACTING: usize = 10;
/// The steps of the search on the surfaces, for each name.
const STEPS: usize = 600;
/// The distances, in radii, that the suggested points keep from the boundaries of inequalities.
const CLEARANCES: [f64; 3] = [0.0, 0.02, 0.15];
/// The distance, in radii, within which a point counts as on the surface of an equality.
const ON_SURFACE: f64 = 1e-3;

/// The coefficients of [`terms`], a function of the offsets from the region's centre.
struct Quadratic(Vec<f64>);

/// The constant, the linear and the quadratic terms.
fn terms(offsets: &[f64]) -> Vec<f64> {
    let mut terms = [&[1.0], offsets].concat();
    for (axis, a) in offsets.iter().enumerate() {
        let others = if offsets.len() <= MOST_INTERACTING {
            &offsets[axis..]
        } else {
            &offsets[axis..=axis]
        };
        terms.extend(others.iter().map(|b| a * b));
    }
    terms
}

/// The surface of a requirement's slack.
struct Slack {
    requirement: usize,
    relation: Relation,
    /// Divided by `steepness`, so that its value is about the distance from the boundary in radii.
    surface: Quadratic,
    /// The length of the gradient at the centre.
    steepness: f64,
}

pub struct Surfaces<'a> {
    region: Region<'a>,
    objective: Quadratic,
    slacks: Vec<Slack>,
}

impl<'a> Surfaces<'a> {
    /// None if too few candidates lie in the region around `centre`.
    pub fn fit(candidates: &Candidates, centre: Id, region: Region<'a>) -> Option<Self> {
        let (axes, scores) = (region.centre.len(), &candidates.scores);
        let equations: Vec<_> = candidates
            .ids()
            .iter()
            .filter_map(|&id| equation(candidates, id, centre, region))
            .collect();
        if equations.len() < axes + 2 {
            return None;
        }
        let mut fitted = least_squares::solve(&equations)?.into_iter();
        let objective = Quadratic(fitted.next()?);
        let slack = |(requirement, mut coefficients): (usize, Vec<f64>)| {
            let relation = candidates.question.requirements[requirement].relation;
            let at_centre = scores.slack(centre, requirement);
            coefficients[0] = match relation {
                // Points are moved onto an explicit equality afterwards.
                Relation::Equal if candidates.constraints.covers(requirement) => return None,
                Relation::Equal => at_centre.mean,
                _ => Check::Safe.slack(relation, &at_centre),
            };
            let gradient = &coefficients[1..=axes];
            let steepness =
                Some(dot(gradient, gradient).sqrt()).filter(|&length| length > 0.0).unwrap_or(1.0);
            let surface =
                Quadratic(coefficients.iter().map(|coefficient| coefficient / steepness).collect());
            Some(Slack { requirement, relation, surface, steepness })
        };
        Some(Self { region, objective, slacks: fitted.enumerate().filter_map(slack).collect() })
    }

    /// The values that look best within the region. With inequalities there are several, ever
    /// further from their boundaries.
    pub fn optima(&self, random: &mut impl Rng) -> Vec<Vec<f64>> {
        let has_inequality = self.slacks.iter().any(|slack| slack.relation != Relation::Equal);
        let clearances = if has_inequality { &CLEARANCES[..] } else { &CLEARANCES[..1] };
        clearances
            .iter()
            .map(|&clearance| self.region.values(&self.maximise(clearance, random)))
            .collect()
    }

    /// The equalities on measures, each shifted to pass through the slack that `observed` gives for
    /// its requirement at `values`.
    pub fn equalities(
        &self,
        values: &[f64],
        observed: impl Fn(usize) -> f64,
    ) -> Vec<Constraint<'_>> {
        let predicted = |slack: &Slack, values: &[f64]| {
            dot(&slack.surface.0, &terms(&self.region.offsets(values)))
        };
        let constraints = self.equality_slacks().map(|slack| {
            let error = observed(slack.requirement) / slack.steepness - predicted(slack, values);
            // The tolerance of a projection is relative to the sides, so both get a whole range added.
            let size = 1.0 / self.region.radii.iter().copied().fold(1.0, f64::min);
            let sides =
                Box::new(move |values: &[f64]| [size + predicted(slack, values) + error, size]);
            Constraint { relation: Relation::Equal, sides }
        });
        constraints.collect()
    }

    pub fn has_equalities(&self) -> bool {
        self.equality_slacks().next().is_some()
    }

    fn equality_slacks(&self) -> impl Iterator<Item = &Slack> {
        self.slacks.iter().filter(|slack| slack.relation == Relation::Equal)
    }

    /// The offsets with the highest objective among those that meet the requirements, by a random
    /// search with shrinking steps.
    fn maximise(&self, clearance: f64, random: &mut impl Rng) -> Vec<f64> {
        let merit = |offsets: &[f64]| {
            let terms = terms(offsets);
            let violation = |slack: &Slack| match (slack.relation, dot(&slack.surface.0, &terms)) {
                (Relation::Equal, distance) => (distance.abs() - ON_SURFACE).max(0.0),
                (_, distance) => (clearance - distance).max(0.0),
            };
            (-self.slacks.iter().map(violation).sum::<f64>(), dot(&self.objective.0, &terms))
        };
        let mut best = vec![0.0; self.region.centre.len()];
        let (mut highest, steps) = (merit(&best), STEPS * best.len().min(MOST_INTERACTING));
        for step in 0..steps {
            let stride = 1e-3_f64.powf(step as f64 / steps as f64);
            let perturb = |(axis, &offset): (usize, &f64)| {
                if random.random_bool(0.5) || best.len() == 1 {
                    self.region.allowed(axis, offset + stride * random.random_range(-1.0..1.0))
                } else {
                    offset
                }
            };
            let mut trial: Vec<f64> = best.iter().enumerate().map(perturb).collect();
            self.approach_equalities(&mut trial);
            let reached = merit(&trial);
            if reached > highest {
                (best, highest) = (trial, reached);
            }
        }
        best
    }

    /// A random step would never land on an equality, so it is followed by a few steps along each
    /// one's gradient at the centre.
    fn approach_equalities(&self, offsets: &mut [f64]) {
        for slack in (0..4).flat_map(|_| self.equality_slacks()) {
            let distance = dot(&slack.surface.0, &terms(offsets));
            for (axis, offset) in offsets.iter_mut().enumerate() {
                *offset = self.region.allowed(axis, *offset - distance * slack.surface.0[1 + axis]);
            }
        }
    }
}

/// What a candidate says of the surfaces: its lead over the centre in each series. None if it is too
/// far away, or has another policy.
fn equation(candidates: &Candidates, id: Id, centre: Id, region: Region) -> Option<Equation> {
    let (own, base, point) =
        (&candidates.scores[id], &candidates.scores[centre], candidates.point(id));
    if !own.is_sound || point.policy != candidates.point(centre).policy {
        return None;
    }
    let offsets = region.offsets(&point.values);
    let distance = offsets.iter().fold(0.0, |distance, offset| offset.abs().max(distance));
    if distance > FITTED_RADII || !candidates.question.allows(&point.values) {
        return None;
    }
    let targets: Vec<_> = (0..own.series.len()).map(|series| own.lead(base, series).mean).collect();
    let weight = (own.runs() as f64 / base.runs() as f64).min(1.0) / distance.max(1.0).powi(6);
    targets.iter().all(|lead| lead.is_finite()).then(|| Equation {
        coefficients: terms(&offsets),
        targets,
        weight,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_is_fitted_exactly() {
        let points = (0..9).map(|index| [f64::from(index % 3 - 1), f64::from(index / 3 - 1)]);
        let equation = |[x, y]: [f64; 2]| Equation {
            coefficients: terms(&[x, y]),
            targets: vec![1.0 + 2.0 * x - 3.0 * x * y + 0.5 * y * y],
            weight: 1.0,
        };
        let fitted = least_squares::solve(&points.map(equation).collect::<Vec<_>>()).unwrap();
        for (got, expected) in fitted[0].iter().zip([1.0, 2.0, 0.0, 0.0, -3.0, 0.5]) {
            assert!((got - expected).abs() < 1e-5, "{fitted:?}");
        }
    }
}
