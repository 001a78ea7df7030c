//! A parsed file, with the files that it includes.

use hyloom_ir::Diagnostic;
use rustc_hash::FxHashSet;

use crate::limits::{EXPANSION_DEPTH, exceeded};
use crate::statement::Statement;
use crate::{Block, Context, Notation, Parser};

/// What could be read of a model's files. [`crate::expand`] takes it from there, errors and all.
pub struct Document<S> {
    pub(crate) block: Block<S>,
    pub(crate) damage: Damage,
}

/// What could not be read.
#[derive(Clone, Default)]
pub(crate) struct Damage {
    pub errors: Vec<Diagnostic>,
    /// Words that may have been declared there. To call them unknown would mislead.
    pub words: FxHashSet<String>,
    /// Whether any name at all may have been.
    pub total: bool,
    /// Whether the use of such a name has left a placeholder that no error marks.
    pub silent: bool,
}

impl<S: Notation> Document<S> {
    pub fn parse(context: &mut Context, source: u32) -> Self {
        let root = normalised(context.name(source));
        let (open, seen) = (vec![root.clone()], FxHashSet::from_iter([root]));
        let mut files = Files { context, open, seen, damage: Damage::default() };
        let block = files.parse(source);
        Self { block, damage: files.damage }
    }
}

struct Files<'c> {
    context: &'c mut Context,
    /// The chain of includes that leads here.
    open: Vec<String>,
    seen: FxHashSet<String>,
    damage: Damage,
}

impl Files<'_> {
    fn parse<S: Notation>(&mut self, source: u32) -> Block<S> {
        let text = self.context.text(source);
        let mut block = match Parser::new(&text, source) {
            Ok(mut parser) => {
                let block = parser.file();
                self.damage.errors.append(&mut parser.errors);
                self.damage.words.extend(parser.skipped);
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
        self.damage.errors.push(error);
        self.damage.total = true;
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
