//! What is promised to stay: saved files, and the library's names and signatures.

use hyloom::{Model, SimulateOptions, Times};

use crate::command::root;

/// Never regenerate this file. A new version of the format gets one of its own.
#[test]
fn json_of_version_1_still_opens() {
    let model = Model::load(root().join("tests/saved/version_1.json")).unwrap();
    let mut options = SimulateOptions::default();
    options.times = Times::At(vec![1.0, 4.0]);
    let table = model.set("k", 1.0).unwrap().simulate(&options).unwrap();
    assert!((table["level"][0] - 8.0 * f64::exp(-1.0)).abs() < 1e-4);
    assert_eq!((&table["ticks"], &table["made"]), (&[1.0, 4.0][..], &[3.0, 12.0][..]));
}
