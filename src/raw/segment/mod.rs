//! A segment: a small two-choice table for one range of hashes.
//!
//! This is plain single-threaded code. The one-owner table calls it directly and
//! the concurrent table calls it under a lock.
//!
//! # Invariants
//!
//! - A slot holds an entry exactly when its tag is not empty, and lanes beyond
//!   the width are empty. While `clone` or `rebuild` fills a new segment, its tags
//!   run ahead of `len`, so `drop` stops after `len` entries.
//! - The side in a tag is true: `graph.other` of the slot's group and tag is a
//!   group of the segment. This holds whatever `Hash` and `Eq` answer.
//! - An entry that is not in its first group has its bit in that group's filter.
//! - `len` counts the occupied slots and the overflow, which is never `Some` and empty.
//! - No method but `drop`, `take` and `clone` touches a value.
#![allow(unsafe_code)]

mod cursor;
mod habits;
mod hint;
mod insert;
mod rebuild;

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

pub(crate) use cursor::Cursor;
use habits::Habits;
pub(crate) use hint::Hint;
pub(crate) use insert::Vacancy;
pub(crate) use rebuild::Parts;

use super::block::{Allocation, Block, NO_GROUPS, Slot, key_of};
use super::error::TryReserveError;
use super::group::{Group, LANES, Lanes, prefetch};
use super::hash::{Hash, Tag};
use super::key_memory;
use super::observer::Observer;
use super::overflow::{Home, Overflow, OverflowKey};
use super::sizing::{Plan, Shape};
use crate::placement::{Choice, Graph, HashRange, Pair};
use crate::{Config, Stats};

/// Where in a segment an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Slot(Slot),
    Overflow(OverflowKey),
}

/// An entry of a segment. It is current until that entry is moved or removed.
pub(crate) struct Spot<K, V> {
    pub(crate) entry: NonNull<(K, V)>,
    /// A [`Place`] packed into one register: the index of the tag, or the hash
    /// under the sign bit.
    place: i64,
}

impl<K, V> Clone for Spot<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Spot<K, V> {}

// SAFETY: a spot gives no access by itself; its user vouches for the segment.
unsafe impl<K, V> Send for Spot<K, V> {}
// SAFETY: as above.
unsafe impl<K, V> Sync for Spot<K, V> {}

impl<K, V> Spot<K, V> {
    #[inline(always)]
    fn in_slot(entry: NonNull<(K, V)>, slot: Slot) -> Self {
        let place = i64::from(slot.group) * LANES as i64 + i64::from(slot.lane);
        Self { entry, place }
    }

    fn in_overflow(entry: NonNull<u8>, hash: Hash) -> Self {
        Self {
            entry: entry.cast(),
            place: !hash.to_bits(),
        }
    }

    #[inline(always)]
    pub(crate) fn place(self) -> Place {
        match usize::try_from(self.place) {
            Ok(tag) => Place::Slot(Slot::new((tag / LANES) as u32, tag % LANES)),
            Err(_) => Place::Overflow(OverflowKey::new(Hash::from_bits(!self.place), self.entry)),
        }
    }

    /// Names the entry for as long as it stays where it is.
    #[inline(always)]
    pub(crate) fn address(self) -> usize {
        self.entry.addr().get()
    }
}

pub(crate) struct Segment<K, V> {
    groups: NonNull<Group>,
    overflow: Option<Box<Overflow>>,
    graph: Graph,
    range: HashRange,
    len: u32,
    limit: u32,
    /// Keys placed outside their first group since the filters were exact.
    spills: u16,
    /// Zero when there is no block.
    width: u8,
    habits: Habits,
    entries: PhantomData<(K, V)>,
}

// SAFETY: a segment owns its entries as a `Vec` would.
unsafe impl<K: Send, V: Send> Send for Segment<K, V> {}
// SAFETY: `&Segment` gives only shared access to the entries.
unsafe impl<K: Sync, V: Sync> Sync for Segment<K, V> {}

impl<K, V> Segment<K, V> {
    /// A segment with no memory. It finds nothing and is always full.
    pub(crate) const fn unallocated(range: HashRange) -> Self {
        Self {
            groups: NO_GROUPS,
            overflow: None,
            graph: Graph::SINGLE,
            range,
            len: 0,
            limit: 0,
            spills: 0,
            width: 0,
            habits: Habits::NONE,
            entries: PhantomData,
        }
    }

    pub(crate) fn new(
        range: HashRange,
        plan: Plan,
        config: Config,
    ) -> Result<Self, TryReserveError> {
        let graph = Graph::new(config.scheme(), plan.shape.groups);
        let shape = Shape {
            groups: graph.buckets(),
            ..plan.shape
        };
        let bytes = (shape.slots() as u128) * Block::<K, V>::SLOT_BYTES as u128;
        Self::with_graph(
            range,
            graph,
            shape.width,
            Habits::new(config.choice, bytes << range.depth()),
            plan.limit.of(shape, config),
        )
    }

    fn with_graph(
        range: HashRange,
        graph: Graph,
        width: u8,
        habits: Habits,
        limit: u32,
    ) -> Result<Self, TryReserveError> {
        let mut segment = Self::unallocated(range);
        if width != 0 {
            let groups = graph.buckets();
            segment.groups = Block::<K, V>::allocate(Shape { groups, width })?.groups;
            (segment.graph, segment.width) = (graph, width);
            (segment.habits, segment.limit) = (habits, limit);
        }
        Ok(segment)
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    /// The number of entries at which the segment grows.
    #[inline(always)]
    pub(crate) fn limit(&self) -> usize {
        self.limit as usize
    }

    pub(crate) fn overflow_len(&self) -> usize {
        self.overflow.as_ref().map_or(0, |overflow| overflow.len())
    }

    /// Whether the segment should grow before it takes another entry.
    ///
    /// More room does not help keys with equal hashes, so overflow counts only
    /// while the groups are well used too. That keeps memory linear.
    #[inline(always)]
    pub(crate) fn is_full(&self) -> bool {
        self.len >= self.limit && self.len() - self.overflow_len() >= self.limit() / 2
    }

    /// Whether the segment must grow even though the table has promised not to.
    ///
    /// Chance cannot bring this about. Removing entries in iteration order can: it
    /// empties some segments and sends their share to the others.
    pub(crate) fn is_swamped(&self) -> bool {
        let overflow = self.overflow_len();
        self.width == 0
            || (self.len() - overflow >= self.limit() && overflow > 64 + self.limit() / 8)
    }

    #[inline(always)]
    pub(crate) fn range(&self) -> HashRange {
        self.range
    }

    #[inline(always)]
    pub(crate) fn shape(&self) -> Shape {
        Shape {
            groups: self.graph.buckets(),
            width: self.width,
        }
    }

    #[inline(always)]
    fn block(&self) -> Block<K, V> {
        Block::new(self.groups, self.shape())
    }

    /// The tags of every group.
    pub(crate) fn groups(&self) -> &[Group] {
        // SAFETY: the block has this many groups, and tags change only through `&mut self`.
        unsafe { std::slice::from_raw_parts(self.groups.as_ptr(), self.graph.buckets() as usize) }
    }

    fn groups_mut(&mut self) -> &mut [Group] {
        assert!(self.width != 0, "the segment has no block");
        // SAFETY: the block has this many groups, and is ours.
        unsafe {
            std::slice::from_raw_parts_mut(self.groups.as_ptr(), self.graph.buckets() as usize)
        }
    }

    #[inline(always)]
    fn pair(&self, hash: Hash) -> Pair {
        self.graph.pair(hash.position, hash.tag.spread())
    }

    /// `group` must come from `self.graph`.
    #[inline(always)]
    fn group(&self, group: u32) -> &Group {
        // SAFETY: the graph gives only groups of the block, and tags change only
        // through `&mut self`.
        unsafe { self.block().group(group) }
    }

    /// The slots of `group` that have `tag`, which is not empty.
    #[inline(always)]
    fn candidates(&self, group: u32, tag: Tag) -> impl Iterator<Item = Spot<K, V>> {
        self.group(group).matches(tag).map(move |lane| {
            let slot = Slot::new(group, lane);
            // SAFETY: a tag that is not empty belongs to a slot of the block.
            Spot::in_slot(unsafe { self.block().entry(slot) }, slot)
        })
    }

    #[inline(always)]
    fn find_in_group(
        &self,
        group: u32,
        tag: Tag,
        eq: &mut impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<Spot<K, V>> {
        observer.group_read(std::ptr::from_ref(self.group(group)).addr());
        for spot in self.candidates(group, tag) {
            observer.key_compared(spot.address());
            // SAFETY: the slot is occupied, and keys change only through `&mut self`.
            if eq(unsafe { key_of(spot.entry) }) {
                return Some(spot);
            }
        }
        None
    }

    /// The second group is not even worked out unless the first one's filter
    /// points to it. Out of cache a lookup costs by its instructions, because they decide how many
    /// lookups the processor can overlap.
    #[inline(always)]
    pub(crate) fn find(
        &self,
        hash: Hash,
        mut eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<Spot<K, V>> {
        let first = self.graph.first(hash.position);
        if !observer.has_prefetched() && self.group(first).matches(hash.tag) != Lanes::NONE {
            self.prefetch_entries(first);
        }
        if let Some(spot) = self.find_in_group(first, hash.tag, &mut eq, observer) {
            return Some(spot);
        }
        if !self.group(first).may_have_spilled(hash.tag) {
            return None;
        }
        if let Some(spot) =
            self.find_in_group(self.pair(hash).second, hash.tag.moved(), &mut eq, observer)
        {
            return Some(spot);
        }
        let entry = Self::find_in_overflow(self.overflow.as_ref()?, hash, eq, observer)?;
        Some(Spot::in_overflow(entry, hash))
    }

    #[cold]
    #[inline(never)]
    fn find_in_overflow(
        overflow: &Overflow,
        hash: Hash,
        mut eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<NonNull<u8>> {
        overflow.with_hash(hash).find(|entry| {
            observer.key_compared(entry.addr().get());
            // SAFETY: the overflow of a segment lists only its own live entries.
            eq(unsafe { key_of::<K, V>(entry.cast()) })
        })
    }

    /// Starts to load the tags that a lookup of `hash` will read.
    #[inline(always)]
    pub(crate) fn prefetch_groups(&self, hash: Hash) {
        prefetch(self.group(self.graph.first(hash.position)));
        if self.habits.choice() == Choice::LesserLoaded {
            prefetch(self.group(self.pair(hash).second));
        }
    }

    /// Starts to load the entries of a group, unless the table is small.
    ///
    /// A hit or an insert then waits for memory once and not twice. A lookup does this
    /// after a branch on the group's tags, so a miss that is predicted loads nothing.
    /// Groups fill from lane 0, so the last lanes are left out.
    #[inline(always)]
    fn prefetch_entries(&self, group: u32) {
        if !self.habits.prefetches() {
            return;
        }
        const LINE: usize = 64;
        let stride = Block::<K, V>::STRIDE;
        let slots_before = group as usize * usize::from(self.width);
        let top = self
            .groups
            .as_ptr()
            .wrapping_byte_sub(slots_before.wrapping_mul(stride));
        for line in 0..stride.saturating_mul(12).div_ceil(LINE).min(6) {
            prefetch(top.wrapping_byte_sub(24 + line * LINE));
        }
    }

    /// The first entry that a lookup of `hash` will compare.
    #[inline(always)]
    fn likely_entry(&self, hash: Hash) -> Option<Spot<K, V>> {
        let first = self.graph.first(hash.position);
        let second = || {
            let spilled = self.group(first).may_have_spilled(hash.tag);
            spilled.then(|| {
                self.candidates(self.pair(hash).second, hash.tag.moved())
                    .next()
            })?
        };
        self.candidates(first, hash.tag).next().or_else(second)
    }

    /// Starts to load the first entry that a lookup of `hash` will compare.
    #[inline(always)]
    pub(crate) fn prefetch_entry(&self, hash: Hash) {
        if let Some(spot) = self.likely_entry(hash) {
            prefetch(spot.entry.as_ptr());
            if size_of::<(K, V)>() > align_of::<Group>() {
                // The key and the value may lie on two lines.
                prefetch(spot.entry.as_ptr().wrapping_add(1).wrapping_byte_sub(1));
            }
        }
    }

    /// Starts to load the heap memory of that entry's key, unless the table is small.
    /// It calls the key's `Hash`.
    #[inline(always)]
    pub(crate) fn prefetch_key(&self, hash: Hash)
    where
        K: std::hash::Hash,
    {
        if self.habits.prefetches()
            && let Some(spot) = self.likely_entry(hash)
        {
            // SAFETY: the slot is occupied, and keys change only through `&mut self`.
            key_memory::load(unsafe { key_of(spot.entry) });
        }
    }

    /// The entry at `place`, if there is one.
    pub(crate) fn at(&self, place: Place) -> Option<Spot<K, V>> {
        match place {
            Place::Slot(slot) => {
                let tag = *self
                    .groups()
                    .get(slot.group as usize)?
                    .tags
                    .get(slot.lane as usize)?;
                // SAFETY: a tag that is not empty belongs to a slot of the block.
                (tag != Tag::EMPTY)
                    .then(|| Spot::in_slot(unsafe { self.block().entry(slot) }, slot))
            }
            Place::Overflow(key) => Some(Spot::in_overflow(
                self.overflow.as_ref()?.get(key)?,
                key.hash,
            )),
        }
    }

    /// The entry at `address`, if it is in this segment. Scans the overflow.
    pub(crate) fn at_address(&self, address: usize) -> Option<Spot<K, V>> {
        let below = self.groups.addr().get().wrapping_sub(address);
        let index = (below / Block::<K, V>::STRIDE).wrapping_sub(1);
        self.at(if index < self.shape().slots() {
            let width = usize::from(self.width);
            Place::Slot(Slot::new((index / width) as u32, index % width))
        } else {
            Place::Overflow(self.overflow_keys().find(|key| key.address == address)?)
        })
        // The division also rounds an address just below the block to its last slot.
        .filter(|spot| spot.address() == address)
    }

    pub(crate) fn overflow_keys(&self) -> impl Iterator<Item = OverflowKey> {
        self.overflow.iter().flat_map(|overflow| overflow.keys())
    }

    /// Forgets an entry. The caller must already have moved its contents out.
    ///
    /// # Safety
    ///
    /// `spot` is a current spot of this segment.
    #[inline(always)]
    pub(crate) unsafe fn erase(&mut self, spot: Spot<K, V>) {
        self.len -= 1;
        #[cfg(twochoice_count)]
        if let Place::Slot(slot) = spot.place() {
            crate::raw::count::Event::PlainWrite.at(self.group(slot.group));
        }
        match usize::try_from(spot.place) {
            // SAFETY: the index is that of a tag in the block, by the caller's promise.
            Ok(tag) => unsafe { self.groups.cast::<Tag>().add(tag).write(Tag::EMPTY) },
            Err(_) => self.erase_from_overflow(spot),
        }
    }

    #[cold]
    #[inline(never)]
    fn erase_from_overflow(&mut self, spot: Spot<K, V>) {
        if let (Place::Overflow(key), Some(overflow)) = (spot.place(), &mut self.overflow) {
            overflow.remove(key);
            if overflow.len() == 0 {
                self.overflow = None;
            }
        }
    }

    /// # Safety
    ///
    /// `spot` is a current spot of this segment, with a key and a value that
    /// nothing else refers to.
    #[inline(always)]
    pub(crate) unsafe fn take(&mut self, spot: Spot<K, V>) -> (K, V) {
        // SAFETY: by the caller's promise; once erased, it is not read again.
        unsafe {
            let entry = spot.entry.read();
            self.erase(spot);
            entry
        }
    }

    /// Forgets every entry without dropping it, and keeps the block.
    pub(crate) fn forget_entries(&mut self) {
        if self.width != 0 {
            // SAFETY: the block has this many groups, and zero is `EMPTY`.
            unsafe { self.groups.write_bytes(0, self.graph.buckets() as usize) };
        }
        self.len = 0;
        self.overflow = None;
    }

    /// Gives up the block, with any entries in it, and all the overflow.
    fn dismantle(&mut self) -> (Option<Allocation>, Option<Box<Overflow>>) {
        let block = self.block();
        let overflow = self.overflow.take();
        (self.groups, self.graph) = (NO_GROUPS, Graph::SINGLE);
        (self.len, self.limit, self.width) = (0, 0, 0);
        // SAFETY: a width means that the block was allocated, and `self` has let go of it.
        let memory = (block.shape.width != 0).then(|| unsafe { block.into_allocation() });
        (memory, overflow)
    }

    pub(crate) fn add_to(&self, stats: &mut Stats) {
        stats.len += self.len();
        stats.segments += 1;
        stats.overflow += self.overflow_len();
        stats.bytes += self
            .overflow
            .as_ref()
            .map_or(0, |overflow| overflow.bytes());
        if self.width != 0 {
            stats.slots += self.shape().slots();
            stats.groups += self.groups().len();
            stats.bytes +=
                Block::<K, V>::layout(self.shape()).map_or(0, |(layout, _)| layout.size());
            for group in self.groups() {
                stats.group_loads[group.load() as usize] += 1;
            }
        }
    }
}

impl<K: Clone, V: Clone> Clone for Segment<K, V> {
    fn clone(&self) -> Self {
        let mut copy =
            Self::with_graph(self.range, self.graph, self.width, self.habits, self.limit)
                .unwrap_or_else(|error| error.raise());
        if self.len == 0 {
            return copy;
        }
        let (from, to) = (self.block(), copy.block());
        // SAFETY: the blocks have one shape. The tags then run ahead of the entries,
        // but `drop` stops after `len` of them, in this same order.
        unsafe {
            from.copy_index_to(to);
            let mut cursor = Cursor::new(self);
            while let Some(spot) = cursor.next_in_slots() {
                let below = from.groups.addr().get() - spot.address();
                to.groups
                    .byte_sub(below)
                    .cast()
                    .write(spot.entry.as_ref().clone());
                copy.len += u32::from(needs_drop::<(K, V)>());
            }
        }
        copy.len = (self.len() - self.overflow_len()) as u32;
        for key in self.overflow_keys() {
            let spot = self.at(Place::Overflow(key)).expect("a listed entry");
            // SAFETY: the spot is current, and the new one is written at once.
            unsafe {
                let entry = spot.entry.as_ref().clone();
                copy.occupy(key.hash, Vacancy::OVERFLOW).entry.write(entry);
            }
        }
        copy
    }
}

impl<K, V> Drop for Segment<K, V> {
    fn drop(&mut self) {
        /// Drops the rest and frees the memory, even if one entry's `drop` panics.
        struct Rest<'a, K, V>(&'a mut Segment<K, V>, Cursor<K, V>);

        impl<K, V> Rest<'_, K, V> {
            fn drop_entries(&mut self) {
                while needs_drop::<(K, V)>() && self.0.len != 0 {
                    // SAFETY: the cursor is this segment's, which does not change,
                    // and it passes each entry once.
                    unsafe {
                        let Some(spot) = self.1.next(self.0) else {
                            return;
                        };
                        self.0.len -= 1;
                        spot.entry.drop_in_place();
                    }
                }
            }
        }

        impl<K, V> Drop for Rest<'_, K, V> {
            fn drop(&mut self) {
                self.drop_entries();
                self.0.dismantle();
            }
        }

        let cursor = Cursor::new(self);
        Rest(self, cursor).drop_entries();
    }
}

/// Memory for one entry in overflow.
fn own_home<K, V>() -> (NonNull<u8>, Home) {
    let layout = Layout::from_size_align(Block::<K, V>::STRIDE, align_of::<(K, V)>());
    let memory = Allocation::new(layout.expect("the layout of a type"));
    let memory = memory.unwrap_or_else(|error| error.raise());
    (memory.start(), Home::Own(memory))
}
