//! Where the edges start, and which columns hold their ends.

use super::row::{Kind, Row, id};
use super::stated::{Columns, Stated};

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
    pub preamble_end: u64,
    pub header: Option<Row>,
    /// How many columns stand to the left of the header's first.
    pub unheaded: usize,
    pub columns: [usize; 2],
    /// Whether the columns were taken by their position alone.
    pub has_guessed_columns: bool,
    /// Whether nodes are numbers, so that anything else is a mistake.
    pub is_numeric: bool,
}

impl Layout {
    pub fn detect(sample: &[Row], stated: Stated) -> Self {
        let header = match stated.header {
            Some(line) => sample.iter().find(|row| row.line == line),
            None => find_header(sample),
        };
        let start = stated.header.or(header.map(|row| row.line)).unwrap_or(0);
        let body = &sample[sample.partition_point(|row| row.line <= start)..];
        let known = stated.columns.map(|Columns(columns)| columns);
        let unheaded = usize::from(header.is_some_and(|header| hides_index(header, body)));
        let known = known.or_else(|| Some(headed_columns(header?)?.map(|at| at + unheaded)));
        let columns = known.unwrap_or_else(|| {
            // A title may start further left than the table does.
            let edges = body.iter().filter(|row| !is_title(row));
            let used = edges.filter_map(|row| row.filled_columns().next());
            let index = header.map_or(0, |header| index_width(header, body));
            let first = used.min().unwrap_or(0).max(index);
            [first, first + 1]
        });
        // An id beside a number such as 1.2E+11 shows that a spreadsheet has rounded the other.
        let has_ids = |row: &Row| {
            let ends = columns.map(|column| row.cell(column));
            ends.iter().any(|end| id(end).is_some())
                && ends.iter().all(|end| Kind::of(end).is_number())
        };
        let first_ids = body.iter().position(has_ids);
        let with_ids = body.iter().filter(|row| has_ids(row)).count();
        // A title and a header may outnumber the edges of a tiny file.
        let is_numeric = stated.header.is_none()
            && first_ids.is_some_and(|first| first <= 8 && 2 * with_ids >= body.len() - first);

        let joins_a_node = |row: &Row| {
            let end = row.cell(columns[1]);
            let is_end = |edge: &&Row| columns.iter().any(|&column| edge.cell(column) == end);
            let mut edges = body.iter().filter(|edge| has_ids(edge));
            edges
                .find(is_end)
                .is_some_and(|edge| edge.width() == row.width())
        };
        let is_preamble = |row: &&Row| {
            let is_text = !starts_with_id(row) && !has_ids(row) && !row.has_attributes;
            is_text && (is_title(row) || (is_numeric && !joins_a_node(row)))
        };
        let preamble = body.iter().take_while(is_preamble).last();
        let is_open = stated.header.is_none()
            && (header.is_none() || is_numeric)
            && !body.iter().all(is_title);
        Self {
            preamble_end: preamble.filter(|_| is_open).map_or(start, |row| row.line),
            header: header.cloned(),
            unheaded,
            columns,
            has_guessed_columns: known.is_none(),
            is_numeric,
        }
    }

    /// The rows of `sample` that come before the edges, and the others.
    pub fn divide<'a>(&self, sample: &'a [Row]) -> (&'a [Row], &'a [Row]) {
        sample.split_at(sample.partition_point(|row| row.line <= self.preamble_end))
    }

    /// Whether `row` is a title or a header, which comes again where files were joined.
    pub fn skips(&self, row: &Row) -> bool {
        let repeats = |header: &Row| header.cells().eq(row.cells());
        row.line <= self.preamble_end || self.header.as_ref().is_some_and(repeats)
    }
}

fn is_title(row: &Row) -> bool {
    row.filled_columns().count() < 2
}

fn starts_with_id(row: &Row) -> bool {
    row.filled_cells().next().and_then(id).is_some()
}

/// The row that has the usual headings, or that pandas would write.
fn find_header(sample: &[Row]) -> Option<&Row> {
    for (at, row) in sample.iter().enumerate() {
        let body = &sample[at + 1..];
        if let Some(columns) = headed_columns(row) {
            // "start end" is an edge if either is a node elsewhere.
            let is_heading = |cell| columns.iter().any(|&column| row.cell(column) == cell);
            let mut others = sample.iter().filter(|other| !other.cells().eq(row.cells()));
            let is_edge = others.any(|other| columns.iter().any(|&c| is_heading(other.cell(c))));
            if !is_edge {
                return Some(row);
            }
        } else if index_width(row, body) > 0 {
            return Some(row);
        }
        if starts_with_id(row) {
            break;
        }
    }
    None
}

/// How many columns on the left of `header` hold a data frame's index.
fn index_width(header: &Row, body: &[Row]) -> usize {
    let is_index = |&(column, heading): &(usize, &str)| {
        (matches!(heading, "" | "index") || heading.starts_with("Unnamed: "))
            && body.iter().all(|row| id(row.cell(column)).is_some())
    };
    let width = header.cells().enumerate().take_while(is_index).count();
    // pandas numbers the columns that have no names.
    let heads_an_end = |end: usize| {
        let heading = header.cell(width + end);
        heading == end.to_string() || (Kind::of(heading) == Kind::Name && heading != "weight")
    };
    if !body.is_empty() && (0..2).all(heads_an_end) {
        width
    } else {
        0
    }
}

/// Whether pandas wrote an index between spaces, where its empty heading is only an indent.
fn hides_index(header: &Row, body: &[Row]) -> bool {
    let has_index = |(number, row): (usize, &Row)| {
        row.width() == header.width() + 1 && row.cell(0) == number.to_string()
    };
    header.is_indented && body.iter().enumerate().all(has_index)
}

/// The columns of the two ends, if `row` has their usual headings, or two beside "weight".
fn headed_columns(row: &Row) -> Option<[usize; 2]> {
    let plain = |cell: &str| {
        let mut name = cell.to_lowercase().replace("vertex", "node");
        name.retain(char::is_alphanumeric);
        let name = name.trim_end_matches("id").trim_end_matches("node");
        name.to_owned()
    };
    let names: Vec<String> = row.cells().map(plain).collect();
    let column = |heading| names.iter().position(|name| name == heading);
    let mut pairs = HEADINGS.into_iter();
    pairs
        .find_map(|[a, b]| Some([column(a)?, column(b)?]))
        .or_else(|| {
            let weight = column("weight").filter(|_| row.filled_columns().count() == 3)?;
            let mut others = row.filled_columns().filter(|&other| other != weight);
            Some([others.next()?, others.next()?])
        })
        .filter(|_| !row.has_attributes)
}
