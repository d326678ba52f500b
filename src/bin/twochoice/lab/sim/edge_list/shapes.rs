//! Signs, in the first rows of a file, of a matrix or a multiline adjacency list.

use std::collections::HashSet;

use super::foreign::refusal;
use super::row::{Kind, Row, id};
use super::rows::Sample;
use crate::formats::InputError;

/// How many rows may stand above a matrix, and how wide a square of numbers may be without being one.
const REACH: usize = 8;

/// Refuses a file in which a node and its degree are followed by a line for each neighbour.
pub fn refuse_multiline(sample: &Sample) -> Result<(), InputError> {
    let is_neighbour = |row: &Row| row.width() == 1;
    let mut rest = sample.rows.as_slice();
    while let [head, after @ ..] = rest {
        let degree = head.cell(1).parse::<usize>().ok();
        let fits = |&degree: &usize| degree <= after.len() || !sample.is_whole;
        let Some(degree) = degree.filter(fits).filter(|_| head.width() == 2) else {
            return Ok(());
        };
        let neighbours;
        (neighbours, rest) = after.split_at(degree.min(after.len()));
        if !neighbours.iter().all(is_neighbour) {
            return Ok(());
        }
    }
    match sample.rows.iter().find(|row| is_neighbour(row)) {
        None => Ok(()),
        Some(row) => Err(row.error(refusal("a multiline adjacency list"))),
    }
}

pub fn refuse_matrix(sample: &Sample) -> Result<(), InputError> {
    let rows = sample.rows.as_slice();
    let margin = rows.iter().filter_map(|row| row.filled_columns().next());
    let margin = margin.min().unwrap_or(0);
    for top in 0..rows.len().min(REACH) {
        let (above, body) = rows.split_at(top);
        let is_labelled = above.last().is_some_and(|head| labels(head, body, margin));
        let has_grid = |left| is_grid(body, left, sample.is_whole);
        if is_labelled || has_grid(margin) || has_grid(margin + 1) {
            let refusal = refusal("an adjacency matrix or the like");
            let advice = "if it is no matrix, add --format edges or --format adjacency";
            return Err(body[0].error(format!("{refusal}; {advice}")));
        }
        // Only titles and headings stand above a matrix, and headings may be numbers.
        let could_head = top == 0 && has_distinct_ids(&body[0]);
        if body[0].filled_cells().all(is_entry) && !could_head {
            break;
        }
    }
    Ok(())
}

pub fn has_distinct_ids(row: &Row) -> bool {
    let mut seen = HashSet::new();
    let is_new = |cell| Kind::of(cell) == Kind::Natural && seen.insert(cell);
    row.filled_cells().all(is_new)
}

fn is_entry(cell: &str) -> bool {
    Kind::of(cell).is_number() || matches!(cell, "" | "True" | "False" | "TRUE" | "FALSE")
}

/// Whether `head` ends with the names that start the rows of `body`, in their order.
fn labels(head: &Row, body: &[Row], margin: usize) -> bool {
    let width = body.iter().map(Row::width).max().unwrap_or(0) - margin;
    let filled = head.filled_cells().count();
    // A number in the corner would start a row of an adjacency list.
    let corner = usize::from(filled >= width && !is_entry(head.cell(margin)));
    let size = filled - corner;
    let has_entries = |row: &Row| {
        let is_mark = |cell: &str| is_entry(cell) || matches!(cell, "x" | "X" | "-" | ".");
        row.cells().skip(margin + 1).all(is_mark)
    };
    let mut pairs = head.filled_cells().skip(corner).zip(body);
    width > 2
        && (size + 1 == width || head.cell(margin).is_empty())
        && size >= body.len()
        && pairs.all(|(label, row)| row.cell(margin) == label && has_entries(row))
}

/// Whether the columns of `rows` from `left` on are a matrix.
fn is_grid(rows: &[Row], left: usize, is_whole: bool) -> bool {
    let width = rows.iter().map(Row::width).max().unwrap_or(0);
    let size = width.saturating_sub(left);
    let entries = || rows.iter().flat_map(|row| row.cells().skip(left));
    if size < 3 || rows.len() < 2 || !entries().all(is_entry) {
        return false;
    }
    let is_zero = |cell: &str| matches!(id(cell).unwrap_or(cell), "0" | "" | "False" | "FALSE");
    let value = |cell: &str| cell.parse::<f64>().ok().or(is_zero(cell).then_some(0.0));
    let is_bit = |cell| value(cell).is_none_or(|value| value == 0.0 || value == 1.0);
    if rows.len() > 2 && entries().all(is_bit) {
        return true;
    }
    let at = |row: usize, column: usize| rows[row].cell(left + column);
    let has_zero_diagonal = || (0..rows.len()).all(|row| value(at(row, row)) == Some(0.0));
    let is_symmetric = || (0..rows.len()).all(|a| (0..a).all(|b| at(a, b) == at(b, a)));
    // Three weighted edges are square too, and symmetric if they count up.
    let is_poor_list = || {
        let mut seen = HashSet::new();
        !(0..rows.len()).all(|row| {
            let (a, b) = (at(row, 0), at(row, 1));
            a != b && id(a).and(id(b)).is_some() && seen.insert((a.min(b), a.max(b)))
        })
    };
    let is_square = rows.len() == size || (rows.len() < size && !is_whole);
    let is_full = rows.iter().all(|row| row.width() == width);
    // Neither labels nor an index stand on the left.
    let is_bare = rows[0].cells().take(left).all(str::is_empty)
        && (0..rows.len()).any(|row| at(row, 0) != row.to_string());
    let is_dense = || {
        (is_symmetric() && (size > 3 || is_poor_list()))
            || size > REACH
            || (size > 3 && is_bare && is_poor_list())
    };
    // The adjacency list of a complete graph is square too.
    let is_list = rows.iter().all(has_distinct_ids);
    is_square
        && ((has_zero_diagonal() && (is_full || (!is_list && is_symmetric())))
            || (is_full && !is_list && is_dense()))
}
