//! Runs the `hyloom` program, for both test binaries.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The top of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("crates/hyloom").into()
}

/// The program, ready to run in a folder.
pub fn hyloom(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hyloom"));
    command.current_dir(folder).env_remove("CLICOLOR_FORCE").stdin(Stdio::null());
    command
}

/// What a command left behind.
#[derive(Debug)]
pub struct Run {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn new(folder: &Path, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        let output = hyloom(folder).args(arguments).output().expect("the program starts");
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Standard output as CSV, with its header.
    pub fn table(&self) -> Vec<Vec<String>> {
        let mut reader = csv::ReaderBuilder::new();
        let reader = reader.has_headers(false).flexible(true).from_reader(self.stdout.as_bytes());
        reader.into_deserialize().map(|row| row.expect("any text is CSV")).collect()
    }
}
