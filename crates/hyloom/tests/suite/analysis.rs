//! `analyze` and `reach` on nets whose answers are known.

use hyloom::{AnalyzeOptions, ErrorKind, Format, Model, Monitor, ReachOptions, Table};

use crate::net;

pub fn values<'a>(table: &'a Table, prefix: &str) -> Vec<&'a str> {
    let rows = table.texts("property").unwrap().iter().zip(table.texts("value").unwrap());
    let matches =
        |name: &str| if prefix.ends_with('.') { name.starts_with(prefix) } else { name == prefix };
    rows.filter(|row| matches(row.0)).map(|row| row.1.as_str()).collect()
}

pub fn structure(model: &Model) -> Table {
    model.analyze(&AnalyzeOptions::default()).unwrap()
}

fn searching(max_states: u64) -> AnalyzeOptions {
    let mut options = AnalyzeOptions::default();
    (options.states, options.max_states) = (true, Some(max_states));
    options
}

pub fn states(model: &Model) -> Table {
    model.analyze(&searching(5000)).unwrap()
}

pub fn reach(model: &Model, target: &str) -> Table {
    let mut options = ReachOptions::default();
    options.max_states = Some(5000);
    model.reach(target, &options).unwrap()
}

/// The answer, then the witness or the reason.
fn answer(model: &Model, target: &str) -> String {
    let table = reach(model, target);
    ["reachable", "witness", "reason"].map(|row| values(&table, row)).concat().join(": ")
}

#[track_caller]
fn assert_answers(model: &Model, cases: &[(&str, &str)]) {
    for (target, start) in cases {
        let got = answer(model, target);
        assert!(got.starts_with(start), "{target}: {got}");
    }
}

const NO_SOLUTION: &str = "no: the state equation has no solution";

#[test]
fn an_enzyme_conserves_itself_and_its_substrate() {
    let table = structure(&net("place E = 2, S = 5, ES = 0, P = 0, D = 0
        stochastic bind: E + S -> ES, rate 1
        stochastic unbind: ES -> E + S, rate 1
        stochastic make: ES -> E + P, rate 1
        stochastic pair: 2 P -> D, rate 1
        stochastic crowd: 3 ES -> 3 ES, rate 1"));
    assert_eq!(values(&table, "class"), ["stochastic"]);
    assert_eq!(values(&table, "place_invariant."), ["E + ES = 2", "S + ES + P + 2 * D = 5"]);
    assert_eq!(values(&table, "transition_invariant."), ["bind + unbind", "crowd"]);
    assert_eq!(values(&table, "bound."), ["2", "5", "2", "5", "2"]);
    assert_eq!(values(&table, "dead"), ["crowd"]);
}

#[test]
fn invariants_hold_through_fractions_resets_and_weights_that_vary() {
    let table = structure(&net("fluid a = 1, b = 0, c = 3, d = 0, e = 1, f = 0
        continuous thirds: (1 / 3) a -> 0.1 b, rate a
        delayed tip: -> (c) d, after 1, reset c
        delayed burst: e -> (poisson(1)) f, after 1"));
    assert_eq!(values(&table, "place_invariant."), ["3 * a + 10 * b = 3", "c + d = 3"]);
    assert_eq!(values(&table, "class"), ["hybrid"]);
}

#[test]
fn an_explosion_of_invariants_stops_at_its_limit() {
    // A ring of 20 pairs of places has 2^20 of them.
    let table = structure(&net("for i in 0..19 { place a[i] = 1, b[i] = 1
        stochastic t[i]: a[i] + b[i] -> a[(i + 1) % 20] + b[(i + 1) % 20], rate 0 }"));
    assert!(values(&table, "place_invariants")[0].starts_with("at least"));
    assert!(table.notes().to_string().contains("limit of 10000"));
}

#[test]
fn the_philosophers_deadlock_after_one_fork_each() {
    let table =
        states(&net("for i in 0..2 { place fork[i] = 1, thinks[i] = 1, holds[i] = 0, eats[i] = 0
        stochastic left[i]: thinks[i] + fork[i] -> holds[i], rate 1
        stochastic right[i]: holds[i] + fork[(i + 1) % 3] -> eats[i], rate 1
        stochastic done[i]: eats[i] -> thinks[i] + fork[i] + fork[(i + 1) % 3], rate 1 }"));
    // Nobody eats in 2^3 states, and each of the three eats in 2.
    assert_eq!(values(&table, "states"), ["14"]);
    assert_eq!(values(&table, "deadlocks"), ["1"]);
    assert_eq!(values(&table, "deadlock_path"), ["left[0] left[1] left[2]"]);
    assert_eq!(values(&table, "deadlock_state"), ["holds[0]=1 holds[1]=1 holds[2]=1"]);
}

#[test]
fn a_program_is_searched_with_its_modes_and_its_negative_and_real_values() {
    let text = "var n = 0 in -2..1, x = 0 in 0..0.3
        agent up = [* -> n' = n + 1]{1}.up + [* -> *]{1}.down
        agent down = [* -> n' = n - 1]{1}.down + [* -> *]{1}.up
        agent fill = [* -> x' = x + 0.1]{1}.fill + [* -> x' = x - 0.1]{1}.fill
        init up || fill";
    let model = Model::parse(text, Format::Sccp).unwrap();
    assert_eq!(values(&states(&model), "states"), [(4 * 2 * 4).to_string()]);
    assert_eq!(values(&states(&model), "place_invariant."), ["up + down = 1"]);
    assert_answers(&model, &[("n == -2 and up == 1", "yes"), ("n < -2 or x > 0.3", "no")]);
}

#[test]
fn states_wider_than_one_word_stay_apart() {
    let table = states(&net("place p[0] = 2
        for i in 1..70 { place p[i] = 0; stochastic t[i]: p[i - 1] -> p[i], rate 1 }"));
    assert_eq!(values(&table, "states"), [(72 * 71 / 2).to_string()]);
}

#[test]
fn priorities_are_ignored_unless_asked_for() {
    let model = net("place a = 1, b = 0, c = 0, d = 0
        immediate high: a -> b, priority 2
        immediate low: a -> c
        stochastic slow: a -> d, rate 1");
    let mut options = searching(10);
    assert_eq!(values(&model.analyze(&options).unwrap(), "states"), ["4"]);
    options.priorities = true;
    assert_eq!(values(&model.analyze(&options).unwrap(), "dead"), ["low slow"]);
}

#[test]
fn an_unbounded_net_stops_and_names_what_grows() {
    let model = net("place on = 1, heap = 0\n stochastic add: on -> on + heap, rate 1");
    let table = states(&model);
    assert_eq!(values(&table, "states"), ["at least 5000"]);
    assert_eq!(values(&table, "growing"), ["heap"]);
    let mut options = searching(100_000);
    options.monitor = Some(Monitor::new(|_| false));
    assert_eq!(model.analyze(&options).unwrap_err().kind(), ErrorKind::Interrupted);
}

#[test]
fn what_cannot_be_searched_or_named_is_refused() {
    let model = net("fluid level = 1\n continuous leak: level ->, rate level");
    assert!(model.analyze(&searching(10)).unwrap_err().to_string().contains("`leak` is a flow"));
    let error = model.reach("levle > 1", &ReachOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
    assert!(error.to_string().contains("`level`"));
    assert_answers(
        &model,
        &[("level > 1", NO_SOLUTION), ("level < 0.5", "unknown: `leak` flows at a rate")],
    );
}

#[test]
fn the_state_equation_decides_unbounded_nets_in_whole_counts() {
    let model = net("place p = 0, q = 0
        stochastic six: -> 6 p, rate 1
        stochastic nine: 9 p -> q, rate 1");
    assert_answers(
        &model,
        &[
            ("p == 4", NO_SOLUTION),
            ("p >= 3000000001 and p < 3000000003", NO_SOLUTION),
            ("p == 1 or p == 2 or q < 0", NO_SOLUTION),
            ("p == 3", "yes: six six nine"),
            ("q == 1000 and p == 0", "yes: six*1500 nine*1000"),
            ("p >= 3000000000", "unknown"),
        ],
    );
}

#[test]
fn time_and_chance_give_no_false_answer() {
    let model = net("place a = 1, late = 0, heap = 0, never = 0
        immediate ring: a -> late, when time >= 5
        stochastic drop: a -> (poisson(3)) heap, rate 1");
    assert_answers(
        &model,
        &[("late == 1", "unknown"), ("heap == 7", "unknown"), ("late == 2 or never == 1", "no")],
    );
}

#[test]
fn speeds_keep_their_ranges_and_constraints() {
    let model = net("fluid a = 0, b = 0, c = 0 capacity 5
        continuous fa: -> a, speed 1..2
        continuous fb: -> b, speed 1..3
        continuous fc: a -> c, speed 0..inf
        constraint fa + fb <= 4");
    assert_answers(
        &model,
        &[
            ("a == 1 and b == 3 and c == 0", "yes: [fa 1 and fb 3 in time 1]"),
            ("b > 3 * (a + c)", "no"),
            ("c > 5", "no"),
            ("c == 5 and a == 0", "yes"),
        ],
    );
    let shared = net("fluid a = 0, b = 0, clock = 0
        continuous fa: -> a, speed 0..3
        continuous fb: -> b, speed 0..3
        continuous tick: -> clock, speed 1..1
        constraint fa + fb <= 4");
    assert_answers(
        &shared,
        &[
            ("a + b == 4 and clock == 1", "yes"),
            ("a + b > 4 and clock <= 1", "no: it holds at no fluid"),
        ],
    );
}

#[test]
fn the_order_of_events_rules_out_what_the_equation_allows() {
    let model = net("fluid tank = 0, out = 0
        place filling = 1, draining = 0
        continuous fill: -> tank, speed 0..2, when filling >= 1
        continuous drain: tank -> out, speed 0..1, when draining >= 1
        immediate turn: filling -> draining, when tank >= 10");
    assert_answers(
        &model,
        &[
            ("out > 0 and tank + out < 10", "no: it holds at no fluid levels"),
            ("out == 4 and tank == 6", "yes: [fill 10 in time 5] turn [drain 4 in time 4]"),
            ("filling == 1 and out > 0", "no"),
        ],
    );
}

#[test]
fn a_single_rate_net_is_decided_through_its_discrete_net() {
    let example = Model::load("example:single_rate").unwrap();
    assert_eq!(values(&structure(&example), "class"), ["single-rate"]);
    assert_answers(
        &example,
        &[
            ("idle == 1 and first == 1 and second == 8", "yes"),
            ("idle == 1 and first == 0.25 and second == 3.5", "yes"),
            ("idle == 1 and first == 1 and second == 7", NO_SOLUTION),
        ],
    );
    // The tank is full before the second can fill, and only then may it be drawn from.
    let model = net("fluid a = 0 capacity 2, b = 0 capacity 9
        place drawn = 0
        continuous feed: -> a + 1.5 b, speed 1..1
        stochastic draw: 2 a -> drawn, rate 1, when b >= 3.5");
    assert_answers(
        &model,
        &[("drawn == 1", "no: it never holds in the discrete net"), ("a > 1.9 and a < 2", "yes")],
    );
}

#[test]
fn what_only_piles_up_does_not_keep_a_search_from_ending() {
    let model = net("place a = 1, b = 0, both = 0, heap = 0
        stochastic grow: -> heap, rate 1
        stochastic turn: a -> b, rate 1
        stochastic meet: a + b -> a + b + both, rate 1");
    assert_answers(
        &model,
        &[
            ("both == 1", "no: it never holds in the model"),
            ("both == 1 and heap > 3", NO_SOLUTION),
        ],
    );
    // Nothing is sold without a wait at home, in which the dock fills.
    let plant = net("fluid dock = 0 capacity 30, shop = 0, sold = 0
        place home = 1, away = 0
        continuous make: -> dock, speed 1..2
        continuous sell: shop -> sold, speed 0..1, when home >= 1
        delayed load: home + 10 dock -> away, after 1
        delayed drop: away -> home + 10 shop, after 3");
    assert_answers(
        &plant,
        &[
            ("sold > 0 and dock == 0 and shop + sold == 10 and home == 1", "no"),
            (
                "sold >= 100",
                "yes: [make 10 in time 5] (load drop [make 10 and sell 10 in time 10])*10",
            ),
        ],
    );
}
