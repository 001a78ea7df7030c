//! Whether two models behave alike.
//!
//! Most conversions keep the order in which random numbers are drawn, so the same seed gives the
//! same runs, and that is tried first. Otherwise large independent ensembles are compared. Their
//! means may differ by five standard errors, which is 0.14 of one run's standard deviation.

use std::cell::OnceCell;

use hyloom::{
    Error, ErrorKind, Format, MeasureOptions, Model, RunOptions, SimulateOptions, Table, Times,
};

/// The horizon is chosen so that a run takes about this many events and steps at most.
const RUN_WORK: u64 = 120;
/// The runs that measure the work. One alone may die out where the others grow.
const PILOT_RUNS: u64 = 6;
/// The runs that are compared under one seed, if the source is random and if it is not.
const PAIRED_RUNS: u64 = 64;
const EXACT_RUNS: u64 = 8;
/// The independent runs of a converted model. Its source gets twice as many.
const INDEPENDENT_RUNS: u64 = 2_000;
/// The shortest horizon, in which even a billion molecules do little.
const SHORTEST: f64 = 0.011 / 65536.0;
/// Shares of the horizon at which no round timer is due.
const TIMES: [f64; 4] = [0.0713, 0.3217, 0.6877, 0.9973];
/// How many standard errors two independent means may differ by.
const STANDARD_ERRORS: f64 = 5.0;
/// What integration may add, as a share of a column's size.
const INTEGRATION: f64 = 2e-4;

#[derive(Clone, Copy)]
struct Experiment {
    until: f64,
    runs: u64,
    seed: u64,
}

/// A table is missing if the model has no column, or no measure.
struct Results {
    experiment: Experiment,
    paths: Option<Table>,
    measures: Option<Table>,
}

impl Experiment {
    fn options(self) -> RunOptions {
        let mut run = RunOptions::default();
        (run.until, run.runs, run.seed) = (Some(self.until), Some(self.runs), Some(self.seed));
        (run.threads, run.timeout) = (Some(1), Some(std::time::Duration::from_secs(20)));
        (run.rtol, run.atol) = (Some(1e-8), Some(1e-11));
        run
    }

    fn run(self, model: &Model) -> Result<Results, Error> {
        let (mut simulate, mut measure) = (SimulateOptions::default(), MeasureOptions::default());
        simulate.times = Times::At(TIMES.map(|share| share * self.until).into());
        (simulate.run, measure.run) = (self.options(), self.options());
        let paths = match model.simulate(&simulate) {
            Err(error) if error.to_string().contains("nothing to show") => None,
            paths => Some(paths?),
        };
        let measures =
            (!model.measures().is_empty()).then(|| model.measure(&measure)).transpose()?;
        Ok(Results { experiment: self, paths, measures })
    }

    /// Runs it with ever shorter horizons, until no run fails.
    fn run_before_failure(mut self, model: &Model) -> Option<Results> {
        while self.until >= SHORTEST {
            match self.run(model) {
                Ok(results) => return Some(results),
                Err(_) => self.until /= 4.0,
            }
        }
        None
    }
}

/// How a source model behaves, over a stretch that is quick to run.
pub struct Reference<'a> {
    model: &'a Model,
    /// An experiment in which it fails, and the message.
    failure: Option<(Experiment, String)>,
    /// From before that failure. None if the model fails at once.
    paired: Option<Results>,
    independent: OnceCell<Option<Results>>,
}

/// A horizon that lets the model do something and is still quick, and whether the model is random.
fn quick_horizon(model: &Model) -> (f64, bool) {
    let (mut until, mut work, mut is_random) = (SHORTEST, 1, false);
    // The integrator takes some dozens of steps over any horizon, however short. They do not count.
    let mut least_steps = None;
    while until < 10.0 && work < RUN_WORK / 2 {
        until *= if until < 0.01 && work < RUN_WORK / 16 { 16.0 } else { 2.0 };
        for seed in 1..=if until < 1.0 { 1 } else { PILOT_RUNS } {
            let Ok(results) = Experiment { until, runs: 1, seed }.run(model) else {
                return (until, true);
            };
            for table in results.paths.iter().chain(&results.measures) {
                let (events, steps) = (table.stats().events, table.stats().steps);
                work =
                    work.max(1 + events + steps.saturating_sub(*least_steps.get_or_insert(steps)));
                is_random |= table.seed().is_some();
            }
        }
    }
    (until, is_random)
}

fn first_line(error: &Error) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}

impl<'a> Reference<'a> {
    pub fn of(model: &'a Model) -> Self {
        let (until, is_random) = quick_horizon(model);
        let experiment =
            Experiment { until, runs: if is_random { PAIRED_RUNS } else { EXACT_RUNS }, seed: 1 };
        let (paired, failure) = match experiment.run(model) {
            Ok(results) => (Some(results), None),
            Err(error) => {
                (experiment.run_before_failure(model), Some((experiment, first_line(&error))))
            }
        };
        Self { model, failure, paired, independent: OnceCell::new() }
    }

    /// The message of a source that fails at once, and so has no results to compare.
    pub fn immediate_failure(&self) -> Option<&str> {
        self.failure.as_ref().filter(|_| self.paired.is_none()).map(|(_, message)| &**message)
    }

    /// Whether the same seed gives the same digits, and the same failure.
    pub fn is_repeated_by(&self, other: &Model) -> Result<(), String> {
        if let Some((experiment, message)) = &self.failure {
            let theirs = experiment.run(other).err().map(|error| first_line(&error));
            if theirs.as_ref() != Some(message) {
                return Err(format!("the source fails with {message:?}, and this with {theirs:?}"));
            }
        }
        let Some(ours) = &self.paired else { return Ok(()) };
        let theirs = ours.experiment.run(other).map_err(|error| error.to_string())?;
        let same = ours.csv() == theirs.csv();
        if same { Ok(()) } else { Err("the same seed gives another run".into()) }
    }

    /// Whether the results agree up to where the source fails. If the other model is `complete`, it
    /// must have every name and fail too. Another tool's file has no place for some of that.
    pub fn agrees_with(&self, other: &Model, complete: bool) -> Result<(), String> {
        if let Some((experiment, message)) = self.failure.as_ref().filter(|_| complete) {
            match (Experiment { runs: INDEPENDENT_RUNS, ..*experiment }).run(other) {
                Ok(_) => return Err(format!("only the source fails: {message}")),
                Err(error) if error.kind() != ErrorKind::Run => return Err(error.to_string()),
                Err(_) => {}
            }
        }
        let Some(paired) = &self.paired else { return Ok(()) };
        if paired
            .experiment
            .run(other)
            .is_ok_and(|theirs| paired.compare(&theirs, complete).is_ok())
        {
            return Ok(());
        }
        let large = Experiment { runs: 2 * INDEPENDENT_RUNS, ..paired.experiment };
        let ours = self.independent.get_or_init(|| large.run_before_failure(self.model));
        let ours = ours.as_ref().ok_or("the source fails at once in a large ensemble")?;
        let theirs = Experiment { runs: INDEPENDENT_RUNS, seed: 2, ..ours.experiment }.run(other);
        ours.compare(&theirs.map_err(|error| error.to_string())?, complete)
    }
}

/// A column at each time, or a measure.
struct Series {
    name: String,
    means: Vec<f64>,
    sds: Vec<f64>,
}

impl Results {
    fn csv(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.paths
            .iter()
            .chain(&self.measures)
            .for_each(|table| table.write_csv(&mut bytes).unwrap());
        bytes
    }

    fn series(&self, with_measures: bool) -> Vec<Series> {
        let mut series = Vec::new();
        if let Some(paths) = &self.paths {
            for name in
                paths.columns().iter().filter_map(|column| column.name().strip_suffix(".mean"))
            {
                let [means, sds] =
                    ["mean", "sd"].map(|part| paths[&*format!("{name}.{part}")].to_vec());
                series.push(Series { name: format!("the column `{name}`"), means, sds });
            }
        }
        if let Some(measures) = self.measures.as_ref().filter(|_| with_measures) {
            for (row, name) in measures.texts("measure").unwrap().iter().enumerate() {
                let [means, sds] = ["mean", "sd"].map(|part| vec![measures[part][row]]);
                series.push(Series { name: format!("the measure `{name}`"), means, sds });
            }
        }
        series
    }

    fn compare(&self, other: &Results, complete: bool) -> Result<(), String> {
        let others = other.series(complete);
        for ours in self.series(complete) {
            match others.iter().find(|theirs| theirs.name == ours.name) {
                Some(theirs) => ours.compare(theirs, [self.experiment, other.experiment])?,
                None if complete => return Err(format!("{} is missing", ours.name)),
                None => {}
            }
        }
        Ok(())
    }
}

impl Series {
    /// Under one seed only the error of integration is allowed, in the means and the deviations.
    fn compare(&self, other: &Series, [ours, theirs]: [Experiment; 2]) -> Result<(), String> {
        let finite = self.means.iter().chain(&self.sds).filter(|value| value.is_finite());
        let tolerance = INTEGRATION * finite.fold(1e-3, |size, value| value.abs().max(size));
        let is_close = |a: f64, b: f64, slack: f64| {
            a == b || (a - b).abs() <= slack || (a.is_nan() && b.is_nan())
        };
        for (row, (&a, &b)) in self.means.iter().zip(&other.means).enumerate() {
            let (our_sd, their_sd) = (self.sds[row], other.sds[row]);
            let error =
                (our_sd.powi(2) / ours.runs as f64 + their_sd.powi(2) / theirs.runs as f64).sqrt();
            let agrees = if ours.seed == theirs.seed {
                is_close(a, b, tolerance) && is_close(our_sd, their_sd, tolerance)
            } else {
                // One run in which something never happens makes a mean infinite.
                let is_infinite_by_chance =
                    a.is_finite() != b.is_finite() && (our_sd > 0.0 || their_sd > 0.0);
                is_close(a, b, STANDARD_ERRORS * error + tolerance) || is_infinite_by_chance
            };
            if !agrees {
                return Err(format!(
                    "{} is {b} and not {a} ± {error}, in row {row} up to {}",
                    self.name, ours.until
                ));
            }
        }
        Ok(())
    }
}

/// Compares a net with its conversion to processes, after `fault` has replaced a piece of that.
fn compare_with_planted(source: &str, fault: [&str; 2]) -> Result<(), String> {
    let source = crate::net(source);
    let text = super::convert(&source, Format::Hyflow).unwrap();
    assert!(text.contains(fault[0]), "{text}");
    let converted = Model::parse(&text.replace(fault[0], fault[1]), Format::Hyflow).unwrap();
    Reference::of(&source).agrees_with(&converted, true)
}

#[test]
fn a_shift_of_a_quarter_of_a_deviation_is_caught() {
    // The count reaches a mean of 50 to 100, so 2.5% more is 0.18 to 0.25 of its deviation.
    let source = "const k = 8; place n = 0; stochastic s: -> n, rate k";
    assert_eq!(compare_with_planted(source, ["k = 8", "k = 8.0"]), Ok(()));
    assert_eq!(compare_with_planted(source, ["k = 8", "k = 8.008"]), Ok(()));
    assert!(compare_with_planted(source, ["k = 8", "k = 8.2"]).unwrap_err().contains("`n`"));
}

#[test]
fn a_fault_is_caught_though_both_models_fail_later() {
    let source =
        "const k = 8, end = 2; fluid x = 0; continuous grow: -> x, rate k * sqrt(end - time)";
    assert_eq!(compare_with_planted(source, ["k = 8", "k = 8.0"]), Ok(()));
    assert!(compare_with_planted(source, ["k = 8", "k = 8.1"]).unwrap_err().contains("`x`"));
    assert!(
        compare_with_planted(source, ["end = 2", "end = 20"])
            .unwrap_err()
            .contains("only the source")
    );
}
