//! `DashMap`'s constructors that take a number of shards.
//!
//! A shard has one lock, and so has a group, so the number becomes one of groups.

use std::hash::{BuildHasher, Hash};

use super::ConcurrentMap;
use crate::RandomState;
use crate::config::MAX_GROUP_SLOTS;

/// About the most memory that a shard amount can claim.
const MAX_HINTED_BYTES: usize = 256 << 10;

/// A slot's share of its group's header, rounded up.
const HEADER_BYTES_PER_SLOT: usize = 3;

/// The capacity that gives a map `locks` groups, as far as `MAX_HINTED_BYTES` allows.
fn capacity_for<Entry>(locks: usize) -> usize {
    let affordable = MAX_HINTED_BYTES / (size_of::<Entry>() + HEADER_BYTES_PER_SLOT);
    match locks.min(affordable / MAX_GROUP_SLOTS) {
        // The first insert makes one group anyway.
        0 | 1 => 0,
        groups => groups * MAX_GROUP_SLOTS,
    }
}

impl<K: Eq + Hash, V> ConcurrentMap<K, V> {
    /// Creates an empty map that starts with at least `shard_amount` locks, so
    /// that threads seldom meet at one even while it has few entries.
    ///
    /// The map has no shards. It has a lock for each group of 15 slots, and so
    /// gains locks as it grows. The amount is a hint that reserves that many
    /// groups, but no more than fit in about 256 KiB. Any number will do, and 0
    /// or 1 reserves nothing. [`shrink_to_fit`](Self::shrink_to_fit) gives the
    /// groups back, as it does any spare capacity.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::with_shard_amount(32);
    /// map.insert("a", 1);
    /// assert!(map.capacity() >= 32 * 15);
    /// ```
    pub fn with_shard_amount(shard_amount: usize) -> Self {
        Self::with_capacity_and_shard_amount(0, shard_amount)
    }

    /// Like [`with_shard_amount`](Self::with_shard_amount), but the map also
    /// takes `capacity` entries without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    pub fn with_capacity_and_shard_amount(capacity: usize, shard_amount: usize) -> Self {
        Self::with_capacity_and_hasher_and_shard_amount(capacity, RandomState::new(), shard_amount)
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// Like [`with_shard_amount`](ConcurrentMap::with_shard_amount), but the map
    /// hashes with `hasher`.
    pub fn with_hasher_and_shard_amount(hasher: S, shard_amount: usize) -> Self {
        Self::with_capacity_and_hasher_and_shard_amount(0, hasher, shard_amount)
    }

    /// Like [`with_shard_amount`](ConcurrentMap::with_shard_amount), but the map
    /// hashes with `hasher` and takes `capacity` entries without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    pub fn with_capacity_and_hasher_and_shard_amount(
        capacity: usize,
        hasher: S,
        shard_amount: usize,
    ) -> Self {
        let capacity = capacity.max(capacity_for::<(K, V)>(shard_amount));
        Self::with_capacity_and_hasher(capacity, hasher)
    }
}
