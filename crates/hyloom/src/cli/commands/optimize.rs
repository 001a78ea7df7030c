use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::cli::flags::{ModelFlags, RunFlags, parse_varied, seconds};
use crate::cli::output::{self, OutputFlags};
use crate::cli::{Failure, Outcome, progress};
use crate::{ConvertOptions, Format, Model, OptimizeOptions};

/// Find the constants and the policy with the best mean of a measure
///
/// For a first-order net it also searches the policies and the priority orders, unless --policy
/// fixes one. The winner's interval comes from fresh runs. Ctrl-C prints the best so far.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom optimize example:hedging_point --minimize cost --vary level=0..12
  hyloom optimize example:hedging_point --minimize held --vary level=0..12 --subject-to 'service >= 0.95'
  hyloom optimize example:workshop --maximize income --save best.fohpn")]
#[command(mut_arg("runs", |flag| flag.help("The number of fresh runs for the winner [default: by the budget]")))]
#[command(group = clap::ArgGroup::new("goal").required(true))]
pub struct Optimize {
    #[command(flatten)]
    model: ModelFlags,

    /// The measure or expression whose mean is to be greatest
    #[arg(long, value_name = "MEASURE", group = "goal")]
    maximize: Option<String>,

    /// The measure or expression whose mean is to be least
    #[arg(long, value_name = "MEASURE", group = "goal")]
    minimize: Option<String>,

    /// What to search: z=0..20, n=1..8:whole, k=1,2,5, or k=0..1:11 for 11 even steps. Repeatable
    #[arg(long, value_name = "NAME=VALUES")]
    vary: Vec<String>,

    /// A condition on the means of measures, such as "service >= 0.95". Repeatable
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    subject_to: Vec<String>,

    /// Leave the time before T out of every measure
    #[arg(long, value_name = "T", default_value_t = 0.0, allow_negative_numbers = true)]
    warmup: f64,

    /// Take at most this long [default: by counted work, so that a seed has one answer]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    budget: Option<Duration>,

    /// Write the model with the winning constants and policy, in the format of this extension
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Optimize {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        let output = self.output.open(&model)?;
        output.check_other("--save", self.save.as_deref())?;
        let target = self.save.as_deref().map(|path| target(&model, path)).transpose()?;
        let vary = parse_varied(&self.vary)?;
        let result = progress::watched(|monitor| {
            let run = self.run.options(monitor);
            model.optimize(&OptimizeOptions {
                run,
                maximize: self.maximize,
                minimize: self.minimize,
                vary,
                subject_to: self.subject_to,
                warmup: self.warmup,
                budget: self.budget,
            })
        });
        self.run.report(&result);
        // The winner is saved first, so that a closed pipe does not lose it.
        let saved = match (target, &result) {
            (Some(target), Ok(table)) => save(table.best(), target, self.run.until),
            _ => Ok(()),
        };
        // A failure to save outweighs a closed pipe.
        let shown = output.show(result);
        saved.and(shown)
    }
}

fn save(best: Option<Model>, (path, format): (&Path, Format), until: Option<f64>) -> Outcome {
    let Some(best) = best else {
        output::say("note: nothing is saved, since no candidate meets the conditions");
        return Ok(());
    };
    let options = ConvertOptions { until, ..ConvertOptions::default() };
    output::show_document(&best.convert(format, &options)?, Some(path))
}

/// The format to save in. What cannot be saved is refused before the search.
fn target<'a>(model: &Model, path: &'a Path) -> Result<(&'a Path, Format), Failure> {
    let format = Format::from_path(path).ok_or_else(|| {
        let message = format!("cannot tell the format of {} by its extension", path.display());
        Failure::usage(message, "end its name in .fohpn, .ghpn, .sccp, .hyflow, .tdha or .json")
    })?;
    output::check_path(model, path)?;
    model.convert(format, &ConvertOptions::default())?;
    Ok((path, format))
}
