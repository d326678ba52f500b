//! The text of `mdb_dump`: a header, keys and values on alternate lines, and `DATA=END`.

use std::io::{self, BufRead, Write};

use super::error::excerpt;
use super::text::Lines;
use super::{InputError, ReadError, hex};

/// How the bytes are spelled: the header's `format`.
#[derive(Clone, Copy)]
enum Spelling {
    /// All in hexadecimal.
    ByteValue,
    /// As themselves, or as `\\` or a backslash and two hexadecimal digits.
    Print,
}

pub fn read<E>(
    mut lines: Lines<impl BufRead>,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let spelling = read_header(&mut lines)?;
    let (mut key, mut value) = (Vec::new(), Vec::new());
    while let Some(line) = read_field(&mut lines, spelling, &mut key)? {
        if read_field(&mut lines, spelling, &mut value)?.is_none() {
            return Err(InputError::at(line, "the last key has no value").into());
        }
        emit(line, &key, &value)?;
    }
    while let Some(line) = lines.next_line()? {
        if !line.is_blank() {
            let message = "more data after DATA=END; a table holds one database, so dump \
                           one at a time with mdb_dump -s NAME";
            return Err(InputError::at(line.number, message).into());
        }
    }
    Ok(())
}

fn read_header(lines: &mut Lines<impl BufRead>) -> Result<Spelling, InputError> {
    const ADVICE: &str = "to load an LMDB database, pass it through mdb_dump";
    // `None` until the version has been read.
    let mut spelling = None;
    loop {
        let line = match lines.next_line() {
            Ok(Some(line)) if line.is_blank() => continue,
            Ok(Some(line)) => line,
            Ok(None) => break,
            Err(InputError::Malformed { line: 1, .. }) => {
                return Err(InputError::at(1, format!("expected VERSION=3; {ADVICE}")));
            }
            Err(error) => return Err(error),
        };
        let unexpected = |expected: &str| {
            InputError::at(
                line.number,
                format!("found {}, expected {expected}", excerpt(line.text)),
            )
        };
        spelling = Some(match (spelling, line.text.trim_end().split_once('=')) {
            (None, Some(("VERSION", "3"))) => Spelling::ByteValue,
            (None, _) => return Err(unexpected(&format!("VERSION=3; {ADVICE}"))),
            (Some(spelling), Some(("HEADER", "END"))) => return Ok(spelling),
            (_, Some(("format", "bytevalue"))) => Spelling::ByteValue,
            (_, Some(("format", "print"))) => Spelling::Print,
            (_, Some(("format", _))) => return Err(unexpected("format=bytevalue or format=print")),
            // Berkeley DB dumps these without keys, so values would be paired with each other.
            (_, Some(("type", "recno" | "queue" | "heap"))) => {
                return Err(unexpected("type=btree or type=hash"));
            }
            (Some(spelling), Some(_)) => spelling,
            (_, None) => return Err(unexpected("NAME=VALUE or HEADER=END")),
        });
    }
    Err(InputError::at(
        lines.number(),
        "the input is cut short: it ends before HEADER=END",
    ))
}

/// Reads a key or a value and returns its line, or `None` at `DATA=END`.
fn read_field(
    lines: &mut Lines<impl BufRead>,
    spelling: Spelling,
    bytes: &mut Vec<u8>,
) -> Result<Option<u64>, InputError> {
    let Some(line) = lines.next_line()? else {
        let message = "the input is cut short: it ends before DATA=END";
        return Err(InputError::at(lines.number(), message));
    };
    let malformed = |expected: &str| {
        InputError::at(
            line.number,
            format!("found {}, expected {expected}", excerpt(line.text)),
        )
    };
    let mut text = match line.text.strip_prefix(' ') {
        Some(text) => text.as_bytes(),
        None if line.text.trim_end() == "DATA=END" => return Ok(None),
        None => return Err(malformed("a space and then a key or value, or DATA=END")),
    };
    bytes.clear();
    while let [first, after @ ..] = text {
        let (byte, rest) = match (spelling, first, after) {
            (Spelling::ByteValue, ..) => {
                hex::decode(text).ok_or_else(|| malformed("pairs of hexadecimal digits"))?
            }
            (Spelling::Print, b'\\', [b'\\', rest @ ..]) => (b'\\', rest),
            (Spelling::Print, b'\\', _) => hex::decode(after).ok_or_else(|| {
                malformed(
                    "another backslash or two hexadecimal digits after each backslash; some \
                     versions of mdb_dump -p get this wrong, so dump without -p",
                )
            })?,
            (Spelling::Print, ..) => (*first, after),
        };
        bytes.push(byte);
        text = rest;
    }
    Ok(Some(line.number))
}

pub fn write_header(output: &mut impl Write, data_bytes: u64) -> io::Result<()> {
    // `mdb_load` fails when its map fills. The worst case is tiny records, with ten bytes of
    // overhead each, in half-full pages. The map is address space, not disk.
    const MIB: u64 = 1 << 20;
    let map_size = (data_bytes.saturating_mul(10) / MIB + 64).saturating_mul(MIB);
    write!(
        output,
        "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize={map_size}\nHEADER=END\n"
    )
}

pub fn write(output: &mut impl Write, key: &[u8], value: &[u8]) -> io::Result<()> {
    for field in [key, value] {
        output.write_all(b" ")?;
        for &byte in field {
            output.write_all(&hex::encode(byte))?;
        }
        output.write_all(b"\n")?;
    }
    Ok(())
}

pub fn write_end(output: &mut impl Write) -> io::Result<()> {
    output.write_all(b"DATA=END\n")
}
