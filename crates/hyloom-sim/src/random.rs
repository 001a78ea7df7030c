//! Random numbers: Xoshiro256++ (Blackman and Vigna 2021), seeded through SplitMix64.

use hyloom_ir::Distribution;
use hyloom_ir::rounding::whole;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Binomial, Exp1, Gamma, Poisson, StandardNormal};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

pub type Generator = Xoshiro256PlusPlus;

/// One stream for each use, so that two variants of a model stay in step on the same seed (common
/// random numbers): a policy that causes more ties does not shift the breakdowns.
pub struct Streams {
    pub race: Generator,
    pub ties: Generator,
    pub draws: Generator,
}

impl Streams {
    pub fn new(seed: u64) -> Self {
        let mut seeds = SplitMix64::seed_from_u64(SplitMix64::seed_from_u64(seed).next_u64());
        let [race, ties, draws] = [(); 3].map(|()| Generator::from_rng(&mut seeds));
        Self { race, ties, draws }
    }
}

/// A number that changes whenever a stream is drawn from.
pub fn fingerprint(stream: &Generator) -> u64 {
    stream.clone().next_u64()
}

const BATCH: usize = 32;

/// The random numbers of the direct method, made in batches to keep the firing loops tight.
#[derive(Clone, Serialize, Deserialize)]
pub struct RaceStream {
    stream: Generator,
    batch: [RaceDraw; BATCH],
    used: usize,
}

/// The two numbers that one firing takes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct RaceDraw {
    /// From 0 to just below 1: it picks the jump that fires.
    pub uniform: f64,
    /// What the propensities must integrate to before the next firing.
    pub exponential: f64,
}

impl RaceStream {
    pub fn new(stream: Generator) -> Self {
        Self { stream, batch: [RaceDraw::default(); BATCH], used: BATCH }
    }

    #[inline(always)]
    pub fn draw(&mut self) -> RaceDraw {
        if self.used >= BATCH {
            self.refill();
        }
        self.used += 1;
        self.batch[(self.used - 1) % BATCH]
    }

    #[cold]
    fn refill(&mut self) {
        let mut stream = self.stream.clone();
        self.batch
            .fill_with(|| RaceDraw { uniform: stream.random(), exponential: stream.sample(Exp1) });
        (self.stream, self.used) = (stream, 0);
    }
}

/// None if the parameters do not suit the distribution.
#[inline(always)]
pub fn draw(distribution: Distribution, [a, b]: [f64; 2], stream: &mut Generator) -> Option<f64> {
    match distribution {
        Distribution::Exponential => (a >= 0.0).then(|| stream.sample::<f64, _>(Exp1) / a.abs()),
        Distribution::Uniform => {
            (a.is_finite() && b.is_finite() && a <= b).then(|| a + (b - a) * stream.random::<f64>())
        }
        _ => draw_uncommon(distribution, a, b, stream),
    }
}

/// Below this chance p of a success, the rounding of 1 - p would spoil a binomial draw by more than
/// Poisson's law differs from it.
const RARE: f64 = 1e-8;

fn draw_uncommon(
    distribution: Distribution,
    a: f64,
    b: f64,
    stream: &mut Generator,
) -> Option<f64> {
    let (is_finite, is_positive) = (a.is_finite() && b.is_finite(), a > 0.0 && b > 0.0);
    Some(match distribution {
        Distribution::Normal | Distribution::Lognormal if is_finite && b >= 0.0 => {
            let normal = a + b * stream.sample::<f64, _>(StandardNormal);
            if distribution == Distribution::Normal { normal } else { normal.exp() }
        }
        Distribution::Gamma if is_finite && is_positive => stream.sample(Gamma::new(a, b).ok()?),
        Distribution::Weibull if is_finite && is_positive => {
            b * stream.sample::<f64, _>(Exp1).powf(1.0 / a)
        }
        Distribution::Poisson if a == 0.0 => 0.0,
        Distribution::Poisson => stream.sample(Poisson::new(a).ok()?),
        Distribution::Binomial => {
            let trials = whole(a).filter(|trials| (0.0..9e15).contains(trials))?;
            if trials > 0.0 && b > 0.0 && b < RARE {
                return Some(stream.sample(Poisson::new(trials * b).ok()?).min(trials));
            }
            stream.sample(Binomial::new(trials as u64, whole(b).unwrap_or(b)).ok()?) as f64
        }
        // By inversion, which never forms 1 - p.
        Distribution::Geometric if a > 0.0 && a <= 1.0 => {
            (stream.sample::<f64, _>(Exp1) / -(-a).ln_1p()).floor()
        }
        _ => return None,
    })
}
