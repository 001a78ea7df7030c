//! The models and commands that the manual shows: see `tests/cases/README.md`.

use std::fs;
use std::path::Path;

use crate::command::{Run, root};
use crate::{NOTATIONS, files};

/// How a shown command may call the program.
const CALLS: [&str; 2] = ["hyloom ", "cargo run --release -- "];

#[derive(Clone)]
pub struct Page(Vec<Block>);

/// A fenced block.
#[derive(Clone)]
struct Block {
    line: usize,
    language: String,
    marks: Vec<String>,
    lines: Vec<String>,
}

impl Page {
    pub fn read(path: &Path) -> Self {
        let text = fs::read_to_string(path).expect("the page can be read");
        let (mut blocks, mut lines) = (Vec::new(), (1..).zip(text.lines()));
        while let Some((line, opening)) = lines.next() {
            let Some(info) = opening.trim_start().strip_prefix("```") else { continue };
            let mut marks = info.split_whitespace().map(String::from);
            let inside = lines.by_ref().take_while(|(_, text)| text.trim() != "```");
            let lines = inside.map(|(_, text)| text.to_owned()).collect();
            let language = marks.next().unwrap_or_default();
            blocks.push(Block { line, language, marks: marks.collect(), lines });
        }
        Self(blocks)
    }

    pub fn has_slow_blocks(&self) -> bool {
        self.0.iter().any(|block| block.has("slow"))
    }

    pub fn has_quick_blocks(&self) -> bool {
        let tested = |block: &Block| block.is_model() || !block.commands().is_empty();
        self.0.iter().any(|block| !block.has("slow") && tested(block))
    }

    pub fn check(&self, slow: bool) -> Result<(), String> {
        let scratch = tempfile::tempdir().map_err(|error| error.to_string())?;
        copy_inputs(scratch.path()).map_err(|error| error.to_string())?;
        let blocks = || self.0.iter().filter(|block| slow || !block.has("slow"));
        // A model may name a table that the page shows after it.
        blocks().rev().try_for_each(|block| block.save(scratch.path()))?;
        let failed = |block: &Block| {
            let why =
                block.save(scratch.path()).and_then(|()| block.check(scratch.path())).err()?;
            Some(format!("the block at line {}: {why}", block.line))
        };
        let failures: Vec<_> = blocks().filter_map(failed).collect();
        if failures.is_empty() { Ok(()) } else { Err(failures.join("\n")) }
    }
}

fn copy_inputs(scratch: &Path) -> std::io::Result<()> {
    let root = root();
    for path in ["examples", "tests"].iter().flat_map(|folder| files(&root.join(folder), &[])) {
        let copy = scratch.join(path.strip_prefix(&root).expect("it is below the root"));
        fs::create_dir_all(copy.with_file_name(""))?;
        fs::copy(path, copy)?;
    }
    Ok(())
}

impl Block {
    fn has(&self, mark: &str) -> bool {
        self.marks.iter().any(|own| own == mark)
    }

    fn is_model(&self) -> bool {
        NOTATIONS.contains(&&*self.language) && !self.has("fragment")
    }

    fn file(&self) -> Option<String> {
        let named = self.marks.iter().find_map(|mark| mark.strip_prefix("file="));
        named
            .map(String::from)
            .or_else(|| self.is_model().then(|| format!("{}.{}", self.line, self.language)))
    }

    fn save(&self, folder: &Path) -> Result<(), String> {
        let Some(file) = self.file() else { return Ok(()) };
        fs::write(folder.join(file), self.lines.join("\n") + "\n")
            .map_err(|error| error.to_string())
    }

    /// Each call of the program, with the lines that are shown under it.
    fn commands(&self) -> Vec<(String, Vec<String>)> {
        let prompt = match &*self.language {
            "console" => "$ ",
            "sh" => "",
            _ => return Vec::new(),
        };
        let mut commands: Vec<(String, Vec<String>)> = Vec::new();
        for line in self.lines.join("\n").replace("\\\n", " ").lines() {
            match (line.strip_prefix(prompt), commands.last_mut()) {
                (Some(command), _) => commands.push((command.into(), Vec::new())),
                (None, Some((_, shown))) => shown.push(line.into()),
                (None, None) => {}
            }
        }
        let arguments =
            |line: &str| Some(CALLS.iter().find_map(|call| line.strip_prefix(call))?.into());
        commands.into_iter().filter_map(|(line, shown)| Some((arguments(&line)?, shown))).collect()
    }

    fn check(&self, folder: &Path) -> Result<(), String> {
        if let Some(file) = self.file().filter(|_| self.is_model()) {
            return self.run(folder, &format!("check {file}"), &[]);
        }
        self.commands().iter().try_for_each(|(command, shown)| self.run(folder, command, shown))
    }

    fn run(&self, folder: &Path, command: &str, shown: &[String]) -> Result<(), String> {
        let words = shlex::split(command).ok_or(format!("cannot split `{command}`"))?;
        let end = words.iter().position(|word| word == ">" || word == "|").unwrap_or(words.len());
        let run = Run::new(folder, &words[..end]);
        if let [arrow, file] = &words[end..]
            && arrow == ">"
        {
            fs::write(folder.join(file), &run.stdout).map_err(|error| error.to_string())?;
        }
        let fail = |why: &str| format!("`{command}` {why}:\n{}{}", run.stderr, run.stdout);
        let refused = shown.iter().any(|line| line.starts_with("error"));
        if !matches!((run.code, refused), (Some(0), false) | (Some(1..=3), true)) {
            return Err(fail(&format!("exits with {:?}", run.code)));
        }
        // A terminal interleaves the two streams, so each keeps its own order.
        let mut streams = [run.stdout.lines(), run.stderr.lines()];
        let compared = shown.iter().filter(|line| !matches!(line.trim(), "" | "..." | "…"));
        for line in compared.filter(|_| !self.has("varies")) {
            let found = streams.iter_mut().find_map(|stream| {
                stream.nth(stream.clone().position(|printed| shows(line, printed))?)
            });
            found.ok_or_else(|| fail(&format!("does not print `{line}`")))?;
        }
        Ok(())
    }
}

/// Whether a shown line stands for a printed one, as CSV or as a table with rounded numbers.
fn shows(shown: &str, printed: &str) -> bool {
    fn words(line: &str) -> impl Iterator<Item = &str> {
        line.split([',', ' ', '"']).filter(|word| !word.is_empty())
    }
    let mut printed = words(printed);
    for word in words(shown) {
        match printed.next() {
            _ if word == "..." || word == "…" => return true,
            Some(found) if word == "*" || word == found || rounds_to(found, word) => {}
            _ => return false,
        }
    }
    printed.next().is_none()
}

fn rounds_to(found: &str, shown: &str) -> bool {
    let (Ok(exact), Ok(rounded)) = (found.parse::<f64>(), shown.parse::<f64>()) else {
        return false;
    };
    let (digits, exponent) = shown.split_once('e').unwrap_or((shown, "0"));
    let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len()) as i32;
    let unit = 10_f64.powi(exponent.parse().unwrap_or(0) - places);
    // The last digits of a number shown in full may depend on the platform's mathematical library.
    (exact - rounded).abs() <= 0.5 * unit + 1e-9 * exact.abs()
}
