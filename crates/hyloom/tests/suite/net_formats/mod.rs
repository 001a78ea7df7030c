//! Other tools' Petri nets: Snoopy's XML and ANDL, PNML and HPnG.

mod hpng;
mod pnml;
mod snoopy;

use hyloom::{ConvertOptions, Document, Format, Model, SimulateOptions, Times};

fn converted(model: &Model, to: Format) -> Document {
    model.convert(to, &ConvertOptions::default()).unwrap()
}

/// A file as a net in our notation, after the reader's notes.
fn meaning(text: &str, format: Format) -> String {
    let model = Model::parse(text, format).unwrap();
    format!("{}\n{}", model.notes(), converted(&model, Format::Ghpn).text())
}

fn at(model: &Model, time: f64, column: &str) -> f64 {
    let mut options = SimulateOptions::default();
    (options.times, options.run.seed) = (Times::At(vec![time]), Some(1));
    options.observe = vec![column.into()];
    model.simulate(&options).unwrap()[column][0]
}

/// Checks the mean of a column against its exact value, to four standard errors.
#[track_caller]
fn assert_mean(model: &Model, time: f64, column: &str, exact: f64) {
    const RUNS: u64 = 4000;
    let mut options = SimulateOptions::default();
    (options.times, options.run.seed, options.run.runs) =
        (Times::At(vec![time]), Some(1), Some(RUNS));
    options.observe = vec![column.into()];
    let table = model.simulate(&options).unwrap();
    let [mean, sd] = ["mean", "sd"].map(|part| table[&format!("{column}.{part}")][0]);
    assert!((mean - exact).abs() < 4.0 * sd / (RUNS as f64).sqrt(), "{mean} is not {exact}");
}

/// Each edit of a good file must be refused, with a line and these words.
#[track_caller]
fn assert_refused(good: &str, format: Format, edits: &[(&str, &str, &str)]) {
    for (old, new, words) in edits {
        assert!(good.contains(old), "{old}");
        let error = Model::parse(&good.replacen(old, new, 1), format).expect_err(new).to_string();
        assert!(error.contains(words) && error.contains("-->"), "{error}");
    }
}
