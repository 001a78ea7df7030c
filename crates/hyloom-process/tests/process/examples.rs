//! The paper's examples, against its story and against theory.

use hyloom_sim::is_absent;

use crate::{example, read, simulate};

#[test]
fn the_two_tanks_tell_the_papers_story() {
    let model = read(&example("two_tanks"));
    let times = [10.99, 11.0, 17.0, 17.01, 20.99, 21.0, 30.99, 31.0, 31.01, 34.79, 34.8, 40.0];
    let outcome = simulate(&model, &["t1.volume", "t2.volume"], &times, 0);
    let first: Vec<_> = outcome
        .rows
        .iter()
        .map(|row| (!is_absent(row[0])).then(|| (row[0] * 1e6).round() / 1e6))
        .collect();
    let (full, empty) = (Some(40.0), None);
    let story = [
        Some(39.96),
        full,
        full,
        Some(39.9),
        Some(0.1),
        empty,
        empty,
        Some(0.0),
        Some(0.02),
        Some(0.075),
        empty,
        empty,
    ];
    assert_eq!(first, story);
    // The second tank gets all that the first pump gave, but for the 4 l/s that ran over from 11 to 15.
    let pumped = 5.0 * 4.0 + 6.0 * 11.0 + 2.0 * 16.0 + 6.0 * 3.0 + 2.5 * 6.0;
    assert!((outcome.rows[11][1] - (pumped - 16.0)).abs() < 1e-9);
    assert!(outcome.counts.events < 200, "it chatters: {} events", outcome.counts.events);
}

#[test]
fn the_pendulums_energy_stays_bounded_over_a_million_steps() {
    let times: Vec<_> = (0..=10_000).map(|step| f64::from(step) / 10.0).collect();
    let outcome = simulate(&read(&example("pendulum")), &["energy"], &times, 0);
    let start = (0.4 * 0.125 * 0.125 + 0.1 * 0.25) / 2.0 + 5.0 * 0.25 / 2.0 - 0.1 * 9.8 * 1.5;
    let worst =
        |rows: &[Vec<f64>]| rows.iter().map(|row| (row[0] - start).abs()).fold(0.0, f64::max);
    // Verlet's error in the energy is at most about (ωh)² / 4 of the spring's 0.25 J, with ω² = 62.5.
    assert!(worst(&outcome.rows) < 4e-6, "{}", worst(&outcome.rows));
    assert!(worst(&outcome.rows[9000..]) < 1.5 * worst(&outcome.rows[..1000]));
    assert!(outcome.counts.events >= 3_000_000);
}

#[test]
fn the_integrator_follows_verlets_closed_form() {
    // Its positions are cos(nθ), where cos θ = 1 - h² / 2.
    let rows = simulate(&read(&example("verlet_spring")), &["mass.position"], &[30.0], 0).rows;
    assert!((rows[0][0] - (300.0 * f64::acos(0.995)).cos()).abs() < 1e-10);
}

#[test]
fn the_converter_holds_its_samples() {
    let rows = simulate(
        &read(&example("sample_and_hold")),
        &["converter.held"],
        &[0.0, 0.49, 0.5, 9.9],
        0,
    )
    .rows;
    assert_eq!(rows.concat(), [0.0, 0.0, 0.5, 9.5].map(|time| 5.0 * f64::cos(time)));
}

#[test]
fn the_tank_stops_at_its_limits() {
    let rows =
        simulate(&read(&example("tank")), &["tank.volume"], &[4.0, 10.0, 17.0, 24.0, 30.0], 0).rows;
    assert_eq!(rows.concat(), [20.0, 40.0, 20.0, 0.0, 8.0]);
}

#[test]
fn the_infinite_server_holds_a_poisson_number() {
    let times: Vec<_> = (1..=1000).map(|step| f64::from(step) * 5.0).collect();
    // No stay is longer than 5, so the samples are independent, with mean and variance 10.
    let counts =
        simulate(&read(&example("infinite_server")), &["server.inside"], &times, 1).rows.concat();
    let mean = counts.iter().sum::<f64>() / 1000.0;
    let variance = counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / 999.0;
    assert!((mean - 10.0).abs() < 4.0 * f64::sqrt(10.0 / 1000.0), "{mean}");
    assert!((variance - 10.0).abs() < 4.0 * f64::sqrt(210.0 / 1000.0), "{variance}");
}

#[test]
fn every_philosopher_is_accounted_for() {
    let text = example("philosophers") + "measure came = fired(street.pass)\n";
    let model = read(&text.replace("wait exponential", "pass: wait exponential"));
    let outcome =
        simulate(&model, &["room.seated", "room.waiting", "fed.count", "gone.count"], &[5000.0], 1);
    let row = &outcome.rows[0];
    assert_eq!(row.iter().sum::<f64>(), outcome.measures[2]);
    // A visit takes at least 36 minutes, at one of 5 seats.
    assert!(row[3] > 0.0 && row[2] > 0.0 && row[2] <= 5.0 * 5000.0 / 36.0, "{row:?}");
}

const QUEUE: &str = "
    var busy = 0, served = 0, total = 0
    process customer {
      var arrived = time
      wait until busy == 0
      busy = 1
      wait exponential(1)
      busy = 0; served = served + 1; total = total + time - arrived
    }
    measure stay = total / served
";

#[test]
fn a_queue_has_the_mean_stay_of_its_theory() {
    let source =
        "process source { repeat 30000 { wait exponential(0.9); start customer } } start source";
    let model = read(&format!("{QUEUE}{source}"));
    let stays: Vec<_> =
        (0..10).map(|seed| simulate(&model, &[], &[1e9], seed).measures[0]).collect();
    let mean = stays.iter().sum::<f64>() / 10.0;
    let error = (stays.iter().map(|stay| (stay - mean).powi(2)).sum::<f64>() / 90.0).sqrt();
    assert!((mean - 10.0).abs() < 4.0 * error && error < 0.6, "{mean} ± {error}");
}

#[test]
fn a_wake_up_does_not_scan_those_who_wait() {
    let work = |waiting: u32| {
        let source = format!(
            "process source {{ repeat {} {{ repeat {waiting} {{ start customer }}; wait 1e6 }} }}",
            100_000 / waiting
        );
        let outcome =
            simulate(&read(&format!("{QUEUE}{source} start source")), &["served"], &[1e11], 1);
        assert_eq!(outcome.rows, [[100_000.0]]);
        outcome.counts.work
    };
    assert!(work(100_000) < 2 * work(10));
}
