//! The entries of a segment that are in neither of their groups.
//!
//! Some found no room, which is the lot of keys with equal hashes. Others were
//! held by a guard while the segment grew, and are still in its old block.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::ptr::NonNull;
use std::sync::Arc;

use super::block::Allocation;
use super::hash::Hash;

/// Names an entry in overflow. The address tells equal hashes apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OverflowKey {
    pub(crate) hash: Hash,
    pub(crate) address: usize,
}

impl OverflowKey {
    pub(crate) fn new<T>(hash: Hash, entry: NonNull<T>) -> Self {
        let address = entry.addr().get();
        Self { hash, address }
    }
}

/// What keeps the memory of an entry in overflow alive.
pub(crate) enum Home {
    Own(Allocation),
    OldBlock(Arc<Allocation>),
}

/// An index of entries by hash. It owns their memory but not their contents.
#[derive(Default)]
pub(crate) struct Overflow {
    entries: BTreeMap<OverflowKey, (NonNull<u8>, Home)>,
}

impl Overflow {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn insert(&mut self, hash: Hash, entry: NonNull<u8>, home: Home) {
        self.entries
            .insert(OverflowKey::new(hash, entry), (entry, home));
    }

    pub(crate) fn remove(&mut self, key: OverflowKey) -> Option<Home> {
        self.entries.remove(&key).map(|(_, home)| home)
    }

    pub(crate) fn get(&self, key: OverflowKey) -> Option<NonNull<u8>> {
        self.entries.get(&key).map(|&(entry, _)| entry)
    }

    pub(crate) fn with_hash(&self, hash: Hash) -> impl Iterator<Item = NonNull<u8>> {
        let bound = |address| OverflowKey { hash, address };
        let entries = self.entries.range(bound(0)..=bound(usize::MAX));
        entries.map(|(_, &(entry, _))| entry)
    }

    /// The next entry in order. Entries may be removed between calls.
    pub(crate) fn after(&self, key: Option<OverflowKey>) -> Option<(OverflowKey, NonNull<u8>)> {
        let start = key.map_or(Bound::Unbounded, Bound::Excluded);
        let (&key, &(entry, _)) = self.entries.range((start, Bound::Unbounded)).next()?;
        Some((key, entry))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = OverflowKey> {
        self.entries.keys().copied()
    }

    pub(crate) fn into_entries(self) -> impl Iterator<Item = (Hash, NonNull<u8>, Home)> {
        let entries = self.entries.into_iter();
        entries.map(|(key, (entry, home))| (key.hash, entry, home))
    }

    /// An old block is shared out among the entries that keep it alive.
    pub(crate) fn bytes(&self) -> usize {
        let memory = self.entries.values().map(|(_, home)| match home {
            Home::Own(memory) => memory.size(),
            Home::OldBlock(block) => block.size() / Arc::strong_count(block),
        });
        // A node of the tree is about half full.
        memory.sum::<usize>() + self.len() * size_of::<(OverflowKey, NonNull<u8>, Home)>() * 15 / 8
    }
}
