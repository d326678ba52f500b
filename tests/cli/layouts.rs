//! The advice of `load` on titles, headers and totals works when it is followed.

use crate::sandbox::{Sandbox, records};

/// The first flag that `message` advises, with any number or quoted word after it.
fn advice(message: &str) -> String {
    let line = message.lines().last().unwrap();
    let mut words = line[line.find("--").expect(message)..].split(' ');
    let flag = words.next().unwrap();
    let value = words.next().unwrap_or_default().trim_matches([',', '\'']);
    format!("{flag} {value}")
}

#[track_caller]
fn assert_advice_works(file: &str, text: &str, advise: fn(&Sandbox, &str) -> String) {
    let dir = Sandbox::new();
    dir.write(file, text);
    let flags = advice(&advise(&dir, &format!("load first {file}")));
    dir.run(&format!("load second {file} {flags}")).succeeds();
    let expected = records(&[("saw", "12"), ("awl", "7")]);
    assert_eq!(dir.records("second"), expected, "{text:?} with {flags}");
}

#[test]
fn after_a_refusal() {
    for (file, text) in [
        ("a.tsv", "Stock\nsaw\t12\nawl\t7\n"),
        ("a.tsv", "Stock, May\n\nNorth shop\nsaw\t12\nawl\t7\n"),
        ("a.tsv", "saw\t12\nawl\t7\n2 rows\n"),
        ("a.csv", "Stock list,2031\ntool,each\nsaw,12\nawl,7\n"),
        ("a.csv", "tool,each\nsaw,12\nawl,7\n2 rows\n"),
        ("a.txt", "tool,each\nsaw,12\nawl,7\n"),
        (
            "a.txt",
            "{\"key\":\"saw\",\"value\":12}\n{\"key\":\"awl\",\"value\":7}",
        ),
    ] {
        assert_advice_works(file, text, |dir, line| dir.run(line).complains());
    }
}

#[test]
fn advice_to_read_tsv_as_csv_keeps_the_first_record() {
    for (text, key, value) in [
        ("saw,12\nawl,7\n", "saw", "12"),
        ("\"hand\nsaw\"\t12\nawl\t7\n", "hand\nsaw", "12"),
        ("saw\t\"12\nor\n13\"\nawl\t7\n", "saw", "12\nor\n13"),
    ] {
        let dir = Sandbox::new();
        dir.feed("load t", text)
            .fails(&["--format csv", "--no-header"]);
        dir.feed("load t --format csv --no-header", text).succeeds();
        assert_eq!(dir.records("t"), records(&[(key, value), ("awl", "7")]));
    }
}

#[test]
fn a_file_named_json_may_hold_json_lines_or_tsv() {
    for text in ["{\"key\":\"saw\",\"value\":{}}\n", "saw\t{}\n"] {
        let dir = Sandbox::new();
        dir.write("a.json", text);
        dir.run("load t a.json").succeeds();
        assert_eq!(dir.records("t"), records(&[("saw", "{}")]));
    }
}

#[test]
fn after_a_note() {
    for (file, text) in [
        ("a.csv", "saw,12\nawl,7\n"),
        ("a.csv", "tool,each\n,EUR\nsaw,12\nawl,7\n"),
        ("a.csv", "tool,each\nsaw,12\nawl,7\nTotal,19\n"),
        ("a.tsv", "tool\teach\nsaw\t12\nawl\t7\n"),
        ("a.tsv", "Stock\t\nsaw\t12\nawl\t7\n"),
    ] {
        assert_advice_works(file, text, |dir, line| dir.run(line).reports());
    }
}

#[test]
fn tsv_takes_a_header_line_and_a_flag_may_be_given_again() {
    let dir = Sandbox::new();
    let input = "Stock\ntool\teach\nsaw\t12\n";
    for flags in [
        "--header-line 2",
        "--skip-lines 1 --skip-lines 2",
        "--drop-lines 1 --drop-lines 2",
    ] {
        assert_eq!(
            dir.feed(&format!("load t {flags}"), input).reports(),
            "loaded 1 record\n"
        );
    }
    assert_eq!(dir.records("t"), records(&[("saw", "12")]));
    dir.run("load t --format jsonl --no-header")
        .fails(&["--format csv"]);
    dir.run("load t --format cdb --skip-lines 1")
        .fails(&["--skip-lines"]);
    dir.run("load t --separator ;").fails(&["--format csv"]);
}
