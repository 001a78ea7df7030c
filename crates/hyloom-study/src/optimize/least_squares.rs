//! Linear least squares with a ridge (Tikhonov regularisation), by Cholesky's method on the normal
//! equations.

use nalgebra::DMatrix;

/// Small beside coefficients of about 1. It sets to zero whatever the equations leave undetermined,
/// so too few equations give nearly the solution of least norm.
const RIDGE: f64 = 1e-6;

/// That the dot product of `coefficients` with each solution should be its target.
pub struct Equation {
    pub coefficients: Vec<f64>,
    pub targets: Vec<f64>,
    pub weight: f64,
}

/// A solution for each of the equations' targets. None if there is no equation, or a coefficient is
/// not finite.
pub fn solve(equations: &[Equation]) -> Option<Vec<Vec<f64>>> {
    let first = equations.first()?;
    let weighted = |columns: usize, numbers: fn(&Equation) -> &[f64]| {
        let rows = equations.iter().flat_map(|equation| {
            numbers(equation).iter().map(|number| number * equation.weight.sqrt())
        });
        DMatrix::from_row_iterator(equations.len(), columns, rows)
    };
    let design = weighted(first.coefficients.len(), |equation| &equation.coefficients);
    let targets = weighted(first.targets.len(), |equation| &equation.targets);
    // Unlike `*`, `tr_mul` uses no kernel that depends on the processor, so all give the same digits.
    let mut normal = design.tr_mul(&design);
    (0..normal.nrows()).for_each(|index| normal[(index, index)] += RIDGE);
    let solutions = normal.cholesky()?.solve(&design.tr_mul(&targets));
    Some(solutions.as_slice().chunks(solutions.nrows().max(1)).map(<[f64]>::to_vec).collect())
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_count_and_what_is_undetermined_has_the_least_norm() {
        // x + y should be 2 with weight 3, and 6 with weight 1. The weighted mean is 3.
        let equation = |target, weight| Equation {
            coefficients: vec![1.0, 1.0],
            targets: vec![target],
            weight,
        };
        let solutions = solve(&[equation(2.0, 3.0), equation(6.0, 1.0)]).unwrap();
        assert!(solutions[0].iter().all(|value| (value - 1.5).abs() < 1e-5), "{solutions:?}");
    }
}
