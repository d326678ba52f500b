//! Section 3 of the paper: making room by moving at most h keys.

use smallvec::SmallVec;

use super::Pair;

/// What the search needs to know about a table.
pub(crate) trait Buckets {
    /// Names a key, in a bucket or about to enter one.
    type Key: Copy;

    /// The keys of `bucket` that are free to move and whose leaving would let
    /// `incoming` in, each with its other bucket.
    fn movable(&self, bucket: u32, incoming: Self::Key) -> impl Iterator<Item = (Self::Key, u32)>;

    /// How bad it would be to add `key` to `bucket`. Zero cannot be bettered. A
    /// table answers 0 for "fits" and 1 for "full"; the paper answers the load.
    fn cost(&self, bucket: u32, key: Self::Key) -> u32;
}

/// One key going to its other bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Move<Key> {
    pub(crate) key: Key,
    pub(crate) from: u32,
    pub(crate) to: u32,
}

/// A bucket that the search has reached, and the key that would enter it.
#[derive(Clone, Copy)]
struct Node<Key> {
    bucket: u32,
    incoming: Key,
    parent: usize,
}

/// A breadth-first search for moves. Keep one to reuse its memory.
pub(crate) struct Search<Key> {
    max_moves: usize,
    max_buckets: usize,
    /// Nodes 0 and 1 are the new key's own buckets and are not stored. Two moves
    /// among groups of 15 slots allocate nothing.
    beyond_roots: SmallVec<[Node<Key>; 32]>,
}

const ROOTS: usize = 2;

impl<Key: Copy> Search<Key> {
    /// A search for at most `max_moves` moves, out of at most `max_buckets` buckets.
    pub(crate) fn new(max_moves: usize, max_buckets: usize) -> Self {
        Self {
            max_moves,
            max_buckets,
            beyond_roots: SmallVec::new(),
        }
    }

    /// Finds the cheapest bucket within reach of `pair` that costs less than
    /// `bound`, by the fewest moves.
    ///
    /// The moves come in the order in which to make them: each fills the place
    /// that the one before left, and the last leaves room for `key` in one of
    /// its own buckets. No bucket is left twice.
    pub(crate) fn run<B: Buckets<Key = Key>>(
        &mut self,
        buckets: &B,
        key: Key,
        pair: Pair,
        mut bound: u32,
    ) -> Option<Moves<'_, Key>> {
        self.beyond_roots.clear();
        let roots = [pair.first, pair.second].map(|bucket| Node {
            bucket,
            incoming: key,
            parent: 0,
        });
        let mut best = None;
        let mut level = 0..ROOTS;
        'search: for moves in 1..=self.max_moves {
            for parent in level.clone() {
                let node = self.node(&roots, parent);
                for (incoming, bucket) in buckets.movable(node.bucket, node.incoming) {
                    let cost = buckets.cost(bucket, incoming);
                    if cost < bound && !self.on_path(&roots, parent, bucket) {
                        bound = cost;
                        best = Some(Node {
                            bucket,
                            incoming,
                            parent,
                        });
                        if cost == 0 {
                            break 'search;
                        }
                    }
                }
            }
            if moves < self.max_moves {
                level.clone().for_each(|n| self.expand(buckets, &roots, n));
                level = level.end..ROOTS + self.beyond_roots.len();
            }
        }

        Some(Moves {
            next: Some(best?),
            search: self,
            roots,
        })
    }

    fn node(&self, roots: &[Node<Key>; ROOTS], index: usize) -> Node<Key> {
        match index.checked_sub(ROOTS) {
            None => roots[index],
            Some(index) => self.beyond_roots[index],
        }
    }

    /// Whether `bucket` is node `index` or one of its ancestors.
    fn on_path(&self, roots: &[Node<Key>; ROOTS], mut index: usize, bucket: u32) -> bool {
        loop {
            let node = self.node(roots, index);
            if node.bucket == bucket || index < ROOTS {
                return node.bucket == bucket;
            }
            index = node.parent;
        }
    }

    /// Queues the unseen buckets that are one move on from node `parent`.
    fn expand<B: Buckets<Key = Key>>(
        &mut self,
        buckets: &B,
        roots: &[Node<Key>; ROOTS],
        parent: usize,
    ) {
        let node = self.node(roots, parent);
        for (incoming, bucket) in buckets.movable(node.bucket, node.incoming) {
            if ROOTS + self.beyond_roots.len() >= self.max_buckets {
                return;
            }
            let mut seen = roots.iter().chain(&self.beyond_roots);
            if !seen.any(|node| node.bucket == bucket) {
                self.beyond_roots.push(Node {
                    bucket,
                    incoming,
                    parent,
                });
            }
        }
    }
}

/// The path that a [`Search`] found, from its far end.
pub(crate) struct Moves<'a, Key> {
    search: &'a Search<Key>,
    roots: [Node<Key>; ROOTS],
    next: Option<Node<Key>>,
}

impl<Key: Copy> Iterator for Moves<'_, Key> {
    type Item = Move<Key>;

    fn next(&mut self) -> Option<Move<Key>> {
        let node = self.next?;
        let parent = self.search.node(&self.roots, node.parent);
        self.next = (node.parent >= ROOTS).then_some(parent);
        Some(Move {
            key: node.incoming,
            from: parent.bucket,
            to: node.bucket,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each bucket lists the other ends of its keys; the cost is the load.
    struct Lists(Vec<Vec<u32>>);

    impl Buckets for Lists {
        type Key = usize;

        fn movable(&self, bucket: u32, _: usize) -> impl Iterator<Item = (usize, u32)> {
            self.0[bucket as usize].iter().copied().enumerate()
        }

        fn cost(&self, bucket: u32, _: usize) -> u32 {
            self.0[bucket as usize].len() as u32
        }
    }

    fn path(max_moves: usize, bound: u32) -> Option<Vec<(u32, u32)>> {
        // Loads 3, 3, 2, 1 and 0, along the path 1 -> 2 -> 3 -> 4.
        let lists = Lists(vec![vec![1; 3], vec![0, 2, 0], vec![1, 3], vec![4], vec![]]);
        let pair = Pair {
            first: 0,
            second: 1,
        };
        let mut search = Search::new(max_moves, 100);
        let moves = search.run(&lists, 0, pair, bound)?;
        Some(moves.map(|step| (step.from, step.to)).collect())
    }

    #[test]
    fn reaches_the_least_loaded_bucket_within_the_bound_on_moves() {
        assert_eq!(path(0, 3), None);
        assert_eq!(path(1, 3), Some(vec![(1, 2)]));
        assert_eq!(path(2, 3), Some(vec![(2, 3), (1, 2)]));
        assert_eq!(path(9, 3), Some(vec![(3, 4), (2, 3), (1, 2)]));
    }

    #[test]
    fn makes_no_move_that_gains_nothing() {
        assert_eq!(path(2, 1), None);
    }
}
