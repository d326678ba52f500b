//! The entries of a segment that are in neither of their groups.
//!
//! Some found no room, which is the lot of keys with equal hashes. Each of those has a block of
//! one slot. Others were held by a guard while the segment was rebuilt, and are still in its old
//! block. So every entry is in a slot, and is removed by emptying that slot. The overflow goes on
//! listing an empty slot until its segment is tidied.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use crate::raw::block::{Allocation, Slot, SlotId};
use crate::raw::hash::Hash;
use crate::raw::header::Header;

/// Names a slot in overflow. The second part tells equal hashes apart.
pub(crate) type OverflowKey = (Hash, SlotId);

/// What keeps a slot in overflow alive.
pub(crate) enum Home {
    Own(Arc<Allocation>),
    OldBlock(Arc<Allocation>),
}

pub(crate) struct Listed<K, V, H> {
    /// It lives as long as `home`, and is handed out only for a borrow of the overflow.
    pub(super) slot: Slot<'static, K, V, H>,
    pub(super) home: Home,
}

/// An index of slots by hash. It owns their memory but not their entries.
pub(crate) struct Overflow<K, V, H>(pub(super) BTreeMap<OverflowKey, Listed<K, V, H>>);

impl<K, V, H: Header> Overflow<K, V, H> {
    fn with_hash(&self, hash: Hash) -> impl Iterator<Item = &Listed<K, V, H>> {
        let keys = (hash, SlotId(0))..=(hash, SlotId(usize::MAX));
        self.0.range(keys).map(|(_, listed)| listed)
    }

    /// The slots for keys with this hash. Some may be empty.
    pub(crate) fn candidates(&self, hash: Hash) -> impl Iterator<Item = Slot<'_, K, V, H>> {
        self.with_hash(hash).map(|listed| listed.slot)
    }

    /// An empty slot for a key with this hash, that keeps no old block alive.
    pub(crate) fn vacancy(&self, hash: Hash) -> Option<Slot<'_, K, V, H>> {
        let own = self
            .with_hash(hash)
            .filter(|listed| matches!(listed.home, Home::Own(_)));
        own.map(|listed| listed.slot).find(|slot| slot.is_empty())
    }

    /// Every slot, with its hash. Some may be empty.
    pub(crate) fn slots(&self) -> impl Iterator<Item = (Hash, Slot<'_, K, V, H>)> {
        self.0.iter().map(|(key, listed)| (key.0, listed.slot))
    }

    /// The next slot in order. Others may be unlisted between calls.
    pub(super) fn after(
        &self,
        key: Option<OverflowKey>,
    ) -> Option<(OverflowKey, Slot<'_, K, V, H>)> {
        let start = key.map_or(Bound::Unbounded, Bound::Excluded);
        let (&key, listed) = self.0.range((start, Bound::Unbounded)).next()?;
        Some((key, listed.slot))
    }

    /// The slots that it lists, empty or not.
    pub(crate) fn listed(&self) -> usize {
        self.0.len()
    }

    /// An old block is shared out among the slots that keep it alive.
    pub(super) fn bytes(&self) -> usize {
        let memory = self.0.values().map(|listed| {
            let (Home::Own(memory) | Home::OldBlock(memory)) = &listed.home;
            (memory.size() + size_of::<(Allocation, [usize; 2])>()) / Arc::strong_count(memory)
        });
        // A node of the tree is about half full.
        let index = self.listed() * size_of::<(OverflowKey, Listed<K, V, H>)>() * 15 / 8;
        memory.sum::<usize>() + index
    }
}
