//! Safe access to one held entry.
//!
//! Guards keep pointers, because a reference would have to stay valid to the end of any function
//! that drops the guard. Only those with a roaming hold are `Send`.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use crate::raw::block::SlotId;
use crate::raw::hash::Tag;
use crate::raw::header::{Header, Lanes};
use crate::shared::activity::{Access, Token};
use crate::shared::directory::SharedSlot;
use crate::shared::header::{Marks, SharedHeader, State};
use crate::shared::hold::{Fixed, Hold, Roaming};
use crate::shared::seat::Announcement;
use crate::shared::seats::Seats;
use crate::shared::walks::Cursor;

/// Shared access to a key and to its value, or to something borrowed from that.
pub(crate) struct Shared<'a, K, T: ?Sized, H = Fixed<'a>> {
    key: NonNull<K>,
    value: NonNull<T>,
    hold: H,
    borrow: PhantomData<(&'a K, &'a T)>,
}

// SAFETY: it gives only `&K` and `&T`.
unsafe impl<K: Sync, T: ?Sized + Sync, H: Sync> Sync for Shared<'_, K, T, H> {}
// SAFETY: as above, and its hold can end on any thread.
unsafe impl<K: Sync, T: ?Sized + Sync> Send for Shared<'_, K, T, Roaming<'_>> {}

impl<'a, K, V> Shared<'a, K, V> {
    /// # Safety
    ///
    /// The slot has an entry that no writer holds, and it has the seat's mark or is wanted. No
    /// writer can have it before this returns.
    #[inline]
    pub(super) unsafe fn new(slot: SharedSlot<'_, K, V>, search: Announcement<'a>) -> Self {
        let (key, value) = slot.fields();
        Self {
            key,
            value,
            hold: Fixed::new(search, Token::new(slot.id(), Access::Shared)),
            borrow: PhantomData,
        }
    }

    #[inline]
    pub(super) fn slot(&self) -> SlotId {
        self.hold.slot()
    }

    /// For a guard that has just been taken.
    #[inline(always)]
    pub(super) fn with_hold<H: Hold<'a>>(self, seats: &'a Seats) -> Shared<'a, K, V, H> {
        Shared {
            key: self.key,
            value: self.value,
            hold: H::adopt(self.hold, seats),
            borrow: PhantomData,
        }
    }
}

impl<'a, K, T: ?Sized, H> Shared<'a, K, T, H> {
    #[inline]
    pub(crate) fn key(&self) -> &K {
        // SAFETY: the hold keeps the entry in place and unchanged.
        unsafe { self.key.as_ref() }
    }

    #[inline]
    pub(crate) fn value(&self) -> &T {
        // SAFETY: as in `key`.
        unsafe { self.value.as_ref() }
    }

    /// The same guard, copied field by field.
    ///
    /// A guard that a cold call returns is in memory. Passed on whole, it makes the inlined fast
    /// path build its own guard in that memory too, and load it back.
    #[inline(always)]
    pub(super) fn rebuilt(self) -> Self {
        let value = self.value;
        self.with_value(value)
    }

    #[inline]
    fn with_value<U: ?Sized>(self, value: NonNull<U>) -> Shared<'a, K, U, H> {
        Shared {
            key: self.key,
            value,
            hold: self.hold,
            borrow: PhantomData,
        }
    }

    pub(crate) fn map<U: ?Sized>(self, f: impl FnOnce(&T) -> &U) -> Shared<'a, K, U, H> {
        let value = NonNull::from(f(self.value()));
        self.with_value(value)
    }

    pub(crate) fn try_map<U: ?Sized>(
        self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<Shared<'a, K, U, H>, Self> {
        match f(self.value()).map(NonNull::from) {
            Some(value) => Ok(self.with_value(value)),
            None => Err(self),
        }
    }
}

/// A slot that is closed to others, and the hold that goes with that. Dropping it opens the slot.
pub(super) struct WriteHold<'a, H: Hold<'a> = Fixed<'a>> {
    header: NonNull<SharedHeader>,
    borrow: PhantomData<&'a SharedHeader>,
    /// The marks that the slot gets back.
    marks: Marks,
    hold: H,
}

impl<'a> WriteHold<'a> {
    /// The caller has the lock of the slot, which is open. This ends its search. A slot that
    /// becomes wanted may still have readers.
    #[inline]
    pub(super) fn new<K, V>(
        slot: SharedSlot<'_, K, V>,
        search: Announcement<'a>,
        state: State,
        marks: Marks,
    ) -> Self {
        let hold = Fixed::new(search, Token::new(slot.id(), Access::Exclusive));
        slot.header().set_state(slot.lane(), state);
        Self {
            header: NonNull::from(slot.header()),
            borrow: PhantomData,
            marks,
            hold,
        }
    }

    /// Opens the slot with no marks, so that no reader gets in without the group's lock.
    pub(super) fn open_unmarked(self) -> Fixed<'a> {
        self.set_state(State::Open(Marks::NONE));
        self.into_hold()
    }
}

impl<'a, H: Hold<'a>> WriteHold<'a, H> {
    #[inline]
    pub(super) fn slot(&self) -> SlotId {
        self.hold.slot()
    }

    #[inline]
    fn set_state(&self, state: State) {
        // SAFETY: the hold keeps the slot's block alive.
        unsafe { self.header.as_ref() }.set_state(self.slot().0 % 16, state);
    }

    /// Leaves the slot's state as it is.
    #[inline]
    fn into_hold(self) -> H {
        // SAFETY: `self` is not dropped, so this is the only copy.
        unsafe { std::ptr::read(&ManuallyDrop::new(self).hold) }
    }
}

impl<'a, H: Hold<'a>> Drop for WriteHold<'a, H> {
    #[inline(always)]
    fn drop(&mut self) {
        self.set_state(State::Open(self.marks));
    }
}

/// Sole access to a value, or to something borrowed from it.
pub(crate) struct Projected<'a, K, T: ?Sized> {
    key: NonNull<K>,
    value: NonNull<T>,
    held: WriteHold<'a>,
    borrow: PhantomData<(&'a K, &'a mut T)>,
}

// SAFETY: `&Projected` gives only `&K` and `&T`.
unsafe impl<K: Sync, T: ?Sized + Sync> Sync for Projected<'_, K, T> {}

impl<'a, K, T: ?Sized> Projected<'a, K, T> {
    #[inline]
    fn new(key: NonNull<K>, value: NonNull<T>, held: WriteHold<'a>) -> Self {
        Self {
            key,
            value,
            held,
            borrow: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn key(&self) -> &K {
        // SAFETY: the hold keeps the entry in place, and its key unchanged.
        unsafe { self.key.as_ref() }
    }

    #[inline]
    pub(crate) fn value(&self) -> &T {
        // SAFETY: the hold is exclusive.
        unsafe { self.value.as_ref() }
    }

    #[inline]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut T) {
        // SAFETY: the hold is exclusive. Other threads read only the key.
        unsafe { (self.key.as_ref(), self.value.as_mut()) }
    }

    pub(crate) fn map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut T) -> &mut U,
    ) -> Projected<'a, K, U> {
        let value = NonNull::from(f(self.pair_mut().1));
        Projected::new(self.key, value, self.held)
    }

    pub(crate) fn try_map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut T) -> Option<&mut U>,
    ) -> Result<Projected<'a, K, U>, Self> {
        match f(self.pair_mut().1).map(NonNull::from) {
            Some(value) => Ok(Projected::new(self.key, value, self.held)),
            None => Err(self),
        }
    }
}

/// What becomes of an entry that a guard steps away from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Keep,
    Remove,
}

/// Sole access to an entry, with the right to remove it.
pub(crate) struct Exclusive<'a, K, V, H: Hold<'a> = Fixed<'a>> {
    slot: SharedSlot<'a, K, V>,
    held: WriteHold<'a, H>,
    borrow: PhantomData<&'a (K, V)>,
    /// It can store entries, so it is invariant.
    stores: PhantomData<*mut (K, V)>,
}

// SAFETY: `&Exclusive` gives only `&K` and `&V`.
unsafe impl<'a, K: Sync, V: Sync, H: Hold<'a> + Sync> Sync for Exclusive<'a, K, V, H> {}
// SAFETY: with it a thread can do no more than with a reference to the table, which has these
// bounds. Its hold can end on any thread.
unsafe impl<'a, K: Send + Sync, V: Send + Sync> Send for Exclusive<'a, K, V, Roaming<'a>> {}

impl<'a, K, V> Exclusive<'a, K, V> {
    /// # Safety
    ///
    /// `held` is on this slot, which has no other hold and no reader. Its state is exclusive
    /// and it has an entry. Or its state is reserved, and the result becomes a [`Reserved`].
    #[inline]
    pub(super) unsafe fn new(slot: SharedSlot<'_, K, V>, held: WriteHold<'a>) -> Self {
        Self {
            // SAFETY: the hold keeps the slot's block alive.
            slot: unsafe { slot.detach() },
            held,
            borrow: PhantomData,
            stores: PhantomData,
        }
    }

    /// For a guard that has just been taken.
    #[inline(always)]
    pub(super) fn with_hold<H: Hold<'a>>(self, seats: &'a Seats) -> Exclusive<'a, K, V, H> {
        self.with_other_hold(
            #[inline(always)]
            |hold| H::adopt(hold, seats),
        )
    }

    pub(crate) fn map<U: ?Sized>(self, f: impl FnOnce(&mut V) -> &mut U) -> Projected<'a, K, U> {
        let (key, value) = self.slot.fields();
        Projected::new(key, value, self.held).map(f)
    }

    pub(crate) fn try_map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut V) -> Option<&mut U>,
    ) -> Result<Projected<'a, K, U>, Self> {
        match f(self.pair_mut().1).map(NonNull::from) {
            Some(value) => Ok(Projected::new(self.slot.fields().0, value, self.held)),
            None => Err(self),
        }
    }

    /// Trades this guard for one on the cursor's next entry, at the cost of one lock. If that is in
    /// another group or may be in use, nothing changes and it returns false.
    ///
    /// An entry that is removed is not dropped.
    #[inline(always)]
    pub(super) fn step(&mut self, cursor: &Cursor, seats: &Seats, fate: Fate) -> bool {
        let (group, seat) = (self.slot.group(), self.held.hold.seat());
        let header = group.header();
        if cursor.lanes() == Lanes::NONE || !self.held.hold.is_newest() || !header.try_lock() {
            return false;
        }
        // Read again, because a rebuild ends the cursor under this lock.
        let lanes = cursor.lanes();
        if let Some(lane) = lanes.lowest()
            && header.tag(lane) != Tag::EMPTY
            && let State::Open(marks) = header.state(lane)
            // SAFETY: the lane is occupied.
            && let next = unsafe { group.slot(lane) }
            && (seats.is_private(seat, marks) || seats.are_away(next.id(), marks))
        {
            match fate {
                Fate::Keep => self.held.set_state(State::Open(self.held.marks)),
                Fate::Remove => {
                    seat.count_removed(1);
                    self.slot.vacate();
                }
            }
            header.set_state(lane, State::Exclusive);
            cursor.set_lanes(lanes.rest());
            (self.slot, self.held.marks) = (next, marks.among(seat.class.mark));
            let token = Token::new(next.id(), Access::Exclusive);
            self.held.hold.shift(token, || header.unlock());
            return true;
        }
        header.unlock();
        false
    }

    /// Replaces the value by `f` of it. If `f` panics, the entry is removed.
    #[inline]
    pub(crate) fn replace_with(self, f: impl FnOnce(&K, V) -> V) -> Self {
        let value = self.slot.fields().1;
        let hollow = Hollow(ManuallyDrop::new(self));
        // SAFETY: the hold is exclusive, and `hollow` does not touch the value.
        unsafe { value.write(f(hollow.0.key(), value.read())) };
        hollow.into_inner()
    }
}

impl<'a, K, V, H: Hold<'a>> Exclusive<'a, K, V, H> {
    /// `trade` gives a hold on the same token.
    #[inline(always)]
    fn with_other_hold<G: Hold<'a>>(self, trade: impl FnOnce(H) -> G) -> Exclusive<'a, K, V, G> {
        let WriteHold { header, marks, .. } = self.held;
        let held = WriteHold {
            header,
            borrow: PhantomData,
            marks,
            hold: trade(self.held.into_hold()),
        };
        Exclusive {
            slot: self.slot,
            held,
            borrow: PhantomData,
            stores: PhantomData,
        }
    }

    /// See [`Shared::rebuilt`].
    #[inline(always)]
    pub(super) fn rebuilt(self) -> Self {
        self.with_other_hold(|hold| hold)
    }

    #[inline]
    pub(super) fn slot(&self) -> SlotId {
        self.slot.id()
    }

    #[inline]
    pub(crate) fn key(&self) -> &K {
        // SAFETY: the hold keeps the entry in place, and only `self` can change the key.
        unsafe { self.slot.key() }
    }

    #[inline]
    pub(crate) fn value(&self) -> &V {
        // SAFETY: the hold is exclusive.
        unsafe { self.slot.fields().1.as_ref() }
    }

    #[inline]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut V) {
        // SAFETY: the hold is exclusive. Other threads read only the key.
        (self.key(), unsafe { self.slot.fields().1.as_mut() })
    }

    #[inline]
    pub(crate) fn downgrade(self) -> Shared<'a, K, V, H> {
        let (slot, mut hold) = (self.slot, self.held.into_hold());
        let open = State::Open(hold.seat().class.mark);
        // The new token comes first, so that a writer that finds the slot open finds the hold.
        hold.replace(Token::new(slot.id(), Access::Shared), || {
            slot.header().set_state(slot.lane(), open);
        });
        let (key, value) = slot.fields();
        Shared {
            key,
            value,
            hold,
            borrow: PhantomData,
        }
    }

    /// Takes the lock of the slot's group. Others compare or hash a held key only under it.
    ///
    /// # Panics
    ///
    /// Inside a key's `Eq` or `Hash`, where this thread may have that lock already.
    #[inline]
    fn lock(&self) {
        self.held.hold.refuse_reentry();
        self.slot.header().lock();
    }

    pub(crate) fn replace_key(&mut self, key: K) -> K {
        self.lock();
        // SAFETY: the lock excludes searches, and the hold excludes guards.
        let old = unsafe { self.slot.fields().0.replace(key) };
        self.slot.header().unlock();
        old
    }

    /// As [`lock`](Self::lock), and takes the entry off the table's count. That may mean taking a
    /// seat, so it comes first.
    #[inline]
    fn lock_to_remove(&self) {
        self.held.hold.refuse_reentry();
        if self.slot.header().state(self.slot.lane()) != State::Reserved {
            self.held.hold.count(|seat| seat.count_removed(1));
        }
        self.slot.header().lock();
    }

    /// Empties the slot, and returns its key.
    ///
    /// # Safety
    ///
    /// The slot's group is locked, and its value is missing or has been copied out.
    #[inline]
    unsafe fn vacate(self) -> K {
        let (slot, hold) = (self.slot, self.held.into_hold());
        // SAFETY: as in `replace_key`, and the slot is emptied at once.
        let key = unsafe { slot.fields().0.read() };
        slot.vacate();
        slot.header().unlock();
        // Before the key is a return value, which a waker's panic would leak.
        drop(hold);
        key
    }

    #[inline]
    pub(crate) fn remove(self) -> (K, V) {
        self.lock_to_remove();
        // SAFETY: the hold is exclusive, and the value is not used again.
        unsafe {
            let value = self.slot.fields().1.read();
            (self.vacate(), value)
        }
    }
}

/// A held entry whose value is missing. Dropping it removes the entry.
struct Hollow<'a, K, V, H: Hold<'a>>(ManuallyDrop<Exclusive<'a, K, V, H>>);

impl<'a, K, V, H: Hold<'a>> Hollow<'a, K, V, H> {
    #[inline]
    fn into_inner(self) -> Exclusive<'a, K, V, H> {
        // SAFETY: `self` is not dropped, so this is the only take.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }

    /// Removes the entry and returns its key.
    ///
    /// Should taking the lock panic, a reservation stays, as if leaked. A value that was taken out
    /// is missing only while a panic unwinds, so that second panic aborts.
    ///
    /// # Safety
    ///
    /// `self` is neither used nor dropped afterwards.
    #[inline]
    unsafe fn vacate(&mut self) -> K {
        self.0.lock_to_remove();
        // SAFETY: the value is missing, and the caller promises the rest.
        unsafe { ManuallyDrop::take(&mut self.0).vacate() }
    }
}

impl<'a, K, V, H: Hold<'a>> Drop for Hollow<'a, K, V, H> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the last use.
        drop(unsafe { self.vacate() });
    }
}

/// A key in the table that has no value yet. Lookups take it to be absent.
pub(crate) struct Reserved<'a, K, V, H: Hold<'a> = Fixed<'a>>(Hollow<'a, K, V, H>);

impl<'a, K, V> Reserved<'a, K, V> {
    /// # Safety
    ///
    /// The slot of `guard` is reserved, and has its key.
    #[inline]
    pub(super) unsafe fn new(guard: Exclusive<'a, K, V>) -> Self {
        Self(Hollow(ManuallyDrop::new(guard)))
    }

    /// For a guard that has just been taken.
    #[inline(always)]
    pub(super) fn with_hold<H: Hold<'a>>(self, seats: &'a Seats) -> Reserved<'a, K, V, H> {
        let guard = self.0.into_inner().with_hold(seats);
        Reserved(Hollow(ManuallyDrop::new(guard)))
    }
}

impl<'a, K, V, H: Hold<'a>> Reserved<'a, K, V, H> {
    #[inline]
    pub(crate) fn key(&self) -> &K {
        self.0.0.key()
    }

    pub(crate) fn into_key(self) -> K {
        // SAFETY: `self` is not dropped.
        unsafe { ManuallyDrop::new(self).0.vacate() }
    }

    /// The entry appears when its state changes. That needs no lock, because the slot stays closed.
    #[inline]
    pub(crate) fn fill(self, value: V) -> Exclusive<'a, K, V, H> {
        // Should counting panic, the reservation stays, as if leaked.
        let guard = ManuallyDrop::new(self.0.into_inner());
        guard.held.hold.count(|seat| seat.count_added(1));
        // SAFETY: the hold keeps all others from the value.
        unsafe { guard.slot.fields().1.write(value) };
        guard.held.set_state(State::Exclusive);
        ManuallyDrop::into_inner(guard)
    }
}

pub(crate) enum RawEntry<'a, K, V, H: Hold<'a> = Fixed<'a>> {
    /// With the key that the caller offered.
    Occupied(Exclusive<'a, K, V, H>, K),
    Vacant(Reserved<'a, K, V, H>),
}

impl<'a, K, V, H: Hold<'a>> RawEntry<'a, K, V, H> {
    /// See [`Shared::rebuilt`].
    #[inline(always)]
    pub(super) fn rebuilt(self) -> Self {
        match self {
            Self::Occupied(held, key) => Self::Occupied(held.rebuilt(), key),
            Self::Vacant(Reserved(hollow)) => {
                let held = hollow.into_inner().rebuilt();
                Self::Vacant(Reserved(Hollow(ManuallyDrop::new(held))))
            }
        }
    }

    /// Sets the value, and returns the old one.
    pub(crate) fn put(self, value: V) -> Option<V> {
        match self {
            Self::Occupied(mut held, key) => {
                let old = std::mem::replace(held.pair_mut().1, value);
                drop((held, key));
                Some(old)
            }
            Self::Vacant(reserved) => {
                reserved.fill(value);
                None
            }
        }
    }
}
