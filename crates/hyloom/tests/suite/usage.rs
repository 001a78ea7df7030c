//! Wrong usage, help and the forms of output.

use crate::Folder;

const DECAY: &str = "const k = 1; until 2; fluid A = 8; observe twice = 2 * A
    continuous fade: A ->, rate k * A
    measure last = A";

#[test]
fn wrong_usage_exits_with_2_and_says_what_would_help() {
    let folder = Folder::with(&[("m.ghpn", DECAY), ("open.ghpn", "fluid x = 1")]);
    for (line, says) in [
        ("simulate open.ghpn", "--until"),
        ("simulate m.ghpn m.ghpn", "twice"),
        ("simulate m.ghpn --until -1", "from 0 up"),
        ("simulate m.ghpn --until inf", "from 0 up"),
        ("simulate m.ghpn --points 0", "at least 1"),
        ("simulate m.ghpn --step 0", "above 0"),
        ("simulate m.ghpn --step 1 --points 3", "cannot be used with"),
        ("simulate m.ghpn --at 1,3", "past the horizon"),
        ("simulate m.ghpn --at -1", "from 0 up"),
        ("simulate m.ghpn --runs 0", "at least 1"),
        ("simulate m.ghpn --threads 0", "at least 1"),
        ("simulate m.ghpn --timeout 0", "above 0"),
        ("simulate m.ghpn --rtol nan", "between 0 and 1"),
        ("simulate m.ghpn --set k", "NAME=VALUE"),
        ("simulate m.ghpn --set k=nan", "not a number"),
        ("simulate m.ghpn --set K=1", "did you mean `k`"),
        ("simulate m.ghpn --set twice=1", "computed"),
        ("simulate m.ghpn --observe twise", "twice"),
        ("simulate m.ghpn --observe A,A", "twice"),
        ("simulate m.ghpn --observe 'uniform(0, 1)'", "--observe"),
        ("simulate m.ghpn --stop-when 'B > 1'", "--stop-when"),
        ("simulate m.ghpn --continuous fadr", "fade"),
        ("simulate m.ghpn --quantiles 0.5", "several runs"),
        ("simulate m.ghpn --runs 2 --quantiles 50", "from 0 to 1"),
        ("simulate m.ghpn --runs 2 --events e.csv", "one run"),
        ("simulate m.ghpn --events e.csv -o e.csv", "one file"),
        ("simulate m.ghpn --events m.ghpn", "is an input"),
        ("simulate m.ghpn -o plot.png", ".svg"),
        ("simulate m.ghpn -o a.csv --format json", "does not match"),
        ("measure m.ghpn --vary kk=1,2", "did you mean `k`"),
        ("measure m.ghpn --vary k=1..2", "number of values"),
        ("measure m.ghpn --vary k=2..1:3", "reversed"),
        ("measure m.ghpn --vary k=1 --vary k=2", "twice"),
        ("measure m.ghpn --warmup 2", "before the horizon"),
        ("measure m.ghpn --precision 5", "between 0 and 1"),
        ("convert m.ghpn", "no target"),
        ("convert m.ghpn -o m.xml", "--to sbml"),
        ("convert m.ghpn --to smbl", "did you mean `sbml`"),
        ("convert m.ghpn -o ./m.ghpn", "is an input"),
        ("convert m.ghpn --to json -o n.ghpn", "the extension says ghpn"),
        ("convert m.ghpn --format ghpn", "with --to"),
        ("simulate m.ghpn --warmup 1", "after `measure`, `optimize`"),
        ("simulate m.ghpn --vary k=0..1:3:log", "above 0"),
        ("simulate m.ghpn --vary k=1..2:3:lin", "5:log"),
        ("simulate m.ghpn --vary k=1,2 --events e.csv", "leave out --vary"),
        ("simulate m.ghpn --vary k=1..2:100000", "output rows"),
        ("simulate m.ghpn --observe B*", "matches `B*`"),
        ("simulate m.ghpn --observe k*twise", "did you mean `twice`"),
        ("measure m.ghpn --measure lsat", "did you mean `last`"),
        ("measure m.ghpn --measure last --measure last", "twice"),
        ("measure m.ghpn --measure 'm = average(average(A))'", "--measure:1:1"),
        ("measure m.ghpn --measure 'last = 2 * last'", "itself"),
        ("measure m.ghpn --measure m=", "--measure"),
        ("measure m.ghpn --each --quantiles 0.5", "exclude"),
        ("measure m.ghpn --each --runs 1e9", "output rows"),
        ("simulate m.ghpn --set k=1,A=2", "of its own"),
        ("m.ghpn", "hyloom simulate m.ghpn"),
        ("measure m.ghpn --vary policy=a,b", "--policy"),
        ("explore m.ghpn --tolerance 5%", "0.05"),
        ("optimize m.ghpn --maximize last --vary k=1,2 --save a.json -o a.json", "one file"),
        ("analyze m.ghpn --priorities", "add --states"),
        ("draw m.ghpn --dot -o a.svg", "does not match"),
        ("example frist", "did you mean `first`"),
        ("example first -o m.ghpn", "exists"),
    ] {
        let run = folder.run(line, 2);
        assert!(run.stderr.contains(says) && run.stdout.is_empty(), "{line}: {}", run.stderr);
    }
    assert_eq!(folder.list(), ["m.ghpn", "open.ghpn"]);
    assert_eq!(folder.read("m.ghpn"), DECAY);
}

#[test]
fn the_usual_mistakes_in_a_model_get_the_hint_that_mends_them() {
    use hyloom::Format::{Ghpn, Hyflow};
    for (format, text, hint) in [
        (Ghpn, "k = 1", "`const k = ...`"),
        (Ghpn, "var x = 1", "a `place` or a `fluid`"),
        (Ghpn, "transition go: ->", "write its kind"),
        (Ghpn, "fluid x; continuous f: -> x, rate sin(t)", "`time`"),
        (Ghpn, "fluid x; measure m = mean(x)", "`average`"),
        (Ghpn, "fluid x; measure m = max(x)", "`highest`"),
        (Hyflow, "var x = 0; x' = 1", "`flow x' = ...`"),
        (Hyflow, "process p { wait random() }; start p", "`uniform(0, 1)`"),
        (Hyflow, "var x = 0; process p { wait x > 1 }; start p", "`wait until`"),
        (Hyflow, "process p { wait 1 }", "`start`"),
    ] {
        let said = match hyloom::Model::parse(text, format) {
            Ok(model) => model.notes().to_string(),
            Err(error) => error.to_string(),
        };
        assert!(said.contains(hint), "{text}: {said}");
    }
}

#[test]
fn the_flows_that_explore_lists_can_be_pasted() {
    let folder = Folder::with(&[]);
    let run = |list| folder.run(&format!("partition example:repressor --continuous '{list}'"), 0);
    assert_eq!(run("make0 lose").stdout, run("make0,lose").stdout);
}

#[test]
fn a_file_that_cannot_be_read_exits_with_1() {
    let folder = Folder::with(&[("tank.ghpn", DECAY), ("notes.txt", DECAY)]);
    assert!(folder.run("check tnak.ghpn", 1).stderr.contains("did you mean tank.ghpn"));
    assert!(folder.run("check tank", 1).stderr.contains("did you mean tank.ghpn"));
    assert!(folder.run("check first", 1).stderr.contains("example:first"));
    assert!(folder.run("check notes.txt", 1).stderr.contains(".ghpn"));
    assert!(folder.run("check .", 1).stderr.contains("folder"));
}

#[test]
fn the_forms_of_output_agree() {
    let folder = Folder::with(&[("m.ghpn", DECAY)]);
    let command = "simulate m.ghpn --set k=0 --step 1 --observe 'A, max(A, 9), -A'";
    let csv = "time,A,\"max(A, 9)\",'-A\n0,8,9,-8\n1,8,9,-8\n2,8,9,-8\n";
    let run = folder.run(command, 0);
    assert_eq!((&*run.stdout, &*run.stderr, run.table().len()), (csv, "", 4));
    for file in ["a.csv", "a.json", "a.svg"] {
        assert_eq!(folder.run(&format!("{command} -o {file}"), 0).stdout, "");
    }
    assert_eq!(folder.read("a.csv"), csv);
    assert_eq!(folder.read("a.json"), folder.run(&format!("{command} --format json"), 0).stdout);
    let json: serde_json::Value = serde_json::from_str(&folder.read("a.json")).unwrap();
    assert_eq!(json["-A"], serde_json::json!([-8, -8, -8]));
    assert!(folder.read("a.svg").contains("max(A, 9)"));
    let table = folder.run(&format!("{command} --format table"), 0).stdout;
    assert!(table.starts_with("time  A  max(A, 9)  -A\n   0  8          9  -8\n"), "{table}");
}

#[test]
fn events_and_stats_count_the_same_jumps() {
    let folder = Folder::with(&[("m.ghpn", "place n = 0; delayed tick: -> n, after 1")]);
    let run = folder.run("simulate m.ghpn --until 2 --points 2 --events e.csv --stats", 0);
    assert_eq!(folder.read("e.csv"), "time,event,n\n0,(start),0\n1,tick,1\n2,tick,2\n");
    assert_eq!(run.stdout, "time,n\n0,0\n2,2\n");
    assert!(run.stderr.starts_with("events: 2\nsteps: 0\nLP solves: 0\nCPU seconds: "));
}

#[test]
fn a_model_without_a_column_still_runs() {
    let folder = Folder::with(&[("m.ghpn", "delayed tick: ->, after 1"), ("empty.ghpn", "")]);
    std::fs::write(folder.path("still.ghpn"), "const k = 1").unwrap();
    assert_eq!(folder.run("simulate still.ghpn --at 1", 0).stdout, "time\n1\n");
    let run = folder.run("simulate m.ghpn --at 0,1 --events e.csv", 0);
    assert_eq!(
        (&*run.stdout, &*folder.read("e.csv")),
        ("time\n0\n1\n", "time,event\n0,(start)\n1,tick\n")
    );
    assert!(run.stderr.contains("nothing to show"));
    assert_eq!(
        folder.run("simulate m.ghpn --at 1 --runs 2 --each", 0).stdout,
        "time,run\n1,1\n1,2\n"
    );
    assert_eq!(folder.run("simulate m.ghpn --at 1 --runs 2", 0).stdout, "time\n1\n");
    folder.run("simulate empty.ghpn --until 1", 1);
}

#[test]
fn every_bundled_example_loads_and_is_described() {
    let folder = Folder::with(&[]);
    let listed = folder.run("example", 0).table();
    let on_disk = crate::command::root().join("examples").read_dir().unwrap();
    assert_eq!(
        listed.len() - 1,
        on_disk.filter(|entry| entry.as_ref().unwrap().path().is_file()).count()
    );
    for row in &listed[1..] {
        let [name, file, description] = &row[..] else { panic!("{row:?}") };
        assert!(description.len() > 10, "{file} does not open with a comment");
        folder.run(&format!("example {name} -o {file}"), 0);
        hyloom::Model::load(folder.path(file)).unwrap();
    }
}

#[test]
fn completions_know_the_flags() {
    let folder = Folder::with(&[]);
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.run(&format!("completions {shell}"), 0).stdout.contains("stop-when"));
    }
}
