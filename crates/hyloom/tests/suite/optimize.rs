//! What `optimize` promises beyond the right answer, which the cases check.

use std::sync::atomic::{AtomicU32, Ordering};

use hyloom::{MeasureOptions, Model, Monitor, OptimizeOptions, Vary};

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
    assert_eq!(["mean", "low"].map(|it| again[it][1]), ["mean", "low"].map(|it| one[it][0]));
}

#[test]
fn poor_candidates_get_few_runs() {
    let (model, options) = short_hedging();
    let table = model.optimize(&options).unwrap();
    assert_eq!(table["runs"].last(), Some(&16.0), "{table}");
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
    let model = Model::parse(text, hyloom::Format::Ghpn).unwrap();
    let notes = |vary| {
        let mut options = OptimizeOptions::default();
        (options.minimize, options.vary, options.run.seed) =
            (Some("cost".into()), vec![vary], Some(1));
        model.optimize(&options).unwrap().notes().to_string()
    };
    assert!(notes(Vary::range("servers", 1.0, 8.0)).contains(":whole"));
    assert!(!notes(Vary::whole("servers", 1.0, 8.0)).contains(":whole"));
}
