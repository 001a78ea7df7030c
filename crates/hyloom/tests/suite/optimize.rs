//! What `optimize` promises beyond the right answer, which the cases check.

use std::sync::atomic::{AtomicU32, Ordering};

use hyloom::{Format, MeasureOptions, Model, Monitor, OptimizeOptions, Table, Vary};

fn short_hedging() -> (Model, OptimizeOptions) {
    let mut options = OptimizeOptions::default();
    options.minimize = Some("cost".into());
    options.vary = vec![Vary::list("level", [0.0, 3.0, 6.0, 12.0])];
    (options.run.seed, options.run.until, options.run.runs) = (Some(5), Some(300.0), Some(200));
    (Model::load("example:hedging_point").unwrap(), options)
}

#[test]
fn a_seed_gives_one_answer_and_the_winner_has_fresh_runs() {
    let (model, mut options) = short_hedging();
    let [one, three] = [1, 3].map(|threads| {
        options.run.threads = Some(threads);
        model.optimize(&options).unwrap()
    });
    assert_eq!(one.to_string(), three.to_string());
    assert_eq!((one["level"][0], one["level"][1]), (3.0, 8.0));

    let mut fresh = MeasureOptions::default();
    (fresh.run.seed, fresh.run.until, fresh.run.runs) = (Some(6), Some(300.0), Some(200));
    let again = one.best().unwrap().measure(&fresh).unwrap();
    assert_eq!(
        ["mean", "low"].map(|column| again[column][1]),
        ["mean", "low"].map(|column| one[column][0])
    );
}

#[test]
fn poor_candidates_get_few_runs() {
    let (model, options) = short_hedging();
    let table = model.optimize(&options).unwrap();
    assert!(table["runs"].last().is_some_and(|&runs| runs <= 512.0), "{table}");
}

#[test]
fn a_search_that_is_stopped_gives_its_best_so_far() {
    let (model, mut options) = short_hedging();
    options.vary = vec![Vary::range("level", 0.0, 12.0)];
    let reports = AtomicU32::new(0);
    options.run.monitor = Some(Monitor::new(move |progress| {
        reports.fetch_add(u32::from(progress.stage.contains("best so far")), Ordering::Relaxed) < 1
    }));
    let table = model.optimize(&options).unwrap();
    assert!(table.best().is_some() && table.notes().to_string().contains("interrupted"));
    assert_eq!(table.texts("basis").unwrap()[0], "search");
}

#[test]
fn a_sliver_of_a_server_gets_a_warning() {
    let text = "const servers = 2; until 1; measure cost = servers + 10 / ceil(servers)";
    let model = Model::parse(text, Format::Ghpn).unwrap();
    let notes = |vary| {
        let mut options = OptimizeOptions::default();
        (options.minimize, options.vary, options.run.seed) =
            (Some("cost".into()), vec![vary], Some(1));
        model.optimize(&options).unwrap().notes().to_string()
    };
    assert!(notes(Vary::range("servers", 1.0, 8.0)).contains(":whole"));
    assert!(!notes(Vary::whole("servers", 1.0, 8.0)).contains(":whole"));
}

fn least(text: &str, vary: Vary, condition: Option<&str>, seed: u64) -> Table {
    let mut options = OptimizeOptions::default();
    (options.minimize, options.vary, options.run.seed) =
        (Some("cost".into()), vec![vary], Some(seed));
    options.subject_to.extend(condition.map(String::from));
    Model::parse(text, Format::Ghpn).unwrap().optimize(&options).unwrap()
}

const DEMAND: &str =
    "const stock = 20; until 10; place demand = 0; stochastic order: -> demand, rate 2";

#[test]
fn a_rare_penalty_is_weighed() {
    // By the tail of Poisson(20), stocks of 34, 35 and 36 cost 36.98, 36.61 and 36.85, and the next
    // best 37.4.
    let text = format!("{DEMAND}; measure cost = stock + (if demand > stock then 2000 else 0)");
    for seed in [1, 2] {
        let table = least(&text, Vary::whole("stock", 20.0, 60.0), None, seed);
        assert!((34.0..=36.0).contains(&table["stock"][0]), "{table}");
    }
}

#[test]
fn a_rare_failure_counts_against_a_condition() {
    // Poisson(20) is at most 30 with chance 0.9865, and at most 31 with 0.9919.
    let text = format!(
        "{DEMAND}; measure cost = stock; measure service = if demand <= stock then 1 else 0"
    );
    for seed in [1, 2] {
        let table = least(&text, Vary::whole("stock", 20.0, 60.0), Some("service >= 0.99"), seed);
        assert_eq!(table["stock"][0], 31.0, "{table}");
        assert!(!table.notes().to_string().contains("warning"), "{}", table.notes());
    }
}

#[test]
fn a_climb_weighs_a_rare_event() {
    // The mean is z + 100 / z, least at 20. Near there 65,536 runs have a standard error of 1.2.
    let text = "const z = 1; until 1; place n = 0; stochastic s: -> n, rate 0.01 / z
        measure cost = z + 10000 * n";
    let z = least(text, Vary::range("z", 1.0, 100.0), None, 1)["z"][0];
    assert!(z + 100.0 / z < 20.0 + 2.0 * 1.2, "{z}");
}

#[test]
fn fresh_runs_that_refute_the_winner_send_the_search_back() {
    // The means are 100 and 20, but the first runs are likely to miss the event.
    let text = "const z = 0; until 1; place n = 0; stochastic s: -> n, rate 0.0002 * (1 - z)
        measure cost = 20 * z + 500000 * n";
    let mut resumed = 0;
    for seed in 1..=6 {
        let table = least(text, Vary::list("z", [0.0, 1.0]), None, seed);
        assert_eq!(table["z"][0], 1.0, "{table}");
        resumed += u32::from(!table.notes().to_string().contains(&format!("seed={}", seed + 1)));
    }
    assert!(resumed > 0);
}

#[test]
fn an_event_too_rare_to_see_gets_a_warning() {
    let text = "const z = 1; until 1; place n = 0; stochastic s: -> n, rate 1e-9 / z
        measure cost = z + 1e12 * n";
    let notes = least(text, Vary::list("z", [1.0, 30.0]), None, 1).notes().to_string();
    assert!(notes.contains("the same in all or nearly all runs"), "{notes}");
}

/// What a search for the least `cost` says, when `x` and `y` are written as 3.
fn notes_on(cost: &str, vary: &[&str], conditions: &[&str]) -> String {
    let text = format!("const x = 3, y = 3; until 1; measure cost = {cost}");
    let mut options = OptimizeOptions::default();
    (options.minimize, options.run.seed) = (Some("cost".into()), Some(1));
    options.vary = vary.iter().map(|range| range.parse().unwrap()).collect();
    options.subject_to = conditions.iter().map(|&condition| condition.into()).collect();
    Model::parse(&text, Format::Ghpn).unwrap().optimize(&options).unwrap().notes().to_string()
}

#[test]
fn a_winner_on_the_edge_of_its_range_gets_a_warning() {
    for (range, edge) in
        [("x=0..4", "4"), ("x=6..9:whole", "6"), ("x=1,2,4", "4"), ("x=6..1e4", "6")]
    {
        let notes = notes_on("(x - 5)^2", &[range], &[]);
        assert!(notes.contains(&format!("the best `x`, {edge}, is on the edge")), "{notes}");
    }
    for range in ["x=0..5.01", "x=4..6:whole", "x=1,4"] {
        let notes = notes_on("(x - 5)^2", &[range], &[]);
        assert!(!notes.contains("warning"), "{notes}");
    }
}

#[test]
fn a_search_that_stays_at_its_starting_point_says_so() {
    // Nothing leads to a needle, and nothing away from a plateau.
    let notes = notes_on("if x == 3 then 0 else 1 + x", &["x=0..10"], &[]);
    assert!(notes.contains("no better values than its starting point"), "{notes}");
    let notes = notes_on("(x - 5)^2", &["x=0..10", "y=0..10"], &[]);
    assert!(notes.contains("`y` made no difference") && !notes.contains("`x` made"), "{notes}");
    assert!(!notes.contains("starting point") && !notes.contains("edge"), "{notes}");
    let notes = notes_on("x", &["x=0..10"], &["(if x == 3 then 1 else 0) >= 1"]);
    assert!(notes.contains("starting point") && notes.contains("had no rival"), "{notes}");
}
