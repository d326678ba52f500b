//! Having a segment to oneself, to rebuild, tidy, clear or copy it. The parent module says how that
//! keeps searches out.
#![allow(unsafe_code)]

use std::ptr::{NonNull, null_mut};

use smallvec::SmallVec;

use super::{Directory, Entry, SharedGroup, SharedSegment, SharedSlot, Tally, first_detour_limit};
use crate::Config;
use crate::raw::block::{Slot, SlotId};
use crate::raw::hash::Hash;
use crate::raw::header::Lanes;
use crate::raw::segment::{Segment, Trouble, Verdict};
use crate::raw::sizing::Plan;
use crate::shared::activity::Activity;
use crate::shared::alarm::Bell;
use crate::shared::header::{Marks, SharedHeader, State};
use crate::shared::seat::Announcement;
use crate::shared::sync::{self, Relaxed, Release, SeqCst};
use crate::shared::walks::Visits;

impl<K, V> Directory<K, V> {
    /// Gives this thread the segment for `position` to itself, but for the slots that are held.
    pub(in crate::shared) fn freeze(&self, position: u32) -> Option<Frozen<'_, K, V>> {
        let announcement = self.announce(Activity::APART)?;
        let lock = self.await_thaw(position);
        // Relaxed: routes change only under the lock.
        let entry = NonNull::new(self.route(position)?.entry.load(Relaxed))?;
        // SAFETY: the segment is not frozen, and cannot become so under the lock.
        let (shared, segment) = unsafe { (entry.as_ref(), &*entry.as_ref().segment.for_reading()) };
        let range = segment.range();
        for route in self.routes_of(range) {
            // SeqCst: see `Seat::change_activity`.
            route.base.store(null_mut(), SeqCst);
        }
        drop(lock);

        let block = segment.block().slot_ids();
        let listed = || segment.overflow().into_iter().flat_map(|all| all.slots());
        let listed = || listed().map(|(_, slot)| slot.id());
        let mut held = Vec::new();
        for seat in self.seats.listed() {
            sync::wait_until(|| !seat.activity().is_in(range));
            let others = listed().map(|id| id..SlotId(id.0 + 1));
            seat.list_holds([block.clone()].into_iter().chain(others), &mut held);
        }
        self.seats.note_scan(Marks::ALL);
        held.sort_unstable();
        let is_held = |id: &SlotId| held.binary_search(id).is_ok();
        let mut pinned: Vec<_> = listed().filter(is_held).collect();
        pinned.extend(held.iter().filter(|id| block.contains(id)));
        pinned.sort_unstable();

        // A guard changes its slot's key and tag under the group's lock alone. So those groups are
        // locked, unless their guards have emptied the slots by then.
        let groups = pinned.iter().filter(|id| block.contains(id));
        let groups = groups.map(|id| ((id.0 - block.start.0) / size_of::<SharedHeader>()) as u32);
        let mut locked: Vec<_> = groups.collect();
        locked.dedup();
        let locked = locked.into_iter().map(|index| {
            // SAFETY: the group is unlocked again before the block is freed, because a rebuild
            // keeps the block alive for the group's pinned slots.
            let group = unsafe { segment.block().base().group(index, segment.block().pitch()) };
            sync::wait_until(|| group.header().try_lock());
            group
        });
        let mut locked: Vec<SharedGroup<'_, K, V>> = locked.collect();
        // A hold may have shifted within its group since it was listed.
        let slots = locked.iter().flat_map(|group| group.occupied(Lanes::NONE));
        let closed =
            slots.filter(|slot| !matches!(slot.header().state(slot.lane()), State::Open(_)));
        pinned.extend(closed.map(Slot::id));
        pinned.sort_unstable();
        locked.retain(|group| {
            let is_pinned = |slot: SharedSlot<'_, K, V>| pinned.binary_search(&slot.id()).is_ok();
            let needed = group.occupied(Lanes::NONE).any(is_pinned);
            if !needed {
                group.header().unlock();
            }
            needed
        });
        Some(Frozen {
            directory: self,
            entry,
            locked,
            visits: shared.walks.take(),
            pinned,
            split_off: None,
            span: segment.span(),
            announcement,
            woken: Vec::new(),
        })
    }
}

/// A segment that no search is in. Dropping it thaws the segment.
pub(in crate::shared) struct Frozen<'a, K, V> {
    directory: &'a Directory<K, V>,
    entry: NonNull<Entry<K, V>>,
    /// The slots that may be held, sorted.
    pinned: Vec<SlotId>,
    /// The groups of the block that have such slots.
    locked: Vec<SharedGroup<'a, K, V>>,
    visits: Visits<K, V>,
    split_off: Option<NonNull<Entry<K, V>>>,
    /// The segment's span when it was frozen.
    span: usize,
    announcement: Announcement<'a>,
    /// It comes last, so that these ring when the search is over.
    woken: Vec<Bell>,
}

impl<K, V> Frozen<'_, K, V> {
    fn entry(&self) -> &Entry<K, V> {
        // SAFETY: it lives while the directory is borrowed.
        unsafe { self.entry.as_ref() }
    }

    pub(in crate::shared) fn tally(&self) -> &Tally {
        &self.entry().tally
    }

    pub(in crate::shared) fn segment(&self) -> &SharedSegment<K, V> {
        // SAFETY: only this thread has the segment.
        unsafe { &*self.entry().segment.for_reading() }
    }

    /// The segment, and which slots of it must be left alone.
    fn parts(&mut self) -> (&mut SharedSegment<K, V>, impl Fn(SlotId) -> bool + Copy) {
        let pinned = &self.pinned;
        // SAFETY: as in `segment`, and the borrow is exclusive.
        let segment = unsafe { &mut *self.entry().segment.for_writing() };
        (segment, move |id| pinned.binary_search(&id).is_ok())
    }

    pub(in crate::shared) fn has_walks(&self) -> bool {
        !self.visits.is_empty()
    }

    /// No entry may move under an iterator.
    fn allowed(&self, config: Config) -> Config {
        match self.has_walks() {
            true => config.max_moves(0),
            false => config,
        }
    }

    /// Returns whether a checkup is due.
    pub(in crate::shared) fn charge(&mut self, trouble: Trouble, times: u32) -> bool {
        self.parts().0.charge(trouble, times)
    }

    pub(in crate::shared) fn checkup(&mut self) -> Verdict {
        self.parts().0.checkup(&())
    }

    /// Tries to leave an empty slot in one of the groups of `hash`.
    pub(in crate::shared) fn make_room_in_groups(&mut self, hash: Hash, config: Config) -> bool {
        let config = self.allowed(config);
        let (segment, pinned) = self.parts();
        segment.room_in_groups(hash, config, &pinned, &()).is_some()
    }

    pub(in crate::shared) fn make_room_in_overflow(&mut self, hash: Hash) {
        self.parts().0.room_in_overflow(hash);
        if self.has_walks() {
            let limit = first_detour_limit(self.segment());
            self.tally().detour_limit.store(limit, Relaxed);
        }
    }

    /// Tidies the overflow. If a guard or an iterator is in the way, the next try comes later.
    pub(in crate::shared) fn tidy(&mut self, config: Config) {
        if !self.has_walks() {
            let (segment, pinned) = self.parts();
            segment.tidy(config, &pinned);
        }
        let hindered = self.has_walks() || !self.pinned.is_empty();
        let (tally, first) = (self.tally(), first_detour_limit(self.segment()));
        let later = tally.detour_limit.load(Relaxed).saturating_mul(2);
        let limit = if hindered && first != 0 {
            later.max(first)
        } else {
            0
        };
        tally.detour_limit.store(limit, Relaxed);
        tally.detours.store(0, Relaxed);
    }

    /// Rebuilds the segment, in two parts at most. Returns the sum of their limits. If
    /// `position_of` panics nothing changes.
    pub(in crate::shared) fn rebuild(
        mut self,
        plan: Plan,
        config: Config,
        position_of: impl Fn(&K) -> u32,
    ) -> usize {
        assert!(plan.split <= 1);
        let config = self.allowed(config);
        let mut lists = vec![[Vec::new(), Vec::new()]; self.visits.len()];
        // SAFETY: as in `parts`.
        let segment = unsafe { &mut *self.entry().segment.for_writing() };
        segment.cancel_credit();
        let parts = if self.pinned.is_empty() && !self.has_walks() {
            segment.rebuild(plan, config, position_of, |_| false, |_, _, _| ())
        } else {
            let pending: Vec<_> = self
                .visits
                .iter()
                .map(|visit| visit.pending(segment))
                .collect();
            let pinned = |id| self.pinned.binary_search(&id).is_ok();
            segment.rebuild(plan, config, position_of, pinned, |from, part, to| {
                for (pending, lists) in pending.iter().zip(&mut lists) {
                    if pending(from) {
                        // SAFETY: the slot is in the part whose visit gets the list.
                        lists[part].push(unsafe { to.detach() });
                    }
                }
            })
        };
        let mut parts = parts.unwrap_or_else(|error| error.raise());
        let mut visits: [Visits<K, V>; 2] = Default::default();
        for (visit, lists) in self.visits.iter().zip(lists) {
            for (visits, list) in visits.iter_mut().zip(lists).take(parts.len()) {
                visits.push(visit.successor(list));
            }
        }
        let ([own, others], limits) = (visits, parts.iter().map(Segment::limit).sum());
        std::mem::swap(segment, &mut parts[0]);
        let limit = first_detour_limit(segment);
        self.tally().detour_limit.store(limit, Relaxed);
        self.visits = own;
        self.split_off = (parts.drain(1..).next()).map(|other| Entry::new(other, others));
        limits
    }

    /// Empties the segment unless a slot is held. Returns any entries that need dropping.
    pub(in crate::shared) fn clear(mut self) -> Option<SmallVec<[SharedSegment<K, V>; 1]>> {
        if !self.pinned.is_empty() {
            return None;
        }
        self.announcement
            .seat()
            .count_removed(self.segment().count());
        self.visits = (self.visits.iter().map(|visit| visit.successor(Vec::new()))).collect();
        let segment = self.parts().0;
        let mut old = SmallVec::new();
        if std::mem::needs_drop::<(K, V)>() {
            old.push(std::mem::replace(segment, segment.twin()));
        }
        segment.forget_entries();
        Some(old)
    }

    /// A copy of the segment, unless a slot is held.
    pub(in crate::shared) fn copy(&self) -> Option<SharedSegment<K, V>>
    where
        K: Clone,
        V: Clone,
    {
        self.pinned.is_empty().then(|| self.segment().clone())
    }
}

impl<K, V> Drop for Frozen<'_, K, V> {
    fn drop(&mut self) {
        for group in &self.locked {
            group.header().unlock();
        }
        if self.has_walks() {
            let visits = std::mem::take(&mut self.visits);
            self.entry().walks.replace(visits);
        }
        if self.split_off.is_some() || self.segment().span() != self.span {
            // Release: see `Directory::changes`.
            self.directory.changes.fetch_add(1, Release);
        }
        let mut waiting = self.directory.waiting.lock();
        for entry in self.split_off.into_iter().chain([self.entry]) {
            // SAFETY: we have the lock, and are done with the entry.
            unsafe { self.directory.publish(entry) };
        }
        self.woken = std::mem::take(&mut waiting);
    }
}
