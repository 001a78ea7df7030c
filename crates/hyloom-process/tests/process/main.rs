//! Tests of the notation and its passes. Models with their answers are in the top-level `tests/cases`.

mod diagnostics;
mod examples;
mod lowering;
mod program;
mod random;
mod reference;

use hyloom_ir::{Diagnostic, Expr, Validated};
use hyloom_sim::{Counts, Observer, Options, Plan, Request, Run};
use hyloom_syntax::{Colors, Context, File, render};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples");

/// A context that finds the examples' library, and the number of `text` in it.
fn context_with(text: &str) -> (Context, u32) {
    let mut context = Context::new(|name: &str, _: &str| {
        let bytes = std::fs::read(format!("{EXAMPLES}/library/{name}"));
        Ok(File { name: name.into(), bytes: bytes.map_err(|error| error.to_string())? })
    });
    let source = context.sources.add("model.hyflow", text);
    (context, source)
}

fn shown(diagnostics: &[Diagnostic], context: &Context) -> String {
    render(diagnostics, &context.sources, Colors::Plain)
}

#[track_caller]
fn read(text: &str) -> Validated {
    let (mut context, source) = context_with(text);
    match hyloom_process::read(&mut context, source).and_then(|model| model.validate()) {
        Ok(model) => model,
        Err(errors) => panic!("{}\n{text}", shown(&errors, &context)),
    }
}

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{EXAMPLES}/{name}.hyflow")).unwrap()
}

#[derive(Default)]
struct Outcome {
    rows: Vec<Vec<f64>>,
    measures: Vec<f64>,
    counts: Counts,
}

impl Observer for Outcome {
    fn row(&mut self, _index: usize, values: &[f64]) {
        self.rows.push(values.to_vec());
    }
}

/// One run up to the last of `times`, with the named columns.
#[track_caller]
fn simulate(model: &Validated, columns: &[&str], times: &[f64], seed: u64) -> Outcome {
    let column =
        |name: &&str| -> Expr { model.columns().find(|(own, _)| *own == *name).expect(name).1 };
    let request = Request {
        columns: columns.iter().map(column).collect(),
        measures: true,
        ..Request::default()
    };
    let options = Options { times: times.to_vec(), ..Options::new(times[times.len() - 1]) };
    let plan = Plan::new(model, request, options);
    let (mut run, mut outcome) = (Run::new(&plan), Outcome::default());
    run.run(seed, &mut outcome).unwrap();
    Outcome { measures: run.measures().to_vec(), counts: run.counts(), ..outcome }
}
