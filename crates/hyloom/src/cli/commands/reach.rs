use crate::ReachOptions;
use crate::cli::flags::{ModelFlags, SearchFlags};
use crate::cli::output::OutputFlags;
use crate::cli::{Outcome, progress};

/// Tell whether a condition can ever hold: yes with a witness, no with a reason, or unknown
///
/// The model is untimed: an enabled discrete transition may fire at any moment or wait, and speeds
/// are any admissible ones.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom reach example:single_rate --target 'batches >= 3'
  hyloom reach net.pnml --target 'p1 + p2 >= 2 and lock == 0'")]
pub struct Reach {
    /// The condition on the state, such as 'a >= 2 and b == 0'
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    target: String,

    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Reach {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        let output = self.output.open(&model)?;
        output.show(progress::watched(|monitor| {
            let options =
                ReachOptions { max_states: self.search.max_states, monitor: Some(monitor) };
            model.reach(&self.target, &options)
        }))
    }
}
