//! A segment with its lock and its claims, and the two ways into it.
//!
//! # Invariants
//!
//! - The segment and the extras are read only under a [`Reading`] or a
//!   [`Locked`], and written only under a `Locked`, which excludes all others.
//! - An entry that has a hold on it keeps its address, its key and its memory.
//! - An exclusive or reserved claim is the only hold on its entry, waiting
//!   writers aside. Holds begin only under a `Reading` or a `Locked`.
//! - A thread with a read guard on the segment keeps its mark on the lock.
//! - If the lock does not say "extras", there is no claim, iterator or reserved entry.
#![allow(unsafe_code)]

mod grow;
mod locked;

pub(super) use locked::{Blocker, Locked, Patience};

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::claims::{Book, Cells, Claim};
use super::directory::Listing;
use super::hold::{Hold, Kind, Token};
use super::lock::{Lock, Locks, State, Summary};
use super::pending::Pending;
use super::readers::Record;
use super::sync::Cell;
use crate::Config;
use crate::placement::HashRange;
use crate::raw::Segment;
use crate::raw::block::key_of;

/// The first cache line is all that a plain lookup or insert touches.
#[repr(C, align(64))]
pub(super) struct Shard<K, V> {
    pub(super) lock: Lock,
    segment: Cell<Segment<K, V>>,
    /// Outside `extras`, because guards free them while others hold the lock.
    cells: Cells,
    extras: Cell<Extras>,
}

/// What a segment has only while guards and iterators are about.
struct Extras {
    book: Book,
    /// Inserts and removals to go until held entries that growth left behind are looked at
    /// again, or 0 if there are none.
    settle_in: u32,
    /// Inserts beyond the limit that the map's promised capacity is known to cover.
    grace: u32,
    walks: Vec<Pending>,
    config: Config,
}

impl Extras {
    fn new(config: Config) -> Self {
        Self {
            book: Book::default(),
            settle_in: 0,
            grace: 0,
            walks: Vec::new(),
            config,
        }
    }
}

impl<K, V> Shard<K, V> {
    pub(super) fn listing(segment: Segment<K, V>, config: Config) -> Listing<K, V> {
        Self::listing_with(segment, Extras::new(config), State::NEW)
    }

    fn listing_with(segment: Segment<K, V>, extras: Extras, state: State) -> Listing<K, V> {
        let (range, hint) = (segment.range(), segment.hint());
        let len = segment.len() - extras.book.reserved as usize;
        let shard = Self {
            lock: Lock::new(state, Summary::new(len, range.depth())),
            segment: Cell::new(segment),
            cells: std::array::from_fn(|_| Hold::new()),
            extras: Cell::new(extras),
        };
        Listing { range, hint, shard }
    }

    /// `cell` must be a free cell of `record`, which must be this thread's.
    #[inline(always)]
    pub(super) fn try_read(
        &self,
        record: &Record,
        cell: &'static Hold,
    ) -> Option<Reading<'_, K, V>> {
        let state = self.lock.try_enter(record, cell)?;
        Some(Reading {
            shard: self,
            cell,
            state,
        })
    }

    /// As [`try_read`](Self::try_read), but waits for writers.
    pub(super) fn read(
        &self,
        record: &Record,
        cell: &'static Hold,
        map: &dyn Locks,
    ) -> Reading<'_, K, V> {
        let state = self.lock.enter(record, cell, map);
        Reading {
            shard: self,
            cell,
            state,
        }
    }

    /// Takes the segment out, free of any guards that were leaked.
    ///
    /// # Safety
    ///
    /// The caller owns the map, and all its shards are still alive.
    pub(super) unsafe fn dismantle(&self, orphans: &mut Vec<K>) -> Segment<K, V> {
        // SAFETY: nothing else can reach the shard.
        let (segment, extras) = unsafe {
            (
                &mut *self.segment.for_writing(),
                &*self.extras.for_reading(),
            )
        };
        // A leaked read guard would block whatever is next allocated at its address.
        for cell in self
            .lock
            .state()
            .marks()
            .records()
            .flat_map(|record| &record.cells)
        {
            let token = cell.get();
            if token.kind() == Kind::Shared && segment.at_address(token.address()).is_some() {
                cell.change(Token::FREE);
            }
        }
        for token in extras.book.tokens(&self.cells) {
            if let (Kind::Reserved, Some(spot)) =
                (token.kind(), segment.at_address(token.address()))
            {
                // SAFETY: a reserved entry has a key and no value, and its guard is gone.
                unsafe {
                    orphans.push(std::ptr::read(key_of(spot.entry)));
                    segment.erase(spot);
                }
            }
        }
        std::mem::replace(segment, Segment::unallocated(HashRange::ALL))
    }
}

/// A search in progress. No writer runs until it ends.
pub(super) struct Reading<'a, K, V> {
    shard: &'a Shard<K, V>,
    cell: &'static Hold,
    state: State,
}

impl<K, V> Reading<'_, K, V> {
    #[inline(always)]
    pub(super) fn segment(&self) -> &Segment<K, V> {
        // SAFETY: writers wait for this search.
        unsafe { &*self.shard.segment.for_reading() }
    }

    #[inline(always)]
    fn book(&self) -> &Book {
        // SAFETY: as in `segment`.
        unsafe { &(*self.shard.extras.for_reading()).book }
    }

    /// False only if there is no claim on `address`.
    #[inline(always)]
    pub(super) fn may_be_claimed(&self, address: usize) -> bool {
        self.state.has_extras() && self.book().may_claim(&self.shard.cells, address)
    }

    /// The claim on `address` that matters most to a reader.
    pub(super) fn claim_on(&self, address: usize) -> Option<Claim> {
        strongest(self.book().on(&self.shard.cells, address))
    }

    /// Narrows the search to a shared hold on one entry, and returns its cell.
    #[inline(always)]
    pub(super) fn into_hold(self, address: usize) -> NonNull<Hold> {
        let cell = ManuallyDrop::new(self).cell;
        cell.change(Token::new(address, Kind::Shared));
        NonNull::from(cell)
    }
}

impl<K, V> Drop for Reading<'_, K, V> {
    #[inline(always)]
    fn drop(&mut self) {
        self.cell.change(Token::FREE);
    }
}

/// A hold if there is one, or else a waiting writer. One hold speaks for all:
/// if it is shared, so are the rest.
fn strongest(claims: impl Iterator<Item = Claim>) -> Option<Claim> {
    let mut waiting = None;
    for claim in claims {
        match claim.token.kind() {
            Kind::Pending => waiting = Some(claim),
            _ => return Some(claim),
        }
    }
    waiting
}
