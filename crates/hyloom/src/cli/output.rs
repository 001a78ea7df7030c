//! Where a result goes, and in what form.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf, absolute};

use clap::{Args, ValueEnum};
use hyloom_ir::keyword::Caller;

use super::{Failure, Outcome, interrupt, is_closed_pipe};
use crate::{Diagnostics, Document, Error, ErrorKind, Model, Result, Table, write_file};

/// The flags of a command whose result is a table.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write to this file: .csv, .json, an .svg plot or an .html report
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The form of the result [default: CSV in a pipe, a table or a chart on a terminal]
    #[arg(long, value_enum)]
    format: Option<Form>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Form {
    Csv,
    Json,
    Table,
    #[value(skip)]
    Preview,
    #[value(skip)]
    Svg,
    #[value(skip)]
    Html,
}

/// A checked destination, so that no long work is done for a file that cannot be written.
pub struct Output {
    path: Option<PathBuf>,
    form: Form,
}

impl OutputFlags {
    pub fn open(&self, model: &Model) -> Result<Output, Failure> {
        let Some(path) = &self.output else {
            let usual = if io::stdout().is_terminal() { Form::Preview } else { Form::Csv };
            return Ok(Output { path: None, form: self.format.unwrap_or(usual) });
        };
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let form = match (&*extension, self.format) {
            ("csv", None | Some(Form::Csv)) => Form::Csv,
            ("json", None | Some(Form::Json)) => Form::Json,
            ("svg", None) => Form::Svg,
            ("html", None) => Form::Html,
            ("csv" | "json" | "svg" | "html", Some(_)) => {
                let message = format!("--format does not match {}", path.display());
                return Err(Failure::usage(message, "leave it out: the extension decides"));
            }
            (_, Some(form)) => form,
            ("", None) if path.exists() && !path.is_file() => Form::Csv,
            (_, None) => {
                let message = format!("cannot tell what to write to {}", path.display());
                return Err(Failure::usage(message, "end its name in .csv, .json, .svg or .html"));
            }
        };
        check_path(model, path)?;
        Ok(Output { path: Some(path.clone()), form })
    }
}

/// Refuses an input of the model, and a file that could not be written.
pub fn check_path(model: &Model, path: &Path) -> Result<()> {
    model.check_output(path)?;
    // A pipe is not tried, since its reader would see the end of the input.
    if path.exists() && !path.is_file() && !path.is_dir() {
        return Ok(());
    }
    let mut opened = false;
    let tried = write_to(path, |_| {
        opened = true;
        Err(io::Error::other("it was only a trial").into())
    });
    if opened { Ok(()) } else { tried }
}

/// Writes a file whole or not at all, whatever signal comes.
pub fn write_to<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    interrupt::deferred(|| write_file(path, |file| fill(&mut interrupt::Abandonable(file))))
}

impl Output {
    /// Refuses another flag's file, if it is this one.
    pub fn check_other(&self, flag: &str, other: Option<&Path>) -> Outcome {
        let identity = |path: &Path| path.canonicalize().or_else(|_| absolute(path)).ok();
        match self.path.as_deref().zip(other) {
            Some((own, other)) if identity(own) == identity(other) => {
                Err(Failure::usage(format!("{flag} and -o name one file"), "give each its own"))
            }
            _ => Ok(()),
        }
    }

    pub fn is_csv(&self) -> bool {
        self.form == Form::Csv
    }

    /// Hands `fill` the file or standard output.
    pub fn write<T>(&self, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        match &self.path {
            Some(path) => write_to(path, fill),
            None => {
                // Standard output would be flushed at each line.
                let mut stdout = BufWriter::with_capacity(1 << 16, io::stdout().lock());
                let filled = fill(&mut stdout);
                let flushed = stdout.flush();
                filled.and_then(|value| Ok(flushed.map(|()| value)?))
            }
        }
    }

    /// Shows a result with its notes. The rows of a failed run go to standard output, since a file
    /// is written whole or not at all. So do those for a file that cannot be written, so that the
    /// work is not lost.
    pub fn show(&self, result: Result<Table>) -> Outcome {
        let shown = match &result {
            Ok(table) => self.show_table(table).inspect_err(|error| {
                if self.path.is_some()
                    && error.kind() == ErrorKind::Output
                    && !is_closed_pipe(error)
                {
                    self.show_partial(table).ok();
                }
            }),
            Err(error) => error.partial().map_or(Ok(()), |table| self.show_partial(table)),
        };
        table_of(&result).into_iter().for_each(|table| tell(table.notes()));
        result?;
        Ok(shown?)
    }

    fn show_partial(&self, table: &Table) -> Result<()> {
        match self.path {
            None => self.show_table(table),
            Some(_) if io::stdout().is_terminal() => {
                Self { path: None, form: Form::Preview }.show_table(table)
            }
            Some(_) => Self { path: None, form: Form::Csv }.show_table(table),
        }
    }

    fn show_table(&self, table: &Table) -> Result<()> {
        match (self.form, &self.path) {
            (Form::Svg, Some(path)) => interrupt::deferred(|| table.save(path)),
            (Form::Html, _) => {
                let page = table.to_html(Some(&super::command_line(table.seed())));
                self.write(|to| Ok(to.write_all(page.as_bytes())?))
            }
            (Form::Csv, _) => self.write(|to| Ok(table.write_csv(to)?)),
            (Form::Json, _) => self.write(|to| Ok(table.write_json(to)?)),
            (Form::Preview, _) => {
                let width = console::Term::stdout().size().1.into();
                print(&(table.preview(width, console::colors_enabled()) + "\n"))
            }
            _ => self.write(|to| Ok(writeln!(to, "{table}")?)),
        }
    }
}

/// A result's table, or the rows that it reached.
pub fn table_of(result: &Result<Table>) -> Option<&Table> {
    result.as_ref().map_or_else(Error::partial, Some)
}

/// Saves a document, or prints it if there is no path, and tells its notes.
pub fn show_document(document: &Document, path: Option<&Path>) -> Outcome {
    match path {
        Some(path) => interrupt::deferred(|| document.save(path))?,
        None if document.companions().next().is_some() => {
            return Err(Failure::usage("this format is several files", "name the first with -o"));
        }
        None => print(document.text())?,
    }
    tell(document.notes());
    Ok(())
}

/// Writes to standard output, where `print!` would panic on a closed pipe.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes())?;
    Ok(stdout.flush()?)
}

/// Writes a line to standard error, if it is still open.
pub fn say(line: &str) {
    writeln!(io::stderr(), "{line}").ok();
}

/// Writes diagnostics to standard error, with options spelt as flags.
pub fn tell(diagnostics: &Diagnostics) {
    let text = diagnostics.text_for(Caller::Program);
    match console::colors_enabled_stderr() {
        _ if diagnostics.is_empty() => {}
        true => say(&text.colored),
        false => say(&text.plain),
    }
}
