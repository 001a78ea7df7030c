//! `.tdha` says the whole automaton.

use hyloom_ir::{Validated, json};
use hyloom_syntax::tdha;

use crate::{model, read};

fn written(model: &Validated) -> String {
    tdha::write(model).unwrap().text
}

#[test]
fn every_construct_reads_back_with_the_same_ids() {
    let original = model(include_str!("everything.tdha"));
    let text = written(&original);
    assert_eq!(json::write(&model(&text)), json::write(&original));
    insta::assert_snapshot!(text);
}

#[test]
fn any_name_reads_back_or_its_renaming_is_reported() {
    let names = [
        "if", "a.or", "until", "x[01]", "x[-1].2", "1x", "a\"b#c", "`", "pi", " ", "q[0]", "a.1e5",
        "é.ß",
    ];
    for name in names.into_iter().chain(["two\nlines", ""]) {
        let text = "queue q; var v = pi\ncomponent c { mode m, n; in m { stochastic t: v ->, rate v, to n, reset v } }
                    measure s = fired(t) + in_mode(c.m)";
        let mut automaton = model(text).into_automaton();
        automaton.variables.iter_mut().for_each(|variable| variable.name = name.into());
        automaton.transitions.iter_mut().for_each(|transition| transition.name = name.into());
        automaton.components.iter_mut().for_each(|component| component.name = name.into());
        automaton.modes.iter_mut().take(1).for_each(|mode| mode.name = name.into());
        let original = automaton.validate().unwrap();
        let output = tdha::write(&original).unwrap();
        let is_same = json::write(&model(&output.text)) == json::write(&original);
        assert_eq!((is_same, output.notes.is_empty()), (names.contains(&name), is_same), "{name}");
    }
}

#[test]
fn mistakes_are_explained() {
    let text = "var x = 0
component heater {
  mode on initial, off initial
  in of { immediate start: when x < 18, to on }
  in on { immediate stop: when x > 22, to of, do { x + 1; start heatr } }
  continuous heat: -> x, rate 1, to off
}";
    insta::assert_snapshot!(read(text).unwrap_err());
    let errors = read("component c { mode a, b; immediate t: to b }").unwrap_err();
    assert!(errors.contains("in no mode"), "{errors}");
}
