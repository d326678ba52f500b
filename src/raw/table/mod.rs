//! A table for one owner, behind a safe interface. It takes no lock.
//!
//! `hash` is always the [`KeyHash`] of a key, and `rehash` computes one.
//!
//! The shared table becomes one of these, headers and all, whenever it has a single owner.
#![allow(unsafe_code)]

mod directory;

mod capacity;

mod iter;

mod merge;

#[cfg(feature = "lab")]
pub(crate) mod observed;

use std::marker::PhantomData;

pub(crate) use iter::{Drain, Extract, IntoIter, Iter, IterMut};

use crate::placement::Graph;
use crate::raw::batch::{BATCH, Prefetch};
use crate::raw::block::{Entries, Group, Slot};
use crate::raw::hash::{Hash, KeyHash, Seed, Tag};
use crate::raw::header::{Header, Lanes, Plain};
use crate::raw::key_memory;
use crate::raw::observer::Observer;
use crate::raw::segment::{NONE_PINNED, Parts, Segment, Trouble, find_in};
use crate::raw::table::directory::{Route, Segments};
use crate::{Config, Stats};

/// The slot of a key, or else room for it.
type Entry<'a, K, V, H> = Result<Occupied<'a, K, V, H>, Vacant<'a, K, V, H>>;

pub(crate) struct Table<K, V, H: Header = Plain> {
    segments: Segments<K, V, H>,
    len: usize,
    /// While `len` is below this, a full segment overflows rather than grows. It is zero only if
    /// nothing is allocated.
    promised: usize,
    seed: Seed,
    config: Config,
}

/// A table taken apart, for the shared table.
pub(crate) struct Pieces<K, V, H: Header> {
    /// They were made with `config`, and their ranges tile the hash space. There are none if nothing
    /// is allocated.
    pub(crate) segments: Parts<K, V, H>,
    pub(crate) len: usize,
    pub(crate) promised: usize,
    pub(crate) seed: Seed,
    pub(crate) config: Config,
}

/// A key's first group, and the lanes that a new key takes there without a look at its second.
struct First<'a, K, V, H> {
    group: Group<'a, K, V, H>,
    favoured: Lanes,
}

impl<K, V, H: Header> Table<K, V, H> {
    pub(crate) const fn new(config: Config) -> Self {
        Self {
            segments: Segments::EMPTY,
            len: 0,
            promised: 0,
            seed: Seed::FIXED,
            config,
        }
    }

    #[inline]
    pub(crate) fn from_pieces(pieces: Pieces<K, V, H>) -> Self {
        let mut table = Self {
            segments: Segments::from_parts(pieces.segments),
            len: pieces.len,
            promised: pieces.promised,
            seed: pieces.seed,
            config: pieces.config,
        };
        table.promise(pieces.len);
        table
    }

    pub(crate) fn into_pieces(self) -> Pieces<K, V, H> {
        let (segments, seed) = match self.promised {
            0 => (Parts::new(), Seed::fresh()),
            _ => (self.segments.into_parts(), self.seed),
        };
        Pieces {
            segments,
            len: self.len,
            promised: self.promised,
            seed,
            config: self.config,
        }
    }

    /// The same entries in the same slots, under another kind of header.
    pub(crate) fn convert<G: Header>(self) -> Table<K, V, G> {
        let pieces = self.into_pieces();
        Table::from_pieces(Pieces {
            segments: pieces.segments.into_iter().map(Segment::convert).collect(),
            len: pieces.len,
            promised: pieces.promised,
            seed: pieces.seed,
            config: pieces.config,
        })
    }

    pub(crate) fn config(&self) -> Config {
        self.config
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.promised.max(self.len)
    }

    pub(crate) fn stats(&self) -> Stats {
        let mut stats = Stats::new(self.config);
        if self.promised != 0 {
            for segment in self.segments.all() {
                segment.add_to(&mut stats);
            }
        }
        stats.len = self.len;
        stats.bytes += self.segments.bytes();
        stats
    }

    /// Calls `if_far` on the group if the table is too large to stay near the processor.
    #[inline(always)]
    fn first(&self, position: u32, if_far: impl FnOnce(Group<'_, K, V, H>)) -> First<'_, K, V, H> {
        let follow = |route: Route<K, V, H>| {
            let pitch = Entries::<K, V>::pitch(self.config.group_slots);
            First {
                // SAFETY: a route leads to a block of this table, which has that many first groups.
                // A block of more than one group has the config's width.
                group: unsafe {
                    route
                        .base
                        .group(Graph::first_of(route.firsts, position), pitch)
                },
                favoured: route.favoured,
            }
        };
        match &self.segments {
            Segments::One(segment) => follow(Route::to(segment)),
            Segments::Many(directory) => {
                let index = (position & directory.mask) as usize;
                // SAFETY: there are `mask + 1` routes.
                let first = follow(unsafe { *directory.routes.get_unchecked(index) });
                if_far(first.group);
                first
            }
        }
    }

    /// The one search that every call makes.
    ///
    /// Out of cache a lookup costs by its instructions, because they decide how many lookups the
    /// processor can overlap. So the second group is not even worked out unless the filter points
    /// to it.
    #[inline(always)]
    fn find_from<'a>(
        &'a self,
        group: Group<'a, K, V, H>,
        hash: Hash,
        mut eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<Slot<'a, K, V, H>> {
        // SAFETY: keys change only through `&mut self`.
        if let Some(slot) = unsafe { find_in(group, hash.tag, &mut eq, observer) } {
            return Some(slot);
        }
        if !group.header().may_have_spilled(hash.tag) {
            return None;
        }
        self.find_elsewhere(hash, eq, observer)
    }

    #[cold]
    #[inline(never)]
    fn find_elsewhere(
        &self,
        hash: Hash,
        eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<Slot<'_, K, V, H>> {
        // SAFETY: keys change only through `&mut self`.
        unsafe { (self.segments.get(hash.position)).find_elsewhere(hash, eq, observer) }
    }

    #[inline(always)]
    fn find(
        &self,
        hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<Slot<'_, K, V, H>> {
        let hash = self.seed.mix(hash);
        let first = self.first(hash.position, |group| {
            // After a branch on the tags, so that a miss that is predicted loads nothing.
            if group.tags().matches(hash.tag) != Lanes::NONE {
                group.prefetch_entries();
            }
        });
        self.find_from(first.group, hash, eq, observer)
    }

    #[inline(always)]
    pub(crate) fn get(&self, hash: KeyHash, eq: impl FnMut(&K) -> bool) -> Option<&(K, V)> {
        self.get_observed(hash, eq, &())
    }

    #[inline(always)]
    fn get_observed(
        &self,
        hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<&(K, V)> {
        // SAFETY: the slot is occupied, and stays so while `self` is borrowed.
        Some(unsafe { self.find(hash, eq, observer)?.entry().as_ref() })
    }

    #[inline(always)]
    pub(crate) fn get_mut(
        &mut self,
        hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
    ) -> Option<&mut (K, V)> {
        // SAFETY: as in `get`, and the borrow is exclusive.
        Some(unsafe { self.find(hash, eq, &())?.entry().as_mut() })
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, hash: KeyHash, eq: impl FnMut(&K) -> bool) -> Option<(K, V)> {
        // SAFETY: the result borrows `self` again.
        let slot = unsafe { self.find(hash, eq, &())?.detach() };
        Some(Occupied(Place::new(slot, &mut self.len)).remove())
    }

    #[inline(always)]
    pub(crate) fn entry(
        &mut self,
        key_hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Entry<'_, K, V, H> {
        self.entry_with(key_hash, eq, rehash, Prefetch::Entries)
    }

    #[inline(always)]
    fn entry_with(
        &mut self,
        key_hash: KeyHash,
        eq: impl FnMut(&K) -> bool,
        rehash: impl Fn(&K) -> KeyHash,
        prefetch: Prefetch,
    ) -> Entry<'_, K, V, H> {
        let hash = self.seed.mix(key_hash);
        let first = self.first(hash.position, |group| {
            if prefetch == Prefetch::Entries {
                group.prefetch_entries();
            }
        });
        // SAFETY: each result borrows `self` again, and a favoured lane is below the width.
        unsafe {
            if let Some(slot) = self.find_from(first.group, hash, eq, &()) {
                return Ok(Occupied(Place::new(slot.detach(), &mut self.len)));
            }
            let (slot, Hash { position, tag }) = match first.group.tags().vacancy(first.favoured) {
                Some(lane) => (first.group.slot(lane).detach(), hash),
                None => {
                    let (slot, hash) = self.make_room(key_hash, rehash);
                    (slot.detach(), hash)
                }
            };
            Err(Vacant {
                place: Place::new(slot, &mut self.len),
                position,
                tag,
            })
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
        let slots: [_; N] =
            std::array::from_fn(|index| self.find(hashes[index], |key| eq(index, key), &()));
        let ids = slots.map(|slot| slot.map(Slot::id));
        for (index, id) in ids.iter().enumerate() {
            assert!(
                id.is_none() || !ids[..index].contains(id),
                "duplicate keys found"
            );
        }
        // SAFETY: the slots are occupied and distinct, and `self` is borrowed exclusively.
        slots.map(|slot| slot.map(|slot| unsafe { slot.fields().1.as_mut() }))
    }

    #[inline]
    fn prefetch_key_memory(&self, hash: Hash)
    where
        K: std::hash::Hash,
    {
        if let Some(slot) = self.segments.get(hash.position).likely_slot(hash) {
            // SAFETY: the slot is occupied, and keys change only through `&mut self`.
            key_memory::load(unsafe { slot.key() });
        }
    }

    /// Looks the keys up in order. Each run of them passes through stages of prefetching first:
    /// the header, the likely entry, and its key's heap memory.
    pub(crate) fn get_batch<Q>(
        &self,
        keys: &[Q],
        hash: impl Fn(&Q) -> KeyHash,
        eq: impl Fn(&Q, &K) -> bool,
        mut f: impl FnMut(usize, Option<&V>),
    ) where
        K: std::hash::Hash,
    {
        let mut stages = [(
            self.seed.mix(KeyHash::default()),
            self.first(0, |_| ()).group,
        ); BATCH];
        let far = matches!(self.segments, Segments::Many(_));
        for (run, keys) in keys.chunks(BATCH).enumerate() {
            let stages = &mut stages[..keys.len()];
            for (stage, key) in stages.iter_mut().zip(keys) {
                let hash = self.seed.mix(hash(key));
                *stage = (hash, self.first(hash.position, |_| ()).group);
                stage.1.prefetch_header();
            }
            let likely =
                |&(hash, _): &(Hash, _)| self.segments.get(hash.position).likely_slot(hash);
            if far {
                stages.iter().filter_map(likely).for_each(Slot::prefetch);
            }
            if far && key_memory::is_likely::<K>() {
                (stages.iter()).for_each(|&(hash, _)| self.prefetch_key_memory(hash));
            }
            for (index, (&(hash, group), key)) in stages.iter().zip(keys).enumerate() {
                let slot = self.find_from(group, hash, |other| eq(key, other), &());
                // SAFETY: as in `get`.
                let value = slot.map(|slot| unsafe { slot.fields().1.as_ref() });
                f(run * BATCH + index, value);
            }
        }
    }

    /// A table with room for `capacity` that has taken over the entries, unless `rehash` panics.
    fn move_into_new(&mut self, capacity: usize, rehash: impl Fn(&K) -> KeyHash) {
        /// Holds bitwise copies of entries that another table owns.
        struct Copies<K, V, H: Header>(Table<K, V, H>);

        impl<K, V, H: Header> Drop for Copies<K, V, H> {
            fn drop(&mut self) {
                self.0.forget_entries();
            }
        }

        let mut copies = Copies(Self::with_capacity(self.config, capacity));
        let all = self.segments.all().iter().flat_map(Segment::slots);
        all.for_each(|from| {
            // SAFETY: `from` is occupied and `to` is empty. One of the two tables forgets its
            // entries, whatever happens. Nothing grows, which would run `Hash` on the copies.
            unsafe {
                let hash = copies.0.seed.mix(rehash(from.key()));
                let to = copies.0.vacant_without_growth(hash, &());
                to.place.slot.copy_from(from, to.tag, to.position);
            }
        });
        copies.0.len = self.len;
        std::mem::swap(self, &mut copies.0);
    }

    /// Room for a key that is absent, in its groups or else in overflow.
    #[inline]
    fn vacant_without_growth(
        &mut self,
        hash: Hash,
        observer: &impl Observer,
    ) -> Vacant<'_, K, V, H> {
        let first = self.first(hash.position, |_| ());
        // SAFETY: a favoured lane is below the width, and the result borrows `self` again.
        let (slot, tag) = unsafe {
            if let Some(lane) = first.group.tags().vacancy(first.favoured) {
                (first.group.slot(lane).detach(), hash.tag)
            } else {
                let segment = self.segments.get_mut(hash.position);
                match segment.room_in_groups(hash, self.config, NONE_PINNED, observer) {
                    Some((slot, tag)) => (slot.detach(), tag),
                    None => (segment.room_in_overflow(hash).detach(), hash.tag),
                }
            }
        };
        Vacant {
            place: Place::new(slot, &mut self.len),
            position: hash.position,
            tag,
        }
    }

    /// Room for a key that does not go straight into its first group. The tag of the returned
    /// hash is the one for that slot.
    #[inline(never)]
    fn make_room(
        &mut self,
        key_hash: KeyHash,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> (Slot<'_, K, V, H>, Hash) {
        if self.widen_if_narrow() {
            let hash = self.seed.mix(key_hash);
            // SAFETY: the result borrows `self` again.
            let slot = unsafe {
                self.segments
                    .get(0)
                    .block()
                    .vacancy(0)
                    .expect("it has grown")
                    .detach()
            };
            return (slot, hash);
        }
        let mut trouble = Trouble::Spill;
        loop {
            let grown = self.grow_if_due(key_hash, trouble, &rehash);
            let hash = self.seed.mix(key_hash);
            let segment = self.segments.get_mut(hash.position);
            if let Some((slot, tag)) = segment.room_in_groups(hash, self.config, NONE_PINNED, &()) {
                // SAFETY: the result borrows `self` again.
                return (unsafe { slot.detach() }, Hash { tag, ..hash });
            }
            if matches!(trouble, Trouble::NoRoom) && !grown {
                return (
                    self.segments.get_mut(hash.position).room_in_overflow(hash),
                    hash,
                );
            }
            trouble = Trouble::NoRoom;
        }
    }
}

impl<K: Clone, V: Clone, H: Header> Clone for Table<K, V, H> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            segments: self.segments.clone(),
            ..*self
        }
    }
}

/// A slot of an exclusively borrowed table, and that table's length.
struct Place<'a, K, V, H> {
    slot: Slot<'a, K, V, H>,
    len: &'a mut usize,
    borrow: PhantomData<&'a mut (K, V)>,
}

impl<'a, K, V, H> Place<'a, K, V, H> {
    #[inline]
    fn new(slot: Slot<'a, K, V, H>, len: &'a mut usize) -> Self {
        let borrow = PhantomData;
        Self { slot, len, borrow }
    }
}

pub(crate) struct Occupied<'a, K, V, H = Plain>(Place<'a, K, V, H>);

impl<'a, K, V, H: Header> Occupied<'a, K, V, H> {
    #[inline]
    pub(crate) fn get(&self) -> &(K, V) {
        // SAFETY: the slot is occupied while the table is borrowed.
        unsafe { self.0.slot.entry().as_ref() }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> &mut (K, V) {
        // SAFETY: as in `get`, and the borrow is exclusive.
        unsafe { self.0.slot.entry().as_mut() }
    }

    #[inline]
    pub(crate) fn into_mut(self) -> &'a mut (K, V) {
        // SAFETY: as in `get_mut`.
        unsafe { self.0.slot.entry().as_mut() }
    }

    #[inline]
    pub(crate) fn remove(self) -> (K, V) {
        *self.0.len -= 1;
        self.0.slot.vacate();
        // SAFETY: the slot was occupied, and is now empty.
        unsafe { self.0.slot.entry().read() }
    }
}

/// An empty slot in which a key with this position and tag will be found.
pub(crate) struct Vacant<'a, K, V, H = Plain> {
    place: Place<'a, K, V, H>,
    position: u32,
    tag: Tag,
}

impl<'a, K, V, H: Header> Vacant<'a, K, V, H> {
    #[inline]
    pub(crate) fn insert(self, key: K, value: V) -> Occupied<'a, K, V, H> {
        let slot = self.place.slot;
        // SAFETY: the slot is empty, and the table is borrowed exclusively.
        unsafe {
            slot.occupy(self.tag, self.position);
            slot.fields().0.write(key);
            slot.fields().1.write(value);
        }
        *self.place.len += 1;
        Occupied(self.place)
    }
}
