//! Tests of the library and the program together. Those that are data are in `../data`.

mod analysis;
mod api;
mod closed_forms;
#[path = "../command/mod.rs"]
mod command;
mod conversions;
mod ensembles;
mod files;
mod first_order;
mod fuzz;
mod limits;
#[cfg(unix)]
mod mishaps;
mod net_formats;
mod optimize;
mod partitions;
mod pictures;
mod properties;
mod random_nets;
mod saved;
mod sbml;
mod settable;
mod spaceex;
mod stepping;
mod sweeps;
mod typed;
mod unread;
mod usage;

use std::path::PathBuf;

use command::Run;
use hyloom::{Format, Model};

fn net(text: &str) -> Model {
    Model::parse(text, Format::Ghpn).unwrap()
}

/// A scratch folder, in which commands are run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| std::fs::write(folder.path(name), text).unwrap());
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The names in it, in order.
    fn list(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names
    }

    /// Runs a command line that must exit with `code`.
    #[track_caller]
    fn run(&self, line: &str, code: i32) -> Run {
        let run = Run::new(self.0.path(), shlex::split(line).unwrap());
        assert_eq!(run.code, Some(code), "{line}: {}", run.stderr);
        run
    }
}
