//! Signs, in the first edges of a file, that two columns do not hold their ends.

use std::collections::HashSet;

use super::layout::Layout;
use super::outline::Outline;
use super::row::{Kind, Row, id};
use super::syntax::Syntax;
use crate::formats::{InputError, excerpt};

/// How many columns are tried as ends.
const REACH: usize = 8;

/// One column of the first edges.
struct Column<'a> {
    cells: Vec<&'a str>,
    distinct: HashSet<&'a str>,
}

impl<'a> Column<'a> {
    fn of(rows: &'a [Row], column: usize) -> Self {
        let cells: Vec<_> = rows.iter().map(|row| row.cell(column)).collect();
        let distinct = cells.iter().copied().collect();
        Self { cells, distinct }
    }

    /// The kind of all its cells, if they have one.
    fn kind(&self) -> Option<Kind> {
        let mut kinds = self.cells.iter().map(|cell| Kind::of(cell));
        let first = kinds.next().filter(|&kind| kind != Kind::Empty)?;
        kinds.all(|kind| kind == first).then_some(first)
    }

    /// Whether it counts the rows, from 0 or from 1.
    fn is_count(&self) -> bool {
        let counts_from = |first: usize| {
            let mut cells = (first..).zip(&self.cells);
            cells.all(|(number, cell)| *cell == number.to_string())
        };
        self.cells.len() > 1 && (0..2).any(counts_from)
    }

    fn could_pair(&self, other: &Self) -> bool {
        let is_alike = self.kind().is_some() && self.kind() == other.kind();
        is_alike && 2 * self.loops(other) < self.cells.len()
    }

    fn shared(&self, other: &Self) -> usize {
        self.distinct.intersection(&other.distinct).count()
    }

    /// Whether the two have much in common, as the ends of most graphs' edges do.
    fn overlaps(&self, other: &Self) -> bool {
        2 * self.shared(other) >= self.distinct.len().min(other.distinct.len()).max(1)
    }

    fn loops(&self, other: &Self) -> usize {
        let pairs = self.cells.iter().zip(&other.cells);
        pairs.filter(|(a, b)| a == b).count()
    }

    /// A cell that is a list of nodes, given the column of the other ends.
    fn list(&self, other: &Self) -> Option<&'a str> {
        let is_node = |part: &str| other.distinct.contains(part) || self.distinct.contains(part);
        self.cells.iter().copied().find(|cell| {
            let parts = list_items(cell);
            let is_punctuated = cell.contains([',', ';', '|']);
            let are_nodes = parts.iter().all(|part| id(part).is_some() || is_node(part));
            let has_node = parts.iter().any(|part| other.distinct.contains(&**part));
            parts.len() > 1 && (are_nodes || (is_punctuated && has_node) || cell.ends_with("']"))
        })
    }

    /// A cell that is a node and a further word, such as a bullet or a weight, if most are.
    fn decorated(&self, other: &Self) -> Option<&'a str> {
        let is_decorated = |cell: &&str| {
            let start = cell.rsplit_once([' ', ':']).map(|(start, _)| start);
            let end = cell.split_once(' ').map(|(_, end)| end);
            let mut parts = [start, end].into_iter().flatten();
            parts.any(|part| other.distinct.contains(part))
        };
        let mut cells = self.cells.iter().copied().filter(is_decorated);
        let are_most = 2 * cells.clone().count() >= self.cells.len();
        cells.next().filter(|_| are_most && self.shared(other) == 0)
    }
}

/// The nodes of a cell such as `2,3,4`, `b c` or `['b', 'c']`.
pub fn list_items(cell: &str) -> Vec<String> {
    let inside = cell.strip_prefix(['[', '{', '(']);
    let inside = inside.and_then(|inside| inside.strip_suffix([']', '}', ')']));
    let outline = Outline::of(inside.unwrap_or(cell));
    let span = outline.span();
    let mut separators = [',', ';', '|'].into_iter();
    let separator = separators.find(|&separator| span.masked.contains(separator));
    let items = span.cells(separator.unwrap_or(' '));
    let items = items.map(|item| item.trim_matches(['\'', '"']).to_owned());
    items.filter(|item| !item.is_empty()).collect()
}

/// Whether the second column of `rows` holds lists of nodes.
pub fn holds_lists(rows: &[Row]) -> bool {
    let [heads, rest] = [0, 1].map(|column| Column::of(rows, column));
    rest.list(&heads).is_some() && heads.list(&rest).is_none()
}

/// Refuses a file in which the cells of one end hold more than a node.
pub fn refuse_crowded_cells(edges: &[Row], layout: &Layout) -> Result<(), InputError> {
    let [a, b] = layout.columns.map(|column| Column::of(edges, column));
    let cell = match (a.list(&b), b.list(&a)) {
        (Some(cell), None) | (None, Some(cell)) => Some(cell),
        _ => a.decorated(&b).or_else(|| b.decorated(&a)),
    };
    // A row with one cell has an error of its own.
    let Some(cell) = cell.filter(|_| b.cells.iter().any(|cell| !cell.is_empty())) else {
        return Ok(());
    };
    let row = edges.iter().find(|row| row.cells().any(|own| own == cell));
    Err(row.unwrap_or(&edges[0]).error(format!(
        "{} looks like more than one node's name; add --format adjacency if the file is an \
         adjacency list, or --format edges if that is a name, or else give each part a column",
        excerpt(cell)
    )))
}

/// Refuses a file in which two other columns look more like the ends than those of `layout`.
pub fn refuse_other_ends(
    preamble: &[Row],
    edges: &[Row],
    layout: &Layout,
    syntax: Syntax,
) -> Result<(), InputError> {
    let header = preamble.last().filter(|row| row.filled_cells().count() > 2);
    let shifted = layout.columns.map(|column| column + 1);
    let better = if has_unheaded_index(edges, layout) {
        Some(shifted)
    } else if layout.has_guessed_columns {
        let left = layout.columns[0];
        let columns: Vec<_> = (left..left + REACH)
            .map(|at| Column::of(edges, at))
            .collect();
        let related = || related_pair(&columns).map(|pair| pair.map(|at| left + at));
        starts_with_index(&columns, header, syntax)
            .then_some(shifted)
            .or_else(related)
    } else {
        None
    };
    let Some(better) = better else { return Ok(()) };
    let [[a, b], [x, y]] = [layout.columns, better].map(|pair| pair.map(|at| at + 1));
    Err(edges[0].error(format!(
        "columns {x} and {y} of {} look more like an edge's ends than columns {a} and {b}; add \
         --columns {x},{y} or --columns {a},{b}, or --format adjacency if the file is an \
         adjacency list",
        edges[0].excerpt()
    )))
}

/// Between spaces, and in R's tables, the headings stand one column too far left.
fn has_unheaded_index(edges: &[Row], layout: &Layout) -> bool {
    let lacks_one = |header: &Row| edges.iter().all(|edge| edge.width() == header.width() + 1);
    let [a, b] = layout.columns.map(|column| Column::of(edges, column + 1));
    layout.unheaded == 0
        && layout.header.as_ref().is_some_and(lacks_one)
        && Column::of(edges, 0).is_count()
        && a.could_pair(&b)
}

fn starts_with_index(columns: &[Column<'_>], header: Option<&Row>, syntax: Syntax) -> bool {
    let [index, a, b] = [0, 1, 2].map(|at| &columns[at]);
    // The first column of a weighted path counts too, but NetworkX writes that with spaces.
    let is_like_pandas = matches!(syntax, Syntax::Separated(',' | ';' | '\t' | '|'))
        && index.cells.first() == Some(&"0")
        && a.overlaps(b)
        && a.loops(b) == 0;
    let is_announced = header.map_or(is_like_pandas, heads_an_index);
    let stands_apart = index.kind() != a.kind() || (index.shared(a) == 0 && a.overlaps(b));
    index.is_count()
        && a.could_pair(b)
        && (is_announced || stands_apart || index.loops(a) > a.loops(b))
}

/// Whether the headings are like "id, u, v", and not like "user id, item id, rating".
fn heads_an_index(header: &Row) -> bool {
    let mut headings = header.filled_cells().map(|heading| {
        let heading = heading.trim_end_matches('.').to_lowercase();
        let endings = ["id", "idx", "index", "no", "number", "row", "edge"];
        endings.iter().any(|ending| heading.ends_with(ending))
    });
    headings.next() == Some(true) && headings.next() == headings.next()
}

/// Two columns that have nodes in common, if the first two have none.
fn related_pair(columns: &[Column<'_>]) -> Option<[usize; 2]> {
    let [a, b, c] = [0, 1, 2].map(|at| &columns[at]);
    if a.shared(b) > 0 {
        return None;
    }
    // A verb, as in "a knows b".
    if b.cells.len() > 1 && b.distinct.len() == 1 && b.kind() == Some(Kind::Name) {
        return (a.could_pair(c) && c.distinct.len() > 1).then_some([0, 2]);
    }
    // Ratings have numbers in common with the items that they rate, so numbers need more: a
    // first column of another kind, or of times.
    let is_time = |column: &Column<'_>| column.cells.iter().all(|cell| cell.len() >= 10);
    let are_unlike =
        a.kind() != b.kind() || a.kind() == Some(Kind::Measure) || (is_time(a) && !is_time(b));
    let mut pairs = (2..REACH).flat_map(|j| (0..j).map(move |i| [i, j]));
    pairs.find(|pair| {
        let [x, y] = pair.map(|at| &columns[at]);
        x.could_pair(y) && x.overlaps(y) && (are_unlike || x.kind() == Some(Kind::Name))
    })
}
