//! Seeded mutations of every kind of file that we read. Whatever loads is run and converted too.
//!
//! The quick version tries a fixed number. `HYLOOM_FUZZ_SECONDS` runs it for that long instead, and
//! `HYLOOM_FUZZ_SEED` starts it elsewhere. `HYLOOM_FUZZ_FILES` names a folder of further files to
//! start from. The input at hand is kept in the temporary folder, which is the only
//! trace that a stack overflow leaves.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use hyloom::{ConvertOptions, Format, Jumps, Model, Settings, SimulateOptions, Times};
use hyloom_formats::Format as Foreign;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::command::root;
use crate::conversions::{is_quick, notation_files};

const QUICK_INPUTS: u64 = 600;
/// Far above what any input needs, even on a busy machine and without optimisation.
const HANG: Duration = Duration::from_secs(120);
const LARGEST_SEED_FILE: usize = 30_000;
/// That of a main thread.
const STACK_BYTES: usize = 8 << 20;

const NUMBERS: [&str; 14] = [
    "0",
    "1",
    "2",
    "-1",
    "0.5",
    "1e-300",
    "1e308",
    "inf",
    "NaN",
    "-0",
    "300",
    "4294967296",
    "1e19",
    "(0/0)",
];
const FRAGMENTS: [&str; 30] = [
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "\n",
    ",",
    ";",
    "`",
    "\"",
    "'",
    "..",
    "->",
    "-",
    "^",
    "%",
    "||",
    "é",
    "−",
    "\u{0}",
    "<",
    "/>",
    "&amp;",
    " if ",
    " not ",
    " time ",
    " uniform(0, 1) ",
    " delay(time, 0) ",
    " mass_action(1) ",
];

/// A file to start from, and the files that belong beside it.
struct Seed {
    format: Format,
    text: String,
    companions: Vec<(String, String)>,
}

fn seeds() -> Vec<Seed> {
    let seed = |format, text| Seed { format, text, companions: Vec::new() };
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let mut paths = [notation_files("examples"), notation_files("tests/cases")].concat();
    paths.push(root().join("crates/hyloom-syntax/tests/suite/everything.tdha"));
    let mut seeds: Vec<_> = paths
        .iter()
        .filter_map(|path| Some(seed(Format::from_path(path)?, without_comments(&read(path)?))))
        .collect();
    // Other tools say what our writers never do.
    let more = std::env::var_os("HYLOOM_FUZZ_FILES").map(PathBuf::from);
    let folders = [root().join("tests"), root().join("crates")].into_iter().chain(more);
    for entry in folders.flat_map(|folder| walkdir::WalkDir::new(folder).sort_by_file_name()) {
        let path = entry.unwrap().into_path();
        let is_text = path
            .extension()
            .is_some_and(|extension| extension != "rs" && extension != "snap" && extension != "md");
        let Some(text) = read(&path).filter(|_| is_text) else { continue };
        let Some(Ok(format)) =
            Foreign::recognise(&text).map(|foreign| format!("{foreign:?}").parse())
        else {
            continue;
        };
        let companions =
            Vec::from_iter(read(&path.with_extension("cfg")).map(|config| ("cfg".into(), config)));
        seeds.push(Seed { companions, ..seed(format, text) });
    }
    // To unfold a large plant takes seconds.
    paths.retain(|path| {
        read(path).is_some_and(|text| text.len() < 1500 && !text.contains("include"))
    });
    for model in paths.iter().step_by(4).filter_map(|path| Model::load(path).ok()) {
        for format in
            Format::all().filter(|&format| format != Format::Jani && is_quick(&model, format))
        {
            let Ok(document) = model.convert(format, &ConvertOptions::default()) else { continue };
            let companions =
                document.companions().map(|(kind, text)| (kind.into(), text.into())).collect();
            seeds.push(Seed { companions, ..seed(format, document.text().into()) });
        }
    }
    seeds.retain(|seed| seed.text.len() <= LARGEST_SEED_FILE);
    seeds
}

fn without_comments(text: &str) -> String {
    text.lines().filter(|line| !line.starts_with('#')).flat_map(|line| [line, "\n"]).collect()
}

/// Words, numbers and single other characters.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let ends = text.char_indices().zip(text.chars().skip(1).chain([' ']));
    let mut start = 0;
    let cuts = ends
        .filter(|&((_, c), next)| !(is_word(c) && is_word(next)))
        .map(|((at, c), _)| at + c.len_utf8());
    cuts.map(|end| &text[std::mem::replace(&mut start, end)..end]).collect()
}

/// Most mutations swap like for like, so that many inputs get past the parser.
fn mutate(text: &str, donor: &str, random: &mut Random) -> String {
    let mut own = pieces(text);
    let is_number = |piece: &str| piece.starts_with(|c: char| c.is_ascii_digit());
    let is_name = |piece: &str| piece.starts_with(char::is_alphabetic);
    let among = |pieces: &[&str], test: &dyn Fn(&str) -> bool, random: &mut Random| {
        let positions: Vec<usize> = (0..pieces.len()).filter(|&at| test(pieces[at])).collect();
        positions.choose(random).copied()
    };
    let Some(at) = among(&own, &|_| true, random) else { return donor.into() };
    let end = own.len().min(at + random.random_range(1..8));
    match random.random_range(0..12) {
        0..3 => {
            let to = among(&own, &is_number, random).unwrap_or(at);
            own[to] = NUMBERS.choose(random).unwrap()
        }
        3..6 => {
            let [to, from] = [(); 2].map(|()| among(&own, &is_name, random).unwrap_or(at));
            own[to] = own[from];
        }
        6 => own.insert(at, FRAGMENTS.choose(random).unwrap()),
        7 => drop(own.drain(at..end)),
        8 => drop(own.splice(at..at, own[at..end].repeat(*[1, 3, 400].choose(random).unwrap()))),
        choice => {
            let mut lines: Vec<&str> = text.lines().collect();
            let source: Vec<&str> = if choice == 9 { donor } else { text }.lines().collect();
            let at = random.random_range(0..lines.len());
            match source.choose(random).filter(|_| choice != 10) {
                Some(line) => lines.insert(at, line),
                None => _ = lines.remove(at),
            }
            return lines.join("\n");
        }
    }
    own.concat()
}

/// Writes the mutant with this number, and returns its path.
fn write_input(seeds: &[Seed], number: u64, folder: &Path) -> PathBuf {
    let mut random = Random::seed_from_u64(number);
    let formats: Vec<Format> =
        Format::all().filter(|&format| seeds.iter().any(|seed| seed.format == format)).collect();
    let format = formats[(number % formats.len() as u64) as usize];
    let kin: Vec<&Seed> = seeds.iter().filter(|seed| seed.format == format).collect();
    let [seed, donor] = [(); 2].map(|()| *kin.choose(&mut random).unwrap());
    let path = folder.join(format!("input.{format}"));
    let mut text = seed.text.clone();
    for _ in 0..random.random_range(1..4) {
        text = mutate(&text, &donor.text, &mut random);
    }
    std::fs::write(&path, text).unwrap();
    for (extension, text) in &seed.companions {
        let text =
            if random.random_bool(0.3) { mutate(text, text, &mut random) } else { text.clone() };
        std::fs::write(path.with_extension(extension), text).unwrap();
    }
    path
}

/// The model under some partition, half of the time.
fn partitioned(model: &Model, random: &mut Random) -> Option<Model> {
    let mut settings = Settings::default();
    let flows = ["all", "smooth", "none", "dynamic"].get(random.random_range(0..8))?;
    settings.continuous = Some(flows.to_string());
    settings.jumps = random.random_bool(0.3).then_some(Jumps::Mean);
    model.with_settings(&settings).map_err(|error| error.to_string()).ok()
}

/// Returns whether the file loaded. Any error is a fine answer, as long as it can be shown.
fn exercise(path: &Path, number: u64) -> bool {
    let model = match Model::load(path) {
        Ok(model) => model,
        Err(error) => {
            assert!(!error.to_string().is_empty());
            return false;
        }
    };
    let random = &mut Random::seed_from_u64(!number);
    let model = partitioned(&model, random).unwrap_or(model);
    let mut options = SimulateOptions::default();
    options.times = Times::Points(3);
    let run = &mut options.run;
    (run.until, run.seed, run.timeout) = (Some(3.0), Some(1), Some(Duration::from_millis(20)));
    let _ = model.simulate(&options).map_err(|error| error.to_string());
    let targets: Vec<Format> = Format::all().filter(|&format| is_quick(&model, format)).collect();
    let to = *targets.choose(random).unwrap();
    if let Ok(document) =
        model.convert(to, &ConvertOptions::default()).map_err(|error| error.to_string())
        && !matches!(to, Format::Jani | Format::SpaceEx)
        && let Err(error) = Model::parse(document.text(), to)
    {
        panic!("what was written as {to} does not read back: {error}");
    }
    true
}

#[test]
fn no_input_panics_or_hangs() {
    let variable =
        |name| std::env::var(name).ok().map(|value| value.parse::<u64>().expect("a whole number"));
    let (seconds, first) =
        (variable("HYLOOM_FUZZ_SECONDS"), variable("HYLOOM_FUZZ_SEED").unwrap_or(0));
    let (seeds, start) = (seeds(), Instant::now());
    let folder = tempfile::Builder::new().prefix("hyloom-fuzz").tempdir().unwrap();
    let goes_on = |number: &u64| {
        seconds.map_or(number - first < QUICK_INPUTS, |limit| start.elapsed().as_secs() < limit)
    };
    let (mut tried, mut loaded, mut failures) = (0, 0, Vec::new());
    for number in (first..).take_while(goes_on) {
        let path = write_input(&seeds, number, folder.path());
        let (sender, receiver) = mpsc::channel();
        let input = path.clone();
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.spawn(move || sender.send(exercise(&input, number))).unwrap();
        tried += 1;
        let failure = match receiver.recv_timeout(HANG) {
            Ok(has_loaded) => {
                loaded += u64::from(has_loaded);
                continue;
            }
            Err(failure) => failure,
        };
        let kept = std::env::temp_dir()
            .join(format!("hyloom-fuzz-{number}-{}", path.file_name().unwrap().display()));
        std::fs::copy(&path, &kept).unwrap();
        assert_ne!(failure, RecvTimeoutError::Timeout, "{} hangs", kept.display());
        failures.push(kept);
    }
    println!("{tried} inputs, of which {loaded} loaded");
    assert!(failures.is_empty(), "these inputs panic: {failures:#?}");
    assert!(loaded > tried / 10, "too few inputs get past the readers to test what lies behind");
}
