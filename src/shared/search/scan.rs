//! A search that goes by slots and not by key. The invariants of the parent module hold here too.
#![allow(unsafe_code)]

use super::{Lock, Locked, Seen};
use crate::raw::header::Lanes;
use crate::shared::activity::Activity;
use crate::shared::attempt::{Attempt, Obstacle};
use crate::shared::directory::{Directory, Inside, Search, SharedSlot};
use crate::shared::marks::mark;
use crate::shared::walks::Cursor;

/// Moves a cursor to the next group that has entries, or finishes it.
#[inline(never)]
fn advance<K, V>(inside: Inside<'_, K, V>, cursor: &Cursor) -> Attempt<()> {
    let block = inside.segment().block();
    for index in cursor.next_group()..block.shape().groups {
        let group = block.group(index);
        // An entry may be on its way here, by a move that began before the iterator arrived.
        if group.header().is_locked() {
            return Err(Obstacle::Contended);
        }
        let lanes = group.tags().occupied();
        cursor.set(index, lanes);
        if lanes != Lanes::NONE {
            return Ok(());
        }
    }
    cursor.finish();
    Ok(())
}

/// The slot that a scan has come to, and its group's index.
pub(in crate::shared) struct Stop<'a, K, V> {
    pub(in crate::shared) slot: SharedSlot<'a, K, V>,
    index: u32,
}

/// A search that goes through a block in order, for an iterator.
pub(in crate::shared) struct Scan<'a, K, V> {
    search: Search<'a, K, V>,
    position: u32,
    /// The group that it has announced that it reads.
    announced: Option<u32>,
}

impl<'a, K, V> Scan<'a, K, V> {
    /// A scan that is going to read says which group it expects to come to.
    #[inline(always)]
    pub(in crate::shared) fn new(
        directory: &'a Directory<K, V>,
        position: u32,
        group: Option<u32>,
    ) -> Attempt<Self> {
        let activity = |position| match group {
            Some(group) => Activity::reading(position, group),
            None => Activity::locking(position),
        };
        Ok(Self {
            search: directory
                .enter(position, activity)
                .ok_or_else(|| Obstacle::at_entry(directory, position))?,
            position,
            announced: group,
        })
    }

    #[inline]
    pub(in crate::shared) fn search(&self) -> &Search<'a, K, V> {
        &self.search
    }

    /// The slot that the cursor points to, after moving it on if its group has none left.
    ///
    /// The cursor is one that has arrived in this segment, or has finished.
    #[inline(always)]
    pub(in crate::shared) fn seek(&self, cursor: &Cursor) -> Attempt<Option<Stop<'a, K, V>>> {
        if cursor.lanes() == Lanes::NONE {
            advance(self.search.inside(), cursor)?;
        }
        let (index, lanes) = (cursor.group(), cursor.lanes());
        // SAFETY: `advance` found the lane in this block, because whoever replaces a block ends
        // the cursors in it. Each use of the result puts the search with the slot.
        let slot = |lane| unsafe { self.search.group(index).slot(lane).detach() };
        Ok(lanes.lowest().map(|lane| Stop {
            slot: slot(lane),
            index,
        }))
    }

    /// See [`Segment::occupied_slot`](crate::raw::segment::Segment::occupied_slot).
    #[inline]
    pub(in crate::shared) fn occupied_slot(&self, index: usize) -> Option<SharedSlot<'a, K, V>> {
        let slot = self.search.inside().segment().occupied_slot(index)?;
        slot.prefetch();
        // SAFETY: as in `seek`, each use of the result puts the search with the slot.
        Some(unsafe { slot.detach() })
    }

    /// Reads a slot without the lock.
    #[inline(always)]
    pub(in crate::shared) fn see(self, stop: Stop<'a, K, V>) -> Attempt<Seen<'a, K, V>> {
        let (slot, seat) = (stop.slot, self.search.seat());
        if self.announced != Some(stop.index) {
            seat.reannounce(Activity::reading(self.position, stop.index));
        }
        if !slot.header().admits(slot.lane(), &seat.class) {
            mark(slot.header(), slot.lane(), seat)?;
        }
        let search = self.search.announcement;
        Ok(Seen { slot, search })
    }

    /// Locks a slot of this segment. It may be empty, so the caller asks whether it
    /// [has a value](Locked::has_value) before anything else.
    #[inline]
    pub(in crate::shared) fn lock(self, slot: SharedSlot<'a, K, V>) -> Attempt<Locked<'a, K, V>> {
        Lock::take(slot.group())?.keep();
        // SAFETY: the slot is in this segment, and its group is locked.
        Ok(unsafe { Locked::new(slot, self.search) })
    }
}
