//! Names at and past the length that a notation can say. A writer adds suffixes to them too.

use hyloom::{ConvertOptions, Format, Model};

use super::{FORMALISMS, convert, loadable};

const LONGEST: usize = 1000;

/// Pads every name at its front, so that they all start alike. An element follows its array.
fn lengthened(json: &str, bytes: usize) -> String {
    let mut parts = json.split("\"name\":\"");
    let start = parts.next().unwrap().to_owned();
    parts.fold(start, |text, part| {
        let padding = "n".repeat(bytes - part.find(['"', '[']).unwrap());
        format!("{text}\"name\":\"{padding}{part}")
    })
}

#[test]
fn what_is_written_with_long_names_reads_back() {
    let folders = ["tests/cases/convert", "tests/cases/sccp", "crates/hyloom-syntax/tests/suite"];
    let cases = ["hyflow/arrays_and_queues.hyflow", "hyflow/hold.hyflow", "fohpn/policies.fohpn"];
    let cases = cases.map(|case| format!("tests/cases/{case}"));
    let (mut faults, mut written) = (Vec::new(), 0);
    for (label, model) in
        folders.into_iter().chain(cases.iter().map(String::as_str)).flat_map(loadable)
    {
        let json = convert(&model, Format::Json).unwrap().replace("\"name\": \"", "\"name\":\"");
        for bytes in [LONGEST - 2, LONGEST, LONGEST + 1] {
            // The policy in force is not renamed with the rest.
            let Ok(model) = Model::parse(&lengthened(&json, bytes), Format::Json) else { continue };
            for to in FORMALISMS.into_iter().chain([Format::Tdha, Format::Andl]) {
                let Ok(document) = model.convert(to, &ConvertOptions::default()) else { continue };
                written += 1;
                let fault = Model::parse(document.text(), to).err();
                let fault = fault.map(|error| error.to_string().replace("nnnnnnnnnn", ""));
                faults.extend(
                    fault.map(|fault| format!("{label}, {bytes} bytes, to {to}: {fault:.400}")),
                );
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(written > 150, "only {written} files were written");
}
