//! What holds of every net, tried on seeded random ones.

use hyloom::{SimulateOptions, Table, Times};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::net;

const NETS: u64 = 40;
const PLACES: usize = 3;

/// A net whose transitions all conserve the sum of its places `p0…` and fluids `f0…`.
fn closed_net(random: &mut Random) -> String {
    let mut lines = vec!["until 6".to_owned()];
    for at in 0..PLACES {
        let (tokens, level) = (random.random_range(0..6), random.random_range(0..6));
        let capacity = if random.random_bool(0.3) { " capacity 7" } else { "" };
        lines.push(format!("place p{at} = {tokens}; fluid f{at} = {level}{capacity}"));
    }
    lines.extend((0..random.random_range(3..9)).map(|at| transition(random, at)));
    lines.join("\n")
}

fn transition(random: &mut Random, at: usize) -> String {
    let from = random.random_range(0..PLACES);
    let to = (from + random.random_range(1..PLACES)) % PLACES;
    let (k, weight) = (f64::from(random.random_range(2..30)) / 10.0, random.random_range(1..3));
    let mut sort = || if random.random_bool(0.5) { 'p' } else { 'f' };
    let step = format!("t{at}: {weight} {}{from} -> {weight} {}{to}", sort(), sort());
    let flow = format!("continuous t{at}: f{from} -> f{to}");
    match random.random_range(0..7) {
        0 => format!("{flow}, rate {k}"),
        1 => format!("{flow}, rate mass_action({k})"),
        2 => format!("{flow}, rate {k} * sin(time), when p{from} >= 1"),
        3 => format!("stochastic {step}, rate mass_action({k})"),
        4 => format!("stochastic {step}, rate {k} * (1 + f{to})"),
        5 => format!("delayed {step}, after uniform(0.1, {k})"),
        _ => format!("scheduled {step}, at {k} every 1"),
    }
}

fn simulate(text: &str, edit: impl FnOnce(&mut SimulateOptions)) -> Table {
    let mut options = SimulateOptions::default();
    (options.run.seed, options.times) = (Some(7), Times::Step(0.25));
    edit(&mut options);
    net(text).simulate(&options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn nets() -> impl Iterator<Item = String> {
    (0..NETS).map(|seed| closed_net(&mut Random::seed_from_u64(seed)))
}

#[test]
fn no_place_goes_negative_and_the_total_is_conserved() {
    for text in nets() {
        let table = simulate(&text, |options| (options.run.runs, options.each) = (Some(3), true));
        let names = (0..PLACES).flat_map(|at| [format!("p{at}"), format!("f{at}")]);
        let columns: Vec<&[f64]> = names.map(|name| &table[&*name]).collect();
        let total = |row: usize| columns.iter().map(|column| column[row]).sum::<f64>();
        assert!(columns.iter().all(|column| column.iter().all(|&value| value >= 0.0)), "{text}");
        assert!((0..table.rows()).all(|row| (total(row) - total(0)).abs() < 1e-5), "{text}");
    }
}

#[test]
fn neither_threads_nor_the_rows_change_a_digit() {
    for text in nets().take(12) {
        let ensemble = |threads, step| {
            let table = simulate(&text, |options| {
                (options.run.runs, options.run.threads) = (Some(40), Some(threads));
                options.times = Times::Step(step);
            });
            let mut csv = Vec::new();
            table.write_csv(&mut csv).unwrap();
            String::from_utf8(csv).unwrap()
        };
        let fine = ensemble(1, 0.25);
        assert_eq!(fine, ensemble(3, 0.25), "{text}");
        assert!(ensemble(2, 3.0).lines().all(|row| fine.lines().any(|line| line == row)), "{text}");
    }
}
