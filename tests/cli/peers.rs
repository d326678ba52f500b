//! Exchange with other programs, and real data. Each test needs a Debian package.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;
use std::{env, io};

use crate::sandbox::{Sandbox, binary, finish, numbered};

const OUI: &str = "/usr/share/ieee-data/oui.csv";

fn on_path(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|dir| dir.join(program).is_file())
}

/// Says that a test did not run, which under CI is a failure.
fn skip_without(package: &str) {
    let in_ci = env::var_os("CI").is_some_and(|value| value == "true");
    assert!(!in_ci, "{package} is not installed");
    // Written directly, because the harness hides what a passing test prints.
    let note = format!("skipped a test: {package} is not installed\n");
    io::stderr().write_all(note.as_bytes()).unwrap();
}

#[test]
fn binary_records_round_trip_through_cdb() {
    if !on_path("cdb") {
        return skip_without("tinycdb");
    }
    let mut records = binary();
    records.insert(Vec::new(), b"the empty key".into());
    let dir = Sandbox::with_table(&records);
    let ours = dir.run("dump t --format cdb").succeeds();
    finish(dir.program("cdb").args(["-c", "peer"]), ours).succeeds();
    let theirs = finish(dir.program("cdb").args(["-d", "peer"]), "").succeeds();
    dir.feed("load copy --format cdb", theirs).succeeds();
    assert!(dir.records("copy") == records);
}

#[test]
fn binary_records_round_trip_through_lmdb() {
    if !on_path("mdb_load") || !on_path("mdb_dump") {
        return skip_without("lmdb-utils");
    }
    // More than fits in LMDB's default map of 1 MiB.
    let mut records = numbered(40_000);
    records.extend(binary());
    let dir = Sandbox::with_table(&records);
    let ours = dir.run("dump t --format mdb").succeeds();
    finish(dir.program("mdb_load").args(["-n", "peer"]), ours).succeeds();
    let theirs = finish(dir.program("mdb_dump").args(["-n", "peer"]), "").succeeds();
    dir.write("theirs.mdb", theirs);
    dir.run("load copy theirs.mdb").succeeds();
    assert!(dir.records("copy") == records);
}

#[test]
fn the_ieee_registry_loads() {
    if !Path::new(OUI).is_file() {
        return skip_without("ieee-data");
    }
    // The registry grows, so the expected counts come from the installed copy.
    let text = std::fs::read_to_string(OUI).unwrap();
    let rows = text.lines().filter_map(|line| line.strip_prefix("MA-L,"));
    let assignments: Vec<_> = rows.map(|row| row.as_bytes()[..6].to_vec()).collect();
    let distinct: BTreeSet<_> = assignments.iter().collect();
    let duplicates = assignments.len() - distinct.len();

    let dir = Sandbox::new();
    let columns = ["--key", "Assignment", "--value", "Organization Name"];
    let report = dir
        .run_args(&[&["load", "t", OUI][..], &columns].concat())
        .reports();
    let counts = format!("loaded {} records; {duplicates} duplicate", distinct.len());
    assert!(report.starts_with(&counts), "{report}");
    assert!(dir.records("t").keys().eq(distinct));
    assert_eq!(dir.run("get t F4BD9E").succeeds(), b"Cisco Systems, Inc\n");
}
