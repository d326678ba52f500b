//! The lines of a file, within limits that stop an endless one.

use std::collections::VecDeque;
use std::io::BufRead;

use super::row::starts_with_error;
use crate::formats::InputError;
use crate::formats::text::{Line, Lines, Text};

/// Repeated nodes and edges may take little memory, so memory alone is no limit.
pub const MAX_LINES: u64 = 1 << 28;
const MAX_LINE_BYTES: u64 = 1 << 20;
/// Of comments, blank lines or one quoted cell.
const MAX_BYTES_BETWEEN_ROWS: usize = 16 << 20;

/// How much of a file decides its syntax and its layout.
pub const SAMPLE_ROWS: usize = 256;
pub const SAMPLE_BYTES: usize = 1 << 20;

pub struct Source<R> {
    lines: Lines<R>,
    /// Lines that were read ahead, with their numbers.
    sample: VecDeque<(u64, String)>,
    replayed: String,
    bytes_since_row: usize,
}

impl<R: BufRead> Source<R> {
    /// Drops the remarks at the start, and reads a sample ahead.
    pub fn new(text: Text<R>) -> Result<Self, InputError> {
        let mut source = Self {
            lines: Lines::new(text, MAX_LINE_BYTES),
            sample: VecDeque::new(),
            replayed: String::new(),
            bytes_since_row: 0,
        };
        let (mut sample, mut rows, mut bytes) = (VecDeque::new(), 0, 0);
        while rows < SAMPLE_ROWS
            && bytes < SAMPLE_BYTES
            && let Some(line) = source.next_line()?
        {
            rows += usize::from(!is_remark(line));
            if rows > 0 {
                bytes += line.raw.len();
                sample.push_back((line.number, line.raw.to_owned()));
            }
        }
        source.sample = sample;
        Ok(source)
    }

    /// The lines that were read ahead, without the remarks.
    pub fn sample(&self) -> impl Iterator<Item = &str> {
        let lines = self.sample.iter().map(|(at, raw)| Line::new(*at, raw));
        lines.filter(|&line| !is_remark(line)).map(|line| line.text)
    }

    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, InputError> {
        if let Some((number, raw)) = self.sample.pop_front() {
            self.replayed = raw;
            return Ok(Some(Line::new(number, &self.replayed)));
        }
        let Some(line) = self.lines.next_line()? else {
            return Ok(None);
        };
        self.bytes_since_row += line.raw.len();
        let excess = if line.number > MAX_LINES {
            format!("the file is longer than the limit of {MAX_LINES} lines")
        } else if self.bytes_since_row > MAX_BYTES_BETWEEN_ROWS {
            let mib = MAX_BYTES_BETWEEN_ROWS >> 20;
            format!("the text without an edge is longer than the limit of {mib} MiB")
        } else {
            return Ok(Some(line));
        };
        Err(InputError::at(line.number, excess))
    }

    /// Records that the last line completed a row.
    pub fn end_row(&mut self) {
        self.bytes_since_row = 0;
    }
}

/// A blank line, a comment, a table's rule or fence, or the line by which Excel names its separator.
pub fn is_remark(line: Line<'_>) -> bool {
    let text = line.text.trim_start();
    let is_ruled = |byte: u8| b"-=+|: \t".contains(&byte);
    line.is_blank()
        || (text.starts_with(['#', '%']) && !starts_with_error(text))
        || text.starts_with("// ")
        || text.starts_with("```")
        || (text.bytes().all(is_ruled) && (text.contains("---") || text.contains("===")))
        || (line.number == 1 && text.starts_with("sep="))
}
