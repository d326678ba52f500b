//! Collecting a graph whose nodes have names, within the memory that is available.

use ahash::RandomState;
use hashbrown::HashTable;

use super::Network;
use super::network::check_nodes;
use crate::lab::{Error, memory};

/// A smaller graph is not worth asking the system about.
const FIRST_CHECK_BYTES: usize = 1 << 20;

/// A node of a [`NamedGraph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node(u32);

impl Node {
    /// Nodes count from 0, in the order in which they were first named.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Stands for a name in the index, since reading the name itself costs two more cache misses.
///
/// A short name is its length and then its bytes, so its key sorts as it does. The key of a longer
/// name is a hash, from [`Self::LONG`] up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Key(u64);

impl Key {
    const LONG: Self = Self(1 << 63);

    fn of(name: &str, hasher: &RandomState) -> Self {
        if name.len() >= size_of::<Self>() {
            return Self(hasher.hash_one(name) | Self::LONG.0);
        }
        let bytes = name.bytes().fold(0, |key, byte| key << 8 | u64::from(byte));
        Self((name.len() as u64) << 56 | bytes)
    }
}

/// Names, end to end.
#[derive(Debug, Default)]
struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    fn get(&self, node: Node) -> &str {
        let before = node.index().checked_sub(1);
        &self.text[before.map_or(0, |before| self.ends[before])..self.ends[node.index()]]
    }

    fn nodes(&self) -> impl ExactSizeIterator<Item = Node> + use<> {
        (0..self.ends.len() as u32).map(Node)
    }
}

/// The nodes and edges of a file, as they are read.
#[derive(Debug, Default)]
pub struct NamedGraph {
    names: Names,
    index: HashTable<(Key, Node)>,
    hasher: RandomState,
    /// With their loops and repeats.
    edges: Vec<[u32; 2]>,
    /// The growth for which the last check found room.
    checked_bytes: usize,
}

impl NamedGraph {
    /// The node with this name, which is added if it is new.
    pub fn node(&mut self, name: &str) -> Result<Node, Error> {
        if let Some(node) = self.find(name) {
            return Ok(node);
        }
        check_nodes(self.names.ends.len() + 1)?;
        self.make_room(name.len())?;
        let key = Key::of(name, &self.hasher);
        let node = Node(self.names.ends.len() as u32);
        self.names.text.push_str(name);
        self.names.ends.push(self.names.text.len());
        let hash = |&(key, _): &(Key, Node)| self.hasher.hash_one(key);
        self.index
            .insert_unique(hash(&(key, node)), (key, node), hash);
        Ok(node)
    }

    /// The node with this name, if there is one.
    pub fn find(&self, name: &str) -> Option<Node> {
        let key = Key::of(name, &self.hasher);
        let is_named = |&(own, node): &(Key, Node)| {
            own == key && (key < Key::LONG || self.names.get(node) == name)
        };
        let &(_, node) = self.index.find(self.hasher.hash_one(key), is_named)?;
        Some(node)
    }

    /// Adds an edge.
    pub fn join(&mut self, a: Node, b: Node) -> Result<(), Error> {
        self.make_room(0)?;
        self.edges.push([a.0, b.0]);
        Ok(())
    }

    /// The names, in the order of their nodes.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.names.nodes().map(|node| self.names.get(node))
    }

    /// The edges as they were added, with their loops and repeats.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = [Node; 2]> {
        self.edges.iter().map(|ends| ends.map(Node))
    }

    /// Numbers the nodes by name, so that the order of the edges does not change the result.
    pub fn finish(mut self) -> Result<Network, Error> {
        let mut nodes: Vec<_> = self.index.into_iter().collect();
        nodes.sort_unstable_by_key(|&(key, node)| {
            let long = if key < Key::LONG {
                ""
            } else {
                self.names.get(node)
            };
            (key.min(Key::LONG), long.len(), long)
        });
        let mut ranks = vec![0; nodes.len()];
        for (rank, (_, node)) in (0..).zip(nodes) {
            ranks[node.index()] = rank;
        }
        for end in self.edges.as_flattened_mut() {
            *end = ranks[*end as usize];
        }
        Network::numbered(self.edges, ranks.len())
    }

    fn make_room(&mut self, name_bytes: usize) -> Result<(), Error> {
        let names = self.names.text.len() + name_bytes + size_of_val(self.names.ends.as_slice());
        let edges = size_of_val(self.edges.as_slice());
        // Any list may double before the next check, and the index and the edges may be copied
        // as they do. What `finish` sorts takes less.
        let growth = names + 2 * (edges + self.index.allocation_size());
        if growth > self.checked_bytes.max(FIRST_CHECK_BYTES) {
            self.checked_bytes = growth.saturating_add(growth / 16);
            memory::check(self.checked_bytes as u64)?;
        }
        Ok(())
    }
}
