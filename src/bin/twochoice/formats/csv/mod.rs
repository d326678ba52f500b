//! Two columns of a CSV file.

mod columns;
mod header;
mod row;
mod sample;
mod table;
mod write;

use std::io::BufRead;

use super::notes::{Notes, Record};
use super::text::{Line, Lines, is_blank};
use super::{HeaderPlace, InputError, ReadError, ReadOptions, excerpt, mistaken};
use columns::Columns;
use header::{Basis, Header};
pub use row::{Padding, RowParser};
use sample::{SAMPLE_LINES, Sample};
pub use write::{Formulas, check, write, write_header};

pub fn read<E>(
    mut lines: Lines<impl BufRead>,
    options: &ReadOptions,
    notes: &mut Notes,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let sample = Sample::read(&mut lines, options.header.line())?;
    let separator = options.separator.or(sample.separator);
    let sample = sample.lines();
    if let Some(first) = sample.first()
        && let Some(advice) = mistaken::advice(first.text)
    {
        let message = format!("{} does not look like CSV; {advice}", excerpt(first.text));
        return Err(InputError::at(first.number, message).into());
    }
    let Some(header) = header::find(&sample, separator, options)? else {
        return Ok(expect_no_cells(lines)?);
    };
    let columns = Columns::pick(&header.row, options)?;
    let mut first_record = header.row.line;
    if options.header != HeaderPlace::Absent {
        let (key, value) = columns.of(&header.row)?;
        notes.set_header(key, value);
        first_record += 1;
    }
    let mut parser =
        RowParser::new(header.separator, header.padding).with_limit(options.longest_line());
    let mut feed = |line: Line<'_>| match parser.feed(line)? {
        Some(row) if row.line >= first_record && !row.is_blank() => {
            let (key, value) = columns.of(row)?;
            // Such as a row of units or a remark, which fills only other columns.
            if is_blank(key.as_bytes()) && is_blank(value.as_bytes()) {
                return Ok(());
            }
            let lines = row.line..=line.number;
            notes.observe(&Record { lines, key, value });
            emit(row.line, key.as_bytes(), value.as_bytes())
        }
        _ => Ok(()),
    };
    for &line in sample.iter().filter(|line| line.number >= header.row.line) {
        feed(line)?;
    }
    while let Some(line) = lines.next_line()? {
        feed(line)?;
    }
    tell_of(&header, notes);
    Ok(parser.finish()?)
}

/// Checks that a file whose sample is blank has no records further down.
fn expect_no_cells(mut lines: Lines<impl BufRead>) -> Result<(), InputError> {
    while let Some(line) = lines.next_line()? {
        if line.text.contains(|c| !" \t,;|\"\x1a".contains(c)) {
            let message = format!(
                "the first row is too long or lies below line {SAMPLE_LINES}; for a header so \
                 far down, add --header-line {}",
                line.number
            );
            return Err(InputError::at(line.number, message));
        }
    }
    Ok(())
}

/// Says which rows were not taken as records, unless the user has said so.
fn tell_of(header: &Header, notes: &mut Notes) {
    let row = &header.row;
    if header.basis == Basis::Guessed {
        let skip = match header.titles.len() {
            0 => String::new(),
            _ => format!(" --skip-lines {}", row.line - 1),
        };
        let result = notes.first_record().map_or_else(String::new, |record| {
            let (key, value) = (excerpt(record.key), excerpt(record.value));
            format!(", so the first record has key {key} and value {value}")
        });
        notes.remark(format!(
            "took {} as the header{result}; if there is no header, add --no-header{skip}",
            row.describe(),
        ));
    }
    if let Some(title) = header.titles.first() {
        let more = match header.titles.len() {
            1 => String::new(),
            _ => format!(" and the rest above line {}", row.line),
        };
        notes.remark(format!("skipped {}{more} as a title", title.describe()));
    }
}
