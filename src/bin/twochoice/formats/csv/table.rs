//! The first lines of a file as one separator splits them, and which of them may be the header.

use super::columns::named;
use super::row::{Padding, Row, RowParser};
use crate::formats::InputError;
use crate::formats::headings::{Column, STRONG, is_number};
use crate::formats::text::Line;

/// How many rows below a possible header are tried as a better one, and in how many columns.
const RIVALS: usize = 8;
const COMPARED_COLUMNS: usize = 32;

pub struct Table {
    pub separator: char,
    /// The rows that are not blank, up to the first fault.
    pub rows: Vec<Row>,
    /// The indices of the rows that have a blank one above them.
    after_gap: Vec<usize>,
    pub fault: Option<InputError>,
}

/// The index of a row that may be the header, and of another if it may as well be a title.
#[derive(Clone, Copy)]
pub struct Place {
    pub at: usize,
    pub rival: Option<usize>,
}

impl Place {
    fn sure(at: usize) -> Self {
        Self { at, rival: None }
    }
}

impl Table {
    pub fn parse(sample: &[Line<'_>], separator: char) -> Self {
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

    /// The first row with two cells or more.
    pub fn first_wide_row(&self) -> Option<Place> {
        self.rows
            .iter()
            .position(|row| row.width() > 1)
            .map(Place::sure)
    }

    /// The first row with all of `names`, unless it lies in the middle of the data.
    pub fn row_with(&self, names: &[&str]) -> Option<Place> {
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
        (!names.is_empty() && starts_table).then_some(Place::sure(at))
    }

    /// The first row that is not clearly a title.
    pub fn row_below_titles(&self) -> Option<Place> {
        // A title is in the first cell, though a spreadsheet pads it with empty ones.
        let candidates = self
            .rows
            .iter()
            .enumerate()
            .filter(|(_, row)| row.filled_width() > 1);
        for (at, row) in candidates {
            let Some(next) = self.rows.get(at + 1) else {
                return Some(Place::sure(at));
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
            let rival = self
                .better_header_below(at)
                .or(is_doubtful.then_some(at + 1));
            return Some(Place { at, rival });
        }
        None
    }

    /// A row soon after the one at `at` that is much more like a header than those before it.
    fn better_header_below(&self, at: usize) -> Option<usize> {
        let last = self.rows.len() - 1;
        (at + 1..last).take(RIVALS).rfind(|&rival| {
            let row = &self.rows[rival];
            if row.filled_width() < 2 || row.cells().any(is_number) {
                return false;
            }
            let mut columns: [Column; COMPARED_COLUMNS] = Default::default();
            for below in &self.rows[rival + 1..] {
                let cells = columns.iter_mut().zip(below.cells());
                cells.for_each(|(column, cell)| column.add(cell));
            }
            let evidence = |row: &Row| -> i32 {
                let cells = columns.iter().zip(row.cells());
                cells.map(|(column, cell)| column.evidence(cell)).sum()
            };
            let weight = evidence(row);
            let mut above = self.rows[at..rival].iter();
            weight > 0 && above.all(|other| weight - evidence(other) >= STRONG)
        })
    }
}

/// Whether `row` is like `Prices, March`, `# prices,march` or `Exported:,Monday`.
fn reads_as_prose(row: &Row) -> bool {
    let first = row.cell(0).unwrap_or_default();
    is_spaced(row) || first.starts_with("# ") || first.ends_with(':')
}

/// Whether a space follows each separator.
pub fn is_spaced(row: &Row) -> bool {
    let width = row.filled_width();
    width > 1
        && row
            .cells()
            .take(width)
            .skip(1)
            .all(|cell| cell.starts_with(' '))
}
