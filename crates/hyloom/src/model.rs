//! A model: its files, its settings, and the automaton that they give.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use hyloom_ir::{Diagnostic, Expr, Factor, Sources, Validated};
use hyloom_study::{Models, Setting, Variant};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::Problem;
use crate::reading::{Origin, Reading, stem};
use crate::{Diagnostics, Error, Format, Result, Settings, observe, passes};

/// A checked model in any formalism, or the product of several. It is immutable, cheap to clone,
/// and no longer needs its files.
#[derive(Clone)]
pub struct Model(Arc<Parts>);

struct Parts {
    origin: Origin,
    settings: Settings,
    provenance: Arc<Provenance>,
    automaton: Arc<Validated>,
    notes: Vec<Diagnostic>,
    /// Made when a variant is first asked for, so that a model that has none is held only once.
    reusable: OnceLock<Option<Arc<Reusable>>>,
}

/// What the readers left beside the automata.
struct Provenance {
    formats: Vec<Format>,
    sources: Sources,
    partition_notes: Vec<Diagnostic>,
}

/// A reading, from which a variant can be made without reading the files again.
struct Reusable {
    factors: Vec<Factor>,
    notes: Vec<Diagnostic>,
    /// The constants and variables whose values no reader looked at.
    free: HashSet<String>,
}

impl Model {
    /// Reads a file in any format, with its includes and tables. The path `example:NAME` stands for
    /// a bundled [`crate::Example`].
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with([path], &Settings::default())
    }

    /// Reads the product of some files, which share their variables by name. The settings apply
    /// before the model is checked, so they can supply what a file lacks.
    pub fn load_with(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        settings: &Settings,
    ) -> Result<Self> {
        let mut origin = Origin::default();
        paths.into_iter().try_for_each(|path| origin.open(path.as_ref()))?;
        if origin.roots.is_empty() {
            return Err(Error::usage("no model is given", "name at least one file"));
        }
        Self::open(origin, settings.clone())
    }

    /// Reads a text. Its includes and tables are looked for in the current folder.
    pub fn parse(text: &str, format: Format) -> Result<Self> {
        let mut origin = Origin::default();
        origin.roots.push((origin.files.add("<model>".into(), text), Some(format)));
        Self::open(origin, Settings::default())
    }

    /// This model with another value for a constant, or another initial value for a variable.
    pub fn set(&self, name: &str, value: f64) -> Result<Self> {
        self.with_settings(&Settings { set: vec![(name.into(), value)], ..Settings::default() })
    }

    /// This model with further settings, which override those that it has.
    pub fn with_settings(&self, settings: &Settings) -> Result<Self> {
        self.under(self.0.settings.and(settings))
    }

    /// The same files under other settings, in place of those that it has.
    pub(crate) fn under(&self, settings: Settings) -> Result<Self> {
        self.variant(settings).map_err(|(problem, sources)| problem.located(&sources))
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// The names of its files without their extensions, joined by ` + `.
    pub fn name(&self) -> String {
        let stems = self.0.origin.roots.iter().map(|(name, _)| stem(name).trim_matches(['<', '>']));
        stems.collect::<Vec<_>>().join(" + ")
    }

    /// The warnings and assumptions from reading it.
    pub fn notes(&self) -> Diagnostics {
        let may_jump = self.0.settings.continuous.as_ref().is_some_and(|list| list != "all");
        let partition_notes = if may_jump { self.partition_notes() } else { &[] };
        self.diagnostics(&[&self.0.notes, partition_notes].concat())
    }

    /// What its readers have to say when flows become jumps.
    pub(crate) fn partition_notes(&self) -> &[Diagnostic] {
        &self.0.provenance.partition_notes
    }

    /// Refuses a path that is one of the model's own files, includes and tables.
    pub fn check_output(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if self.0.origin.files.contains(path) {
            let message = format!("{} is an input, and would be overwritten", path.display());
            return Err(Error::usage(message, "write to another file"));
        }
        Ok(())
    }

    fn open(origin: Origin, settings: Settings) -> Result<Self> {
        Self::read(origin, settings).map_err(|(problem, sources)| problem.located(&sources))
    }

    fn read(origin: Origin, settings: Settings) -> Result<Self, (Problem, Sources)> {
        let (context, reading) = origin.read(&settings.set);
        let (sources, mut notes) = (context.sources, context.notes);
        let built = reading.and_then(|Reading { factors, formats }| {
            Ok((Arc::new(passes::run(factors, &settings, &mut notes)?), formats))
        });
        match built {
            Ok((automaton, formats)) => {
                let partition_notes = context.partition_notes;
                let provenance = Arc::new(Provenance { formats, sources, partition_notes });
                let reusable = OnceLock::new();
                let parts = Parts { origin, settings, provenance, automaton, notes, reusable };
                Ok(Self(Arc::new(parts)))
            }
            Err(mut problem) => {
                problem.diagnostics.extend(notes);
                Err((problem, sources))
            }
        }
    }

    fn variant(&self, settings: Settings) -> Result<Self, (Problem, Sources)> {
        if settings == self.0.settings {
            return Ok(self.clone());
        }
        let (origin, added) =
            (self.0.origin.clone(), settings.set.strip_prefix(&*self.0.settings.set));
        let fits = |it: &&Arc<Reusable>| {
            added.is_some_and(|added| added.iter().all(|(name, _)| it.free.contains(name)))
        };
        let Some(reusable) = self.0.reusable.get_or_init(|| self.reread()).as_ref().filter(fits)
        else {
            return Self::read(origin, settings);
        };
        let (provenance, mut notes) = (self.0.provenance.clone(), reusable.notes.clone());
        let automaton = passes::run(reusable.factors.clone(), &settings, &mut notes);
        let automaton = Arc::new(automaton.map_err(|problem| (problem, self.sources().clone()))?);
        let reusable = Some(reusable.clone()).into();
        Ok(Self(Arc::new(Parts { origin, settings, provenance, automaton, notes, reusable })))
    }

    fn reread(&self) -> Option<Arc<Reusable>> {
        let (context, reading) = self.0.origin.read(&self.0.settings.set);
        // SpaceEx's reader picks the initial locations by the values.
        let factors = reading.ok().filter(|it| !it.formats.contains(&Format::SpaceEx))?.factors;
        let constants = || factors.iter().flat_map(|factor| &factor.automaton.constants);
        let names = factors.iter().flat_map(|factor| passes::settable(&factor.automaton));
        let mut free: HashSet<String> = names.map(String::from).collect();
        for structural in constants().filter(|it| it.structural) {
            free.remove(&structural.name);
        }
        Some(Arc::new(Reusable { factors, notes: context.notes, free }))
    }

    /// The automaton after all the passes.
    pub(crate) fn automaton(&self) -> &Arc<Validated> {
        &self.0.automaton
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.0.origin
    }

    pub(crate) fn sources(&self) -> &Sources {
        &self.0.provenance.sources
    }

    /// The format of each file.
    pub(crate) fn formats(&self) -> &[Format] {
        &self.0.provenance.formats
    }

    pub(crate) fn diagnostics(&self, diagnostics: &[Diagnostic]) -> Diagnostics {
        Diagnostics::new(diagnostics, self.sources())
    }

    /// An error about this model: one or more diagnostics, a [`Problem`] or a halted study.
    pub(crate) fn error(&self, problem: impl Into<Problem>) -> Error {
        problem.into().located(self.sources())
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut model = f.debug_struct("Model");
        model
            .field("name", &self.name())
            .field("settings", &self.0.settings)
            .finish_non_exhaustive()
    }
}

/// A model travels as its files and settings. The form is for processes of one version: to keep a
/// model, convert it to [`Format::Json`].
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.0.origin, &self.0.settings).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (origin, settings) = Deserialize::deserialize(deserializer)?;
        Self::open(origin, settings).map_err(serde::de::Error::custom)
    }
}

/// A model as a study sees it. The wrapper keeps the trait out of the public interface.
pub(crate) struct Variants(pub Model);

impl Models for Variants {
    fn variant(&self, setting: &Setting) -> Result<Variant, Vec<Diagnostic>> {
        let variant = self.0.variant(self.0.settings().and(&Settings::of(setting)));
        let Model(parts) = variant.map_err(|(problem, _)| problem.diagnostics)?;
        let Model(own) = &self.0;
        let notes = match parts.notes == own.notes {
            true => Vec::new(),
            false => parts.notes.iter().filter(|it| !own.notes.contains(it)).cloned().collect(),
        };
        Ok(Variant { model: parts.automaton.clone(), notes })
    }

    fn observables(
        &self,
        model: &Validated,
        texts: &[String],
    ) -> Result<Vec<Expr>, Vec<Diagnostic>> {
        observe::resolve(model, texts, "", &mut Sources::default())
    }
}
