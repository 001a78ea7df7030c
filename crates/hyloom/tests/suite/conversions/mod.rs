//! A converted model behaves as its source does, or the conversion is refused.

mod compare;
mod long_names;
mod partitions;
mod random;

use std::path::{Path, PathBuf};

use hyloom::{ConvertOptions, Document, ErrorKind, Format, Jumps, Model, Settings, Severity};

use self::compare::Reference;
use crate::Folder;
use crate::command::root;

const FORMALISMS: [Format; 4] = [Format::Ghpn, Format::Fohpn, Format::Sccp, Format::Hyflow];
const LOSSLESS: [Format; 2] = [Format::Tdha, Format::Json];
const FOREIGN: [Format; 5] =
    [Format::Sbml, Format::Andl, Format::Snoopy, Format::Pnml, Format::SpaceEx];

/// Bytes of another tool's file that are still run. An explicit product can be huge, and slow.
const LARGEST_FOREIGN: usize = 100_000;

/// The cases that do not go through every target.
const LEFT_OUT: [&str; 6] = [
    // Their runs go on to one of the engine's limits, which takes seconds each time.
    "errors/crowded_for_ever.ghpn",
    "errors/heavy_processes.hyflow",
    "errors/long_past.ghpn",
    "hyflow/never_waits.hyflow",
    "hyflow/too_many.hyflow",
    // As 900 processes that all read one place, it takes minutes for the runs of a comparison.
    "engine/shared_factor.ghpn",
];

/// The files below a folder of the repository that are in one of our notations, in order.
pub fn notation_files(folder: &str) -> Vec<PathBuf> {
    let is_ours = |format: Format| FORMALISMS.contains(&format) || format == Format::Tdha;
    let entries = walkdir::WalkDir::new(root().join(folder)).sort_by_file_name().into_iter();
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths.filter(|path| Format::from_path(path).is_some_and(is_ours)).collect()
}

/// The converted text, or the refusal.
fn convert(model: &Model, to: Format) -> Result<String, hyloom::Error> {
    model.convert(to, &ConvertOptions::default()).map(|document| document.text().to_owned())
}

/// SpaceEx takes an explicit product, which for all but small models is too slow for a test.
pub fn is_quick(model: &Model, to: Format) -> bool {
    to != Format::SpaceEx || convert(model, Format::Tdha).is_ok_and(|text| text.len() < 400)
}

/// Whether a net of this many bytes goes to a target in a test's time.
fn suits(to: Format, bytes: usize) -> bool {
    !FOREIGN.contains(&to) || bytes < if to == Format::SpaceEx { 2_500 } else { LARGEST_FOREIGN }
}

/// Takes one model through every target. Returns the number of conversions whose results were
/// compared with its own.
fn through_every_target(model: &Model, label: &str, faults: &mut Vec<String>) -> usize {
    let (reference, folder, mut compared) = (Reference::of(model), Folder::with(&[]), 0);
    // A source that cannot run would let any conversion pass, so that must be what it is there for.
    if let Some(failure) = reference.immediate_failure()
        && !std::fs::read_to_string(root().join(label)).is_ok_and(|text| text.contains("#! exit 3"))
    {
        faults.push(format!("{label} fails at once: {failure}"));
    }
    let mut targets = [&FOREIGN[..], &LOSSLESS, &FORMALISMS].concat();
    while let Some(to) = targets.pop() {
        let outcome = match model.convert(to, &ConvertOptions::default()) {
            Ok(document) if FOREIGN.contains(&to) && document.text().len() > LARGEST_FOREIGN => {
                Ok(())
            }
            Ok(document) => {
                if to == Format::Ghpn {
                    targets.retain(|&target| suits(target, document.text().len()));
                }
                let path = folder.path(&format!(
                    "{to}.{}",
                    if FOREIGN.contains(&to) { "xml".into() } else { to.to_string() }
                ));
                document.save(&path).unwrap();
                compared += usize::from(
                    reference.immediate_failure().is_none() && !is_excused(to, &document),
                );
                check_conversion(&reference, &path, to, &document)
            }
            Err(refusal) if LOSSLESS.contains(&to) || refusal.kind() != ErrorKind::Model => {
                Err(refusal.to_string())
            }
            Err(refusal) if FORMALISMS.contains(&to) && !refusal.to_string().contains("-->") => {
                Err(format!("a refusal with no line: {refusal}"))
            }
            // It takes seconds to reach this limit, and most of the other targets would meet it too.
            Err(refusal) if refusal.to_string().contains("MACRO_STATES") => {
                targets.retain(|target| *target == Format::Fohpn || LOSSLESS.contains(target));
                Ok(())
            }
            Err(_) => Ok(()),
        };
        faults.extend(outcome.err().map(|fault| format!("{label} to {to}: {fault}")));
    }
    compared
}

/// A file may behave otherwise only if its writer warned of more than a missing column.
fn is_excused(to: Format, document: &Document) -> bool {
    let is_about_columns =
        |message: &str| message.contains("measure") || message.contains("observables");
    let mut warnings = document.notes().iter().filter(|note| note.severity == Severity::Warning);
    !LOSSLESS.contains(&to) && warnings.any(|warning| !is_about_columns(&warning.message))
}

fn check_conversion(
    reference: &Reference,
    path: &Path,
    to: Format,
    document: &Document,
) -> Result<(), String> {
    let converted = Model::load(path).map_err(|error| error.to_string())?;
    if LOSSLESS.contains(&to) {
        reference.is_repeated_by(&converted)?;
    } else if !is_excused(to, document) {
        reference.agrees_with(&converted, FORMALISMS.contains(&to))?;
    }
    let settles = matches!(to, Format::Ghpn | Format::Fohpn | Format::Tdha | Format::Json);
    if settles && convert(&converted, to).map_err(|error| error.to_string())? != document.text() {
        return Err("a second trip changes the text".into());
    }
    Ok(())
}

#[track_caller]
fn assert_faithful(models: impl IntoIterator<Item = (String, Model)>, least: usize) {
    let mut faults = Vec::new();
    let each =
        models.into_iter().map(|(label, model)| through_every_target(&model, &label, &mut faults));
    let compared: usize = each.sum();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
    assert!(compared >= least, "only {compared} conversions were compared");
}

fn loadable(folder: &str) -> impl Iterator<Item = (String, Model)> {
    let load = |path: PathBuf| {
        Some((path.strip_prefix(root()).ok()?.display().to_string(), Model::load(path).ok()?))
    };
    notation_files(folder).into_iter().filter_map(load)
}

#[test]
fn every_example_goes_through_every_target() {
    assert_faithful(loadable("examples"), 70);
}

#[test]
fn every_case_goes_through_every_target() {
    let is_walked =
        |(label, _): &(String, Model)| !LEFT_OUT.iter().any(|case| label.ends_with(case));
    assert_faithful(loadable("tests/cases").filter(is_walked), 1200);
}

#[test]
fn a_program_goes_through_every_target_under_any_partition() {
    let program = Model::load("example:repressor").unwrap();
    let under = |(continuous, jumps): (&str, Jumps)| {
        let mut settings = Settings::default();
        (settings.continuous, settings.jumps) = (Some(continuous.into()), Some(jumps));
        (format!("{continuous}, {jumps:?}"), program.with_settings(&settings).unwrap())
    };
    let partitions = [
        ("all", Jumps::Stochastic),
        ("smooth", Jumps::Stochastic),
        ("dynamic", Jumps::Stochastic),
        ("none", Jumps::Mean),
    ];
    assert_faithful(partitions.map(under), 12);
}

/// `HYLOOM_RANDOM_MODELS` asks for more than the few that a quick test has time for.
#[test]
fn random_automata_go_through_every_target() {
    let count = std::env::var("HYLOOM_RANDOM_MODELS").map_or(16, |count| count.parse().unwrap());
    let models = (0..count).map(|seed| {
        let text = random::automaton(seed);
        let model = Model::parse(&text, Format::Tdha).unwrap_or_else(|error| panic!("{error}"));
        (format!("{text}\nseed {seed}"), model)
    });
    assert_faithful(models, 4 * count as usize);
}

#[test]
fn converted_examples_and_refusals_read_well() {
    for name in ["first", "repressor", "two_machines", "tank", "philosophers"] {
        let model = Model::load(format!("example:{name}")).unwrap();
        for to in FORMALISMS.into_iter().chain([Format::Tdha]) {
            let text = convert(&model, to).unwrap_or_else(|refusal| refusal.to_string());
            insta::assert_snapshot!(format!("{name}_as_{to}"), text);
        }
    }
}
