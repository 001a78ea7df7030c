//! A method's keywords, as options.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use hyloom::{Monitor, RunOptions, Settings, Times, Vary};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::call::{exception, usage};
use crate::executor::Dispatch;

/// The keywords of one call. One that is missing or `None` has its default.
#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn py(&self) -> Python<'py> {
        self.0.py()
    }

    /// Reads a keyword's value, and names the keyword if that fails.
    fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Bound<'py, PyAny>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)?.filter(|it| !it.is_none()) else {
            return Ok(None);
        };
        read(&value).map(Some).map_err(|error| match self.py() {
            py if error.is_instance_of::<PyTypeError>(py) => {
                PyTypeError::new_err(format!("{name}: {}", error.value(py)))
            }
            py if error.is_instance_of::<PyOverflowError>(py) => {
                usage(py, format!("{name}: {value} is out of range"))
            }
            _ => error,
        })
    }

    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        self.read(name, extract)
    }

    pub fn required<T>(
        &self,
        name: &str,
        read: fn(&Self, &str) -> PyResult<Option<T>>,
    ) -> PyResult<T> {
        read(self, name)?.ok_or_else(|| PyTypeError::new_err(format!("{name}: cannot be None")))
    }

    /// Overwrites an option's default, if the keyword is given.
    pub fn fill<T: FromPyObjectOwned<'py>>(&self, name: &str, option: &mut T) -> PyResult<()> {
        self.get(name).map(|value| value.into_iter().for_each(|value| *option = value))
    }

    pub fn parsed<T: FromStr<Err = hyloom::Error>>(&self, name: &str) -> PyResult<Option<T>> {
        self.read(name, parse)
    }

    /// One text or several.
    pub fn texts(&self, name: &str) -> PyResult<Option<Vec<String>>> {
        self.read(name, |value| one_or_many(value, extract))
    }

    pub fn numbers(&self, name: &str) -> PyResult<Option<Vec<f64>>> {
        self.read(name, |value| one_or_many(value, extract))
    }

    pub fn paths(&self, name: &str) -> PyResult<Vec<PathBuf>> {
        Ok(self.read(name, |value| one_or_many(value, extract))?.unwrap_or_default())
    }

    pub fn seconds(&self, name: &str) -> PyResult<Option<Duration>> {
        /// A longer time could not be added to the clock's.
        const CENTURY: f64 = 3.2e9;
        let wrong = || usage(self.py(), format!("{name}: must be a number of seconds above 0"));
        let duration =
            |seconds: f64| (seconds > 0.0).then(|| Duration::from_secs_f64(seconds.min(CENTURY)));
        self.get(name)?.map(|seconds| duration(seconds).ok_or_else(wrong)).transpose()
    }

    pub fn settings(&self) -> PyResult<Settings> {
        let mut settings = Settings::default();
        settings.set = self
            .read("set", |it| entries(it, |name, value| Ok((name, value.extract()?))))?
            .unwrap_or_default();
        let list =
            |items: Vec<String>| if items.is_empty() { "none".into() } else { items.join(",") };
        settings.continuous = self.texts("continuous")?.map(list);
        settings.jumps = self.parsed("jumps")?;
        settings.policy = self.get("policy")?;
        self.fill("relax", &mut settings.relax)?;
        Ok(settings)
    }

    pub fn run(&self, monitor: Monitor) -> PyResult<RunOptions> {
        let mut options = RunOptions::default();
        options.until = self.get("until")?;
        options.stop_when = self.get("stop_when")?;
        options.runs = self.get("runs")?;
        options.seed = self.get("seed")?;
        options.threads = self.get("threads")?;
        options.timeout = self.seconds("timeout")?;
        options.rtol = self.get("rtol")?;
        options.atol = self.get("atol")?;
        options.monitor = Some(monitor);
        let dispatch = |executor: &Bound<'py, PyAny>| {
            self.py()
                .import("hyloom._dispatch")?
                .call_method1("Dispatch", (executor, options.threads))
        };
        if let Some(dispatch) = self.read("executor", dispatch)? {
            options.executor = Some(Arc::new(Dispatch(dispatch.unbind())));
        }
        Ok(options)
    }

    pub fn times(&self) -> PyResult<Times> {
        let (points, step) =
            (self.get("points")?.map(Times::Points), self.get("step")?.map(Times::Step));
        let mut given = points.into_iter().chain(step).chain(self.numbers("at")?.map(Times::At));
        match (given.next(), given.next()) {
            (first, None) => Ok(first.unwrap_or_default()),
            _ => Err(PyTypeError::new_err("give only one of points, step and at")),
        }
    }

    /// As the flags have it, or a mapping from names to a flag's text or to numbers.
    pub fn vary(&self) -> PyResult<Vec<Vary>> {
        let entry = |name: String, values: &Bound<'py, PyAny>| match values.cast::<PyString>() {
            Ok(text) => parse(PyString::new(self.py(), &format!("{name}={text}")).as_any()),
            Err(_) if values.cast::<PyTuple>().is_ok_and(|it| it.len() == 2) => {
                Err(PyTypeError::new_err("write \"1..2\" for a range, or [1, 2] for two values"))
            }
            Err(_) => Ok(Vary::list(&name, one_or_many(values, extract)?)),
        };
        let read = |it: &Bound<'py, PyAny>| {
            if it.hasattr("items")? { entries(it, entry) } else { one_or_many(it, parse) }
        };
        Ok(self.read("vary", read)?.unwrap_or_default())
    }
}

fn extract<'py, T: FromPyObjectOwned<'py>>(value: &Bound<'py, PyAny>) -> PyResult<T> {
    value.extract().map_err(Into::into)
}

fn parse<T: FromStr<Err = hyloom::Error>>(value: &Bound<PyAny>) -> PyResult<T> {
    value.extract::<String>()?.parse().map_err(|error| exception(value.py(), &error))
}

fn one_or_many<'py, T>(
    value: &Bound<'py, PyAny>,
    read: fn(&Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    match value.try_iter() {
        Ok(items) if !value.is_instance_of::<PyString>() => {
            items.map(|item| read(&item?)).collect()
        }
        _ => Ok(vec![read(value)?]),
    }
}

fn entries<'py, T>(
    mapping: &Bound<'py, PyAny>,
    read: impl Fn(String, &Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    if !mapping.hasattr("items")? {
        return Err(PyTypeError::new_err("must be a mapping, such as {\"k\": 0.5}"));
    }
    let pairs = mapping.call_method0("items")?.try_iter()?;
    pairs
        .map(|pair| {
            pair?.extract::<(String, Bound<PyAny>)>().and_then(|(name, it)| read(name, &it))
        })
        .collect()
}
