use crate::AnalyzeOptions;
use crate::cli::flags::{ModelFlags, SearchFlags};
use crate::cli::output::OutputFlags;
use crate::cli::{Outcome, progress};

/// Find a model's class, invariants, bounds and dead transitions, and count its states
///
/// These hold for every run, since they are of the untimed model: an enabled transition may fire at
/// any moment or wait.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom analyze example:single_rate
  hyloom analyze net.pnml --states")]
pub struct Analyze {
    /// Search the reachability graph for its size, deadlocks and greatest markings
    #[arg(long)]
    states: bool,

    /// Let an enabled immediate transition hold back the timed ones and those of lower priority
    #[arg(long)]
    priorities: bool,

    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Analyze {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        let output = self.output.open(&model)?;
        let Self { states, priorities, search: SearchFlags { max_states }, .. } = self;
        output.show(progress::watched(|monitor| {
            model.analyze(&AnalyzeOptions {
                states,
                priorities,
                max_states,
                monitor: Some(monitor),
            })
        }))
    }
}
