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

use crate::call::{bug, exception, usage};
use crate::executor::Dispatch;

/// The keywords of one call. One that is `None` has its default.
///
/// Python must pass exactly those that are read here. Anything else is a bug in the package, and is
/// raised as one, so that no option is silently ignored.
pub struct Keywords<'py> {
    unread: Bound<'py, PyDict>,
}

impl<'py> Keywords<'py> {
    /// Gives what `read` makes of the keywords, if it has read them all.
    pub fn read_all<T>(
        keywords: &Bound<'py, PyDict>,
        read: impl FnOnce(&Self) -> PyResult<T>,
    ) -> PyResult<T> {
        let keywords = Self { unread: keywords.copy()? };
        let options = read(&keywords)?;
        match keywords.unread.keys().iter().next() {
            Some(name) => Err(bug(keywords.py(), format!("the keyword `{name}` is not read"))),
            None => Ok(options),
        }
    }

    pub fn py(&self) -> Python<'py> {
        self.unread.py()
    }

    /// Takes a keyword and reads its value. An error names the keyword.
    fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Bound<'py, PyAny>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let missing = || bug(self.py(), format!("the keyword `{name}` is not passed"));
        let value = self.unread.get_item(name)?.ok_or_else(missing)?;
        self.unread.del_item(name)?;
        if value.is_none() {
            return Ok(None);
        }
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
            .read("set", |mapping| entries(mapping, |name, value| Ok((name, value.extract()?))))?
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
        macro_rules! read_options {
            (@value $name:ident Duration) => { self.seconds(stringify!($name))? };
            (@value $name:ident $type:ident) => { self.get::<$type>(stringify!($name))? };
            ($($(#[$doc:meta])* $name:ident: $type:ident, arg $arg:tt;)*) => {
                $(options.$name = read_options!(@value $name $type);)*
            };
        }
        hyloom::with_run_options!(read_options);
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

    /// Texts such as `k=0..1:11`, or a mapping from each name to such a range or to numbers.
    pub fn vary(&self) -> PyResult<Vec<Vary>> {
        let entry = |name: String, values: &Bound<'py, PyAny>| match values.cast::<PyString>() {
            Ok(text) => parse(PyString::new(self.py(), &format!("{name}={text}")).as_any()),
            Err(_) if values.cast::<PyTuple>().is_ok_and(|tuple| tuple.len() == 2) => {
                Err(PyTypeError::new_err("write \"1..2\" for a range, or [1, 2] for two values"))
            }
            Err(_) => Ok(Vary::list(&name, one_or_many(values, extract)?)),
        };
        let read = |varied: &Bound<'py, PyAny>| {
            if varied.hasattr("items")? {
                entries(varied, entry)
            } else {
                one_or_many(varied, parse)
            }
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
            pair?.extract::<(String, Bound<PyAny>)>().and_then(|(name, value)| read(name, &value))
        })
        .collect()
}
