//! The rows of a file, without its comments and blank lines.

use std::io::BufRead;

use super::outline::{Outline, Span, Tail};
use super::row::Row;
use super::source::{SAMPLE_BYTES, SAMPLE_ROWS, Source, is_remark};
use super::syntax::{Mark, Syntax, arrow, is_arrow_part};
use crate::formats::text::{Line, Text};
use crate::formats::{InputError, Padding, RowParser};

/// The first rows of a file.
#[derive(Default)]
pub struct Sample {
    pub rows: Vec<Row>,
    /// Whether they are all of its rows.
    pub is_whole: bool,
}

pub struct Rows<R> {
    source: Source<R>,
    syntax: Syntax,
    /// The parser of a row that has ended a line inside quotes.
    unfinished: Option<RowParser>,
    sample: Sample,
    doubtful_comment: Option<u64>,
}

impl<R: BufRead> Rows<R> {
    pub fn new(text: Text<R>) -> Result<Self, InputError> {
        let source = Source::new(text)?;
        let mut rows = Self {
            syntax: Syntax::detect(source.sample()),
            source,
            unfinished: None,
            sample: Sample::default(),
            doubtful_comment: None,
        };
        let (mut row, mut bytes) = (Row::default(), 0);
        while rows.sample.rows.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
            if !rows.read(&mut row)? {
                rows.sample.is_whole = true;
                break;
            }
            bytes += row.bytes();
            rows.sample.rows.push(row.clone());
        }
        Ok(rows)
    }

    pub fn syntax(&self) -> Syntax {
        self.syntax
    }

    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// The first comment among the rows that could be a row itself, or part of one.
    pub fn doubtful_comment(&self) -> Option<u64> {
        self.doubtful_comment
    }

    /// Passes on every row, from the first of the sample.
    pub fn try_for_each(
        &mut self,
        mut take: impl FnMut(&Row) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        self.sample.rows.iter().try_for_each(&mut take)?;
        let mut row = Row::default();
        while !self.sample.is_whole && self.read(&mut row)? {
            take(&row)?;
        }
        Ok(())
    }

    /// Fills `row`, or returns `false` at the end of the file.
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        let (Syntax::Separated(separator) | Syntax::Marked(_, separator)) = self.syntax;
        while let Some(line) = self.source.next_line()? {
            if let Some(parser) = self.unfinished.take() {
                self.unfinished = parse_quoted(parser, line, separator, row)?;
            } else if is_remark(line) {
                if line.text.starts_with(['#', '%']) && line.text.trim_end().contains(separator) {
                    self.doubtful_comment.get_or_insert(line.number);
                }
                continue;
            } else {
                let outline = Outline::of(line.text);
                if outline.tail == Some(Tail::Comment) && separator != ' ' {
                    self.doubtful_comment.get_or_insert(line.number);
                }
                row.restart(line.number);
                row.is_indented = line.text.starts_with(' ');
                row.has_attributes = outline.tail == Some(Tail::Attributes);
                let span = outline.span();
                match self.syntax {
                    Syntax::Marked(mark, _) => split_at_mark(span, mark, separator, row)?,
                    _ if outline.tail.is_none() && is_csv(span) => {
                        let parser = RowParser::new(separator, Padding::Layout);
                        self.unfinished = parse_quoted(parser, line, separator, row)?;
                    }
                    _ => split(span, separator, row),
                }
            }
            if self.unfinished.is_none() && row.width() > 0 {
                self.source.end_row();
                return Ok(true);
            }
        }
        self.unfinished.take().map_or(Ok(()), RowParser::finish)?;
        Ok(false)
    }
}

/// Whether a line has quotes, and no tuple that a parser of CSV would cut up.
fn is_csv(line: Span<'_>) -> bool {
    line.masked.contains('"') && !line.masked.contains("_)")
}

/// Returns the parser if the row goes on in the next line.
fn parse_quoted(
    mut parser: RowParser,
    line: Line<'_>,
    separator: char,
    row: &mut Row,
) -> Result<Option<RowParser>, InputError> {
    let Some(parsed) = parser.feed(line)? else {
        return Ok(Some(parser));
    };
    let cells = parsed.cells().map(str::trim);
    let cells = cells.filter(|cell| separator != ' ' || !cell.is_empty());
    cells.for_each(|cell| row.push(cell));
    Ok(None)
}

fn split(line: Span<'_>, separator: char, row: &mut Row) {
    // Lists of numbers mix tabs and spaces freely.
    let is_numbers = |byte: u8| byte.is_ascii_digit() || b" \t.-".contains(&byte);
    let is_mixed = separator == '\t'
        && line.text.bytes().all(is_numbers)
        && line.cells('\t').take(2).any(|cell| cell.contains(' '));
    for cell in line.cells(if is_mixed { ' ' } else { separator }) {
        push_unquoted(cell, row);
    }
}

fn split_at_mark(
    line: Span<'_>,
    mark: Mark,
    separator: char,
    row: &mut Row,
) -> Result<(), InputError> {
    let Some([head, mut rest]) = mark.sides(line) else {
        push_unquoted(line.text.trim_matches([' ', '\t', ',', ';']), row);
        return Ok(());
    };
    if mark == Mark::Arrow {
        if row.has_attributes {
            // NetworkX puts its delimiter before them too.
            let end = rest.masked.trim_end_matches(is_arrow_part).len();
            rest = rest.part(0..end).trim();
        }
        if arrow(rest.masked).is_some() {
            return Err(row.error(
                "a line with several arrows could be a path or an adjacency list; put one edge \
                 on each line, and quote a name that has an arrow or a dash in it",
            ));
        }
        // A label, as in "a -> b: 5" or "a -> b [weight=5]".
        let label = rest.masked.find(": ").or(rest.masked.find(" ["));
        rest = rest.part(0..label.unwrap_or(rest.masked.len()));
    }
    push_unquoted(head.text, row);
    split(rest, separator, row);
    Ok(())
}

fn push_unquoted(cell: &str, row: &mut Row) {
    match cell
        .strip_prefix('"')
        .and_then(|cell| cell.strip_suffix('"'))
    {
        Some(inside) => row.push(inside.replace("\"\"", "\"").trim()),
        None => row.push(cell),
    }
}
