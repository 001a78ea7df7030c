//! Files that release 0.1.0 wrote, which marked equations and tendencies by their names alone.
//! Never regenerate them.

use hyloom::{ConvertOptions, Format, Model, Settings, SimulateOptions, Times};

use crate::command::root;

/// A gene that wakes at rate 1, as a tendency, beside the equation x' = -x from 4.
fn saved(extension: &str) -> Model {
    Model::load(root().join("tests/saved/tendency_and_equation").with_extension(extension)).unwrap()
}

fn at_time_one(model: &Model, column: &str) -> f64 {
    let mut options = SimulateOptions::default();
    options.times = Times::At(vec![1.0]);
    model.simulate(&options).unwrap()[column][0]
}

#[test]
fn saved_tendencies_and_equations_keep_their_meaning() {
    let (decayed, mut none) = (f64::exp(-1.0), Settings::default());
    none.continuous = Some("none".into());
    for extension in ["json", "tdha", "ghpn", "hyflow"] {
        let model = saved(extension);
        assert!((at_time_one(&model, "on") - (1.0 - decayed)).abs() < 1e-4, "{extension}");
        // As jumps, x would be whole.
        let exact = model.with_settings(&none).unwrap();
        assert!((at_time_one(&exact, "x") - 4.0 * decayed).abs() < 1e-4, "{extension}");
    }
}

#[test]
fn a_saved_tendency_becomes_the_place_that_the_release_made_of_it() {
    let net = |model: Model| model.convert(Format::Ghpn, &ConvertOptions::default()).unwrap();
    let released = net(saved("ghpn"));
    for extension in ["json", "tdha"] {
        assert_eq!(net(saved(extension)).text(), released.text(), "{extension}");
    }
}
