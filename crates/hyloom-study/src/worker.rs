//! Compiles tasks and runs blocks, here or on another machine.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hyloom_ir::{Diagnostic, Expr, Span, Validated};
use hyloom_sim::{Observer, Plan, Request, Run};

use crate::{FailedRun, Fault, Job, Setting, Summary, Tally, Task, clock, run_seed};

/// The plans that a worker keeps, and the variables, transitions and rows that they may hold.
const KEPT_PLANS: usize = 32;
const KEPT_ITEMS: usize = 200_000;

/// Gives the user's model under any setting. Studies read no text themselves.
pub trait Models: Send + Sync {
    fn variant(&self, setting: &Setting) -> Result<Variant, Vec<Diagnostic>>;

    /// Each name or expression as an observable of `model`.
    fn observables(
        &self,
        model: &Validated,
        texts: &[String],
    ) -> Result<Vec<Expr>, Vec<Diagnostic>>;
}

/// The user's model under a setting.
pub struct Variant {
    /// After all its passes, ready for the engine.
    pub model: Arc<Validated>,
    /// Those that the user's own model does not have.
    pub notes: Vec<Diagnostic>,
}

/// A plan, and the notes on its variant.
type Compiled = Result<(Arc<Plan>, Vec<Diagnostic>), Vec<Diagnostic>>;
/// Filled by the first thread that needs it, while the others wait.
type Slot = Arc<OnceLock<Compiled>>;

/// A model, and the plans of the tasks that it was last given.
pub struct Worker {
    models: Arc<dyn Models>,
    /// The latest first.
    plans: Mutex<VecDeque<(Arc<Task>, Slot)>>,
}

impl Worker {
    pub fn new(models: Arc<dyn Models>) -> Self {
        Self { models, plans: Mutex::default() }
    }

    pub fn models(&self) -> &dyn Models {
        &*self.models
    }

    pub fn plan(&self, task: &Arc<Task>) -> Result<Arc<Plan>, Vec<Diagnostic>> {
        self.compiled(task).map(|(plan, _)| plan)
    }

    fn compiled(&self, task: &Arc<Task>) -> Compiled {
        self.slot(task).get_or_init(|| self.compile(task)).clone()
    }

    fn slot(&self, task: &Arc<Task>) -> Slot {
        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        let known = plans.iter().position(|(known, _)| Arc::ptr_eq(known, task) || known == task);
        let entry = known.and_then(|at| plans.remove(at));
        let (task, slot) = entry.unwrap_or_else(|| (task.clone(), Slot::default()));
        let mut items = 0;
        let fitting = plans.iter().take(KEPT_PLANS).take_while(|(task, slot)| {
            if let Some(Ok((plan, _))) = slot.get() {
                items += plan.model().variables.len() + plan.model().transitions.len();
            }
            items += task.times.len();
            items <= KEPT_ITEMS
        });
        let fitting = fitting.count();
        let stale = plans.split_off(fitting);
        plans.push_front((task, slot.clone()));
        // The other threads need not wait while plans are freed.
        drop((plans, stale));
        slot
    }

    fn compile(&self, task: &Task) -> Compiled {
        let Variant { model, notes } = self.models.variant(&task.setting)?;
        let refuse = |message: String| vec![Diagnostic::error(Span::default(), message)];
        let until = task.until.or(model.horizon());
        let until = until.ok_or_else(|| refuse("the model has no horizon".into()))?;
        if task.warmup > 0.0 && task.warmup >= until {
            let warmup = task.warmup;
            return Err(refuse(format!(
                "the warmup, {warmup}, must end before the horizon, {until}"
            )));
        }
        let columns = match &task.columns {
            Some(texts) => self.models.observables(&model, texts)?,
            None if task.times.is_empty() => Vec::new(),
            None => model.columns().map(|(_, column)| column).collect(),
        };
        let request = Request {
            times: task.times.clone(),
            columns,
            measures: task.keep.measures,
            warmup: task.warmup,
            stop_when: self.models.observables(&model, task.stop_when.as_slice())?.pop(),
            rtol: task.rtol,
            atol: task.atol,
            timeout: task.timeout,
            max_work: task.max_work,
            ..Request::new(until)
        };
        Ok((Arc::new(Plan::new(model, request)), notes))
    }

    /// Works blocks on this thread until `next` has no more, and hands each summary to `done`.
    ///
    /// `watch` is told how many runs of the current block are done, and may cancel it.
    pub fn work(
        &self,
        next: &mut dyn FnMut() -> Option<Job>,
        watch: &dyn Fn(f64) -> bool,
        done: &mut dyn FnMut(Summary),
    ) {
        let (mut waiting, mut measure_names) = (next(), Arc::<[String]>::default());
        while let Some(task) = waiting.as_ref().map(|block| block.task.clone()) {
            let compiled = self.compiled(&task);
            let mut state = compiled.as_ref().map(|(plan, notes)| (plan, notes, Run::new(plan)));
            while let Some(block) = waiting.take_if(|block| Arc::ptr_eq(&block.task, &task)) {
                done(match &mut state {
                    Ok((plan, notes, run)) => {
                        let mut summary = run_block(plan, run, &block, watch);
                        summary.warn(notes);
                        // The summaries of a sweep share one list of names.
                        let names = plan.model().measures.iter().map(|measure| &measure.name);
                        if !names.clone().eq(measure_names.iter()) {
                            measure_names = names.cloned().collect();
                        }
                        summary.measure_names = measure_names.clone();
                        summary
                    }
                    Err(errors) => {
                        let fault = Some(Fault::Setting(errors.to_vec()));
                        Summary { fault, ..Summary::default() }
                    }
                });
                waiting = next();
            }
        }
    }
}

/// Gathers one run's rows.
struct Recorder<'a> {
    path: Vec<f64>,
    runs_done: f64,
    until: f64,
    watch: &'a dyn Fn(f64) -> bool,
}

impl Observer for Recorder<'_> {
    fn row(&mut self, _index: usize, values: &[f64]) {
        self.path.extend_from_slice(values);
    }

    fn keep_going(&mut self, time: f64) -> bool {
        (self.watch)(self.runs_done + (time / self.until).min(1.0))
    }
}

fn run_block(plan: &Plan, run: &mut Run, block: &Job, watch: &dyn Fn(f64) -> bool) -> Summary {
    let (started, request, keep) = (clock::thread_seconds(), plan.request(), block.task.keep);
    let cells = if keep.sd_errors { Tally::with_sd_errors() } else { Tally::default() };
    let mut summary = Summary { cells, random: plan.is_random(), ..Summary::default() };
    summary.firings.resize(if keep.firings { plan.model().transitions.len() } else { 0 }, 0);
    let kept_runs = if keep.paths { block.run_count() as usize } else { 1 };
    let path = Vec::with_capacity(kept_runs * request.times.len() * request.columns.len());
    let mut recorder = Recorder { path, runs_done: 0.0, until: request.until, watch };
    for index in block.runs.clone() {
        recorder.runs_done = summary.runs as f64;
        if !watch(recorder.runs_done) {
            break;
        }
        let (seed, start) = (run_seed(block.seed, index), recorder.path.len());
        let outcome = run.run(seed, &mut recorder);
        summary.counts += run.counts();
        summary.warn(run.warnings());
        if let Err(failure) = outcome {
            let (kind, diagnostic) = (failure.kind, *failure.diagnostic);
            let failed =
                FailedRun { index, seed, kind, diagnostic, path: recorder.path.split_off(start) };
            summary.fault = Some(Fault::Run(Box::new(failed)));
            break;
        }
        summary.runs += 1;
        if keep.cells {
            summary.cells.add(&recorder.path[start..]);
        }
        if !keep.paths {
            recorder.path.clear();
        }
        if keep.measures {
            summary.measures.add(run.measures());
        }
        if keep.samples {
            summary.samples.extend_from_slice(run.measures());
        }
        for (total, id) in summary.firings.iter_mut().zip(plan.model().transitions.ids()) {
            *total += if plan.model().transitions[id].is_flow() { 0 } else { run.firings(id) };
        }
    }
    if keep.paths {
        summary.paths = recorder.path;
    }
    summary.seconds = (clock::thread_seconds() - started).max(0.0);
    summary
}
