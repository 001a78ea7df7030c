use crate::cli::Outcome;
use crate::cli::flags::ModelFlags;
use crate::cli::output::OutputFlags;

/// Summarise a model, or list every error in it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom check example:first
  hyloom check plant.fohpn controller.hyflow     The product of two files")]
pub struct Check {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Check {
    pub fn run(self) -> Outcome {
        let model = self.model.load()?;
        self.output.open(&model)?.show(Ok(model.check()))
    }
}
