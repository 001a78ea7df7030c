use crate::cli::Outcome;
use crate::cli::flags::ModelFlags;
use crate::cli::output::OutputFlags;

/// Say which transitions flow and which jump, which could move, and why
///
/// A smooth transition can flow as it is, a switched one with its conditions, and a fixed one stays
/// as it is written.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom partition example:repressor
  hyloom partition example:repressor --continuous 'make*,lose'
  hyloom partition example:repressor --continuous dynamic:population=500")]
pub struct Partition {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Partition {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        self.output.open(&model)?.show(model.partition())
    }
}
