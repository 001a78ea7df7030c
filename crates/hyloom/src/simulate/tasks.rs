//! From the options of `simulate` to a task for each setting.

use std::collections::HashSet;
use std::sync::Arc;

use hyloom_ir::keyword::{EACH, OBSERVE, QUANTILES, RUNS};
use hyloom_ir::{Automaton, Expr};
use hyloom_study::{Keep, Setting, Task};

use super::SimulateOptions;
use crate::limits::{OUTPUT_CELLS, OUTPUT_ROWS};
use crate::{Error, ErrorKind, Model, Result, Settings, Vary, observe, runs, sweep, vary};

pub const NO_COLUMN: &str = "the model has nothing to show";

pub fn no_column_hint() -> String {
    format!("declare a variable or an observable, or name something with {OBSERVE}")
}

/// Checks the options. Gives at least one task, and the headings of the observed columns.
pub fn tasks(
    model: &Model,
    options: &SimulateOptions,
    runs: u64,
) -> Result<(Vec<Arc<Task>>, Vec<String>)> {
    runs::check_quantiles(&options.quantiles, options.each)?;
    if runs == 1 && !options.quantiles.is_empty() {
        let hint = format!("add {}", RUNS.with(1000));
        return Err(Error::usage(format!("{QUANTILES} needs several runs"), &hint));
    }
    vary::check(model, &options.vary)?;
    let under = |values: &[(String, f64)]| {
        model.with_settings(&Settings { set: values.to_vec(), ..Settings::default() })
    };
    let settings = vary::combinations(&options.vary)?;
    let (first, names) = task_of(&under(&settings[0])?, options, runs)?;
    check_size(options, runs, settings.len() as f64 * first.times.len() as f64, &names)?;
    let reshapes = options.vary.iter().any(|vary| {
        vary::is_structural(model, vary)
            || options.run.until.is_none() && moves_horizon(model.automaton(), vary)
    });
    let (mut tasks, mut rows) = (Vec::new(), 0);
    for values in settings {
        let mut task = first.clone();
        if reshapes {
            let own_names;
            (task, own_names) = task_of(&under(&values)?, options, runs)?;
            if own_names != names {
                let message = format!("the columns change with {}", sweep::as_option(&values));
                let hint = format!("with {OBSERVE}, name some that every setting has");
                return Err(Error::usage(message, &hint));
            }
            rows += task.times.len();
            check_size(options, runs, rows as f64, &names)?;
        }
        tasks.push(Arc::new(Task { setting: Setting { values, ..Setting::default() }, ..task }));
    }
    Ok((tasks, names))
}

/// The task for the model as it is, and the headings.
fn task_of(model: &Model, options: &SimulateOptions, runs: u64) -> Result<(Task, Vec<String>)> {
    let mut run = options.run.clone();
    run.until = run.until.or(model.automaton().horizon()).or(options.times.last());
    let (columns, names) = columns(model, &options.observe)?;
    let cells = runs > 1 && !options.each;
    let keep = Keep { cells, paths: !cells || !options.quantiles.is_empty(), ..Keep::default() };
    let base = runs::task(model, &run)?;
    let times = options.times.up_to(runs::horizon(model, &run)?)?;
    Ok((Task { keep, times, columns, ..base }, names))
}

/// `rows` counts the times of all settings.
fn check_size(options: &SimulateOptions, runs: u64, rows: f64, names: &[String]) -> Result<()> {
    OUTPUT_ROWS.check(rows, "ask for fewer rows, or vary fewer values")?;
    let hint = format!("ask for fewer rows, or pick some columns with {OBSERVE}");
    OUTPUT_CELLS.check(rows * (names.len() + options.vary.len()) as f64, &hint)?;
    let hint = format!("ask for fewer rows or runs, or leave out {EACH}");
    OUTPUT_ROWS.check(if options.each { rows * runs as f64 } else { 0.0 }, &hint)
}

/// Whether the model's own horizon is computed from a varied constant.
fn moves_horizon(model: &Automaton, vary: &Vary) -> bool {
    let (mut pending, mut read): (Vec<&Expr>, _) = (model.until.iter().collect(), HashSet::new());
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| {
            if let Expr::Constant(id) = *node
                && read.insert(id)
            {
                pending.push(&model.constants[id].value);
            }
        });
    }
    read.into_iter().any(|id| vary.is_of(&model.constants[id].name))
}

/// What a task should observe, if not the model's default columns, and the headings.
type Columns = (Option<Vec<String>>, Vec<String>);

fn columns(model: &Model, lists: &[String]) -> Result<Columns> {
    let automaton = model.automaton();
    let is_blank = automaton.constants.is_empty()
        && automaton.variables.is_empty()
        && automaton.definitions.is_empty()
        && automaton.transitions.is_empty()
        && automaton.measures.is_empty();
    // A model without columns still runs, for the sake of its events. The task then observes a
    // constant, which is not shown, so that the rows that a run reached can be counted.
    if observe::items(lists).is_empty() && automaton.columns().next().is_none() && !is_blank {
        return Ok((Some(vec!["0".into()]), Vec::new()));
    }
    observed_columns(model, lists)
}

/// The same where there must be at least one column.
pub(crate) fn observed_columns(model: &Model, lists: &[String]) -> Result<Columns> {
    let observed = observe::expand_wildcards(model.automaton(), observe::items(lists))?;
    if observed.is_empty() {
        let names: Vec<_> = model.automaton().columns().map(|(name, _)| name.into()).collect();
        let nothing = || Error::plain(ErrorKind::Model, NO_COLUMN, &no_column_hint());
        return if names.is_empty() { Err(nothing()) } else { Ok((None, names)) };
    }
    observe::expressions(model, OBSERVE, &observed)?;
    let mut seen = HashSet::new();
    let headings: Vec<String> = observed.iter().map(|text| observe::heading(text).into()).collect();
    if let Some(twice) = headings.iter().find(|name| !seen.insert(*name)) {
        return Err(Error::usage(format!("{OBSERVE} lists `{twice}` twice"), ""));
    }
    Ok((Some(observed), headings))
}
