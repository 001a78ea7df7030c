use std::time::Duration;

use crate::ExploreOptions;
use crate::cli::flags::{ModelFlags, RunFlags, TimeFlags, seconds, share};
use crate::cli::output::OutputFlags;
use crate::cli::{Outcome, progress};

/// Find the fastest partition that stays close to exact simulation
///
/// The error is the largest difference from the exact ensemble in an observed mean or deviation, as
/// a share of that column's largest root mean square. Ctrl-C prints the best partition so far.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom explore example:repressor
  hyloom explore example:repressor --observe Xp --tolerance 0.1 --budget 20
  hyloom explore example:repressor -o report.html")]
#[command(mut_arg("continuous", |it| it.hide(true)), mut_arg("jumps", |it| it.hide(true)))]
#[command(mut_arg("runs", |it| it.hide(true)))]
pub struct Explore {
    #[command(flatten)]
    model: ModelFlags,

    /// The greatest error
    #[arg(long, value_name = "SHARE", default_value_t = ExploreOptions::default().tolerance)]
    #[arg(value_parser = share, allow_negative_numbers = true)]
    tolerance: f64,

    /// What must stay close: names or expressions [default: every column]
    #[arg(long, value_name = "A,B,…", allow_hyphen_values = true)]
    observe: Vec<String>,

    /// Search this long [default: by counted work, so that a seed has one answer]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    budget: Option<Duration>,

    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    times: TimeFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Explore {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        let output = self.output.open(&model)?;
        let mut options = ExploreOptions::default();
        options.times = self.times.times();
        options.observe = self.observe;
        options.tolerance = self.tolerance;
        options.budget = self.budget;
        let result = progress::watched(|monitor| {
            options.run = self.run.options(monitor);
            model.explore(&options)
        });
        self.run.report(&result);
        output.show(result)
    }
}
