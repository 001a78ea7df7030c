//! `explore`: the fastest partition whose error is within a tolerance.

use std::time::Duration;

use hyloom_ir::keyword::{BUDGET, CONTINUOUS, JUMPS, OBSERVE, POINTS, RUNS, SEED, TOLERANCE};
use hyloom_ir::{Diagnostic, Span};
use hyloom_sim::ABSENT;
use hyloom_study::Task;
use hyloom_study::explore::{self, Candidate, Distance, Exploration, Failure};

use crate::limits::COMPARED_CELLS;
use crate::runs::{self, Ensemble, require};
use crate::simulate::observed_columns;
use crate::table::{Figure, number, significant};
use crate::{
    Column, Error, ErrorKind, Jumps, Model, Result, RunOptions, Settings, Stats, Table, Times,
};

/// The options of [`Model::explore`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExploreOptions {
    /// The horizon, the seed and the integrator's tolerances. The search chooses the runs itself.
    pub run: RunOptions,
    /// The times at which ensembles are compared.
    pub times: Times,
    /// What is compared, as in [`crate::SimulateOptions::observe`].
    pub observe: Vec<String>,
    /// The greatest error: a difference from the exact ensemble in a mean or a deviation, as a share
    /// of that column's largest root mean square. The default is 0.05.
    pub tolerance: f64,
    /// How long to search. Without it the search stops by counted work, some two CPU minutes,
    /// and a seed gives the same answer on any machine.
    pub budget: Option<Duration>,
}

impl Default for ExploreOptions {
    fn default() -> Self {
        let (run, times, observe) = Default::default();
        Self { run, times, observe, tolerance: 0.05, budget: None }
    }
}

pub fn explore(model: &Model, options: &ExploreOptions) -> Result<Table> {
    let search = checked(model, options)?;
    let mut study = runs::study(model, &options.run)?;
    let found = explore::explore(&mut study, model.automaton(), &search);
    let found = found.map_err(|failure| match failure {
        Failure::Executor(message) => Error::plain(ErrorKind::Run, message, ""),
        Failure::Exact(fault) => {
            let mut problem = Ensemble { seed: None, runs: 1 }.problem(fault.clone());
            let mut flags = CONTINUOUS.with_text("none");
            if let hyloom_study::Fault::Run(run) = fault {
                flags += &format!(" {}", SEED.with(run.seed));
            }
            let text = format!("this was in exact simulation, with {flags}");
            problem.diagnostics.push(Diagnostic::note(Span::default(), text));
            model.error(problem)
        }
    })?;
    let mut table = table(model, &found.candidates);
    let too_lax = (options.tolerance >= 1.0).then(|| {
        let percent = number(100.0 * options.tolerance);
        let message = format!("the tolerance allows an error of {percent}%");
        Diagnostic::warning(Span::default(), message).with_hint("for 5%, write 0.05")
    });
    table.describe(model, &[model.partition_notes(), too_lax.as_slice(), &notes(&found)].concat());
    (table.seed, table.stats) = (Some(search.seed), Stats::new(study.spent()));
    let best =
        Settings { continuous: Some(found.candidates[0].flag.clone()), ..Settings::default() };
    table.figure = Figure::Exploration { tolerance: options.tolerance, best };
    Ok(table)
}

/// Checks the options.
fn checked(model: &Model, options: &ExploreOptions) -> Result<explore::Options> {
    let refused = [
        (
            CONTINUOUS.to_string(),
            model.settings().continuous.is_some(),
            "it searches the partitions",
        ),
        (
            JUMPS.with_text("mean"),
            model.settings().jumps == Some(Jumps::Mean),
            "it compares ensembles",
        ),
        (
            RUNS.to_string(),
            options.run.runs.is_some(),
            &format!("it chooses the runs; limit it with {BUDGET}"),
        ),
    ];
    if let Some((flag, _, why)) = refused.into_iter().find(|(_, is_given, _)| *is_given) {
        return Err(Error::usage(format!("`explore` takes no {flag}"), why));
    }
    let &ExploreOptions { tolerance, budget, .. } = options;
    require(tolerance > 0.0 && tolerance.is_finite(), TOLERANCE, tolerance, "above 0")?;
    require(budget != Some(Duration::ZERO), BUDGET, 0.0, "above 0")?;
    let mut run = options.run.clone();
    run.until = run.until.or(model.automaton().horizon()).or(options.times.last());
    let (observed, columns) = observed_columns(model, &options.observe)?;
    let base = runs::task(model, &run)?;
    let times = options.times.up_to(runs::horizon(model, &run)?)?;
    let hint = &format!("pick some columns with {OBSERVE}, or lower {POINTS}");
    COMPARED_CELLS.check(times.len() as f64 * columns.len() as f64, hint)?;
    let task = Task { times, columns: observed, ..base };
    Ok(explore::Options { task, columns, tolerance, seed: run.seed_or_draw(), budget })
}

fn table(model: &Model, candidates: &[Candidate]) -> Table {
    let mut numbers = 1..;
    let labels = candidates.iter().enumerate().map(|(rank, candidate)| match rank {
        0 => "best".to_owned(),
        _ if candidate.kappa.flows().len() == 0 => "exact".to_owned(),
        _ => numbers.next().unwrap_or_default().to_string(),
    });
    let error = |name, end: fn(Distance) -> f64| {
        Column::numbers(
            name,
            candidates.iter().map(|candidate| candidate.distance.map_or(ABSENT, end)),
        )
    };
    let flows = |candidate: &Candidate| {
        let names =
            candidate.kappa.flows().map(|id| model.automaton().transitions[id].name.as_str());
        let quoted =
            names.map(|name| if name.contains(' ') { format!("`{name}`") } else { name.into() });
        quoted.collect::<Vec<_>>().join(" ")
    };
    Table::new([
        Column::texts("partition", labels),
        error("error", |error| error.estimate),
        Column::numbers(
            "speedup",
            candidates.iter().map(|candidate| candidate.speedup.unwrap_or(ABSENT)),
        ),
        error("low", |error| error.low),
        error("high", |error| error.high),
        Column::numbers("runs", candidates.iter().map(|candidate| candidate.runs as f64)),
        Column::texts("verdict", candidates.iter().map(|candidate| candidate.verdict.name())),
        Column::texts(
            "front",
            candidates.iter().map(|candidate| if candidate.on_front { "yes" } else { "no" }),
        ),
        Column::texts("continuous", candidates.iter().map(flows)),
    ])
}

fn notes(found: &Exploration) -> Vec<Diagnostic> {
    let (best, (reference, runs)) = (&found.candidates[0], &found.reference);
    let note = |text: String| Diagnostic::note(Span::default(), text);
    let caveats = found.caveats.iter().map(|text| Diagnostic::warning(Span::default(), text));
    let reference = match reference.as_str() {
        "none" => "exact simulation".into(),
        flag => CONTINUOUS.with_text(flag),
    };
    let plural = if *runs == 1 { "" } else { "s" };
    let compared = note(format!("errors are against {runs} run{plural} of {reference}"));
    let timed = best.timed_speedup.filter(|_| best.flag != "none").map_or(String::new(), |ratio| {
        format!(", {} times as fast as exact simulation by CPU time,", significant(ratio, 2))
    });
    let answer = note(format!("the best partition{timed} is {}", CONTINUOUS.with_text(&best.flag)));
    [compared]
        .into_iter()
        .chain(discrete(&found.discrete).map(note))
        .chain(caveats)
        .chain([answer])
        .collect()
}

/// Why each transition stays discrete, those with one reason on one line.
fn discrete(reasons: &[(String, String)]) -> Option<String> {
    const MOST_LINES: usize = 60;
    const MOST_NAMES: usize = 30;
    let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
    let mut left_out = 0;
    for (name, reason) in reasons {
        match groups.iter().position(|group| group.0 == reason) {
            Some(at) if groups[at].1.len() < MOST_NAMES => groups[at].1.push(name),
            None if groups.len() < MOST_LINES => groups.push((reason, vec![name])),
            _ => left_out += 1,
        }
    }
    let lines = groups.iter().map(|(reason, names)| format!("\n{}: {reason}", names.join(", ")));
    let rest = (left_out > 0).then(|| format!("\nand {left_out} more"));
    let lines: String = lines.chain(rest).collect();
    (!lines.is_empty()).then(|| format!("why the other transitions stay discrete:{lines}"))
}
