//! The entries of a segment that an iterator has yet to yield.
//!
//! The set lives in the segment, and writers carry it along as they move, remove
//! and rebuild. So an iterator holds nothing back, and sees no entry twice.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::raw::Segment;
use crate::raw::block::Slot;
use crate::raw::group::{Group, Lanes};
use crate::raw::overflow::OverflowKey;
use crate::raw::segment::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct WalkId(u64);

impl WalkId {
    pub(super) fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        // Relaxed: only uniqueness matters.
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

pub(super) struct Pending {
    pub(super) walk: WalkId,
    groups: Vec<Lanes>,
    /// No group below this has a pending entry.
    lowest: usize,
    overflow: BTreeSet<OverflowKey>,
}

impl Pending {
    pub(super) fn none(walk: WalkId) -> Self {
        Self {
            walk,
            groups: Vec::new(),
            lowest: 0,
            overflow: BTreeSet::new(),
        }
    }

    pub(super) fn all<K, V>(walk: WalkId, segment: &Segment<K, V>) -> Self {
        Self {
            groups: segment.groups().iter().map(Group::occupied).collect(),
            overflow: segment.overflow_keys().collect(),
            ..Self::none(walk)
        }
    }

    pub(super) fn insert(&mut self, place: Place) {
        match place {
            Place::Slot(slot) => {
                let group = slot.group as usize;
                if group >= self.groups.len() {
                    self.groups.resize(group + 1, Lanes::NONE);
                }
                self.groups[group].insert(slot.lane as usize);
                self.lowest = self.lowest.min(group);
            }
            Place::Overflow(key) => drop(self.overflow.insert(key)),
        }
    }

    pub(super) fn contains(&self, place: Place) -> bool {
        match place {
            Place::Slot(slot) => {
                let lanes = self.groups.get(slot.group as usize);
                lanes.is_some_and(|lanes| lanes.contains(slot.lane as usize))
            }
            Place::Overflow(key) => self.overflow.contains(&key),
        }
    }

    /// Returns whether the entry was pending.
    pub(super) fn remove(&mut self, place: Place) -> bool {
        match place {
            Place::Slot(slot) => {
                let lanes = self.groups.get_mut(slot.group as usize);
                lanes.is_some_and(|lanes| lanes.remove(slot.lane as usize))
            }
            Place::Overflow(key) => self.overflow.remove(&key),
        }
    }

    pub(super) fn first(&mut self) -> Option<Place> {
        while let Some(&(mut lanes)) = self.groups.get(self.lowest) {
            if let Some(lane) = lanes.next() {
                return Some(Place::Slot(Slot::new(self.lowest as u32, lane)));
            }
            self.lowest += 1;
        }
        self.overflow.first().copied().map(Place::Overflow)
    }
}
