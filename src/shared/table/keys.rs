//! The calls on one key.
//!
//! Each makes its first attempt inline, and leaves any others to a cold function. That one returns a
//! guard even if the call could do without, because the end of its turn may run a waker.

use crate::raw::batch::Prefetch;
use crate::raw::hash::{Hash, KeyHash};
use crate::shared::attempt::{Attempt, Effort, Obstacle};
use crate::shared::guard::{Exclusive, RawEntry, Reserved, Shared};
use crate::shared::hold::{Fixed, Hold};
use crate::shared::lines::{Found, Need};
use crate::shared::search::{Free, Room};
use crate::shared::table::SharedTable;
use crate::shared::turn::{Busy, Caller};

/// The entry of a key, or else room for it.
pub(super) type Place<'a, K, V> = Result<Free<'a, K, V>, Room<'a, K, V>>;

/// Takes a key to be absent if the table has no memory, or the key is only reserved.
#[inline(always)]
fn or_absent<T>(attempt: Attempt<Option<T>>) -> Attempt<Option<T>> {
    match attempt {
        Err(Obstacle::Unallocated | Obstacle::Reserved(_)) => Ok(None),
        attempt => attempt,
    }
}

/// For the outcome of a call by [`Caller::Thread`].
#[inline(always)]
pub(crate) fn never_busy<T, E>(outcome: Result<T, E>) -> T {
    outcome.unwrap_or_else(|_| unreachable!("a call that waits is never busy"))
}

/// Reading.
impl<K, V> SharedTable<K, V> {
    #[inline(always)]
    pub(super) fn share<'a, H: Hold<'a>>(
        &'a self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        caller: Caller<'_, 'a>,
        prefetch: Prefetch,
    ) -> Result<Option<Shared<'a, K, V, H>>, Busy> {
        match caller.first(
            #[inline(always)]
            || self.directory.read(hash, eq, prefetch),
        ) {
            Ok(Some(seen)) if !caller.may_be_barred(&self.directory.lines, seen.slot()) => {
                return Ok(Some(seen.share().with_hold(&self.directory.seats)));
            }
            Ok(None) | Err(Obstacle::Unallocated) => return Ok(None),
            Ok(Some(seen)) => drop(seen),
            Err(_) => {}
        }
        Ok((self.share_again(hash, &{ eq }, caller)?).map(Shared::rebuilt))
    }

    #[cold]
    #[inline(never)]
    fn share_again<'a, H: Hold<'a>>(
        &'a self,
        hash: Hash,
        eq: &dyn Fn(&K) -> bool,
        caller: Caller<'_, 'a>,
    ) -> Result<Option<Shared<'a, K, V, H>>, Busy> {
        let directory = &self.directory;
        let attempt = |effort: &Effort<'a>| match directory.read(hash, eq, Prefetch::Nothing) {
            Ok(Some(seen)) => {
                effort.heed_bars(seen.slot(), Found::Key)?;
                Ok(Some(seen.share()))
            }
            Ok(None) => Ok(None),
            Err(Obstacle::NeedsLock) => (directory.lock(hash, eq)?)
                .map(|locked| locked.share(|slot| effort.heed_bars(slot, Found::Key)))
                .transpose(),
            Err(obstacle) => Err(obstacle),
        };
        caller.persist(directory, Some(hash.position), Need::Read, |effort| {
            let found = or_absent(attempt(effort));
            let found = found.inspect_err(|&obstacle| self.tidy_if_asked(obstacle, hash))?;
            Ok(found.map(|found| found.with_hold(&directory.seats)))
        })
    }

    #[inline(always)]
    pub(crate) fn read<'a, H: Hold<'a>>(
        &'a self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        caller: Caller<'_, 'a>,
    ) -> Result<Option<Shared<'a, K, V, H>>, Busy> {
        self.share(self.seed.mix(hash), eq, caller, Prefetch::Entries)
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
        let again = self.share_again::<Fixed<'_>>(hash, &{ eq }, Caller::Impatient);
        !matches!(again, Ok(None))
    }

    /// Reads the entry of a key, or else inserts `value()`. It waits for no reader.
    #[inline(always)]
    pub(crate) fn read_or_insert(
        &self,
        hash: KeyHash,
        key: K,
        value: impl FnOnce() -> V,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Shared<'_, K, V>
    where
        K: Eq,
    {
        match self.read_or_reserve(hash, key, rehash) {
            Ok(held) => {
                drop(value);
                held.rebuilt()
            }
            Err(reserved) => reserved.fill(value()).downgrade(),
        }
    }

    #[cold]
    #[inline(never)]
    fn read_or_reserve(
        &self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
    ) -> Result<Shared<'_, K, V>, Reserved<'_, K, V>>
    where
        K: Eq,
    {
        let (hash, directory, mut key) = (self.seed.mix(hash), &self.directory, Some(key));
        let mut attempt = |effort: &Effort<'_>| {
            let eq = |other: &K| key.as_ref() == Some(other);
            match directory.lock_or_room(hash, eq, &self.config, Prefetch::Nothing)? {
                Ok(locked) => (locked.share(|slot| effort.heed_bars(slot, Found::Key))).map(Ok),
                Err(room) => {
                    effort.heed_bars(room.slot(), Found::Room)?;
                    Ok(Err(room.reserve(key.take().expect("it is taken once"))))
                }
            }
        };
        let position = Some(hash.position);
        let outcome = Caller::Thread.persist(directory, position, Need::Read, |effort| {
            attempt(effort).inspect_err(|&obstacle| self.see_to(obstacle, hash, rehash))
        });
        // Before the guard is a return value, which a panic here would leak.
        drop(key);
        never_busy(outcome)
    }
}

/// Writing to a key that is present.
impl<K, V> SharedTable<K, V> {
    pub(super) fn hold_in_turn<'a>(
        &'a self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        effort: &mut Effort<'a>,
    ) -> Attempt<Option<Exclusive<'a, K, V>>> {
        or_absent(self.directory.lock(hash, eq).and_then(|locked| {
            let free = locked.map(|locked| locked.free_in_turn(effort));
            Ok(free.transpose()?.map(Free::hold))
        }))
    }

    #[cold]
    #[inline(never)]
    fn hold_again<'a, H: Hold<'a>>(
        &'a self,
        hash: Hash,
        eq: &dyn Fn(&K) -> bool,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
        obstacle: Obstacle,
    ) -> Result<Option<Exclusive<'a, K, V, H>>, Busy> {
        let directory = &self.directory;
        self.see_to(obstacle, hash, rehash);
        caller.persist(directory, Some(hash.position), Need::Write, |effort| {
            let held = self.hold_in_turn(hash, eq, effort);
            let held = held.inspect_err(|&obstacle| self.see_to(obstacle, hash, rehash))?;
            Ok(held.map(|held| held.with_hold(&directory.seats)))
        })
    }

    /// Calls `at_once` on the entry of a key, while that is locked and has no guard. If the first
    /// attempt does not get so far, it calls `later` on a guard.
    #[inline(always)]
    fn with_free<'a, H: Hold<'a>, T>(
        &'a self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
        at_once: impl FnOnce(Free<'a, K, V>) -> T,
        later: impl FnOnce(Exclusive<'a, K, V, H>) -> T,
    ) -> Result<Option<T>, Busy> {
        let hash = self.seed.mix(hash);
        let obstacle = match caller.first(
            #[inline(always)]
            || self.directory.lock(hash, eq),
        ) {
            Ok(Some(locked)) => match locked.free(caller.patience()) {
                Ok(free) if !caller.may_be_barred(&self.directory.lines, free.slot()) => {
                    return Ok(Some(at_once(free)));
                }
                Ok(_) => Obstacle::Contended,
                Err(obstacle) => obstacle,
            },
            Ok(None) | Err(Obstacle::Unallocated) => return Ok(None),
            Err(obstacle) => obstacle,
        };
        match self.hold_again(hash, &{ eq }, rehash, caller, obstacle)? {
            Some(held) => Ok(Some(later(held))),
            None => Ok(None),
        }
    }

    #[inline(always)]
    pub(crate) fn write<'a, H: Hold<'a>>(
        &'a self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
    ) -> Result<Option<Exclusive<'a, K, V, H>>, Busy> {
        self.with_free(
            hash,
            eq,
            rehash,
            caller,
            #[inline(always)]
            |free| free.hold().with_hold(&self.directory.seats),
            Exclusive::rebuilt,
        )
    }

    #[inline(always)]
    pub(crate) fn remove<'a>(
        &'a self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
    ) -> Result<Option<(K, V)>, Busy> {
        let later = Exclusive::<K, V>::remove;
        self.with_free(hash, eq, rehash, caller, Free::take, later)
    }
}

/// Writing to a key that may be absent. A call that is busy gives its key back.
impl<K: Eq, V> SharedTable<K, V> {
    /// Calls `at_once` on the entry of `key`, locked and with no guard on it, or else on room for
    /// it. If the first attempt does not get so far, it gives `with` and the key to `later`.
    #[inline(always)]
    pub(super) fn with_place<'c, 'a, W, T>(
        &'a self,
        hash: Hash,
        (key, with): (K, W),
        caller: Caller<'c, 'a>,
        prefetch: Prefetch,
        at_once: impl FnOnce(Place<'a, K, V>, K, W) -> T,
        later: impl FnOnce(Obstacle, Caller<'c, 'a>, K, W) -> T,
    ) -> T {
        let is_barred = |slot| caller.may_be_barred(&self.directory.lines, slot);
        let attempt = caller.first(
            #[inline(always)]
            || (self.directory).lock_or_room(hash, |other| key == *other, &self.config, prefetch),
        );
        let obstacle = match attempt {
            Ok(Err(room)) if !is_barred(room.slot()) => return at_once(Err(room), key, with),
            Ok(Ok(locked)) => match locked.free(caller.patience()) {
                Ok(free) if !is_barred(free.slot()) => return at_once(Ok(free), key, with),
                Ok(_) => Obstacle::Contended,
                Err(obstacle) => obstacle,
            },
            Ok(Err(room)) => {
                drop(room);
                Obstacle::Contended
            }
            Err(obstacle) => obstacle,
        };
        later(obstacle, caller, key, with)
    }

    #[inline(always)]
    fn entry_at<'a, H: Hold<'a>>(
        &'a self,
        place: Place<'a, K, V>,
        key: K,
    ) -> RawEntry<'a, K, V, H> {
        let seats = &self.directory.seats;
        match place {
            Ok(free) => RawEntry::Occupied(free.hold().with_hold(seats), key),
            Err(room) => RawEntry::Vacant(room.reserve(key).with_hold(seats)),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn entry_again<'a, H: Hold<'a>>(
        &'a self,
        hash: Hash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
        obstacle: Obstacle,
    ) -> Result<RawEntry<'a, K, V, H>, K> {
        const KEPT: &str = "the key is kept until an attempt succeeds";
        self.see_to(obstacle, hash, rehash);
        let (directory, mut key) = (&self.directory, Some(key));
        let mut attempt = |effort: &mut Effort<'a>| {
            let eq = |other: &K| key.as_ref() == Some(other);
            let place = match directory.lock_or_room(hash, eq, &self.config, Prefetch::Nothing)? {
                Ok(locked) => Ok(locked.free_in_turn(effort)?),
                Err(room) => {
                    effort.heed_bars(room.slot(), Found::Room)?;
                    Err(room)
                }
            };
            Ok(self.entry_at(place, key.take().expect(KEPT)))
        };
        let entry = caller.persist(directory, Some(hash.position), Need::Place, |effort| {
            attempt(effort).inspect_err(|&obstacle| self.see_to(obstacle, hash, rehash))
        });
        entry.map_err(|Busy| key.expect(KEPT))
    }

    #[inline(always)]
    pub(crate) fn entry<'a, H: Hold<'a>>(
        &'a self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
    ) -> Result<RawEntry<'a, K, V, H>, K> {
        let hash = self.seed.mix(hash);
        self.with_place(
            hash,
            (key, ()),
            caller,
            Prefetch::Entries,
            #[inline(always)]
            |place, key, ()| Ok(self.entry_at(place, key)),
            #[inline(always)]
            |obstacle, caller, key, ()| {
                Ok((self.entry_again(hash, key, rehash, caller, obstacle)?).rebuilt())
            },
        )
    }

    #[inline(always)]
    pub(crate) fn insert<'a>(
        &'a self,
        hash: KeyHash,
        key: K,
        value: V,
        rehash: impl Fn(&K) -> KeyHash + Copy,
        caller: Caller<'_, 'a>,
    ) -> Result<Option<V>, (K, V)> {
        let hash = self.seed.mix(hash);
        self.with_place(
            hash,
            (key, value),
            caller,
            Prefetch::Entries,
            #[inline(always)]
            |place, key, value| match place {
                Ok(free) => {
                    let old = free.replace(value);
                    // Its `Drop` is user code, and must not run under the lock.
                    drop(key);
                    Ok(Some(old))
                }
                Err(room) => {
                    room.insert(key, value);
                    Ok(None)
                }
            },
            #[inline(always)]
            |obstacle, caller, key, value| match self
                .entry_again::<Fixed<'a>>(hash, key, rehash, caller, obstacle)
            {
                Ok(entry) => Ok(entry.put(value)),
                Err(key) => Err((key, value)),
            },
        )
    }
}
