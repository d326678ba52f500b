//! A shard while its lock is held.

use super::super::claims::CellRef;
use super::super::lock::refuse_reentry;
use super::super::pending::WalkId;
use super::super::readers::{self, Marks, ThreadId};
use super::super::sync;
use super::*;
use crate::raw::hash::Hash;
use crate::raw::observer::Observer;
use crate::raw::segment::{Place, Spot, Vacancy};

/// Whether a call waits for a guard that is in its way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    Wait,
    GiveUp,
}

/// A hold that is in a call's way. It must not outlive the map.
pub(crate) struct Blocker {
    claim: Claim,
    /// Asks new readers to stand back while this thread waits.
    notice: Option<NonNull<Hold>>,
}

impl Blocker {
    pub(crate) fn new(claim: Claim) -> Self {
        Self {
            claim,
            notice: None,
        }
    }

    pub(crate) fn token(&self) -> Token {
        self.claim.token
    }

    /// Waits for the hold to end. The caller must have left the shard.
    pub(crate) fn wait(self, map: &dyn Locks) {
        assert!(
            self.claim.owner != Some(ThreadId::current()),
            "twochoice: this call would wait for ever for the calling thread's own guard on the \
             same key; drop that guard first"
        );
        self.claim
            .cell
            .wait(self.claim.token, &|| refuse_reentry(map));
    }
}

impl Drop for Blocker {
    fn drop(&mut self) {
        if let Some(notice) = self.notice {
            // SAFETY: a claimed cell is valid until it is freed.
            unsafe { notice.as_ref() }.change(Token::FREE);
        }
    }
}

/// The holds and iterators of a segment, as moves need to know them.
pub(super) struct Tenants<'a> {
    pub(super) readers: Marks,
    pub(super) cells: &'a Cells,
    pub(super) extras: &'a mut Extras,
}

impl Observer for Tenants<'_> {
    fn is_pinned(&self, address: usize) -> bool {
        let book = &self.extras.book;
        self.readers.hold(address)
            || (book.may_claim(self.cells, address)
                && book.on(self.cells, address).next().is_some())
    }

    fn moved(&mut self, from: Place, to: Place) {
        for pending in &mut self.extras.walks {
            if pending.remove(from) {
                pending.insert(to);
            }
        }
    }
}

/// The threads' own cells that hold `address`.
#[inline]
fn read_holds(
    readers: Marks,
    address: usize,
) -> impl Iterator<Item = (&'static Record, &'static Hold)> {
    let cells = readers
        .records()
        .flat_map(|record| record.cells.iter().map(move |cell| (record, cell)));
    cells.filter(move |(_, cell)| cell.get() == Token::new(address, Kind::Shared))
}

/// Sole access to a shard. Guards on its entries may still be alive.
pub(crate) struct Locked<'a, K, V> {
    pub(super) shard: &'a Shard<K, V>,
    pub(super) state: State,
    /// The classes of thread that may hold read guards on the segment.
    pub(super) readers: Marks,
}

impl<'a, K, V> Locked<'a, K, V> {
    #[inline(always)]
    pub(crate) fn new(shard: &'a Shard<K, V>, map: &dyn Locks) -> Self {
        let (state, readers) = shard.lock.lock(map);
        Self {
            shard,
            state,
            readers,
        }
    }

    #[inline(always)]
    pub(crate) fn segment(&self) -> &Segment<K, V> {
        // SAFETY: the lock is held.
        unsafe { &*self.shard.segment.for_reading() }
    }

    #[inline(always)]
    fn segment_mut(&mut self) -> &mut Segment<K, V> {
        // SAFETY: the lock is held and no search is under way.
        unsafe { &mut *self.shard.segment.for_writing() }
    }

    #[inline(always)]
    fn extras(&mut self) -> &mut Extras {
        // SAFETY: as in `segment_mut`.
        unsafe { &mut *self.shard.extras.for_writing() }
    }

    #[inline(always)]
    pub(super) fn segment_and_tenants(&mut self) -> (&mut Segment<K, V>, Tenants<'_>) {
        let (readers, cells) = (self.readers, &self.shard.cells);
        // SAFETY: as in `segment_mut`; the two cells are distinct.
        let (segment, extras) = unsafe {
            (
                &mut *self.shard.segment.for_writing(),
                &mut *self.shard.extras.for_writing(),
            )
        };
        (
            segment,
            Tenants {
                readers,
                cells,
                extras,
            },
        )
    }

    /// False only if the entry at `address` has no hold on it.
    #[inline(always)]
    pub(crate) fn may_be_held(&mut self, address: usize) -> bool {
        let cells = &self.shard.cells;
        (self.readers != Marks::NONE && self.readers.hold(address))
            || (self.state.has_extras() && self.extras().book.may_claim(cells, address))
    }

    /// What keeps this thread from taking a hold of the `wanted` kind on `address`.
    #[inline(never)]
    pub(crate) fn blocker(
        &mut self,
        address: usize,
        wanted: Kind,
        patience: Patience,
    ) -> Option<Blocker> {
        let (cells, readers) = (&self.shard.cells, self.readers);
        let book = &self.extras().book;
        let claimed = book
            .may_claim(cells, address)
            .then(|| strongest(book.on(cells, address)));
        let mut found = claimed
            .flatten()
            .filter(|claim| claim.token.kind() != Kind::Pending);
        match &found {
            Some(claim) if claim.token.kind() != Kind::Shared => return found.map(Blocker::new),
            _ if wanted == Kind::Shared => return None,
            _ => {}
        }

        // Only read guards are left. One of this thread's own would never end.
        let (me, token) = (Some(ThreadId::current()), Token::new(address, Kind::Shared));
        if found.is_some() {
            let own = book
                .on(cells, address)
                .find(|claim| claim.owner == me && claim.token == token);
            found = own.or(found);
        }
        for (record, cell) in read_holds(readers, address) {
            let own = readers::own_record().is_some_and(|own| std::ptr::eq(own, record));
            // Most read guards are about to end, and no new one can begin meanwhile.
            if own || (found.is_none() && !sync::spin_until(|| cell.get() != token)) {
                // SAFETY: records are never freed.
                let cell = unsafe { CellRef::fixed(cell) };
                found = Some(Claim {
                    cell,
                    token,
                    owner: me.filter(|_| own),
                });
            }
        }
        let claim = found?;
        let notice = (patience == Patience::Wait).then(|| self.claim(address, Kind::Pending));
        Some(Blocker { claim, notice })
    }

    /// Puts a hold on `address`. The cell is valid until the caller frees it.
    #[inline(always)]
    pub(crate) fn claim(&mut self, address: usize, kind: Kind) -> NonNull<Hold> {
        self.state.set_extras();
        let cells = &self.shard.cells;
        self.extras().book.claim(cells, address, kind)
    }

    /// Counts a reserved entry in.
    #[inline(always)]
    pub(crate) fn end_reservation(&mut self) {
        self.extras().book.reserved -= 1;
        self.shard.lock.add_to_len(1);
    }

    pub(crate) fn grace(&mut self) -> &mut u32 {
        &mut self.extras().grace
    }

    #[inline(always)]
    pub(crate) fn make_room(&mut self, hash: Hash, config: Config) -> Vacancy {
        if self.readers == Marks::NONE && !self.state.has_extras() {
            return self.segment_mut().make_room(hash, config, &mut ());
        }
        let (segment, mut tenants) = self.segment_and_tenants();
        segment.make_room(hash, config, &mut tenants)
    }

    /// # Safety
    ///
    /// As [`Segment::occupy`].
    #[inline(always)]
    pub(crate) unsafe fn occupy(&mut self, hash: Hash, vacancy: Vacancy) -> Spot<K, V> {
        // SAFETY: by the caller's promise.
        let spot = unsafe { self.segment_mut().occupy(hash, vacancy) };
        self.shard.lock.add_to_len(1);
        spot
    }

    /// As [`occupy`](Self::occupy), but the entry is not counted yet.
    ///
    /// # Safety
    ///
    /// As [`Segment::occupy`], and the caller claims the entry as reserved.
    #[inline(always)]
    pub(crate) unsafe fn reserve(&mut self, hash: Hash, vacancy: Vacancy) -> Spot<K, V> {
        // SAFETY: by the caller's promise.
        let spot = unsafe { self.segment_mut().occupy(hash, vacancy) };
        self.extras().book.reserved += 1;
        spot
    }

    /// # Safety
    ///
    /// As [`Segment::erase`], and the entry has no hold on it but the caller's.
    /// `kind` is that of the hold that the caller has or could take.
    #[inline(always)]
    pub(crate) unsafe fn erase(&mut self, spot: Spot<K, V>, kind: Kind) {
        if self.state.has_extras() {
            for pending in &mut self.extras().walks {
                pending.remove(spot.place());
            }
        }
        match kind {
            Kind::Reserved => self.extras().book.reserved -= 1,
            _ => self.shard.lock.add_to_len(-1),
        }
        // SAFETY: by the caller's promise.
        unsafe { self.segment_mut().erase(spot) }
    }

    /// What `walk` has yet to yield: every entry, if it has only now arrived.
    pub(crate) fn pending(&mut self, walk: WalkId) -> &mut Pending {
        self.state.set_extras();
        let (segment, tenants) = self.segment_and_tenants();
        let walks = &mut tenants.extras.walks;
        let index = walks.iter().position(|pending| pending.walk == walk);
        let index = index.unwrap_or_else(|| {
            walks.push(Pending::all(walk, segment));
            walks.len() - 1
        });
        &mut walks[index]
    }

    /// Returns whether `walk` was in this segment.
    pub(crate) fn end_walk(&mut self, walk: WalkId) -> bool {
        let walks = &mut self.extras().walks;
        let before = walks.len();
        walks.retain(|pending| pending.walk != walk);
        walks.shrink_to_fit();
        walks.len() != before
    }

    /// Unlocks after the upkeep of the extras, which may move entries. Calls that
    /// add or remove an entry end this way.
    #[inline(always)]
    pub(crate) fn tidy(self) {
        if self.state.has_extras() {
            let this = ManuallyDrop::new(self);
            // Field by field, so that the caller can keep them in registers.
            Self::tidy_extras(this.shard, this.state, this.readers);
        }
    }

    #[inline(never)]
    fn tidy_extras(shard: &'a Shard<K, V>, state: State, readers: Marks) {
        let mut this = Self {
            shard,
            state,
            readers,
        };
        match &mut this.extras().settle_in {
            0 => {}
            1 => this.settle(),
            calls => *calls -= 1,
        }
        let extras = this.extras();
        if !extras.book.tidy(&shard.cells) && extras.walks.is_empty() && extras.settle_in == 0 {
            this.state.clear_extras();
        }
    }
}

impl<K, V> Drop for Locked<'_, K, V> {
    #[inline(always)]
    fn drop(&mut self) {
        self.shard.lock.unlock(self.state);
    }
}
