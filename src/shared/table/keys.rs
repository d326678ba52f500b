//! The calls on keys. Each makes attempts until one succeeds.

use crate::raw::hash::{Hash, KeyHash};
use crate::raw::{BATCH, key_memory};
use crate::shared::activity::Access;
use crate::shared::guard::{Exclusive, RawEntry, Shared};
use crate::shared::search::{Free, Prefetch, Room};
use crate::shared::table::SharedTable;
use crate::shared::turn::{Attempt, Busy, Obstacle, Patience, Turn, Upkeep};

/// The entry of a key, or else room for it.
type Place<'a, K, V> = Result<Free<'a, K, V>, Room<'a, K, V>>;

/// Takes a key to be absent if the table has no memory, or the key is only reserved.
#[inline(always)]
fn or_absent<T>(attempt: Attempt<Option<T>>) -> Attempt<Option<T>> {
    match attempt {
        Err(Obstacle::Unallocated | Obstacle::Reserved(_)) => Ok(None),
        attempt => attempt,
    }
}

#[inline(always)]
fn never_busy<T>(outcome: Result<T, Busy>) -> T {
    outcome.unwrap_or_else(|Busy| unreachable!("a call that waits is never busy"))
}

impl<K, V> SharedTable<K, V> {
    /// Deals with an obstacle to a call that adds no key.
    #[cold]
    #[inline(never)]
    pub(super) fn overcome<'a>(
        &'a self,
        turn: &mut Turn<'a>,
        position: u32,
        obstacle: Obstacle,
        wants: Access,
    ) -> Result<(), Busy> {
        if let Obstacle::Upkeep(Upkeep::Tidying) = obstacle {
            self.tidy(position);
            return Ok(());
        }
        turn.wait(&self.directory, position, obstacle, wants)
    }

    #[inline(always)]
    fn share(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        patience: Patience,
        prefetch: Prefetch,
    ) -> Result<Option<Shared<'_, K, V>>, Busy> {
        match self.directory.read(hash, eq, prefetch) {
            Ok(seen) => Ok(seen.map(|seen| seen.share())),
            Err(Obstacle::Unallocated) => Ok(None),
            Err(_) => Ok(self
                .share_again(hash, &{ eq }, patience)?
                .map(Shared::rebuilt)),
        }
    }

    #[cold]
    #[inline(never)]
    fn share_again(
        &self,
        hash: Hash,
        eq: &dyn Fn(&K) -> bool,
        patience: Patience,
    ) -> Result<Option<Shared<'_, K, V>>, Busy> {
        let mut turn = Turn::new(patience);
        loop {
            let attempt = match self.directory.read(hash, eq, Prefetch::Nothing) {
                Err(Obstacle::NeedsLock) => (self.directory.lock(hash, eq)).and_then(|locked| {
                    locked
                        .map(|locked| locked.share(patience, || ()))
                        .transpose()
                }),
                attempt => attempt.map(|seen| seen.map(|seen| seen.share())),
            };
            match or_absent(attempt) {
                Ok(found) => return Ok(found),
                Err(obstacle) => {
                    self.overcome(&mut turn, hash.position, obstacle, Access::Shared)?
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn read(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
    ) -> Option<Shared<'_, K, V>> {
        never_busy(self.share(self.seed.mix(hash), eq, Patience::Wait, Prefetch::Entries))
    }

    #[inline]
    pub(crate) fn try_read(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
    ) -> Result<Option<Shared<'_, K, V>>, Busy> {
        self.share(self.seed.mix(hash), eq, Patience::GiveUp, Prefetch::Entries)
    }

    /// An entry that is held exclusively is present, so this never waits for a guard.
    #[inline(always)]
    pub(crate) fn contains(&self, hash: KeyHash, eq: impl Fn(&K) -> bool + Copy) -> bool {
        let hash = self.seed.mix(hash);
        match self.directory.read(hash, eq, Prefetch::Entries) {
            Ok(seen) => return seen.is_some(),
            Err(Obstacle::Unallocated) => return false,
            Err(_) => {}
        }
        !matches!(self.share_again(hash, &{ eq }, Patience::GiveUp), Ok(None))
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
                for &hash in &*hashes {
                    let load = |key: &K| {
                        key_memory::load(key);
                        true
                    };
                    let _ = self.directory.read(hash, load, Prefetch::Nothing);
                }
            }
            for (index, (&hash, key)) in hashes.iter().zip(keys).enumerate() {
                let eq = |other: &K| eq(key, other);
                let found = never_busy(self.share(hash, eq, Patience::Wait, Prefetch::Nothing));
                f(run * BATCH + index, found.as_ref().map(Shared::value));
            }
        }
    }

    #[inline(always)]
    fn free_in_turn<'a>(
        &'a self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        turn: &mut Turn<'a>,
    ) -> Attempt<Option<Free<'a, K, V>>> {
        let locked = self.directory.lock(hash, eq);
        or_absent(locked.and_then(|locked| locked.map(|it| it.free_in_turn(turn)).transpose()))
    }

    #[cold]
    #[inline(never)]
    fn free_again(
        &self,
        hash: Hash,
        eq: &dyn Fn(&K) -> bool,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        patience: Patience,
        obstacle: Obstacle,
    ) -> Result<Option<Free<'_, K, V>>, Busy> {
        let (mut turn, mut attempt) = (Turn::new(patience), or_absent(Err(obstacle)));
        loop {
            match attempt {
                Ok(found) => return Ok(found),
                Err(Obstacle::Upkeep(Upkeep::MoreLocks)) => self.add_locks(rehash),
                Err(obstacle) => {
                    self.overcome(&mut turn, hash.position, obstacle, Access::Exclusive)?
                }
            }
            attempt = self.free_in_turn(hash, eq, &mut turn);
        }
    }

    /// Calls `f` on the entry of a key, while that is locked and has no guard.
    ///
    /// `f` is applied in two places, so that the first attempt can keep its result in registers.
    #[inline(always)]
    fn with_free<'a, T>(
        &'a self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        patience: Patience,
        f: impl FnOnce(Free<'a, K, V>) -> T,
    ) -> Result<Option<T>, Busy> {
        let hash = self.seed.mix(hash);
        let obstacle = match self.directory.lock(hash, eq) {
            Ok(Some(locked)) => match locked.free(patience) {
                Ok(free) => return Ok(Some(f(free))),
                Err(obstacle) => obstacle,
            },
            Ok(None) | Err(Obstacle::Unallocated) => return Ok(None),
            Err(obstacle) => obstacle,
        };
        match self.free_again(hash, &{ eq }, rehash, patience, obstacle)? {
            Some(free) => Ok(Some(f(free))),
            None => Ok(None),
        }
    }

    #[inline(always)]
    pub(crate) fn write(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Option<Exclusive<'_, K, V>> {
        never_busy(self.with_free(hash, eq, rehash, Patience::Wait, Free::hold))
    }

    #[inline]
    pub(crate) fn try_write(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Result<Option<Exclusive<'_, K, V>>, Busy> {
        self.with_free(hash, eq, rehash, Patience::GiveUp, Free::hold)
    }

    #[inline(always)]
    pub(crate) fn remove(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Option<(K, V)> {
        never_busy(self.with_free(hash, eq, rehash, Patience::Wait, Free::take))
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
        let mut turn = Turn::new(Patience::Wait);
        'again: loop {
            let mut guards = [const { None::<Exclusive<'_, K, V>> }; N];
            for index in order {
                let hash = self.seed.mix(hashes[index]);
                match self.free_in_turn(hash, |key: &K| eq(index, key), &mut turn) {
                    Ok(found) => guards[index] = Some(found?.hold()),
                    Err(obstacle) => {
                        let is_ours = |slot| guards.iter().flatten().any(|own| own.slot() == slot);
                        assert!(
                            !matches!(obstacle, Obstacle::Held(slot, _) if is_ours(slot)),
                            "twochoice: update_many was given the same key twice"
                        );
                        drop(guards);
                        let wants = Access::Exclusive;
                        never_busy(self.overcome(&mut turn, hash.position, obstacle, wants));
                        continue 'again;
                    }
                }
            }
            return Some(guards.map(|guard| guard.expect("every key was taken")));
        }
    }

    /// Calls `f` on the entry of `key`, locked and with no guard on it, or else on room for it.
    #[inline(always)]
    fn with_place<'a, T>(
        &'a self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        patience: Patience,
        f: impl FnOnce(Place<'a, K, V>, K) -> T,
    ) -> Result<T, Busy>
    where
        K: Eq,
    {
        let hash = self.seed.mix(hash);
        let obstacle = match self
            .directory
            .lock_or_room(hash, |other| key == *other, &self.config)
        {
            Ok(Err(room)) => return Ok(f(Err(room), key)),
            Ok(Ok(locked)) => match locked.free(patience) {
                Ok(free) => return Ok(f(Ok(free), key)),
                Err(obstacle) => obstacle,
            },
            Err(obstacle) => obstacle,
        };
        Ok(f(
            self.place_again(hash, &key, rehash, patience, obstacle)?,
            key,
        ))
    }

    #[cold]
    #[inline(never)]
    fn place_again(
        &self,
        hash: Hash,
        key: &K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        patience: Patience,
        mut obstacle: Obstacle,
    ) -> Result<Place<'_, K, V>, Busy>
    where
        K: Eq,
    {
        let mut turn = Turn::new(patience);
        loop {
            match obstacle {
                Obstacle::Unallocated => self.allocate(),
                Obstacle::Upkeep(Upkeep::Room(trouble)) => self.make_room(hash, trouble, rehash),
                Obstacle::Upkeep(Upkeep::MoreLocks) => self.add_locks(rehash),
                _ => self.overcome(&mut turn, hash.position, obstacle, Access::Exclusive)?,
            }
            obstacle = match self
                .directory
                .lock_or_room(hash, |other| key == other, &self.config)
            {
                Ok(Err(room)) => return Ok(Err(room)),
                Ok(Ok(locked)) => match locked.free_in_turn(&mut turn) {
                    Ok(free) => return Ok(Ok(free)),
                    Err(obstacle) => obstacle,
                },
                Err(obstacle) => obstacle,
            };
        }
    }

    #[inline(always)]
    pub(crate) fn insert(
        &self,
        hash: KeyHash,
        key: K,
        value: V,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Option<V>
    where
        K: Eq,
    {
        never_busy(self.with_place(
            hash,
            key,
            rehash,
            Patience::Wait,
            #[inline(always)]
            |place, key| match place {
                Ok(free) => {
                    let old = free.replace(value);
                    // Its `Drop` is user code, and must not run under the lock.
                    drop(key);
                    Some(old)
                }
                Err(room) => {
                    room.insert(key, value);
                    None
                }
            },
        ))
    }

    #[inline(always)]
    fn entry_at(place: Place<'_, K, V>, key: K) -> RawEntry<'_, K, V> {
        match place {
            Ok(free) => RawEntry::Occupied(free.hold(), key),
            Err(room) => RawEntry::Vacant(room.reserve(key)),
        }
    }

    #[inline(always)]
    pub(crate) fn entry(
        &self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> RawEntry<'_, K, V>
    where
        K: Eq,
    {
        never_busy(self.with_place(hash, key, rehash, Patience::Wait, Self::entry_at))
    }

    #[inline]
    pub(crate) fn try_entry(
        &self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Result<RawEntry<'_, K, V>, Busy>
    where
        K: Eq,
    {
        self.with_place(hash, key, rehash, Patience::GiveUp, Self::entry_at)
    }
}
