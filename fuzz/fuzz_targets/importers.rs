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

use formats::{Dumper, Escaping, Format, ReadOptions, fits_tsv, read_records};
use libfuzzer_sys::fuzz_target;

type Records = Vec<(Vec<u8>, Vec<u8>)>;

fn options(format: Format, escaping: Escaping) -> ReadOptions {
    ReadOptions {
        format,
        escaping,
        encoding: None,
        key: None,
        value: None,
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

fn assert_round_trip(records: &Records, format: Format, escaping: Escaping) {
    let mut file = Vec::new();
    let mut dumper = Dumper::new(&mut file, format, escaping, 0).unwrap();
    for (key, value) in records {
        dumper.record(key, value).unwrap();
    }
    dumper.finish().unwrap();
    assert_eq!(
        read(&file, &options(format, escaping), 4096),
        (records.clone(), None)
    );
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

    let (mut records, error) = read(file, &options, 4096);
    assert_eq!(read(file, &options, 1), (records.clone(), error));
    assert_round_trip(&records, Format::Cdb, Escaping::Literal);
    assert_round_trip(&records, Format::Mdb, Escaping::Literal);
    assert_round_trip(&records, Format::Tsv, Escaping::Backslash);
    records.retain(|(key, value)| fits_tsv(key, value).is_ok());
    assert_round_trip(&records, Format::Tsv, Escaping::Literal);
});
