//! The models that come with the program.

use hyloom_ir::Sources;

use crate::Result;
use crate::error::Problem;

/// Each file's path within `examples/`, and its text.
const BUNDLED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

/// What marks a path as a bundled file's.
pub(crate) const PREFIX: &str = "example:";

/// A bundled model. [`crate::Model::load`] takes `example:NAME` as its path.
#[derive(Clone, Copy, Debug)]
pub struct Example {
    path: &'static str,
    text: &'static str,
}

impl Example {
    /// All of them, in the order of their names.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::files().filter(|example| !example.path.contains('/'))
    }

    /// The example or the file of modules with this name, with or without its extension.
    pub fn named(name: &str) -> Result<Self> {
        let mut files = Self::all().chain(Self::files());
        files
            .find(|example| [example.name(), example.file_name(), example.path].contains(&name))
            .ok_or_else(|| {
                let names = Self::all().map(|example| example.name());
                Problem::unknown("example", name, names).located(&Sources::default())
            })
    }

    /// Its file's name, without the extension.
    pub fn name(&self) -> &'static str {
        self.file_name().rsplit_once('.').map_or(self.path, |(stem, _)| stem)
    }

    /// Its file's name.
    pub fn file_name(&self) -> &'static str {
        self.path.rsplit_once('/').map_or(self.path, |(_, name)| name)
    }

    /// What it is, in a line.
    pub fn description(&self) -> &'static str {
        self.text.lines().next().and_then(|line| line.strip_prefix('#')).unwrap_or("").trim()
    }

    /// The model, with its comments.
    pub fn text(&self) -> &'static str {
        self.text
    }

    fn files() -> impl Iterator<Item = Self> {
        BUNDLED.iter().map(|&(path, text)| Self { path, text })
    }

    pub(crate) fn at(path: &str) -> Option<Self> {
        Self::files().find(|file| file.path == path)
    }

    /// Its path, as messages show it.
    pub(crate) fn source_name(&self) -> String {
        format!("{PREFIX}{}", self.path)
    }
}
