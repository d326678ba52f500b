//! `dump`, with and without `--salvage`.

use std::process::Stdio;

use crate::sandbox::{Finished, Sandbox, binary, numbered, records};

#[test]
fn tsv_is_the_default() {
    let dir = Sandbox::with_table(&records(&[("café", "C:\\new")]));
    assert_eq!(dir.run("dump t").succeeds(), "café\tC:\\new\n".as_bytes());
}

#[test]
fn any_bytes_survive_a_dump_and_a_load() {
    let mut records = binary();
    records.insert(Vec::new(), b"the empty key".into());
    for flags in ["--escape", "--format cdb", "--format mdb"] {
        let dir = Sandbox::with_table(&records);
        let dump = dir.run(&format!("dump t {flags}")).succeeds();
        dir.feed(&format!("load copy {flags}"), dump).succeeds();
        assert!(dir.records("copy") == records, "{flags}");
    }
}

#[test]
fn text_survives_json_lines_and_exact_csv() {
    let all = records(&[("=a", "1,5"), ("", "two\r\n\"lines\""), (" b ", "{}")]);
    let dir = Sandbox::with_table(&all);
    for (flags, file) in [("jsonl", "t.ndjson"), ("csv --exact", "t.csv")] {
        let line = format!("dump t --format {flags}");
        assert_eq!(dir.run(&line).reports(), "");
        dir.write(file, dir.run(&line).succeeds());
        dir.run(&format!("load {file}.tc {file}")).succeeds();
        assert_eq!(dir.records(&format!("{file}.tc")), all);
    }
    dir.run("dump t --exact").fails(&["--format csv"]);
    dir.run("dump t --format csv --exact --escape")
        .fails(&["--format tsv"]);
    let dir = Sandbox::with_table(&binary());
    for format in ["jsonl", "csv"] {
        dir.run(&format!("dump t --format {format}"))
            .fails(&["cannot carry"]);
    }
}

#[test]
fn csv_says_when_it_disarmed_a_formula() {
    let dir = Sandbox::with_table(&records(&[("a", "=1+1")]));
    for line in ["dump t --format csv", "dump t --format csv --salvage"] {
        assert_eq!(dir.run(line).succeeds(), b"key,value\na,'=1+1\n");
        let report = dir.run(line).reports();
        assert!(
            report.contains("changed 1 cell") && report.contains("--exact"),
            "{report}"
        );
    }
}

#[test]
fn what_tsv_cannot_carry_is_refused_before_any_output() {
    for (key, value) in [("tab\tkey", "v"), ("k", "two\nlines")] {
        let mut all = numbered(5_000);
        all.insert(key.into(), value.into());
        let dir = Sandbox::with_table(&all);
        dir.run("dump t").fails(&["--escape"]);
        dir.run("dump t --salvage").fails(&["--escape"]);
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    // Each output is larger than a pipe's buffer, so each command meets the closed end.
    let dir = Sandbox::with_table(&records(&[("k", &"v".repeat(2 << 20))]));
    for line in [
        "get t k",
        "dump t",
        "dump t --format mdb",
        "dump t --salvage",
    ] {
        let mut command = dir.twochoice();
        command.args(line.split(' '));
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        drop(child.stdout.take());
        let finished = Finished::from(child.wait_with_output().unwrap());
        assert_eq!(finished.reports(), "", "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_an_error() {
    let dir = Sandbox::with_table(&records(&[("k", "v")]));
    for line in ["get t k", "dump t", "dump t --salvage", "stat t"] {
        let full = std::fs::File::options().write(true).open("/dev/full");
        let mut command = dir.twochoice();
        command.args(line.split(' ')).stdout(full.unwrap());
        Finished::from(command.output().unwrap()).fails(&["standard output"]);
    }
}

#[test]
fn salvage_recovers_all_but_the_damaged_page() {
    let all = numbered(2_000);
    let dir = Sandbox::with_table(&all);
    dir.run("compact t").succeeds();
    let mut file = dir.read("t");
    let victim = &all[&b"key 1000"[..]];
    let at = file.windows(victim.len()).position(|bytes| bytes == victim);
    file[at.unwrap()] ^= 1;
    dir.write("t", &file);

    dir.run("verify t").fails(&["damaged"]);
    dir.run_args(&["get", "t", "key 1000"]).fails(&["damaged"]);
    dir.run("dump t").fails(&["--salvage"]);

    let dump = dir.run("dump t --salvage").succeeds();
    dir.feed("load rescued", dump).succeeds();
    let rescued = dir.records("rescued");
    assert!((1_900..2_000).contains(&rescued.len()), "{}", rescued.len());
    assert!(rescued.iter().all(|(key, value)| all[key] == *value));

    let report = dir.run("dump t --salvage").reports();
    assert!(report.starts_with("skipped: "), "{report}");
    assert!(report.ends_with(&format!("salvaged {} records\n", rescued.len())));
    assert!(dir.read("t") == file, "the file changed");
}
