//! What can go wrong.

use std::{fmt, io};

use hyloom_ir::{Diagnostic, Sources, Span, suggest};
use hyloom_study::{Halt, Halted};

use crate::{Diagnostics, Table};

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something was not done. It displays as its diagnostics, with their source lines.
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    diagnostics: Diagnostics,
    partial: Option<Table>,
    cause: Option<io::Error>,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A model is wrong, cannot be found, or cannot be expressed in the target.
    Model,
    /// An option is wrong, or names something that the model lacks.
    Usage,
    /// A run failed or timed out, or the executor broke.
    Run,
    /// The output could not be written.
    Output,
    /// The monitor asked to stop.
    Interrupted,
}

impl Error {
    /// Its sort.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Every error that was found, with the warnings and notes that may explain them.
    pub fn diagnostics(&self) -> &Diagnostics {
        &self.0.diagnostics
    }

    /// The rows that were reached before a run failed or the work was stopped.
    pub fn partial(&self) -> Option<&Table> {
        self.0.partial.as_ref()
    }

    pub(crate) fn new(kind: ErrorKind, diagnostics: Diagnostics) -> Self {
        Self(Box::new(Details { kind, diagnostics, partial: None, cause: None }))
    }

    /// An error that concerns no place in a file. The hint may be empty.
    pub(crate) fn plain(kind: ErrorKind, message: impl Into<String>, hint: &str) -> Self {
        let mut diagnostic = Diagnostic::error(Span::default(), message);
        diagnostic.hint = (!hint.is_empty()).then(|| hint.into());
        Problem::new(kind, diagnostic).located(&Sources::default())
    }

    pub(crate) fn usage(message: impl Into<String>, hint: &str) -> Self {
        Self::plain(ErrorKind::Usage, message, hint)
    }

    pub(crate) fn with_partial(mut self, table: Table) -> Self {
        self.0.partial = Some(table);
        self
    }

    pub(crate) fn output(target: impl fmt::Display, cause: io::Error) -> Self {
        let mut error =
            Self::plain(ErrorKind::Output, format!("cannot write {target}: {cause}"), "");
        error.0.cause = Some(cause);
        error
    }

    /// Names the file, if this is a failure to write.
    pub(crate) fn writing(mut self, target: impl fmt::Display) -> Self {
        self.0.cause.take().map_or(self, |cause| Self::output(target, cause))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.diagnostics.fmt(f)
    }
}

// `unwrap` and a `main` that returns an error print this.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:?}\n{self}", self.0.kind)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_ref().map(|cause| cause as _)
    }
}

/// A failure to write.
impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        Self::output("the output", cause)
    }
}

/// An error whose spans have not yet been turned into files and lines.
#[derive(Debug)]
pub(crate) struct Problem {
    pub kind: ErrorKind,
    pub diagnostics: Vec<Diagnostic>,
}

impl Problem {
    pub fn new(kind: ErrorKind, diagnostic: Diagnostic) -> Self {
        Self { kind, diagnostics: vec![diagnostic] }
    }

    /// A usage error for a name that is not among the known ones, with a suggestion.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LISTED: usize = 20;
        let known: Vec<&str> = known.into_iter().collect();
        let hint = match (suggest(name, known.iter().copied()), known.len()) {
            (Some(near), _) => format!("did you mean `{near}`?"),
            (None, 0) => "the model has none".into(),
            (None, 1..=LISTED) => format!("choose from {}", known.join(", ")),
            (None, all) => format!("there are {all}, such as {}", known[..LISTED].join(", ")),
        };
        let error = Diagnostic::error(Span::default(), format!("there is no {what} `{name}`"));
        Self::new(ErrorKind::Usage, error.with_hint(hint))
    }

    pub fn located(self, sources: &Sources) -> Error {
        Error::new(self.kind, Diagnostics::new(&self.diagnostics, sources))
    }
}

impl From<Vec<Diagnostic>> for Problem {
    fn from(diagnostics: Vec<Diagnostic>) -> Self {
        Self { kind: ErrorKind::Model, diagnostics }
    }
}

impl From<Diagnostic> for Problem {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::new(ErrorKind::Model, diagnostic)
    }
}

impl From<Halt> for Problem {
    fn from(halt: Halt) -> Self {
        let kind = if halt == Halt::Cancelled { ErrorKind::Interrupted } else { ErrorKind::Run };
        Self::new(kind, Diagnostic::error(Span::default(), halt.to_string()))
    }
}

impl From<Halted> for Problem {
    fn from(halted: Halted) -> Self {
        halted.reason.into()
    }
}
