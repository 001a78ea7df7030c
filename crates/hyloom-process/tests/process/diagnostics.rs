//! What a modeller is told about each kind of mistake.

use hyloom_ir::{Diagnostic, Validated};
use insta::assert_snapshot;

use crate::{context_with, shown};

/// The messages for each text, from reading it and then from `pass`.
fn messages(texts: &[&str], pass: fn(Validated) -> Result<Validated, Vec<Diagnostic>>) -> String {
    let message = |text: &&str| {
        let (mut context, source) = context_with(text);
        let read = hyloom_process::read(&mut context, source).and_then(|model| model.validate());
        let diagnostics = read.and_then(pass).err().unwrap_or(context.notes.clone());
        assert!(!diagnostics.is_empty(), "nothing is wrong with: {text}");
        shown(&diagnostics, &context)
    };
    texts.iter().map(message).collect::<Vec<_>>().join("\n\n-----\n")
}

#[test]
fn links() {
    let parts = "module Gain() { input x; output y = 2 * x }
module Clock() { output event tick; output t = time }
module Tally() { input event in }
use c = Clock()\n";
    let mistakes = [
        "use g = Gain()",
        "use g = Gain(); connect g.z = 1",
        "use g = Gain(); connect g.x = c.tt",
        "use g = Gain(); connect g.x = c.tick",
        "use g = Gain(); connect g.x = 2 * c.tick",
        "use g = Gain(); connect g.x = c.t, 1",
        "use g = Gain(); connect g.x = 1; connect g.x = 2",
        "use g = Gain(); connect g.x = 1; when time > 1 { connect g.x = 2 }",
        "use g = Gain(); connect g.y = 1",
        "use g = Gain(); use h = Gain()\nconnect g.x = h.y\nconnect h.x = g.y",
        "use t = Tally()",
        "use t = Tally(); connect t.in = c.t",
        "use t = Tally(); connect t.in = c.tock",
        "use t = Tally(); connect t.in = 1 + 1",
        "use t = Tally(); use u = Tally(); connect t.in = u.in",
        "input event a; output event b; connect a = b; connect b = a",
        "when time > 1 { var x = 0 }",
    ];
    let texts = mistakes.map(|mistake| format!("{parts}{mistake}"));
    assert_snapshot!(messages(&texts.each_ref().map(String::as_str), Ok));
}

#[test]
fn processes() {
    let mistakes = [
        "process client(id) { }\nstart client\nstart cleint(1)",
        "var x = 0\nprocess p {\n  x += 1\n  wiat 2\n  flow x' = 1\n  wait\n  x, x = 1\n}",
        "process p { wait 1 or until; wait 1, colour 2; select { wait 1 or until time > 2 } }",
        "input x; connect x = 1; output y = 1\nprocess p { x = 1; y = 2; send y(1); send z }",
        "const k = 1; queue q\nprocess p { k = 2; push(k, 1); q = 1; var time = 1 }",
        "queue q\nprocess p { wait until pop(q) > 0; wait until uniform(0, 1) > 0.5 }",
        "process p { var own = 1 }\nobserve seen = own + elapsed",
        "var a[0] = 1, b[2] = [1, 2, 3]\nflow b[0]' = 1\nflow b[0]' = 2",
        "module M() { process q { } }\nuse m = M()\nprocess p { start m.q; stop p }",
        "process p { setup { wait 1 }; wait 1; setup { } }",
        "var a[1e12] = 0",
        "var x = 0\nprocess p { for i in 1..1e9 { x = i } }",
    ];
    assert_snapshot!(messages(&mistakes, Ok));
}

#[test]
fn what_a_net_cannot_say() {
    let models = [
        "queue jobs\nprocess client { wait 1 }\nprocess door { loop { wait 1; start client } }\nstart door",
        "process p { wait 1; start p }\nstart p",
        "var x = 0\nprocess p { wait until x > 0, priority x }\nfor i in 0..200 { start p }",
    ];
    let as_net = |model: Validated| {
        model.flatten_actions(&mut Vec::new())?.rank_by_priority(&mut Vec::new())
    };
    assert_snapshot!(messages(&models, as_net));
}
