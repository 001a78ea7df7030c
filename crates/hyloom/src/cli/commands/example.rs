use std::io::{self, IsTerminal};
use std::path::PathBuf;

use crate::cli::{Failure, Outcome, output};

/// List the bundled examples, or print one
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hyloom example
  hyloom example first -o mine.ghpn
  hyloom simulate example:first          Every command takes example:NAME as a model")]
pub struct Example {
    /// The example to print
    name: Option<String>,

    /// Write it to this new file
    #[arg(short, long, value_name = "FILE", requires = "name")]
    output: Option<PathBuf>,
}

impl Example {
    pub fn run(self) -> Outcome {
        let Some(name) = &self.name else { return list() };
        let text = crate::Example::named(name.trim_start_matches("example:"))?.text();
        let Some(path) = &self.output else { return Ok(output::print(text)?) };
        if path.is_file() {
            // It may be the copy that the user has been editing.
            return Err(Failure::usage(format!("{} exists", path.display()), "name a new file"));
        }
        let fill = |file: &mut dyn io::Write| Ok(file.write_all(text.as_bytes())?);
        Ok(output::write_to(path, fill)?)
    }
}

fn list() -> Outcome {
    let rows = crate::Example::all()
        .map(|example| [example.name(), example.file_name(), example.description()]);
    if io::stdout().is_terminal() {
        let width =
            crate::Example::all().map(|example| example.file_name().len()).max().unwrap_or(0);
        let lines: String =
            rows.map(|[_, file, about]| format!("{file:width$}  {about}\n")).collect();
        return Ok(output::print(&lines)?);
    }
    let quoted = |[name, file, about]: [&str; 3]| {
        format!("{name},{file},\"{}\"\n", about.replace('"', "\"\""))
    };
    Ok(output::print(&format!(
        "example,file,description\n{}",
        rows.map(quoted).collect::<String>()
    ))?)
}
