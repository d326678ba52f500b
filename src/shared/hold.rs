//! The two kinds of hold. A seat lists either until it is dropped.

use std::marker::PhantomData;
use std::mem::{ManuallyDrop, replace};

use crate::raw::block::SlotId;
use crate::shared::activity::{Activity, Token};
use crate::shared::annex::Berth;
use crate::shared::seat::{Announcement, Seat};
use crate::shared::seats::Seats;

/// What a guard needs of its hold.
pub(crate) trait Hold<'a>: Sized {
    /// Takes over from a hold that is its thread's newest.
    fn adopt(newest: Fixed<'a>, seats: &'a Seats) -> Self;

    /// The seat that lists it.
    fn seat(&self) -> &'a Seat;

    fn slot(&self) -> SlotId;

    /// Replaces the token, and runs `then` before it wakes whoever waits for the old one.
    fn replace(&mut self, token: Token, then: impl FnOnce());

    /// Runs `count` on the calling thread's seat. It may panic as `refuse_reentry` does.
    fn count(&self, count: impl FnOnce(&Seat));

    /// Panics if the calling thread is in the middle of a search.
    fn refuse_reentry(&self);
}

/// A hold that stays on its thread, which can therefore tell when it would wait for itself.
pub(crate) struct Fixed<'a> {
    seat: &'a Seat,
    token: Token,
    not_send: PhantomData<std::sync::MutexGuard<'a, ()>>,
}

impl<'a> Fixed<'a> {
    /// Ends a search with a hold.
    #[inline(always)]
    pub(super) fn new(search: Announcement<'a>, token: Token) -> Self {
        Self {
            seat: search.leave_holding(token),
            token,
            not_send: PhantomData,
        }
    }

    #[inline]
    pub(super) fn is_newest(&self) -> bool {
        self.seat.activity() == Activity::holding(self.token)
    }

    /// See [`Seat::shift`].
    #[inline(always)]
    pub(super) fn shift(&mut self, token: Token, unlock: impl FnOnce()) {
        (self.seat).shift(replace(&mut self.token, token), token, unlock);
    }
}

impl<'a> Hold<'a> for Fixed<'a> {
    #[inline(always)]
    fn adopt(newest: Self, _: &'a Seats) -> Self {
        newest
    }

    #[inline]
    fn seat(&self) -> &'a Seat {
        self.seat
    }

    #[inline]
    fn slot(&self) -> SlotId {
        self.token.slot()
    }

    #[inline]
    fn replace(&mut self, token: Token, then: impl FnOnce()) {
        (self.seat).change_fixed(replace(&mut self.token, token), Some(token), then);
    }

    #[inline]
    fn count(&self, count: impl FnOnce(&Seat)) {
        count(self.seat);
    }

    #[inline]
    fn refuse_reentry(&self) {
        self.seat.refuse_reentry();
    }
}

impl Drop for Fixed<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.seat.change_fixed(self.token, None, || ());
    }
}

/// A hold that may go to another thread. It stays in the seat where it began, so that whoever reads
/// the seats one after another cannot miss it.
pub(crate) struct Roaming<'a> {
    seats: &'a Seats,
    seat: &'a Seat,
    token: Token,
    berth: Berth,
}

impl<'a> Hold<'a> for Roaming<'a> {
    #[inline(always)]
    fn adopt(newest: Fixed<'a>, seats: &'a Seats) -> Self {
        // Should `roam` panic, the hold is leaked, which keeps its slot safe.
        let Fixed { seat, token, .. } = *ManuallyDrop::new(newest);
        Self {
            seats,
            seat,
            token,
            berth: seat.roam(token),
        }
    }

    #[inline]
    fn seat(&self) -> &'a Seat {
        self.seat
    }

    #[inline]
    fn slot(&self) -> SlotId {
        self.token.slot()
    }

    fn replace(&mut self, token: Token, then: impl FnOnce()) {
        let old = replace(&mut self.token, token);
        self.seat.change_roaming(self.berth, old, token, then);
    }

    #[inline]
    fn count(&self, count: impl FnOnce(&Seat)) {
        match self.seat.is_own() {
            true => count(self.seat),
            false => count(self.seats.visit().seat()),
        }
    }

    #[inline]
    fn refuse_reentry(&self) {
        match self.seat.is_own() {
            true => self.seat.refuse_reentry(),
            false => drop(self.seats.visit()),
        }
    }
}

impl Drop for Roaming<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.seat.end_roaming(self.berth, self.token);
    }
}
