//! Lookups that may change the table.

use std::ptr::NonNull;

use super::*;
use crate::raw::hash::Hash;
use crate::raw::segment::{Spot, Vacancy};
use crate::raw::sizing::{Plan, Sharing};

/// A current spot of `segment`.
pub(crate) struct Occupied<'a, K, V> {
    segment: &'a mut Segment<K, V>,
    len: &'a mut usize,
    spot: Spot<K, V>,
}

impl<'a, K, V> Occupied<'a, K, V> {
    #[inline(always)]
    pub(crate) fn get(&self) -> &(K, V) {
        // SAFETY: the spot is current while the segment is borrowed.
        unsafe { self.spot.entry.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self) -> &mut (K, V) {
        // SAFETY: as in `get`, and the borrow is exclusive.
        unsafe { self.spot.entry.as_mut() }
    }

    #[inline(always)]
    pub(crate) fn into_mut(mut self) -> &'a mut (K, V) {
        // SAFETY: as in `get_mut`.
        unsafe { self.spot.entry.as_mut() }
    }

    #[inline(always)]
    pub(crate) fn remove(self) -> (K, V) {
        *self.len -= 1;
        // SAFETY: as in `get_mut`.
        unsafe { self.segment.take(self.spot) }
    }
}

/// A current vacancy of `segment` for `hash`.
pub(crate) struct Vacant<'a, K, V> {
    segment: &'a mut Segment<K, V>,
    len: &'a mut usize,
    capacity: &'a mut usize,
    hash: Hash,
    vacancy: Vacancy,
}

impl<'a, K, V> Vacant<'a, K, V> {
    #[inline(always)]
    pub(crate) fn insert(self, key: K, value: V) -> Occupied<'a, K, V> {
        // SAFETY: the vacancy is current while the segment is borrowed, and the
        // entry is written at once.
        let spot = unsafe {
            let spot = self.segment.occupy(self.hash, self.vacancy);
            spot.entry.write((key, value));
            spot
        };
        *self.len += 1;
        if *self.len > *self.capacity {
            *self.capacity = *self.len;
        }
        Occupied {
            segment: self.segment,
            len: self.len,
            spot,
        }
    }
}

impl<K, V> Table<K, V> {
    #[inline(always)]
    fn occupied(
        &mut self,
        hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
    ) -> Option<Occupied<'_, K, V>> {
        let hash = self.seed.mix(hash);
        let segment = self.segments.get_mut(hash);
        let spot = segment.find(hash, eq, &())?;
        Some(Occupied {
            segment,
            len: &mut self.len,
            spot,
        })
    }

    #[inline(always)]
    pub(crate) fn get_mut(
        &mut self,
        hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
    ) -> Option<&mut (K, V)> {
        self.occupied(hash, eq).map(Occupied::into_mut)
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, hash: KeyHash, eq: impl FnMut(&K) -> bool) -> Option<(K, V)> {
        self.occupied(hash, eq).map(Occupied::remove)
    }

    #[inline(always)]
    pub(crate) fn entry(
        &mut self,
        hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<Occupied<'_, K, V>, Vacant<'_, K, V>> {
        let mut mixed = self.seed.mix(hash);
        // A pointer, because the borrow checker cannot see that the borrow is
        // returned on some paths only.
        let mut pointer = NonNull::from(self.segments.get_mut(mixed));
        // SAFETY: `self.segments` is not used again while this reference is.
        let segment = unsafe { pointer.as_mut() };
        let sure = segment.sure_room(mixed);
        if sure.is_none()
            && let Some(spot) = segment.find(mixed, eq, &())
        {
            return Ok(Occupied {
                segment,
                len: &mut self.len,
                spot,
            });
        }
        let vacancy = if let Some(vacancy) = sure {
            vacancy
        } else if let Some(vacancy) = segment.easy_room(mixed) {
            vacancy
        } else {
            let below_limit = segment.len() < segment.limit();
            let room = below_limit.then(|| segment.make_room(mixed, self.config, &mut ()));
            room.filter(|room| !room.is_overflow()).unwrap_or_else(|| {
                self.grow_for(hash, rehash);
                mixed = self.seed.mix(hash);
                let segment = self.segments.get_mut(mixed);
                let room = room.unwrap_or_else(|| segment.make_room(mixed, self.config, &mut ()));
                pointer = NonNull::from(segment);
                room
            })
        };
        Err(Vacant {
            // SAFETY: as above, for the newest pointer.
            segment: unsafe { pointer.as_mut() },
            len: &mut self.len,
            capacity: &mut self.capacity,
            hash: mixed,
            vacancy,
        })
    }

    /// Notes the segment for `hash` as crowded, and grows it if it is at its limit.
    #[cold]
    #[inline(never)]
    fn grow_for(&mut self, hash: KeyHash, rehash: impl Fn(&K) -> KeyHash) {
        loop {
            let index = self.segments.index(self.seed.mix(hash).position);
            self.segments.set_first(index);
            let segment = &self.segments.all()[index];
            if !segment.is_full() || (self.len < self.capacity && !segment.is_swamped()) {
                return;
            }
            let plan = Plan::grow(
                segment.range(),
                segment.shape(),
                self.config,
                Sharing::OneOwner,
            );
            self.rebuild(index, plan, &rehash)
                .unwrap_or_else(|error| error.raise());
        }
    }

    #[inline(always)]
    pub(crate) fn insert(
        &mut self,
        hash: KeyHash,
        key: K,
        value: V,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Option<V>
    where
        K: Eq,
    {
        match self.entry(hash, |other| key == *other, rehash) {
            Ok(occupied) => Some(std::mem::replace(&mut occupied.into_mut().1, value)),
            Err(vacant) => {
                vacant.insert(key, value);
                None
            }
        }
    }

    /// # Panics
    ///
    /// If two of the keys name one entry.
    pub(crate) fn get_disjoint_mut<const N: usize>(
        &mut self,
        hashes: [KeyHash; N],
        mut eq: impl FnMut(usize, &K) -> bool,
    ) -> [Option<&mut V>; N] {
        let entries: [_; N] = std::array::from_fn(|index| {
            let hash = self.seed.mix(hashes[index]);
            Some(
                self.segments
                    .get(hash)
                    .find(hash, |key| eq(index, key), &())?
                    .entry,
            )
        });
        for (index, entry) in entries.iter().enumerate() {
            assert!(
                entry.is_none() || !entries[..index].contains(entry),
                "duplicate keys found"
            );
        }
        // SAFETY: the entries are current and distinct, and `self` is borrowed exclusively.
        entries.map(|entry| entry.map(|mut entry| unsafe { &mut entry.as_mut().1 }))
    }
}
