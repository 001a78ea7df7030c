//! Lines, loops, modules, includes and limits.

use crate::{model, read, read_files, starts};

#[test]
fn a_statement_goes_on_where_the_manual_says() {
    let text = "var a = (1\n+\n2), # three\n\n b = 2 *\n 3\n + 4; var c = max(1,\n5\n)\nvar d = if a > 1\nthen 7\nelse 8";
    assert_eq!(starts(&model(text)), "a=3 b=10 c=5 d=7");
}

#[test]
fn pasted_punctuation_reads_like_typed() {
    let typed = "var x = -1e-3 * 2 in -1..5\ncontinuous t: -> x, rate 1, when x <= 2";
    let pasted =
        "var\u{a0}x = −1e−3 × 2 in –1…5\ncontinuous t: → x, rate\u{202f}1, when x ≤ 2\u{200b}";
    let json = |text| hyloom_ir::json::write(&model(text));
    assert_eq!(json(pasted), json(typed));
    assert_eq!(json(&typed.replace("->", "–>")), json(typed));
}

#[test]
fn a_loop_may_use_a_constant_that_a_later_loop_or_module_declares() {
    let text = "for i in 1..size[2] { var x[i] = i }
                for j in 1..plan.count { const size[j] = j + 1 }
                use plan = Plan(1)
                module Plan(least) { const count = least + 1 }
                var last = 9";
    assert_eq!(starts(&model(text)), "x[1]=1 x[2]=2 x[3]=3 last=9");
}

#[test]
fn a_module_sees_its_own_names_then_the_files_and_never_its_callers() {
    let text = "const k = 1, m = 5
                module Inner(v) { var y = v + k + m }
                module Outer(list) { const k = 10; use inner = Inner(k * list[2]) }
                var z[2] = 3
                use outer = Outer(z)";
    assert_eq!(starts(&model(text)), "z[2]=3 outer.inner.y=36");
    assert!(read("module M() { var y = i }\nfor i in 1..1 { use m = M() }").is_err());
}

#[test]
fn a_module_may_use_itself_until_a_loop_is_empty() {
    let text = "module Tree(depth) { var d = depth; for i in 1..min(depth, 1) { use sub = Tree(depth - 1) } }
                use t = Tree(2)";
    assert_eq!(starts(&model(text)), "t.d=2 t.sub.d=1 t.sub.sub.d=0");
}

#[test]
fn settings_reach_the_constants_that_shape_the_model() {
    let text = "const half = 1, n = 2 * half, k = 3\nfor i in 1..n { var x[i] = k }";
    let model = read_files(&[("m.tdha", text)], &[("half", 1.5)]).unwrap();
    assert_eq!(starts(&model), "x[1]=3 x[2]=3 x[3]=3");
    assert_eq!(
        Vec::from_iter(model.constants.iter().map(|constant| constant.structural)),
        [true, true, false]
    );
}

#[test]
fn a_file_is_included_once_and_yields_its_horizon() {
    let files = [
        ("main", "include \"left\"\ninclude \"right\"\nuntil 5"),
        ("left", "include \"base\"\nvar l = b"),
        ("right", "include “base”\nvar r = b"),
        ("base", "until 9\nvar b = 2"),
    ];
    let model = read_files(&files, &[]).unwrap();
    assert_eq!((starts(&model).as_str(), model.horizon()), ("b=2 l=2 r=2", Some(5.0)));
}

#[test]
fn a_broken_statement_causes_no_further_errors_and_hides_none() {
    let errors = read("var a = 1 +* 2\nvar b = a\nvar c = d").unwrap_err();
    assert_eq!(errors.matches("error:").count(), 2, "{errors}");
    assert!(errors.contains("model.tdha:1:12") && errors.contains("model.tdha:3:9"), "{errors}");
}

#[test]
fn long_sums_and_long_chains_of_constants_are_ordinary() {
    assert_eq!(starts(&model(&format!("var x = 0{}", " + 2 - 1".repeat(50_000)))), "x=50000");
    let chain: String = (0..10_000).map(|i| format!("const c{i} = c{}\n", i + 1)).collect();
    let text = chain + "const c10000 = 1\nfor i in 1..c0 { var x[i] = 4 }";
    assert_eq!(starts(&model(&text)), "x[1]=4");
}

#[test]
fn nesting_is_allowed_up_to_its_limit() {
    let nested = |levels| format!("var x = {}1{}", "abs(".repeat(levels), ")".repeat(levels));
    assert_eq!(starts(&model(&nested(250))), "x=1");
    assert!(read(&nested(260)).unwrap_err().contains("nesting limit of 256"));
}

#[test]
fn input_past_a_limit_is_refused_by_name() {
    let doubling: String =
        (0..50).map(|i| format!("module M{}(x) {{ use m = M{i}(x + x) }}\n", i + 1)).collect();
    for (text, limit) in [
        (format!("var x = {}1", "-".repeat(10_000)), "nesting limit of 256"),
        (format!("var x = 1{}", " / 2".repeat(10_000)), "nesting limit of 256"),
        ("for i in 1..1 {".repeat(1000) + &"}".repeat(1000), "nesting limit of 256"),
        ("for i in 1..1e12 { var x[i] }".into(), "expanded size limit of 5000000"),
        ("for i in 1..1e5 { for j in 1..1e5 { const c[i][j] = 0 } }".into(), "expanded size limit"),
        ("module M() { use m = M() }\nuse m = M()".into(), "nesting limit of 64"),
        (doubling + "module M0(x) { var y = x }\nuse m = M50(1)", "expression size limit"),
        (format!("var {} = 1", "x".repeat(1001)), "name length limit of 1000"),
    ] {
        let errors = read(&text).unwrap_err();
        assert!(errors.contains(limit), "{errors}");
    }
}
