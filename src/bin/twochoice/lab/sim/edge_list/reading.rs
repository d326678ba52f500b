//! The graph that a reader has made so far, and what the user should know about it.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use twochoice::lab::Error;
use twochoice::lab::sim::{NamedGraph, Node};

use super::row::{Row, id};
use crate::formats::{InputError, excerpt};
use crate::output::counted;

/// Stops a few edges that are repeated without end, long before they would fill the memory.
const MAX_EDGES_PER_NODE: usize = 1 << 22;

#[derive(Default)]
pub struct Reading {
    pub graph: NamedGraph,
    pub notes: Vec<String>,
}

impl Reading {
    /// The node that a `cell` of `row` names.
    pub fn node(&mut self, row: &Row, cell: &str) -> Result<Node, InputError> {
        let node = self.graph.node(id(cell).unwrap_or(cell));
        node.map_err(|error| self.too_large(row, &error))
    }

    pub fn join(&mut self, row: &Row, [a, b]: [Node; 2]) -> Result<(), InputError> {
        if self.graph.edges().len() / MAX_EDGES_PER_NODE >= self.graph.names().len() {
            return Err(row.error(format!(
                "the file repeats its edges beyond the limit of {MAX_EDGES_PER_NODE} for each node"
            )));
        }
        let joined = self.graph.join(a, b);
        joined.map_err(|error| self.too_large(row, &error))
    }

    fn too_large(&self, row: &Row, error: &Error) -> InputError {
        row.error(format!(
            "the graph is too large: beyond {} and {}, {error}",
            counted(self.graph.edges().len() as u64, "edge"),
            counted(self.graph.names().len() as u64, "node")
        ))
    }

    /// How many edges touch the first `nodes` nodes that were named.
    pub fn edges_at_first(&self, nodes: usize) -> usize {
        let touches = |ends: &[Node; 2]| ends.iter().any(|end| end.index() < nodes);
        self.graph.edges().filter(touches).count()
    }

    /// Notes two names that look alike.
    pub fn note_lookalikes(&mut self) {
        let has_loose_accents = self.graph.names().any(|name| name.contains(is_accent));
        let plain = |name| {
            let plain = plain(name);
            if has_loose_accents {
                without_accented_letters(&plain)
            } else {
                plain
            }
        };
        // Copies of the names could take more memory than the graph.
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let names = self.graph.names().enumerate();
        let names = names.filter(|(_, name)| id(name).is_none());
        let hashes = names.map(|(index, name)| (hasher.hash_one(plain(name)), index));
        let mut sorted = Vec::with_capacity(self.graph.names().len());
        sorted.extend(hashes);
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let name = |index| excerpt(self.graph.names().nth(index).unwrap_or_default());
            let [a, b] = [pair[0].1, pair[1].1].map(name);
            self.notes
                .push(format!("{a} and {b} count as different nodes"));
        }
    }
}

/// In lower case, with letters and spaces of the usual width, and without final punctuation.
fn plain(name: &str) -> String {
    let narrow = |c: char| match c {
        '！'..='～' => char::from((c as u32 - '！' as u32) as u8 + b'!'),
        _ if c.is_whitespace() => ' ',
        _ => c,
    };
    let letters = name.trim_end_matches(['.', ',', ';']).chars().map(narrow);
    letters.flat_map(char::to_lowercase).collect()
}

/// A combining accent, as macOS writes after its letter.
fn is_accent(c: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&c)
}

/// Puts `?` for each accented Latin letter, whether it is one character or several.
fn without_accented_letters(name: &str) -> String {
    let mut plain = String::new();
    for c in name.chars() {
        if is_accent(c) {
            plain.pop();
        }
        let is_accented = is_accent(c) || matches!(c, 'à'..='ɏ' | 'ḁ'..='ỿ');
        plain.push(if is_accented { '?' } else { c });
    }
    plain
}

/// For a first row that shares no node with the others, as a header would not.
pub fn possible_header(row: &Row) -> InputError {
    row.error(format!(
        "{} could be an edge or a heading; add --header 0 if the file has no header, or else \
         --header and the header's line",
        row.excerpt()
    ))
}
