//! Tests that are data: each model under `tests/cases`, and each page of the manual.

mod cases;
#[path = "../command/mod.rs"]
mod command;
mod links;
mod pages;

use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Trial};

/// The extensions of our notations.
const NOTATIONS: [&str; 5] = ["ghpn", "fohpn", "sccp", "hyflow", "tdha"];

fn main() {
    let root = command::root();
    let name = |path: &Path| path.strip_prefix(&root).unwrap_or(path).display().to_string();
    let mut trials = Vec::new();
    for path in files(&root.join("tests/cases"), &NOTATIONS) {
        // What a search finds within some seconds depends on the machine and the build.
        let text = std::fs::read_to_string(&path).unwrap_or_default();
        let is_slow = text.contains("--budget") || text.lines().any(|line| line == "# slow");
        let trial = Trial::test(name(&path), move || Ok(cases::check(&path)?));
        trials.push(trial.with_ignored_flag(is_slow));
    }
    assert!(!trials.is_empty(), "no cases were found");
    let manual = [vec![root.join("README.md")], files(&root.join("docs"), &["md"])].concat();
    for path in &manual {
        let page = pages::Page::read(path);
        if page.has_slow_blocks() {
            let page = page.clone();
            let trial = Trial::test(name(path) + " (slow)", move || Ok(page.check(true)?));
            trials.push(trial.with_ignored_flag(true));
        }
        if page.has_quick_blocks() {
            trials.push(Trial::test(name(path), move || Ok(page.check(false)?)));
        }
    }
    trials.push(Trial::test("links", move || Ok(links::check(&manual)?)));
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}

/// The files below a folder that have one of these extensions, in order. With none, all files.
fn files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter();
    let paths = entries.map(|entry| entry.expect("the folder can be read").into_path());
    let wanted = |path: &Path| {
        path.extension().is_some_and(|extension| extensions.iter().any(|ours| extension == *ours))
    };
    paths.filter(|path| path.is_file() && (extensions.is_empty() || wanted(path))).collect()
}
