//! Files in and out: includes, saved versions, failed writes, closed pipes and Ctrl-C.

use std::io::{self, Read};
use std::process::Stdio;

use hyloom::{ErrorKind, Model, SimulateOptions, write_file};

use crate::{Folder, command};

const TICKS: &str = "place n = 0; delayed tick: -> n, after 1";

#[test]
fn a_model_outlives_its_includes_and_tables() {
    let folder = Folder::with(&[
        ("main.ghpn", "const n = 1; until 1; include \"parts/tanks.ghpn\""),
        ("rain.csv", "0,100\n"),
    ]);
    std::fs::create_dir(folder.path("parts")).unwrap();
    let tanks = "table rain = \"rain.csv\"
        for i in 1..n { fluid x[i] = 0; continuous fill[i]: -> x[i], rate i * rain(time) }";
    std::fs::write(folder.path("parts/tanks.ghpn"), tanks).unwrap();
    std::fs::write(folder.path("parts/rain.csv"), "0,3\n").unwrap();
    let model = Model::load(folder.path("main.ghpn")).unwrap();
    assert!(model.check_output(folder.path("parts/../parts/rain.csv")).is_err());
    drop(folder);
    let table = model.set("n", 2.0).unwrap().simulate(&SimulateOptions::default()).unwrap();
    assert!((table["x[2]"][200] - 6.0).abs() < 1e-9);
}

#[test]
fn an_include_of_itself_by_another_path_is_seen() {
    let folder = Folder::with(&[("m.ghpn", "include \"./m.ghpn\"")]);
    assert!(folder.run("check m.ghpn", 1).stderr.contains("itself"));
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = Folder::with(&[("old.csv", "old")]);
    let written = write_file(folder.path("old.csv"), |file| -> hyloom::Result<()> {
        file.write_all(&vec![b'x'; 1 << 20])?;
        Err(io::Error::from(io::ErrorKind::StorageFull).into())
    });
    let error = written.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Output);
    assert!(error.to_string().contains("old.csv"));
    assert_eq!((folder.list(), folder.read("old.csv")), (vec!["old.csv".into()], "old".into()));
}

#[test]
fn a_missing_folder_is_found_before_the_work() {
    let folder = Folder::with(&[("m.ghpn", TICKS)]);
    assert!(folder.run("simulate m.ghpn --until 1e15 -o no/a.csv", 1).stderr.contains("folder"));
}

#[test]
fn a_failed_run_prints_its_rows_and_keeps_its_events_but_not_its_output_file() {
    let model = format!("{TICKS}\nstochastic odd: n ->, rate 0 * sqrt(1.5 - n)");
    let folder = Folder::with(&[("m.ghpn", &model), ("a.csv", "old")]);
    let run = folder.run("simulate m.ghpn --until 3 --step 1.5 -o a.csv --events e.csv", 3);
    assert_eq!((&*run.stdout, &*folder.read("a.csv")), ("time,n\n0,0\n1.5,1\n", "old"));
    assert!(folder.read("e.csv").contains("1,tick,1"));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::with(&[("m.ghpn", TICKS)]);
    for flags in ["--points 100000", "--points 100000 --format json", "--runs 40000 --each"] {
        let mut hyloom = command::hyloom(&folder.path(""));
        hyloom.args(["simulate", "m.ghpn", "--until", "1"]).args(flags.split(' '));
        let mut child = hyloom.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]), "{flags}");
    }
}

#[cfg(unix)]
mod unix {
    use std::fs::{Permissions, metadata, set_permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};
    use std::process::Command;
    use std::time::{Duration, Instant};

    use super::*;

    #[test]
    fn a_file_that_cannot_grow_stays_as_it_was() {
        let folder = Folder::with(&[("m.ghpn", TICKS), ("a.csv", "old")]);
        let script = "trap '' XFSZ; ulimit -f 1; exec \"$0\" simulate m.ghpn --until 9 -o a.csv";
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_hyloom")]).current_dir(folder.path(""));
        let output = shell.output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write a.csv"));
        assert_eq!((folder.list().len(), &*folder.read("a.csv")), (2, "old"));
    }

    #[test]
    fn a_replaced_file_keeps_its_links_and_permissions() {
        let folder = Folder::with(&[("m.ghpn", TICKS), ("real.csv", "old")]);
        set_permissions(folder.path("real.csv"), Permissions::from_mode(0o640)).unwrap();
        symlink("real.csv", folder.path("link.csv")).unwrap();
        folder.run("simulate m.ghpn --at 1 -o link.csv", 0);
        assert_eq!(folder.read("real.csv"), "time,n\n1,1\n");
        assert_eq!(metadata(folder.path("real.csv")).unwrap().permissions().mode() & 0o777, 0o640);
    }

    #[test]
    fn ctrl_c_leaves_no_half_written_file() {
        for flags in ["--events a.csv", "--runs 4 --each -o a.csv"] {
            let folder = Folder::with(&[("m.ghpn", TICKS), ("a.csv", "old")]);
            let mut hyloom = command::hyloom(&folder.path(""));
            hyloom.args(["simulate", "m.ghpn", "--until", "1e15", "--timeout", "30"]);
            hyloom.args(flags.split(' ')).stdout(Stdio::null());
            let child = hyloom.stderr(Stdio::piped()).spawn().unwrap();
            let deadline = Instant::now() + Duration::from_secs(30);
            while folder.list().len() == 2 && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
            Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
            assert_eq!(child.wait_with_output().unwrap().status.code(), Some(130), "{flags}");
            assert_eq!((folder.list().len(), &*folder.read("a.csv")), (2, "old"));
        }
    }
}
