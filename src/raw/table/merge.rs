//! Inserting or updating many keys.

use std::hash::Hash;

use crate::raw::batch::{self, Outcome, Prefetch, Stages};
use crate::raw::hash::KeyHash;
use crate::raw::header::Header;
use crate::raw::key_memory;
use crate::raw::table::Table;

impl<K: Eq + Hash, V, H: Header> Table<K, V, H> {
    /// Inserts each item in order, or gives its value to `merge` if its key is present.
    #[inline]
    pub(crate) fn merge_all(
        &mut self,
        items: impl Iterator<Item = (K, V)>,
        hash: impl Fn(&K) -> KeyHash + Copy,
        merge: impl FnMut(&mut V, V),
    ) {
        let table = self;
        batch::run(items, Merging { table, hash, merge });
    }
}

struct Merging<'a, K, V, H: Header, R, F> {
    table: &'a mut Table<K, V, H>,
    hash: R,
    merge: F,
}

impl<K: Eq + Hash, V, H: Header, R, F> Stages<(K, V)> for Merging<'_, K, V, H, R, F>
where
    R: Fn(&K) -> KeyHash + Copy,
    F: FnMut(&mut V, V),
{
    #[inline(always)]
    fn capacity(&self) -> usize {
        self.table.capacity()
    }

    #[inline(always)]
    fn hash(&self, (key, _): &(K, V)) -> KeyHash {
        (self.hash)(key)
    }

    #[inline(always)]
    fn enter(&self, hash: KeyHash) {
        let position = self.table.seed.mix(hash).position;
        self.table.first(position, |_| ()).group.prefetch_header();
    }

    #[inline(always)]
    fn midway(&self, hash: KeyHash) {
        let hash = self.table.seed.mix(hash);
        match self
            .table
            .first(hash.position, |_| ())
            .group
            .find(hash.tag, Some)
        {
            Some(slot) => slot.prefetch(),
            None => self.table.segments.get(hash.position).prefetch_room(hash),
        }
    }

    #[inline(always)]
    fn late(&self, hash: KeyHash) {
        if key_memory::is_likely::<K>() {
            self.table.prefetch_key_memory(self.table.seed.mix(hash));
        }
    }

    #[inline(always)]
    fn leave(&mut self, hash: KeyHash, (key, value): (K, V), prefetch: Prefetch) -> Outcome {
        match (self.table).entry_with(hash, |other| key == *other, self.hash, prefetch) {
            Ok(occupied) => {
                (self.merge)(&mut occupied.into_mut().1, value);
                Outcome::Merged
            }
            Err(vacant) => {
                vacant.insert(key, value);
                Outcome::Inserted
            }
        }
    }
}
