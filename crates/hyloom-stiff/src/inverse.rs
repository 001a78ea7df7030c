//! The inverse of a small matrix. Multiplying by it has no chain of dependent steps, as solving with
//! triangular factors has, and Newton's iteration makes up for its rounding.

/// By columns.
pub type Matrix<const N: usize> = [[f64; N]; N];

/// By Gauss-Jordan elimination, in place. A singular matrix leaves what is not finite.
pub fn invert<const N: usize>(columns: &mut Matrix<N>) {
    let mut pivots = [0; N];
    for at in 0..N {
        // Staying on the diagonal unless another entry is much larger keeps zeros zero.
        let (mut size, mut pivot) = (10.0 * columns[at][at].abs(), at);
        for (row, entry) in columns[at].iter().enumerate().skip(at + 1) {
            if entry.abs() > size {
                (size, pivot) = (entry.abs(), row);
            }
        }
        if pivot != at {
            columns.iter_mut().for_each(|column| column.swap(at, pivot));
        }
        pivots[at] = pivot;
        let (eliminated, reciprocal) = (columns[at], columns[at][at].recip());
        columns[at] = [0.0; N];
        columns[at][at] = 1.0;
        for column in columns.iter_mut().filter(|column| N <= 12 || column[at] != 0.0) {
            let factor = column[at] * reciprocal;
            (0..N).for_each(|row| column[row] -= factor * eliminated[row]);
            column[at] = factor;
        }
    }
    (0..N).rev().for_each(|at| columns.swap(at, pivots[at]));
}

#[inline(always)]
pub fn times<const N: usize>(columns: &Matrix<N>, vector: &[f64; N]) -> [f64; N] {
    let mut product = [0.0; N];
    for (column, weight) in columns.iter().zip(vector) {
        (0..N).for_each(|row| product[row] += weight * column[row]);
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_a_system_that_needs_its_rows_exchanged() {
        let mut matrix = [[0.0, 1.0, 4.0], [2.0, 0.0, 0.0], [1.0, 8.0, 0.0]];
        invert(&mut matrix);
        assert_eq!(times(&matrix, &[7.0, 25.0, 4.0]), [1.0, 2.0, 3.0]);
    }
}
