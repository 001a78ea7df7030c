//! The notation of nets, and raising to it.

use hyloom_ir::{Validated, json};
use hyloom_syntax::{Colors, Context, Reader, Writer, render, tdha};

fn read_with(reader: Reader, name: &str, text: &str) -> (Context, Result<Validated, String>) {
    let mut context = Context::default();
    let source = context.add(name, text.as_bytes()).unwrap();
    let model = reader(&mut context, source).and_then(|model| model.validate());
    let model = model.map_err(|errors| render(&errors, &context.sources, Colors::Plain));
    (context, model)
}

/// The written net, or the refusal.
fn convert(reader: Reader, text: &str, writer: Writer) -> String {
    let (context, model) = read_with(reader, "model", text);
    match writer(&model.unwrap_or_else(|errors| panic!("{errors}"))) {
        Ok(written) => written.text + &render(&written.notes, &context.sources, Colors::Plain),
        Err(errors) => render(&errors, &context.sources, Colors::Plain),
    }
}

fn raised(automaton: &str) -> String {
    convert(tdha::read, automaton, hyloom_net::write_generalized)
}

fn first_order(net: &str) -> String {
    convert(hyloom_net::read, net, hyloom_net::write_first_order)
}

const EVERY_KIND: &str = "\
const k = 0.5
until 10

place gene = 1, rate = 0 capacity 3
fluid protein = 0, waste = 2 hidden

stochastic bind: gene + 2 protein -> k waste, rate mass_action(k), when rate < 1
immediate clear: -> (protein / 2) waste, when gene == 0, reset protein, weight 2, priority 1
delayed tick: rate -> gene, after uniform(1, 2), resume, servers inf
scheduled spray: -> rate, at 1 every 2 until 9
continuous make: gene -> gene + protein, rate 3

observe total = protein + waste
measure peak = highest(total)
";

#[test]
fn each_kind_of_place_arc_and_transition_lowers() {
    let model = read_with(hyloom_net::read, "net.ghpn", EVERY_KIND).1.unwrap();
    insta::assert_snapshot!(json::write(&model));
}

#[test]
fn a_net_is_written_as_it_was_read() {
    assert_eq!(convert(hyloom_net::read, EVERY_KIND, hyloom_net::write_generalized), EVERY_KIND);
}

#[test]
fn modes_keep_their_one_token() {
    for (statements, problem) in [
        ("modes a, c", "modes share one token"),
        ("modes a, b, b", "is a mode twice"),
        ("modes a, f", "cannot be a mode"),
        ("modes a, b; immediate t: a ->", "must take one mode and give one"),
        ("modes a, b; immediate t: a -> 2 b", "must move one token"),
        ("modes a, b; immediate t: ->, reset a", "resets a mode"),
        ("modes a, b; stochastic t: a -> b, rate 1 + a", "needs its mode as a factor"),
        ("modes a, b; delayed t: a -> b, after 1, servers 2", "several servers"),
    ] {
        let net = format!("place a = 1, b = 0, c = 1; fluid f = 0; {statements}");
        let errors = read_with(hyloom_net::read, "net.ghpn", &net).1.err().unwrap();
        assert!(errors.contains(problem), "{errors}");
    }
}

#[test]
fn weights_may_be_written_in_several_ways() {
    let text = "const w = 2; place a, b\nimmediate t: a + 2a + 3 * a -> 2 * w b + (w) * a";
    let written = convert(hyloom_net::read, text, hyloom_net::write_generalized);
    assert!(written.contains("t: 6 a -> (2 * w) b + w a\n"), "{written}");
}

#[test]
fn all_mistakes_come_in_one_pass() {
    insta::glob!("mistakes/*", |path| {
        let (name, text) = (path.file_name().unwrap(), std::fs::read_to_string(path).unwrap());
        let errors = read_with(hyloom_net::read, name.to_str().unwrap(), &text).1.unwrap_err();
        insta::assert_snapshot!(errors);
    });
}

#[test]
fn a_variable_that_cannot_go_negative_is_one_place() {
    let net = raised(
        "var a = 1, b = 0; int n = 3, m = 2
         define c = a / 2
         continuous swap: a -> b, rate 2 * c / (1 + a) - b
         stochastic pair: 2 n ->, rate n * (n - 1)
         delayed use_up: after 1, when m > 0, set m = m - 1",
    );
    assert!(net.starts_with("fluid a = 1, b = 0\nplace n = 3, m = 2\n\n"), "{net}");
}

#[test]
fn other_domains_are_shifted_mirrored_or_split() {
    insta::assert_snapshot!(raised(
        "int floor = 0 in -2..5, debt = 0
         var cold = 1 in -inf..4, swing = 1, fall = 0, walk = 0
         continuous cooling: cold ->, rate 1
         continuous turn: -> swing, rate sin(time)
         continuous drop: -> fall, rate -9.81
         stochastic descend: rate 1, set floor = 2 * floor - 1, set debt = debt - 1
         delayed step: after 1, set walk = walk + normal(0, 1), set fall = -fall"
    ));
}

#[test]
fn modes_become_places_that_scale_the_rates_of_random_components() {
    insta::assert_snapshot!(raised(
        "int x = 5 in 0..inf; var heat = 0 in 0..inf
         component gene {
           mode on, off
           in on {
             stochastic bind: 2 x ->, rate mass_action(2), to off
             continuous glow: -> heat, rate 3
           }
           in off { delayed reopen: x ->, after 1, servers 2, to on }
         }
         component heater {
           mode idle, busy invariant heat <= 9
           in idle { immediate start: when heat == 1, to busy }
           in busy { continuous burn: -> heat, rate 1 }
         }"
    ));
}

#[test]
fn a_rate_is_a_speed_that_only_a_place_can_lower() {
    insta::assert_snapshot!(first_order(
        "fluid tank = 2, used = 0, gate = 1; place up = 1
         continuous fill: -> tank, rate 1, when gate > 0.5
         continuous draw: tank -> used, rate 4 * up - 1
         measure drawn = fired(draw)"
    ));
}

#[test]
fn a_place_that_is_fed_fast_enough_may_have_two_consumers() {
    let net = |feed| {
        format!(
            "fluid p\ncontinuous in: -> p, rate {feed}\ncontinuous a: p ->, rate 1\ncontinuous b: p ->, rate 2"
        )
    };
    assert!(first_order(&net(3)).contains("b: p ->, speed 0..2"));
    assert!(first_order(&net(2)).contains("`a` and `b` then share it"));
}

#[test]
fn a_refusal_names_every_flow_in_the_way() {
    insta::assert_snapshot!(first_order(
        "fluid a = 1, b = 0 capacity 1, c = 0
continuous decay: a ->, rate 2 * a
continuous tide: -> c, rate sin(time)
continuous heat: -> a, rate 1, when a < 5
continuous left: -> b, rate 1
continuous right: -> b, rate 2"
    ));
}

#[test]
fn a_loop_of_rates_that_can_stall_is_no_loop_of_speeds() {
    let ring = |start, more| {
        first_order(&format!(
            "fluid a = {start}, b = 0\ncontinuous f: a -> b, rate 2\ncontinuous g: b -> a, rate 3\n{more}"
        ))
    };
    assert!(ring(0, "").starts_with("error: `f` waits at `a`"));
    assert!(ring(1, "").ends_with("speed 0..3\n"));
    assert!(ring(1, "delayed spill: ->, after 1, reset a").contains("warning: `f` waits at `a`"));
    let fork = "fluid p = 1 capacity 1, q = 0\ncontinuous f: -> p + q, rate 2\ncontinuous g: p + q ->, rate 3";
    assert!(first_order(fork).starts_with("error:"));
    let line = "fluid p = 1 capacity 1, q = 0 capacity 1\ncontinuous f: -> p, rate 2
                continuous g: p -> q, rate 3\ncontinuous h: 2 q ->, rate 1";
    assert!(first_order(line).ends_with("speed 0..1\n"));
}

#[test]
fn a_reset_leaves_the_arcs_beside_it_alone() {
    let net = "fluid a = 1, b = 0\n\ndelayed t: -> (a - 2) a + b, after 1, reset a\n";
    assert_eq!(convert(hyloom_net::read, net, hyloom_net::write_generalized), net);
}
