//! The values that a search may give the varied names.

use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

/// A range whose ends differ by this factor is searched on a logarithmic scale.
const WIDE: f64 = 100.0;

/// What one name may be. Each value has a position from 0 to 1, in which distances are measured.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    Real(f64, f64),
    /// The whole numbers from one to another.
    Whole(f64, f64),
    /// In rising order.
    List(Vec<f64>),
}

impl Domain {
    /// The number of values.
    pub(super) fn size(&self) -> f64 {
        match self {
            Domain::Real(..) => f64::INFINITY,
            Domain::Whole(low, high) => high - low + 1.0,
            Domain::List(values) => values.len() as f64,
        }
    }

    /// The distance between neighbouring values: 0 in a real range.
    pub(super) fn step(&self) -> f64 {
        1.0 / (self.size() - 1.0).max(1.0)
    }

    pub(super) fn contains(&self, value: f64) -> bool {
        match self {
            Domain::Real(low, high) => (*low..=*high).contains(&value),
            Domain::Whole(low, high) => (*low..=*high).contains(&value) && value.fract() == 0.0,
            Domain::List(values) => values.contains(&value),
        }
    }

    /// The least and the greatest value.
    pub fn bounds(&self) -> (f64, f64) {
        match *self {
            Domain::Real(low, high) | Domain::Whole(low, high) => (low, high),
            Domain::List(ref values) => (values[0], values[values.len() - 1]),
        }
    }

    /// How fast the value changes with the position. For a list it is the mean over all of it.
    pub(super) fn slope(&self, value: f64) -> f64 {
        match (self, self.bounds()) {
            (Domain::Real(..), (low, high)) if is_wide(low, high) => value * (high / low).ln(),
            (_, (low, high)) => high - low,
        }
    }

    /// Whether a value is at a finite end of the domain: in a real range, to within `resolution`.
    /// With fewer than three values there is nothing but ends, so none counts.
    pub(super) fn is_on_edge(&self, value: f64, resolution: f64) -> bool {
        let (position, (low, high)) = (self.position(value), self.bounds());
        let is_near = self.step() == 0.0 && position.min(1.0 - position) <= resolution;
        self.size() > 2.0
            && low < high
            && value.is_finite()
            && (value == low || value == high || is_near)
    }

    /// The values of the domain to try in place of a number within its bounds, the most preferred
    /// first: its two neighbours, or in a real range the number with ever more digits.
    pub(super) fn roundings(&self, number: f64, reach: f64) -> Vec<f64> {
        let (low, high) = self.bounds();
        let (below, above) = match self {
            Domain::Real(..) => {
                let reaches = [self.slope(number) * reach, 1e-11 * self.slope(number)];
                let rounded = reaches.map(|reach| rounded(number, reach).clamp(low, high));
                return [&rounded[..], &[number]].concat();
            }
            Domain::Whole(..) => (number.floor(), number.ceil()),
            Domain::List(values) => {
                let next = values.partition_point(|&listed| listed < number).min(values.len() - 1);
                (values[next.saturating_sub(1)], values[next])
            }
        };
        // Adding 0 turns a -0 into 0.
        let nearest_first =
            if number - below <= above - number { [below, above] } else { [above, below] };
        nearest_first.map(|value| value + 0.0).into()
    }

    pub(super) fn position(&self, value: f64) -> f64 {
        let position = match *self {
            Domain::Real(low, high) if is_wide(low, high) => {
                (value.max(low) / low).ln() / (high / low).ln()
            }
            Domain::Real(low, high) => (value - low) / (high - low),
            Domain::Whole(low, _) => (value - low) * self.step(),
            Domain::List(ref values) => {
                values.partition_point(|&listed| listed < value) as f64 * self.step()
            }
        };
        position.clamp(0.0, 1.0)
    }

    /// The value at a position, with no more digits than it takes to be well within `reach` of it.
    pub(super) fn value(&self, position: f64, reach: f64) -> f64 {
        let position = position.clamp(0.0, 1.0);
        let index = (position * (self.size() - 1.0)).round();
        match *self {
            Domain::Real(low, _) if position == 0.0 => low,
            Domain::Real(_, high) if position == 1.0 => high,
            Domain::Real(low, high) if is_wide(low, high) => {
                let value = low * (high / low).powf(position);
                rounded(value, value * (high / low).ln() * reach).clamp(low, high)
            }
            Domain::Real(low, high) => {
                rounded(low + position * (high - low), (high - low) * reach).clamp(low, high)
            }
            Domain::Whole(low, _) => low + index,
            Domain::List(ref values) => values[index as usize],
        }
    }
}

fn is_wide(low: f64, high: f64) -> bool {
    low > 0.0 && (WIDE..f64::INFINITY).contains(&(high / low))
}

/// Rounds to a decimal place that is at most a twentieth of `reach`.
fn rounded(value: f64, reach: f64) -> f64 {
    let place = (reach / 20.0).log10().floor();
    let digits = (value / 10_f64.powf(place)).round();
    // Reading the decimal gives the nearest float, which a product would not.
    format!("{digits}e{place}").parse().map_or(value, |number: f64| number + 0.0)
}

/// Every combination of values. No domain may be a real range.
pub(super) fn grid(domains: &[Domain]) -> Vec<Vec<f64>> {
    domains.iter().fold(vec![Vec::new()], |starts, domain| {
        let values =
            (0..domain.size() as usize).map(|at| domain.value(at as f64 * domain.step(), 1.0));
        let extend = |start: &Vec<f64>| {
            values.clone().map(|value| [&start[..], &[value]].concat()).collect::<Vec<_>>()
        };
        starts.iter().flat_map(extend).collect()
    })
}

/// A Latin hypercube (McKay, Beckman and Conover, 1979): each name takes
/// `count` evenly spaced positions, its ends included.
pub(super) fn latin_hypercube(
    domains: &[Domain],
    count: usize,
    random: &mut impl Rng,
) -> Vec<Vec<f64>> {
    let (mut points, step) = (vec![Vec::new(); count], 1.0 / (count.max(2) - 1) as f64);
    for domain in domains {
        let mut order: Vec<_> = (0..count).collect();
        order.shuffle(random);
        for (point, at) in points.iter_mut().zip(order) {
            point.push(domain.value(at as f64 * step, step));
        }
    }
    points
}

/// The surroundings of a point: as far as `radii` in each direction.
#[derive(Clone, Copy)]
pub(super) struct Region<'a> {
    pub domains: &'a [Domain],
    pub centre: &'a [f64],
    pub radii: &'a [f64],
}

impl Region<'_> {
    /// The values at these offsets from the centre, each in units of its radius.
    pub fn values(&self, offsets: &[f64]) -> Vec<f64> {
        let value = |(axis, &offset): (usize, &f64)| {
            let (domain, centre, radius) =
                (&self.domains[axis], self.centre[axis], self.radii[axis]);
            if offset == 0.0 {
                centre
            } else {
                domain.value(domain.position(centre) + offset * radius, radius)
            }
        };
        offsets.iter().enumerate().map(value).collect()
    }

    pub fn offsets(&self, values: &[f64]) -> Vec<f64> {
        let offset = |(axis, &value): (usize, &f64)| {
            let domain = &self.domains[axis];
            (domain.position(value) - domain.position(self.centre[axis])) / self.radii[axis]
        };
        values.iter().enumerate().map(offset).collect()
    }

    /// The nearest offset along an axis that has a value.
    pub fn allowed(&self, axis: usize, offset: f64) -> f64 {
        let (domain, radius) = (&self.domains[axis], self.radii[axis]);
        let centre = domain.position(self.centre[axis]);
        let position = (centre + offset.clamp(-1.0, 1.0) * radius).clamp(0.0, 1.0);
        let step = domain.step();
        (if step > 0.0 { (position / step).round() * step } else { position } - centre) / radius
    }

    /// The values at an offset along one axis.
    pub fn along(&self, axis: usize, offset: f64) -> Vec<f64> {
        let mut offsets = vec![0.0; self.centre.len()];
        offsets[axis] = offset;
        self.values(&offsets)
    }

    /// Two opposite points in a random direction.
    pub fn opposite_points(&self, random: &mut impl Rng) -> [Vec<f64>; 2] {
        let offsets: Vec<f64> =
            self.centre.iter().map(|_| random.random_range(-1.0..1.0)).collect();
        let longest =
            offsets.iter().fold(f64::MIN_POSITIVE, |longest, offset| offset.abs().max(longest));
        [-longest, longest].map(|length| {
            self.values(&Vec::from_iter(offsets.iter().map(|offset| offset / length)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_short_and_stay_in_their_domain() {
        assert_eq!(Domain::Real(0.0, 12.0).value(0.2707, 0.1), 3.25);
        assert_eq!(Domain::Real(1e-3, 1e3).value(0.5, 0.1), 1.0);
        assert_eq!(Domain::Real(0.123_456, 1.0).value(1e-9, 0.5), 0.123_456);
        assert_eq!(Domain::Whole(2.0, 12.0).value(0.52, 0.1), 7.0);
        let domains =
            [Domain::Whole(1.0, 2.0), Domain::List(vec![0.5]), Domain::List(vec![3.0, 9.0])];
        let expected = [[1.0, 0.5, 3.0], [1.0, 0.5, 9.0], [2.0, 0.5, 3.0], [2.0, 0.5, 9.0]];
        assert_eq!(grid(&domains), expected);
    }
}
