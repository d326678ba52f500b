//! Any bytes as input to `load`: no reader panics, and what one reads survives every dump.
//!
//! An input is one byte of settings, then the file.

#![no_main]

#[allow(
    dead_code,
    unused_imports,
    reason = "the command uses more of the module"
)]
#[path = "../../src/bin/twochoice/formats/mod.rs"]
mod formats;

use std::convert::Infallible;
use std::io::BufReader;

use formats::{
    Dialect, Dumper, Escaping, Format, Formulas, HeaderPlace, ReadOptions, read_records,
};
use libfuzzer_sys::fuzz_target;

type Records = Vec<(Vec<u8>, Vec<u8>)>;

fn options(format: Format, escaping: Escaping) -> ReadOptions {
    ReadOptions {
        format,
        escaping,
        ..ReadOptions::default()
    }
}

/// The records up to the first error, and that error.
fn read(file: &[u8], options: &ReadOptions, chunk: usize) -> (Records, Option<String>) {
    let mut records = Vec::new();
    let result = read_records(
        BufReader::with_capacity(chunk, file),
        options,
        |key, value| {
            records.push((key.to_vec(), value.to_vec()));
            Ok::<_, Infallible>(())
        },
    );
    (records, result.err().map(|error| error.to_string()))
}

fn assert_round_trip(records: &Records, dialect: Dialect, format: Format) {
    let mut file = Vec::new();
    let mut dumper = Dumper::new(&mut file, dialect, 0).unwrap();
    let mut carried = records.clone();
    carried.retain(|(key, value)| dumper.record(key, value).is_ok());
    dumper.finish().unwrap();
    assert!(dialect.check().is_some() || carried == *records);
    let escaping = match dialect {
        Dialect::Tsv(escaping) => escaping,
        _ => Escaping::Literal,
    };
    let options = options(format, escaping);
    assert_eq!(read(&file, &options, 4096), (carried, None));
}

fuzz_target!(|input: &[u8]| {
    let Some((&settings, file)) = input.split_first() else {
        return;
    };
    let mut options = match settings & 7 {
        0 => options(Format::Tsv, Escaping::Literal),
        1 => options(Format::Tsv, Escaping::Backslash),
        2 => options(Format::Cdb, Escaping::Literal),
        3 => options(Format::Mdb, Escaping::Literal),
        4 => ReadOptions {
            key: Some("key".into()),
            value: Some("3".into()),
            ..options(Format::Csv, Escaping::Literal)
        },
        5 => options(Format::Jsonl, Escaping::Literal),
        6 => ReadOptions {
            header: HeaderPlace::Absent,
            ..options(Format::Csv, Escaping::Literal)
        },
        _ => options(Format::Csv, Escaping::Literal),
    };
    let encodings = [
        "utf-8",
        "utf-16",
        "windows-1252",
        "shift_jis",
        "iso-2022-jp",
    ];
    options.encoding = encodings
        .get(usize::from(settings >> 3))
        .map(|&name| name.into());

    let (records, error) = read(file, &options, 4096);
    assert_eq!(read(file, &options, 1), (records.clone(), error));
    for (dialect, format) in [
        (Dialect::Cdb, Format::Cdb),
        (Dialect::Mdb, Format::Mdb),
        (Dialect::Jsonl, Format::Jsonl),
        (Dialect::Csv(Formulas::Keep), Format::Csv),
        (Dialect::Tsv(Escaping::Backslash), Format::Tsv),
        (Dialect::Tsv(Escaping::Literal), Format::Tsv),
    ] {
        assert_round_trip(&records, dialect, format);
    }
});
