//! Names and expressions given in options.

use std::collections::HashSet;

use hyloom_ir::keyword::{Keyword, OBSERVE};
use hyloom_ir::{Diagnostic, Expr, Sources, Span, Validated};
use hyloom_syntax::{Vocabulary, split_list};

use crate::error::Problem;
use crate::{Error, ErrorKind, Model, Result};

/// The expressions that an option such as `observe` gives. A mistake in them is a usage error.
pub(crate) fn expressions(model: &Model, option: Keyword, texts: &[String]) -> Result<Vec<Expr>> {
    let mut sources = Sources::default();
    resolve(model.automaton(), texts, &option.to_string(), &mut sources)
        .map_err(|diagnostics| Problem { kind: ErrorKind::Usage, diagnostics }.located(&sources))
}

/// One expression that no option gives.
pub(crate) fn expression(model: &Model, text: &str) -> Result<Expr> {
    let mut sources = Sources::default();
    let found = resolve(model.automaton(), &[text.into()], "<expression>", &mut sources);
    let usage = |diagnostics| Problem { kind: ErrorKind::Usage, diagnostics }.located(&sources);
    found.map(|mut found| found.swap_remove(0)).map_err(usage)
}

/// Reads each text as an observable. It is added to `sources` under the name `option`, so that an
/// error can point into it.
pub fn resolve(
    model: &Validated,
    texts: &[String],
    option: &str,
    sources: &mut Sources,
) -> Result<Vec<Expr>, Vec<Diagnostic>> {
    let (mut vocabulary, mut found, mut errors) = (None, Vec::new(), Vec::new());
    for text in texts {
        let source = sources.add(option, &**text);
        let span = Span::new(source, 0..text.len());
        match vocabulary.get_or_insert_with(|| Vocabulary::new(model)).expression(sources, source) {
            Ok(expr) => {
                errors.extend(model.check_observable(&expr, span).err());
                found.push(expr);
            }
            Err(more) => errors.extend(more),
        }
    }
    if errors.is_empty() { Ok(found) } else { Err(errors) }
}

/// Replaces each pattern, such as `x[*]`, by the columns that it matches and that are not listed
/// yet. An item that reads as an expression, such as `k*x`, is no pattern.
pub fn expand_wildcards(model: &Validated, items: Vec<String>) -> Result<Vec<String>> {
    let mut listed: HashSet<&str> = items.iter().map(|item| heading(item)).collect();
    let (mut vocabulary, mut sources, mut expanded) = (None, Sources::default(), Vec::new());
    for item in &items {
        let is_pattern = item.contains('*') && !item.contains([' ', '`']) && {
            let source = sources.add("", &**item);
            vocabulary
                .get_or_insert_with(|| Vocabulary::new(model))
                .expression(&sources, source)
                .is_err()
        };
        let names = if is_pattern { matching_names(model, item) } else { Vec::new() };
        if !names.is_empty() {
            expanded.extend(names.into_iter().filter(|name| listed.insert(name)).map(String::from));
        } else if is_pattern
            && (item.starts_with('*') || item.ends_with('*') || item.contains("*]"))
        {
            let message = format!("no variable or observable matches `{item}`");
            return Err(Error::usage(
                message,
                &format!("without {OBSERVE}, all of them are shown"),
            ));
        } else {
            // If it is a product with a misspelt name, reading it will say so.
            expanded.push(item.clone());
        }
    }
    Ok(expanded)
}

/// The default columns that match. If none does, the hidden observables that do, such as SBML's `[S]`.
fn matching_names<'a>(model: &'a Validated, pattern: &str) -> Vec<&'a str> {
    let patterns = [pattern, &hyloom_lattice::nested(pattern)];
    let fits = |name: &&str| patterns.iter().any(|pattern| hyloom_lattice::matches(pattern, name));
    let shown: Vec<_> = model.columns().map(|(name, _)| name).filter(fits).collect();
    let observables = model.definitions.iter().map(|definition| &*definition.name);
    if shown.is_empty() { observables.filter(fits).collect() } else { shown }
}

/// The items of some lists. A comma within brackets or backticks separates nothing.
pub fn items(lists: &[String]) -> Vec<String> {
    let items = lists.iter().flat_map(|list| split_list(list));
    items.filter(|item| !item.is_empty()).map(String::from).collect()
}

/// Names between spaces, of which those in backticks may hold spaces.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let separates = move |character: char| {
        quoted ^= character == '`';
        character == ' ' && !quoted
    };
    text.split(separates).filter(|word| !word.is_empty())
}

/// The heading of an observed column: its text, without the quotes of a lone name.
pub fn heading(text: &str) -> &str {
    let text = text.trim();
    let quoted = text.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
    quoted.filter(|name| !name.contains('`')).unwrap_or(text)
}
