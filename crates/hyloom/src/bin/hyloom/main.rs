//! The `hyloom` program. It uses the library's public interface alone.

mod cli;

fn main() -> std::process::ExitCode {
    cli::run(std::env::args_os().collect()).into()
}
