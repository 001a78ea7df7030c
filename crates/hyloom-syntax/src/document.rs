//! A parsed file, with the files that it includes.

use hyloom_ir::Diagnostic;
use rustc_hash::FxHashSet;

use crate::limits::{EXPANSION_DEPTH, exceeded};
use crate::statement::Statement;
use crate::{Block, Context, Notation, Parser};

/// The statements of a model's files that could be parsed, and the errors in the others.
/// [`crate::expand`] goes on from here even if there are errors.
pub struct Document<S> {
    pub(crate) block: Block<S>,
    pub(crate) losses: ParseLosses,
}

/// What the parser had to skip, which decides which later errors would only mislead.
#[derive(Clone, Default)]
pub(crate) struct ParseLosses {
    pub errors: Vec<Diagnostic>,
    /// The words in the skipped statements. Any of them may have been declared there, so none is
    /// reported as unknown.
    pub words: FxHashSet<String>,
    /// Whether so much was skipped, such as a whole file, that any name may have been declared.
    pub hides_any_name: bool,
    /// Whether the use of such a name has left a placeholder in the model, with no error at its
    /// place.
    pub has_placeholder: bool,
}

impl<S: Notation> Document<S> {
    pub fn parse(context: &mut Context, source: u32) -> Self {
        let root = normalised(context.name(source));
        let (open, seen) = (vec![root.clone()], FxHashSet::from_iter([root]));
        let mut files = Files { context, open, seen, losses: ParseLosses::default() };
        let block = files.parse(source);
        Self { block, losses: files.losses }
    }
}

struct Files<'c> {
    context: &'c mut Context,
    /// The chain of includes that leads here.
    open: Vec<String>,
    seen: FxHashSet<String>,
    losses: ParseLosses,
}

impl Files<'_> {
    fn parse<S: Notation>(&mut self, source: u32) -> Block<S> {
        let text = self.context.text(source);
        let mut block = match Parser::new(&text, source) {
            Ok(mut parser) => {
                let block = parser.file();
                self.losses.errors.append(&mut parser.errors);
                self.losses.words.extend(parser.skipped);
                block
            }
            Err(error) => return self.lost(error),
        };
        for (statement, span) in &mut block.0 {
            if let Statement::Include(name, included) = statement {
                *included = self.include(name, *span).unwrap_or_else(|error| self.lost(error));
            }
        }
        block
    }

    /// A file that is included by several routes counts once.
    fn include<S: Notation>(
        &mut self,
        name: &str,
        span: hyloom_ir::Span,
    ) -> Result<Block<S>, Diagnostic> {
        if self.open.len() > EXPANSION_DEPTH {
            return Err(exceeded(span, "include depth", EXPANSION_DEPTH, "files"));
        }
        let source = self.context.load(name, span)?;
        let path = normalised(self.context.name(source));
        if self.open.contains(&path) {
            let error = Diagnostic::error(span, format!("\"{name}\" includes itself"));
            let chain = self.open.join(" includes ");
            return Err(error.with_hint(format!("break the circle: {chain} includes {path}")));
        }
        if !self.seen.insert(path.clone()) {
            return Ok(Block(Vec::new()));
        }
        self.open.push(path);
        let block = self.parse(source);
        self.open.pop();
        Ok(block)
    }

    fn lost<S>(&mut self, error: Diagnostic) -> Block<S> {
        self.losses.errors.push(error);
        self.losses.hides_any_name = true;
        Block(Vec::new())
    }
}

/// A path without its `.` and `..` steps.
fn normalised(path: &str) -> String {
    let mut steps: Vec<&str> = Vec::new();
    for step in path.split(['/', '\\']) {
        match (step, steps.last()) {
            (".", _) | ("", Some(_)) => {}
            ("..", Some(&last)) if last != ".." && !last.is_empty() => drop(steps.pop()),
            _ => steps.push(step),
        }
    }
    steps.join("/")
}
