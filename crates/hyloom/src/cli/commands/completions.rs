use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::{Cli, Outcome, output};

/// Print a script that completes commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom completions bash > ~/.local/share/bash-completion/completions/hyloom
  hyloom completions fish > ~/.config/fish/completions/hyloom.fish")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "hyloom", &mut script);
        Ok(output::print(&String::from_utf8_lossy(&script))?)
    }
}
