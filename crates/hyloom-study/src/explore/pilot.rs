//! The pilot runs. They show what fires how often, which populations are large, and which
//! reference ensemble the budget can afford.

use hyloom_ir::{Expr, Items, TransitionId, Validated, VariableId};
use hyloom_lattice::Lattice;

use super::distance::Sample;
use super::proposals::Profile;
use super::{Failure, Options, WHOLE_LATTICE, flag_of};
use crate::racing::{EnsembleId, Sampler};
use crate::{Fault, Task};

const PILOT_RUNS: u64 = 32;

/// The shares of the budget for one pilot ensemble, and for the reference.
const PILOT_SHARE: f64 = 0.025;
pub const REFERENCE_SHARE: f64 = 0.55;

/// The population thresholds of the dynamic partitions that can stand in for exact simulation.
const THRESHOLDS: [f64; 5] = [51_200.0, 12_800.0, 3200.0, 800.0, 200.0];

/// The fewest runs with which an ensemble can serve as the reference.
const FEWEST_RUNS: f64 = 50.0;

pub struct Pilot {
    pub exact: EnsembleId,
    /// `exact` if the budget affords enough of its runs, and otherwise a partition close to it.
    pub reference: EnsembleId,
    pub profile: Profile,
}

pub fn run(
    sampler: &mut Sampler,
    options: &Options,
    model: &Validated,
    lattice: &Lattice,
) -> Result<Pilot, Failure> {
    sampler.study.stage("pilot");
    let mut runs = PilotRuns { sampler, options, model };
    let exact = runs.under("none");
    if let Some(fault) = runs.sampler[exact].failure() {
        return Err(Failure::Exact(fault.clone()));
    }
    let counted = runs.shortened(exact).unwrap_or(exact);
    let work = runs.sampler[counted].work_per_run();
    let mut profile = Profile::new(model, lattice, runs.firings(counted), work);
    let mut reference = runs.dynamic_reference(exact).unwrap_or(exact);
    let is_too_costly = runs.affordable_runs(reference) < FEWEST_RUNS;
    if is_too_costly || lattice.movable().count() > WHOLE_LATTICE {
        let source = if runs.sampler[reference].was_given_up() { counted } else { reference };
        profile.set_populations(model, &runs.populations(source));
    }
    if is_too_costly {
        reference = runs.static_reference(lattice, &profile).unwrap_or(reference);
    }
    // The pilot gave up on long runs early. The reference must not, or it would be biased.
    let max_work = sampler.budget.total_work() / 4.0;
    sampler[reference].task = options.task_under(flag_of(&sampler[reference]), max_work).into();
    Ok(Pilot { exact, reference, profile })
}

struct PilotRuns<'p, 'a, 's> {
    sampler: &'p mut Sampler<'a, 's>,
    options: &'p Options,
    model: &'p Validated,
}

impl PilotRuns<'_, '_, '_> {
    /// A few runs under a partition.
    fn under(&mut self, flag: &str) -> EnsembleId {
        let max_work = 2.0 * PILOT_SHARE * self.sampler.budget.total_work();
        let task = self.options.task_under(flag, max_work);
        let ensemble = self.sampler.add_ensemble(task, self.options.seed);
        self.sampler.sample_within(ensemble, PILOT_RUNS, PILOT_SHARE);
        ensemble
    }

    /// If a run was given up, the same runs with a horizon that it can reach.
    fn shortened(&mut self, ensemble: EnsembleId) -> Option<EnsembleId> {
        const ATTEMPTS: usize = 3;
        let Some(Fault::Run(failed)) = &self.sampler[ensemble].summary.fault else { return None };
        let (task, runs) = (self.sampler[ensemble].task.clone(), failed.index + 1);
        let rows = failed.path.len() / self.options.columns.len().max(1);
        let reached = task.times.iter().take(rows).copied().rfind(|&time| time > 0.0);
        let first = || task.times.iter().copied().find(|&time| time > 0.0).unwrap_or(1.0) / 16.0;
        let (mut until, mut shortened) = (reached.unwrap_or_else(first), ensemble);
        for _ in 0..ATTEMPTS {
            let task = Task { until: Some(until), times: vec![0.0, until], ..(*task).clone() };
            shortened = self.sampler.add_ensemble(task, self.options.seed);
            self.sampler.sample(&[(shortened, runs)]);
            if !self.sampler[shortened].was_given_up() {
                break;
            }
            until /= 1000.0;
        }
        Some(shortened)
    }

    /// The mean firings of each of the model's transitions, in either direction.
    fn firings(&self, exact: EnsembleId) -> Items<TransitionId, f64> {
        let (model, exact) = (self.model, &self.sampler[exact]);
        let mean = |&count: &u64| count as f64 / exact.runs().max(1) as f64;
        let mut counts = exact.summary.firings.iter().map(mean).chain(std::iter::repeat(0.0));
        let mut firings = model.transitions.map(|_| counts.next().unwrap_or(0.0));
        if let Ok(plan) = self.sampler.study.plan(&exact.task) {
            for (added, count) in plan.model().transitions.iter().skip(firings.len()).zip(counts) {
                if let Some(forward) = added.reverse_of {
                    firings[forward] += count;
                }
            }
        }
        firings
    }

    /// The mean size of each variable, over a few runs under the same partition as `like`.
    fn populations(&mut self, like: EnsembleId) -> Items<VariableId, f64> {
        const ROWS: usize = 10;
        let (model, like) = (self.model, &self.sampler[like].task);
        let until = like.times.last().copied().unwrap_or(0.0);
        let times = (1..=ROWS).map(|row| until * (row as f64 / ROWS as f64)).collect();
        let task = Task { times, columns: None, ..(**like).clone() };
        let ensemble = self.sampler.add_ensemble(task, self.options.seed);
        self.sampler.sample_within(ensemble, PILOT_RUNS / 4, PILOT_SHARE / 2.0);
        let cells = &self.sampler[ensemble].summary.cells;
        let mut sizes: Items<_, _> =
            model.variables.ids().map(|id| model.initial(id).abs()).collect();
        for (column, (_, value)) in model.columns().enumerate().filter(|_| !cells.is_empty()) {
            if let Expr::Variable(id) = value {
                let means =
                    (0..ROWS).map(|row| cells.estimate(row * cells.len() / ROWS + column).mean);
                sizes[id] = means.map(f64::abs).sum::<f64>() / ROWS as f64;
            }
        }
        sizes
    }

    /// The runs that an ensemble could have as the reference.
    fn affordable_runs(&self, ensemble: EnsembleId) -> f64 {
        let ensemble = &self.sampler[ensemble];
        match ensemble.summary.fault {
            Some(_) => 0.0,
            None if !ensemble.is_random() => f64::INFINITY,
            None => REFERENCE_SHARE * self.sampler.budget.total_work() / ensemble.work_per_run(),
        }
    }

    /// A dynamic partition, if the affordable exact runs are too few to resolve the tolerance, and
    /// its further runs remove more noise than its flows add bias.
    fn dynamic_reference(&mut self, exact: EnsembleId) -> Option<EnsembleId> {
        let (columns, tolerance) = (self.options.columns.len(), self.options.tolerance);
        let spread = match &self.sampler[exact] {
            exact if exact.has(8) => Sample::from(exact).spread(columns).max(0.1),
            _ => 0.7,
        };
        let noise = |runs: f64| 2.5 * spread / runs.sqrt();
        // A flow loses the noise of its population, and most populations are well above the threshold.
        let bias = |threshold: f64| 0.5 / threshold.sqrt();
        let mut least_error = noise(self.affordable_runs(exact));
        if least_error <= tolerance / 2.0 {
            return None;
        }
        let first = THRESHOLDS.iter().rposition(|&threshold| bias(threshold) <= tolerance / 4.0);
        let mut closest = None;
        for &threshold in &THRESHOLDS[first.unwrap_or(0)..] {
            if bias(threshold) >= least_error {
                break;
            }
            let ensemble = self.under(&format!("dynamic:population={threshold}"));
            let error = bias(threshold) + noise(self.affordable_runs(ensemble));
            if error < least_error && self.sampler[ensemble].runs() > 0 {
                (least_error, closest) = (error, Some(ensemble));
            }
        }
        closest
    }

    /// The first affordable partition as ever smaller populations are made to flow.
    fn static_reference(&mut self, lattice: &Lattice, profile: &Profile) -> Option<EnsembleId> {
        profile.by_population().into_iter().find_map(|kappa| {
            let allowed = REFERENCE_SHARE * self.sampler.budget.total_work();
            let may_be_affordable = profile.least_work(&kappa) * FEWEST_RUNS < allowed;
            let ensemble = may_be_affordable.then(|| self.under(&lattice.spell(&kappa)))?;
            (self.sampler[ensemble].runs() > 0 && self.affordable_runs(ensemble) >= FEWEST_RUNS)
                .then_some(ensemble)
        })
    }
}
