use std::path::PathBuf;

use crate::cli::flags::{ModelFlags, RunFlags, SweepFlags, TimeFlags, parse_varied, spaced_number};
use crate::cli::output::{self, OutputFlags};
use crate::cli::{Outcome, progress};
use crate::{Monitor, SimulateOptions, Vary};

/// Run a model, and print its path or the mean and deviation of many
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom simulate example:first                          One run
  hyloom simulate example:first --runs 1000 -o plot.svg  A plot of an ensemble
  hyloom simulate example:first --set half_life=3 --until 50 --step 10
  hyloom simulate example:first --vary half_life=1..100:3:log -o sweep.svg
  hyloom simulate example:first --observe 'protein,ln(1 + protein)' --seed 1 > run.csv")]
pub struct Simulate {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    sweep: SweepFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    rows: RowFlags,
    #[command(flatten)]
    output: OutputFlags,

    /// Stream every jump and macro-event of one run to this file, as CSV
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Rows and columns")]
struct RowFlags {
    #[command(flatten)]
    times: TimeFlags,

    /// The columns after time: names, patterns such as x[*], or expressions
    #[arg(long, value_name = "A,B,…", allow_hyphen_values = true)]
    observe: Vec<String>,

    /// Every run's own rows, with a last column `run`
    #[arg(long)]
    each: bool,

    /// Further columns with these quantiles of the runs, such as 0.05,0.95
    #[arg(long, value_name = "SHARES", value_delimiter = ',')]
    #[arg(value_parser = spaced_number, allow_hyphen_values = true)]
    quantiles: Vec<f64>,
}

impl Simulate {
    pub fn run(self) -> Outcome {
        let vary = parse_varied(&self.sweep.vary)?;
        let model = self.model.load_varied(&vary)?;
        let output = self.output.open(&model)?;
        output.check_other("--events", self.events.as_deref())?;
        // Only paths are streamed. An ensemble's statistics are small, so they are kept in memory
        // and can still be shown if the file cannot be written.
        let is_paths = self.rows.each || !self.run.is_ensemble();
        let streams = self.events.is_none() && output.is_csv() && is_paths;
        let result = progress::watched(|monitor| {
            let options = self.options(monitor, vary);
            match &self.events {
                Some(events) => model.simulate_events(&options, events),
                None if streams => output.write(|csv| model.simulate_to(&options, csv)),
                None => model.simulate(&options),
            }
        });
        self.run.report(&result);
        let written = streams && (result.is_ok() || self.rows.each);
        if !written {
            return output.show(result);
        }
        output::table_of(&result).into_iter().for_each(|table| output::tell(table.notes()));
        Ok(result.map(drop)?)
    }

    fn options(&self, monitor: Monitor, vary: Vec<Vary>) -> SimulateOptions {
        let RowFlags { times, observe, each, quantiles } = &self.rows;
        SimulateOptions {
            run: self.run.options(monitor),
            times: times.times(),
            observe: observe.clone(),
            each: *each,
            quantiles: quantiles.clone(),
            vary,
        }
    }
}
