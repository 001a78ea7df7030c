//! Runs a mass-action network with rebop, as `rebop-peer dense|sparse RUNS UNTIL ROWS`.
//!
//! Standard input has the initial counts on its first line, then a line for each reaction: its
//! constant, and `species:order:change` for each species that it involves. Standard output has a
//! line of the CPU seconds and the events, then each run's final counts.

use std::error::Error;
use std::hint::black_box;

use rebop::gillespie::{Gillespie, Rate};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [storage, runs, until, rows] = &arguments[..] else {
        return Err("usage: rebop-peer dense|sparse RUNS UNTIL ROWS".into());
    };
    let (runs, until, rows): (u64, f64, u32) = (runs.parse()?, until.parse()?, rows.parse()?);
    let times: Vec<f64> =
        (0..rows).map(|row| until * f64::from(row) / f64::from(rows - 1)).collect();
    let (mut network, initial) = read(storage == "sparse")?;

    let clock = cpu_time::ProcessTime::now();
    let mut finals = Vec::new();
    for seed in 0..runs {
        restart(&mut network, &initial, seed);
        let mut row = initial.clone();
        for &time in &times {
            network.advance_until(time);
            row.iter_mut().enumerate().for_each(|(at, count)| *count = network.get_species(at));
            black_box(&row);
        }
        finals.push(row);
    }
    let seconds = clock.elapsed().as_secs_f64();

    // rebop does not count events, so the same runs are made again, off the clock, one at a time.
    let mut events = 0u64;
    for seed in 0..runs {
        restart(&mut network, &initial, seed);
        for &time in &times {
            loop {
                network.advance_one_reaction_or_until(time);
                if network.get_time() >= time {
                    break;
                }
                events += 1;
            }
        }
    }
    println!("{seconds} {events}");
    for row in finals {
        println!("{}", row.iter().map(isize::to_string).collect::<Vec<_>>().join(" "));
    }
    Ok(())
}

fn restart(network: &mut Gillespie, initial: &[isize], seed: u64) {
    network.set_species(initial);
    network.set_time(0.0);
    network.seed(seed);
}

fn read(sparse: bool) -> Result<(Gillespie, Vec<isize>)> {
    let text = std::io::read_to_string(std::io::stdin())?;
    let mut lines = text.lines().map(str::split_whitespace);
    let counts = lines.next().ok_or("no initial counts")?.map(str::parse);
    let initial: Vec<isize> = counts.collect::<std::result::Result<_, _>>()?;
    let mut network = Gillespie::new(&initial, sparse);
    for mut words in lines {
        let constant = words.next().ok_or("no constant")?.parse()?;
        let (mut orders, mut changes) = (vec![0; initial.len()], vec![0; initial.len()]);
        for word in words {
            let [species, order, change] = word.split(':').collect::<Vec<_>>()[..] else {
                return Err(format!("expected species:order:change, not {word}").into());
            };
            let species: usize = species.parse()?;
            (orders[species], changes[species]) = (order.parse()?, change.parse()?);
        }
        network.add_reaction(Rate::lma(constant, orders), changes);
    }
    Ok((network, initial))
}
