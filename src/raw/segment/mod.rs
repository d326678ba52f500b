//! A segment: a small two-choice table for one range of hashes.
//!
//! This is single-threaded code. The shared table changes a segment through it only while the
//! segment is frozen.
//!
//! # Invariants
//!
//! - A slot holds an entry exactly when its tag is not empty. Lanes beyond the width are empty.
//! - The side in a tag is true, so `graph.other` of the slot's group and tag is a group of the
//!   segment. This holds whatever `Hash` and `Eq` answer.
//! - An entry that is not in its first group has its bit in that group's filter. So does an empty
//!   slot in overflow.
//! - A slot that is *pinned* is neither moved nor freed, and its value is not touched.
#![allow(unsafe_code)]

mod checkup;
mod rebuild;

use std::marker::PhantomData;
use std::mem::needs_drop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

pub(crate) use checkup::{Trouble, Verdict};
pub(crate) use rebuild::Parts;

use crate::placement::{Buckets, Choice, Graph, HashRange, Search, Side, lesser_loaded};
use crate::raw::block::{Block, Group, Slot, SlotId};
use crate::raw::error::TryReserveError;
use crate::raw::hash::{Hash, Tag};
use crate::raw::header::{Header, Lanes};
use crate::raw::observer::Observer;
use crate::raw::overflow::{Home, Listed, Overflow};
use crate::raw::sizing::{Plan, Shape};
use crate::{Config, Stats};

/// The most groups that one search for moves looks out of. It bounds the time of an insert when
/// `max_moves` is large and there is no room to find.
const SEARCH_GROUPS: usize = 256;

pub(crate) struct Segment<K, V, H: Header> {
    block: Block<K, V, H>,
    overflow: Option<Box<Overflow<K, V, H>>>,
    graph: Graph,
    range: HashRange,
    /// The lanes of a first group that a new key takes without a look at its second.
    favoured: Lanes,
    /// The number of entries at which it grows.
    limit: u32,
    /// The entries that it had when they were last counted.
    counted: u32,
    /// The [trouble](Trouble) that it takes before its next checkup.
    credit: u32,
    entries: PhantomData<(K, V)>,
}

// A segment owns its entries as a `Vec` would.
impl<K: UnwindSafe, V: UnwindSafe, H: Header> UnwindSafe for Segment<K, V, H> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, H: Header> RefUnwindSafe for Segment<K, V, H> {}

/// Tells which slots are pinned.
pub(crate) type Pinned<'a> = &'a dyn Fn(SlotId) -> bool;

pub(crate) const NONE_PINNED: Pinned<'static> = &|_| false;

/// An empty slot, and the tag that a new key would have in it.
pub(crate) type Room<'a, K, V, H> = (Slot<'a, K, V, H>, Tag);

/// The slot of `group` that has `tag` and a key that `eq` accepts.
///
/// # Safety
///
/// No key of the group changes meanwhile.
#[inline(always)]
pub(crate) unsafe fn find_in<'a, K, V, H: Header>(
    group: Group<'a, K, V, H>,
    tag: Tag,
    mut eq: impl FnMut(&K) -> bool,
    observer: &impl Observer,
) -> Option<Slot<'a, K, V, H>> {
    observer.group_read(group.address());
    group.find(
        tag,
        #[inline(always)]
        |slot| {
            observer.key_compared(slot.entry().addr().get());
            // SAFETY: the slot is occupied, and the caller promises the rest.
            eq(unsafe { slot.key() }).then_some(slot)
        },
    )
}

impl<K, V, H: Header> Segment<K, V, H> {
    /// A segment with no memory. It finds nothing and has no room.
    pub(crate) const fn unallocated(range: HashRange) -> Self {
        Self {
            block: Block::NONE,
            overflow: None,
            graph: Graph::SINGLE,
            range,
            favoured: Lanes::NONE,
            limit: 0,
            counted: 0,
            credit: 0,
            entries: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn new(
        range: HashRange,
        plan: Plan,
        config: Config,
    ) -> Result<Self, TryReserveError> {
        Self::with_block(range, plan, config, Block::new)
    }

    #[inline(always)]
    fn with_block(
        range: HashRange,
        plan: Plan,
        config: Config,
        block: impl FnOnce(Shape) -> Result<Block<K, V, H>, TryReserveError>,
    ) -> Result<Self, TryReserveError> {
        let graph = Graph::new(config.scheme(), plan.shape.groups);
        let shape = Shape {
            groups: graph.buckets(),
            ..plan.shape
        };
        let limit = plan.limit.of(shape, config);
        Ok(Self {
            block: block(shape)?,
            overflow: None,
            graph,
            range,
            favoured: match config.choice {
                Choice::FirstWithRoom => Lanes::below(shape.width.into()),
                _ => Lanes::NONE,
            },
            limit,
            counted: 0,
            credit: checkup::credit(shape.groups, limit, 0),
            entries: PhantomData,
        })
    }

    /// Grows a segment of one group, if that stays every key's first. No key is hashed. Returns
    /// whether it did.
    #[inline]
    pub(crate) fn widen(&mut self, plan: Plan, config: Config) -> Result<bool, TryReserveError> {
        let firsts = Graph::new(config.scheme(), plan.shape.groups).firsts();
        if (self.shape().groups, firsts, plan.split) != (1, 1, 0) || self.overflow.is_some() {
            return Ok(false);
        }
        let wider = Self::with_block(self.range, plan, config, |shape| self.block.widened(shape))?;
        drop(self.block.take_memory());
        // It has no memory now, and so nothing to drop.
        std::mem::forget(std::mem::replace(self, wider));
        Ok(true)
    }

    /// An empty segment like this one.
    pub(crate) fn twin<G: Header>(&self) -> Segment<K, V, G> {
        Segment {
            block: Block::new(self.shape()).unwrap_or_else(|error| error.raise()),
            overflow: None,
            graph: self.graph,
            range: self.range,
            favoured: self.favoured,
            limit: self.limit,
            counted: self.counted,
            credit: self.credit,
            entries: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn block(&self) -> &Block<K, V, H> {
        &self.block
    }

    #[inline]
    pub(crate) fn overflow(&self) -> Option<&Overflow<K, V, H>> {
        self.overflow.as_deref()
    }

    #[inline]
    pub(crate) fn graph(&self) -> Graph {
        self.graph
    }

    #[inline]
    pub(crate) fn range(&self) -> HashRange {
        self.range
    }

    #[inline]
    pub(crate) fn favoured(&self) -> Lanes {
        self.favoured
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.limit as usize
    }

    #[inline]
    pub(crate) fn shape(&self) -> Shape {
        self.block.shape()
    }

    /// The occupied slots in overflow, with their hashes.
    pub(crate) fn in_overflow(&self) -> impl Iterator<Item = (Hash, Slot<'_, K, V, H>)> {
        let listed = self.overflow().into_iter().flat_map(Overflow::slots);
        listed.filter(|(_, slot)| !slot.is_empty())
    }

    /// Every occupied slot.
    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot<'_, K, V, H>> {
        let groups = self.block.groups();
        let in_groups = groups.flat_map(|group| group.occupied(Lanes::NONE));
        in_groups.chain(self.in_overflow().map(|(_, slot)| slot))
    }

    fn len_in_groups(&self) -> usize {
        let loads = self.block.groups().map(|group| group.tags().load());
        loads.sum::<u32>() as usize
    }

    /// Counts the entries, which reads every header.
    pub(crate) fn count(&self) -> usize {
        self.len_in_groups() + self.in_overflow().count()
    }

    /// Looks in the key's second group, and then in the overflow.
    ///
    /// # Safety
    ///
    /// No key of the segment changes meanwhile.
    #[inline]
    pub(super) unsafe fn find_elsewhere(
        &self,
        hash: Hash,
        mut eq: impl FnMut(&K) -> bool,
        observer: &impl Observer,
    ) -> Option<Slot<'_, K, V, H>> {
        let second = self.graph.pair(hash.position, hash.tag.spread()).second;
        // SAFETY: by the caller's promise.
        let found = unsafe {
            find_in(
                self.block.group(second),
                hash.tag.moved(),
                &mut eq,
                observer,
            )
        };
        found.or_else(|| {
            let candidates = self.overflow()?.candidates(hash);
            candidates.filter(|slot| !slot.is_empty()).find(|slot| {
                observer.key_compared(slot.entry().addr().get());
                // SAFETY: the slot is occupied, and the caller promises the rest.
                eq(unsafe { slot.key() })
            })
        })
    }

    /// The first entry that a lookup of `hash` will compare.
    #[inline]
    pub(crate) fn likely_slot(&self, hash: Hash) -> Option<Slot<'_, K, V, H>> {
        let first = self.block.group(self.graph.first(hash.position));
        first.find(hash.tag, Some).or_else(|| {
            let second = self.graph.pair(hash.position, hash.tag.spread()).second;
            let spilled = first.header().may_have_spilled(hash.tag);
            spilled.then(|| self.block.group(second).find(hash.tag.moved(), Some))?
        })
    }

    /// Starts to load what an insert of `hash` will use, if its first group lacks its tag.
    #[inline]
    pub(crate) fn prefetch_room(&self, hash: Hash) {
        let index = self.graph.first(hash.position);
        let first = self.block.group(index);
        (self.block.vacancy(index).into_iter()).for_each(Slot::prefetch);
        if first.tags().vacancy(self.favoured).is_none()
            || first.header().may_have_spilled(hash.tag)
        {
            let second = self.graph.pair(hash.position, hash.tag.spread()).second;
            self.block.group(second).prefetch_header();
            self.block.group(second).prefetch_entries();
        }
    }

    /// The number of slots, in groups and in overflow.
    pub(crate) fn span(&self) -> usize {
        self.shape().slots() + self.overflow().map_or(0, Overflow::listed)
    }

    /// The slot with this index within the [span](Self::span), if it is occupied.
    #[inline]
    pub(crate) fn occupied_slot(&self, index: usize) -> Option<Slot<'_, K, V, H>> {
        let Some(index) = index.checked_sub(self.shape().slots()) else {
            let width = usize::from(self.shape().width);
            let others = Lanes::ALL.without(Lanes::only(index % width));
            return self
                .block
                .group((index / width) as u32)
                .occupied(others)
                .next();
        };
        let (_, slot) = self.overflow()?.slots().nth(index)?;
        (!slot.is_empty()).then_some(slot)
    }

    /// Room in the group that the choice rule picks, if either has any.
    #[inline]
    pub(crate) fn choose(&self, hash: Hash, observer: &impl Observer) -> Option<Room<'_, K, V, H>> {
        let pair = self.graph.pair(hash.position, hash.tag.spread());
        let read = |index| {
            let group = self.block.group(index);
            observer.group_read(group.address());
            group.tags()
        };
        let first = read(pair.first);
        let side = match first.vacancy(self.favoured) {
            Some(_) => Side::First,
            None => lesser_loaded(first.load(), read(pair.second).load()),
        };
        Some((self.block.vacancy(pair.on(side))?, hash.tag.on(side)))
    }

    /// Room in one of the key's groups, by moves if need be. The filter is set to match.
    #[inline]
    pub(crate) fn room_in_groups(
        &mut self,
        hash: Hash,
        config: Config,
        pinned: Pinned<'_>,
        observer: &impl Observer,
    ) -> Option<Room<'_, K, V, H>> {
        let room = self.choose(hash, observer);
        let room = room.or_else(|| self.move_for_room(hash, config, pinned, observer))?;
        if room.1 != hash.tag {
            self.note_spill(hash);
        }
        Some(room)
    }

    /// The caller has borrowed the segment exclusively.
    #[inline(never)]
    fn move_for_room(
        &self,
        hash: Hash,
        config: Config,
        pinned: Pinned<'_>,
        observer: &impl Observer,
    ) -> Option<Room<'_, K, V, H>> {
        let pair = self.graph.pair(hash.position, hash.tag.spread());
        let mut search = Search::new(config.max_moves.into(), SEARCH_GROUPS);
        for step in search.run(&Movable(self, pinned, observer), 0, pair, 1)? {
            let to = self.block.vacancy(step.to).expect("a move has room");
            // SAFETY: the search saw this slot occupied and not pinned, and no group is left twice
            // on one path. Only a pin can refer to an entry of an exclusively borrowed segment.
            let from = unsafe {
                let from = self.block.group(step.from).slot(step.key);
                from.move_to(to);
                from
            };
            observer.moved(from.entry().addr().get(), to.entry().addr().get());
        }
        self.choose(hash, observer)
    }

    #[inline]
    fn note_spill(&self, hash: Hash) {
        let first = self.block.group(self.graph.first(hash.position));
        first.header().note_spill(hash.tag);
    }

    /// An empty slot in overflow, which is listed for `hash`.
    #[cold]
    pub(crate) fn room_in_overflow(&mut self, hash: Hash) -> Slot<'_, K, V, H> {
        let reusable = self.overflow().and_then(|overflow| overflow.vacancy(hash));
        if let Some(slot) = reusable {
            // SAFETY: the overflow keeps it alive while `self` is borrowed.
            return unsafe { slot.detach() };
        }
        self.extend_overflow(hash)
    }

    #[cold]
    fn extend_overflow(&mut self, hash: Hash) -> Slot<'_, K, V, H> {
        let mut block = Block::new(Shape::ONE_SLOT).unwrap_or_else(|error| error.raise());
        // SAFETY: the block's memory goes into the same listing.
        let slot = unsafe { block.vacancy(0).expect("it is new").detach() };
        let home = Home::Own(Arc::new(block.take_memory().expect("it is allocated")));
        self.list(hash, Listed { slot, home });
        slot
    }

    fn list(&mut self, hash: Hash, listed: Listed<K, V, H>) {
        assert!(self.block.is_allocated());
        self.note_spill(hash);
        let empty = || Box::new(Overflow(Default::default()));
        let overflow = self.overflow.get_or_insert_with(empty);
        overflow.0.insert((hash, listed.slot.id()), listed);
    }

    /// Brings entries from overflow into their groups wherever there is room, and frees the
    /// empty slots there.
    pub(crate) fn tidy(&mut self, config: Config, pinned: Pinned<'_>) {
        let (mut passed, mut no_room) = (None, None);
        while let Some((key, slot)) = self.overflow().and_then(|all| all.after(passed)) {
            passed = Some(key);
            let (hash, id) = key;
            // SAFETY: the slot stays listed until its last use below.
            let slot = unsafe { slot.detach() };
            if pinned(id) || (no_room == Some(hash) && !slot.is_empty()) {
                continue;
            }
            if !slot.is_empty() {
                let Some((to, tag)) = self.room_in_groups(hash, config, pinned, &()) else {
                    no_room = Some(hash);
                    continue;
                };
                // SAFETY: nothing refers to the entry, and its old slot is unlisted at once.
                unsafe { to.copy_from(slot, tag, hash.position) };
            }
            self.overflow.take_if(|overflow| {
                overflow.0.remove(&key);
                overflow.0.is_empty()
            });
        }
    }

    /// Empties the segment, leaks its entries and keeps its block.
    #[inline]
    pub(crate) fn forget_entries(&mut self) {
        self.block.vacate_all();
        self.overflow = None;
        self.renew_credit(0);
    }

    /// A segment of the same layout, in which `copy` has filled each slot that is occupied here.
    ///
    /// # Safety
    ///
    /// `copy` writes an entry to its second argument, unless it panics.
    #[inline]
    unsafe fn copy_with<G: Header>(
        &self,
        copy: impl Fn(*const (K, V), *mut (K, V)),
    ) -> Segment<K, V, G> {
        if !self.block.is_allocated() {
            return Segment::unallocated(self.range);
        }
        let mut twin = self.twin::<G>();
        for (from, to) in self.block.groups().zip(twin.block.groups()) {
            for slot in from.occupied(Lanes::NONE) {
                // SAFETY: the groups have one width. A tag is set only once its entry is written.
                unsafe {
                    let target = to.slot(slot.lane());
                    copy(slot.entry().as_ptr(), target.entry().as_ptr());
                    if needs_drop::<(K, V)>() || slot.kept_position().is_some() {
                        target.occupy(slot.tag(), slot.kept_position().unwrap_or(0));
                    }
                }
            }
            to.header().set_tags(from.tags());
        }
        for (hash, slot) in self.in_overflow() {
            let target = twin.extend_overflow(hash);
            copy(slot.entry().as_ptr(), target.entry().as_ptr());
            // SAFETY: its entry is written.
            unsafe { target.occupy(hash.tag, hash.position) };
        }
        twin
    }

    /// The same entries in the same slots, under another kind of header.
    pub(crate) fn convert<G: Header>(mut self) -> Segment<K, V, G> {
        // SAFETY: each entry is copied, and the originals are forgotten at once.
        let twin = unsafe { self.copy_with(|from, to| to.copy_from_nonoverlapping(from, 1)) };
        (self.block, self.overflow) = (Block::NONE, None);
        twin
    }

    fn drop_entries(&mut self) {
        for group in self.block.groups() {
            for slot in group.occupied(Lanes::NONE) {
                slot.header().set_byte(slot.lane(), 0);
                // SAFETY: the slot was occupied, and is now empty.
                unsafe { slot.entry().drop_in_place() };
            }
        }
        // These slots are unlisted and not emptied, because their headers may serve other segments.
        while let Some((_, listed)) = self.overflow.as_mut().and_then(|all| all.0.pop_first()) {
            if !listed.slot.is_empty() {
                // SAFETY: the slot is occupied, and nothing lists it any more.
                unsafe { listed.slot.entry().drop_in_place() };
            }
        }
    }

    pub(crate) fn add_to(&self, stats: &mut Stats) {
        stats.segments += 1;
        stats.overflow += self.in_overflow().count();
        stats.bytes += self.block.bytes() + self.overflow().map_or(0, Overflow::bytes);
        if self.block.is_allocated() {
            stats.slots += self.shape().slots();
            stats.groups += self.shape().groups as usize;
            for group in self.block.groups() {
                stats.group_loads[group.tags().load() as usize] += 1;
            }
        }
    }
}

/// A segment as the search for moves sees it. A key is named by its lane.
struct Movable<'a, K, V, H: Header, O>(&'a Segment<K, V, H>, Pinned<'a>, &'a O);

impl<K, V, H: Header, O: Observer> Buckets for Movable<'_, K, V, H, O> {
    type Key = usize;

    #[inline]
    fn movable(&self, group: u32, _: usize) -> impl Iterator<Item = (usize, u32)> {
        let Self(segment, pinned, _) = self;
        let slots = segment.block.group(group).occupied(Lanes::NONE);
        slots.filter(|slot| !pinned(slot.id())).map(move |slot| {
            let tag = slot.tag();
            let other = segment.graph.other(group, tag.side(), tag.spread());
            (slot.lane(), other)
        })
    }

    #[inline]
    fn cost(&self, group: u32, _: usize) -> u32 {
        self.2.group_read(self.0.block.group(group).address());
        u32::from(self.0.block.vacancy(group).is_none())
    }
}

impl<K: Clone, V: Clone, H: Header> Clone for Segment<K, V, H> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: `from` is an entry of the borrowed segment, and its clone is written to `to`.
        unsafe { self.copy_with(|from, to| to.write((*from).clone())) }
    }
}

impl<K, V, H: Header> Drop for Segment<K, V, H> {
    #[inline]
    fn drop(&mut self) {
        /// Drops the rest, even if one entry's `drop` panics.
        struct Rest<'a, K, V, H: Header>(&'a mut Segment<K, V, H>);

        impl<K, V, H: Header> Drop for Rest<'_, K, V, H> {
            fn drop(&mut self) {
                self.0.drop_entries();
            }
        }

        if needs_drop::<(K, V)>() && self.block.is_allocated() {
            let rest = Rest(self);
            rest.0.drop_entries();
            std::mem::forget(rest);
        }
    }
}
