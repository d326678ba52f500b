//! Sparse matrices in the Matrix Market format: a size, and then an edge for each entry.

use std::io::BufRead;

use super::reading::Reading;
use super::row::Row;
use super::rows::Rows;
use super::source::MAX_LINES;
use crate::formats::InputError;

/// Whether the `start` of a text, in lower case, is the format's banner.
pub fn is_announced(start: &str) -> bool {
    let start = start.trim_start();
    start.starts_with("%%matrixmarket") || start.starts_with("%matrixmarket")
}

pub fn read(rows: &mut Rows<impl BufRead>) -> Result<Reading, InputError> {
    let mut reading = Reading::default();
    let Some(size) = rows.sample().rows.first().cloned() else {
        return Ok(reading);
    };
    let number = |row: &Row, column| row.cell(column).parse::<u64>().ok();
    let [Some(nodes), Some(columns), Some(entries)] = [0, 1, 2].map(|at| number(&size, at)) else {
        return Err(size.error(
            "a Matrix Market file gives its rows, columns and entries here; if this line is an \
             edge, add --format edges",
        ));
    };
    if nodes != columns || nodes > MAX_LINES {
        return Err(size.error(format!(
            "this Matrix Market matrix is {nodes} by {columns}, but a graph's must be square, \
             with at most {MAX_LINES} rows"
        )));
    }
    rows.try_for_each(|row| {
        if row.line == size.line {
            return Ok(());
        }
        let [a, b] = [0, 1].map(|column| match number(row, column) {
            Some(node) if (1..=nodes).contains(&node) => reading.node(row, &node.to_string()),
            _ => Err(row.error(format!(
                "{} is no entry of a Matrix Market matrix with rows 1 to {nodes}",
                row.excerpt()
            ))),
        });
        reading.join(row, [a?, b?])
    })?;
    let found = reading.graph.edges().len() as u64;
    if found != entries {
        return Err(size.error(format!(
            "this Matrix Market file announces {entries} entries, but has {found}"
        )));
    }
    for node in 1..=nodes {
        reading.node(&size, &node.to_string())?;
    }
    Ok(reading)
}
