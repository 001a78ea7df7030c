//! `simulate --events`: every jump and macro-event of one run.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use hyloom_ir::Validated;
use hyloom_ir::keyword::{EVENTS, RUNS, VARY};
use hyloom_sim::{Cause, Event, Observer, Run};
use hyloom_study::{FailedRun, Fault, Summary};

use crate::simulate::Simulation;
use crate::table::Csv;
use crate::{
    Error, ErrorKind, Model, Monitor, Result, SimulateOptions, Stats, Table, TransitionKind,
    write_file,
};

/// The least time between two reports to the monitor.
const REPORT_INTERVAL: Duration = Duration::from_millis(50);

pub(crate) fn to_file(model: &Model, options: &SimulateOptions, path: &Path) -> Result<Table> {
    model.check_output(path)?;
    write_file(path, |csv| match log_events(model, options, csv) {
        Err(error) if error.kind() != ErrorKind::Run => Err(error),
        result => Ok(result),
    })?
}

fn log_events(model: &Model, options: &SimulateOptions, csv: &mut dyn Write) -> Result<Table> {
    if options.run.runs.is_some_and(|runs| runs > 1) {
        return Err(Error::usage(
            format!("{EVENTS} follows one run"),
            &format!("leave out {RUNS}"),
        ));
    }
    if !options.vary.is_empty() {
        return Err(Error::usage(
            format!("{EVENTS} follows one run"),
            &format!("leave out {VARY}"),
        ));
    }
    let (simulation, _) = Simulation::new(model, options)?;
    let mut log = Log {
        model: simulation.plan.model(),
        names: &simulation.names,
        csv: Csv::new(csv),
        written: Ok(()),
        path: Vec::new(),
        monitor: options.run.monitor.as_ref(),
        until: simulation.plan.options().until,
        reported: Instant::now(),
    };
    log.header()?;
    let (mut run, started, seed) = (Run::new(&simulation.plan), ThreadTime::now(), simulation.seed);
    let outcome = run.run(seed, &mut log);
    let stats = Stats::new((run.counts(), started.elapsed().as_secs_f64()));
    log.written?;
    log.csv.finish()?;
    let (warnings, random) = (run.warnings().to_vec(), run.is_random());
    let mut summary = Summary { warnings, random, ..Summary::default() };
    match outcome {
        Ok(()) => summary.paths = log.path,
        Err(failure) => {
            let (kind, diagnostic, path) = (failure.kind, *failure.diagnostic, log.path);
            let failed = FailedRun { index: 0, seed, kind, diagnostic, path };
            summary.fault = Some(Fault::Run(Box::new(failed)));
        }
    }
    simulation.finish(&[summary], stats)
}

/// Writes a run's events as they come, and keeps its rows.
struct Log<'a, W: Write> {
    model: &'a Validated,
    names: &'a [String],
    csv: Csv<W>,
    written: io::Result<()>,
    path: Vec<f64>,
    monitor: Option<&'a Monitor>,
    until: f64,
    reported: Instant,
}

impl<W: Write> Log<'_, W> {
    fn header(&mut self) -> io::Result<()> {
        let transitions = self.model.transitions.iter();
        let ranged =
            transitions.filter(|flow| TransitionKind::of(flow) == TransitionKind::FirstOrder);
        let speeds = ranged.map(|flow| format!("{}.speed", flow.name));
        let columns = ["time".into(), "event".into()].into_iter().chain(self.names.iter().cloned());
        columns.chain(speeds).try_for_each(|name| self.csv.text(&name))?;
        self.csv.end_row()
    }

    fn write(&mut self, event: &Event) -> io::Result<()> {
        let variables = &self.model.variables;
        self.csv.number(event.time)?;
        match event.cause {
            Cause::Start => self.csv.text("(start)"),
            Cause::Jump(jump) => self.csv.text(&self.model.transitions[jump].name),
            Cause::Empty(place) => self.csv.text(&format!("(empty {})", variables[place].name)),
            Cause::Full(place) => self.csv.text(&format!("(full {})", variables[place].name)),
            Cause::Speeds => self.csv.text("(speeds)"),
        }?;
        let values = &event.values[..self.names.len()];
        values.iter().chain(event.speeds).try_for_each(|&value| self.csv.number(value))?;
        self.csv.end_row()
    }
}

impl<W: Write> Observer for Log<'_, W> {
    fn row(&mut self, _index: usize, values: &[f64]) {
        self.path.extend_from_slice(values);
    }

    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, event: &Event) {
        if self.written.is_ok() {
            self.written = self.write(event);
        }
    }

    fn keep_going(&mut self, time: f64) -> bool {
        let Some(monitor) = self.monitor.filter(|_| self.reported.elapsed() >= REPORT_INTERVAL)
        else {
            return self.written.is_ok();
        };
        self.reported = Instant::now();
        self.written.is_ok() && monitor.report("", time / self.until, 1.0)
    }
}
