//! Inputs with the records they hold, or the error they deserve.

mod csv;
mod dumps;
mod headers;
mod jsonl;
mod notes;
mod text;

use std::convert::Infallible;
use std::io::BufReader;

use super::{Escaping, Format, ReadOptions, read_records};

type Records = Vec<(Vec<u8>, Vec<u8>)>;

fn options(format: Format) -> ReadOptions {
    ReadOptions {
        format,
        ..ReadOptions::default()
    }
}

fn picking(format: Format, key: &str, value: &str) -> ReadOptions {
    ReadOptions {
        key: Some(key.into()),
        value: Some(value.into()),
        ..options(format)
    }
}

/// What a reading that succeeds has to tell.
#[track_caller]
fn notes(input: &str, options: &ReadOptions) -> Vec<String> {
    read_records(input.as_bytes(), options, |_, _| Ok::<_, Infallible>(())).unwrap()
}

/// Reads `input` whole and a byte at a time, which must come to the same.
fn read(input: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Records, String> {
    let [whole, trickled] = [1 << 20, 1].map(|capacity| {
        let mut records = Vec::new();
        let input = BufReader::with_capacity(capacity, input.as_ref());
        read_records(input, options, |key, value| {
            records.push((key.to_vec(), value.to_vec()));
            Ok::<_, Infallible>(())
        })
        .map(|_notes| records)
        .map_err(|error| error.to_string())
    });
    assert_eq!(whole, trickled);
    whole
}

#[track_caller]
fn assert_reads(input: impl AsRef<[u8]>, options: &ReadOptions, expected: &[(&str, &str)]) {
    let expected = expected
        .iter()
        .map(|&(key, value)| (key.into(), value.into()))
        .collect();
    assert_eq!(
        read(&input, options),
        Ok(expected),
        "{}",
        input.as_ref().escape_ascii()
    );
}

#[track_caller]
fn assert_fails(input: impl AsRef<[u8]>, options: &ReadOptions, line: u64, words: &str) {
    let shown = input.as_ref().escape_ascii().to_string();
    let message = read(input, options).expect_err(&shown);
    let is_right = message.starts_with(&format!("line {line}: ")) && message.contains(words);
    assert!(is_right, "{shown} gave: {message}");
}

#[test]
fn no_reader_holds_more_of_a_record_than_there_is_memory_for() {
    let long = "x".repeat(1_001);
    for (format, input, line) in [
        (Format::Tsv, format!("a\t1\nb\t{long}"), 2),
        (Format::Csv, format!("k,v\nb,{long}"), 2),
        (Format::Csv, format!("k,v\nb,\"{}\"", "x\n".repeat(600)), 2),
        (Format::Jsonl, long.clone(), 1),
        (Format::Cdb, format!("+1,1001:a->{long}\n\n"), 1),
        (Format::Mdb, format!("VERSION=3\nHEADER=END\n {long}"), 3),
    ] {
        let options = ReadOptions {
            memory: Some(5_000),
            ..options(format)
        };
        assert_fails(input, &options, line, "1000 bytes");
    }
}

#[test]
fn options_that_would_be_ignored_are_refused() {
    let key = ReadOptions {
        key: Some("2".into()),
        ..options(Format::Tsv)
    };
    assert!(read("a\tb\n", &key).unwrap_err().contains("--format csv"));
    let escape = ReadOptions {
        escaping: Escaping::Backslash,
        ..options(Format::Csv)
    };
    assert!(read("k,v\n", &escape).unwrap_err().contains("--escape"));
    let encoding = ReadOptions {
        encoding: Some("latin1".into()),
        ..options(Format::Cdb)
    };
    assert!(read("\n", &encoding).unwrap_err().contains("--encoding"));
}

#[test]
fn an_error_of_the_sink_names_the_line_where_its_record_starts() {
    for (format, input, line) in [
        (Format::Tsv, "a\t1\n\nb\t2\n", 3),
        (Format::Csv, "k,v\na,\"1\n1\"\nb,\"2\n2\"\n", 4),
        (Format::Jsonl, "\n{\"key\":\"b\",\"value\":2}", 2),
        (Format::Cdb, "+1,1:a->\n\n+1,1:b->2\n\n", 3),
        (
            Format::Mdb,
            "VERSION=3\nHEADER=END\n 61\n 31\n 62\n 32\nDATA=END\n",
            5,
        ),
    ] {
        let sink = |key: &[u8], _: &[u8]| if key == b"b" { Err("no room") } else { Ok(()) };
        let error = read_records(input.as_bytes(), &options(format), sink).unwrap_err();
        assert_eq!(error.to_string(), format!("line {line}: no room"));
    }
}

#[test]
fn a_spreadsheet_in_html_or_xml_is_named() {
    for format in [Format::Tsv, Format::Csv] {
        for input in [
            "<TABLE style=\"a;b\">\n\t<tr><td>1,5</td></tr>\n",
            "<?xml version=\"1.0\"?>\n<Workbook>\n",
        ] {
            assert_fails(input, &options(format), 1, "spreadsheet");
        }
    }
}

#[test]
fn advice_on_a_quote_in_tsv_depends_on_the_whole_value() {
    let long = "x".repeat(100);
    for (input, advice) in [
        (format!("saw\t\"{long}\"\n1 row\n"), "--drop-lines 2"),
        (format!("saw\t{long}\t\"one\ntwo\"\n"), "--format csv"),
    ] {
        assert_fails(input, &options(Format::Tsv), 2, advice);
    }
}
