//! What a probe found.

use crate::lab::Spread;

/// The result of [`Probe::run`](super::Probe::run).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The slots in the table, after rounding down to equal segments of whole groups.
    pub slots: usize,
    /// The segments that share those slots. Both groups of a key lie in one.
    pub segments: usize,
    /// The load at which a map with these settings grows a segment. A small map that was not
    /// sized in advance may double sooner. The probe's table never grows.
    pub growth_load: f64,
    /// Over the trials, the load just before the first insert that found no room.
    pub first_overflow: Spread,
    /// One for each load asked for, in that order.
    pub loads: Vec<AtLoad>,
}

/// The table at one load, with the operations of all trials pooled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AtLoad {
    /// The load asked for: keys ÷ slots.
    pub load: f64,
    /// The keys in the table, including those in overflow.
    pub keys: usize,
    /// The keys that found no room in their groups: the mean over the trials.
    pub overflow: f64,
    /// Lookups of random keys that are present.
    pub hits: Costs,
    /// Lookups of keys that are absent.
    pub misses: Costs,
    /// The last inserts before this load, each with its search for the key: 1% of the slots,
    /// and at most 10,000 a trial.
    pub inserts: Costs,
}

/// What one kind of operation costs, per operation.
///
/// Lines and pages cover the groups read, and the whole of each entry compared, written or
/// moved. They are counted as if a segment's groups began on a page boundary, and an entry in
/// overflow counts as one line and one page. They leave out prefetches, the directory and segment
/// headers, the overflow's index, and the bytes and stored positions of [`Keys`](super::Keys).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Costs {
    /// How many operations were counted.
    pub operations: usize,
    /// Distinct groups whose tags were read.
    pub groups: Spread,
    /// Key comparisons.
    pub comparisons: Spread,
    /// Distinct 64-byte cache lines.
    pub lines: Spread,
    /// Distinct 4 KiB pages.
    pub pages: Spread,
    /// Entries moved to their other group.
    pub moves: Spread,
    /// The mean time, hashing included, of the same operations with nothing watching them: the
    /// median over the trials. Only this differs between runs.
    pub nanoseconds: f64,
}
