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
#[command(mut_arg("continuous", |flag| flag.hide(true)), mut_arg("jumps", |flag| flag.hide(true)))]
#[command(mut_arg("runs", |flag| flag.hide(true)))]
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
        let result = progress::watched(|monitor| {
            model.explore(&ExploreOptions {
                run: self.run.options(monitor),
                times: self.times.times(),
                observe: self.observe,
                tolerance: self.tolerance,
                budget: self.budget,
            })
        });
        self.run.report(&result);
        output.show(result)
    }
}
