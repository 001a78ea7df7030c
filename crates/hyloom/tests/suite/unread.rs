//! No reader passes over an unknown element or attribute in silence, wherever it stands.

use crate::Folder;
use crate::command::root;

const FILES: [&str; 6] = [
    "tests/formats/dosing.xml",
    "tests/formats/ball.xml",
    "crates/hyloom/tests/suite/net_formats/dimer.hpn",
    "crates/hyloom/tests/suite/net_formats/pages.pnml",
    "crates/hyloom/tests/suite/net_formats/pipe.xml",
    "crates/hyloom/tests/suite/net_formats/tank.xml",
];

/// The elements that carry a model's meaning, in all formats.
const MEANINGFUL: &str = "sbml model compartment species parameter reaction speciesReference \
    kineticLaw assignmentRule event trigger eventAssignment sspaceex component param location \
    transition flow guard bind map Snoopy netclass nodeclasses edge pnml net arc initialMarking \
    inscription rate timed HPnG places transitions arcs discretePlace continuousPlace guardArc \
    continuousTransition deterministicTransition generalTransition discreteArc continuousArc";

/// All that the reader says of a file.
fn said(folder: &Folder, text: &str) -> String {
    std::fs::write(folder.path("ball.xml"), text).unwrap();
    hyloom::Model::load(folder.path("ball.xml"))
        .map_or_else(|error| error.to_string(), |model| model.notes().to_string())
}

#[test]
fn a_stranger_in_any_element_is_named() {
    let read = |name: &str| std::fs::read_to_string(root().join(name)).unwrap();
    let folder = Folder::with(&[("ball.cfg", &read("tests/formats/ball.cfg"))]);
    for file in FILES {
        let (text, mut tried) = (read(file), 0);
        assert!(!said(&folder, &text).contains("not read"), "{file}: {}", said(&folder, &text));
        for name in MEANINGFUL.split_whitespace() {
            let starts = [" ", ">"].map(|next| text.find(&format!("<{name}{next}")));
            let Some(start) = starts.into_iter().flatten().min() else { continue };
            let end = start + text[start..].find('>').unwrap();
            let (open, rest) = (text[..end].trim_end_matches('/'), &text[end + 1..]);
            let close = if open.len() < end { format!("</{name}>") } else { String::new() };
            for stranger in [" stranger='1'>", "><stranger/>"] {
                let words = said(&folder, &format!("{open}{stranger}{close}{rest}"));
                let is_named = words.contains("`stranger`") || words.contains("`<stranger>`");
                assert!(is_named, "{stranger} in `{name}` of {file}: {words}");
            }
            tried += 1;
        }
        assert!(tried >= 4, "{file}");
    }
}
