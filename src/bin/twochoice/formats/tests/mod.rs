//! Inputs with the records they hold, or the error they deserve.

mod csv;
mod dumps;
mod text;

use std::convert::Infallible;
use std::io::BufReader;

use super::{Escaping, Format, ReadOptions, read_records};

type Records = Vec<(Vec<u8>, Vec<u8>)>;

fn options(format: Format) -> ReadOptions {
    ReadOptions {
        format,
        escaping: Escaping::Literal,
        encoding: None,
        key: None,
        value: None,
    }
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
        .map(|()| records)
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
fn the_extension_names_the_format() {
    let formats = ["a.CSV", "a.cdb", "a.b.mdb", "a.txt", "csv"];
    assert_eq!(
        formats.map(|name| Format::from_path(name.as_ref())),
        [
            Format::Csv,
            Format::Cdb,
            Format::Mdb,
            Format::Tsv,
            Format::Tsv
        ]
    );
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
