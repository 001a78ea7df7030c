//! Reduces a series to what a picture can show, with every peak kept: M4 aggregation (Jugel and
//! others, 2014).

use super::Series;
use super::axis::{Axis, extent};

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub x: f64,
    pub y: f64,
    pub band: Option<(f64, f64)>,
}

/// The samples in the order of x: a handful at most in each of `slots` parts of the axis.
pub fn decimated(series: &Series, axis: &Axis, slots: usize) -> Vec<Sample> {
    let band = |at: usize| series.band.get(at).copied().filter(|(low, high)| *low <= *high);
    let points = series.x.iter().zip(&series.y).enumerate().filter(|(_, (x, _))| x.is_finite());
    let mut all: Vec<Sample> =
        points.map(|(at, (&x, &y))| Sample { x, y, band: band(at) }).collect();
    all.sort_by(|a, b| a.x.total_cmp(&b.x));
    let slot = |sample: &Sample| (axis.share(sample.x) * slots as f64) as usize;
    all.chunk_by(|a, b| slot(a) == slot(b)).flat_map(outline).collect()
}

/// The first, the lowest, the highest and the last, inside the widest band.
fn outline(samples: &[Sample]) -> Vec<Sample> {
    if samples.len() <= 4 {
        return samples.to_vec();
    }
    let (low, high) = extent(samples.iter().map(|sample| sample.y)).unwrap_or_default();
    let find = |y: f64| samples.iter().position(|sample| sample.y == y);
    let peaks = [low, high, f64::INFINITY, f64::NEG_INFINITY].into_iter().filter_map(find);
    let mut kept: Vec<usize> = peaks.chain([0, samples.len() - 1]).collect();
    kept.sort_unstable();
    kept.dedup();
    let band =
        samples.iter().filter_map(|sample| sample.band).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    kept.into_iter().map(|at| Sample { band, ..samples[at] }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_spike_survives() {
        let x: Vec<f64> = (0..100_000).map(f64::from).collect();
        let y = x.iter().map(|&x| if x == 54_321.0 { 9.0 } else { x.sin() }).collect();
        let axis = Axis::tight(Some((0.0, 1e5)), 5);
        let kept = decimated(&Series::new("a", x, y), &axis, 100);
        assert!(kept.len() <= 400);
        assert!(kept.iter().any(|sample| (sample.x, sample.y) == (54_321.0, 9.0)));
    }
}
