use crate::cli::Outcome;
use crate::cli::flags::ModelFlags;
use crate::cli::output::OutputFlags;

/// Show the speeds that a first-order net's policy chooses at the start
///
/// `min` and `max` are the least and the greatest admissible speed. `price` is the rate at which the
/// first objective grows as the maximum speed rises, so a bottleneck has a price and the rest none.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom speeds example:two_machines
  hyloom speeds example:two_machines --set buffer=0
  hyloom speeds example:supply_chain --policy max-outflow")]
pub struct Speeds {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Speeds {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        self.output.open(&model)?.show(model.speeds())
    }
}
