//! Kenthapadi and Panigrahy's "Balanced Allocation on Graphs", in safe code.
//!
//! Buckets are the nodes of a [`Graph`] and a key is one of its edges. The key
//! goes to the [lesser loaded](lesser_loaded) end. When neither end will do, a
//! [`Search`] looks for a short path along which other keys can move to their
//! other ends (section 3).
//!
//! Nothing here knows what a bucket is made of.

mod graph;
mod moves;
mod range;

pub(crate) use graph::{Graph, Pair, Side};
pub(crate) use moves::{Buckets, Search};
pub(crate) use range::HashRange;

/// Which pairs of buckets may be a key's two candidates.
///
/// A bucket is a group of slots in memory, and a page on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Placement {
    /// The first bucket is uniform, and the second follows it by at most
    /// `delta` on a ring (section 2 of the paper).
    Near {
        /// The greatest distance between the two buckets: 1 or more. A value
        /// beyond the size of a segment allows any pair in it.
        delta: usize,
    },
    /// One aligned group from the left half and one from the right half
    /// (section 4 of the paper).
    Groups,
}

/// Which of its two buckets a new key goes to.
///
/// A bucket is a group of slots in memory, and a page on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Choice {
    /// The first, unless it is full. Most lookups then end in the first bucket.
    FirstWithRoom,
    /// The paper's rule: the lesser loaded, and the first on a tie. It needs the
    /// fewest moves, but half of all keys are in their second bucket.
    LesserLoaded,
}

/// The paper's choice rule: the lesser loaded bucket wins, and a tie goes to the left.
#[inline]
pub(crate) fn lesser_loaded<Load: Ord>(first: Load, second: Load) -> Side {
    if second < first {
        Side::Second
    } else {
        Side::First
    }
}
