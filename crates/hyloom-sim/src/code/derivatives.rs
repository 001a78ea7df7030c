//! The derivatives of the numerical state, each as a sum of terms.
//!
//! A term is a coefficient that only events and sliding change, times a monomial. Under mass action a
//! monomial's factors are variables, so a table does the work of a program.

use rustc_hash::FxHashMap;

use crate::graph::{Program, Reg};

/// Up to this many states, the coefficients are a dense matrix and the loops have a fixed length.
pub const FEW_STATES: usize = 12;

/// Makes `$size` a constant that equals `$count`, if that is from 1 to [`FEW_STATES`].
macro_rules! by_size {
    ($count:expr, $size:ident => $few:expr, _ => $many:expr) => {
        by_size!($count, $size, $few, $many, 1 2 3 4 5 6 7 8 9 10 11 12)
    };
    ($count:expr, $size:ident, $few:expr, $many:expr, $($number:literal)*) => {
        match $count {
            $($number => {
                const $size: usize = $number;
                $few
            })*
            _ => $many,
        }
    };
}
pub(crate) use by_size;

/// The first `N` numbers.
#[inline(always)]
pub fn sized<const N: usize>(numbers: &[f64]) -> [f64; N] {
    let numbers = &numbers[..N];
    std::array::from_fn(|at| numbers[at])
}

/// `a * (b + offset)`, or its floor if that is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Monomial {
    pub a: Reg,
    pub b: Reg,
    pub offset: Reg,
    /// The bits of zero, or of minus infinity.
    floor: u64,
}

impl Monomial {
    pub fn new([a, b, offset]: [Reg; 3], is_clipped: bool) -> Self {
        Self { a, b, offset, floor: if is_clipped { 0 } else { f64::NEG_INFINITY.to_bits() } }
    }

    #[inline(always)]
    fn value(&self, registers: &[f64]) -> f64 {
        let [a, b, offset] = [self.a as usize, self.b as usize, self.offset as usize];
        let (value, floor) =
            (registers[a] * (registers[b] + registers[offset]), f64::from_bits(self.floor));
        if value < floor { floor } else { value }
    }
}

#[derive(Default)]
pub struct Derivatives {
    /// Each term's row, sign and node.
    pub terms: Vec<(usize, f64, Reg)>,
    /// Evaluates the coefficients.
    pub coefficients: Program,
    /// Evaluates the factors that are not plain variables.
    pub factors: Program,
    /// Each term's coefficient and monomial, row by row, and where each row ends.
    products: Vec<(Reg, Monomial)>,
    ends: Vec<u32>,
    /// For few states: the matrix's columns, and the cell to which each term's coefficient adds.
    monomials: Vec<Monomial>,
    cells: Vec<usize>,
}

impl Derivatives {
    /// The terms are sorted by row, and each has its product.
    pub fn new(
        rows: usize,
        terms: Vec<(usize, f64, Reg)>,
        products: Vec<(Reg, Monomial)>,
        (coefficients, factors): (Program, Program),
    ) -> Self {
        let end = |row| terms.partition_point(|term| term.0 <= row) as u32;
        let (mut monomials, mut columns, mut cells) =
            (Vec::new(), FxHashMap::default(), Vec::new());
        for (&(row, ..), &(_, monomial)) in
            terms.iter().zip(&products).filter(|_| rows <= FEW_STATES)
        {
            let column = *columns.entry(monomial).or_insert_with(|| {
                monomials.push(monomial);
                monomials.len() - 1
            });
            cells.push(column * rows + row);
        }
        Self {
            ends: (0..rows).map(end).collect(),
            terms,
            coefficients,
            factors,
            products,
            monomials,
            cells,
        }
    }

    /// Those of states that no step moves.
    pub fn still(rows: usize) -> Self {
        Self { ends: vec![0; rows], ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Each factor of each term, with the term's row and coefficient.
    pub fn factors(&self) -> impl Iterator<Item = (usize, Reg, Reg)> {
        self.terms.iter().zip(&self.products).flat_map(|(&(row, ..), &(coefficient, monomial))| {
            [monomial.a, monomial.b, monomial.offset].map(|factor| (row, coefficient, factor))
        })
    }

    /// The row and the node of each term that is not switched off in this stretch.
    pub fn running(
        &self,
        registers: &[f64],
    ) -> impl DoubleEndedIterator<Item = (usize, Reg)> + Clone {
        let terms = self.terms.iter().zip(&self.products);
        let running = terms.filter(|(_, (coefficient, _))| registers[*coefficient as usize] != 0.0);
        running.map(|(&(row, _, node), _)| (row, node))
    }

    /// The sum of the terms that take from a state, as last evaluated.
    pub fn loss(&self, registers: &[f64], row: usize) -> f64 {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        let terms = self.products[start as usize..self.ends[row] as usize].iter();
        let values =
            terms.map(|(factor, term)| registers[*factor as usize] * term.value(registers));
        values.map(|value| (-value).max(0.0)).sum()
    }

    #[inline]
    pub fn add_up(&self, registers: &[f64], slopes: &mut [f64]) {
        let mut start = 0;
        for (slope, &end) in slopes.iter_mut().zip(&self.ends) {
            let terms = self.products[start..end as usize].iter();
            *slope = terms.fold(0.0, |sum, (coefficient, monomial)| {
                sum + registers[*coefficient as usize] * monomial.value(registers)
            });
            start = end as usize;
        }
    }

    /// Fills in the matrix of few states, once `coefficients` has run.
    #[inline]
    pub fn gather(&self, registers: &[f64], matrix: &mut Vec<f64>) {
        matrix.clear();
        matrix.resize(self.monomials.len() * self.len(), 0.0);
        for (&cell, &(coefficient, _)) in self.cells.iter().zip(&self.products) {
            matrix[cell] += registers[coefficient as usize];
        }
    }

    #[inline(always)]
    pub fn multiply<const N: usize>(&self, registers: &[f64], matrix: &[f64]) -> [f64; N] {
        let mut slopes = [0.0; N];
        for (monomial, column) in self.monomials.iter().zip(matrix.as_chunks::<N>().0) {
            slopes = hyloom_stiff::add(slopes, monomial.value(registers), column);
        }
        slopes
    }
}
