//! The calls that wait for one of a seat's holds to end.

use crate::shared::activity::Token;
use crate::shared::alarm::Bell;
use crate::shared::annex::{Berth, Listing};
use crate::shared::seat::Seat;
use crate::shared::sync::SeqCst;

impl Seat {
    /// Keeps a clone of `bell` until the holds that the seat now has on `token` have ended.
    ///
    /// Roaming holds that begin later do not count, because those of many tasks could overlap for
    /// ever. Of those in the annex, only the first and the last count.
    pub(in crate::shared) fn enlist<'a>(
        &'a self,
        token: Token,
        bell: &Bell,
        list: &mut Vec<Waiter<'a>>,
    ) {
        self.with_annex(|annex| {
            // SeqCst: see `change_activity`.
            self.waited.store(1, SeqCst);
            self.ended();
            let fixed = self.has_fixed_in(Some(annex), token);
            let cells = Self::tokens(&self.roaming).enumerate();
            let cells = cells.filter(|(_, held)| *held == token);
            let [first, last] = {
                let mut berths = annex.berths(token).filter(|&berth| berth != Berth::FIXED);
                [berths.next(), berths.next_back()]
            };
            let berths = [fixed.then_some(Berth::FIXED), first, last].into_iter();
            for berth in (berths.flatten()).chain(cells.map(|(cell, _)| Berth::of_cell(cell))) {
                list.push(Waiter(self, annex.enlist(token, berth, bell.clone())));
            }
        });
    }

    /// Wakes those who wait for a hold that has ended.
    ///
    /// A roaming hold was a fixed one at first, so those who wait for one of that kind are always
    /// looked at.
    #[cold]
    #[inline(never)]
    fn dismiss(&self, token: Token, berth: Berth) {
        let bells = self.with_annex(|annex| {
            let mut bells = Vec::new();
            let roamed = berth != Berth::FIXED;
            if roamed {
                annex.dismiss(token, berth, &mut bells);
            }
            // After an exclusive hold, an equal one is a new one, and may be on another key.
            if (roamed && token.is_exclusive()) || !self.has_fixed_in(Some(annex), token) {
                annex.dismiss(token, Berth::FIXED, &mut bells);
            }
            bells
        });
        drop(bells);
    }

    #[inline(always)]
    pub(super) fn wake_waiters(&self, token: Token, berth: Berth) {
        // SeqCst: see `change_activity`.
        if self.waited.load(SeqCst) != 0 {
            self.dismiss(token, berth);
        }
    }
}

/// A call that a seat lists until a hold ends, or this is dropped.
pub(in crate::shared) struct Waiter<'a>(&'a Seat, Listing);

impl Waiter<'_> {
    /// A hold that was shifted, or that roamed and was downgraded, just as the waiter was listed may
    /// not have seen it.
    pub(in crate::shared) fn look_again(&self) {
        if self.1.berth == Berth::FIXED {
            self.0.dismiss(self.1.token, Berth::FIXED);
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        drop(self.0.with_annex(|annex| annex.delist(self.1)));
    }
}
