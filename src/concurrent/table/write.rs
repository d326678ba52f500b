//! Calls that take a segment's lock.

use super::super::guard::{Busy, Exclusive, RawEntry, Reserved};
use super::super::hold::Kind;
use super::super::shard::{Blocker, Patience};
use super::*;
use crate::raw::hash::Hash;
use crate::raw::segment::Vacancy;

/// An entry that no hold keeps from the caller, and the lock that keeps it so.
type Found<'a, K, V> = Option<(Locked<'a, K, V>, Spot<K, V>)>;

impl<K, V> SharedTable<K, V> {
    /// One try at finding an entry that can take a hold of the `wanted` kind.
    #[inline(always)]
    fn attempt(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool,
        wanted: Kind,
        patience: Patience,
    ) -> Result<Found<'_, K, V>, Blocker> {
        let Some(mut locked) = self.lock(hash.position) else {
            return Ok(None);
        };
        let Some(spot) = locked.segment().find(hash, eq, &()) else {
            return Ok(None);
        };
        if locked.may_be_held(spot.address())
            && let Some(blocker) = locked.blocker(spot.address(), wanted, patience)
        {
            return match blocker.token().kind() {
                Kind::Reserved => Ok(None),
                _ => Err(blocker),
            };
        }
        Ok(Some((locked, spot)))
    }

    #[cold]
    #[inline(never)]
    fn await_turn(&self, blocker: Blocker, patience: Patience) -> Result<(), Busy> {
        if patience == Patience::GiveUp {
            return Err(Busy);
        }
        blocker.wait(&self.directory);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn seek(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool,
        wanted: Kind,
        patience: Patience,
    ) -> Result<Found<'_, K, V>, Busy> {
        loop {
            match self.attempt(hash, &eq, wanted, patience) {
                Ok(found) => return Ok(found),
                Err(blocker) => self.await_turn(blocker, patience)?,
            }
        }
    }

    /// The entry for `key`, free of holds, or else room for it.
    #[inline(always)]
    #[expect(clippy::type_complexity, reason = "used twice, just below")]
    fn seek_or_make_room(
        &self,
        hash: Hash,
        key: &K,
        rehash: impl Fn(&K) -> KeyHash,
        patience: Patience,
    ) -> Result<(Locked<'_, K, V>, Result<Spot<K, V>, Vacancy>), Busy>
    where
        K: Eq,
    {
        loop {
            let Some(mut locked) = self.lock(hash.position) else {
                self.create_first_shard();
                continue;
            };

            if let Some(vacancy) = locked.segment().sure_room(hash) {
                return Ok((locked, Err(vacancy)));
            }
            match locked.segment().find(hash, |other| key == other, &()) {
                None => {
                    let room = locked.segment().easy_room(hash);
                    if let Some(vacancy) =
                        room.or_else(|| self.room_or_growth(&mut locked, hash, &rehash))
                    {
                        return Ok((locked, Err(vacancy)));
                    }
                }
                Some(spot) => {
                    if locked.may_be_held(spot.address())
                        && let Some(blocker) =
                            locked.blocker(spot.address(), Kind::Exclusive, patience)
                    {
                        drop(locked);
                        self.await_turn(blocker, patience)?;
                    } else {
                        return Ok((locked, Ok(spot)));
                    }
                }
            }
        }
    }

    /// Makes room by moves, or else grows the segment and returns `None`.
    #[inline(never)]
    fn room_or_growth(
        &self,
        locked: &mut Locked<'_, K, V>,
        hash: Hash,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Option<Vacancy> {
        if !locked.segment().is_full()
            || (!locked.segment().is_swamped() && self.is_within_promise(locked))
        {
            return Some(locked.make_room(hash, self.config));
        }
        let segment = locked.segment();
        let plan = Plan::grow(segment.range(), segment.shape(), self.config, sharing());
        locked.rebuild(plan, self.seed, rehash, &self.directory);
        None
    }

    /// Reads a counter in every shard, but only for the rare segment that chance
    /// has filled within the promised capacity, and once in 256 of its inserts.
    fn is_within_promise(&self, locked: &mut Locked<'_, K, V>) -> bool {
        let promised = self.promised.load(Relaxed);
        if promised == 0 {
            return false;
        }
        let grace = locked.grace();
        if *grace == 0 {
            *grace = promised.saturating_sub(self.len()).min(256) as u32;
        }
        match grace.checked_sub(1) {
            Some(left) => *grace = left,
            None => {
                self.promised.store(0, Relaxed);
                return false;
            }
        }
        true
    }

    /// # Safety
    ///
    /// `spot` is current in `locked` and has no hold. If `kind` is reserved, the
    /// result becomes a [`Reserved`].
    #[inline(always)]
    pub(in super::super) unsafe fn claim(
        &self,
        locked: &mut Locked<'_, K, V>,
        position: u32,
        spot: Spot<K, V>,
        kind: Kind,
    ) -> Exclusive<'_, K, V> {
        let start = locked.segment().range().start();
        // SAFETY: by the caller's promise.
        unsafe {
            Exclusive::new(
                self,
                Origin { start, position },
                spot,
                locked.claim(spot.address(), kind),
            )
        }
    }

    #[inline(always)]
    fn claim_found(&self, hash: Hash, found: Found<'_, K, V>) -> Option<Exclusive<'_, K, V>> {
        // SAFETY: see `Found`; every caller sought an exclusive hold.
        found.map(|(mut locked, spot)| unsafe {
            self.claim(&mut locked, hash.position, spot, Kind::Exclusive)
        })
    }

    /// Locks a segment and searches it, where no hold is in the way. Otherwise, or
    /// if the segment has just split, the caller must take the general path.
    ///
    /// The calls below try this, or its two halves, first. It passes the lock to no other
    /// function, so their common case runs in registers.
    #[inline(always)]
    #[expect(clippy::type_complexity, reason = "a lock and what was found under it")]
    fn find_at_once(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool,
    ) -> Option<(Locked<'_, K, V>, Option<Spot<K, V>>)> {
        Self::find_under(self.lock_at_once(hash)?, hash, eq)
    }

    /// Locks the segment for `hash`, or the one that it has just split from.
    #[inline(always)]
    fn lock_at_once(&self, hash: Hash) -> Option<Locked<'_, K, V>> {
        Some(Locked::new(
            self.directory.shard_to_write(hash)?,
            &self.directory,
        ))
    }

    #[inline(always)]
    #[expect(clippy::type_complexity, reason = "a lock and what was found under it")]
    fn find_under(
        mut locked: Locked<'_, K, V>,
        hash: Hash,
        eq: impl Fn(&K) -> bool,
    ) -> Option<(Locked<'_, K, V>, Option<Spot<K, V>>)> {
        let found = locked.segment().find(hash, eq, &());
        let sure = match found {
            Some(spot) => !locked.may_be_held(spot.address()),
            None => locked.segment().range().contains(hash.position),
        };
        sure.then_some((locked, found))
    }

    #[inline]
    pub(crate) fn write(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
    ) -> Option<Exclusive<'_, K, V>> {
        let hash = self.seed.mix(hash);
        if let Some((locked, found)) = self.find_at_once(hash, eq) {
            return self.claim_found(hash, Some((locked, found?)));
        }
        self.write_slowly(hash, eq, Patience::Wait).ok()?
    }

    #[cold]
    #[inline(never)]
    fn write_slowly(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool,
        patience: Patience,
    ) -> Result<Option<Exclusive<'_, K, V>>, Busy> {
        Ok(self.claim_found(hash, self.seek(hash, eq, Kind::Exclusive, patience)?))
    }

    pub(crate) fn try_write(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool,
    ) -> Result<Option<Exclusive<'_, K, V>>, Busy> {
        self.write_slowly(self.seed.mix(hash), eq, Patience::GiveUp)
    }

    /// Holds all the entries, or none if one is absent.
    ///
    /// It never waits while it holds any, so it is in no cycle of waits. Taking
    /// them in hash order keeps two such calls from undoing each other for ever.
    pub(crate) fn write_many<const N: usize>(
        &self,
        hashes: [KeyHash; N],
        eq: impl Fn(usize, &K) -> bool,
    ) -> Option<[Exclusive<'_, K, V>; N]> {
        let mut order: [usize; N] = std::array::from_fn(|index| index);
        order.sort_unstable_by_key(|&index| hashes[index]);
        'again: loop {
            let mut guards = [const { None::<Exclusive<'_, K, V>> }; N];
            for index in order {
                let hash = self.seed.mix(hashes[index]);
                match self.attempt(hash, |key| eq(index, key), Kind::Exclusive, Patience::Wait) {
                    Ok(found) => guards[index] = Some(self.claim_found(hash, found)?),
                    Err(blocker) => {
                        let twice = guards
                            .iter()
                            .flatten()
                            .any(|guard| blocker.token().is_on(guard.address()));
                        assert!(
                            !twice,
                            "twochoice: update_many was given the same key twice"
                        );
                        drop(guards);
                        blocker.wait(&self.directory);
                        continue 'again;
                    }
                }
            }
            return Some(guards.map(|guard| guard.expect("every key was taken")));
        }
    }

    #[inline]
    pub(crate) fn remove(&self, hash: KeyHash, eq: impl Fn(&K) -> bool + Copy) -> Option<(K, V)> {
        let hash = self.seed.mix(hash);
        if let Some((locked, found)) = self.find_at_once(hash, eq) {
            return Self::take_found(Some((locked, found?)));
        }
        self.remove_slowly(hash, eq)
    }

    #[cold]
    #[inline(never)]
    fn remove_slowly(&self, hash: Hash, eq: impl Fn(&K) -> bool) -> Option<(K, V)> {
        Self::take_found(self.seek(hash, eq, Kind::Exclusive, Patience::Wait).ok()?)
    }

    #[inline(always)]
    fn take_found(found: Found<'_, K, V>) -> Option<(K, V)> {
        let (mut locked, spot) = found?;
        // SAFETY: see `Found`; both callers sought an exclusive hold.
        let entry = unsafe {
            let entry = spot.entry.read();
            locked.erase(spot, Kind::Exclusive);
            entry
        };
        locked.tidy();
        Some(entry)
    }

    #[inline]
    pub(crate) fn insert(
        &self,
        hash: KeyHash,
        key: K,
        value: V,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Option<V>
    where
        K: Eq,
    {
        let hash = self.seed.mix(hash);
        let Some(locked) = self.lock_at_once(hash) else {
            return self.insert_slowly(hash, key, value, rehash);
        };
        if let Some(vacancy) = locked.segment().sure_room(hash)
            && locked.segment().range().contains(hash.position)
        {
            // SAFETY: just found under the lock.
            return unsafe { Self::put(locked, Err(vacancy), hash, key, value) };
        }
        if let Some((mut locked, found)) = Self::find_under(locked, hash, |other| key == *other) {
            // SAFETY: each place was just found under the lock. The calls are separate so
            // that the commonest keeps the group and the lane that it has worked out.
            unsafe {
                if let Some(spot) = found {
                    return Self::put(locked, Ok(spot), hash, key, value);
                }
                if let Some(vacancy) = locked.segment().easy_room(hash) {
                    return Self::put(locked, Err(vacancy), hash, key, value);
                }
                if locked.segment().len() < locked.segment().limit() {
                    let vacancy = locked.make_room(hash, self.config);
                    return Self::put(locked, Err(vacancy), hash, key, value);
                }
            }
        }
        self.insert_slowly(hash, key, value, rehash)
    }

    #[cold]
    #[inline(never)]
    fn insert_slowly(
        &self,
        hash: Hash,
        key: K,
        value: V,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Option<V>
    where
        K: Eq,
    {
        let (locked, place) = self
            .seek_or_make_room(hash, &key, rehash, Patience::Wait)
            .ok()?;
        // SAFETY: just found under the lock.
        unsafe { Self::put(locked, place, hash, key, value) }
    }

    /// # Safety
    ///
    /// `place` is current in `locked`: an entry with no hold, or room for `hash`.
    #[inline(always)]
    unsafe fn put(
        mut locked: Locked<'_, K, V>,
        place: Result<Spot<K, V>, Vacancy>,
        hash: Hash,
        key: K,
        value: V,
    ) -> Option<V> {
        match place {
            Ok(spot) => {
                // SAFETY: by the caller's promise.
                let old = unsafe { (&raw mut (*spot.entry.as_ptr()).1).replace(value) };
                // Before the spare key, whose `Drop` is user code.
                drop(locked);
                Some(old)
            }
            Err(vacancy) => {
                // SAFETY: by the caller's promise, and the entry is written at once.
                unsafe { locked.occupy(hash, vacancy).entry.write((key, value)) };
                locked.tidy();
                None
            }
        }
    }

    #[inline(always)]
    fn entry_with(
        &self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash,
        patience: Patience,
    ) -> Result<RawEntry<'_, K, V>, Busy>
    where
        K: Eq,
    {
        let hash = self.seed.mix(hash);
        self.directory.shard_to_write(hash);
        let (mut locked, found) = self.seek_or_make_room(hash, &key, rehash, patience)?;
        // SAFETY: the spot or vacancy is current, and has no hold. A new entry gets
        // its key at once, and the reserved claim keeps all from its value.
        Ok(unsafe {
            match found {
                Ok(spot) => RawEntry::Occupied(
                    self.claim(&mut locked, hash.position, spot, Kind::Exclusive),
                    key,
                ),
                Err(vacancy) => {
                    let spot = locked.reserve(hash, vacancy);
                    (&raw mut (*spot.entry.as_ptr()).0).write(key);
                    RawEntry::Vacant(Reserved::new(self.claim(
                        &mut locked,
                        hash.position,
                        spot,
                        Kind::Reserved,
                    )))
                }
            }
        })
    }

    #[inline]
    pub(crate) fn entry(
        &self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> RawEntry<'_, K, V>
    where
        K: Eq,
    {
        let entry = self.entry_with(hash, key, rehash, Patience::Wait);
        entry.unwrap_or_else(|Busy| unreachable!("a call that waits is never busy"))
    }

    pub(crate) fn try_entry(
        &self,
        hash: KeyHash,
        key: K,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<RawEntry<'_, K, V>, Busy>
    where
        K: Eq,
    {
        self.entry_with(hash, key, rehash, Patience::GiveUp)
    }
}
