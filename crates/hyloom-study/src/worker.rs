//! Makes the plans for tasks and runs blocks, here or on another machine.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Expr, Span, Validated, Valuation};
use hyloom_sim::{CodeCache, Observer, Options, Plan, Request, Run, State};

use crate::{FailedRun, Fault, Job, Setting, Summary, Tally, Task, clock, run_seed};

/// Gives the user's model under any setting. Studies read no text themselves.
pub trait Models: Send + Sync {
    /// After all its passes.
    fn model(&self, setting: &Setting) -> Result<Arc<Validated>, Vec<Diagnostic>>;

    /// The same as far as a run needs it, which for most settings is far less work.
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
    pub valuation: Valuation,
    /// Shared by all variants of the same structure.
    pub code: Arc<CodeCache>,
    /// Those that the user's own model does not have.
    pub notes: Vec<Diagnostic>,
}

pub struct Worker {
    models: Arc<dyn Models>,
}

/// What one thread keeps from one task for the next, so that a setting in a sweep costs little.
#[derive(Default)]
struct Recent {
    /// A task, and its request for the code of one structure.
    request: Option<(Arc<Task>, Arc<CodeCache>, Request)>,
    options: Option<Arc<Options>>,
    /// A plan, and the memory that its runs used.
    state: Option<(Plan, State)>,
    measure_names: Arc<[String]>,
}

impl Worker {
    pub fn new(models: Arc<dyn Models>) -> Self {
        Self { models }
    }

    pub fn models(&self) -> &dyn Models {
        &*self.models
    }

    pub fn plan(&self, task: &Arc<Task>) -> Result<Arc<Plan>, Vec<Diagnostic>> {
        self.prepare(task, &mut Recent::default()).map(|(plan, _)| Arc::new(plan))
    }

    /// A task's plan, and the notes on its variant.
    fn prepare(
        &self,
        task: &Arc<Task>,
        recent: &mut Recent,
    ) -> Result<(Plan, Vec<Diagnostic>), Vec<Diagnostic>> {
        let Variant { valuation, code, notes } = self.models.variant(&task.setting)?;
        let options = options(task, valuation.model())?;
        let options = recent
            .options
            .take()
            .filter(|known| **known == options)
            .unwrap_or_else(|| Arc::new(options));
        let asks_the_same = |(known, known_code, _): &(Arc<Task>, Arc<CodeCache>, Request)| {
            let asked = |task: &Task| (task.keep.measures, task.times.is_empty());
            Arc::ptr_eq(known_code, &code)
                && (asked(known), &known.columns, &known.stop_when)
                    == (asked(task), &task.columns, &task.stop_when)
        };
        let known = match recent.request.take().filter(asks_the_same) {
            Some(known) => known,
            None => (task.clone(), code.clone(), self.request(task, valuation.model())?),
        };
        let plan = code.plan(&valuation, &known.2, &options);
        (recent.request, recent.options) = (Some(known), Some(options));
        Ok((plan, notes))
    }

    fn request(&self, task: &Task, model: &Validated) -> Result<Request, Vec<Diagnostic>> {
        let columns = match &task.columns {
            Some(texts) => self.models.observables(model, texts)?,
            None if task.times.is_empty() => Vec::new(),
            None => model.columns().map(|(_, column)| column).collect(),
        };
        let stop_when = self.models.observables(model, task.stop_when.as_slice())?.pop();
        Ok(Request { columns, measures: task.keep.measures, stop_when, ..Request::default() })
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
        let (mut waiting, mut recent) = (next(), Recent::default());
        while let Some(first) = waiting.take() {
            let (plan, notes) = match self.prepare(&first.task, &mut recent) {
                Ok(prepared) => prepared,
                Err(errors) => {
                    done(Summary { fault: Some(Fault::Setting(errors)), ..Summary::default() });
                    waiting = next();
                    continue;
                }
            };
            // The summaries of a sweep share one list of names.
            let names = plan.model().measures.iter().map(|measure| &measure.name);
            if !names.clone().eq(recent.measure_names.iter()) {
                recent.measure_names = names.cloned().collect();
            }
            let mut run = match recent.state.take() {
                Some((last, state)) if last.shares_code(&plan) => Run::resume(&plan, state),
                _ => Run::new(&plan),
            };
            let task = first.task.clone();
            waiting = Some(first);
            while let Some(block) = waiting.take_if(|block| Arc::ptr_eq(&block.task, &task)) {
                let mut summary = run_block(&plan, &mut run, &block, watch);
                summary.warn(&notes);
                summary.measure_names = recent.measure_names.clone();
                done(summary);
                waiting = next();
            }
            let state = run.into_state();
            recent.state = Some((plan, state));
        }
    }
}

fn options(task: &Task, model: &Validated) -> Result<Options, Vec<Diagnostic>> {
    let &Task { warmup, rtol, atol, timeout, max_work, .. } = task;
    let refuse = |message: String| vec![Diagnostic::error(Span::default(), message)];
    let until = task.until.or(model.horizon());
    let until = until.ok_or_else(|| refuse("the model has no horizon".into()))?;
    if warmup > 0.0 && warmup >= until {
        return Err(refuse(format!("the warmup, {warmup}, must end before the horizon, {until}")));
    }
    Ok(Options { until, times: task.times.clone(), warmup, rtol, atol, timeout, max_work })
}

/// Gathers one run's rows.
struct Rows<'a> {
    path: Vec<f64>,
    runs_done: f64,
    until: f64,
    watch: &'a dyn Fn(f64) -> bool,
}

impl Observer for Rows<'_> {
    fn row(&mut self, _index: usize, values: &[f64]) {
        self.path.extend_from_slice(values);
    }

    fn keep_going(&mut self, time: f64) -> bool {
        (self.watch)(self.runs_done + (time / self.until).min(1.0))
    }
}

fn run_block(plan: &Plan, run: &mut Run, block: &Job, watch: &dyn Fn(f64) -> bool) -> Summary {
    let (started, options, keep) = (clock::thread_seconds(), plan.options(), block.task.keep);
    let cells = if keep.sd_errors { Tally::with_sd_errors() } else { Tally::default() };
    let mut summary = Summary { cells, random: plan.is_random(), ..Summary::default() };
    summary.firings.resize(if keep.firings { plan.model().transitions.len() } else { 0 }, 0);
    let kept_runs = if keep.paths { block.run_count() as usize } else { 1 };
    let path = Vec::with_capacity(kept_runs * options.times.len() * plan.request().columns.len());
    let mut rows = Rows { path, runs_done: 0.0, until: options.until, watch };
    for index in block.runs.clone() {
        rows.runs_done = summary.runs as f64;
        if !watch(rows.runs_done) {
            break;
        }
        let (seed, start) = (run_seed(block.seed, index), rows.path.len());
        let outcome = run.run(seed, &mut rows);
        summary.counts += run.counts();
        summary.random |= run.is_random();
        summary.warn(run.warnings());
        if let Err(failure) = outcome {
            let (kind, diagnostic) = (failure.kind, *failure.diagnostic);
            let failed =
                FailedRun { index, seed, kind, diagnostic, path: rows.path.split_off(start) };
            summary.fault = Some(Fault::Run(Box::new(failed)));
            break;
        }
        summary.runs += 1;
        if keep.cells {
            summary.cells.add(&rows.path[start..]);
        }
        if !keep.paths {
            rows.path.clear();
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
        summary.paths = rows.path;
    }
    summary.seconds = (clock::thread_seconds() - started).max(0.0);
    summary
}
