//! The limits on requests, runs and pictures, from both sides where that is cheap.

use crate::Folder;

const DECAY: &str = "const k = 1; until 2; fluid A = 8, B = 0
    continuous fade: A ->, rate k * A
    measure last = A";

/// `{}` in the line is a size, which works at `most` and is refused one above it.
fn both_sides(folder: &Folder, line: &str, most: u64, (code, limit): (i32, &str)) {
    folder.run(&line.replace("{}", &most.to_string()), 0);
    let refusal = folder.run(&line.replace("{}", &(most + 1).to_string()), code).stderr;
    assert!(refusal.contains(limit), "{line}: {refusal}");
}

#[test]
fn a_request_past_a_limit_is_refused_with_its_name_and_value() {
    let folder = Folder::with(&[("m.ghpn", DECAY)]);
    for (line, limit) in [
        ("simulate m.ghpn --points 10000001", "10000000 output rows"),
        ("simulate m.ghpn --step 1e-300", "10000000 output rows"),
        ("simulate m.ghpn --runs 1e6 --each", "10000000 output rows"),
        ("simulate m.ghpn --runs 1e6 --quantiles 0.5", "200000000 output cells"),
        ("simulate m.ghpn --runs 10000000001", "10000000000 runs"),
        ("simulate m.ghpn --threads 1025", "1024 threads"),
        ("measure m.ghpn --vary k=0..1:1000001", "1000000 settings"),
        ("measure m.ghpn --vary k=0..1:1001 --vary A=0..1:1000", "1000000 settings"),
        ("explore m.ghpn --points 500001", "1000000 compared cells"),
    ] {
        assert!(folder.run(line, 2).stderr.contains(&format!("limit of {limit}")), "{line}");
    }
}

#[test]
fn the_sums_behind_an_ensemble_count_as_cells() {
    let folder = Folder::with(&[("m.ghpn", "until 1; for i in 1..1000 { fluid x[i] }")]);
    let refusal = folder.run("simulate m.ghpn --runs 2 --points 33334", 2).stderr;
    assert!(refusal.contains("200004000 is over the limit of 200000000 output cells"), "{refusal}");
}

#[test]
fn a_search_takes_fifty_names() {
    let model = "until 1; for i in 1..51 { fluid x[i] = 1 }; measure m = x[1]";
    let folder = Folder::with(&[("m.ghpn", model)]);
    let line = |names| {
        let varied: String = (1..=names).map(|at| format!(" --vary x[{at}]=1")).collect();
        format!("optimize m.ghpn --maximize m{varied}")
    };
    folder.run(&line(50), 0);
    assert!(folder.run(&line(51), 2).stderr.contains("limit of 50 names"));
}

#[test]
fn a_drawing_has_its_limits() {
    let places = "const n = 1; for i in 1..n { place x[i] }";
    let chain = "const n = 1; place x[0]
        for i in 1..n { place x[i]; stochastic t[i]: x[i - 1] -> x[i], rate 1 }";
    let folder = Folder::with(&[("places.ghpn", places), ("chain.ghpn", chain)]);
    both_sides(&folder, "draw places.ghpn --set n={}", 1000, (1, "limit of 1000 nodes"));
    assert!(folder.run("draw chain.ghpn --set n=499", 1).stderr.contains("50000 pixels"));
}

#[test]
fn a_speed_that_is_unfolded_takes_so_many_values() {
    let model = "const n = 1; place staff = 1 capacity n; fluid made
        continuous make: -> made, speed 0..staff
        stochastic hire: -> staff, rate 1";
    let folder = Folder::with(&[("m.fohpn", model)]);
    both_sides(
        &folder,
        "convert m.fohpn --unfold --to tdha --set n={}",
        1024,
        (1, "limit is 1024"),
    );
}

#[test]
fn a_net_takes_so_many_starts_and_changing_priorities() {
    let starts = "const n = 1; var x = 0; process p { wait 1; x = x + 1 }
        process main { repeat n { start p } }; start main";
    let priorities = "const n = 1; var x = 1
        for i in 1..n { process p[i] { wait until x > 0, priority x * i; x = 0 }; start p[i] }";
    let folder = Folder::with(&[("starts.hyflow", starts), ("order.hyflow", priorities)]);
    both_sides(&folder, "convert starts.hyflow --to ghpn --set n={}", 1000, (1, "limit of 1000"));
    both_sides(&folder, "convert order.hyflow --to ghpn --set n={}", 200, (1, "up to 200"));
}
