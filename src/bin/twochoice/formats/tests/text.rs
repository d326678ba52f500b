//! Encodings and line endings, seen through TSV.

use std::io::{BufReader, repeat};

use super::super::text::{Lines, Text};
use super::{Format, ReadOptions, assert_fails, assert_reads, options, read};

fn encoded(name: &str) -> ReadOptions {
    ReadOptions {
        encoding: Some(name.into()),
        ..options(Format::Tsv)
    }
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn unicode_is_detected_with_any_mark_and_line_ending() {
    // Long enough to cross the sample and the decoder's buffer.
    let expected = [("一上", "東京"), ("é", "🦀")].repeat(4000);
    for mark in ["", "\u{feff}"] {
        for ending in ["\n", "\r\n", "\r", "\r\r\n", "\n \t\n"] {
            let lines: Vec<_> = expected.iter().map(|(k, v)| format!("{k}\t{v}")).collect();
            let text = format!("{mark}{}", lines.join(ending));
            for input in [
                utf16(&text, u16::to_le_bytes),
                utf16(&text, u16::to_be_bytes),
                text.into(),
            ] {
                assert_reads(input, &options(Format::Tsv), &expected);
            }
        }
    }
}

#[test]
fn joined_files_lose_their_marks() {
    let input = "\u{feff}a\t1\n\u{feff}b\t2\n\x1a";
    assert_reads(input, &options(Format::Tsv), &[("a", "1"), ("b", "2")]);
}

#[test]
fn a_code_page_needs_its_name() {
    let input = b"a\t1\r\nb\t2\rcaf\xe9\t\x80\n";
    assert_fails(input, &options(Format::Tsv), 3, "--encoding");
    for name in ["windows-1252", "CP1252", "latin-1", "latin_1"] {
        assert_reads(
            input,
            &encoded(name),
            &[("a", "1"), ("b", "2"), ("café", "€")],
        );
    }
    assert_reads(b"\x93\x8c\t1", &encoded("cp932"), &[("東", "1")]);
    assert!(
        read(input, &encoded("klingon"))
            .unwrap_err()
            .contains("\"klingon\" is not known")
    );
}

#[test]
fn what_the_file_shows_outranks_a_vague_or_wrong_name() {
    assert_reads("\u{feff}é\t1", &encoded("latin1"), &[("é", "1")]);
    assert_reads(
        utf16("é\t1\n", u16::to_be_bytes),
        &encoded("utf-16"),
        &[("é", "1")],
    );
}

#[test]
fn bytes_that_are_not_text_are_refused() {
    let tsv = options(Format::Tsv);
    assert_fails(b"a\t1\nb\t\xc3", &tsv, 2, "not valid UTF-8");
    assert_fails(b"\xff\xfea\0\t\0b", &tsv, 1, "not valid UTF-16LE");
    assert_fails(b"\xff\xfe\0\0a\0\0\0", &tsv, 1, "UTF-32");
    assert_fails("ab\t\0x\n", &tsv, 1, "NUL");
    assert_reads("ab\t\0x\n", &encoded("utf-8"), &[("ab", "\0x")]);
}

#[test]
fn a_stray_nul_does_not_make_a_short_file_utf16() {
    for (format, text) in [
        (Format::Tsv, "ab\tc\n"),
        (Format::Tsv, "a\tcafé\nb\t2\n"),
        (Format::Csv, "k,v\r\na,café\r\nb,2\r\n"),
    ] {
        for at in (0..=text.len()).filter(|&at| text.is_char_boundary(at)) {
            let input = format!("{}\0{}", &text[..at], &text[at..]);
            let message = read(&input, &options(format)).expect_err(&input);
            assert!(message.contains("NUL"), "{input:?} gave: {message}");
        }
    }
    // Half of the bytes of this script in UTF-16 are tabs, and all of them are ASCII.
    let hindi = utf16("कमल\tनगर\n", u16::to_le_bytes);
    assert_reads(hindi, &options(Format::Tsv), &[("कमल", "नगर")]);
}

#[test]
fn an_endless_line_is_cut_off() {
    let text = Text::new(BufReader::new(repeat(b'a')), None).unwrap();
    let error = Lines::new(text, 100_000).next_line().err().unwrap();
    assert_eq!(
        error.to_string(),
        "line 1: the line is longer than the limit of 100000 bytes"
    );
}
