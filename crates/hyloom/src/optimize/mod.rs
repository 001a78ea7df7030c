//! `optimize`: the constants and the policy with the best mean of a measure.

mod caveats;
mod requirement;
mod verdict;

use std::time::Duration;

use hyloom_ir::keyword::{BUDGET, MAXIMIZE, MINIMIZE, RUNS, VARY};
use hyloom_ir::{Diagnostic, MeasureId, Span};
use hyloom_study::Study;
use hyloom_study::optimize::{self, Domain, Failure, Question};

use crate::limits::SEARCHED_NAMES;
use crate::measure::Chosen;
use crate::runs::{self, require};
use crate::table::number;
use crate::vary::{self, Values};
use crate::{Error, Model, Result, RunOptions, Stats, Table, Vary, measure};

/// The options of [`Model::optimize`]. One of `maximize` and `minimize` must be given.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OptimizeOptions {
    /// The horizon, the seed and the tolerances. Its `runs` are the winner's fresh ones; the search
    /// chooses its own.
    pub run: RunOptions,
    /// The measure whose mean is to be greatest, or an expression that defines one.
    pub maximize: Option<String>,
    /// The same for the least.
    pub minimize: Option<String>,
    /// The constants and initial values to search.
    pub vary: Vec<Vary>,
    /// Conditions on the means of measures, and on constants, such as `service >= 0.95` or
    /// `a + b == 40`.
    pub subject_to: Vec<String>,
    /// The time that is left out of every measure, at the start.
    pub warmup: f64,
    /// The most time to take. Without it the search stops by counted work, and a seed gives the same
    /// answer on any machine.
    pub budget: Option<Duration>,
}

pub fn optimize(model: &Model, options: &OptimizeOptions) -> Result<Table> {
    let (model, measure, maximize) = goal(model, options)?;
    let model = &model;
    let mut question = question(model, options, measure, maximize)?;
    let (mut study, mut notes) = (runs::study(model, &options.run)?, Vec::new());
    for vary in &options.vary {
        question.domains.push(domain(model, vary, &mut study, &question, &mut notes)?);
    }
    let optimum = optimize::optimize(&mut study, &question).map_err(|failure| match failure {
        Failure::Model(errors) => model.error(errors),
        Failure::Halt(halt) => model.error(halt),
    })?;
    let mut table = verdict::table(model, &question, &optimum, notes)?;
    table.stats = Stats::new(study.spent());
    Ok(table)
}

/// The model that has the goal as a measure, that measure's name, and whether to maximise it.
fn goal(model: &Model, options: &OptimizeOptions) -> Result<(Model, String, bool)> {
    let (text, maximize) = match (&options.maximize, &options.minimize) {
        (Some(text), None) => (text, true),
        (None, Some(text)) => (text, false),
        _ => {
            let hint = &format!("give either {MAXIMIZE} or {MINIMIZE}");
            return Err(Error::usage("`optimize` needs one measure to improve", hint));
        }
    };
    let name = crate::observe::heading(text);
    if model.automaton().measures.iter().any(|known| known.name == name) {
        return Ok((model.clone(), name.into(), maximize));
    }
    let option = if maximize { MAXIMIZE } else { MINIMIZE };
    let model = Chosen { texts: vec![text.clone()], keeps_others: true }.added_to(model, option)?;
    let name = model.automaton().measures[MeasureId(0)].name.clone();
    Ok((model, name, maximize))
}

/// Checks the options. The domains are still to be added.
fn question(
    model: &Model,
    options: &OptimizeOptions,
    measure: String,
    maximize: bool,
) -> Result<Question> {
    vary::check(model, &options.vary)?;
    SEARCHED_NAMES.check(options.vary.len() as f64, "derive some of them from one constant")?;
    let requirements = requirement::read(model, &options.subject_to)?;
    let task = measure::task(model, &options.run, options.warmup)?;
    require(options.budget != Some(Duration::ZERO), BUDGET, 0.0, "above 0")?;
    require(options.run.runs != Some(1), RUNS, 1.0, "at least 2, to give an interval")?;
    let is_fixed = model.settings().policy.is_some() || !model.settings().priority.is_empty();
    let policies = !is_fixed && !hyloom_ifs::Selector::new(model.automaton()).flows().is_empty();
    if options.vary.is_empty() && !policies {
        let hint = &format!("name a constant and its range, as in {}", VARY.with_text("k=0..10"));
        return Err(Error::usage("there is nothing to search", hint));
    }
    Ok(Question {
        task,
        measure,
        maximize,
        names: options.vary.iter().map(|vary| vary.name.clone()).collect(),
        domains: Vec::new(),
        policies,
        requirements,
        seed: options.run.seed_or_draw(),
        runs: options.run.runs,
        budget: options.budget,
    })
}

fn domain(
    model: &Model,
    vary: &Vary,
    study: &mut Study,
    question: &Question,
    notes: &mut Vec<Diagnostic>,
) -> Result<Domain> {
    let name = &vary.name;
    Ok(match vary.values {
        Values::List(ref values) => {
            let mut values = values.clone();
            values.sort_by(f64::total_cmp);
            values.dedup();
            Domain::List(values)
        }
        Values::Whole(low, high) => Domain::Whole(low.ceil(), high.floor()),
        Values::Range(low, high) => {
            let whole = optimize::needs_whole(study, &question.task, name, low, high);
            if !whole.map_err(|halt| model.error(halt))? {
                return Ok(Domain::Real(low, high));
            }
            let [low, high] = [low.ceil(), high.floor()];
            let text = format!(
                "`{name}` cannot be a fraction, so it takes the whole numbers from {} to {}",
                number(low),
                number(high)
            );
            notes.push(Diagnostic::note(Span::default(), text));
            Domain::Whole(low, high)
        }
    })
}
