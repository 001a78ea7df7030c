//! Files in and out: includes, links and failed writes.

use std::io;

use hyloom::{ErrorKind, Model, SimulateOptions, write_file};

use crate::Folder;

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

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_links_and_permissions() {
    use std::fs::{Permissions, metadata, set_permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::with(&[("m.ghpn", TICKS), ("real.csv", "old")]);
    set_permissions(folder.path("real.csv"), Permissions::from_mode(0o640)).unwrap();
    symlink("real.csv", folder.path("link.csv")).unwrap();
    folder.run("simulate m.ghpn --at 1 -o link.csv", 0);
    assert_eq!(folder.read("real.csv"), "time,n\n1,1\n");
    assert_eq!(metadata(folder.path("real.csv")).unwrap().permissions().mode() & 0o777, 0o640);
}
