//! What an experiment reports.

use super::Recommendation;
use crate::disk::Stats;
use crate::lab::Spread;

/// The results of a [`Sweep`](super::Sweep).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// One for each table: by choice, then move bound, then placement, in the order given.
    pub rows: Vec<Row>,
    /// One for each choice and move bound, if two or more values of Δ were tried.
    pub recommendations: Vec<Recommendation>,
}

/// The figures of one table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The table's size, settings and load.
    pub stats: Stats,
    /// The mean length of the sampled keys.
    pub key_bytes: f64,
    /// The mean length of their values.
    pub value_bytes: f64,
    /// Traced: the load, from 0 to 1, at which a full-sized segment with these settings
    /// first has no room for a record of the table's mean size. The mean of several trials.
    pub highest_load: f64,
    /// Lookups of keys that are present.
    pub hits: Lookups,
    /// Lookups of keys that are absent.
    pub misses: Lookups,
}

/// The figures of a set of lookups, each made with none of its pages cached.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lookups {
    /// Traced: read requests in a lookup. The system may split or merge them.
    pub requests: Spread,
    /// Traced: bytes that those requests ask for.
    pub bytes: Spread,
    /// Traced: how many pages apart the key's two pages are, whether or not both are read.
    pub distance: Spread,
    /// Traced: entry `i` counts the distances above 2<sup>i − 1</sup> and up to 2<sup>i</sup>.
    /// Entry 0 counts those up to 1.
    pub distance_counts: Vec<u64>,
    /// Traced: the share of pairs that are more than Δ apart, because they wrap round the
    /// end of their segment. Zero for a placement that has no Δ.
    pub wrapped: f64,
    /// Modelled: microseconds for a lookup on the [`SpinningDisk`](super::SpinningDisk).
    pub modelled_micros: Spread,
    /// Measured figures, or why there are none.
    pub cache: Cache,
}

impl Lookups {
    /// The measured figures, if the lookups were cold.
    pub fn measured(&self) -> Option<&Measured> {
        match &self.cache {
            Cache::Dropped(measured) => Some(measured),
            Cache::Kept | Cache::Unsupported => None,
        }
    }
}

/// Whether the file could be dropped from the page cache.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cache {
    /// It was: the kernel read from a device for at least 90% of the lookups.
    Dropped(Measured),
    /// It was not, as on tmpfs or while another process has the file mapped.
    Kept,
    /// This system cannot drop one file's pages, or does not count a thread's reads.
    Unsupported,
}

/// What the clock and the kernel saw. A lookup that found its pages cached is left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// How many lookups were cold.
    pub lookups: usize,
    /// Bytes that the kernel read from a device for a lookup.
    pub bytes: Spread,
    /// Microseconds for a lookup.
    pub micros: Spread,
    /// The mean of `micros` with each capped at the 99th percentile, so that no stall decides.
    #[doc(hidden)] // For the command only.
    pub capped_micros: f64,
}
