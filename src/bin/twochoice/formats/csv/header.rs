//! Finds the separator and the header in the first lines of a file.
//!
//! Each separator is tried in turn, and the one that gives the earliest header wins. Where two
//! readings are equally good, the file is refused with advice that settles the matter.

use std::cmp::Reverse;

use super::columns;
use super::row::{Padding, Row};
use super::table::{Place, Table, is_spaced};
use crate::formats::text::Line;
use crate::formats::{HeaderPlace, InputError, ReadOptions};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// The header, or the first record of a file that has none.
pub struct Header {
    pub row: Row,
    pub basis: Basis,
    /// The rows above it that are not blank.
    pub titles: Vec<Row>,
    pub separator: char,
    pub padding: Padding,
}

/// How a header was found.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    /// By its line, or by the names of its columns.
    Stated,
    Guessed,
}

/// `None` if there are only blank rows. `separator` is tried alone if it is given.
pub fn find(
    sample: &[Line<'_>],
    separator: Option<char>,
    options: &ReadOptions,
) -> Result<Option<Header>, InputError> {
    let separators = separator
        .as_ref()
        .map_or(&SEPARATORS[..], std::slice::from_ref);
    let mut tables: Vec<_> = separators
        .iter()
        .map(|&each| Table::parse(sample, each))
        .collect();
    let readings = |place: &dyn Fn(&Table) -> Option<Place>| -> Vec<_> {
        let reading = |table| place(table).map(|place| Reading { table, place });
        tables.iter().filter_map(reading).collect()
    };
    let names: Vec<_> = columns::names(options).collect();
    let mut found = match options.header {
        HeaderPlace::Unstated => readings(&|table| table.row_with(&names)),
        HeaderPlace::Absent | HeaderPlace::Line(_) => readings(&Table::first_wide_row),
    };
    let mut basis = Basis::Stated;
    match options.header {
        HeaderPlace::Line(line) => found.retain(|reading| reading.row().line == line),
        HeaderPlace::Unstated if found.is_empty() => {
            (found, basis) = (readings(&Table::row_below_titles), Basis::Guessed);
        }
        HeaderPlace::Unstated | HeaderPlace::Absent => {}
    }
    if let Some(reading) = best(&found, options.header)? {
        return reading.into_header(basis).map(Some);
    }
    let is_blank = |table: &Table| table.rows.is_empty() && table.fault.is_none();
    let line = match options.header {
        HeaderPlace::Line(line) => line,
        _ if tables.iter().any(is_blank) => return Ok(None),
        _ => sample.first().map_or(1, |line| line.number),
    };
    let row = match options.header {
        HeaderPlace::Absent => "row",
        _ => "header",
    };
    Err(tables.swap_remove(0).fault.unwrap_or_else(|| {
        let message = format!(
            "found no {row} of two or more columns; if the separator is not a comma, semicolon, \
             tab or bar, name it with --separator"
        );
        InputError::at(line, message)
    }))
}

/// A row of a table, taken as the header.
#[derive(Clone, Copy)]
struct Reading<'a> {
    table: &'a Table,
    place: Place,
}

impl Reading<'_> {
    fn row(&self) -> &Row {
        &self.table.rows[self.place.at]
    }

    fn records(&self) -> impl Iterator<Item = &Row> {
        self.table.rows[self.place.at + 1..].iter()
    }

    fn fitting_records(&self) -> usize {
        self.records()
            .filter(|row| row.width() == self.row().width())
            .count()
    }

    /// Lower is better.
    fn rank(&self, header: HeaderPlace) -> impl Ord + use<> {
        // A header seldom holds two separators. A record does, as with decimal commas.
        let width = (header != HeaderPlace::Absent).then(|| self.row().width());
        (
            self.row().line,
            Reverse(self.fitting_records()),
            Reverse(width),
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

    fn into_header(self, basis: Basis) -> Result<Header, InputError> {
        let row = self.row().clone();
        if let Some(rival) = self.place.rival {
            let rival = &self.table.rows[rival];
            let message = format!(
                "cannot tell whether {} is a title or the header; if the header is {}, add \
                 --header-line {}, or else --header-line {}",
                row.describe(),
                rival.describe(),
                rival.line,
                row.line,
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
            basis,
            titles: self.table.rows[..self.place.at].to_vec(),
            separator: self.table.separator,
            padding,
        })
    }
}

fn best<'a>(all: &[Reading<'a>], header: HeaderPlace) -> Result<Option<Reading<'a>>, InputError> {
    let is_header = |reading: &Reading<'_>| !all.iter().any(|other| reading.is_title_of(other));
    let mut readings: Vec<_> = all.iter().copied().filter(is_header).collect();
    readings.sort_by_key(|reading| reading.rank(header));
    match readings[..] {
        [first, second, ..] if first.rank(header) == second.rank(header) => {
            let (one, other) = (first.table.separator, second.table.separator);
            // A comma is the one that data most often holds, so the other is likelier.
            let message = format!(
                "cannot tell whether the separator is {one:?} or {other:?}; add --separator \
                 {other:?}, or else --separator {one:?}"
            );
            Err(InputError::at(first.row().line, message))
        }
        _ => Ok(readings.first().copied()),
    }
}
