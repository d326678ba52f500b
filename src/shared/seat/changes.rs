//! How a seat's holds change. Each change runs its `then` before it wakes anybody.

use crate::shared::activity::{Activity, Token};
use crate::shared::annex::{Annex, Berth};
use crate::shared::seat::Seat;
use crate::shared::sync::{Acquire, AtomicUsize, Relaxed, Release, SeqCst};

impl Seat {
    /// For the seat's own thread: the cell that has `word`.
    #[inline]
    fn cell_of(cells: &[AtomicUsize], word: usize) -> Option<usize> {
        // Acquire: a thread that sees the cell's next token must see the end of its last hold.
        cells.iter().position(|cell| cell.load(Acquire) == word)
    }

    /// For the seat's own thread.
    #[inline]
    fn count_older(&self, change: i32) {
        // Relaxed: only this thread writes it. Release: see `has_older`.
        let older = self.older.load(Relaxed).wrapping_add_signed(change);
        self.older.store(older, Release);
    }

    /// For the seat's own thread: lists its newest hold among the older ones.
    #[inline]
    pub(super) fn set_aside(&self, token: Token) {
        match Self::cell_of(&self.inline, 0) {
            // Release: another thread may see this in place of the zero before it, and must still
            // see the end of the previous hold.
            Some(cell) => self.inline[cell].store(token.0, Release),
            None => _ = self.add_to_annex(token, |_| Berth::FIXED),
        }
        self.count_older(1);
    }

    /// For the seat's own thread: makes its newest hold a roaming one.
    #[inline(always)]
    pub(in crate::shared) fn roam(&self, token: Token) -> Berth {
        debug_assert!(self.activity() == Activity::holding(token));
        let berth = match Self::cell_of(&self.roaming, 0) {
            Some(cell) => {
                // Release: as in `set_aside`.
                self.roaming[cell].store(token.0, Release);
                Berth::of_cell(cell)
            }
            None => self.add_to_annex(token, Annex::new_berth),
        };
        self.count_older(1);
        // Release: whoever sees the hold gone from here must find it in its berth.
        self.activity.store(self.idle().0, Release);
        berth
    }

    #[cold]
    #[inline(never)]
    fn add_to_annex(&self, token: Token, berth: fn(&mut Annex) -> Berth) -> Berth {
        // Relaxed: only this thread writes it.
        let older = self.older.load(Relaxed).wrapping_sub(self.ended());
        assert!(older < u32::MAX / 2, "twochoice: too many guards");
        self.with_annex(|annex| {
            let berth = berth(annex);
            annex.add(token, berth);
            berth
        })
    }

    #[cold]
    #[inline(never)]
    fn change_in_annex(&self, berth: Berth, old: Token, new: Option<Token>) {
        self.with_annex(|annex| {
            new.into_iter().for_each(|token| annex.add(token, berth));
            annex.remove(old, berth);
        });
    }

    /// For the seat's own thread: replaces or ends a fixed hold. Those with equal tokens are
    /// interchangeable.
    #[inline(always)]
    pub(in crate::shared) fn change_fixed(
        &self,
        old: Token,
        new: Option<Token>,
        then: impl FnOnce(),
    ) {
        let next = new.map_or_else(|| self.idle(), Activity::holding);
        if !self.change_activity(Activity::holding(old), next) {
            self.change_older(old, new);
        }
        then();
        self.wake_waiters(old, Berth::FIXED);
    }

    #[cold]
    #[inline(never)]
    fn change_older(&self, old: Token, new: Option<Token>) {
        match Self::cell_of(&self.inline, old.0) {
            // SeqCst: as for the activity.
            Some(cell) => _ = self.inline[cell].swap(new.map_or(0, |token| token.0), SeqCst),
            None => self.change_in_annex(Berth::FIXED, old, new),
        }
        self.count_older(-i32::from(new.is_none()));
    }

    /// For the seat's own thread: replaces its newest hold by one in the same group, which is
    /// locked until `then` is called.
    ///
    /// It needs no fence, because a waiter takes that lock between counting itself and sleeping.
    #[inline(always)]
    pub(in crate::shared) fn shift(&self, old: Token, new: Token, then: impl FnOnce()) {
        debug_assert!(self.activity() == Activity::holding(old));
        // Release: whoever sees the old hold gone must see what was done under it.
        self.activity.store(Activity::holding(new).0, Release);
        then();
        self.wake_waiters(old, Berth::FIXED);
    }

    pub(in crate::shared) fn change_roaming(
        &self,
        berth: Berth,
        old: Token,
        new: Token,
        then: impl FnOnce(),
    ) {
        match berth.cell() {
            // SeqCst: as for the activity.
            Some(cell) => _ = self.roaming[cell].swap(new.0, SeqCst),
            None => self.change_in_annex(berth, old, Some(new)),
        }
        then();
        self.wake_waiters(old, berth);
    }

    #[inline(always)]
    pub(in crate::shared) fn end_roaming(&self, berth: Berth, token: Token) {
        match berth.cell() {
            // Release: whoever sees the hold gone must see what was done under it.
            Some(cell) => self.roaming[cell].store(0, Release),
            None => self.change_in_annex(berth, token, None),
        }
        // SeqCst: a waiter counts itself and then reads this, before it reads the cells. Either it
        // sees the hold gone, or this thread sees it.
        self.ended.fetch_add(1, SeqCst);
        self.wake_waiters(token, berth);
    }
}
