//! Finding out which holds a seat has.

use std::ops::Range;

use crate::raw::block::SlotId;
use crate::shared::activity::{Activity, Token};
use crate::shared::annex::{Annex, Berth};
use crate::shared::seat::Seat;
use crate::shared::sync::{Acquire, AtomicUsize, Relaxed, Release, SeqCst};

impl Seat {
    #[inline]
    pub(super) fn ended(&self) -> u32 {
        // SeqCst: see `end_roaming`. It also acquires what was done under those holds.
        self.ended.load(SeqCst)
    }

    /// Whether any hold has been set aside.
    #[inline]
    pub(in crate::shared) fn has_older(&self) -> bool {
        // In this order, so that a hold's end is counted only with its start. Acquire: `older` is
        // lowered after what was done under a hold that has ended.
        self.ended() != self.older.load(Acquire)
    }

    pub(in crate::shared) fn has_holds(&self) -> bool {
        self.activity().token().is_some() || self.has_older()
    }

    #[inline]
    pub(super) fn tokens(cells: &[AtomicUsize]) -> impl Iterator<Item = Token> {
        // SeqCst: as for the activity.
        cells.iter().map(|hold| Token(hold.load(SeqCst)))
    }

    #[inline]
    fn tokens_in_cells(&self) -> impl Iterator<Item = Token> {
        Self::tokens(&self.roaming).chain(Self::tokens(&self.inline))
    }

    #[inline]
    fn is_crowded(&self) -> bool {
        // Acquire: as in `has_older`.
        self.crowded.load(Acquire) != 0
    }

    pub(super) fn has_fixed_in(&self, annex: Option<&Annex>, token: Token) -> bool {
        self.activity() == Activity::holding(token)
            || Self::tokens(&self.inline).any(|held| held == token)
            || annex.is_some_and(|annex| annex.berths(token).next() == Some(Berth::FIXED))
    }

    pub(in crate::shared) fn has_fixed(&self, token: Token) -> bool {
        self.has_fixed_in(self.annex.lock().as_deref(), token)
    }

    /// For the seat's own thread.
    pub(in crate::shared) fn has_any_fixed(&self) -> bool {
        self.activity().token().is_some()
            || Self::tokens(&self.inline).any(|held| held.0 != 0)
            || (self.annex.lock().as_ref()).is_some_and(|annex| annex.has_any_fixed())
    }

    pub(in crate::shared) fn has_roaming(&self, token: Token) -> bool {
        let in_annex = |annex: &Annex| annex.berths(token).any(|berth| berth != Berth::FIXED);
        self.has_older()
            && (Self::tokens(&self.roaming).any(|held| held == token)
                || (self.is_crowded() && self.annex.lock().as_deref().is_some_and(in_annex)))
    }

    /// Whether the seat has this token, or `None` if finding out would mean waiting. `activity` has
    /// just been read from the seat.
    #[inline]
    pub(in crate::shared) fn try_holds(&self, activity: Activity, token: Token) -> Option<bool> {
        let newest = activity == Activity::holding(token);
        if newest || !self.has_older() {
            return Some(newest);
        }
        let in_cell = self.tokens_in_cells().any(|held| held == token);
        if in_cell || !self.is_crowded() {
            return Some(in_cell);
        }
        let annex = self.annex.try_lock()?;
        Some((annex.as_ref()).is_some_and(|annex| annex.berths(token).next().is_some()))
    }

    /// Adds each held slot that lies in one of the `ranges` to `held`. It may add others too.
    pub(in crate::shared) fn list_holds(
        &self,
        ranges: impl Iterator<Item = Range<SlotId>>,
        held: &mut Vec<SlotId>,
    ) {
        held.extend(self.activity().token().map(Token::slot));
        // The cells reach into the seat's second line.
        if !self.has_older() {
            return;
        }
        let in_cells = self.tokens_in_cells().filter(|token| token.0 != 0);
        held.extend(in_cells.map(Token::slot));
        if self.is_crowded()
            && let Some(annex) = self.annex.lock().as_deref()
        {
            held.extend(ranges.flat_map(|range| annex.slots(range)));
        }
    }

    pub(super) fn with_annex<R>(&self, change: impl FnOnce(&mut Annex) -> R) -> R {
        let mut guard = self.annex.lock();
        let annex = guard.get_or_insert_default();
        let result = change(annex);
        // Release: see `is_crowded`.
        self.crowded.store(annex.has_holds().into(), Release);
        // Relaxed: it stays above zero from the store in `enlist` until that waiter has left.
        self.waited.store(annex.has_waiters().into(), Relaxed);
        result
    }
}
