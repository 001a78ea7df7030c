//! Tests of the engine that need more than the program can ask for.

mod compiling;
mod effort;
mod strategies;

use hyloom_ir::Validated;
use hyloom_sim::{Observer, Request};
use hyloom_syntax::{Context, Reader};

/// Reads a net, or processes if the file's name says so.
fn read(file: &str, text: &str) -> Validated {
    let mut context = Context::default();
    let source = context.add(file, text.as_bytes()).unwrap();
    let read: Reader =
        if file.ends_with("hyflow") { hyloom_process::read } else { hyloom_net::read };
    let automaton =
        read(&mut context, source).unwrap_or_else(|errors| panic!("{errors:?}\n{text}"));
    automaton.validate().unwrap()
}

fn default_columns(model: &Validated) -> Request {
    Request { columns: model.columns().map(|(_, column)| column).collect(), ..Request::default() }
}

/// Every row of a run, one after another.
#[derive(Default)]
struct Rows(Vec<f64>);

impl Observer for Rows {
    fn row(&mut self, _: usize, values: &[f64]) {
        self.0.extend(values);
    }
}
