//! `stat`, `verify` and `compact`, and the settings that `stat` shows.

use serde_json::{Value, json};
use twochoice::disk::DiskMap;

use crate::sandbox::{Sandbox, numbered};

fn stat(dir: &Sandbox) -> Value {
    serde_json::from_slice(&dir.run("stat t --json").succeeds()).unwrap()
}

#[test]
fn stat_and_verify_count_the_records() {
    let dir = Sandbox::with_table(&numbered(321));
    assert_eq!(stat(&dir)["records"], 321);
    assert_eq!(stat(&dir)["file_bytes"], dir.read("t").len());
    let text = String::from_utf8(dir.run("stat t").succeeds()).unwrap();
    assert!(text.contains("321"), "{text}");
    assert_eq!(dir.run("verify t").succeeds(), b"ok: 321 records\n");
}

#[test]
fn a_new_table_takes_the_settings_given() {
    for (flags, field, expected) in [
        ("--placement groups", "placement", json!("groups")),
        ("--placement near", "placement", json!("near")),
        ("--delta 7", "delta", json!(7)),
        ("--moves 5", "moves", json!(5)),
        ("--choice lesser-loaded", "choice", json!("lesser-loaded")),
    ] {
        for command in ["put t k v", "load t"] {
            let dir = Sandbox::new();
            dir.feed(&format!("{command} {flags}"), "k\tv").succeeds();
            assert_eq!(stat(&dir)[field], expected, "{command} {flags}");
        }
    }
}

#[test]
fn an_existing_table_accepts_only_its_own_settings() {
    let dir = Sandbox::new();
    dir.run("put t k 1 --delta 7 --moves 5").succeeds();
    dir.run("put t k 2 --placement near --delta 7").succeeds();
    for (flag, value) in [
        ("--placement", "groups"),
        ("--delta", "8"),
        ("--moves", "4"),
        ("--choice", "lesser-loaded"),
    ] {
        dir.run(&format!("put t k 3 {flag} {value}")).fails(&[flag]);
    }
    assert_eq!(dir.run("get t k").succeeds(), b"2\n");
}

#[test]
fn compact_returns_the_space_of_removed_records() {
    let mut kept = numbered(20_000);
    let dir = Sandbox::with_table(&kept);
    let table = DiskMap::open(dir.path("t")).unwrap();
    for key in kept.split_off(&b"key 11"[..]).keys() {
        table.remove(key).unwrap();
    }
    table.close().unwrap();

    let before = dir.read("t").len();
    dir.run("compact t").succeeds();
    assert!(dir.read("t").len() < before / 4);
    assert!(dir.records("t") == kept);
    assert_eq!(dir.files(), ["t"]);
}

#[test]
fn a_truncated_table_is_an_error() {
    let dir = Sandbox::with_table(&numbered(2_000));
    let file = dir.read("t");
    dir.write("t", &file[..file.len() / 2]);
    for line in ["verify t", "get t k", "put t k v", "compact t", "dump t"] {
        dir.run(line).fails(&["truncated"]);
    }
    assert!(dir.read("t") == file[..file.len() / 2], "the file changed");
}
