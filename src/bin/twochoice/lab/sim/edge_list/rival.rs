//! Whether a file that is read as edges could be an adjacency list.
//!
//! The 3 in "1 2 3" is a weight or a second neighbour. An adjacency list gives each node one row,
//! has nothing but nodes in its rows, and unless its graph is regular has rows of many lengths.

use twochoice::lab::sim::{NamedGraph, Node};

use super::reading::Reading;
use super::row::{Kind, Row};
use super::syntax::Syntax;
use crate::formats::InputError;

pub struct Rival {
    syntax: Syntax,
    /// The column of the second end.
    second: usize,
    /// The fewest cells after it that look like nodes, in any row.
    fewest: usize,
    /// The row with the most of them, and their number.
    longest: Option<(Row, usize)>,
    has_only_nodes: bool,
    /// Which nodes have started a row, until one does so twice.
    heads: Option<Vec<bool>>,
    /// The file read as an adjacency list, while it could be that of a regular graph.
    regular: Option<Reading>,
}

impl Rival {
    pub fn new(syntax: Syntax, second: usize) -> Self {
        Self {
            syntax,
            second,
            fewest: usize::MAX,
            longest: None,
            has_only_nodes: true,
            heads: Some(Vec::new()),
            regular: Some(Reading::default()),
        }
    }

    /// Takes in a row, whose edge starts at `head`.
    pub fn observe(&mut self, row: &Row, head: Node) -> Result<(), InputError> {
        let others = self.second + 1..row.width();
        let kind = |column| Kind::of(row.cell(column));
        let is_node = |&column: &usize| kind(column) == kind(self.second);
        let more = others.clone().take_while(is_node).count();
        self.has_only_nodes &= more == others.len() && !row.has_attributes;
        self.fewest = self.fewest.min(more);
        if more > self.most() {
            self.longest = Some((row.clone(), more));
        }
        if let Some(heads) = &mut self.heads {
            heads.resize(heads.len().max(head.index() + 1), false);
            if std::mem::replace(&mut heads[head.index()], true) {
                self.heads = None;
            }
        }
        let third = row.cell(self.second + 1);
        let repeats = row.cells().take(self.second + 1).any(|end| end == third);
        if self.fewest == 0 || repeats || self.heads.is_none() || !self.has_only_nodes {
            self.regular = None;
        }
        if let Some(regular) = &mut self.regular {
            let head = regular.node(row, row.cell(self.second - 1))?;
            for cell in row.cells().skip(self.second) {
                let neighbour = regular.node(row, cell)?;
                regular.join(row, [head, neighbour])?;
            }
        }
        Ok(())
    }

    fn most(&self) -> usize {
        self.longest.as_ref().map_or(0, |&(_, most)| most)
    }

    /// Refuses the file if there is good reason to doubt its reading as `edges`.
    pub fn judge(self, edges: &Reading) -> Result<(), InputError> {
        let Some((row, most)) = self.longest else {
            return Ok(());
        };
        let spread = most - self.fewest;
        let are_names = Kind::of(row.cell(self.second)) != Kind::Natural;
        let is_ragged = self.has_only_nodes && spread > usize::from(self.heads.is_none());
        let has_spaced_names = Kind::of(row.cell(self.second)) == Kind::Name
            && self.syntax == Syntax::Separated(' ')
            && (spread > 0 || most > 1);
        let is_regular = self.regular.is_some_and(|Reading { graph, .. }| {
            let (nodes, listed) = (graph.names().len(), graph.edges().len() as u64);
            let is_star = edges.graph.edges().len() == 1 && (most > 1 || are_names);
            // Small weights are nodes' numbers too, but they do not list each edge twice.
            let is_closed = nodes == edges.graph.names().len();
            let is_symmetric = || {
                graph
                    .finish()
                    .is_ok_and(|graph| 2 * graph.edges() == listed)
            };
            // Both readings give one graph if each row leads a step further round a ring.
            let differs = || is_symmetric() && doubles_back(&edges.graph);
            is_star || (is_closed && (most > 1 || are_names || differs()))
        });
        let has_arrows = matches!(self.syntax, Syntax::Marked(..));
        if !(is_ragged || has_spaced_names || is_regular || has_arrows) {
            return Ok(());
        }
        let names = if has_spaced_names || has_arrows {
            "; quote a name that has a space in it"
        } else {
            ""
        };
        Err(row.error(format!(
            "{} could be a row of an adjacency list, or an edge and its data; add --format \
             adjacency if a row is a node and its neighbours, or --format edges if it is one \
             edge{names}",
            row.excerpt()
        )))
    }
}

/// Whether an edge is also listed in reverse, in a graph where each node starts at most one.
fn doubles_back(graph: &NamedGraph) -> bool {
    let mut next = vec![None; graph.names().len()];
    graph.edges().any(|[a, b]| {
        next[a.index()] = Some(b);
        next[b.index()] == Some(a)
    })
}
