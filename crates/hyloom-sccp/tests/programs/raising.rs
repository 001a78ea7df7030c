//! From the automaton back to `.sccp`.

use hyloom_ir::Validated;
use hyloom_syntax::{Context, tdha};

use crate::load;
use crate::random::Program;
use crate::states::transition_system;

fn write(model: &Validated) -> String {
    hyloom_sccp::write(model).unwrap().text
}

fn automaton(text: &str) -> Validated {
    let mut context = Context::default();
    let source = context.sources.add("model.tdha", text);
    tdha::read(&mut context, source).unwrap().validate().unwrap()
}

#[test]
fn random_programs_come_back_the_same_and_do_not_grow() {
    for seed in 0..20 {
        let program = Program::new(seed, "a", true);
        let model = load(&program.text(seed % 2 == 1));
        let text = write(&model);
        assert_eq!(write(&load(&text)), text);
        assert_eq!(transition_system(&load(&text)), program.transition_system(), "{text}");
    }
}

#[test]
fn copies_and_ends_are_written_as_they_were() {
    insta::assert_snapshot!(write(&load(
        "const n = 3; var x = 0 in 0..n; until 5
         agent cell = divide: [x < 2 -> x' = x + 1]{2 * x}.(cell || cell) + [* -> *]{1}.nil
                    + bud: [* -> *]{1}.(cell || n * `nil`)
         agent `nil` = nil
         agent once = [cell > 5 -> x' = 0]{1}.nil
         init n * cell || once
         measure born = fired(divide) + once"
    )));
}

#[test]
fn a_nets_transitions_become_agents_with_the_same_transition_system() {
    let net = automaton(
        "int A = 4 in 0..inf, B = 0 in 0..2, gene = 1 in 0..inf
         stochastic pair: 2 A -> B, rate mass_action(0.5)
         stochastic A: gene + B -> gene + 2 A, rate 1, when A < 3
         stochastic flush: B -> B, rate 2, reset B
         stochastic off: gene ->, rate 1",
    );
    let text = write(&net);
    insta::assert_snapshot!(text);
    assert_eq!(transition_system(&load(&text)), transition_system(&net));
}

#[test]
fn a_refusal_names_every_construct_in_the_way() {
    let model = automaton(
        "var x = 0; queue q = []
         continuous grow: -> x, rate 1
         scheduled service: ->, at 1, reset x
         stochastic fine: -> x, rate 1",
    );
    let errors = hyloom_sccp::write(&model).unwrap_err();
    assert!(
        errors
            .iter()
            .map(|error| error.message.split('`').nth(1).unwrap())
            .eq(["q", "grow", "service"])
    );
    assert!(errors[1].hint.as_ref().unwrap().contains("--continuous none"));
}
