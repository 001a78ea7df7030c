//! The library's typed results, as the data classes of `hyloom._records`.

use hyloom::{
    Analysis, Constant, Diagnostics, InitialSpeeds, Invariant, Invariants, Measure, Mobility,
    ModelClass, Reachability, Regime, Speed, StateSpace, Step, Transition, TransitionKind,
    Variable, Witness,
};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::call::diagnostics;

pub type Object<'py> = PyResult<Bound<'py, PyAny>>;

/// A value that has a form in Python.
pub trait ToPython {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py>;
}

/// An instance of a data class, from its fields by name.
macro_rules! record {
    ($py:ident, $class:ident { $($field:ident: $value:expr),* $(,)? }) => {{
        let fields = PyDict::new($py);
        $(fields.set_item(stringify!($field), $value.to_python($py)?)?;)*
        $py.import("hyloom._records")?.getattr(stringify!($class))?.call((), Some(&fields))
    }};
}

/// Implements [`ToPython`] for each type with an expression.
macro_rules! to_python {
    ($($($type:ty),+ => |$value:ident, $py:ident| $body:expr;)*) => {$($(
        impl ToPython for $type {
            fn to_python<'py>(&self, $py: Python<'py>) -> Object<'py> {
                let $value = self;
                $body
            }
        }
    )+)*};
}

/// Implements it for structs whose data classes have the same name and these same fields.
macro_rules! same_fields {
    ($($class:ident { $($field:ident),* $(,)? })*) => {
        to_python! { $($class => |value, py| record!(py, $class { $($field: value.$field),* });)* }
    };
}

same_fields! {
    Constant { name, value, structural }
    Variable { name, initial, whole, lower, upper }
    Transition { name, kind }
    Measure { name, expression }
    Regime { transition, continuous, mobility, reason }
    Speed { transition, speed, min, max, price }
    InitialSpeeds { speeds, notes }
    Invariants { found, complete }
    StateSpace {
        complete, states, edges, deadlocks, deadlock_path, greatest, greatest_total, growing,
    }
    Analysis {
        model_class, components, modes, jumps, flows, dead, place_invariants,
        transition_invariants, bounds, state_space, notes,
    }
}

to_python! {
    bool, u64, usize, f64, String => |value, py| value.into_bound_py_any(py);
    TransitionKind, Mobility, ModelClass => |word, py| word.to_string().to_python(py);
    [(String, f64)] => |values, py| {
        let mapping = PyDict::new(py);
        values.iter().try_for_each(|(name, value)| mapping.set_item(name, value))?;
        Ok(mapping.into_any())
    };
    Diagnostics => |notes, py| Ok(PyTuple::new(py, diagnostics(py, notes)?.1)?.into_any());
    Invariant => |sum, py| {
        record!(py, Invariant { weights: sum.weights, total: sum.total, text: sum.to_string() })
    };
    Step<'_> => |step, py| match *step {
        // A long path repeats a few names millions of times.
        Step::Fire(name) => Ok(PyString::intern(py, name).into_any()),
        Step::Wait { duration, amounts } => record!(py, Wait { duration: duration, amounts: amounts }),
        _ => unreachable!("the package is built with the library"),
    };
    Witness => |path, py| {
        let steps: Vec<_> = path.steps().collect();
        record!(py, Witness { steps: steps, state: path.state(), text: path.to_string() })
    };
    Reachability => |answer, py| {
        let (reachable, witness, reason) = match answer.clone() {
            Reachability::Yes(witness) => (Some(true), Some(witness), None),
            Reachability::No(reason) => (Some(false), None, Some(reason)),
            Reachability::Unknown(reason) => (None, None, Some(reason)),
        };
        record!(py, Reachability { reachable: reachable, witness: witness, reason: reason })
    };
}

impl<T: ToPython> ToPython for Option<T> {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        self.as_ref().map_or(Ok(py.None().into_bound(py)), |value| value.to_python(py))
    }
}

impl<T: ToPython> ToPython for Vec<T> {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let items = self.iter().map(|item| item.to_python(py));
        Ok(PyTuple::new(py, items.collect::<PyResult<Vec<_>>>()?)?.into_any())
    }
}
