//! Gillespie's direct method for a small mass-action model, with no branch on which jump fires.
//!
//! The state is not the variables but each propensity's factors, side by side in vector lanes. A firing
//! adds one row of a table to them, and all propensities are worked out again. For up to a few dozen that
//! is faster than finding out which have changed. The factors are whole, so they stay exact.

use std::array::from_fn;

use wide::bytemuck::cast;
use wide::{f64x2, i64x2};

use crate::code::{Law, Product, Stochastic};
use crate::graph::{ONE, Reg, ZERO};
use crate::random::RaceStream;

const MOST_PROPENSITIES: usize = 40;

/// Every processor that we run on has vectors this wide. Wider ones gain little here.
const LANES: usize = 2;

/// The rows for each size.
const SHAPES: [usize; 8] = [1, 2, 3, 4, 6, 8, 12, MOST_PROPENSITIES / LANES];

/// A slot that holds no propensity.
const SPARE: Product = Product { constant: ZERO, factors: [ONE; 3], offset: 0.0 };

type Kernel = fn(&Lanes, &[f64], &mut Burst, &mut RaceStream) -> f64;

/// The *slots* count down one lane and then the other.
pub struct Lanes {
    /// The propensity in each slot. Those with several factors are in the last rows, so that the others
    /// need not multiply by one.
    pub propensities: Vec<Option<usize>>,
    rows: Vec<[Product; LANES]>,
    /// For each slot, for each factor, what a firing adds to each row.
    changes: Vec<f64x2>,
    kernel: Kernel,
}

/// Firings that follow one another with no instant between them.
pub struct Burst {
    pub time: f64,
    /// What the propensities must still integrate to before the next firing.
    pub threshold: f64,
    /// It ends before the first firing at or after this time, or after `most` of them.
    pub barrier: f64,
    pub most: u32,
    /// For each slot.
    pub firings: [u32; MOST_PROPENSITIES],
}

impl Burst {
    pub fn new(time: f64, threshold: f64, barrier: f64, most: u32) -> Self {
        Self { time, threshold, barrier, most, firings: [0; MOST_PROPENSITIES] }
    }
}

impl Lanes {
    /// None unless every stochastic jump has a state-change vector, and a product of counts for
    /// its propensity. `is_unsigned` says whether a register is never negative and, if asked, whole.
    pub fn new(jumps: &Stochastic, mut is_unsigned: impl FnMut(Reg, bool) -> bool) -> Option<Self> {
        let count = Some(jumps.propensities.len()).filter(|&count| count > 0)?;
        let shape = SHAPES.iter().position(|rows| LANES * rows >= count)?;
        let height = SHAPES[shape];
        let products: Vec<Product> = jumps
            .propensities
            .iter()
            .map(|propensity| of_counts(propensity.law, &mut is_unsigned))
            .collect::<Option<_>>()?;
        let degree = |at: usize| products[at].factors.iter().filter(|&&reg| reg != ONE).count();
        let mut order: Vec<Option<usize>> = (0..count).map(Some).collect();
        order.resize(LANES * height, None);
        order.sort_by_key(|propensity| propensity.map(degree));
        let propensities: Vec<_> =
            (0..order.len()).map(|slot| order[slot % height * LANES + slot / height]).collect();
        let rows: Vec<[Product; LANES]> = (order.as_chunks::<LANES>().0.iter())
            .map(|row| row.map(|propensity| propensity.map_or(SPARE, |at| products[at])))
            .collect();
        let is_cubic = (0..count).any(|at| degree(at) == 3);
        let mut changes = Vec::new();
        for propensity in &propensities {
            let own = match *propensity {
                Some(at) => jumps.effects.changes(jumps.effects.of_propensity[at].as_ref()?),
                None => &[],
            };
            own.iter().all(|(_, amount)| amount.fract() == 0.0).then_some(())?;
            let change = |reg| {
                own.iter().filter(|&&(to, _)| to == reg).map(|&(_, amount)| amount).sum::<f64>()
            };
            for factor in usize::from(!is_cubic)..3 {
                let added =
                    rows.iter().map(|row| row.map(|product| change(product.factors[factor])));
                changes.extend(added.map(f64x2::from_array));
            }
        }
        let paired = (0..count).filter(|&at| degree(at) > 1).count().div_ceil(LANES);
        let kernel = match paired {
            _ if is_cubic => kernels::<3, { usize::MAX }>(),
            ..=1 => kernels::<2, 1>(),
            2 => kernels::<2, 2>(),
            3..=4 => kernels::<2, 4>(),
            _ => kernels::<2, { usize::MAX }>(),
        };
        Some(Self { propensities, rows, changes, kernel: kernel[shape] })
    }

    /// Returns the time of the next firing: not a number if the propensities are not finite.
    #[inline]
    pub fn run(&self, registers: &[f64], burst: &mut Burst, stream: &mut RaceStream) -> f64 {
        (self.kernel)(self, registers, burst, stream)
    }
}

/// The product, if it is one of whole numbers that is never negative.
fn of_counts(law: Law, mut is_unsigned: impl FnMut(Reg, bool) -> bool) -> Option<Product> {
    let Law::Product(product @ Product { constant, factors: [a, b, c], offset }) = law else {
        return None;
    };
    let is_pair = offset == 1.0 && (c == a || c == b);
    let never_negative = is_unsigned(constant, false) && (is_pair || offset <= 0.0);
    let is_exact = [a, b, c].into_iter().all(|reg| is_unsigned(reg, true)) && offset.fract() == 0.0;
    (never_negative && is_exact).then_some(product)
}

/// One for each of the [`SHAPES`].
fn kernels<const FACTORS: usize, const PAIRED: usize>() -> [Kernel; 8] {
    macro_rules! kernels {
        ($($shape:literal)*) => { [$(kernel::<{ SHAPES[$shape] }, FACTORS, PAIRED>),*] };
    }
    kernels!(0 1 2 3 4 5 6 7)
}

/// Only the last `PAIRED` rows have more than one factor.
fn kernel<const ROWS: usize, const FACTORS: usize, const PAIRED: usize>(
    table: &Lanes,
    registers: &[f64],
    burst: &mut Burst,
    stream: &mut RaceStream,
) -> f64 {
    let constants: [_; ROWS] = from_fn(|row| {
        f64x2::from_array(table.rows[row].map(|product| registers[product.constant as usize]))
    });
    let mut factors: [[_; ROWS]; FACTORS] = from_fn(|at| {
        let factor = |product: Product| product.factor(at + 3 - FACTORS, registers);
        from_fn(|row| f64x2::from_array(table.rows[row].map(factor)))
    });
    let changes: &[[[f64x2; ROWS]; FACTORS]] = table.changes.as_chunks().0.as_chunks().0;
    let (mut time, mut threshold, mut left) = (burst.time, burst.threshold, burst.most);
    let next = loop {
        let (sums, totals) = running_sums::<ROWS>(from_fn(|row| {
            let own = &factors[if ROWS - row > PAIRED { FACTORS - 1 } else { 0 }..];
            own.iter().fold(constants[row], |rate, factor| rate * factor[row])
        }));
        let total = totals.to_array()[0];
        let next = time + threshold / total;
        if next >= burst.barrier || next.is_nan() || left == 0 {
            break next;
        }
        // The point is below the total, so the sums that it has passed never end on a zero propensity.
        let draw = stream.draw();
        let point = totals * draw.uniform;
        let winner = count_passed(&sums, point);
        let Some(change) = changes.get(winner).filter(|_| total.is_finite()) else {
            break f64::NAN;
        };
        for (at, factor) in factors.iter_mut().enumerate() {
            *factor = from_fn(|row| match changes {
                // Between two, choosing by a mask is quicker than by the winner's number.
                [first, second] if ROWS == 1 => {
                    let is_second = sums[0].shuffle_consts::<0, 0>().simd_le(point);
                    is_second.select(factor[row] + second[at][row], factor[row] + first[at][row])
                }
                _ => factor[row] + change[at][row],
            });
        }
        burst.firings[winner] += 1;
        (time, threshold, left) = (next, draw.exponential, left - 1);
    };
    (burst.time, burst.threshold) = (time, threshold);
    next
}

/// The running sums down one lane and then the other, and the total in both lanes.
#[inline(always)]
fn running_sums<const ROWS: usize>(mut rates: [f64x2; ROWS]) -> ([f64x2; ROWS], f64x2) {
    // A long lane is added up in two halves, which the processor works on side by side.
    let half = if ROWS > 4 { ROWS / 2 } else { ROWS };
    for row in 1..ROWS {
        if row != half {
            rates[row] += rates[row - 1];
        }
    }
    for row in half..ROWS {
        rates[row] += rates[half - 1];
    }
    let last = rates[ROWS - 1];
    let starts = f64x2::ZERO.interleave_low(last);
    (rates.map(|sum| starts + sum), last + last.shuffle_consts::<1, 0>())
}

#[inline(always)]
fn count_passed<const ROWS: usize>(sums: &[f64x2; ROWS], point: f64x2) -> usize {
    // A comparison that holds gives -1.
    let passed =
        sums.iter().fold(i64x2::ZERO, |all, sum| all - cast::<_, i64x2>(sum.simd_le(point)));
    passed.reduce_add() as usize
}
