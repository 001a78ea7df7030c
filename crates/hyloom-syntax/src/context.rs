//! What a reader is given, and what a writer hands back.

use hyloom_ir::keyword::{CONTINUOUS, JUMPS};
use hyloom_ir::limits::FILE_BYTES;
use hyloom_ir::{Automaton, Diagnostic, Sources, Span, Validated};

use crate::decode::{decode, unzip};

/// Reads the source with this number. It fails with all the errors that it found, and leaves its
/// warnings and notes in the context. The caller validates the automaton.
pub type Reader = fn(&mut Context, u32) -> Result<Automaton, Vec<Diagnostic>>;

/// Writes a model, or refuses it with an error for each construct that the target cannot say.
pub type Writer = fn(&Validated) -> Result<Written, Vec<Diagnostic>>;

/// A model as a writer spelt it.
#[derive(Clone, Debug, Default)]
pub struct Written {
    pub text: String,
    /// Renamings and assumptions.
    pub notes: Vec<Diagnostic>,
    /// Files that belong beside it, each as an extension and a text: SpaceEx's `cfg`.
    pub companions: Vec<(String, String)>,
}

impl Written {
    pub fn new(text: String, notes: Vec<Diagnostic>) -> Self {
        Self { text, notes, companions: Vec::new() }
    }
}

/// A file that a [`Loader`] found.
#[derive(Clone, Debug)]
pub struct File {
    /// Its path, as messages show it and as the loader gets it back in `beside`.
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Finds the files that a model refers to.
pub trait Loader {
    /// The file that the source named `beside` calls `name`, or a few words on why there is none.
    fn load(&self, name: &str, beside: &str) -> Result<File, String>;
}

impl<F: Fn(&str, &str) -> Result<File, String>> Loader for F {
    fn load(&self, name: &str, beside: &str) -> Result<File, String> {
        self(name, beside)
    }
}

/// The surroundings of one or more reads. The default has no files and no settings.
#[derive(Default)]
pub struct Context {
    pub sources: Sources,
    /// Warnings and notes. Errors are returned instead.
    pub notes: Vec<Diagnostic>,
    /// What must be said as well if a partition may turn the flows into jumps.
    pub partition_notes: Vec<Diagnostic>,
    /// The values of `--set`, the last for a name counting. A reader looks at them only for what
    /// it needs in order to build the model.
    pub settings: Vec<(String, f64)>,
    loader: Option<Box<dyn Loader>>,
}

impl Context {
    pub fn new(loader: impl Loader + 'static) -> Self {
        Self { loader: Some(Box::new(loader)), ..Self::default() }
    }

    pub fn setting(&self, name: &str) -> Option<f64> {
        self.settings.iter().rev().find(|(own, _)| own == name).map(|&(_, value)| value)
    }

    /// Decodes a file and keeps it. Returns its number as a source.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<u32, Diagnostic> {
        let refuse = |message: String| Diagnostic::error(Span::default(), message);
        let unpacked = unzip(bytes);
        let bytes = unpacked.as_deref().unwrap_or(bytes);
        if bytes.len() > FILE_BYTES {
            return Err(refuse(format!(
                "{name} is over the file size limit of {FILE_BYTES} bytes"
            )));
        }
        let text = decode(bytes).ok_or_else(|| {
            refuse(format!("{name} is not a text file"))
                .with_hint("unpack it if it is an archive, or save it as plain text or CSV")
        })?;
        Ok(self.sources.add(name, text))
    }

    /// Loads, decodes and keeps the file that is named at `from`.
    pub fn load(&mut self, name: &str, from: Span) -> Result<u32, Diagnostic> {
        let found = match &self.loader {
            Some(loader) => loader.load(name, self.name(from.source)),
            None => Err("this model was not read from a file".into()),
        };
        let file = found.map_err(|reason| {
            Diagnostic::error(from, format!("cannot read \"{name}\": {reason}"))
                .with_hint("a file is looked for beside the one that names it")
        })?;
        self.add(&file.name, &file.bytes).map_err(|error| Diagnostic { span: from, ..error })
    }

    pub fn name(&self, source: u32) -> &str {
        self.sources.get(source).map_or("", |source| &source.name)
    }

    /// A handle on a source's text, which does not borrow the context.
    pub fn text(&self, source: u32) -> std::sync::Arc<str> {
        self.sources.get(source).map(|source| source.text.clone()).unwrap_or_default()
    }
}

/// The flags that are given later, to a written file.
#[derive(Clone, Copy)]
pub enum Later {
    Partition,
    Clocks,
    Both,
}

impl Later {
    /// A writer's note that its file behaves as the source does, but would not under these flags.
    pub fn differs(self, span: Span, why: &str) -> Diagnostic {
        let mean = JUMPS.with_text("mean");
        let flags = match self {
            Self::Partition => format!("`{CONTINUOUS}`"),
            Self::Clocks => format!("`{mean}`"),
            Self::Both => format!("`{CONTINUOUS}` or `{mean}`"),
        };
        Diagnostic::note(span, format!("{flags} may act otherwise on the written file: {why}"))
            .with_hint("if you need it, pass it to `convert`")
    }
}
