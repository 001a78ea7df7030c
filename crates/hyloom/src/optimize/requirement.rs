//! The conditions of `--subject-to`.

use hyloom_ir::keyword::SUBJECT_TO;
use hyloom_ir::{Comparison, Diagnostic, Expr, Sources, Span, Validated};
use hyloom_study::optimize::{Relation, Requirement};
use hyloom_syntax::Vocabulary;

use crate::error::Problem;
use crate::{ErrorKind, Model, Result, observe};

pub fn read(model: &Model, lists: &[String]) -> Result<Vec<Requirement>> {
    let (mut sources, mut requirements) = (Sources::default(), Vec::new());
    let mut vocabulary = Vocabulary::new(model.automaton());
    for text in observe::items(lists) {
        let source = sources.add(SUBJECT_TO.to_string(), &*text);
        let span = Span::new(source, 0..text.len());
        let parsed = vocabulary.measure(&sources, source).and_then(|condition| {
            let parts = condition.conjuncts().into_iter();
            let parts = parts.map(|part| requirement(model.automaton(), part, &text, span));
            parts.collect::<Result<Vec<_>, _>>().map_err(|error| vec![error])
        });
        let usage = |diagnostics| Problem { kind: ErrorKind::Usage, diagnostics }.located(&sources);
        requirements.extend(parsed.map_err(usage)?);
    }
    Ok(requirements)
}

fn requirement(
    model: &Validated,
    condition: &Expr,
    text: &str,
    span: Span,
) -> Result<Requirement, Diagnostic> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
    let (left, relation, right) = match condition {
        Expr::Compare(GreaterOrEqual, left, right) | Expr::Compare(LessOrEqual, right, left) => {
            (left, Relation::AtLeast, right)
        }
        Expr::Compare(Greater, left, right) | Expr::Compare(Less, right, left) => {
            (left, Relation::Above, right)
        }
        Expr::Compare(Equal, left, right) => (left, Relation::Equal, right),
        _ => {
            let error = Diagnostic::error(span, "a condition must compare with `>=`, `<=` or `==`");
            return Err(error.with_hint("as in \"service >= 0.95\" or \"a + b == 40\""));
        }
    };
    let side = |expr: &Expr| {
        of_measures(model, expr).ok_or_else(|| {
            let names: Vec<_> =
                model.measures.iter().take(20).map(|measure| measure.name.as_str()).collect();
            let hint = format!("declare it with `measure`, or choose from {}", names.join(", "));
            Diagnostic::error(span, "a condition can read only measures and constants")
                .with_hint(hint)
        })
    };
    Ok(Requirement { text: text.into(), left: side(left)?, relation, right: side(right)? })
}

/// The expression, if it reads nothing but measures and constants. A name that a measure shares with
/// a variable or an observable is the measure.
fn of_measures(model: &Validated, expr: &Expr) -> Option<Expr> {
    let mut expr = expr.clone();
    expr.rewrite(&mut |node| {
        let name = match *node {
            Expr::Variable(id) => &model.variables[id].name,
            Expr::Definition(id) => &model.definitions[id].name,
            _ => return,
        };
        if let Some(id) = model.measures.find(|measure| measure.name == *name) {
            *node = Expr::Measure(id);
        }
    });
    use Expr::{Binary, Compare, Constant, If, Measure, Nary, Number, Unary};
    let is_foreign = |node: &Expr| {
        !matches!(
            node,
            Number(_)
                | Constant(_)
                | Measure(_)
                | Unary(..)
                | Binary(..)
                | Nary(..)
                | Compare(..)
                | If(..)
        )
    };
    (!expr.any(is_foreign)).then_some(expr)
}
