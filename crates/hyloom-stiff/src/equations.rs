//! A [`System`] as diffsol's equations.
//!
//! diffsol's own closures would probe the Jacobian's pattern once, in quadratic memory, and lose
//! any term behind a condition that is false at that moment.

use std::cell::RefCell;

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    ConstantOp, FaerContext, FaerSparseMat, FaerVec, Matrix, NonLinearOp, NonLinearOpJacobian,
    OdeEquations, OdeEquationsRef, Op, UnitCallable, Vector, VectorCommon,
};

use crate::{Problem, System};

pub type Sparse = FaerSparseMat<f64>;
pub type Column = FaerVec<f64>;

pub fn values(vector: &Column) -> &[f64] {
    vector.inner().col_as_slice(0)
}

fn values_mut(vector: &mut Column) -> &mut [f64] {
    vector.inner_mut().col_as_slice_mut(0)
}

pub struct Equations<'a> {
    pub system: RefCell<&'a mut dyn System>,
    pattern: &'a [(usize, usize)],
    start: &'a [f64],
    entries: RefCell<Vec<f64>>,
    context: FaerContext,
}

impl<'a> Equations<'a> {
    pub fn new(system: &'a mut dyn System, problem: &Problem<'a>, start: &'a [f64]) -> Self {
        Self {
            system: RefCell::new(system),
            pattern: problem.pattern,
            start,
            entries: RefCell::new(vec![0.0; problem.pattern.len()]),
            context: FaerContext::default(),
        }
    }

    fn with_jacobian(&self, state: &Column, time: f64, take: impl FnOnce(&[f64])) {
        let mut entries = self.entries.borrow_mut();
        self.system.borrow_mut().jacobian(time, values(state), &mut entries);
        take(&entries);
    }
}

impl Op for Equations<'_> {
    type T = f64;
    type V = Column;
    type M = Sparse;
    type C = FaerContext;

    fn context(&self) -> &FaerContext {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.start.len()
    }

    fn nout(&self) -> usize {
        self.start.len()
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl ConstantOp for Equations<'_> {
    fn call_inplace(&self, _: f64, state: &mut Column) {
        values_mut(state).copy_from_slice(self.start);
    }
}

impl NonLinearOp for Equations<'_> {
    fn call_inplace(&self, state: &Column, time: f64, slopes: &mut Column) {
        self.system.borrow_mut().derivative(time, values(state), values_mut(slopes));
    }
}

impl NonLinearOpJacobian for Equations<'_> {
    fn jac_mul_inplace(&self, state: &Column, time: f64, vector: &Column, product: &mut Column) {
        let (vector, product) = (values(vector), values_mut(product));
        product.fill(0.0);
        self.with_jacobian(state, time, |entries| {
            for (&(row, column), entry) in self.pattern.iter().zip(entries) {
                product[row] += entry * vector[column];
            }
        });
    }

    fn jacobian_sparsity(&self) -> Option<<Sparse as Matrix>::Sparsity> {
        let pattern = self.pattern.to_vec();
        MatrixSparsity::<Sparse>::try_from_indices(self.start.len(), self.start.len(), pattern).ok()
    }

    fn jacobian_inplace(&self, state: &Column, time: f64, matrix: &mut Sparse) {
        self.with_jacobian(state, time, |entries| {
            matrix.inner_mut()[0].val_mut().copy_from_slice(entries)
        });
    }
}

impl<'r> OdeEquationsRef<'r> for Equations<'_> {
    type Rhs = &'r Self;
    type Init = &'r Self;
    type Mass = diffsol::ParameterisedOp<'r, UnitCallable<Sparse>>;
    type Root = &'r Self;
    type Out = &'r Self;
    type Reset = &'r Self;
}

impl OdeEquations for Equations<'_> {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<<Self as OdeEquationsRef<'_>>::Mass> {
        None
    }

    fn set_params(&mut self, _: &Column) {}

    fn get_params(&self, _: &mut Column) {}
}
