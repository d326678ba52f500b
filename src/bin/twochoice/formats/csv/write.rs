//! Writing CSV that a spreadsheet can open without running any of it.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::formats::DumpError;
use crate::formats::text::{BYTE_ORDER_MARK, is_blank};

/// What to do with a cell that a spreadsheet would take for a formula.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Formulas {
    /// Put an apostrophe before it.
    Disarm,
    Keep,
}

/// A spreadsheet that expects another separator than the comma does not see the quotes around a
/// second cell. So it can start a cell after any of these.
const CELL_BREAKS: [char; 4] = [';', '\t', '\r', '\n'];

pub fn check(key: &[u8], value: &[u8]) -> Result<(), DumpError> {
    cells(key, value).map(drop)
}

fn cells<'a>(key: &'a [u8], value: &'a [u8]) -> Result<[&'a str; 2], DumpError> {
    let cells = DumpError::unless_text("CSV", key, value)?;
    let obstacle = if key.contains(&0) || value.contains(&0) {
        "holds a NUL byte"
    } else if is_blank(key) && is_blank(value) {
        "would look like a blank row"
    } else {
        return Ok(cells);
    };
    Err(DumpError::uncarried("CSV", key, obstacle, "--format jsonl"))
}

pub fn write_header(output: &mut impl Write) -> io::Result<()> {
    output.write_all(b"key,value\n")
}

/// Returns the number of cells that it changed.
pub fn write(
    output: &mut impl Write,
    key: &[u8],
    value: &[u8],
    formulas: Formulas,
) -> Result<u64, DumpError> {
    let [key, value] = cells(key, value)?;
    let written = match formulas {
        // Only the value may stay: with a decimal comma, the row `-1,2+A1` is one formula.
        Formulas::Disarm if is_negative_number(value) => [disarmed(key), value.into()],
        Formulas::Disarm => [key, value].map(disarmed),
        Formulas::Keep => [key, value].map(Cow::from),
    };
    for (cell, ending) in written.iter().zip([b",", b"\n"]) {
        write_cell(output, cell)?;
        output.write_all(ending)?;
    }
    Ok(u64::from(written[0].len() != key.len()) + u64::from(written[1].len() != value.len()))
}

fn write_cell(output: &mut impl Write, cell: &str) -> io::Result<()> {
    let is_special = |byte| matches!(byte, b',' | b'"' | b';' | b'|' | b'\t' | b'\r' | b'\n');
    if cell.bytes().any(is_special) || cell.starts_with([' ', BYTE_ORDER_MARK]) {
        write!(output, "\"{}\"", cell.replace('"', "\"\""))
    } else {
        output.write_all(cell.as_bytes())
    }
}

fn disarmed(cell: &str) -> Cow<'_, str> {
    // Some spreadsheets skip these before they look for a formula.
    let starts_hidden = cell.starts_with(['\t', '\r']);
    let pieces = cell.split_inclusive(CELL_BREAKS);
    if !starts_hidden && !pieces.clone().any(is_formula) {
        return cell.into();
    }
    let mut text = String::new();
    for piece in pieces {
        if is_formula(piece) || (text.is_empty() && piece.trim().is_empty()) {
            text.push('\'');
        }
        text.push_str(piece);
    }
    text.into()
}

fn is_formula(piece: &str) -> bool {
    let is_ignored =
        |c: char| c.is_whitespace() || c.is_control() || c == '"' || c == BYTE_ORDER_MARK;
    let text = piece.trim_start_matches(is_ignored);
    // East Asian spreadsheets take the wide forms too.
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

fn is_negative_number(cell: &str) -> bool {
    let digits = cell.strip_prefix('-').unwrap_or_default();
    let is_numeral = |byte| matches!(byte, b'0'..=b'9' | b'.');
    digits.bytes().all(is_numeral) && digits.parse::<f64>().is_ok()
}
