//! Working on many keys at once, so that their cache misses overlap.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::raw::hash::KeyHash;
use crate::raw::key_memory;

/// The keys that are under way at a time.
pub(crate) const BATCH: usize = 32;

/// What is done to each item of a batch. An insert can move any entry, so all but the last
/// step only prefetch, and that one relies on none of them.
pub(crate) trait Stages<T> {
    /// The entries that the table has room for.
    fn capacity(&self) -> usize;

    fn hash(&self, item: &T) -> KeyHash;

    /// Starts to load what the hash alone leads to.
    fn enter(&self, hash: KeyHash);

    /// Starts to load what the header leads to.
    fn midway(&self, hash: KeyHash);

    /// Starts to load the heap memory of the entry's key.
    fn late(&self, hash: KeyHash);

    fn leave(&mut self, hash: KeyHash, item: T, prefetch: Prefetch) -> Outcome;
}

/// Whether a search starts to load all the entries of its first group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prefetch {
    Entries,
    /// The search ends a batch's stages. Loading more would only delay the keys behind it.
    Nothing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Inserted,
    Merged,
}

/// While a table is smaller than this, keeping items under way costs more than the misses do.
const CACHED_BYTES: usize = 8 << 20;

/// Does the work for each item in order.
#[inline]
pub(crate) fn run<K, V>(mut items: impl Iterator<Item = (K, V)>, mut stages: impl Stages<(K, V)>) {
    let bytes = size_of::<(K, V)>().max(1) + 32 * usize::from(key_memory::is_likely::<K>());
    // Large items would cost more to copy than prefetching saves, and might not fit the stack.
    let is_cached = |capacity| bytes > 256 || capacity < CACHED_BYTES / bytes;
    while is_cached(stages.capacity()) {
        // Only an insert makes the table grow.
        loop {
            let Some(item) = items.next() else {
                return;
            };
            if stages.leave(stages.hash(&item), item, Prefetch::Entries) == Outcome::Inserted {
                break;
            }
        }
    }
    run_ahead(items, stages);
}

/// Keeps a ring of items under way. If taking one panics, those before it are still seen to, as in
/// a plain loop.
#[inline(never)]
fn run_ahead<T>(mut items: impl Iterator<Item = T>, mut stages: impl Stages<T>) {
    let mut ring = [const { None::<(KeyHash, T)> }; BATCH];
    let mut index = 0;
    let outcome = loop {
        let next = || items.next().map(|item| (stages.hash(&item), item));
        let next = match catch_unwind(AssertUnwindSafe(next)) {
            Ok(Some(next)) => next,
            end => break end.map(drop),
        };
        stages.enter(next.0);
        if let Some((hash, _)) = ring[(index + BATCH / 2) % BATCH] {
            stages.midway(hash);
        }
        if let Some((hash, _)) = ring[(index + BATCH / 4) % BATCH] {
            stages.late(hash);
        }
        if let Some((hash, item)) = ring[index % BATCH].replace(next) {
            stages.leave(hash, item, Prefetch::Nothing);
        }
        index = (index + 1) % BATCH;
    };
    for index in index..index + BATCH {
        if let Some((hash, item)) = ring[index % BATCH].take() {
            stages.leave(hash, item, Prefetch::Nothing);
        }
    }
    outcome.unwrap_or_else(|panic| resume_unwind(panic));
}
