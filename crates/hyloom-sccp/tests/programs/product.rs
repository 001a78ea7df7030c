//! The product of automata (Definition 3), lazy and explicit.

use hyloom_ir::{Automaton, Diagnostic, Factor, Id, VariableId, product};

use crate::random::Program;
use crate::states::transition_system;
use crate::{load, read};

fn multiply(a: &Automaton, b: &Automaton) -> Result<(Automaton, Vec<Diagnostic>), Vec<Diagnostic>> {
    let factor = |name: &str, automaton: &Automaton| Factor {
        name: name.into(),
        automaton: automaton.clone(),
        infers_types: true,
    };
    product(vec![factor("a", a), factor("b", b)])
}

fn times(a: &Automaton, b: &Automaton) -> Automaton {
    multiply(a, b).unwrap().0
}

#[test]
fn the_product_is_commutative_and_associative_up_to_renaming() {
    let system = |model: Automaton| transition_system(&model.validate().unwrap());
    let small = (0..).filter(|&seed| Program::new(seed, "a", true).agents.len() <= 2);
    for seeds in small.take(12).collect::<Vec<_>>().chunks(3) {
        let texts =
            [0, 1, 2].map(|at| Program::new(seeds[at], ["a", "b", "c"][at], true).text(false));
        let [a, b, c] = texts.each_ref().map(|text| read(text));
        let in_one_file = format!("{}{}", texts[0], texts[1].splitn(3, '\n').last().unwrap());
        assert_eq!(system(times(&a, &b)), system(read(&in_one_file)));
        assert_eq!(system(times(&a, &b)), system(times(&b, &a)));
        assert_eq!(system(times(&times(&a, &b), &c)), system(times(&a, &times(&b, &c))));
    }
}

#[test]
fn flattening_keeps_the_transition_system_and_has_the_counted_size() {
    for seed in 0..15 {
        let program = Program::new(seed, "a", true);
        let model = load(&program.text(false));
        let (size, flat) = (model.explicit_size(), model.flatten().unwrap().0.validate().unwrap());
        assert_eq!(flat.components.len(), 1);
        assert_eq!(size.modes.exact(), Some(flat.modes.len() as u128));
        assert_eq!(size.jumps.exact(), Some(flat.transitions.len() as u128));
        assert_eq!(transition_system(&flat), program.transition_system(), "seed {seed}");
    }
}

#[test]
fn a_product_too_large_to_flatten_is_refused_with_its_size() {
    let model = load(
        "for i in 1..1000 {
           agent a[i] = [* -> *]{1}.b[i]; agent b[i] = [* -> *]{1}.c[i]; agent c[i] = [* -> *]{1}.a[i]
           init a[i]
         }",
    );
    // 3^1000 = 1.3220...e477
    assert!(model.flatten().unwrap_err().message.contains("1.322e477 modes"));
    assert_eq!(model.explicit_size().jumps.to_string(), "1.322e480");
}

#[test]
fn equal_names_merge_and_differing_ones_are_qualified() {
    let file = |k: f64, domain: &str| {
        read(&format!(
            "const k = {k}, n = 2; var x = 1 in {domain}; observe twice = n * x, scaled = k * x
             agent p = go: [* -> x' = x + 1]{{k}}.p; init p; measure m = fired(go)"
        ))
    };
    let (model, warnings) = multiply(&file(1.0, "0..9"), &file(2.0, "-5..4")).unwrap();
    let model = model.validate().unwrap();
    let columns: Vec<_> = model.columns().map(|(name, _)| name).collect();
    assert_eq!(columns, ["x", "twice", "a.scaled", "a.p", "b.scaled", "b.p"]);
    assert!(model.constants.iter().map(|constant| &constant.name).eq(["a.k", "n", "b.k"]));
    assert!(model.transitions.iter().map(|transition| &transition.name).eq(["a.go", "b.go"]));
    assert!(model.measures.iter().map(|measure| &measure.name).eq(["a.m", "b.m"]));
    let domain = model.domain(VariableId::from_index(0));
    assert_eq!((domain.low, domain.high, warnings.len()), (0.0, 4.0, 5));
}

#[test]
fn starts_must_agree_and_a_definition_is_no_variable() {
    let error = |a, b| multiply(&read(a), &read(b)).unwrap_err().remove(0);
    let clash = error("var x = 1", "const n = 2; var x = n");
    assert!(clash.message.contains("starts at 2 here, but at 1") && clash.related.len() == 1);
    assert!(error("var x = 1", "observe x = 1").message.contains("computed here"));
}

#[test]
fn an_inferred_type_gives_way() {
    let halves = read("var x = 0; agent a = [* -> x' = x + 0.5]{1}.a; init a");
    assert!(!times(&read("var x = 0"), &halves).variables[VariableId(0)].whole);
}
