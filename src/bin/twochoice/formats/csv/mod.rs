//! Two columns of a CSV file with a header.

mod columns;
mod header;
mod row;

use std::io::BufRead;

use super::error::excerpt;
use super::text::{Line, Lines, is_blank};
use super::{InputError, ReadError, ReadOptions};
use columns::Columns;
pub use row::{Padding, RowParser};

/// The header is sought in this many lines or bytes, whichever is reached first.
const SAMPLE_LINES: usize = 256;
const SAMPLE_BYTES: usize = 1 << 20;

pub fn read<E>(
    mut lines: Lines<impl BufRead>,
    options: &ReadOptions,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let sample = read_sample(&mut lines)?;
    let sample: Vec<_> = sample
        .iter()
        .map(|(number, raw)| Line::new(*number, raw))
        .collect();
    let names: Vec<_> = columns::names(options).collect();
    let Some(header) = header::find(&sample, &names)? else {
        return Ok(());
    };
    let columns = Columns::pick(&header.row, options)?;
    let mut parser = RowParser::new(header.separator, header.padding);
    let mut feed = |line: Line<'_>| match parser.feed(line)? {
        Some(row) if row.line > header.row.line && !row.is_blank() => {
            let (key, value) = columns.of(row)?;
            // Such as a row of units or a remark, which fills only other columns.
            if is_blank(key.as_bytes()) && is_blank(value.as_bytes()) {
                return Ok(());
            }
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
    Ok(parser.finish()?)
}

/// The first lines with their numbers, from the first that is not blank.
fn read_sample(lines: &mut Lines<impl BufRead>) -> Result<Vec<(u64, String)>, InputError> {
    let mut sample = Vec::new();
    let mut bytes = 0;
    while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
        let Some(line) = lines.next_line()? else {
            break;
        };
        if !(sample.is_empty() && line.is_blank()) {
            bytes += line.raw.len();
            sample.push((line.number, line.raw.to_owned()));
        }
    }
    Ok(sample)
}
