//! Where the edges start, and which columns hold their ends.

use super::rows::Row;
use crate::formats::{InputError, excerpt};

/// The usual headings of the two ends, without a final "node" or "id".
const HEADINGS: [[&str; 2]; 10] = [
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["origin", "destination"],
    ["from", "to"],
    ["src", "dst"],
    ["src", "dest"],
    ["start", "end"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
];

pub struct Layout {
    /// The last line of the title and header, or 0.
    preamble_end: u64,
    header: Option<Vec<String>>,
    columns: [usize; 2],
    /// Whether nodes are numbers, so that anything else is a mistake.
    is_numeric: bool,
    is_stated: bool,
    /// Whether the header names the columns of the ends.
    is_named: bool,
}

impl Layout {
    /// `stated` is the value of `--header`.
    pub fn detect(sample: &[Row], stated: Option<u64>) -> Self {
        let is_header = |row: &&Row| match stated {
            Some(line) => row.line == line,
            None => headed_columns(row).is_some(),
        };
        let mut above_ids = sample
            .iter()
            .take_while(|row| stated.is_some() || !starts_with_id(row));
        let header = above_ids.find(is_header);
        let start = stated.or(header.map(|row| row.line)).unwrap_or(0);
        let body: Vec<_> = sample.iter().filter(|row| row.line > start).collect();
        let columns = header.and_then(headed_columns).unwrap_or_else(|| {
            let used = body.iter().filter_map(|row| row.filled_columns().next());
            let first = used.min().unwrap_or(0);
            [first, first + 1]
        });
        let has_ids = |row: &Row| columns.iter().all(|&column| id(row.cell(column)).is_some());
        let first_ids = body.iter().position(|row| has_ids(row));
        let with_ids = body.iter().filter(|row| has_ids(row)).count();
        // A title and a header may outnumber the edges of a tiny file.
        let is_numeric = stated.is_none()
            && first_ids.is_some_and(|first| first <= 8 && 2 * with_ids >= body.len() - first);

        let is_preamble = |row: &&&Row| {
            let is_title = row.filled_columns().count() < 2;
            !starts_with_id(row) && !has_ids(row) && (is_numeric || is_title)
        };
        let preamble = body.iter().take_while(is_preamble).last();
        let preamble = preamble.filter(|_| stated.is_none() && (header.is_none() || is_numeric));
        Self {
            preamble_end: preamble.map_or(start, |row| row.line),
            header: header.map(|row| row.cells.clone()),
            columns,
            is_numeric,
            is_stated: stated.is_some(),
            is_named: header.and_then(headed_columns).is_some(),
        }
    }

    /// Whether the columns of the ends were taken by position from among others.
    pub fn has_guessed_columns(&self, row: &Row) -> bool {
        !self.is_named && self.preamble_end > 0 && row.filled_columns().count() > 2
    }

    /// Whether the first row could be a header that looks just like an edge.
    pub fn may_hide_a_header(&self) -> bool {
        !self.is_stated && !self.is_numeric && self.header.is_none()
    }

    /// The names of the two nodes, or `None` if the row is a title or a header.
    pub fn ends<'a>(&self, row: &'a Row) -> Result<Option<[&'a str; 2]>, InputError> {
        if row.line <= self.preamble_end || self.header.as_ref() == Some(&row.cells) {
            return Ok(None);
        }
        let [a, b] = self.columns.map(|column| match row.cell(column) {
            "" => Err(format!(
                "an edge needs two nodes, but column {} of {} is empty",
                column + 1,
                excerpt(row.cells.join(" "))
            )),
            cell => id(cell)
                .or((!self.is_numeric).then_some(cell))
                .ok_or_else(|| {
                    format!(
                        "{} is not a whole number, as the other nodes are; if it is a node's name, \
                     add --header {}",
                        excerpt(cell),
                        self.preamble_end
                    )
                }),
        });
        let at_line = |message| InputError::at(row.line, message);
        Ok(Some([a.map_err(at_line)?, b.map_err(at_line)?]))
    }
}

/// A whole number of any length, without the ".0" that a spreadsheet may add.
fn id(cell: &str) -> Option<&str> {
    let whole = cell.strip_suffix(".0").or(cell.strip_suffix(".00"));
    let whole = whole.unwrap_or(cell);
    let digits = whole.strip_prefix('-').unwrap_or(whole);
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(whole)
}

fn starts_with_id(row: &Row) -> bool {
    let first = row.filled_columns().next();
    first.is_some_and(|column| id(row.cell(column)).is_some())
}

/// The columns of the two ends, if `row` has their usual headings, or two beside "weight".
fn headed_columns(row: &Row) -> Option<[usize; 2]> {
    let plain = |cell: &String| {
        let mut name = cell.to_lowercase().replace("vertex", "node");
        name.retain(char::is_alphanumeric);
        let name = name.trim_end_matches("id").trim_end_matches("node");
        name.to_owned()
    };
    let names: Vec<String> = row.cells.iter().map(plain).collect();
    let column = |heading| names.iter().position(|name| name == heading);
    let mut pairs = HEADINGS.into_iter();
    pairs
        .find_map(|[a, b]| Some([column(a)?, column(b)?]))
        .or_else(|| {
            let weight = column("weight").filter(|_| row.filled_columns().count() == 3)?;
            let mut others = row.filled_columns().filter(|&other| other != weight);
            Some([others.next()?, others.next()?])
        })
}
