//! A full disk, a closed pipe and a signal lose nothing, and leave no half-written file.

use std::io::{self, Read};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::Folder;

const PLANT: &str = "const top = 2; until 4; place up = 1; fluid stock = 0
    continuous make: -> stock, speed 0..top, when up >= 1
    stochastic fail: up ->, rate 0.1
    measure made = stock";
const TICKS: &str = "const gap = 1; place n = 0; delayed tick: -> n, after gap; measure count = n";
const TABLES: [&str; 10] = [
    "check m.fohpn",
    "simulate m.fohpn --seed 1 --runs 2",
    "measure m.fohpn --seed 1",
    "partition m.fohpn",
    "explore m.fohpn --seed 1",
    "speeds m.fohpn",
    "optimize m.fohpn --seed 1 --maximize made --vary top=1,2 --policy priority --runs 2",
    "analyze m.fohpn",
    "reach m.fohpn --target up==0",
    "simulate m.fohpn --seed 1 --events /dev/null",
];

/// The program with these arguments, after a line of the shell's.
fn after(folder: &Folder, prelude: &str, line: &str) -> Command {
    let mut shell = Command::new("sh");
    let script = format!("{prelude}; exec \"$0\" \"$@\"");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_hyloom")]).args(line.split(' '));
    shell.current_dir(folder.path("")).stdout(Stdio::piped()).stderr(Stdio::piped());
    shell
}

/// Its exit code, standard output and standard error.
fn finish(child: Child) -> (Option<i32>, String, String) {
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code(), text(output.stdout), text(output.stderr))
}

/// Runs a line that ends in a file's name, when no file can grow. It gives standard output.
fn on_a_full_disk(line: &str) -> String {
    let file = line.rsplit(' ').next().unwrap();
    let folder = Folder::with(&[("m.fohpn", PLANT), (file, "old")]);
    let (code, stdout, stderr) = finish(after(&folder, "ulimit -f 0", line).spawn().unwrap());
    assert!(
        code == Some(1) && stderr.contains(&format!("cannot write {file}")),
        "{line}: {stderr}"
    );
    assert_eq!((folder.list().len(), &*folder.read(file)), (2, "old"), "{line}");
    stdout
}

#[test]
fn a_table_that_the_disk_cannot_take_is_printed() {
    let folder = Folder::with(&[("m.fohpn", PLANT)]);
    for (line, file) in TABLES.iter().zip(["a.json", "a.svg", "a.html", "a.csv"].iter().cycle()) {
        let file = if line.contains("--seed") { file } else { "a.csv" };
        assert_eq!(on_a_full_disk(&format!("{line} -o {file}")), folder.run(line, 0).stdout);
    }
    let saving = on_a_full_disk(&format!("{} --save best.fohpn", TABLES[6]));
    assert!(saving.contains("\nbest,"));
}

#[test]
fn a_full_disk_leaves_the_old_file() {
    for line in [
        "simulate m.fohpn -o a.csv",
        "simulate m.fohpn --runs 3 --each -o a.csv",
        "simulate m.fohpn --events a.csv",
        "convert m.fohpn -o a.tdha",
        "convert example:first --jumps mean --to spaceex -o a.xml",
        "draw m.fohpn -o a.svg",
    ] {
        on_a_full_disk(line);
    }
    let folder = Folder::with(&[]);
    let (code, ..) = finish(after(&folder, "ulimit -f 0", "example first -o a").spawn().unwrap());
    assert_eq!((code, folder.list().len()), (Some(1), 0));
}

fn printing() -> impl Iterator<Item = &'static str> {
    let others = ["convert m.fohpn --to tdha", "draw m.fohpn", "example", "completions bash"];
    TABLES.into_iter().chain(others).chain(["simulate m.fohpn --seed 1 --format table"])
}

#[test]
fn standard_output_on_a_full_disk_is_an_error() {
    let folder = Folder::with(&[("m.fohpn", PLANT)]);
    for line in printing() {
        let (code, _, stderr) =
            finish(after(&folder, "ulimit -f 0; exec >a", line).spawn().unwrap());
        assert!(code == Some(1) && stderr.contains("cannot write"), "{line}: {stderr}");
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly_with_its_files_written() {
    let folder = Folder::with(&[("m.fohpn", PLANT)]);
    let into_closed_pipe = |line: &str| {
        let (_, writer) = io::pipe().unwrap();
        let (code, _, stderr) = finish(after(&folder, ":", line).stdout(writer).spawn().unwrap());
        assert!(code == Some(0) && !stderr.contains("error:"), "{line}: {stderr}");
    };
    printing().for_each(into_closed_pipe);
    into_closed_pipe(&format!("{} --save best.fohpn", TABLES[6]));
    into_closed_pipe("simulate m.fohpn --events e.csv");
    assert_eq!(folder.list(), ["best.fohpn", "e.csv", "m.fohpn"]);
}

#[test]
fn a_pipe_that_closes_midway_ends_the_work() {
    let folder = Folder::with(&[("m.ghpn", TICKS)]);
    for flags in ["--points 100000", "--points 100000 --format json", "--runs 40000 --each"] {
        let line = format!("simulate m.ghpn --until 1 {flags}");
        let mut child = after(&folder, ":", &line).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
        assert_eq!(finish(child), (Some(0), String::new(), String::new()), "{flags}");
    }
}

fn send(child: &Child, signal: &str) {
    Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
}

/// Starts an endless run, and waits until it has begun its file.
fn writing(folder: &Folder, prelude: &str, flags: &str) -> Child {
    let line = format!("simulate m.ghpn --until 1e15 --timeout 30 {flags}");
    let child = after(folder, prelude, &line).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(30);
    while folder.list().len() == 2 && Instant::now() < deadline {
        sleep(Duration::from_millis(5));
    }
    child
}

#[test]
fn a_signal_leaves_no_half_written_file() {
    for (signal, code) in [("INT", 130), ("TERM", 143)] {
        for flags in ["--events a.csv", "--runs 4 --each -o a.csv"] {
            let folder = Folder::with(&[("m.ghpn", TICKS), ("a.csv", "old")]);
            let child = writing(&folder, ":", flags);
            // Twice, as `timeout` does.
            (0..2).for_each(|_| send(&child, signal));
            assert_eq!(finish(child).0, Some(code), "{flags}");
            assert_eq!((folder.list().len(), &*folder.read("a.csv")), (2, "old"));
        }
    }
}

#[test]
fn a_hangup_that_is_ignored_stays_ignored() {
    let folder = Folder::with(&[("m.ghpn", TICKS), ("a.csv", "old")]);
    let mut child = writing(&folder, "trap '' HUP", "-o a.csv");
    send(&child, "HUP");
    sleep(Duration::from_millis(300));
    assert!(child.try_wait().unwrap().is_none());
    send(&child, "TERM");
    assert_eq!((finish(child).0, folder.list().len()), (Some(143), 2));
}
