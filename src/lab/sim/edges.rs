//! Drawing a uniform edge of each kind of graph.
//!
//! The first end of the pair wins a tie, so a random tie is a random order of the ends.

use std::hint::select_unpredictable;

use fastrand::Rng;

use crate::placement::{Graph, Pair, Placement, Side};

/// Uniform on `0..n`, to within n / 2^64, without a branch.
#[inline(always)]
pub(super) fn below(rng: &mut Rng, n: usize) -> usize {
    ((u128::from(rng.u64(..)) * n as u128) >> 64) as usize
}

/// A graph from which to draw edges.
pub(super) trait Edges {
    fn draw(&self, rng: &mut Rng) -> Pair;
}

/// The graph of [`Placement::Near`].
pub(super) struct Ring(Graph);

impl Ring {
    pub(super) fn new(bins: u32, delta: u32) -> Self {
        // Steps of up to half the ring would draw opposite bins twice as often as other pairs.
        let delta = if 2 * delta == bins { bins - 1 } else { delta } as usize;
        Self(Graph::new(Placement::Near { delta }, bins))
    }
}

impl Edges for Ring {
    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> Pair {
        // A 32-bit position, as the tables use, would favour some of a billion bins.
        let start = below(rng, self.0.buckets() as usize) as u32;
        let bits = rng.u64(..);
        let end = self.0.other(start, Side::First, (bits >> 32) as u32);
        let forwards = bits & 1 == 0;
        Pair {
            first: select_unpredictable(forwards, start, end),
            second: select_unpredictable(forwards, end, start),
        }
    }
}

/// The graph of [`Placement::Groups`]: any node of the left half with any of the right.
pub(super) struct Halves(Graph);

impl Halves {
    pub(super) fn new(nodes: u32) -> Self {
        Self(Graph::new(Placement::Groups, nodes))
    }
}

impl Edges for Halves {
    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> Pair {
        let first = below(rng, self.0.buckets() as usize / 2) as u32;
        let second = self.0.other(first, Side::First, rng.u32(..));
        Pair { first, second }
    }
}

/// Each of the first `hubs` bins is joined to each of the others, and wins ties.
pub(super) struct Bipartite {
    pub(super) bins: usize,
    pub(super) hubs: usize,
}

impl Edges for Bipartite {
    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> Pair {
        Pair {
            first: below(rng, self.hubs) as u32,
            second: (self.hubs + below(rng, self.bins - self.hubs)) as u32,
        }
    }
}

pub(super) struct Cliques {
    pub(super) count: usize,
    pub(super) size: usize,
}

impl Edges for Cliques {
    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> Pair {
        let start = below(rng, self.count) * self.size;
        let first = below(rng, self.size);
        let other = below(rng, self.size - 1);
        Pair {
            first: (start + first) as u32,
            second: (start + other + usize::from(other >= first)) as u32,
        }
    }
}

impl Edges for super::Network {
    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> Pair {
        let ends = self.ends().as_flattened();
        let end = below(rng, ends.len());
        Pair {
            first: ends[end],
            second: ends[end ^ 1],
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    /// Checks that the ordered pairs drawn are those that `joined` allows, equally often.
    #[track_caller]
    fn assert_uniform(edges: impl Edges, bins: u32, joined: impl Fn(u32, u32) -> bool) {
        let all = (0..bins).flat_map(|a| (0..bins).map(move |b| (a, b)));
        let expected: Vec<_> = all.filter(|&(a, b)| a != b && joined(a, b)).collect();
        let mut rng = Rng::with_seed(1);
        let mut counts = BTreeMap::<_, u32>::new();
        for _ in 0..expected.len() * 400 {
            let Pair { first, second } = edges.draw(&mut rng);
            *counts.entry((first, second)).or_default() += 1;
        }
        assert!(counts.keys().eq(&expected), "{counts:?}");
        assert!(counts.values().all(|n| n.abs_diff(400) < 100), "{counts:?}");
    }

    #[test]
    fn edges_are_uniform_and_in_the_order_of_their_tie_rule() {
        assert_uniform(Ring::new(7, 2), 7, |a, b| !matches!(a.abs_diff(b), 3 | 4));
        assert_uniform(Ring::new(6, 3), 6, |_, _| true);
        assert_uniform(Halves::new(6), 6, |a, b| a < 3 && b >= 3);
        assert_uniform(Bipartite { bins: 7, hubs: 2 }, 7, |a, b| a < 2 && b >= 2);
        assert_uniform(Cliques { count: 2, size: 3 }, 6, |a, b| a / 3 == b / 3);
        let path = super::super::Network::new([(10, 20), (20, 10), (99, 20), (99, 99)]);
        assert_uniform(path.unwrap(), 3, |a, b| a.abs_diff(b) == 1);
    }
}
