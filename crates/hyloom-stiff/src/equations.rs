//! A [`System`] as diffsol's equations.
//!
//! diffsol's own closures would probe the Jacobian's pattern once, in quadratic memory, and lose
//! any term behind a condition that is false at that moment.

use std::cell::RefCell;

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    ConstantOp, NonLinearOp, NonLinearOpJacobian, OdeEquations, OdeEquationsRef, Op, UnitCallable,
};

use crate::storage::Storage;
use crate::{Problem, System};

pub struct Equations<'a, M: Storage> {
    pub system: RefCell<&'a mut dyn System>,
    pattern: &'a [(usize, usize)],
    states: usize,
    entries: RefCell<Vec<f64>>,
    context: M::C,
}

impl<'a, M: Storage> Equations<'a, M> {
    pub fn new(system: &'a mut dyn System, problem: &Problem<'a>) -> Self {
        Self {
            system: RefCell::new(system),
            pattern: problem.pattern,
            states: problem.atol.len(),
            entries: RefCell::new(vec![0.0; problem.pattern.len()]),
            context: M::C::default(),
        }
    }

    pub fn restart(&self, time: &mut f64, state: &mut M::V, slopes: &mut M::V) {
        *time = self.system.borrow().start().0;
        ConstantOp::call_inplace(self, *time, state);
        NonLinearOp::call_inplace(self, state, *time, slopes);
    }

    fn with_jacobian(&self, state: &M::V, time: f64, take: impl FnOnce(&[f64])) {
        let mut entries = self.entries.borrow_mut();
        self.system.borrow_mut().jacobian(time, M::values(state), &mut entries);
        take(&entries);
    }
}

impl<M: Storage> Op for Equations<'_, M> {
    type T = f64;
    type V = M::V;
    type M = M;
    type C = M::C;

    fn context(&self) -> &M::C {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.states
    }

    fn nout(&self) -> usize {
        self.states
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<M: Storage> ConstantOp for Equations<'_, M> {
    fn call_inplace(&self, _: f64, state: &mut M::V) {
        M::values_mut(state).copy_from_slice(self.system.borrow().start().1);
    }
}

impl<M: Storage> NonLinearOp for Equations<'_, M> {
    fn call_inplace(&self, state: &M::V, time: f64, slopes: &mut M::V) {
        self.system.borrow_mut().derivative(time, M::values(state), M::values_mut(slopes));
    }
}

impl<M: Storage> NonLinearOpJacobian for Equations<'_, M> {
    fn jac_mul_inplace(&self, state: &M::V, time: f64, vector: &M::V, product: &mut M::V) {
        let (vector, product) = (M::values(vector), M::values_mut(product));
        product.fill(0.0);
        self.with_jacobian(state, time, |entries| {
            for (&(row, column), entry) in self.pattern.iter().zip(entries) {
                product[row] += entry * vector[column];
            }
        });
    }

    fn jacobian_sparsity(&self) -> Option<M::Sparsity> {
        let pattern = Some(self.pattern).filter(|_| M::Sparsity::is_sparse())?;
        M::Sparsity::try_from_indices(self.states, self.states, pattern.to_vec()).ok()
    }

    fn jacobian_inplace(&self, state: &M::V, time: f64, matrix: &mut M) {
        self.with_jacobian(state, time, |entries| matrix.fill(self.pattern, entries));
    }
}

impl<'r, M: Storage> OdeEquationsRef<'r> for Equations<'_, M> {
    type Rhs = &'r Self;
    type Init = &'r Self;
    type Mass = diffsol::ParameterisedOp<'r, UnitCallable<M>>;
    type Root = &'r Self;
    type Out = &'r Self;
    type Reset = &'r Self;
}

impl<M: Storage> OdeEquations for Equations<'_, M> {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<<Self as OdeEquationsRef<'_>>::Mass> {
        None
    }

    fn set_params(&mut self, _: &M::V) {}

    fn get_params(&self, _: &mut M::V) {}
}
