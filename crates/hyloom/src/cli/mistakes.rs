//! Better words for the wrong command lines that are typed most.

use clap::CommandFactory;
use clap::error::{ContextKind, ErrorKind};

use super::{Cli, Failure};

pub fn explain(error: clap::Error) -> Failure {
    let context = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let explained = match error.kind() {
        ErrorKind::UnknownArgument => misplaced(&context(ContextKind::InvalidArg)),
        ErrorKind::InvalidSubcommand => no_command(&context(ContextKind::InvalidSubcommand)),
        _ => None,
    };
    explained.unwrap_or(Failure::Usage(error))
}

/// A flag of other commands.
fn misplaced(flag: &str) -> Option<Failure> {
    let (cli, name) = (Cli::command(), flag.strip_prefix("--")?);
    let takes = |command: &&clap::Command| {
        command
            .get_arguments()
            .any(|argument| argument.get_long() == Some(name) && !argument.is_hide_set())
    };
    let commands =
        cli.get_subcommands().filter(takes).map(|command| format!("`{}`", command.get_name()));
    let commands = commands.reduce(|list, next| format!("{list}, {next}"))?;
    let hint = match name {
        "format" => "it is the form of a table; `convert` names its target with --to".into(),
        _ => format!("it goes after {commands}"),
    };
    Some(Failure::usage(format!("{flag} does not belong here"), &hint))
}

fn no_command(word: &str) -> Option<Failure> {
    let model = if word == "run" { "MODEL" } else { word.contains(['.', ':']).then_some(word)? };
    let hint = format!("to run a model, write `hyloom simulate {model}`");
    Some(Failure::usage(format!("`{word}` is not a command"), &hint))
}
