//! Files in which a row is a node and all its neighbours.

use std::io::BufRead;

use super::columns::{holds_lists, list_items};
use super::foreign::refusal;
use super::reading::{Reading, possible_header};
use super::row::{Kind, Row, id};
use super::rows::Rows;
use super::shapes;
use super::stated::Stated;
use super::syntax::Syntax;
use crate::formats::{InputError, excerpt};

pub fn read(rows: &mut Rows<impl BufRead>, stated: Stated) -> Result<Reading, InputError> {
    if stated.columns.is_some() {
        let message = "--columns does not apply to an adjacency list, only to --format edges";
        return Err(InputError::Usage(message.into()));
    }
    let (sample, syntax) = (rows.sample(), rows.syntax());
    if stated.format.is_none() {
        if !sample.rows.iter().all(shapes::has_distinct_ids) {
            shapes::refuse_matrix(sample)?;
        }
        if !syntax.lists_neighbours() {
            shapes::refuse_multiline(sample)?;
        }
    }
    let has_lists = holds_lists(&sample.rows) && matches!(syntax, Syntax::Separated(_));
    let mut reading = Reading::default();
    // With the numbers of its nodes and edges.
    let mut first = None;
    rows.try_for_each(|row| {
        if stated.header.is_some_and(|header| row.line <= header) {
            return Ok(());
        }
        if row.has_attributes {
            return Err(row.error(refusal("a multiline or weighted adjacency list")));
        }
        let mut cells = row.filled_cells();
        let name = cells.next().unwrap_or_default().trim_matches('\'');
        let mut neighbours = Vec::new();
        for cell in cells {
            if has_lists || cell.starts_with(['[', '{']) {
                neighbours.extend(list_items(cell));
            } else {
                neighbours.push(cell.trim_matches('\'').to_owned());
            }
        }
        refuse_weights(row, name, &neighbours, stated)?;
        let head = reading.node(row, name)?;
        for neighbour in &neighbours {
            let neighbour = reading.node(row, neighbour)?;
            reading.join(row, [head, neighbour])?;
        }
        let nodes = reading.graph.names().len();
        first.get_or_insert_with(|| (row.clone(), nodes, neighbours.len()));
        Ok(())
    })?;
    if let Some((row, nodes, edges)) = first
        && stated.header.is_none()
        && row.filled_cells().any(|cell| Kind::of(cell) == Kind::Name)
        && reading.graph.edges().len() > edges
        && reading.edges_at_first(nodes) == edges
        && !is_listed_again(rows, &row)
    {
        return Err(possible_header(&row));
    }
    Ok(reading)
}

/// Whether a neighbour in `first` has a row of its own, as a heading would not.
fn is_listed_again(rows: &Rows<impl BufRead>, first: &Row) -> bool {
    let mut later = rows.sample().rows.iter().skip(1);
    later.any(|row| first.filled_cells().any(|cell| cell == row.cell(0)))
}

fn refuse_weights(
    row: &Row,
    head: &str,
    neighbours: &[String],
    stated: Stated,
) -> Result<(), InputError> {
    let is_detected = stated.format.is_none();
    let is_marked = |cell: &str| cell.contains([':', '=', '(', ')']) || cell == "-";
    let is_number = |cell: &str| Kind::of(cell).is_number();
    let is_weight = |cell: &&String| {
        let is_fraction = is_number(cell) && id(cell).is_none();
        let follows_a_name = || {
            let last_word = cell.rsplit(' ').next().unwrap_or(cell);
            is_number(last_word) && !is_number(&neighbours[0]) && !head.contains(char::is_numeric)
        };
        (is_fraction && Kind::of(head) != Kind::Measure)
            || (is_detected && ((is_marked(cell) && !is_marked(head)) || follows_a_name()))
    };
    let Some(cell) = neighbours.iter().find(is_weight) else {
        return Ok(());
    };
    let advice = if is_detected {
        "add --format adjacency if it is a node, or else save one edge on each line"
    } else {
        "save one edge on each line"
    };
    Err(row.error(format!(
        "{} looks like a weight, and a weighted adjacency list is not read; {advice}",
        excerpt(cell)
    )))
}
