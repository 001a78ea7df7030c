//! Response surfaces: quadratics fitted to the candidates near the best, which point to a better one.
//!
//! They average out noise, and follow a valley or a requirement's boundary that lies along no axis.

use rand::{Rng, RngExt};

use super::field::Field;
use super::race::margin;
use super::space::Region;

/// Candidates within this many radii are fitted, the nearest with the most weight.
const REACH: f64 = 2.5;
/// With more names than this, the fit leaves out products of two of them.
const FULL: usize = 10;
/// Keeps a term at zero that the candidates do not determine.
const RIDGE: f64 = 1e-6;
/// The steps of the search on the surfaces, for each name.
const STEPS: usize = 600;

/// The constant, the linear and the quadratic terms.
fn terms(offsets: &[f64]) -> Vec<f64> {
    let mut terms = [&[1.0], offsets].concat();
    for (at, a) in offsets.iter().enumerate() {
        let others = if offsets.len() <= FULL { &offsets[at..] } else { &offsets[at..=at] };
        terms.extend(others.iter().map(|b| a * b));
    }
    terms
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A candidate's terms, its weight, and its lead over the centre in each series.
struct Observation(Vec<f64>, f64, Vec<f64>);

/// Weighted least squares by the normal equations: the coefficients for each series.
fn fit(observations: &[Observation]) -> Vec<Vec<f64>> {
    let (size, series) = (observations[0].0.len(), observations[0].2.len());
    let mut rows = vec![vec![0.0; size + series]; size];
    for Observation(terms, weight, leads) in observations {
        for (row, term) in rows.iter_mut().zip(terms) {
            row.iter_mut()
                .zip(terms.iter().chain(leads))
                .for_each(|(sum, it)| *sum += weight * term * it);
        }
    }
    (0..size).for_each(|at| rows[at][at] += RIDGE);
    // The matrix is positive definite, so elimination needs no pivoting.
    for at in 0..size {
        let pivot: Vec<f64> = rows[at].iter().map(|it| it / rows[at][at]).collect();
        for row in &mut rows {
            let factor = row[at];
            row.iter_mut().zip(&pivot).for_each(|(cell, it)| *cell -= factor * it);
        }
        rows[at] = pivot;
    }
    (0..series).map(|series| rows.iter().map(|row| row[size + series]).collect()).collect()
}

impl Field<'_, '_> {
    /// The values that look best within a region around the candidate `centre`. With requirements
    /// there are several, ever more cautious.
    pub fn promising(&self, centre: usize, region: Region, random: &mut impl Rng) -> Vec<Vec<f64>> {
        let observations = self.observations(centre, region);
        if observations.len() < region.centre.len() + 2 {
            return Vec::new();
        }
        let mut surfaces = fit(&observations);
        let linear = 1..=region.centre.len();
        let cautions = if surfaces.len() > 1 { &[0.0, 0.02, 0.15][..] } else { &[0.0] };
        for (series, surface) in surfaces.iter_mut().enumerate().skip(1) {
            let slack = self.slack(self.samples(centre), series - 1);
            surface[0] = slack.mean - margin(&slack);
            let slope = dot(&surface[linear.clone()], &surface[linear.clone()]).sqrt();
            surface.iter_mut().for_each(|it| *it /= if slope > 0.0 { slope } else { 1.0 });
        }
        cautions
            .iter()
            .map(|&caution| region.values(&summit(&surfaces, caution, region, random)))
            .collect()
    }

    fn observations(&self, centre: usize, region: Region) -> Vec<Observation> {
        let centre = &self.candidates[centre];
        let near = self
            .candidates
            .iter()
            .filter(|it| it.samples.is_sound() && it.point.policy == centre.point.policy);
        let observe = |other: &super::field::Candidate| {
            let offsets = region.offsets(&other.point.values);
            let distance = offsets.iter().fold(0.0, |distance, it| it.abs().max(distance));
            if distance > REACH || !self.question.allows(&other.point.values) {
                return None;
            }
            let series = 0..=centre.samples.slacks.len();
            let leads: Vec<_> =
                series.map(|series| other.samples.lead(&centre.samples, series).mean).collect();
            let runs = (other.samples.runs() as f64 / centre.samples.runs() as f64).min(1.0);
            let weight = runs / distance.max(1.0).powi(6);
            leads
                .iter()
                .all(|it| it.is_finite())
                .then(|| Observation(terms(&offsets), weight, leads))
        };
        near.filter_map(observe).collect()
    }
}

/// The offsets at which the first surface is highest while the others stay above `caution`, by a
/// random search with shrinking steps.
fn summit(surfaces: &[Vec<f64>], caution: f64, region: Region, random: &mut impl Rng) -> Vec<f64> {
    let height = |offsets: &[f64]| {
        let terms = terms(offsets);
        let excess: f64 = surfaces[1..].iter().map(|it| (dot(it, &terms) - caution).min(0.0)).sum();
        (excess, dot(&surfaces[0], &terms))
    };
    let mut best = vec![0.0; region.centre.len()];
    let (mut highest, steps) = (height(&best), STEPS * best.len().min(FULL));
    for step in 0..steps {
        let stride = 1e-3_f64.powf(step as f64 / steps as f64);
        let nudge = |(axis, &offset): (usize, &f64)| {
            let moves = random.random_bool(0.5) || best.len() == 1;
            if moves {
                region.allowed(axis, offset + stride * random.random_range(-1.0..1.0))
            } else {
                offset
            }
        };
        let trial: Vec<f64> = best.iter().enumerate().map(nudge).collect();
        let reached = height(&trial);
        if reached > highest {
            (best, highest) = (trial, reached);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_is_fitted_exactly() {
        let points = (0..9).map(|at| [f64::from(at % 3 - 1), f64::from(at / 3 - 1)]);
        let observe = |[x, y]: [f64; 2]| {
            Observation(terms(&[x, y]), 1.0, vec![1.0 + 2.0 * x - 3.0 * x * y + 0.5 * y * y])
        };
        let fitted = fit(&points.map(observe).collect::<Vec<_>>());
        for (got, expected) in fitted[0].iter().zip([1.0, 2.0, 0.0, 0.0, -3.0, 0.5]) {
            assert!((got - expected).abs() < 1e-5, "{fitted:?}");
        }
    }
}
