//! Options as messages name them: `--stop-when` for the program, `stop_when` for Rust and Python.
//!
//! The code that words a message does not know who will read it. So a [`Keyword`] displays as both
//! spellings between marks, and [`Caller::spell`] keeps one when the message is shown. The marks are
//! Unicode noncharacters, which are reserved for such use inside a program. Text outside them, such
//! as a user's name that looks like a flag, is never changed.

use std::fmt::{self, Display};

const START: char = '\u{fdd0}';
const MIDDLE: char = '\u{fdd1}';
const END: char = '\u{fdd2}';

/// An option of a command, as in `format!("raise {RUNS}")`.
#[derive(Clone, Copy, Debug)]
pub struct Keyword(&'static str);

macro_rules! keywords {
    ($($constant:ident = $name:literal,)*) => {
        $(pub const $constant: Keyword = Keyword($name);)*
    };
}

keywords! {
    AT = "at",
    ATOL = "atol",
    BUDGET = "budget",
    CONTINUOUS = "continuous",
    DEPTH = "depth",
    EACH = "each",
    EVENTS = "events",
    FLATTEN = "flatten",
    JUMPS = "jumps",
    MAXIMIZE = "maximize",
    MAX_STATES = "max_states",
    MEASURE = "measure",
    MEASURES = "measures",
    MINIMIZE = "minimize",
    OBSERVE = "observe",
    POINTS = "points",
    POLICY = "policy",
    PRECISION = "precision",
    PRIORITIES = "priorities",
    QUANTILES = "quantiles",
    RELAX = "relax",
    RTOL = "rtol",
    RUNS = "runs",
    SEED = "seed",
    SET = "set",
    STATES = "states",
    STEP = "step",
    STOP_WHEN = "stop_when",
    SUBJECT_TO = "subject_to",
    TARGET = "target",
    THREADS = "threads",
    TIMEOUT = "timeout",
    TO = "to",
    TOLERANCE = "tolerance",
    UNFOLD = "unfold",
    UNTIL = "until",
    VARY = "vary",
    VIEW = "view",
    WARMUP = "warmup",
}

impl Keyword {
    /// With a number or a placeholder: `--seed 1`, or `seed=1`.
    pub fn with(self, value: impl Display) -> String {
        marked(format_args!("{} {value}", self.flag()), format_args!("{}={value}", self.0))
    }

    /// With a text, quoted so that it can be pasted: `--continuous 'make*'`, or `continuous="make*"`.
    pub fn with_text(self, text: &str) -> String {
        let flag = format!("{} {}", self.flag(), shell_word(text));
        marked(flag, format_args!("{}={text:?}", self.0))
    }

    fn flag(self) -> String {
        format!("--{}", self.0.replace('_', "-"))
    }
}

impl Display for Keyword {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&marked(self.flag(), self.0))
    }
}

/// [`SET`] with values: `--set k=1 --set n=2`, or `set={"k": 1, "n": 2}`.
pub fn set(values: impl IntoIterator<Item = (impl AsRef<str>, impl Display)>) -> String {
    let (mut flags, mut entries) = (Vec::new(), Vec::new());
    for (name, value) in values {
        flags.push(format!("{} {}={value}", SET.flag(), name.as_ref()));
        entries.push(format!("{:?}: {value}", name.as_ref()));
    }
    marked(flags.join(" "), format_args!("set={{{}}}", entries.join(", ")))
}

/// Whether a text names an option, so that it reads differently for each [`Caller`].
pub fn is_named_in(text: &str) -> bool {
    text.contains(START)
}

fn marked(flag: impl Display, keyword: impl Display) -> String {
    format!("{START}{flag}{MIDDLE}{keyword}{END}")
}

fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|letter| letter.is_alphanumeric() || "_.,:=-".contains(letter));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Who reads a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caller {
    /// A user of the command line.
    Program,
    /// A user of Rust or Python.
    Library,
}

impl Caller {
    /// The text with each option in this caller's spelling.
    pub fn spell(self, text: &str) -> String {
        let (mut spelt, mut rest) = (String::new(), text);
        while let Some(Mention { before, flag, keyword, after }) = Mention::first(rest) {
            let follows_keyword = before == " " && !spelt.is_empty();
            let stands_alone = rest.len() == text.len() && before.is_empty() && after.is_empty();
            match self {
                Self::Program => spelt.extend([before, flag]),
                Self::Library
                    if stands_alone || before.ends_with('`') && after.starts_with('`') =>
                {
                    spelt.extend([before, keyword]);
                }
                // Without backticks, a keyword such as `each` would read as part of the sentence.
                Self::Library => {
                    spelt.extend([if follows_keyword { ", " } else { before }, "`", keyword, "`"]);
                }
            }
            rest = after;
        }
        spelt + rest
    }
}

/// A text, cut around an option that it names.
struct Mention<'a> {
    before: &'a str,
    flag: &'a str,
    keyword: &'a str,
    after: &'a str,
}

impl<'a> Mention<'a> {
    fn first(text: &'a str) -> Option<Self> {
        let (before, rest) = text.split_once(START)?;
        let (flag, rest) = rest.split_once(MIDDLE)?;
        let (keyword, after) = rest.split_once(END)?;
        Some(Self { before, flag, keyword, after })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spellings(text: &str) -> [String; 2] {
        [Caller::Program, Caller::Library].map(|caller| caller.spell(text))
    }

    #[test]
    fn each_caller_reads_its_own_spelling() {
        assert_eq!(spellings(&STOP_WHEN.to_string()), ["--stop-when", "stop_when"]);
        assert_eq!(
            spellings(&format!("repeat it with {} {}", RUNS.with(1), SEED.with(7))),
            ["repeat it with --runs 1 --seed 7", "repeat it with `runs=1`, `seed=7`"]
        );
        assert_eq!(
            spellings(&format!("try `{}`", CONTINUOUS.with_text("make*"))),
            ["try `--continuous 'make*'`", "try `continuous=\"make*\"`"]
        );
        assert_eq!(
            spellings(&set([("k", 1), ("n", 2)])),
            ["--set k=1 --set n=2", "set={\"k\": 1, \"n\": 2}"]
        );
    }

    #[test]
    fn a_text_that_only_looks_like_a_flag_stays() {
        let [_, library] = spellings(&format!("{OBSERVE} lists `--stop-when` twice"));
        assert_eq!(library, "`observe` lists `--stop-when` twice");
    }
}
