//! The common syntax, tried through `.tdha` and through expressions on their own.

mod automata;
mod expressions;
mod statements;

use hyloom_ir::Validated;
use hyloom_syntax::{Colors, Context, File, render, tdha};

/// Reads the first of these files, or renders its errors.
fn read_files(
    files: &[(&'static str, &str)],
    settings: &[(&str, f64)],
) -> Result<Validated, String> {
    let known: Vec<_> =
        files.iter().map(|&(name, text)| File { name: name.into(), bytes: text.into() }).collect();
    let mut context = Context::new(move |name: &str, _: &str| {
        known.iter().find(|file| file.name == name).cloned().ok_or("there is no such file".into())
    });
    context.settings = settings.iter().map(|&(name, value)| (name.into(), value)).collect();
    let source = context.add(files[0].0, files[0].1.as_bytes()).unwrap();
    let model = tdha::read(&mut context, source).and_then(|automaton| automaton.validate());
    model.map_err(|errors| render(&errors, &context.sources, Colors::Plain))
}

fn read(text: &str) -> Result<Validated, String> {
    read_files(&[("model.tdha", text)], &[])
}

#[track_caller]
fn model(text: &str) -> Validated {
    read(text).unwrap_or_else(|errors| panic!("{errors}\n{text}"))
}

/// `name=value` for each variable, at the start.
fn starts(model: &Validated) -> String {
    let each = model
        .variables
        .entries()
        .map(|(id, variable)| format!("{}={}", variable.name, model.initial(id)));
    each.collect::<Vec<_>>().join(" ")
}
