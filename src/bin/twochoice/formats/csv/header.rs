//! Finds the separator and the header in the first lines of a file.
//!
//! Each separator is tried in turn, and the one that gives the earliest header wins. Where two
//! readings are equally good, the file is refused with advice that settles the matter.

use std::cmp::Reverse;

use super::columns::named;
use super::row::{Padding, Row, RowParser};
use super::{InputError, Line, excerpt};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

pub struct Header {
    pub row: Row,
    pub separator: char,
    pub padding: Padding,
}

/// Finds the header, which holds `names` if any row does. `None` if there are only blank rows.
pub fn find(sample: &[Line<'_>], names: &[&str]) -> Result<Option<Header>, InputError> {
    let declared = sample
        .first()
        .and_then(|line| declared_separator(line.text));
    let (separators, sample) = match &declared {
        Some(separator) => (std::slice::from_ref(separator), &sample[1..]),
        None => (&SEPARATORS[..], sample),
    };
    let mut tables: Vec<_> = separators
        .iter()
        .map(|&each| Table::parse(sample, each))
        .collect();
    let readings = |place: &dyn Fn(&Table) -> Option<(usize, Certainty)>| -> Vec<_> {
        let reading = |table| {
            place(table).map(|(at, certainty)| Reading {
                table,
                at,
                certainty,
            })
        };
        tables.iter().filter_map(reading).collect()
    };
    let mut found = readings(&|table| Some((table.row_with(names)?, Certainty::Sure)));
    if found.is_empty() {
        found = readings(&Table::row_below_titles);
    }
    if let Some(reading) = best(found)? {
        return reading.into_header().map(Some);
    }
    if tables
        .iter()
        .any(|table| table.rows.is_empty() && table.fault.is_none())
    {
        return Ok(None);
    }
    Err(tables.swap_remove(0).fault.unwrap_or_else(|| {
        InputError::at(
            sample.first().map_or(1, |line| line.number),
            "found no header of two or more columns; if the separator is not a comma, semicolon, \
             tab or bar, name it in a first line such as sep=:",
        )
    }))
}

/// Reads Excel's `sep=;`, which a spreadsheet may have quoted or padded with empty cells.
fn declared_separator(line: &str) -> Option<char> {
    let (word, rest) = line.trim_start_matches('"').split_once('=')?;
    let mut rest = rest.chars();
    let separator = rest.next().filter(|&separator| separator != '"')?;
    let is_alone = rest.all(|c| c == separator || c == '"' || c == ' ');
    (word.eq_ignore_ascii_case("sep") && is_alone).then_some(separator)
}

/// The sample as one separator splits it.
struct Table {
    separator: char,
    /// The rows that are not blank, up to the first fault.
    rows: Vec<Row>,
    /// The indices of the rows that have a blank one above them.
    after_gap: Vec<usize>,
    fault: Option<InputError>,
}

#[derive(Clone, Copy, PartialEq)]
enum Certainty {
    Sure,
    MayBeTitle,
}

impl Table {
    fn parse(sample: &[Line<'_>], separator: char) -> Self {
        let mut parser = RowParser::new(separator, Padding::Data);
        let (mut rows, mut after_gap) = (Vec::new(), Vec::new());
        let fed = sample.iter().try_for_each(|&line| {
            match parser.feed(line)? {
                Some(row) if row.is_blank() => after_gap.push(rows.len()),
                Some(row) => rows.push(row.clone()),
                None => {}
            }
            Ok(())
        });
        let fault = fed.and_then(|()| parser.finish()).err();
        Self {
            separator,
            rows,
            after_gap,
            fault,
        }
    }

    /// The first row with all of `names`, unless it lies in the middle of the data.
    fn row_with(&self, names: &[&str]) -> Option<usize> {
        let has_names = |row| names.iter().all(|name| !named(row, name).is_empty());
        let at = self
            .rows
            .iter()
            .position(|row| row.width() > 1 && has_names(row))?;
        let width = self.rows[at].filled_width().max(2);
        let alike_above = self.rows[..at]
            .iter()
            .filter(|row| row.filled_width() >= width);
        let starts_table = alike_above.count() < 2 || self.after_gap.contains(&at);
        (!names.is_empty() && starts_table).then_some(at)
    }

    /// The first row that is not clearly a title.
    fn row_below_titles(&self) -> Option<(usize, Certainty)> {
        // A title is in the first cell, though a spreadsheet pads it with empty ones.
        let candidates = self
            .rows
            .iter()
            .enumerate()
            .filter(|(_, row)| row.filled_width() > 1);
        for (at, row) in candidates {
            let Some(next) = self.rows.get(at + 1) else {
                return Some((at, Certainty::Sure));
            };
            let is_narrow = row.filled_width() < next.filled_width();
            let is_prose = reads_as_prose(row) && !reads_as_prose(next) && next.width() > 1;
            let stands_apart =
                self.after_gap.contains(&(at + 1)) && !self.after_gap.contains(&(at + 2));
            // If the row after next is narrow again, the wide one is a faulty record.
            let stays_wide = self
                .rows
                .get(at + 2)
                .is_some_and(|third| third.width() >= next.filled_width());
            if is_narrow && stays_wide && (is_prose || stands_apart) {
                continue;
            }
            let is_doubtful = is_prose || (is_narrow && stays_wide);
            return Some((
                at,
                if is_doubtful {
                    Certainty::MayBeTitle
                } else {
                    Certainty::Sure
                },
            ));
        }
        None
    }
}

/// Whether `row` is like `Prices, March`, `# prices,march` or `Exported:,Monday`.
fn reads_as_prose(row: &Row) -> bool {
    let first = row.cell(0).unwrap_or_default();
    is_spaced(row) || first.starts_with("# ") || first.ends_with(':')
}

/// Whether a space follows each separator.
fn is_spaced(row: &Row) -> bool {
    let width = row.filled_width();
    width > 1
        && row
            .cells()
            .take(width)
            .skip(1)
            .all(|cell| cell.starts_with(' '))
}

/// A row of a table, taken as the header.
#[derive(Clone, Copy)]
struct Reading<'a> {
    table: &'a Table,
    at: usize,
    certainty: Certainty,
}

impl Reading<'_> {
    fn row(&self) -> &Row {
        &self.table.rows[self.at]
    }

    fn records(&self) -> impl Iterator<Item = &Row> {
        self.table.rows[self.at + 1..].iter()
    }

    fn fitting_records(&self) -> usize {
        self.records()
            .filter(|row| row.width() == self.row().width())
            .count()
    }

    /// Lower is better.
    fn rank(&self) -> impl Ord + use<> {
        (
            self.row().line,
            Reverse(self.fitting_records()),
            Reverse(self.row().width()),
        )
    }

    /// Whether this row is a title that happens to hold a separator, above the header `other`.
    fn is_title_of(&self, other: &Self) -> bool {
        let mut between = self
            .records()
            .take_while(|row| row.line <= other.row().line);
        self.row().line < other.row().line
            && other.fitting_records() > 0
            && between.all(|row| row.width() == 1)
    }

    fn into_header(self) -> Result<Header, InputError> {
        let row = self.row().clone();
        if self.certainty == Certainty::MayBeTitle {
            let message = format!(
                "cannot tell whether the row that starts with {} is a title or the header, as it \
                 is unlike line {}; name the columns with --key and --value, or remove the title",
                excerpt(row.cell(0).unwrap_or_default()),
                self.records().next().map_or(row.line, |next| next.line),
            );
            return Err(InputError::at(row.line, message));
        }
        let padding = if is_spaced(&row) {
            Padding::Layout
        } else {
            Padding::Data
        };
        Ok(Header {
            row,
            separator: self.table.separator,
            padding,
        })
    }
}

fn best(all: Vec<Reading<'_>>) -> Result<Option<Reading<'_>>, InputError> {
    let is_header = |reading: &Reading<'_>| !all.iter().any(|other| reading.is_title_of(other));
    let mut readings: Vec<_> = all.iter().copied().filter(is_header).collect();
    readings.sort_by_key(Reading::rank);
    match readings[..] {
        [first, second, ..] if first.rank() == second.rank() => {
            let (one, other) = (first.table.separator, second.table.separator);
            let message = format!(
                "cannot tell whether the separator is {one:?} or {other:?}; name the columns \
                 with --key and --value, or add a first line such as sep={one}"
            );
            Err(InputError::at(first.row().line, message))
        }
        _ => Ok(readings.first().copied()),
    }
}
