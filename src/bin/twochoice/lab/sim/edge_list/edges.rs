//! Files with one edge in each row.

use std::io::BufRead;

use super::layout::Layout;
use super::reading::{Reading, possible_header};
use super::rival::Rival;
use super::row::{Kind, Row, id, starts_with_error};
use super::rows::Rows;
use super::stated::Stated;
use super::syntax::{Syntax, is_arrow_part};
use super::{columns, shapes};
use crate::formats::{InputError, excerpt};

pub fn read(rows: &mut Rows<impl BufRead>, stated: Stated) -> Result<Reading, InputError> {
    let (sample, syntax) = (rows.sample(), rows.syntax());
    let layout = Layout::detect(&sample.rows, stated);
    let (preamble, edges) = layout.divide(&sample.rows);
    let is_open = stated.format.is_none() && stated.columns.is_none();
    let is_guess = is_open && layout.has_guessed_columns;
    if is_guess {
        shapes::refuse_multiline(sample)?;
        shapes::refuse_matrix(sample)?;
    }
    if is_open {
        columns::refuse_other_ends(preamble, edges, &layout, syntax)?;
        columns::refuse_crowded_cells(edges, &layout)?;
    }
    let mut reading = Reading::default();
    let is_plain_header = |row: &&Row| {
        !layout.has_guessed_columns && layout.header.as_ref().is_some_and(|h| h.line == row.line)
    };
    let skipped = preamble.iter().rfind(|row| !is_plain_header(row));
    if let Some(row) = skipped.filter(|_| stated.header.is_none()) {
        reading.notes.push(format!(
            "line {}: took {} and any row above it as a title or header",
            row.line,
            row.excerpt()
        ));
    }

    let mut rival = is_guess.then(|| Rival::new(syntax, layout.columns[1]));
    let (mut first, mut wide) = (None, None);
    rows.try_for_each(|row| {
        if layout.skips(row) {
            return Ok(());
        }
        if stated.columns.is_none() {
            refuse_spaced_names(row, &layout, syntax)?;
        }
        let [a, b] = ends(row, &layout, stated)?;
        let ends = [reading.node(row, a)?, reading.node(row, b)?];
        first.get_or_insert_with(|| row.clone());
        if let Some(rival) = &mut rival {
            rival.observe(row, ends[0])?;
            if wide.is_none() && row.width() > layout.columns[1] + 1 {
                wide = Some(row.clone());
            }
        }
        reading.join(row, ends)
    })?;
    rival.map_or(Ok(()), |rival| rival.judge(&reading))?;
    if let Some(first) = first.filter(|_| stated.header.is_none() && layout.header.is_none()) {
        doubt_first_edge(&first, &layout, syntax, &mut reading)?;
    }
    if let Some(row) = wide {
        let [a, b] = layout.columns.map(|column| excerpt(row.cell(column)));
        reading.notes.push(format!(
            "line {}: took the first two columns of data, {a} and {b}, as the ends and the rest \
             as weights or the like; --columns picks others, and --format adjacency reads the \
             rest as neighbours",
            row.line
        ));
    }
    Ok(reading)
}

/// Refuses a row with more words than its attributes or its header leave room for.
fn refuse_spaced_names(row: &Row, layout: &Layout, syntax: Syntax) -> Result<(), InputError> {
    let has_words_beyond = |header: &Row| {
        let mut beyond = row.cells().skip(layout.unheaded + header.width());
        syntax == Syntax::Separated(' ') && beyond.any(|cell| Kind::of(cell) == Kind::Name)
    };
    let headed = layout
        .header
        .as_ref()
        .filter(|_| !layout.has_guessed_columns);
    let excess = if row.has_attributes && row.width() > layout.columns[1] + 1 {
        "is more than two words before an edge's attributes"
    } else if headed.is_some_and(has_words_beyond) {
        "has more words than the header"
    } else {
        return Ok(());
    };
    Err(row.error(format!(
        "{} {excess}; if names have spaces, write the file with a tab as its delimiter, and \
         otherwise pick the ends with --columns",
        row.excerpt()
    )))
}

/// The names of the two nodes.
fn ends<'a>(row: &'a Row, layout: &Layout, stated: Stated) -> Result<[&'a str; 2], InputError> {
    let [a, b] = layout.columns.map(|column| match row.cell(column) {
        "" => Err(missing_end(row, column)),
        cell if id(cell).is_some() => Ok(cell),
        cell if starts_with_error(cell) => Err(format!(
            "{} is a spreadsheet's error, not a node",
            excerpt(cell)
        )),
        cell if stated.format.is_none() && is_punctuation(cell) => Err(format!(
            "{} looks like punctuation, not a node; write every line alike, or add --format \
             edges if it is a name",
            excerpt(cell)
        )),
        cell if layout.is_numeric => Err(format!(
            "{} is not a whole number, as the other nodes are; if it is a node's name, add \
             --header {}",
            excerpt(cell),
            layout.preamble_end
        )),
        cell => Ok(cell),
    });
    let at_line = |message| row.error(message);
    Ok([a.map_err(at_line)?, b.map_err(at_line)?])
}

fn missing_end(row: &Row, column: usize) -> String {
    let is_alone = row.filled_columns().count() == 1 && !row.has_attributes;
    let advice = match row.filled_cells().next() {
        Some(cell) if is_alone && cell.starts_with('(') && cell.ends_with([')', ',']) => {
            "; if the brackets hold an edge, remove them, and if the file is an adjacency list \
             of tuples, add --format adjacency"
        }
        _ if is_alone => {
            "; add --format adjacency if the file is an adjacency list, or --header and this \
             line's number if the edges start below it"
        }
        _ => "",
    };
    format!(
        "an edge needs two nodes, but column {} of {} is empty{advice}",
        column + 1,
        row.excerpt()
    )
}

/// An arrow, a bullet, a branch of a drawn tree, or a name with the colon of a list.
fn is_punctuation(cell: &str) -> bool {
    let is_drawn = |c: char| is_arrow_part(c) || ('─'..='╿').contains(&c);
    cell.chars().all(is_drawn) || cell.ends_with(':') || cell.contains("->") || cell.contains('→')
}

/// Looks for signs that the first row is a header, though it could be an edge.
fn doubt_first_edge(
    row: &Row,
    layout: &Layout,
    syntax: Syntax,
    reading: &mut Reading,
) -> Result<(), InputError> {
    let others = reading.graph.edges().len() - 1;
    let [a, b] = layout.columns.map(|column| row.cell(column));
    if others == 0
        || row.has_attributes
        || matches!(syntax, Syntax::Marked(..)) && layout.is_numeric
    {
        return Ok(());
    }
    if !layout.is_numeric && reading.edges_at_first(if a == b { 1 } else { 2 }) == 1 {
        return Err(possible_header(row));
    }
    let number = |cell: &str| cell.parse::<usize>().ok();
    let graph = &reading.graph;
    let is_lone = |cell| {
        let touches = |ends: [_; 2], node| ends.contains(&node);
        let node = graph.find(cell);
        node.is_some_and(|node| !graph.edges().skip(1).any(|ends| touches(ends, node)))
    };
    let is_size = number(b) == Some(others)
        && number(a).is_some_and(|nodes| {
            let is_within = |name| name == b || number(name).is_some_and(|node| node <= nodes);
            nodes > 1 && graph.names().all(is_within)
        });
    let could_be = if is_size {
        "the numbers of nodes and edges"
    } else if [a, b] == ["0", "1"] && syntax == Syntax::Separated(',') {
        "the headings that pandas gives to columns without names"
    } else {
        return Ok(());
    };
    let (line, text) = (row.line, row.excerpt());
    if is_size && (is_lone(a) || is_lone(b)) {
        return Err(row.error(format!(
            "{text} could be an edge or {could_be}; add --header 0 if it is an edge, or else \
             --header {line}"
        )));
    }
    reading.notes.push(format!(
        "line {line}: took {text} as an edge; if it is {could_be}, add --header {line}"
    ));
    Ok(())
}
