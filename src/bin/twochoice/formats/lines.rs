//! Splitting text into numbered lines of a bounded length.

use std::io::BufRead;

use super::InputError;
use super::text::{BYTE_ORDER_MARK, Text};

/// One line of a [`Text`].
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: u64,
    /// The line without its ending, and without the byte-order mark that joining files leaves.
    pub text: &'a str,
    /// The line as it stands, with both.
    pub raw: &'a str,
}

impl<'a> Line<'a> {
    pub fn new(number: u64, raw: &'a str) -> Self {
        let text = raw
            .trim_start_matches(BYTE_ORDER_MARK)
            .trim_end_matches(['\r', '\n']);
        Self { number, text, raw }
    }

    pub fn is_blank(&self) -> bool {
        is_blank(self.text.as_bytes())
    }
}

/// Whether `text` holds only spaces, tabs and the end-of-file mark of DOS.
pub fn is_blank(text: &[u8]) -> bool {
    text.iter().all(|byte| matches!(byte, b' ' | b'\t' | 0x1a))
}

/// The lines that the user does not want read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LeftOut {
    first: u64,
    /// Sorted.
    others: Vec<u64>,
}

impl LeftOut {
    /// The `first` so many lines, and those with the numbers in `others`.
    pub fn new(first: u64, mut others: Vec<u64>) -> Self {
        others.sort_unstable();
        Self { first, others }
    }

    fn contains(&self, line: u64) -> bool {
        line <= self.first || self.others.binary_search(&line).is_ok()
    }
}

/// Splits a [`Text`] at LF, CRLF and CR. The last line needs no ending.
pub struct Lines<R> {
    text: Text<R>,
    line: Vec<u8>,
    number: u64,
    max_line_bytes: u64,
    left_out: LeftOut,
    /// Whether `line` is to be returned once more.
    is_put_back: bool,
}

impl<R: BufRead> Lines<R> {
    /// A line longer than `max_line_bytes` is an error, which bounds the memory used.
    pub fn new(text: Text<R>, max_line_bytes: u64) -> Self {
        Self {
            text,
            line: Vec::new(),
            number: 0,
            max_line_bytes,
            left_out: LeftOut::default(),
            is_put_back: false,
        }
    }

    /// Passes over some lines. The others keep their numbers.
    pub fn without(self, left_out: LeftOut) -> Self {
        Self { left_out, ..self }
    }

    /// The number of the line last returned, or 1 before the first.
    pub fn number(&self) -> u64 {
        self.number.max(1)
    }

    /// Makes the line last returned the next one too.
    pub fn put_back(&mut self) {
        self.is_put_back = true;
    }

    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, InputError> {
        while !std::mem::take(&mut self.is_put_back) {
            self.read_line()?;
            if self.line.is_empty() {
                return Ok(None);
            }
            self.number += 1;
            if !self.left_out.contains(self.number) {
                break;
            }
        }
        let raw = std::str::from_utf8(&self.line).expect("the decoder writes whole characters");
        Ok(Some(Line::new(self.number, raw)))
    }

    fn read_line(&mut self) -> Result<(), InputError> {
        self.line.clear();
        loop {
            let chunk = self.text.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', chunk);
            let limit = self.max_line_bytes;
            if (self.line.len() + end.unwrap_or(chunk.len())) as u64 > limit {
                let message = format!("the line is longer than the limit of {limit} bytes");
                return Err(InputError::at(self.number + 1, message));
            }
            let taken = end.map_or(chunk.len(), |end| end + 1);
            self.line.extend_from_slice(&chunk[..taken]);
            self.text.consume(taken);
            if end.is_some() || taken == 0 {
                break;
            }
        }
        if self.line.ends_with(b"\r") && self.text.fill_buf()?.starts_with(b"\n") {
            self.line.push(b'\n');
            self.text.consume(1);
        }
        Ok(())
    }
}
