//! The rows of an edge list, without its comments and blank lines.

use std::io::BufRead;

use crate::formats::text::{Line, Lines};
use crate::formats::{InputError, Padding, RowParser};

/// How many lines decide the separator and the layout.
pub const SAMPLE_LINES: usize = 256;

/// In order of preference: a file with semicolons may have decimal commas.
const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];

pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn filled_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&column| !self.cells[column].is_empty())
    }
}

pub struct Rows<R> {
    sample: std::vec::IntoIter<(u64, String)>,
    lines: Lines<R>,
    separator: char,
    /// `None` once the input has ended.
    parser: Option<RowParser>,
    is_inside_quotes: bool,
    has_yielded: bool,
    /// The first comment among the rows that could be a row itself.
    pub doubtful_comment: Option<u64>,
}

impl<R: BufRead> Rows<R> {
    pub fn new(mut lines: Lines<R>) -> Result<Self, InputError> {
        let mut sample = Vec::new();
        let mut texts = Vec::new();
        while texts.len() < SAMPLE_LINES
            && let Some(line) = lines.next_line()?
        {
            sample.push((line.number, line.raw.to_owned()));
            if !is_remark(line) && !line.text.trim_matches(SEPARATORS).is_empty() {
                texts.push(line.text.to_owned());
            }
        }
        let splits_most = |&separator: &char| {
            let split = texts.iter().filter(|text| splits(text, separator)).count();
            2 * split >= texts.len()
        };
        let separator = SEPARATORS.into_iter().find(splits_most).unwrap_or(' ');
        Ok(Self {
            sample: sample.into_iter(),
            lines,
            separator,
            parser: Some(RowParser::new(separator, Padding::Layout)),
            is_inside_quotes: false,
            has_yielded: false,
            doubtful_comment: None,
        })
    }

    fn next_row(&mut self) -> Result<Option<Row>, InputError> {
        while let Some(parser) = &mut self.parser {
            let sampled = self.sample.next();
            let line = match &sampled {
                Some((number, raw)) => Some(Line::new(*number, raw)),
                None => self.lines.next_line()?,
            };
            let Some(line) = line else { break };
            if !self.is_inside_quotes && is_remark(line) {
                if self.has_yielded && splits(line.text, self.separator) {
                    self.doubtful_comment.get_or_insert(line.number);
                }
                continue;
            }
            let parsed = parser.feed(line)?;
            self.is_inside_quotes = parsed.is_none();
            let Some(parsed) = parsed else { continue };
            let mut cells: Vec<_> = parsed.cells().map(|cell| cell.trim().to_owned()).collect();
            // Lists of numbers mix tabs and spaces freely.
            let is_numbers = |byte: u8| byte.is_ascii_digit() || b" \t".contains(&byte);
            if matches!(self.separator, ' ' | '\t') && line.text.bytes().all(is_numbers) {
                let is_run_together = |cell: &String| cell.contains([' ', '\t']);
                if cells.iter().any(is_run_together) {
                    cells = line.text.split_whitespace().map(str::to_owned).collect();
                }
            }
            if self.separator == ' ' {
                cells.retain(|cell| !cell.is_empty());
            }
            if cells.iter().any(|cell| !cell.is_empty()) {
                let line = parsed.line;
                self.has_yielded = true;
                return Ok(Some(Row { line, cells }));
            }
        }
        self.parser.take().map_or(Ok(()), RowParser::finish)?;
        Ok(None)
    }
}

impl<R: BufRead> Iterator for Rows<R> {
    type Item = Result<Row, InputError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_row().transpose()
    }
}

/// A blank line, a comment, or the line by which Excel names its separator.
fn is_remark(line: Line<'_>) -> bool {
    line.is_blank()
        || line.text.trim_start().starts_with(['#', '%'])
        || (line.number == 1 && line.text.starts_with("sep="))
}

/// Whether `separator` occurs in `text` outside quotes.
fn splits(text: &str, separator: char) -> bool {
    let mut unquoted = text.trim_end().split('"').step_by(2);
    unquoted.any(|part| part.contains(separator))
}
