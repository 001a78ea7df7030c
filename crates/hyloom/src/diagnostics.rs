//! Errors, warnings and notes, as the public sees them.

use std::fmt;

use hyloom_ir::keyword::{self, Caller};
use hyloom_ir::{self as ir, Sources};
use hyloom_syntax::{Colors, render_for};
use serde::{Deserialize, Serialize};

/// The most diagnostics that are kept as items, since finding the line of each takes time.
const LISTED: usize = 500;

/// Errors, warnings and notes. They display with their source lines and hints.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Diagnostics {
    items: Vec<Diagnostic>,
    library: Text,
    /// The same text, with options spelt as flags.
    program: Text,
}

/// Diagnostics as they are shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Text {
    pub plain: String,
    pub colored: String,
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
    /// The file's path as it was given, or the name of the option whose text this is.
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
        let listed = diagnostics.iter().take(LISTED);
        let items = listed.map(|diagnostic| Diagnostic::new(diagnostic, sources)).collect();
        let text = |caller| Text {
            plain: render_for(caller, diagnostics, sources, Colors::Plain),
            colored: render_for(caller, diagnostics, sources, Colors::Terminal),
        };
        let library = text(Caller::Library);
        let differs = diagnostics.iter().any(|diagnostic| names_an_option(diagnostic, sources));
        let program = if differs { text(Caller::Program) } else { library.clone() };
        Self { items, library, program }
    }

    pub(crate) fn append(&mut self, later: Diagnostics) {
        self.library.append(&later.library);
        self.program.append(&later.program);
        self.items.extend(later.items);
    }

    pub(crate) fn text_for(&self, caller: Caller) -> &Text {
        match caller {
            Caller::Library => &self.library,
            Caller::Program => &self.program,
        }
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
        &self.library.colored
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.library.plain)
    }
}

impl Text {
    fn append(&mut self, later: &Text) {
        let gap = if self.plain.is_empty() || later.plain.is_empty() { "" } else { "\n\n" };
        self.plain.extend([gap, &later.plain]);
        self.colored.extend([gap, &later.colored]);
    }
}

fn names_an_option(diagnostic: &ir::Diagnostic, sources: &Sources) -> bool {
    let source = sources.get(diagnostic.span.source).map(|source| &source.name);
    let labels = diagnostic.related.iter().map(|(_, label)| label);
    let mut texts = labels.chain([&diagnostic.message]).chain(&diagnostic.hint).chain(source);
    texts.any(|text| keyword::is_named_in(text))
}

impl Diagnostic {
    fn new(diagnostic: &ir::Diagnostic, sources: &Sources) -> Self {
        let severity = match diagnostic.severity {
            ir::Severity::Error => Severity::Error,
            ir::Severity::Warning => Severity::Warning,
            ir::Severity::Note => Severity::Note,
        };
        let spell = |text: &str| Caller::Library.spell(text);
        let place = sources.locate(diagnostic.span);
        let location = place.map(|(source, line, column)| Location {
            file: spell(&source.name),
            line,
            column,
        });
        let (message, hint) = (spell(&diagnostic.message), diagnostic.hint.as_deref().map(spell));
        Self { severity, message, location, hint }
    }
}
