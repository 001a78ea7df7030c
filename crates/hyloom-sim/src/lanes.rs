//! Exact simulation of a small mass-action model, with no branch that depends on which jump wins.
//!
//! The state is not the variables but each hazard's factors, side by side in vector lanes. A firing
//! adds one row of a table to them, and all hazards are worked out again. For up to a few dozen that
//! is faster than finding out which have changed. The factors are whole, so they stay exact.

use crate::draw::Lottery;
use crate::graph::{ONE, Reg};
use crate::plan::{Jumps, Law, Product};

const MOST_HAZARDS: usize = 40;

/// Every processor that we run on has vectors this wide. Wider ones gain little here.
const LANES: usize = 2;

/// The rows for each size. Hazard `h` is in lane `h / rows` of row `h % rows`.
const SHAPES: [usize; 8] = [1, 2, 3, 4, 6, 8, 12, MOST_HAZARDS / LANES];

type Kernel = fn(&Lanes, &[f64], &mut Burst, &mut Lottery) -> f64;

pub struct Lanes {
    /// By row, then lane. Spare places have the constant zero.
    products: Vec<Product>,
    /// For each hazard, for each factor, what a firing adds in each place.
    changes: Vec<f64>,
    kernel: Kernel,
}

/// Firings that follow one another with nobody looking.
pub struct Burst {
    pub time: f64,
    /// What is left of the hazards' threshold.
    pub budget: f64,
    /// It ends before the first firing at or after this time, or after `most` of them.
    pub barrier: f64,
    pub most: u32,
    /// For each hazard.
    pub firings: [u32; MOST_HAZARDS],
}

impl Burst {
    pub fn new(time: f64, budget: f64, barrier: f64, most: u32) -> Self {
        Self { time, budget, barrier, most, firings: [0; MOST_HAZARDS] }
    }
}

impl Lanes {
    /// None unless every stochastic jump has a table and a product of counts for its hazard.
    pub fn new(jumps: &Jumps, is_count: impl Fn(Reg) -> bool) -> Option<Self> {
        let count = Some(jumps.hazards.len()).filter(|&count| count > 0)?;
        let shape = SHAPES.iter().position(|rows| LANES * rows >= count)?;
        let rows = SHAPES[shape];
        let mut products =
            vec![Product { constant: 0.0, factors: [ONE; 3], offset: 0.0 }; LANES * rows];
        for (at, hazard) in jumps.hazards.iter().enumerate() {
            let Law::Product(product) = hazard.law else { return None };
            let [a, b, c] = product.factors;
            let is_pair = product.offset == 1.0 && (c == a || c == b);
            let never_negative = product.constant >= 0.0 && (is_pair || product.offset <= 0.0);
            let is_exact =
                product.factors.into_iter().all(&is_count) && product.offset.fract() == 0.0;
            (never_negative && is_exact).then_some(())?;
            products[at % rows * LANES + at / rows] = product;
        }
        let is_cubic = products.iter().any(|product| product.factors[0] != ONE);
        let mut changes = Vec::new();
        for shortcut in &jumps.shortcuts.of_hazard {
            let own = jumps.shortcuts.changes(shortcut.as_ref()?);
            own.iter().all(|(_, amount)| amount.fract() == 0.0).then_some(())?;
            let change = |reg| {
                own.iter().filter(|&&(to, _)| to == reg).map(|(_, amount)| amount).sum::<f64>()
            };
            for factor in usize::from(!is_cubic)..3 {
                changes.extend(products.iter().map(|product| change(product.factors[factor])));
            }
        }
        let kernel = if is_cubic { kernels::<3>() } else { kernels::<2>() }[shape];
        Some(Self { products, changes, kernel })
    }

    /// Returns the time of the next firing: not a number if the hazards are not finite.
    #[inline]
    pub fn run(&self, registers: &[f64], burst: &mut Burst, lottery: &mut Lottery) -> f64 {
        (self.kernel)(self, registers, burst, lottery)
    }
}

/// One for each of the [`SHAPES`].
fn kernels<const FACTORS: usize>() -> [Kernel; 8] {
    macro_rules! kernels {
        ($($shape:literal)*) => { [$(kernel::<{ SHAPES[$shape] }, FACTORS>),*] };
    }
    kernels!(0 1 2 3 4 5 6 7)
}

type Grid<const ROWS: usize> = [[f64; LANES]; ROWS];

#[inline(always)]
fn grid<const ROWS: usize>(cell: impl Fn(usize, usize) -> f64) -> Grid<ROWS> {
    let mut grid = [[0.0; LANES]; ROWS];
    for (row, cells) in grid.iter_mut().enumerate() {
        for (lane, value) in cells.iter_mut().enumerate() {
            *value = cell(row, lane);
        }
    }
    grid
}

fn kernel<const ROWS: usize, const FACTORS: usize>(
    table: &Lanes,
    registers: &[f64],
    burst: &mut Burst,
    lottery: &mut Lottery,
) -> f64 {
    let product = |row: usize, lane: usize| &table.products[row * LANES + lane];
    let constants: Grid<ROWS> = grid(|row, lane| product(row, lane).constant);
    let mut factors: [Grid<ROWS>; FACTORS] = std::array::from_fn(|at| {
        grid(|row, lane| product(row, lane).factor(at + 3 - FACTORS, registers))
    });
    let changes: &[[Grid<ROWS>; FACTORS]] = table.changes.as_chunks().0.as_chunks().0.as_chunks().0;
    let (mut time, mut budget, mut left) = (burst.time, burst.budget, burst.most);
    let next = loop {
        let (sums, starts, total) = running_sums::<ROWS>(grid(|row, lane| {
            factors.iter().fold(constants[row][lane], |rate, factor| rate * factor[row][lane])
        }));
        let next = time + budget / total;
        if next >= burst.barrier || next.is_nan() || left == 0 {
            break next;
        }
        // The point is below the total, so the sums that it has passed never end on a zero hazard.
        let ticket = lottery.draw();
        let (point, mut passed) = (ticket.share * total, [0u64; LANES]);
        for row in &sums {
            for lane in 0..LANES {
                passed[lane] += u64::from(starts[lane] + row[lane] <= point);
            }
        }
        let winner = passed.iter().sum::<u64>() as usize;
        let Some(change) = changes.get(winner).filter(|_| total.is_finite()) else {
            break f64::NAN;
        };
        for (factor, change) in factors.iter_mut().zip(change) {
            *factor = grid(|row, lane| factor[row][lane] + change[row][lane]);
        }
        burst.firings[winner] += 1;
        (time, budget, left) = (next, ticket.threshold, left - 1);
    };
    (burst.time, burst.budget) = (time, budget);
    next
}

/// The running sums down each lane, the sum of the lanes before each, and the total.
#[inline(always)]
fn running_sums<const ROWS: usize>(mut rates: Grid<ROWS>) -> (Grid<ROWS>, [f64; LANES], f64) {
    for row in 1..ROWS {
        rates[row] = std::array::from_fn(|lane| rates[row - 1][lane] + rates[row][lane]);
    }
    // Adding minus zero changes nothing, so the compiler leaves it out.
    let (mut starts, mut total) = ([-0.0; LANES], -0.0);
    for (start, sum) in starts.iter_mut().zip(rates[ROWS - 1]) {
        (*start, total) = (total, total + sum);
    }
    (rates, starts, total)
}
