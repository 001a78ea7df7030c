//! The `hyloom` program.

fn main() -> std::process::ExitCode {
    hyloom::cli::run(std::env::args_os().collect()).into()
}
