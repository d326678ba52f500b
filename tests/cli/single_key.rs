//! `get`, `put` and `del`, and which commands may create or share a table.

use twochoice::disk::{DiskMap, MAX_KEY_BYTES};

use crate::sandbox::{Sandbox, records};

#[test]
fn put_get_del() {
    let dir = Sandbox::new();
    assert_eq!(dir.run("put t k old").succeeds(), b"");
    assert_eq!(dir.run("put t k new").reports(), "");
    assert_eq!(dir.run("get t k").succeeds(), b"new\n");
    dir.run("get t other").misses();
    dir.run("del t k").succeeds();
    dir.run("del t k").misses();
    dir.run("get t k").misses();
    assert_eq!(dir.files(), ["t"]);
}

#[test]
fn arguments_may_be_empty_or_start_with_a_dash() {
    let dir = Sandbox::new();
    let pairs = [("", ""), ("-1", "-2.5"), ("--key", "--value"), ("-", "-x")];
    for (key, value) in pairs {
        dir.run_args(&["put", "t", key, value]).succeeds();
        let printed = dir.run_args(&["get", "t", key]).succeeds();
        assert_eq!(printed, format!("{value}\n").as_bytes());
    }
    assert_eq!(dir.records("t"), records(&pairs));
    dir.run("del t --key").succeeds();
    dir.run("put t -- -h --moves").succeeds();
    assert_eq!(dir.run("get t -- -h").succeeds(), b"--moves\n");
}

#[cfg(unix)]
#[test]
fn arguments_need_not_be_utf8() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    let dir = Sandbox::new();
    let run = |args: &[&[u8]]| {
        let args: Vec<_> = args.iter().map(|arg| OsStr::from_bytes(arg)).collect();
        dir.run_args(&args).succeeds()
    };
    for key in [&b"\xff\xfe"[..], b"-\xff"] {
        run(&[b"put", b"t", key, b"\x80\n"]);
        assert_eq!(dir.records("t")[key], b"\x80\n");
        assert_eq!(run(&[b"get", b"t", key]), b"\x80\n\n");
    }
    // This one is taken for a misspelt option unless it follows `--`.
    run(&[b"put", b"t", b"--", b"--\xff", b"v"]);
    assert_eq!(run(&[b"get", b"t", b"--", b"--\xff"]), b"v\n");
}

// Windows allows no command line this long.
#[cfg(unix)]
#[test]
fn a_failed_put_leaves_no_new_table() {
    let dir = Sandbox::new();
    let key = "k".repeat(MAX_KEY_BYTES + 1);
    dir.run_args(&["put", "t", &key, "v"])
        .fails(&["key", "535"]);
    assert_eq!(dir.files(), [""; 0]);
}

const NEVER_CREATE: [&str; 7] = [
    "get my.db k",
    "del my.db k",
    "dump my.db",
    "dump my.db --salvage",
    "stat my.db",
    "verify my.db",
    "compact my.db",
];

#[test]
fn only_load_and_put_create_a_table() {
    let dir = Sandbox::new();
    for line in NEVER_CREATE {
        dir.run(line).fails(&["my.db"]);
        assert_eq!(dir.files(), [""; 0], "{line}");
    }
}

#[test]
fn a_foreign_file_is_left_alone() {
    let dir = Sandbox::new();
    dir.write("my.db", "some\tnotes\n");
    for line in NEVER_CREATE
        .into_iter()
        .chain(["put my.db k v", "load my.db"])
    {
        dir.run(line).fails(&["my.db"]);
        assert_eq!(dir.read("my.db"), b"some\tnotes\n", "{line}");
        assert_eq!(dir.files(), ["my.db"], "{line}");
    }
}

#[test]
fn readers_share_a_table_and_writers_do_not() {
    let dir = Sandbox::new();
    dir.run("put my.db k v").succeeds();
    let reader = DiskMap::open_read_only(dir.path("my.db")).unwrap();
    for line in ["get my.db k", "dump my.db", "stat my.db", "verify my.db"] {
        dir.run(line).succeeds();
    }
    for line in [
        "put my.db k w",
        "del my.db k",
        "load my.db",
        "compact my.db",
    ] {
        dir.run(line).fails(&["my.db", "in use"]);
    }
    drop(reader);
    assert_eq!(dir.records("my.db"), records(&[("k", "v")]));
}
