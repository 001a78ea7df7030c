//! A constant that is set in a written file does what it does in the model.

use crate::Folder;

/// Each format, with the name of its file.
const TARGETS: [(&str, &str); 4] =
    [("sbml", "m.sbml"), ("spaceex", "m.xml"), ("andl", "m.andl"), ("snoopy", "m.hpn")];

/// Checks the value of `x` at time 4 under each setting, in the model and in its written files.
#[track_caller]
fn check(model: &str, targets: &[(&str, &str)], answers: &[(&str, f64)]) {
    let folder = Folder::with(&[("m.ghpn", model)]);
    for (format, file) in targets {
        let said = folder.run(&format!("convert m.ghpn --to {format} -o {file}"), 0).stderr;
        assert!(!said.contains("as a number"), "{said}");
    }
    for file in targets.iter().map(|(_, file)| *file).chain(["m.ghpn"]) {
        for (setting, answer) in answers {
            let run = folder.run(&format!("simulate {file} --at 4 --observe x --set {setting}"), 0);
            let value: f64 = run.table().last().unwrap()[1].parse().unwrap();
            assert!(
                (value - answer).abs() < 1e-4,
                "{setting} gives {value} in {file}:\n{}",
                folder.read(file)
            );
        }
    }
}

#[test]
fn rates_keep_their_bounds() {
    let model = "const leak = 0\n fluid x = 2\n continuous drip: x ->, rate leak";
    check(model, &TARGETS, &[("leak=0", 2.0), ("leak=0.25", 1.0), ("leak=3", 0.0)]);
    let model = "const feed = 3, draw = 1, most = 20\n fluid x = 2 capacity most
        continuous fill: -> x, rate feed\n continuous take: x ->, rate draw";
    check(model, &TARGETS, &[("draw=1", 10.0), ("draw=4", 0.0), ("most=5", 5.0)]);
    let model = "const a = 3, b = 2, net = a - b\n fluid x = 2\n continuous fill: -> x, rate net";
    check(model, &TARGETS, &[("a=4", 10.0), ("b=5", 0.0)]);
}

#[test]
fn conditions_and_starts_follow_their_constants() {
    let model = "const on = 0, start = 1, twice = 2 * start, limit = 5\n fluid x = twice
        continuous fill: -> x, rate if on > 0 then 1 else if on < 0 then 0.25 else 0
        immediate spill: 2 x ->, when x >= limit";
    let answers = [
        ("on=0", 2.0),
        ("on=1", 4.0),
        ("on=-1", 3.0),
        ("start=2", 4.0),
        ("start=4", 4.0),
        ("limit=2", 0.0),
    ];
    check(model, &TARGETS, &answers);
    let model = "const jobs = 2, batch = 1, every = 1.5\n place waiting = jobs, x = 0
        delayed work: (batch) waiting -> x, after every";
    check(model, &TARGETS, &[("jobs=1", 1.0), ("batch=2", 1.0), ("every=3", 1.0), ("jobs=9", 2.0)]);
}

#[test]
fn priorities_follow_their_constants() {
    let model = "const first = 2, second = 1\n place job = 3, other = 0, x = 0
        immediate to_other: job -> other, priority first\n immediate to_x: job -> x, priority second";
    check(model, &TARGETS, &[("second=1", 0.0), ("second=4", 3.0), ("first=-1", 3.0)]);
}

#[test]
fn only_what_cannot_stay_open_becomes_a_number() {
    let model = "const a = 1, crew = 1, b = 2, c = 3\n place p = 5, x = 0
        delayed work: p -> x, after a + b - c + 1.5, servers crew";
    let folder = Folder::with(&[("m.ghpn", model)]);
    let said = folder.run("convert m.ghpn -o m.sbml", 0).stderr;
    assert!(said.contains("as a number: `crew`\n"), "{said}");
    assert!(!folder.read("m.sbml").contains("crew"));
    let run = folder.run("simulate m.sbml --at 4 --observe x --set a=2", 0);
    assert_eq!(run.table().last().unwrap()[1], "1");
}

#[test]
fn jani_names_its_constants_in_their_order() {
    let model = "const most = 2 * half, half = 3\n place x = half capacity most\n stochastic grow: -> x, rate 1";
    let folder = Folder::with(&[("m.ghpn", model)]);
    folder.run("convert m.ghpn -o m.jani", 0);
    let text: String = folder.read("m.jani").split_whitespace().collect();
    for part in [r#""initial-value":"half""#, r#""upper-bound":{"exp":"most""#, r#""right":"half""#]
    {
        assert!(text.contains(part), "{text}");
    }
    assert!(text.find(r#""name":"half""#) < text.find(r#""name":"most""#));
}

#[test]
fn snoopys_importer_gets_no_equal_arc_and_no_comma_within_a_schedule() {
    let model = "const a = 1\n place p = 2, x = 0
        scheduled t: -> x, at max(a, 0.5) every 2, when p == 2";
    check(model, &TARGETS[2..], &[("a=1", 2.0), ("a=3", 1.0)]);
    let folder = Folder::with(&[("m.ghpn", model)]);
    folder.run("convert m.ghpn -o m.andl", 0);
    let text = folder.read("m.andl");
    assert!(
        text.contains("[p >= 2] & [p < 2 + 1]") && text.contains(": t_begin, 2, _SimEnd"),
        "{text}"
    );
}

#[test]
fn hyst_gets_no_unused_label_and_no_false_flow_beside_an_output() {
    let model = "place p = 2, x = 0, never = 0\n observe sum = p + x
        immediate go: p -> x\n immediate idle: never -> x";
    let folder = Folder::with(&[("m.ghpn", model)]);
    folder.run("convert m.ghpn --to spaceex -o m.xml", 0);
    let text = folder.read("m.xml");
    assert!(!text.contains("idle") && !text.contains(">false<"), "{text}");
    let run = folder.run("simulate m.xml --at 1 --observe p,sum", 0);
    assert_eq!(run.table().last().unwrap()[1..], ["0", "2"]);
}

#[test]
fn copasi_gets_an_event_at_each_bound_that_stops_a_flow() {
    let model = "fluid a = 2, b = 0 capacity 1, c = 1
        continuous pour: a -> b, rate 1\n continuous fade: c ->, rate c";
    let folder = Folder::with(&[("m.ghpn", model)]);
    folder.run("convert m.ghpn -o m.sbml", 0);
    let text = folder.read("m.sbml");
    assert!(text.contains("id=\"a_empty\"") && text.contains("id=\"b_full\""), "{text}");
    assert_eq!(text.matches("<event ").count(), 2);
}
