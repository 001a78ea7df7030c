//! Names and expressions given in options.

use hyloom_ir::keyword::Keyword;
use hyloom_ir::{Diagnostic, Expr, Sources, Span, Validated};
use hyloom_syntax::{Vocabulary, split_list};

use crate::error::Problem;
use crate::{ErrorKind, Model, Result};

/// The expressions that an option such as `observe` gives. A mistake in them is a usage error.
pub(crate) fn expressions(model: &Model, option: Keyword, texts: &[String]) -> Result<Vec<Expr>> {
    let mut sources = Sources::default();
    resolve(model.automaton(), texts, &option.to_string(), &mut sources)
        .map_err(|diagnostics| Problem { kind: ErrorKind::Usage, diagnostics }.located(&sources))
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
