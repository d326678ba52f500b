//! The graph whose edges are the pairs of buckets that a key may have.

use std::hint::select_unpredictable;

use super::Placement;

/// One end of an edge. The first is the paper's "left".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    First,
    Second,
}

/// A key's two candidate buckets. They are equal only in a graph of one bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pair {
    pub(crate) first: u32,
    pub(crate) second: u32,
}

impl Pair {
    #[inline]
    pub(crate) fn on(self, side: Side) -> u32 {
        select_unpredictable(side == Side::First, self.first, self.second)
    }
}

/// A regular graph over buckets `0..buckets()`.
///
/// Both placements are "pick a first bucket, step ahead by 1 to `reach` on a
/// ring of `firsts`, then add `shift`", so a lookup never asks which is in use:
///
/// | placement | `firsts` | `reach` | `shift` |
/// |-----------|----------|---------|---------|
/// | `Near`    | n        | delta   | 0       |
/// | `Groups`  | n / 2    | n / 2   | n / 2   |
///
/// An edge is named by two uniform 32-bit fractions: `position` picks the first
/// bucket and `spread` the step. The step does not depend on the position, so
/// either end and the spread give the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Graph {
    firsts: u32,
    reach: u32,
    shift: u32,
}

/// Maps a uniform 32-bit fraction onto `0..n`.
#[inline]
fn scale(fraction: u32, n: u32) -> u32 {
    ((u64::from(fraction) * u64::from(n)) >> 32) as u32
}

impl Graph {
    /// One bucket, which is both candidates of every key.
    pub(crate) const SINGLE: Self = Self {
        firsts: 1,
        reach: 1,
        shift: 0,
    };

    /// The most buckets in a graph, so that a bucket plus a step fits in 32 bits.
    pub(crate) const MAX_BUCKETS: u32 = 1 << 31;

    /// A graph of `buckets` buckets, or one more where `Groups` needs equal halves.
    #[inline]
    pub(crate) fn new(placement: Placement, buckets: u32) -> Self {
        assert!(buckets <= Self::MAX_BUCKETS, "too many buckets for a graph");
        if buckets <= 1 {
            return Self::SINGLE;
        }
        match placement {
            Placement::Near { delta } => Self {
                firsts: buckets,
                reach: delta.clamp(1, buckets as usize - 1) as u32,
                shift: 0,
            },
            Placement::Groups => {
                let half = buckets.div_ceil(2);
                Self {
                    firsts: half,
                    reach: half,
                    shift: half,
                }
            }
        }
    }

    /// The number of buckets that can be a key's first.
    #[inline]
    pub(crate) fn firsts(self) -> u32 {
        self.firsts
    }

    /// [`first`](Self::first), for a graph of which only the [`firsts`](Self::firsts) are known.
    #[inline]
    pub(crate) fn first_of(firsts: u32, position: u32) -> u32 {
        scale(position, firsts)
    }

    #[inline]
    pub(crate) fn buckets(self) -> u32 {
        self.firsts + self.shift
    }

    /// The two ends of an edge. Both are below [`buckets`](Self::buckets).
    #[inline]
    pub(crate) fn pair(self, position: u32, spread: u32) -> Pair {
        let first = self.first(position);
        let second = self.other(first, Side::First, spread);
        Pair { first, second }
    }

    #[inline]
    pub(crate) fn first(self, position: u32) -> u32 {
        scale(position, self.firsts)
    }

    /// The other end of the edge that has `bucket` on `side`.
    #[inline]
    pub(crate) fn other(self, bucket: u32, side: Side, spread: u32) -> u32 {
        let step = self.step(spread);
        match side {
            Side::First => self.ahead(bucket, step) + self.shift,
            Side::Second => self.ahead(bucket - self.shift, self.firsts - step),
        }
    }

    #[inline]
    fn step(self, spread: u32) -> u32 {
        scale(spread, self.reach) + 1
    }

    #[inline]
    fn ahead(self, bucket: u32, step: u32) -> u32 {
        let sum = bucket + step;
        sum.min(sum.wrapping_sub(self.firsts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(graph: Graph) -> impl Iterator<Item = (Pair, u32)> {
        let mut rng = fastrand::Rng::with_seed(1);
        let extremes = [(0, 0), (0, u32::MAX), (u32::MAX, 0), (u32::MAX, u32::MAX)];
        (0..2000)
            .map(move |_| (rng.u32(..), rng.u32(..)))
            .chain(extremes)
            .map(move |(position, spread)| (graph.pair(position, spread), spread))
    }

    #[test]
    fn near_pairs_use_every_distance_up_to_delta_and_no_other() {
        for (buckets, delta, reach) in [(100, 1, 1), (100, 7, 7), (5, 64, 4), (2, 1, 1)] {
            let distances: std::collections::BTreeSet<u32> =
                edges(Graph::new(Placement::Near { delta }, buckets))
                    .map(|(pair, _)| (pair.second + buckets - pair.first) % buckets)
                    .collect();
            assert!(distances.into_iter().eq(1..=reach));
        }
    }

    #[test]
    fn groups_come_from_the_left_and_right_halves() {
        let graph = Graph::new(Placement::Groups, 9);
        assert_eq!(graph.buckets(), 10);
        assert!(edges(graph).all(|(pair, _)| pair.first < 5 && (5..10).contains(&pair.second)));
    }

    #[test]
    fn either_end_gives_the_other() {
        for placement in [Placement::Groups, Placement::Near { delta: 9 }] {
            for buckets in [1, 2, 3, 64, 1001, Graph::MAX_BUCKETS] {
                let graph = Graph::new(placement, buckets);
                for (pair, spread) in edges(graph) {
                    assert!(pair.first.max(pair.second) < graph.buckets());
                    assert_eq!(graph.other(pair.first, Side::First, spread), pair.second);
                    assert_eq!(graph.other(pair.second, Side::Second, spread), pair.first);
                }
            }
        }
    }
}
