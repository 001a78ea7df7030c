//! A partition means the same before and after a conversion between nets and programs.

use hyloom::{Format, Jumps, Model, Settings, SimulateOptions, Table, Times};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::convert;

const TRANSITIONS: usize = 6;

/// Fills in a number for `@`, and the two variables for `#` and `~`, either way round.
fn pick(random: &mut Random, choices: &[&str]) -> String {
    let (own, other) = if random.random() { ("x", "y") } else { ("y", "x") };
    let number = format!("{:.3}", random.random_range(0.4..2.0));
    choices.choose(random).unwrap().replace('@', &number).replace('#', own).replace('~', other)
}

/// An agent of three states, and one of two.
fn program(random: &mut Random) -> String {
    let mut text = "var x = 3 in 0..inf, y = 1 in 0..5\ninit a0 || b0\n".to_owned();
    let agents =
        [("a0", 2, "a1"), ("a1", 1, "a2"), ("a2", 1, "a0"), ("b0", 1, "b1"), ("b1", 1, "b0")];
    let mut labels = 0..;
    for (agent, actions, next) in agents {
        let actions = [next, agent].into_iter().take(actions).map(|next| {
            let step =
                pick(random, &["* -> *", "* -> #' = # + 1", "# > 0 -> #' = # - 1", "~ < 3 -> *"]);
            let rate = pick(random, &["@", "@ * #", "@ / (1 + #)", "@ + b1"]);
            format!("t{}: [{step}]{{{rate}}}.{next}", labels.next().unwrap())
        });
        text += &format!("agent {agent} = {}\n", actions.collect::<Vec<_>>().join(" + "));
    }
    text
}

fn net(random: &mut Random) -> String {
    let transitions = (0..TRANSITIONS).map(|at| {
        let arcs =
            ["-> #", "# ->", "2 # -> ~", "# -> # + ~", "2 # + ~ -> #", "w # -> ~", "# -> 2 #"];
        let arcs = pick(random, &arcs);
        let rate = pick(random, &["mass_action(@)", "mass_action(@) / (1 + #)", "@", "@ * #"]);
        let guard = pick(random, &["", "", ", when time < 1 or time > 1.5"]);
        format!("stochastic t{at}: {arcs}, rate {rate}{guard}\n")
    });
    "const w = 2\nplace x = 4 capacity 9, y = 2 capacity 6\n".to_owned()
        + &transitions.collect::<String>()
}

fn run(model: &Model, settings: &Settings) -> hyloom::Result<Table> {
    let mut options = SimulateOptions::default();
    options.times = Times::At(vec![0.37, 1.9]);
    (options.run.runs, options.run.seed, options.run.threads) = (Some(4), Some(1), Some(1));
    (options.run.rtol, options.run.atol) = (Some(1e-9), Some(1e-11));
    model.with_settings(settings).unwrap().simulate(&options)
}

/// Both models become the same automaton, so one seed gives both the same paths.
fn assert_same_under_any_partition(write: fn(&mut Random) -> String, from: Format, to: Format) {
    for seed in 0..20 {
        let random = &mut Random::seed_from_u64(seed);
        let text = write(random);
        let source = Model::parse(&text, from).unwrap();
        let written = convert(&source, to).unwrap();
        let converted = Model::parse(&written, to).unwrap();
        for jumps in [Jumps::Stochastic, Jumps::Stochastic, Jumps::Mean] {
            let flows = (0..TRANSITIONS).filter(|&at| at == 5 || random.random());
            let flows = flows.map(|at| format!("t{at}")).collect::<Vec<_>>().join(",");
            let mut settings = Settings::default();
            (settings.continuous, settings.jumps) = (Some(flows.clone()), Some(jumps));
            let [before, after] = [&source, &converted].map(|model| {
                run(model, &settings).unwrap_or_else(|error| panic!("{error}{flows}\n{text}"))
            });
            for name in before.columns().iter().map(|column| column.name()) {
                let mut pairs = before[name].iter().zip(&after[name]);
                let agree = pairs.all(|(a, b)| (a - b).abs() < 1e-5);
                assert!(agree, "`{name}` differs under {flows}, {jumps:?}:\n{text}\n{written}");
            }
        }
    }
}

#[test]
fn what_a_later_flag_would_treat_otherwise_is_noted() {
    use Format::{Fohpn, Ghpn, Hyflow, Sccp, Tdha};
    let heater = "var x = 0 in 0..inf; component c { mode on, off
        in on { continuous heat: -> x, rate 1; delayed stop: after 1, to off } }";
    for (from, to, text, why) in [
        (Fohpn, Ghpn, "fluid x; continuous t: -> x, speed 0..1", "gets a rate"),
        (Ghpn, Fohpn, "fluid x; continuous t: -> x, rate 1", "gets a speed"),
        (Ghpn, Hyflow, "place x; stochastic t: -> x, rate 1", "becomes a wait"),
        (Tdha, Ghpn, heater, "is not smooth"),
        (Sccp, Ghpn, "agent a = [* -> *]{1}.a + [* -> *]{2}.a; init a", "loses the rivals"),
    ] {
        let written = Model::parse(text, from).unwrap().convert(to, &Default::default()).unwrap();
        assert!(written.notes().iter().any(|note| note.message.contains(why)), "{text}");
    }
}

#[test]
fn a_program_keeps_its_lattice_as_a_net() {
    assert_same_under_any_partition(program, Format::Sccp, Format::Ghpn);
}

#[test]
fn a_net_keeps_its_lattice_as_a_program() {
    assert_same_under_any_partition(net, Format::Ghpn, Format::Sccp);
}
