//! Splits lines into cells, as RFC 4180 does.
//!
//! A lenient parser lets one stray quote swallow the rows after it. This one refuses a quote
//! that is never closed, and text after a closing quote.

use crate::formats::text::{BYTE_ORDER_MARK, Line, is_blank};
use crate::formats::{InputError, excerpt};

/// What the spaces around a cell without quotes are.
#[derive(Clone, Copy, PartialEq)]
pub enum Padding {
    Data,
    Layout,
}

#[derive(Clone, Default)]
pub struct Row {
    /// Where the row starts.
    pub line: u64,
    /// All the cells, end to end.
    text: String,
    ends: Vec<usize>,
}

impl Row {
    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// The width without the blank cells at the end.
    pub fn filled_width(&self) -> usize {
        let blank = self.cells().rev().take_while(|cell| cell.trim().is_empty());
        self.width() - blank.count()
    }

    pub fn is_blank(&self) -> bool {
        is_blank(self.text.as_bytes())
    }

    pub fn cell(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Some(&self.text[start..end])
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &str> {
        (0..self.width()).filter_map(|index| self.cell(index))
    }

    /// Its line and its first cells, for a message.
    pub fn describe(&self) -> String {
        const SHOWN: usize = 4;
        let cells: Vec<_> = self.cells().take(SHOWN).map(excerpt).collect();
        let more = if self.width() > SHOWN { ", ..." } else { "" };
        format!("line {} ({}{more})", self.line, cells.join(", "))
    }
}

/// Bounds the memory for a line of nothing but separators.
const MAX_CELLS: usize = 1 << 20;
/// The most text in a row, unless the parser is given another limit.
pub const USUAL_ROW_BYTES: u64 = 32 << 20;

pub struct RowParser {
    separator: char,
    padding: Padding,
    row: Row,
    /// Bounds the memory for a row of many lines.
    max_row_bytes: u64,
    /// The line of the opening quote, while inside a quoted cell.
    open_quote: Option<u64>,
}

impl RowParser {
    pub fn new(separator: char, padding: Padding) -> Self {
        Self {
            separator,
            padding,
            row: Row::default(),
            max_row_bytes: USUAL_ROW_BYTES,
            open_quote: None,
        }
    }

    pub fn with_limit(self, max_row_bytes: u64) -> Self {
        Self {
            max_row_bytes,
            ..self
        }
    }

    /// Returns the row that `line` completes, or `None` if it ends inside quotes.
    pub fn feed(&mut self, line: Line<'_>) -> Result<Option<&Row>, InputError> {
        let mut rest = line.raw;
        if let Some(opened) = self.open_quote
            && (self.row.text.len() + rest.len()) as u64 > self.max_row_bytes
        {
            let limit = self.max_row_bytes;
            let message =
                format!("a quote opens here and is not closed within the limit of {limit} bytes");
            return Err(InputError::at(opened, message));
        }
        if self.open_quote.is_none() {
            self.row.line = line.number;
            self.row.text.clear();
            self.row.ends.clear();
            rest = rest.trim_start_matches(BYTE_ORDER_MARK);
        }
        loop {
            if self.open_quote.is_none()
                && let Some(inside) = rest.trim_start_matches(' ').strip_prefix('"')
            {
                self.open_quote = Some(line.number);
                rest = inside;
            }
            let next = match self.open_quote {
                None => self.plain_cell(rest),
                Some(opened) => match self.quoted_text(rest) {
                    Some(after) => self.close_quote(after, opened, line.number)?,
                    None => return Ok(None),
                },
            };
            self.row.ends.push(self.row.text.len());
            if self.row.width() > MAX_CELLS {
                let message = format!("the row has more than {MAX_CELLS} columns");
                return Err(InputError::at(self.row.line, message));
            }
            match next {
                Some(next) => rest = next,
                None => return Ok(Some(&self.row)),
            }
        }
    }

    /// Checks that the input did not end inside quotes.
    pub fn finish(self) -> Result<(), InputError> {
        let unclosed = |line| InputError::at(line, "a quote opens here and is never closed");
        self.open_quote.map(unclosed).map_or(Ok(()), Err)
    }

    /// Takes a cell without quotes, and returns what follows its separator if it has one.
    fn plain_cell<'a>(&mut self, text: &'a str) -> Option<&'a str> {
        let (cell, next) = self.split(text);
        self.row.text.push_str(match self.padding {
            Padding::Data => cell,
            Padding::Layout => cell.trim_matches(' '),
        });
        next
    }

    /// Takes the text up to the closing quote, and returns what follows that if it is here.
    fn quoted_text<'a>(&mut self, mut text: &'a str) -> Option<&'a str> {
        while let Some((inside, after)) = text.split_once('"') {
            self.row.text.push_str(inside);
            let Some(after_pair) = after.strip_prefix('"') else {
                return Some(after);
            };
            self.row.text.push('"');
            text = after_pair;
        }
        self.row.text.push_str(text);
        None
    }

    fn close_quote<'a>(
        &mut self,
        after: &'a str,
        opened: u64,
        line: u64,
    ) -> Result<Option<&'a str>, InputError> {
        self.open_quote = None;
        let (stray, next) = self.split(after);
        if stray.bytes().all(|byte| byte == b' ') {
            return Ok(next);
        }
        let place = if line == opened {
            String::new()
        } else {
            format!(" on line {line}")
        };
        let message = format!(
            "a quoted cell is followed by {}{place}; close its quote, and write a quote inside \
             it as \"\"",
            excerpt(stray)
        );
        Err(InputError::at(opened, message))
    }

    fn split<'a>(&self, text: &'a str) -> (&'a str, Option<&'a str>) {
        match text.split_once(self.separator) {
            Some((cell, next)) => (cell, Some(next)),
            None => (text.trim_end_matches(['\r', '\n']), None),
        }
    }
}
