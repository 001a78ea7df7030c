//! Whether two models behave alike.

use hyloom::{MeasureOptions, Model, RunOptions, SimulateOptions, Table, Times};

/// Events and steps that one run, and one ensemble, should take at most.
const RUN_WORK: u64 = 120;
const ENSEMBLE_WORK: u64 = 2_000;
/// Runs that measure the work. One alone may die out where the others grow.
const PILOTS: u64 = 6;
/// Shares of the horizon at which no round timer is due.
const TIMES: [f64; 4] = [0.0713, 0.3217, 0.6877, 0.9973];
/// How many standard errors two means may differ by.
const STANDARD_ERRORS: f64 = 5.0;
/// What integration may add, as a share of a column's size.
const INTEGRATION: f64 = 2e-4;

/// A model's results over a stretch that is quick to run. An error is a failed run.
pub struct Reference {
    until: f64,
    runs: u64,
    paths: Result<Table, String>,
    measures: Option<Table>,
}

fn run_options(until: f64, runs: u64, seed: u64) -> RunOptions {
    let mut run = RunOptions::default();
    (run.until, run.runs, run.seed, run.threads) = (Some(until), Some(runs), Some(seed), Some(1));
    run.timeout = Some(std::time::Duration::from_secs(20));
    (run.rtol, run.atol) = (Some(1e-8), Some(1e-11));
    run
}

fn simulate(model: &Model, run: RunOptions) -> Result<Table, String> {
    let mut options = SimulateOptions::default();
    options.times = Times::At(TIMES.map(|share| share * run.until.unwrap()).into());
    options.run = run;
    model.simulate(&options).map_err(|error| error.to_string())
}

fn measure(model: &Model, run: RunOptions) -> Option<Table> {
    let mut options = MeasureOptions::default();
    options.run = run;
    model.measure(&options).ok()
}

impl Reference {
    pub fn of(model: &Model) -> Self {
        let (mut until, mut work) = (0.011 / 65536.0, 1);
        // From a moment in which even a billion molecules do little.
        while until < 10.0 && work < RUN_WORK / 2 {
            until *= if until < 0.01 && work < RUN_WORK / 16 { 16.0 } else { 2.0 };
            let pilots = (1..=if until < 1.0 { 1 } else { PILOTS }).map(|seed| {
                let stats = simulate(model, run_options(until, 1, seed)).ok()?.stats();
                Some(1 + stats.events + stats.steps)
            });
            let Some(works) = pilots.collect::<Option<Vec<_>>>() else { break };
            work = works.into_iter().fold(1, u64::max);
        }
        let runs = (ENSEMBLE_WORK / work).clamp(24, 100);
        let paths = simulate(model, run_options(until, runs, 1));
        Self { until, runs, paths, measures: measure(model, run_options(until, runs, 1)) }
    }

    /// Whether the same seed gives the same digits.
    pub fn is_repeated_by(&self, other: &Model) -> Result<(), String> {
        let csv = |paths: &Result<Table, String>| {
            let mut bytes = Vec::new();
            paths.as_ref().ok().map(|table| table.write_csv(&mut bytes).map(|()| bytes).unwrap())
        };
        let same = csv(&self.paths) == csv(&simulate(other, run_options(self.until, self.runs, 1)));
        if same { Ok(()) } else { Err("the same seed gives another run".into()) }
    }

    /// Whether the means agree, from another seed. Unless `complete`, names may be missing.
    pub fn agrees_with(&self, other: &Model, complete: bool) -> Result<(), String> {
        let run = || run_options(self.until, self.runs, 2);
        let (ours, theirs) = match (&self.paths, simulate(other, run())) {
            (Ok(ours), Ok(theirs)) => (ours, theirs),
            (Ok(_), Err(failure)) => return Err(failure),
            // Another tool's file has no place for what fails a run.
            (Err(failure), Ok(_)) if complete => {
                return Err(format!("only the source fails: {failure}"));
            }
            (Err(_), _) => return Ok(()),
        };
        for name in ours.columns().iter().filter_map(|it| it.name().strip_suffix(".mean")) {
            let (mean, sd) = (format!("{name}.mean"), format!("{name}.sd"));
            match theirs.numbers(&mean) {
                Some(means) => {
                    self.compare(name, [&ours[&*mean], &ours[&*sd]], [means, &theirs[&*sd]])?
                }
                None if complete => return Err(format!("the column `{name}` is missing")),
                None => {}
            }
        }
        let Some(ours) = self.measures.as_ref().filter(|_| complete) else { return Ok(()) };
        let theirs =
            measure(other, run()).filter(|it| it.texts("measure") == ours.texts("measure"));
        let theirs = theirs.ok_or("the measures are not the same")?;
        ours.texts("measure").unwrap().iter().enumerate().try_for_each(|(row, name)| {
            let cells = |table: &Table| ["mean", "sd"].map(|it| [table[it][row]]);
            let (a, b) = (cells(ours), cells(&theirs));
            self.compare(name, [&a[0], &a[1]], [&b[0], &b[1]])
        })
    }

    /// Each side has its means and its deviations.
    fn compare(&self, name: &str, ours: [&[f64]; 2], theirs: [&[f64]; 2]) -> Result<(), String> {
        let size =
            ours[0].iter().filter(|it| it.is_finite()).fold(1e-3, |size, it| it.abs().max(size));
        for row in 0..ours[0].len() {
            let (a, b) = (ours[0][row], theirs[0][row]);
            let error = ours[1][row].hypot(theirs[1][row]) / (self.runs as f64).sqrt();
            // One run in which something never happens makes a mean infinite.
            let by_chance =
                !(a.is_finite() && b.is_finite()) && (ours[1][row] > 0.0 || theirs[1][row] > 0.0);
            let close = (a - b).abs() <= STANDARD_ERRORS * error + INTEGRATION * size;
            if !(close || a == b || (a.is_nan() && b.is_nan()) || by_chance) {
                return Err(format!(
                    "`{name}` is {b} and not {a} ± {error}, in row {row} up to {}",
                    self.until
                ));
            }
        }
        Ok(())
    }
}
