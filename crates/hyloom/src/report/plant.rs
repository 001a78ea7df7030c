//! What a report adds for a first-order net: its speeds, and how long its buffers are empty or full.

use std::collections::BTreeSet;

use hyloom_ir::keyword::STOP_WHEN;
use hyloom_ir::{
    Comparison, Expr, Kind, Measure, Speed, Statistic, Transition, Validated, VariableId,
};
use hyloom_report::{Chart, Mark, Page, Series, Shares};
use hyloom_sim::{Event, Observer, Options, Plan, Request, Run};
use hyloom_study::run_seed;

use crate::table::Figure;
use crate::{Model, Table, observe};

/// The most runs that are made again.
const RUNS: u64 = 100;
/// The counted work after which no further run is started, and one is given up: a few seconds.
const WORK: u64 = 2_000_000_000;

pub fn add(page: &mut Page, model: &Model, table: &Table) {
    let flows: Vec<&Transition> = model.automaton().transitions.iter().filter(is_ranged).collect();
    let buffers = buffers(model.automaton());
    let Some(plan) = flows.first().and_then(|_| plan(model, table, &buffers)) else { return };
    page.heading("Speeds and buffers");
    if matches!(table.figure, Figure::Measures { .. } | Figure::Sweep(_)) && table.chart().is_some()
    {
        page.paragraph("These are of the model before anything is varied.");
    }
    let steps = |flow: &&Transition| Series {
        name: flow.name.clone(),
        mark: Mark::Steps,
        ..Series::default()
    };
    let mut speeds = Speeds(flows.iter().map(steps).collect());
    let (mut run, (seed, made)) = (Run::new(&plan), table.first_runs());
    if let Err(failure) = run.run(seed, &mut speeds) {
        return page.paragraph(&format!("They are not shown: {failure}."));
    }
    page.strips(&speeds.chart(plan.options().warmup + run.measures()[2 * buffers.len()]));

    let (mut sums, mut runs, mut work) = (run.measures().to_vec(), 1, run.counts().work);
    let wanted = if run.is_random() { made.min(RUNS) } else { 1 };
    while runs < wanted && work < WORK && run.run(run_seed(seed, runs), &mut ()).is_ok() {
        sums.iter_mut().zip(run.measures()).for_each(|(sum, share)| *sum += share);
        (runs, work) = (runs + 1, work + run.counts().work);
    }
    let row = |(&buffer, sums): (&VariableId, &[f64])| {
        (plan.model().variables[buffer].name.clone(), [0, 1].map(|at| sums[at] / runs as f64))
    };
    if !buffers.is_empty() {
        page.shares(&Shares {
            title: "The share of time that each buffer is starved or blocked".into(),
            note: if runs > 1 {
                format!("The mean of the first {runs} runs.")
            } else {
                String::new()
            },
            parts: ["starved (empty)".into(), "blocked (full)".into()],
            rows: buffers.iter().zip(sums.chunks(2)).map(row).collect(),
        });
    }
}

fn is_ranged(transition: &&Transition) -> bool {
    matches!(transition.kind, Kind::Flow(Speed::Range(..)))
}

/// The fluids that a ranged flow can wait for: those that it drains, or fills to a capacity.
fn buffers(model: &Validated) -> Vec<VariableId> {
    let mut buffers = BTreeSet::new();
    for flow in model.transitions.iter().filter(is_ranged) {
        let filled =
            flow.outputs.iter().filter(|arc| model.variables[arc.variable].upper.is_some());
        buffers.extend(flow.inputs.iter().chain(filled).map(|arc| arc.variable));
    }
    buffers.into_iter().filter(|&id| !model.variables[id].whole).collect()
}

/// The plan that repeats the table's runs with other measures: for each buffer the shares of time
/// that it is empty and full, and lastly the length of the measured time.
fn plan(model: &Model, table: &Table, buffers: &[VariableId]) -> Option<Plan> {
    let (task, original) = (table.task.as_ref()?, model.automaton());
    let share = |buffer: VariableId, comparison, bound: &Option<Expr>| match bound {
        Some(bound) => {
            let at_bound = Expr::from(buffer).compare(comparison, bound.clone());
            Expr::Statistic(Statistic::Average, Box::new(at_bound))
        }
        None => Expr::ZERO,
    };
    let shares = buffers.iter().flat_map(|&buffer| {
        let variable = &original.variables[buffer];
        [
            share(buffer, Comparison::LessOrEqual, &variable.lower),
            share(buffer, Comparison::GreaterOrEqual, &variable.upper),
        ]
    });
    let measure = |(at, value): (usize, Expr)| Measure {
        name: format!("m{at}"),
        value,
        span: Default::default(),
    };
    let mut automaton = original.automaton().clone();
    automaton.measures = shares.chain([Expr::Time]).enumerate().map(measure).collect();
    let stop_when = observe::expressions(model, STOP_WHEN, task.stop_when.as_slice()).ok()?.pop();
    let request = Request { measures: true, stop_when, ..Request::default() };
    let options = Options {
        warmup: task.warmup,
        rtol: task.rtol,
        atol: task.atol,
        max_work: Some(WORK),
        ..Options::new(task.until.or(original.horizon())?)
    };
    Some(Plan::new(&automaton.validate().ok()?, request, options))
}

/// Each ranged flow's speed, wherever it changes.
struct Speeds(Vec<Series>);

impl Observer for Speeds {
    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, event: &Event) {
        for (series, &speed) in self.0.iter_mut().zip(event.speeds) {
            // A speed that is replaced in the same instant moved nothing.
            if series.x.last() == Some(&event.time) {
                series.x.pop();
                series.y.pop();
            }
            if series.y.last() != Some(&speed) {
                series.x.push(event.time);
                series.y.push(speed);
            }
        }
    }
}

impl Speeds {
    fn chart(mut self, end: f64) -> Chart {
        for series in &mut self.0 {
            series.x.push(end);
            series.y.push(series.y.last().copied().unwrap_or_default());
        }
        Chart {
            title: "The speeds in the first run".into(),
            note: "Each strip reaches from zero to the highest speed, which stands at its right."
                .into(),
            x_label: "time".into(),
            series: self.0,
        }
    }
}
