//! Written files, pinned whole.

use hyloom_formats::{jani, sbml, spaceex};
use hyloom_syntax::{Context, Writer, Written};

const TANK: &str = "const leak = 0.5\nuntil 10\nfluid level = 4\nplace open = 0
    continuous fill: -> level, rate 3, when open >= 1\ncontinuous drain: level ->, rate leak * level
    immediate start: -> open, when open < 1 and level <= 1\ndelayed stop: open ->, after 2";

fn written(net: &str, write: Writer) -> Written {
    let mut context = Context::default();
    let source = context.add("net.ghpn", net.as_bytes()).unwrap();
    write(&hyloom_net::read(&mut context, source).unwrap().validate().unwrap()).unwrap()
}

#[test]
fn a_tank_in_sbml() {
    insta::assert_snapshot!(written(TANK, sbml::write).text);
}

#[test]
fn a_tank_in_spaceex() {
    let Written { text, companions, .. } = written(TANK, spaceex::write);
    insta::assert_snapshot!(text + &companions[0].1);
}

#[test]
fn a_chain_in_jani() {
    let net = "const n = 3\nplace a = n\nstochastic pair: 2 a ->, rate mass_action(1)
        measure ends = first(a < 2) <= 1";
    insta::assert_snapshot!(written(net, jani::write).text);
}
