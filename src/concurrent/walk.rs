//! Iteration over a shared table.
//!
//! A walk visits the segments in hash order. On arrival it lists a segment's
//! entries as [pending](super::pending), and each step takes one off the list. An
//! entry never leaves its range of hashes, so one that is present throughout is
//! listed exactly once.
#![allow(unsafe_code)]

use super::guard::{Busy, Exclusive, Shared};
use super::hold::Kind;
use super::lock::is_reentered;
use super::pending::WalkId;
use super::shard::{Locked, Patience};
use super::table::SharedTable;
use crate::raw::segment::Spot;

/// A position in a shared table. It holds no entry and no lock between steps.
pub(crate) struct Walk<'a, K, V> {
    table: &'a SharedTable<K, V>,
    id: WalkId,
    /// The start of the segment to go on in, until the last is done.
    next: Option<u32>,
    /// Whether a segment has a list of this walk's, and its lock did not panic.
    started: bool,
}

type Step<'a, K, V> = Result<(Locked<'a, K, V>, Spot<K, V>), Busy>;

impl<'a, K, V> Walk<'a, K, V> {
    pub(super) fn new(table: &'a SharedTable<K, V>) -> Self {
        Self {
            table,
            id: WalkId::fresh(),
            next: Some(0),
            started: false,
        }
    }

    pub(crate) fn restart(&self) -> Self {
        Self::new(self.table)
    }

    /// The next entry, locked and able to take a hold of the `wanted` kind.
    fn step(&mut self, wanted: Kind, patience: Patience) -> Option<Step<'a, K, V>> {
        loop {
            self.started = false;
            let Some(mut locked) = self.table.lock(self.next?) else {
                self.next = None;
                return None;
            };
            self.started = true;
            let Some(place) = locked.pending(self.id).first() else {
                locked.end_walk(self.id);
                self.next = locked.segment().range().end();
                locked.tidy();
                continue;
            };
            let spot = locked
                .segment()
                .at(place)
                .expect("a pending entry is in the segment");
            let held = locked.may_be_held(spot.address());
            let blocker = held
                .then(|| locked.blocker(spot.address(), wanted, patience))
                .flatten();
            let step = match blocker {
                None => Some(Ok(spot)),
                Some(blocker) if blocker.token().kind() == Kind::Reserved => None,
                Some(_) if patience == Patience::GiveUp => Some(Err(Busy)),
                Some(blocker) => {
                    drop(locked);
                    blocker.wait(&self.table.directory);
                    continue;
                }
            };
            locked.pending(self.id).remove(place);
            if let Some(step) = step {
                return Some(step.map(|spot| (locked, spot)));
            }
        }
    }

    fn share(&mut self, patience: Patience) -> Option<Result<Shared<'a, K, V>, Busy>> {
        Some(
            self.step(Kind::Shared, patience)?
                .map(|(mut locked, spot)| {
                    // SAFETY: `step` found no claim in the way, and this adds ours.
                    unsafe { Shared::new(spot.entry, locked.claim(spot.address(), Kind::Shared)) }
                }),
        )
    }

    pub(crate) fn next_shared(&mut self) -> Option<Shared<'a, K, V>> {
        self.share(Patience::Wait)?.ok()
    }

    /// Passes over an entry that is held exclusively, rather than wait.
    pub(crate) fn next_unless_busy(&mut self) -> Option<Result<Shared<'a, K, V>, Busy>> {
        self.share(Patience::GiveUp)
    }

    pub(crate) fn next_exclusive(&mut self) -> Option<Exclusive<'a, K, V>> {
        let (mut locked, spot) = self.step(Kind::Exclusive, Patience::Wait)?.ok()?;
        let start = locked.segment().range().start();
        // SAFETY: `step` found the spot current and free of holds.
        Some(unsafe { self.table.claim(&mut locked, start, spot, Kind::Exclusive) })
    }
}

impl<K, V> Drop for Walk<'_, K, V> {
    /// Takes its list out of the segment that it is in, and of any split off that.
    fn drop(&mut self) {
        // Inside a key's `Eq` or `Hash`, taking the lock may panic, and a second
        // panic would abort. A list left behind is harmless but for its cost.
        if !self.started || (std::thread::panicking() && is_reentered(&self.table.directory)) {
            return;
        }
        while let Some(mut locked) = self.next.and_then(|position| self.table.lock(position)) {
            let was_here = locked.end_walk(self.id);
            self.next = locked.segment().range().end().filter(|_| was_here);
        }
    }
}
