//! The formats that are written as well as read.

use proptest::prelude::*;

use super::super::{Dialect, Dumper, Formulas};
use super::{Escaping, Format, ReadOptions, Records, assert_fails, assert_reads, options, read};

fn escaped() -> ReadOptions {
    ReadOptions {
        escaping: Escaping::Backslash,
        ..options(Format::Tsv)
    }
}

/// The dialect that `options` read.
fn dialect(options: &ReadOptions) -> Dialect {
    match options.format {
        Format::Tsv => Dialect::Tsv(options.escaping),
        Format::Csv => Dialect::Csv(Formulas::Keep),
        Format::Jsonl => Dialect::Jsonl,
        Format::Cdb => Dialect::Cdb,
        Format::Mdb => Dialect::Mdb,
    }
}

fn dump(records: &Records, options: &ReadOptions) -> Vec<u8> {
    dump_as(records, dialect(options)).0
}

/// With the number of cells that were changed.
fn dump_as(records: &Records, dialect: Dialect) -> (Vec<u8>, u64) {
    let mut output = Vec::new();
    let mut dumper = Dumper::new(&mut output, dialect, 1 << 20).unwrap();
    for (key, value) in records {
        dumper.record(key, value).unwrap();
    }
    let changed = dumper.finish().unwrap();
    (output, changed)
}

fn carries(format: Format, key: &[u8], value: &[u8]) -> bool {
    let check = dialect(&options(format)).check().unwrap();
    check(key, value).is_ok()
}

#[test]
fn dumps_have_the_documented_bytes() {
    let records = vec![
        (b"\t\\".to_vec(), b"\xc3\xa9\xff\n".to_vec()),
        (vec![], vec![]),
    ];
    assert_eq!(
        dump(&records, &escaped()),
        "\\t\\\\\té\\xff\\n\n\\&\t\n".as_bytes()
    );
    assert_eq!(
        dump(&records, &options(Format::Cdb)),
        b"+2,4:\t\\->\xc3\xa9\xff\n\n+0,0:->\n\n"
    );
    assert_eq!(
        dump(&records, &options(Format::Mdb)),
        b"VERSION=3\nformat=bytevalue\ntype=btree\nmapsize=77594624\nHEADER=END\n \
          095c\n c3a9ff0a\n \n \nDATA=END\n"
    );
}

#[test]
fn csv_and_json_lines_quote_what_they_must() {
    let records = vec![("a,\"b".into(), "é\n".into()), ("1".into(), vec![])];
    assert_eq!(
        dump(&records, &options(Format::Csv)),
        "key,value\n\"a,\"\"b\",\"é\n\"\n1,\n".as_bytes()
    );
    let lines = [
        r#"{"key":"a,\"b","value":"é\n"}"#,
        r#"{"key":"1","value":""}"#,
        "",
    ];
    assert_eq!(
        dump(&records, &options(Format::Jsonl)),
        lines.join("\n").as_bytes()
    );
    assert!(!carries(Format::Jsonl, b"k", b"\xff") && carries(Format::Jsonl, b"", b"\0"));
}

#[test]
fn formulas_are_disarmed_and_counted() {
    for (cell, written) in [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-2+3", "'-2+3"),
        ("-inf", "'-inf"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("＝1", "'＝1"),
        (" =1", "' =1"),
        ("\tx", "'\tx"),
        ("\r=1", "'\r'=1"),
        ("a;=1;b", "a;'=1;b"),
        ("a\n\"=1\"", "a\n'\"=1\""),
        ("a;-1", "a;'-1"),
        ("a=b-c", "a=b-c"),
        ("'=1", "'=1"),
    ] {
        let records = vec![(cell.into(), cell.into())];
        let (file, changed) = dump_as(&records, Dialect::Csv(Formulas::Disarm));
        assert_reads(file, &options(Format::Csv), &[(written, written)]);
        assert_eq!(changed, if cell == written { 0 } else { 2 }, "{cell:?}");
    }
}

#[test]
fn a_negative_number_stays_only_where_nothing_follows_it() {
    for (key, value, row) in [("a", "-2.5", "a,-2.5"), ("-1", "2+A1", "'-1,2+A1")] {
        let records = vec![(key.into(), value.into())];
        let (file, _) = dump_as(&records, Dialect::Csv(Formulas::Disarm));
        assert_eq!(file, format!("key,value\n{row}\n").into_bytes());
    }
}

#[test]
fn tsv_splits_at_the_first_tab_and_changes_nothing() {
    let expected = [("C:\\new ", "\"1\"\t2\t"), ("", "x"), ("#", "")];
    assert_reads(
        "C:\\new \t\"1\"\t2\t\n\tx\n#\t\n",
        &options(Format::Tsv),
        &expected,
    );
    assert_fails("a\t1\n\nb,2\n", &options(Format::Tsv), 3, "no tab");
}

#[test]
fn escapes_are_checked() {
    assert_reads("\\x4A\\0\\&\t\\r\\\\n", &escaped(), &[("J\0", "\r\\n")]);
    for value in ["\\", "\\q", "\\x4", "\\x+1", "\\é", "\\012"] {
        assert_fails(
            format!("a\t1\nb\t{value}"),
            &escaped(),
            2,
            "starts no escape",
        );
    }
}

#[test]
fn plain_tsv_refuses_only_what_it_cannot_carry() {
    let refused: [(&[u8], &[u8]); 8] = [
        (b"a\tb", b""),
        (b"a", b"\n"),
        (b"a", b"1\r"),
        (b"a", b"\0"),
        (b"\xff", b""),
        (b"\xef\xbb\xbfa", b""),
        (b"", b""),
        (b" ", b"\t"),
    ];
    for (key, value) in refused {
        let mut dumper = Dumper::new(Vec::new(), Dialect::Tsv(Escaping::Literal), 0).unwrap();
        assert!(
            dumper
                .record(key, value)
                .unwrap_err()
                .to_string()
                .contains("--escape")
        );
    }
    assert!(carries(Format::Tsv, b"a\\", b"\tb ") && carries(Format::Tsv, b"", b"x"));
}

#[test]
fn a_cut_dump_never_loads() {
    let records = vec![(b"a".to_vec(), b"1\n\n".to_vec()), (b"b".to_vec(), vec![])];
    // An mdb dump is whole without its last newline.
    for (format, optional) in [(Format::Cdb, 0), (Format::Mdb, 1)] {
        let whole = dump(&records, &options(format));
        for length in 0..whole.len() - optional {
            assert!(
                read(&whole[..length], &options(format)).is_err(),
                "{format:?} {length}"
            );
        }
    }
}

#[test]
fn faulty_cdb_is_refused() {
    for (input, line, words) in [
        ("+1,1000000000:a->1\n\n", 1, "cut short"),
        ("+1,99999999999999999999999:a->1\n\n", 1, "1 GiB"),
        ("+,1:->1\n\n", 1, "decimal"),
        ("+2,1:a->1\n\n", 1, "expected ->"),
        ("+1,1:a->12\n\n", 1, "newline"),
        ("+1,1:a->1\r\n\r\n", 1, "line endings"),
        ("+1,1:a->1\n\n+1,1:b->2\n\n", 3, "more data"),
        ("\0\x08\0\0", 1, "cdb -d"),
    ] {
        assert_fails(input, &options(Format::Cdb), line, words);
    }
}

#[test]
fn mdb_reads_the_print_format() {
    let input =
        "VERSION=3\nformat=print\ntype=hash\nHEADER=END\n  a\\\\\\0a\n DATA=END\nDATA=END\n";
    assert_reads(input, &options(Format::Mdb), &[(" a\\\n", "DATA=END")]);
}

#[test]
fn faulty_mdb_is_refused() {
    for (rest, line, words) in [
        ("format=base64\n", 2, "format=print"),
        ("type=recno\n", 2, "type=btree"),
        ("HEADER=END\n 6\n", 3, "pairs"),
        ("HEADER=END\n61\n", 3, "a space"),
        ("HEADER=END\n 61\nDATA=END\n", 3, "no value"),
        ("format=print\nHEADER=END\n a\\z\n", 4, "without -p"),
        ("HEADER=END\nDATA=END\nVERSION=3\n", 4, "mdb_dump -s"),
    ] {
        assert_fails(
            format!("VERSION=3\n{rest}"),
            &options(Format::Mdb),
            line,
            words,
        );
    }
    assert_fails("\0\0\0\0", &options(Format::Mdb), 1, "through mdb_dump");
}

/// Fields that are dense in the bytes that some reader treats specially.
fn field() -> impl Strategy<Value = Vec<u8>> {
    let pieces = [
        "\t", "\n", "\r", " ", "\\", "\0", "\x1a", "\u{feff}", "é", "x41", "&", "->", ",", ";",
        "\"", "name", "1",
    ];
    let piece = prop_oneof![
        4 => prop::sample::select(pieces.to_vec()).prop_map(Vec::from),
        1 => any::<u8>().prop_map(|byte| vec![byte]),
    ];
    prop::collection::vec(piece, 0..4).prop_map(|pieces| pieces.concat())
}

proptest! {
    #[test]
    fn every_dump_loads_back(records in prop::collection::vec((field(), field()), 0..40)) {
        for options in [escaped(), options(Format::Cdb), options(Format::Mdb)] {
            prop_assert_eq!(read(dump(&records, &options), &options), Ok(records.clone()));
        }
        for format in [Format::Tsv, Format::Csv, Format::Jsonl] {
            let mut carried = records.clone();
            carried.retain(|(key, value)| carries(format, key, value));
            let options = options(format);
            prop_assert_eq!(read(dump(&carried, &options), &options), Ok(carried));
        }
    }
}
