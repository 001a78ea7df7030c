//! Internal to Hyloom, with no stable interface: the command line, which the `hyloom` program and
//! the Python package's command of that name both call.

mod commands;
mod flags;
mod interrupt;
mod mistakes;
mod output;
mod progress;

use std::cell::RefCell;
use std::error::Error as _;
use std::ffi::OsString;
use std::io;

use clap::Parser;

use crate::{Error, ErrorKind};

/// Room for the deepest nesting that a model may have. Only what is used takes memory.
const STACK_BYTES: usize = 64 << 20;

/// Simulate, convert and optimise systems that are part flow and part event.
#[derive(Parser)]
#[command(name = "hyloom", bin_name = "hyloom", version, max_term_width = 100, after_help = HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

const HELP: &str = "\
Examples:
  hyloom example                          List the bundled models
  hyloom simulate example:first           Run one of them
  hyloom example first -o mine.ghpn       Start a model of your own from it
  hyloom help simulate                    A command's flags, with examples

Exit codes: 0 done; 1 a model or a file is wrong; 2 wrong usage; 3 a run failed; 130 interrupted.";

/// Why a command did not succeed.
enum Failure {
    Library(Error),
    Usage(clap::Error),
}

type Outcome = Result<(), Failure>;

impl Failure {
    /// Wrong usage that only the command line can have.
    fn usage(message: impl std::fmt::Display, hint: &str) -> Self {
        let text = format!("{message}\n  = hint: {hint}\n");
        Self::Usage(clap::Error::raw(clap::error::ErrorKind::ValueValidation, text))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Library(error.into())
    }
}

thread_local! {
    /// The arguments of the command that this thread runs. Under Python they are not the process's own.
    static ARGUMENTS: RefCell<Vec<OsString>> = RefCell::default();
}

/// The running command as a shell would take it, with the seed if that was drawn.
fn command_line(seed: Option<u64>) -> String {
    let mut words: Vec<String> = ARGUMENTS
        .with_borrow(|all| all.iter().skip(1).map(|word| word.to_string_lossy().into()).collect());
    let seeded = words.iter().any(|word| word == "--seed" || word.starts_with("--seed="));
    words.extend(
        seed.filter(|_| !seeded).into_iter().flat_map(|seed| ["--seed".into(), seed.to_string()]),
    );
    let quoted = words.iter().map(|word| shlex::try_quote(word).unwrap_or_default());
    quoted.fold("hyloom".into(), |line, word| format!("{line} {word}"))
}

/// Runs a command line, the program's name first, and returns its exit code.
pub fn run(arguments: Vec<OsString>) -> u8 {
    interrupt::listen();
    let work = || {
        ARGUMENTS.set(arguments.clone());
        let cli = Cli::try_parse_from(&arguments).map_err(mistakes::explain);
        let code = exit_code(cli.and_then(|cli| cli.command.run()));
        if interrupt::requested() { interrupt::exit_code() } else { code }
    };
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

fn exit_code(outcome: Outcome) -> u8 {
    match outcome {
        Ok(()) => 0,
        Err(Failure::Usage(error)) => {
            // If standard error is closed, the failure to print cannot be reported.
            error.print().ok();
            error.exit_code() as u8
        }
        Err(Failure::Library(error)) if is_closed_pipe(&error) => 0,
        Err(Failure::Library(error)) => {
            output::tell(error.diagnostics());
            match error.kind() {
                ErrorKind::Usage => 2,
                ErrorKind::Run => 3,
                _ => 1,
            }
        }
    }
}

fn is_closed_pipe(error: &Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent_and_explained() {
        let cli = super::Cli::command();
        for command in cli.get_subcommands() {
            let name = command.get_name();
            assert!(command.get_after_help().is_some(), "{name} has no examples");
            assert!(command.get_arguments().all(|flag| flag.get_help().is_some()), "{name}");
        }
        cli.debug_assert();
    }
}
