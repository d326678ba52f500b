//! Compressed inputs, and files that are not text.

use std::io::Write;

use crate::sandbox::{Sandbox, records};

fn gzip_named(name: Option<&str>, data: impl AsRef<[u8]>) -> Vec<u8> {
    let mut builder = flate2::GzBuilder::new();
    if let Some(name) = name {
        builder = builder.filename(name);
    }
    let mut encoder = builder.write(Vec::new(), flate2::Compression::default());
    encoder.write_all(data.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn gzip(data: &[u8]) -> Vec<u8> {
    gzip_named(None, data)
}

pub fn zstd(data: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_inner_extension_names_the_format() {
    let dir = Sandbox::new();
    for (name, bytes) in [
        ("a.CSV.GZ", gzip(b"k,v\na,1\n")),
        ("b.jsonl.zst", zstd(br#"{"key":"b","value":2}"#)),
        ("c.cdb.gz", gzip(b"+1,1:c->3\n\n")),
        ("d.gz", gzip(b"d\t4\n")),
        // A browser may decompress a file and keep its name, or do the opposite.
        ("e.csv.gz", b"k,v\ne,5\n".into()),
        ("f.csv", zstd(b"k,v\nf,6\n")),
    ] {
        dir.write(name, bytes);
        dir.run(&format!("load t {name}")).succeeds();
    }
    dir.feed("load t", gzip_named(Some("g.csv"), "k,v\ng,7\n"))
        .succeeds();
    let (keys, values): (Vec<_>, Vec<_>) = dir.records("t").into_iter().unzip();
    assert_eq!([keys.concat(), values.concat()], [b"abcdefg", b"1234567"]);
}

#[test]
fn every_part_is_read_and_checked() {
    for (name, compress) in [("gzip", gzip as fn(&[u8]) -> _), ("zstd", zstd)] {
        let dir = Sandbox::new();
        let mut joined = [compress(b"a\t1\nb"), compress(b"\t2\n")].concat();
        dir.feed("load t", &joined).succeeds();
        assert_eq!(dir.records("t"), records(&[("a", "1"), ("b", "2")]));

        let last = joined.len() - 1;
        dir.feed("load u", &joined[..last])
            .fails(&[name, "cut short"]);
        dir.feed("load u", compress(&joined))
            .fails(&[name, "twice"]);
        joined[last] ^= 1;
        dir.feed("load u", &joined).fails(&[name, "damaged"]);
        assert_eq!(dir.files(), ["t"]);
    }
}

#[test]
fn other_kinds_of_file_are_named() {
    let dir = Sandbox::new();
    let tar = [&[0; 257][..], b"ustar\0"].concat();
    for (name, start, kind) in [
        ("a.csv.xz", &b"\xfd7zXZ\0\0\x04"[..], "xz -dc"),
        ("a.cdb", b"BZh91AY&SY\x8e\xff", "bzip2"),
        ("a.mdb", b"\x04\x22\x4d\x18\x64\x40\xa7", "lz4"),
        ("a.jsonl.br", b"\x8b\x03\x80a", "brotli"),
        ("a.xlsx", b"PK\x03\x04\x14\0", "Excel (.xlsx) spreadsheet"),
        (
            "a.csv",
            b"PK\x03\x04\x14\0mimetypeapplication/vnd.oasis.opendocument.spreadsheet",
            ".ods",
        ),
        (
            "a.xls",
            b"\xd0\xcf\x11\xe0\xa1\xb1",
            "Excel (.xls) spreadsheet",
        ),
        ("a.zip", b"PK\x03\x04\x14\0", "zip archive"),
        ("a.tgz", &gzip(&tar), "tar archive"),
    ] {
        dir.write(name, start);
        dir.run(&format!("load t {name}")).fails(&[name, kind]);
    }
    dir.write("text.br", "BZh9\t1\n");
    assert_eq!(dir.run("load t text.br").reports(), "loaded 1 record\n");
}
