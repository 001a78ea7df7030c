use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::cli::flags::ModelFlags;
use crate::cli::{Failure, Outcome, output};
use crate::{DrawOptions, View};

/// Draw a model as a net, an automaton or a network of processes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom draw example:first -o first.svg
  hyloom draw example:first --view automaton --continuous all -o flows.svg
  hyloom draw example:supply_chain --depth 0 -o overview.svg
  hyloom draw example:chagas -o chagas.dot")]
pub struct Draw {
    #[command(flatten)]
    model: ModelFlags,

    /// The file to write: .svg, or .dot for Graphviz [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Write Graphviz's DOT instead of SVG [default: by the file's extension]
    #[arg(long)]
    dot: bool,

    /// What to draw it as [default: as it was written]
    #[arg(long, value_name = "VIEW")]
    #[arg(value_parser = PossibleValuesParser::new(["net", "automaton", "network"]).try_map(|word| word.parse::<View>()))]
    view: Option<View>,

    /// Open only so many levels of modules, and draw the rest as closed boxes
    #[arg(long, value_name = "N")]
    depth: Option<usize>,

    /// Draw the explicit product of the components
    #[arg(long)]
    flatten: bool,

    /// Draw the macro-states of the policy
    #[arg(long)]
    unfold: bool,
}

impl Draw {
    pub fn run(self) -> Outcome {
        let Self { view, depth, flatten, unfold, .. } = self;
        let options = DrawOptions { view, dot: self.is_dot()?, depth, flatten, unfold };
        output::show_document(&self.model.load()?.draw(&options)?, self.output.as_deref())
    }

    fn is_dot(&self) -> Result<bool, Failure> {
        let Some(path) = &self.output else {
            if !self.dot && io::stdout().is_terminal() {
                let hint = "name a file with -o, as in -o model.svg";
                return Err(Failure::usage("a terminal cannot show a drawing", hint));
            }
            return Ok(self.dot);
        };
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match (&*extension, self.dot) {
            ("svg", false) => Ok(false),
            ("svg", true) => {
                let message = format!("--dot does not match {}", path.display());
                Err(Failure::usage(message, "leave it out: the extension decides"))
            }
            ("dot" | "gv", _) | (_, true) => Ok(true),
            _ => {
                let message = format!("cannot tell what to write to {}", path.display());
                Err(Failure::usage(message, "end its name in .svg or .dot"))
            }
        }
    }
}
