//! A graph that the user supplies.

use std::fmt;
use std::sync::Arc;

use crate::lab::{Error, memory};
use crate::placement::Graph;

/// An undirected simple graph whose nodes are bins. Cloning it is cheap.
#[derive(Clone, PartialEq, Eq)]
pub struct Network {
    /// Sorted, with nodes numbered by the rank of their ids.
    ends: Arc<Vec<[u32; 2]>>,
    nodes: u64,
    min_degree: u64,
    max_degree: u64,
}

impl Network {
    /// The graph with these edges, whose order and direction do not matter. Ids may be sparse.
    ///
    /// A repeated edge counts once. A self-loop adds its node but no edge.
    ///
    /// # Errors
    ///
    /// If no edge joins two different nodes, or the graph is too large.
    pub fn new(edges: impl IntoIterator<Item = (u64, u64)>) -> Result<Self, Error> {
        let mut pairs: Vec<[u64; 2]> = Vec::new();
        for (a, b) in edges {
            if pairs.len() >= 1 << 20 && pairs.len().is_power_of_two() {
                // Room for this list to double.
                memory::check(2 * size_of_val(pairs.as_slice()) as u64)?;
            }
            pairs.push([a, b]);
        }
        if pairs.len() >= 1 << 20 {
            // Room for the ids and the ends.
            memory::check(2 * size_of_val(pairs.as_slice()) as u64)?;
        }
        let mut ids = pairs.as_flattened().to_vec();
        ids.sort_unstable();
        ids.dedup();
        check_nodes(ids.len())?;
        let rank = |id| ids.partition_point(|&other| other < id) as u32;
        let ends = pairs.iter().map(|pair| pair.map(rank));
        Self::numbered(ends.collect(), ids.len())
    }

    /// The graph with these edges between the numbers below `nodes`.
    pub(super) fn numbered(mut ends: Vec<[u32; 2]>, nodes: usize) -> Result<Self, Error> {
        ends.retain_mut(|pair| {
            pair.sort_unstable();
            pair[0] != pair[1]
        });
        ends.sort_unstable_by_key(|&[a, b]| u64::from(a) << 32 | u64::from(b));
        ends.dedup();
        ends.shrink_to_fit();
        if ends.is_empty() {
            return Err(Error::invalid("no edge joins two different nodes"));
        }
        let mut degrees = vec![0u32; nodes];
        for &node in ends.as_flattened() {
            degrees[node as usize] += 1;
        }
        Ok(Self {
            ends: Arc::new(ends),
            nodes: nodes as u64,
            min_degree: degrees.iter().min().map_or(0, |&degree| degree.into()),
            max_degree: degrees.iter().max().map_or(0, |&degree| degree.into()),
        })
    }

    /// The number of nodes.
    pub fn nodes(&self) -> u64 {
        self.nodes
    }

    /// The number of distinct edges.
    pub fn edges(&self) -> u64 {
        self.ends.len() as u64
    }

    /// The fewest edges at a node.
    pub fn min_degree(&self) -> u64 {
        self.min_degree
    }

    /// The most edges at a node.
    pub fn max_degree(&self) -> u64 {
        self.max_degree
    }

    pub(super) fn ends(&self) -> &[[u32; 2]] {
        &self.ends
    }
}

pub(super) fn check_nodes(nodes: usize) -> Result<(), Error> {
    if nodes > Graph::MAX_BUCKETS as usize {
        return Err(Error::invalid("the graph has more than 2^31 nodes"));
    }
    Ok(())
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Network")
            .field("nodes", &self.nodes)
            .field("edges", &self.edges())
            .finish_non_exhaustive()
    }
}
