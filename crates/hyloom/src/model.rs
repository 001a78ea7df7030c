//! A model: its files, its settings, and the automaton that they give.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use hyloom_ir::{Diagnostic, Factor, Input, Sources, Validated, Valuation};
use hyloom_sim::CodeCache;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::Problem;
use crate::reading::{Origin, Reading, stem};
use crate::{Diagnostics, Error, Format, Result, Settings, inputs, passes};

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
    structure: Arc<Structure>,
}

/// What the variants of a model share if they differ only in their inputs: the values at which no
/// reader and no pass has looked.
#[derive(Default)]
struct Structure {
    code: Arc<CodeCache>,
    inputs: OnceLock<HashMap<String, Input>>,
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

    /// A name such as `k[1, 2]` stands for `k[1][2]`, unless the model has it as it is written.
    fn read(origin: Origin, settings: Settings) -> Result<Self, (Problem, Sources)> {
        if !settings.set.iter().any(|(name, _)| name.contains(',')) {
            return Self::read_as_named(origin, settings);
        }
        let set = settings.set.iter().map(|(name, value)| (hyloom_lattice::nested(name), *value));
        let nested = Settings { set: set.collect(), ..settings.clone() };
        Self::read_as_named(origin.clone(), settings)
            .or_else(|error| Self::read_as_named(origin, nested).map_err(|_| error))
    }

    fn read_as_named(origin: Origin, settings: Settings) -> Result<Self, (Problem, Sources)> {
        let (context, reading) = origin.read(&settings.set);
        let (sources, mut notes) = (context.sources, context.notes);
        let built = reading.and_then(|Reading { factors, formats }| {
            Ok((Arc::new(passes::run(factors, &settings, &mut notes)?), formats))
        });
        match built {
            Ok((automaton, formats)) => {
                let partition_notes = context.partition_notes;
                let provenance = Arc::new(Provenance { formats, sources, partition_notes });
                let (reusable, structure) = Default::default();
                let parts =
                    Parts { origin, settings, provenance, automaton, notes, reusable, structure };
                Ok(Self(Arc::new(parts)))
            }
            Err(mut problem) => {
                problem.diagnostics.extend(notes);
                Err((problem, sources))
            }
        }
    }

    pub(crate) fn variant(&self, settings: Settings) -> Result<Self, (Problem, Sources)> {
        if settings == self.0.settings {
            return Ok(self.clone());
        }
        let (origin, added) =
            (self.0.origin.clone(), settings.set.strip_prefix(&*self.0.settings.set));
        let fits = |reusable: &&Arc<Reusable>| {
            added.is_some_and(|added| added.iter().all(|(name, _)| reusable.free.contains(name)))
        };
        let Some(reusable) = self.reusable().filter(fits) else {
            return Self::read(origin, settings);
        };
        let (provenance, mut notes) = (self.0.provenance.clone(), reusable.notes.clone());
        let automaton = passes::run(reusable.factors.clone(), &settings, &mut notes);
        let automaton = Arc::new(automaton.map_err(|problem| (problem, self.sources().clone()))?);
        let only_sets =
            Settings { set: self.0.settings.set.clone(), ..settings.clone() } == self.0.settings;
        let is_alike = only_sets
            && added.and_then(|added| self.inputs(added)).is_some()
            && self.keeps_signs(&automaton);
        let structure = if is_alike { self.0.structure.clone() } else { Arc::default() };
        let reusable = Some(reusable.clone()).into();
        Ok(Self(Arc::new(Parts {
            origin,
            settings,
            provenance,
            automaton,
            notes,
            reusable,
            structure,
        })))
    }

    fn reusable(&self) -> Option<&Arc<Reusable>> {
        self.0.reusable.get_or_init(|| self.reread()).as_ref()
    }

    /// Whether a name can be set without reading the files again.
    pub(crate) fn is_free(&self, name: &str) -> bool {
        self.reusable().is_some_and(|reusable| reusable.free.contains(name))
    }

    /// The inputs with these names and values, if they all are inputs.
    pub(crate) fn inputs(&self, values: &[(String, f64)]) -> Option<Vec<(Input, f64)>> {
        let input = |(name, value): &(String, f64)| {
            let inputs =
                self.0.structure.inputs.get_or_init(|| self.find_inputs().unwrap_or_default());
            Some((*inputs.get(name).filter(|_| !value.is_nan())?, *value))
        };
        values.iter().map(input).collect()
    }

    fn find_inputs(&self) -> Option<HashMap<String, Input>> {
        let (factors, model) = (&self.reusable()?.factors, self.automaton());
        let passes = inputs::Passes {
            product: factors.len() > 1,
            typing: factors.iter().any(|factor| factor.infers_types),
            partition: self.0.settings.partitions(),
        };
        let unpartitioned = Settings { continuous: None, jumps: None, ..self.0.settings.clone() };
        let written =
            passes.partition.then(|| passes::run(factors.clone(), &unpartitioned, &mut Vec::new()));
        let written = written.transpose().ok()?;
        Some(inputs::find(model, written.as_ref().unwrap_or(model), passes, |name| {
            self.is_free(name)
        }))
    }

    /// What a partition has proved holds only while the constants keep their signs.
    fn keeps_signs(&self, other: &Validated) -> bool {
        let class = |value: f64| (value.partial_cmp(&0.0), value.is_finite());
        let own = self.automaton();
        !self.0.settings.partitions()
            || own.constants.ids().all(|id| class(own.constant(id)) == class(other.constant(id)))
    }

    pub(crate) fn own_valuation(&self) -> Valuation {
        Validated::clone(self.automaton()).into()
    }

    /// Its values under a setting that [`Model::code`] serves too. None for any other setting, and
    /// for one that breaks a rule.
    pub(crate) fn valuation(&self, values: &[(String, f64)]) -> Option<Valuation> {
        self.valuation_with(&self.inputs(values)?)
    }

    pub(crate) fn valuation_with(&self, inputs: &[(Input, f64)]) -> Option<Valuation> {
        let valuation = self.own_valuation();
        if inputs.is_empty() {
            return Some(valuation);
        }
        valuation.with(inputs).ok().filter(|valuation| self.keeps_signs(valuation.model()))
    }

    pub(crate) fn code(&self) -> &Arc<CodeCache> {
        &self.0.structure.code
    }

    pub(crate) fn own_notes(&self) -> &[Diagnostic] {
        &self.0.notes
    }

    fn reread(&self) -> Option<Arc<Reusable>> {
        let (context, reading) = self.0.origin.read(&self.0.settings.set);
        // SpaceEx's reader picks the initial locations by the values.
        let factors =
            reading.ok().filter(|reading| !reading.formats.contains(&Format::SpaceEx))?.factors;
        let constants = || factors.iter().flat_map(|factor| &factor.automaton.constants);
        let names = factors.iter().flat_map(|factor| passes::settable(&factor.automaton));
        let mut free: HashSet<String> = names.map(String::from).collect();
        for structural in constants().filter(|constant| constant.structural) {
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
