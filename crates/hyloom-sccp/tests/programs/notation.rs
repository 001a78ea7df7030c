//! The notation's own rules and errors.

use hyloom_ir::Sources;
use hyloom_syntax::Context;

use crate::{load, read};

/// Each error's line and message.
fn errors(text: &str) -> String {
    let mut context = Context::default();
    let source = context.sources.add("model.sccp", text);
    let errors =
        hyloom_sccp::read(&mut context, source).and_then(|model| model.validate()).unwrap_err();
    let line = |sources: &Sources, span| sources.locate(span).unwrap().1;
    let lines = errors.iter().map(|error| {
        let hint = error.hint.as_deref().unwrap();
        format!("{}: {} ({hint})\n", line(&context.sources, error.span), error.message)
    });
    lines.collect()
}

#[test]
fn all_of_a_programs_errors_come_in_one_pass() {
    insta::assert_snapshot!(errors(
        "var x = 5 in 0..3, y = 0
         agent gene = [* -> y' = 1 and y' = 2]{1}.gene
                    + [* -> *]{1}.geen
         agent cell = [* -> cell' = 0]{mass_action(1)}.(2.5 * cell || cell)
         init gene || 2 * cell"
    ));
}

#[test]
fn slips_of_syntax_get_the_form_as_a_hint() {
    insta::assert_snapshot!(errors(
        "var x = 0
         agent a = [* -> x = x + 1]{1}.a
         agent b = [* -> x' = 1, y' = 2]{1}.b
         agent c = [* -> *].c
         agent d = [* -> *]{1}
         agent e = [* -> *]{1}.e || e
         agent nil = [* -> *]{1}.nil
         init a || 3"
    ));
    assert!(errors("agent a = [* -> *]{1}.a").contains("starts no agent"));
    assert!(errors(&format!("init {}a", "(".repeat(5000))).contains("nesting limit"));
}

#[test]
fn a_guard_holds_bounded_variables_once_each() {
    for (guard, problem) in [
        ("holds(free, 1)", "has no lower bound"),
        ("holds(x, 1) and holds(x, 2)", "is held twice"),
        ("holds(x, 1) or free > 0", "joined by `and`"),
        ("holds(crowd, 1)", "is an agent"),
    ] {
        let found = errors(&format!(
            "var x = 1 in 0..9, free = 0; agent crowd = nil
             agent a = [{guard} -> *]{{1}}.a; init a || 2 * crowd"
        ));
        assert!(found.contains(problem), "{found}");
    }
}

#[test]
fn a_variable_is_whole_if_its_start_and_all_its_updates_are() {
    let mut program = read(
        "const step = 2; var a = 0 in 0..inf, b = 0, c = 0.5, d = 0, e = 0, f = 0
         agent p = [* -> a' = a + step and b' = a * b and d' = c and e' = floor(c) and f' = d]{1}.p
         init p",
    );
    let whole =
        |program: &hyloom_ir::Automaton| program.variables.map(|variable| variable.whole).to_vec();
    assert_eq!(whole(&program), [true, true, false, false, true, false]);
    program.set("step", -0.5);
    program.set("c", 1.0);
    hyloom_sccp::settle(&mut program);
    assert_eq!(whole(&program), [false, false, true, true, true, true]);
    assert_eq!(program.validate().unwrap().transitions.first().unwrap().inputs.len(), 1);
}

#[test]
fn only_the_agents_that_need_it_take_the_counter_form() {
    let model = load(
        "const n = 2
         agent on = [* -> *]{1}.off; agent off = [* -> *]{1}.nil
         agent a = [* -> *]{1}.b; agent b = nil
         init on || (n + 1) * (a || 2 * b) || a",
    );
    let starts =
        model.variables.entries().map(|(id, variable)| (variable.name.as_str(), model.initial(id)));
    assert_eq!(starts.collect::<Vec<_>>(), [("a", 4.0), ("b", 6.0)]);
    assert!(model.modes.iter().map(|mode| &mode.name).eq(["on", "off", "a", "b", "nil"]));
    assert!(
        model.transitions.iter().map(|transition| &transition.name).eq(["on.1", "off.1", "a.1"])
    );
}
