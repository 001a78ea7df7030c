//! The commands. Each has a file, whose struct holds its flags and, as its doc comment, its help.

mod analyze;
mod check;
mod completions;
mod convert;
mod draw;
mod example;
mod explore;
mod measure;
mod optimize;
mod partition;
mod reach;
mod simulate;
mod speeds;

use super::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    Check(check::Check),
    Simulate(simulate::Simulate),
    Measure(measure::Measure),
    Convert(convert::Convert),
    Partition(partition::Partition),
    Explore(explore::Explore),
    Speeds(speeds::Speeds),
    Optimize(optimize::Optimize),
    Draw(draw::Draw),
    Analyze(analyze::Analyze),
    Reach(reach::Reach),
    Example(example::Example),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Check(command) => command.run(),
            Self::Simulate(command) => command.run(),
            Self::Measure(command) => command.run(),
            Self::Convert(command) => command.run(),
            Self::Partition(command) => command.run(),
            Self::Explore(command) => command.run(),
            Self::Speeds(command) => command.run(),
            Self::Optimize(command) => command.run(),
            Self::Draw(command) => command.run(),
            Self::Analyze(command) => command.run(),
            Self::Reach(command) => command.run(),
            Self::Example(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
