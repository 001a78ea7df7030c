//! The automata that models lower to, and the text that they are raised to.

use hyloom_ir::Validated;
use hyloom_syntax::tdha;
use insta::{assert_debug_snapshot, assert_snapshot};

use crate::{context_with, example, read};

const QUEUE: &str = "
    var busy = 0, total = 0
    process customer {
      var arrived = time
      wait until busy == 0
      busy = 1
      wait exponential(1)
      busy = 0; total = total + time - arrived
    }
    process source { repeat 3 { wait exponential(0.9); start customer } }
    start source
";

fn automaton(model: &Validated) -> String {
    tdha::write(model).unwrap().text
}

#[test]
fn a_customer_takes_three_jumps() {
    assert_snapshot!(automaton(&read(QUEUE)));
}

#[test]
fn inlined_customers() {
    assert_snapshot!(automaton(&read(QUEUE).inline().unwrap()));
}

#[test]
fn examples() {
    for name in ["sample_and_hold", "verlet_spring", "infinite_server", "two_tanks"] {
        assert_snapshot!(name, automaton(&read(&example(name))));
    }
}

#[test]
fn a_script_is_raised_as_it_was_written() {
    assert_snapshot!(hyloom_process::write(&read(QUEUE)).unwrap().text);
}

#[test]
fn waits_in_branches_do_not_multiply_the_code() {
    let size = |branches| {
        let body = "if x > 0 { wait 1 } else { x = x + 1 }\n".repeat(branches);
        automaton(&read(&format!("var x = 0\nprocess p {{ loop {{ {body} }} }}"))).len()
    };
    assert!(size(40) < 5 * size(20));
}

#[test]
fn network() {
    let text = "module Cell(k) { input x; input event in; output y = k * x; output event out; process p { } }
                var on = 1
                use a = Cell(1)
                connect a.x = time
                when on == 1 { use b = Cell(2); connect b.x = 2 * a.y; connect a.in = b.out }";
    let (mut context, source) = context_with(text);
    assert_debug_snapshot!(hyloom_process::read_network(&mut context, source).unwrap());
}
