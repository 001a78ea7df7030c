//! Errors, warnings and notes, as the public sees them.

use std::fmt;

use hyloom_ir::{self as ir, Sources};
use hyloom_syntax::{Colors, render};
use serde::{Deserialize, Serialize};

/// Finding a line takes time, and nobody reads this many.
const LISTED: usize = 500;

/// Errors, warnings and notes. They display with their source lines and hints.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Diagnostics {
    items: Vec<Diagnostic>,
    plain: String,
    colored: String,
}

/// One error, warning or note.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How much it matters.
    pub severity: Severity,
    /// What is the matter. The wording may change between versions.
    pub message: String,
    /// Where, if it concerns a place in a file.
    pub location: Option<Location>,
    /// What would help.
    pub hint: Option<String>,
}

/// A place in a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// The file's path, as it was given.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
}

/// How much a [`Diagnostic`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Severity {
    /// It stopped the work.
    Error,
    /// The result may not be what was meant.
    Warning,
    /// An assumption or a renaming.
    Note,
}

impl Diagnostics {
    pub(crate) fn new(diagnostics: &[ir::Diagnostic], sources: &Sources) -> Self {
        Self {
            items: diagnostics.iter().take(LISTED).map(|it| Diagnostic::new(it, sources)).collect(),
            plain: render(diagnostics, sources, Colors::Plain),
            colored: render(diagnostics, sources, Colors::Terminal),
        }
    }

    pub(crate) fn append(&mut self, later: Diagnostics) {
        let gap = if self.is_empty() || later.is_empty() { "" } else { "\n\n" };
        self.plain.extend([gap, &later.plain]);
        self.colored.extend([gap, &later.colored]);
        self.items.extend(later.items);
    }

    /// Whether there is nothing to say.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Each of them, up to the first 500.
    pub fn iter(&self) -> impl Iterator<Item = &Diagnostic> {
        self.items.iter()
    }

    /// The text that they display as, with a terminal's colours.
    pub fn colored(&self) -> &str {
        &self.colored
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.plain)
    }
}

impl Diagnostic {
    fn new(diagnostic: &ir::Diagnostic, sources: &Sources) -> Self {
        let severity = match diagnostic.severity {
            ir::Severity::Error => Severity::Error,
            ir::Severity::Warning => Severity::Warning,
            ir::Severity::Note => Severity::Note,
        };
        let place = sources.locate(diagnostic.span);
        let location = place.map(|(source, line, column)| Location {
            file: source.name.clone(),
            line,
            column,
        });
        let (message, hint) = (diagnostic.message.clone(), diagnostic.hint.clone());
        Self { severity, message, location, hint }
    }
}
