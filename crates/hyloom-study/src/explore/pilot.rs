//! The first few runs: what fires how often, what is large, and which reference is affordable.

use hyloom_ir::{Expr, Items, TransitionId, Validated, VariableId};
use hyloom_lattice::Lattice;

use super::proposals::Profile;
use super::runner::{Ensemble, Runner};
use super::{Failure, WHOLE_LATTICE};
use crate::{Fault, Task};

const PILOT_RUNS: u64 = 32;

/// The shares of the budget for one pilot, and for the reference.
const PILOT_SHARE: f64 = 0.025;
pub const REFERENCE_SHARE: f64 = 0.55;

/// The population thresholds of the dynamic partitions that can stand in for exact simulation.
const STAND_INS: [f64; 5] = [51_200.0, 12_800.0, 3200.0, 800.0, 200.0];

/// With fewer runs than this an ensemble is no reference at all.
const FEWEST_RUNS: f64 = 50.0;

pub struct Pilot {
    pub exact: Ensemble,
    /// The reference, unless that is `exact`.
    pub stand_in: Option<Ensemble>,
    pub profile: Profile,
}

pub fn run(runner: &mut Runner, model: &Validated, lattice: &Lattice) -> Result<Pilot, Failure> {
    let mut exact = pilot(runner, "none");
    if let Some(fault) = exact.summary.fault.as_ref().filter(|_| exact.has_failed()) {
        return Err(Failure::Exact(fault.clone()));
    }
    let shortened = exact.was_given_up().then(|| shortened(runner, &exact));
    let counted = shortened.as_ref().unwrap_or(&exact);
    let mut profile = Profile::new(model, lattice, firings(runner, model, counted), counted);
    let mut stand_in = dynamic_stand_in(runner, &exact);
    let closest = stand_in.as_ref().unwrap_or(&exact);
    let is_too_dear = affordable_runs(runner, closest) < FEWEST_RUNS;
    if is_too_dear || lattice.movable().count() > WHOLE_LATTICE {
        let source = if closest.was_given_up() { counted } else { closest };
        profile.set_populations(model, &populations(runner, model, source));
    }
    if is_too_dear {
        stand_in = static_stand_in(runner, lattice, &profile).or(stand_in);
    }
    // The pilot's limit on a run was for finding out. The reference may have its rare long runs.
    let reference = stand_in.as_mut().unwrap_or(&mut exact);
    reference.task = runner.task(&reference.flag, runner.total() / 4.0).into();
    Ok(Pilot { exact, stand_in, profile })
}

fn pilot(runner: &mut Runner, flag: &str) -> Ensemble {
    let mut ensemble = runner.ensemble(flag, runner.task(flag, 2.0 * PILOT_SHARE * runner.total()));
    runner.grow_within("pilot", &mut ensemble, PILOT_RUNS, PILOT_SHARE);
    ensemble
}

/// An exact run that ends before the one that was given up.
fn shortened(runner: &mut Runner, exact: &Ensemble) -> Ensemble {
    let Some(Fault::Run(failed)) = &exact.summary.fault else { unreachable!("it was given up") };
    let times = &exact.task.times;
    let rows = failed.path.len() / runner.options.columns.len().max(1);
    let reached = times[..rows.min(times.len())].last().copied().filter(|&time| time > 0.0);
    let first = || times.iter().copied().find(|&time| time > 0.0).unwrap_or(1.0) / 16.0;
    let (mut until, mut tries) = (reached.unwrap_or_else(first), 0);
    loop {
        let task = Task { until: Some(until), times: vec![0.0, until], ..(*exact.task).clone() };
        let mut ensemble = runner.ensemble("none", task);
        runner.grow("pilot", vec![(&mut ensemble, failed.index + 1)]);
        tries += 1;
        if !ensemble.was_given_up() || tries == 3 {
            return ensemble;
        }
        until /= 1000.0;
    }
}

/// The mean firings of each of the model's transitions, in either direction.
fn firings(runner: &Runner, model: &Validated, exact: &Ensemble) -> Items<TransitionId, f64> {
    let mean = |&count: &u64| count as f64 / exact.runs().max(1) as f64;
    let mut counts = exact.summary.firings.iter().map(mean).chain(std::iter::repeat(0.0));
    let mut firings = model.transitions.map(|_| counts.next().unwrap_or(0.0));
    if let Ok(plan) = runner.study().plan(&exact.task) {
        for (added, count) in plan.model().transitions.iter().skip(firings.len()).zip(counts) {
            if let Some(forward) = added.reverse_of {
                firings[forward] += count;
            }
        }
    }
    firings
}

/// The mean size of each variable over a few runs like those of `like`.
fn populations(runner: &mut Runner, model: &Validated, like: &Ensemble) -> Items<VariableId, f64> {
    const ROWS: usize = 10;
    let until = like.task.times.last().copied().unwrap_or(0.0);
    let times = (1..=ROWS).map(|row| until * (row as f64 / ROWS as f64)).collect();
    let mut ensemble =
        runner.ensemble(&like.flag, Task { times, columns: None, ..(*like.task).clone() });
    runner.grow_within("pilot", &mut ensemble, PILOT_RUNS / 4, PILOT_SHARE / 2.0);
    let cells = &ensemble.summary.cells;
    let mut sizes: Items<_, _> = model.variables.ids().map(|id| model.initial(id).abs()).collect();
    for (column, (_, value)) in model.columns().enumerate().filter(|_| !cells.is_empty()) {
        if let Expr::Variable(id) = value {
            let means = (0..ROWS).map(|row| cells.estimate(row * cells.len() / ROWS + column).mean);
            sizes[id] = means.map(f64::abs).sum::<f64>() / ROWS as f64;
        }
    }
    sizes
}

fn affordable_runs(runner: &Runner, ensemble: &Ensemble) -> f64 {
    match ensemble.summary.fault {
        Some(_) => 0.0,
        None if !ensemble.is_random => f64::INFINITY,
        None => REFERENCE_SHARE * runner.total() / ensemble.work(),
    }
}

/// A dynamic partition, if exact runs are too few to resolve the tolerance and its own further runs
/// remove more noise than its flows add error.
fn dynamic_stand_in(runner: &mut Runner, exact: &Ensemble) -> Option<Ensemble> {
    let (columns, tolerance) = (runner.options.columns.len(), runner.options.tolerance);
    let spread = if exact.has(8) { exact.sample().spread(columns).max(0.1) } else { 0.7 };
    let noise = |runner: &Runner, of: &Ensemble| 2.5 * spread / affordable_runs(runner, of).sqrt();
    // A flow loses the noise of its population, and most populations are well above the threshold.
    let bias = |population: f64| 0.5 / population.sqrt();
    let mut doubt = noise(runner, exact);
    if doubt <= tolerance / 2.0 {
        return None;
    }
    let first = STAND_INS.iter().rposition(|&it| bias(it) <= tolerance / 4.0).unwrap_or(0);
    let mut closest = None;
    for &population in &STAND_INS[first..] {
        if bias(population) >= doubt {
            break;
        }
        let ensemble = pilot(runner, &format!("dynamic:population={population}"));
        let own = bias(population) + noise(runner, &ensemble);
        if own < doubt && ensemble.runs() > 0 {
            (doubt, closest) = (own, Some(ensemble));
        }
    }
    closest
}

/// The first affordable partition as ever smaller populations are let flow.
fn static_stand_in(runner: &mut Runner, lattice: &Lattice, profile: &Profile) -> Option<Ensemble> {
    profile.by_population().into_iter().find_map(|kappa| {
        let least = profile.least_work(&kappa);
        let has_hope = least * FEWEST_RUNS < REFERENCE_SHARE * runner.total();
        let ensemble = has_hope.then(|| pilot(runner, &lattice.spell(&kappa)))?;
        (ensemble.runs() > 0 && affordable_runs(runner, &ensemble) >= FEWEST_RUNS)
            .then_some(ensemble)
    })
}
