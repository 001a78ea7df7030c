//! diffsol's dense and sparse matrices and their vectors, seen as slices.

use diffsol::{
    FaerSparseLU, FaerSparseMat, LinearSolver, Matrix, NalgebraLU, NalgebraMat, Vector,
    VectorCommon,
};

pub trait Storage: Matrix<T = f64> {
    type Solver: LinearSolver<Self>;

    fn values(vector: &Self::V) -> &[f64];

    fn values_mut(vector: &mut Self::V) -> &mut [f64];

    /// Stores entries that are sorted by column and then row.
    fn fill(&mut self, pattern: &[(usize, usize)], entries: &[f64]);
}

impl Storage for NalgebraMat<f64> {
    type Solver = NalgebraLU<f64>;

    fn values(vector: &Self::V) -> &[f64] {
        vector.inner().as_slice()
    }

    fn values_mut(vector: &mut Self::V) -> &mut [f64] {
        vector.inner_mut().as_mut_slice()
    }

    fn fill(&mut self, pattern: &[(usize, usize)], entries: &[f64]) {
        let matrix = self.inner_mut();
        pattern.iter().zip(entries).for_each(|(&at, &entry)| matrix[at] = entry);
    }
}

impl Storage for FaerSparseMat<f64> {
    type Solver = FaerSparseLU<f64>;

    fn values(vector: &Self::V) -> &[f64] {
        vector.inner().col_as_slice(0)
    }

    fn values_mut(vector: &mut Self::V) -> &mut [f64] {
        vector.inner_mut().col_as_slice_mut(0)
    }

    fn fill(&mut self, _: &[(usize, usize)], entries: &[f64]) {
        self.inner_mut()[0].val_mut().copy_from_slice(entries);
    }
}
