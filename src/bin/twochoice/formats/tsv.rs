//! A key, a tab and a value on each line. Further tabs belong to the value, and quotes are data.

use std::io::{self, BufRead, Write};

use super::error::excerpt;
use super::text::{BYTE_ORDER_MARK, Lines, is_blank};
use super::{DumpError, Escaping, InputError, ReadError, hex};

pub fn read<E>(
    mut lines: Lines<impl BufRead>,
    escaping: Escaping,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let (mut key_bytes, mut value_bytes) = (Vec::new(), Vec::new());
    while let Some(line) = lines.next_line()? {
        if line.is_blank() {
            continue;
        }
        let malformed = |message| InputError::at(line.number, message);
        let (key, value) = line
            .text
            .split_once('\t')
            .ok_or_else(|| malformed(no_tab(line.text)))?;
        match escaping {
            Escaping::Literal => emit(line.number, key.as_bytes(), value.as_bytes())?,
            Escaping::Backslash => {
                unescape(key, &mut key_bytes).map_err(malformed)?;
                unescape(value, &mut value_bytes).map_err(malformed)?;
                emit(line.number, &key_bytes, &value_bytes)?;
            }
        }
    }
    Ok(())
}

fn no_tab(line: &str) -> String {
    let advice = if line.starts_with("VERSION=") {
        "for the output of mdb_dump, use --format mdb"
    } else if line.starts_with('+') && line.contains("->") {
        "for the output of cdb -d, use --format cdb"
    } else {
        "for a file with a title, a header, quotes or another separator, use --format csv"
    };
    format!(
        "no tab between key and value in {}; {advice}",
        excerpt(line)
    )
}

fn unescape(mut text: &str, bytes: &mut Vec<u8>) -> Result<(), String> {
    bytes.clear();
    while let Some((plain, escape)) = text.split_once('\\') {
        bytes.extend_from_slice(plain.as_bytes());
        let unknown = || {
            format!(
                "the backslash before {} starts no escape; write \\\\, \\t, \\n, \\r or \\xHH, \
                 or leave out --escape",
                excerpt(escape)
            )
        };
        let (byte, length) = match escape.as_bytes() {
            [b'\\', ..] => (Some(b'\\'), 1),
            [b't', ..] => (Some(b'\t'), 1),
            [b'n', ..] => (Some(b'\n'), 1),
            [b'r', ..] => (Some(b'\r'), 1),
            // Other programs mean an octal number by `\012`.
            [b'0', b'0'..=b'7', ..] => return Err(unknown()),
            [b'0', ..] => (Some(0), 1),
            [b'&', ..] => (None, 1),
            [b'x', digits @ ..] => (Some(hex::decode(digits).ok_or_else(unknown)?.0), 3),
            _ => return Err(unknown()),
        };
        bytes.extend(byte);
        text = &escape[length..];
    }
    bytes.extend_from_slice(text.as_bytes());
    Ok(())
}

/// Checks that a record written without escapes would load back unchanged.
pub fn fits_tsv(key: &[u8], value: &[u8]) -> Result<(), DumpError> {
    let either = |test: fn(&[u8]) -> bool| test(key) || test(value);
    let obstacle = if key.contains(&b'\t') {
        "has a tab in its key"
    } else if either(|field| field.contains(&b'\n') || field.contains(&b'\r')) {
        "holds a line break"
    } else if either(|field| field.contains(&0)) {
        "holds a NUL byte"
    } else if either(|field| std::str::from_utf8(field).is_err()) {
        "is not UTF-8 text"
    } else if key.starts_with(BYTE_ORDER_MARK.encode_utf8(&mut [0; 4]).as_bytes()) {
        "starts with a byte-order mark"
    } else if is_blank(key) && is_blank(value) {
        "would look like a blank line"
    } else {
        return Ok(());
    };
    Err(DumpError::Refused(format!(
        "the record with key {} {obstacle}, which plain TSV cannot carry; \
         use --escape, or --format cdb or mdb",
        excerpt(key)
    )))
}

pub fn write_literal(output: &mut impl Write, key: &[u8], value: &[u8]) -> Result<(), DumpError> {
    fits_tsv(key, value)?;
    for part in [key, b"\t", value, b"\n"] {
        output.write_all(part)?;
    }
    Ok(())
}

pub fn write_escaped(output: &mut impl Write, key: &[u8], value: &[u8]) -> io::Result<()> {
    // Other blank characters are escaped anyway, which keeps the line from being skipped.
    if key.iter().chain(value).all(|&byte| byte == b' ') {
        output.write_all(b"\\&")?;
    }
    escape(output, key)?;
    output.write_all(b"\t")?;
    escape(output, value)?;
    output.write_all(b"\n")
}

/// Writes printable text as it is, and everything else as escapes.
fn escape(output: &mut impl Write, field: &[u8]) -> io::Result<()> {
    let is_special = |c: char| c == '\\' || c == BYTE_ORDER_MARK || c.is_control();
    for chunk in field.utf8_chunks() {
        let text = chunk.valid();
        let mut written = 0;
        for (at, special) in text.match_indices(is_special) {
            output.write_all(&text.as_bytes()[written..at])?;
            escape_each(output, special.as_bytes())?;
            written = at + special.len();
        }
        output.write_all(&text.as_bytes()[written..])?;
        escape_each(output, chunk.invalid())?;
    }
    Ok(())
}

fn escape_each(output: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    bytes.iter().try_for_each(|&byte| match byte {
        b'\\' => output.write_all(b"\\\\"),
        b'\t' => output.write_all(b"\\t"),
        b'\n' => output.write_all(b"\\n"),
        b'\r' => output.write_all(b"\\r"),
        _ => {
            let [high, low] = hex::encode(byte);
            output.write_all(&[b'\\', b'x', high, low])
        }
    })
}
