use std::path::PathBuf;

use crate::cli::flags::ModelFlags;
use crate::cli::{Failure, Outcome, output};
use crate::{ConvertOptions, Format};

/// Write a model in another formalism or format
///
/// The result behaves the same. What the target cannot say is refused, with its source line.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom convert example:first -o first.hyflow
  hyloom convert example:first --continuous none --to sccp
  hyloom convert example:repressor --continuous all --to sbml -o repressor.xml")]
pub struct Convert {
    #[command(flatten)]
    model: ModelFlags,

    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// ghpn, fohpn, sccp, hyflow, tdha, json, sbml, andl, snoopy, pnml, spaceex or jani [default: by
    /// the file's extension]
    #[arg(long, value_name = "FORMAT")]
    to: Option<String>,

    /// The horizon to write [default: the model's own]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    until: Option<f64>,

    /// Build the explicit product of the components
    #[arg(long)]
    flatten: bool,

    /// Solve the policy for each reachable macro-state, which leaves constant rates
    #[arg(long)]
    unfold: bool,
}

impl Convert {
    pub fn run(self) -> Outcome {
        let target = self.target()?;
        let options =
            ConvertOptions { until: self.until, flatten: self.flatten, unfold: self.unfold };
        let document = self.model.load()?.convert(target, &options)?;
        output::show_document(&document, self.output.as_deref())
    }

    fn target(&self) -> Result<Format, Failure> {
        match (&self.to, &self.output) {
            (Some(name), _) => Ok(name.parse()?),
            (None, Some(path)) => Format::from_path(path).ok_or_else(|| {
                let message =
                    format!("cannot tell the format of {} by its extension", path.display());
                Failure::usage(message, "name it, as in --to sbml or --to spaceex")
            }),
            (None, None) => Err(Failure::usage(
                "no target is given",
                "name the new file with -o, as in -o model.ghpn, or print it with --to ghpn",
            )),
        }
    }
}
