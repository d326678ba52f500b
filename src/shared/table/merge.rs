//! Inserting or updating many keys.

use std::hash::Hash;

use crate::raw::batch::{self, Outcome, Prefetch, Stages};
use crate::raw::hash::KeyHash;
use crate::raw::key_memory;
use crate::shared::guard::RawEntry;
use crate::shared::hold::Fixed;
use crate::shared::sync::Relaxed;
use crate::shared::table::{SharedTable, never_busy};
use crate::shared::turn::Caller;

impl<K: Eq + Hash, V> SharedTable<K, V> {
    /// Inserts each item in order, or gives its value to `merge` if its key is present.
    #[inline]
    pub(crate) fn merge_all(
        &self,
        items: impl Iterator<Item = (K, V)>,
        hash: impl Fn(&K) -> KeyHash + Copy,
        merge: impl FnMut(&mut V, V),
    ) {
        let table = self;
        batch::run(items, Merging { table, hash, merge });
    }
}

struct Merging<'a, K, V, R, F> {
    table: &'a SharedTable<K, V>,
    hash: R,
    merge: F,
}

impl<K: Eq + Hash, V, R, F> Stages<(K, V)> for Merging<'_, K, V, R, F>
where
    R: Fn(&K) -> KeyHash + Copy,
    F: FnMut(&mut V, V),
{
    #[inline(always)]
    fn capacity(&self) -> usize {
        self.table.limit.load(Relaxed)
    }

    #[inline(always)]
    fn hash(&self, (key, _): &(K, V)) -> KeyHash {
        (self.hash)(key)
    }

    #[inline(always)]
    fn enter(&self, hash: KeyHash) {
        let position = self.table.seed.mix(hash).position;
        self.table.directory.prefetch_group(position);
    }

    /// Reading a header takes a search, which costs more than loading the whole group does.
    #[inline(always)]
    fn midway(&self, _: KeyHash) {}

    #[inline(always)]
    fn late(&self, hash: KeyHash) {
        if key_memory::is_likely::<K>() {
            self.table.prefetch_key_memory(self.table.seed.mix(hash));
        }
    }

    #[inline(always)]
    fn leave(&mut self, hash: KeyHash, (key, value): (K, V), prefetch: Prefetch) -> Outcome {
        let (table, rehash, hash) = (self.table, self.hash, self.table.seed.mix(hash));
        table.with_place(
            hash,
            (key, (value, &mut self.merge)),
            Caller::Thread,
            prefetch,
            #[inline(always)]
            |place, key, (value, merge)| match place {
                Ok(free) => {
                    merge(free.hold().pair_mut().1, value);
                    Outcome::Merged
                }
                Err(room) => {
                    room.insert(key, value);
                    Outcome::Inserted
                }
            },
            #[inline(always)]
            |obstacle, caller, key, (value, merge)| {
                let entry = table.entry_again::<Fixed<'_>>(hash, key, rehash, caller, obstacle);
                match never_busy(entry) {
                    RawEntry::Occupied(mut held, _key) => {
                        merge(held.pair_mut().1, value);
                        Outcome::Merged
                    }
                    RawEntry::Vacant(reserved) => {
                        reserved.fill(value);
                        Outcome::Inserted
                    }
                }
            },
        )
    }
}
