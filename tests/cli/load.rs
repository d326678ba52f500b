//! `load`.

use twochoice::disk::MAX_KEY_BYTES;

use crate::sandbox::{Sandbox, records};

/// 18 lines that together are more than `load` applies as one batch.
fn more_than_a_batch() -> String {
    let value = "v".repeat(1 << 20);
    (0..18).map(|n| format!("big {n}\t{value}\n")).collect()
}

#[test]
fn the_last_duplicate_wins_and_they_are_counted() {
    let input = "a\t1\nb\t2\na\t3\na\t4\n";
    let report = "loaded 2 records; 2 duplicate keys (the last value wins)\n";

    let new = Sandbox::new();
    assert_eq!(new.feed("load t", input).reports(), report);
    assert_eq!(new.records("t"), records(&[("a", "4"), ("b", "2")]));
    assert_eq!(new.files(), ["t"]);

    let old = Sandbox::with_table(&records(&[("b", "0"), ("c", "0")]));
    assert_eq!(old.feed("load t -", input).reports(), report);
    let merged = records(&[("a", "4"), ("b", "2"), ("c", "0")]);
    assert_eq!(old.records("t"), merged);
}

#[test]
fn a_load_that_outgrows_a_batch_keeps_its_order_and_counts() {
    let dir = Sandbox::with_table(&records(&[("kept", "0"), ("a", "0")]));
    let input = format!("a\t1\na\t2\nb\t1\n{}b\t2\n", more_than_a_batch());
    let report = dir.feed("load t", input).reports();
    assert!(report.contains("20 records; 2 duplicate"), "{report}");
    let mut found = dir.records("t");
    assert_eq!(found.len(), 21);
    found.retain(|key, _| !key.starts_with(b"big"));
    assert_eq!(found, records(&[("kept", "0"), ("a", "2"), ("b", "2")]));
}

#[test]
fn empty_input_makes_an_empty_table() {
    let dir = Sandbox::new();
    assert_eq!(dir.run("load t").reports(), "loaded 0 records\n");
    assert_eq!(dir.records("t"), records(&[]));
}

#[test]
fn a_failed_load_names_the_line_and_changes_nothing() {
    let long_key = "k".repeat(MAX_KEY_BYTES + 1);
    for (input, line) in [
        ("a\tnew\n\nno tab\n".to_owned(), "line 3"),
        (format!("a\tnew\n{long_key}\tv\n"), "line 2"),
        (
            format!("a\tnew\n{}no tab\n", more_than_a_batch()),
            "line 20",
        ),
    ] {
        for old in [records(&[]), records(&[("a", "old")])] {
            let dir = Sandbox::with_table(&old);
            let before = dir.read("t");
            dir.write("in.tsv", &input);
            dir.run("load t in.tsv").fails(&["in.tsv", line]);
            dir.run("load new in.tsv").fails(&["in.tsv", line]);
            assert!(dir.read("t") == before, "the file changed");
            assert_eq!(dir.files(), ["in.tsv", "t"]);
        }
    }
}

#[test]
fn bad_arguments_create_no_table() {
    let dir = Sandbox::new();
    for (line, phrase) in [
        ("load t absent.tsv", "absent.tsv"),
        ("load t --encoding klingon", "klingon"),
        ("load t --key 1", "--key"),
        ("load t --format cdb --escape", "--escape"),
        ("load t --moves 17", "--moves"),
        ("load t --delta 0", "--delta"),
        ("load t --placement groups --delta 4", "--delta"),
    ] {
        dir.feed(line, "a\tb\n").fails(&[phrase]);
        assert_eq!(dir.files(), [""; 0], "{line}");
    }
}

#[test]
fn the_flag_or_else_the_extension_picks_the_format() {
    let dir = Sandbox::new();
    dir.write("a.csv", "key,value\na,1\n");
    dir.write("b.cdb", "+1,1:b->2\n\n");
    dir.write("c.txt", "c\t3\n");
    dir.write("d.csv", "d\t4\n");
    for file in ["a.csv", "b.cdb", "c.txt", "d.csv --format tsv"] {
        dir.run(&format!("load t {file}")).succeeds();
    }
    let expected = records(&[("a", "1"), ("b", "2"), ("c", "3"), ("d", "4")]);
    assert_eq!(dir.records("t"), expected);
}

#[test]
fn backslashes_are_literal_unless_asked() {
    let dir = Sandbox::new();
    dir.feed("load t", "plain\tC:\\new\tmore\n").succeeds();
    dir.feed("load t --escape", "escaped\tC:\\new\n").succeeds();
    let expected = records(&[("plain", "C:\\new\tmore"), ("escaped", "C:\new")]);
    assert_eq!(dir.records("t"), expected);
}

#[test]
fn a_spreadsheet_export_loads_by_column_name_or_number() {
    let text = "\u{feff}Price list\r\n\r\nid;name;price\r\n1;café;2,50\r\n\r\n2;\"a;b\";3,00";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let dir = Sandbox::new();
        dir.write("in.csv", bytes);
        dir.run("load t in.csv --key name --value 3").succeeds();
        let expected = records(&[("café", "2,50"), ("a;b", "3,00")]);
        assert_eq!(dir.records("t"), expected);
    }
}

#[test]
fn what_a_spreadsheet_may_have_added_is_loaded_with_a_note() {
    for (flags, input, note) in [
        (
            "",
            "Prices\t\t\na\t1\t2\n",
            "1 row with no value, first at key \"Prices\"",
        ),
        (
            "--format csv",
            "k,v,w\na,1,5\nTotal,,5\n",
            "1 row with no value, first at key \"Total\"",
        ),
        (
            "",
            "a\t\"1,5\"\n\"b\"\t2\n",
            "2 rows in quotes, first at key \"a\"",
        ),
    ] {
        let report = Sandbox::new()
            .feed(&format!("load t {flags}"), input)
            .reports();
        assert!(report.starts_with("loaded 2 records\nnote: "), "{report}");
        assert!(report.contains(note), "{report}");
    }
    let exact = Sandbox::new().feed("load t --format cdb", "+3,0:\"a\"->\n\n");
    assert_eq!(exact.reports(), "loaded 1 record\n");
}

#[test]
fn a_legacy_code_page_needs_its_flag() {
    let dir = Sandbox::new();
    dir.write("in.tsv", b"tea\t1\ncaf\xe9\t2\n");
    dir.run("load t in.tsv").fails(&["line 2", "--encoding"]);
    dir.run("load t in.tsv --encoding windows-1252").succeeds();
    assert_eq!(dir.run("get t café").succeeds(), b"2\n");
}

#[cfg(unix)]
#[test]
fn a_failed_load_spares_another_table_that_took_its_name() {
    use std::io::Write;
    use std::process::Stdio;

    // The load fails on its input, or because its own table is gone.
    for last_line in ["no tab\n", "key\tvalue\n"] {
        let dir = Sandbox::new();
        let mut command = dir.twochoice();
        command.args(["load", "t"]).stderr(Stdio::null());
        let mut load = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut input = load.stdin.take().unwrap();
        // More than a pipe holds, so the table is open once this returns.
        input.write_all(&b"key\tvalue\n".repeat(200_000)).unwrap();
        std::fs::remove_file(dir.path("t")).unwrap();
        dir.run("put t other 1").succeeds();
        input.write_all(last_line.as_bytes()).unwrap();
        drop(input);
        assert_eq!(load.wait().unwrap().code(), Some(2));
        assert!(dir.records("t") == records(&[("other", "1")]));
    }
}
