use crate::MeasureOptions;
use crate::cli::flags::{ModelFlags, RunFlags, SweepFlags, parse_varied, share, spaced_number};
use crate::cli::output::OutputFlags;
use crate::cli::{Outcome, progress};

/// Estimate a model's measures, each with a 95% interval
///
/// A random model gets 100 runs, unless --runs or --precision asks for others.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom measure example:first --runs 1000
  hyloom measure example:first --warmup 50 --precision 0.01
  hyloom measure example:first --measure 'peak = highest(protein)' --quantiles 0.05,0.95
  hyloom measure example:first --vary half_life=1..10:10 -o sweep.svg")]
pub struct Measure {
    #[command(flatten)]
    model: ModelFlags,

    /// Compute only this: one of the model's measures, or "NAME = EXPRESSION". Repeatable
    #[arg(long, value_name = "MEASURE", allow_hyphen_values = true)]
    measure: Vec<String>,

    #[command(flatten)]
    sweep: SweepFlags,

    /// Add runs until each interval's half-width is this share of its mean, such as 0.01
    #[arg(long, value_name = "SHARE", value_parser = share, allow_negative_numbers = true)]
    precision: Option<f64>,

    /// Leave the time before T out of every measure
    #[arg(long, value_name = "T", default_value_t = 0.0, allow_negative_numbers = true)]
    warmup: f64,

    /// A row for each run, with a column for each measure and a last column `run`
    #[arg(long)]
    each: bool,

    /// Further columns with these quantiles of the runs, such as 0.05,0.95
    #[arg(long, value_name = "SHARES", value_delimiter = ',')]
    #[arg(value_parser = spaced_number, allow_hyphen_values = true)]
    quantiles: Vec<f64>,

    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Measure {
    pub fn run(self) -> Outcome {
        let vary = parse_varied(&self.sweep.vary)?;
        let model = self.model.load_varied(&vary)?;
        let output = self.output.open(&model)?;
        let result = progress::watched(|monitor| {
            model.measure(&MeasureOptions {
                run: self.run.options(monitor),
                vary,
                precision: self.precision,
                warmup: self.warmup,
                measure: self.measure,
                each: self.each,
                quantiles: self.quantiles,
            })
        });
        self.run.report(&result);
        output.show(result)
    }
}
