//! The calls on several keys.

use crate::raw::batch::{BATCH, Prefetch};
use crate::raw::hash::{Hash, KeyHash};
use crate::raw::key_memory;
use crate::shared::attempt::Obstacle;
use crate::shared::guard::{Exclusive, Shared};
use crate::shared::lines::Need;
use crate::shared::table::{SharedTable, never_busy};
use crate::shared::turn::Caller;

impl<K, V> SharedTable<K, V> {
    /// Starts to load the heap memory of the key that a lookup of `hash` will compare first.
    #[inline]
    pub(super) fn prefetch_key_memory(&self, hash: Hash)
    where
        K: std::hash::Hash,
    {
        let load = |key: &K| {
            key_memory::load(key);
            true
        };
        let _ = self.directory.read(hash, load, Prefetch::Nothing);
    }

    /// Looks the keys up in order. Each run of them passes through stages of prefetching first:
    /// the header, the likely entry, and its key's heap memory.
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
                self.directory.prefetch_entries(hashes);
            }
            if far && key_memory::is_likely::<K>() {
                hashes
                    .iter()
                    .for_each(|&hash| self.prefetch_key_memory(hash));
            }
            for (index, (&hash, key)) in hashes.iter().zip(keys).enumerate() {
                let eq = |other: &K| eq(key, other);
                let found: Option<Shared<'_, K, V>> =
                    never_busy(self.share(hash, eq, Caller::Thread, Prefetch::Nothing));
                f(run * BATCH + index, found.as_ref().map(Shared::value));
            }
        }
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
        let all = Caller::Thread.persist(&self.directory, None, Need::Write, |effort| {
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
