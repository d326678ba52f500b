//! A key, a tab and a value on each line. Further tabs belong to the value, and quotes are data.

use std::io::{self, BufRead, Write};

use super::error::excerpt;
use super::mistaken::{self, USE_CSV};
use super::notes::{Notes, Record};
use super::text::{BYTE_ORDER_MARK, Lines, is_blank};
use super::{DumpError, Escaping, InputError, ReadError, ReadOptions, hex};

/// The most lines that are taken for a title.
const TITLE_LINES: u64 = 20;

pub fn read<E>(
    mut lines: Lines<impl BufRead>,
    options: &ReadOptions,
    notes: &mut Notes,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let (mut key_bytes, mut value_bytes) = (Vec::new(), Vec::new());
    let mut follows_open_cell = false;
    while let Some(line) = lines.next_line()? {
        if line.is_blank() || line.number <= options.header.line() {
            continue;
        }
        let malformed = |message| InputError::at(line.number, message);
        let Some((key, value)) = line.text.split_once('\t') else {
            let (number, shown) = (line.number, excerpt(line.text));
            let advice = match other_format(line.text) {
                _ if follows_open_cell || is_open_cell(line.text) => {
                    format!("for a quoted cell that takes several lines, {USE_CSV}")
                }
                _ if notes.first_record().is_some() => {
                    format!("to leave it out, add --drop-lines {number}")
                }
                Some(advice) => advice.to_owned(),
                None => advice_on_title(&mut lines),
            };
            let message = format!("no tab between key and value in {shown}; {advice}");
            return Err(InputError::at(number, message).into());
        };
        follows_open_cell = value.contains('"') && value.split('\t').any(is_open_cell);
        let lines = line.number..=line.number;
        let record = Record { lines, key, value };
        notes.observe(&record);
        notes.observe_tsv(&record);
        match options.escaping {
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

/// Whether `cell` starts with a quote that it does not close.
fn is_open_cell(cell: &str) -> bool {
    cell.starts_with('"') && cell.matches('"').count() % 2 == 1
}

fn other_format(first_line: &str) -> Option<&'static str> {
    if first_line.starts_with("VERSION=") {
        Some("for the output of mdb_dump, use --format mdb")
    } else if first_line.starts_with('+') && first_line.contains("->") {
        Some("for the output of cdb -d, use --format cdb")
    } else {
        mistaken::advice(first_line)
    }
}

/// Reads on from a first line that has no tab. It is a title if two records soon follow.
fn advice_on_title(lines: &mut Lines<impl BufRead>) -> String {
    let last = lines.number() + TITLE_LINES;
    let mut first_record = None;
    while let Ok(Some(line)) = lines.next_line() {
        match (line.text.contains('\t'), &first_record) {
            _ if line.number > last => break,
            _ if line.is_blank() => {}
            (true, Some(_)) => break,
            (true, None) => first_record = Some((line.number, excerpt(line.text))),
            (false, _) => first_record = None,
        }
    }
    match first_record {
        Some((number, shown)) => format!(
            "if it is a title, add --skip-lines {} to start the records at {shown}",
            number - 1
        ),
        None => format!("for columns with another separator, {USE_CSV}"),
    }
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
pub fn check(key: &[u8], value: &[u8]) -> Result<(), DumpError> {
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
    let remedy = "--escape, or --format cdb or mdb";
    Err(DumpError::uncarried("plain TSV", key, obstacle, remedy))
}

pub fn write_literal(output: &mut impl Write, key: &[u8], value: &[u8]) -> Result<(), DumpError> {
    check(key, value)?;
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
