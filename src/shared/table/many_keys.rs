//! The calls on several keys.

use crate::raw::batch::{BATCH, in_runs, suits_runs};
use crate::raw::block::Slot;
use crate::raw::hash::{Hash, KeyHash};
use crate::raw::key_memory;
use crate::shared::activity::Access;
use crate::shared::attempt::Obstacle;
use crate::shared::directory::SharedSegment;
use crate::shared::guard::{Exclusive, RawEntry, Shared};
use crate::shared::hold::Fixed;
use crate::shared::search::Prefetch;
use crate::shared::table::{SharedTable, never_busy};
use crate::shared::turn::Caller;

impl<K, V> SharedTable<K, V> {
    /// For a run of keys whose headers are on their way: has `load` prefetch their entries, and
    /// then prefetches the heap memory of those entries' keys.
    #[inline]
    fn prefetch_beyond_headers(&self, hashes: &[Hash], load: impl Fn(&SharedSegment<K, V>, Hash))
    where
        K: std::hash::Hash,
    {
        self.directory.prefetch_entries(hashes, load);
        if key_memory::is_likely::<K>() {
            for &hash in hashes {
                let load = |key: &K| {
                    key_memory::load(key);
                    true
                };
                let _ = self.directory.read(hash, load, Prefetch::Nothing);
            }
        }
    }

    /// Looks the keys up in order. Each run of them is prefetched first.
    pub(crate) fn read_batch<Q>(
        &self,
        keys: &[Q],
        hash: impl Fn(&Q) -> KeyHash,
        eq: impl Fn(&Q, &K) -> bool,
        mut f: impl FnMut(usize, Option<&V>),
    ) where
        K: std::hash::Hash,
    {
        let mut hashes = [self.seed.mix(KeyHash::default()); BATCH];
        let far = self.is_far();
        for (run, keys) in keys.chunks(BATCH).enumerate() {
            let hashes = &mut hashes[..keys.len()];
            for (mixed, key) in hashes.iter_mut().zip(keys) {
                *mixed = self.seed.mix(hash(key));
                self.directory.prefetch(mixed.position);
            }
            if far {
                self.prefetch_beyond_headers(hashes, |segment, hash| {
                    segment
                        .likely_slot(hash)
                        .into_iter()
                        .for_each(Slot::prefetch);
                });
            }
            for (index, (&hash, key)) in hashes.iter().zip(keys).enumerate() {
                let eq = |other: &K| eq(key, other);
                let found: Option<Shared<'_, K, V>> =
                    never_busy(self.share(hash, eq, Caller::Thread, Prefetch::Nothing));
                f(run * BATCH + index, found.as_ref().map(Shared::value));
            }
        }
    }

    /// Inserts each item in order, or gives its value to `merge` if its key is present.
    #[inline]
    pub(crate) fn merge_all(
        &self,
        mut items: impl Iterator<Item = (K, V)>,
        hash: impl Fn(&K) -> KeyHash + Copy,
        mut merge: impl FnMut(&mut V, V),
    ) where
        K: Eq + std::hash::Hash,
    {
        while !(suits_runs::<(K, V)>() && self.is_far()) {
            let Some(item) = items.next() else {
                return;
            };
            let mixed = self.seed.mix(hash(&item.0));
            self.merge(mixed, item, hash, &mut merge, Prefetch::Entries);
        }
        self.merge_runs(items, hash, merge);
    }

    #[inline(never)]
    fn merge_runs(
        &self,
        items: impl Iterator<Item = (K, V)>,
        hash: impl Fn(&K) -> KeyHash + Copy,
        mut merge: impl FnMut(&mut V, V),
    ) where
        K: Eq + std::hash::Hash,
    {
        let mut hashes = [self.seed.mix(KeyHash::default()); BATCH];
        in_runs(items.map(|item| (hash(&item.0), item)), |run| {
            let hashes = &mut hashes[..run.len()];
            for (mixed, item) in hashes.iter_mut().zip(run.iter().flatten()) {
                *mixed = self.seed.mix(item.0);
                self.directory.prefetch(mixed.position);
            }
            self.prefetch_beyond_headers(hashes, SharedSegment::prefetch_place);
            for (&mixed, (_, item)) in hashes.iter().zip(run.iter_mut().filter_map(Option::take)) {
                self.merge(mixed, item, hash, &mut merge, Prefetch::Nothing);
            }
        });
    }

    #[inline(always)]
    fn merge(
        &self,
        hash: Hash,
        item: (K, V),
        rehash: impl Fn(&K) -> KeyHash + Copy,
        merge: impl FnOnce(&mut V, V),
        prefetch: Prefetch,
    ) where
        K: Eq,
    {
        let (key, value) = item;
        self.with_place(
            hash,
            (key, (value, merge)),
            Caller::Thread,
            prefetch,
            #[inline(always)]
            |place, key, (value, merge)| match place {
                Ok(free) => merge(free.hold().pair_mut().1, value),
                Err(room) => room.insert(key, value),
            },
            #[inline(always)]
            |obstacle, caller, key, (value, merge)| match never_busy(
                self.entry_again::<Fixed<'_>>(hash, key, rehash, caller, obstacle),
            ) {
                RawEntry::Occupied(mut held, _key) => merge(held.pair_mut().1, value),
                RawEntry::Vacant(reserved) => drop(reserved.fill(value)),
            },
        );
    }

    /// Holds all the entries, or none if one is absent.
    ///
    /// It never waits while it holds any, so it is in no cycle of waits. Taking them in hash order
    /// keeps two such calls from undoing each other for ever.
    pub(crate) fn write_many<const N: usize>(
        &self,
        hashes: [KeyHash; N],
        eq: impl Fn(usize, &K) -> bool,
    ) -> Option<[Exclusive<'_, K, V>; N]> {
        let mut order: [usize; N] = std::array::from_fn(|index| index);
        order.sort_unstable_by_key(|&index| hashes[index]);
        let all = Caller::Thread.persist(&self.directory, None, Access::Exclusive, |effort| {
            let mut guards = [const { None::<Exclusive<'_, K, V>> }; N];
            for index in order {
                let hash = self.seed.mix(hashes[index]);
                match self.hold_in_turn(hash, |key: &K| eq(index, key), effort) {
                    Ok(None) => return Ok(None),
                    Ok(held) => guards[index] = held,
                    Err(obstacle) => {
                        let is_ours = |slot| guards.iter().flatten().any(|own| own.slot() == slot);
                        assert!(
                            !matches!(obstacle, Obstacle::Held(slot, _) if is_ours(slot)),
                            "twochoice: update_many was given the same key twice"
                        );
                        drop(guards);
                        self.tidy_if_asked(obstacle, hash);
                        return Err(obstacle);
                    }
                }
            }
            Ok(Some(
                guards.map(|guard| guard.expect("every key was taken")),
            ))
        });
        never_busy(all)
    }
}
