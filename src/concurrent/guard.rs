//! Safe access to one held entry.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::hold::{Hold, Kind, Token};
use super::table::{Origin, SharedTable};
use crate::raw::block::key_of;
use crate::raw::segment::Spot;

/// Another guard holds the entry.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Busy;

/// A filled cell, which it frees when dropped.
///
/// It is not `Send`: a thread knows its own guards by their cells.
/// The lifetime makes drop-check keep the map alive until the guard's drop.
struct Held<'a>(NonNull<Hold>, PhantomData<&'a Hold>);

// SAFETY: `&Held` gives access to nothing.
unsafe impl Sync for Held<'_> {}

impl Held<'_> {
    #[inline(always)]
    fn cell(&self) -> &Hold {
        // SAFETY: a cell is valid while it is filled and the map is borrowed.
        unsafe { self.0.as_ref() }
    }

    fn change_kind(&mut self, kind: Kind) {
        self.cell().change(self.cell().get().with_kind(kind));
    }
}

impl Drop for Held<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.cell().change(Token::FREE);
    }
}

/// Shared access to a key and to its value, or something borrowed from that.
///
/// These are pointers, because a reference would have to stay valid to the end of
/// any function that drops the guard.
pub(crate) struct Shared<'a, K, T: ?Sized> {
    key: NonNull<K>,
    value: NonNull<T>,
    held: Held<'a>,
    borrow: PhantomData<(&'a K, &'a T)>,
}

// SAFETY: it gives only `&K` and `&T`.
unsafe impl<K: Sync, T: ?Sized + Sync> Sync for Shared<'_, K, T> {}

#[inline(always)]
fn fields<K, V>(entry: NonNull<(K, V)>) -> (NonNull<K>, NonNull<V>) {
    // SAFETY: every entry pointer in this module points into live memory.
    unsafe {
        let (key, value) = (&raw mut (*entry.as_ptr()).0, &raw mut (*entry.as_ptr()).1);
        (NonNull::new_unchecked(key), NonNull::new_unchecked(value))
    }
}

impl<K, V> Shared<'_, K, V> {
    /// # Safety
    ///
    /// `cell` has a shared hold on `entry`, in a map borrowed for the guard's life.
    #[inline(always)]
    pub(super) unsafe fn new(entry: NonNull<(K, V)>, cell: NonNull<Hold>) -> Self {
        let (key, value) = fields(entry);
        Self {
            key,
            value,
            held: Held(cell, PhantomData),
            borrow: PhantomData,
        }
    }
}

impl<'a, K, T: ?Sized> Shared<'a, K, T> {
    #[inline(always)]
    pub(crate) fn key(&self) -> &K {
        // SAFETY: the hold keeps the entry in place and unchanged.
        unsafe { self.key.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> &T {
        // SAFETY: as in `key`.
        unsafe { self.value.as_ref() }
    }

    /// The same guard, copied field by field.
    ///
    /// A guard that a cold call returns is in memory. Passed on whole, it makes the
    /// inlined fast path build its own guard in that memory too, and load it back.
    #[inline(always)]
    pub(super) fn rebuilt(self) -> Self {
        let value = self.value;
        self.with_value(value)
    }

    #[inline(always)]
    fn with_value<U: ?Sized>(self, value: NonNull<U>) -> Shared<'a, K, U> {
        Shared {
            key: self.key,
            value,
            held: self.held,
            borrow: PhantomData,
        }
    }

    pub(crate) fn map<U: ?Sized>(self, f: impl FnOnce(&T) -> &U) -> Shared<'a, K, U> {
        let value = NonNull::from(f(self.value()));
        self.with_value(value)
    }

    pub(crate) fn try_map<U: ?Sized>(
        self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<Shared<'a, K, U>, Self> {
        match f(self.value()).map(NonNull::from) {
            Some(value) => Ok(self.with_value(value)),
            None => Err(self),
        }
    }
}

/// Sole access to a value, or to something borrowed from it.
pub(crate) struct Projected<'a, K, T: ?Sized> {
    /// Its hold is exclusive, and its value pointer allows writes.
    parts: Shared<'a, K, T>,
    invariant: PhantomData<&'a mut T>,
}

impl<'a, K, T: ?Sized> Projected<'a, K, T> {
    #[inline(always)]
    fn new(parts: Shared<'a, K, T>) -> Self {
        Self {
            parts,
            invariant: PhantomData,
        }
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> &K {
        self.parts.key()
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> &T {
        self.parts.value()
    }

    #[inline(always)]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut T) {
        // SAFETY: the hold is exclusive. Other threads read only the key.
        unsafe { (self.parts.key.as_ref(), self.parts.value.as_mut()) }
    }

    pub(crate) fn map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut T) -> &mut U,
    ) -> Projected<'a, K, U> {
        let value = NonNull::from(f(self.pair_mut().1));
        Projected::new(self.parts.with_value(value))
    }

    pub(crate) fn try_map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut T) -> Option<&mut U>,
    ) -> Result<Projected<'a, K, U>, Self> {
        match f(self.pair_mut().1).map(NonNull::from) {
            Some(value) => Ok(Projected::new(self.parts.with_value(value))),
            None => Err(self),
        }
    }
}

/// Sole access to an entry, with the right to remove it.
pub(crate) struct Exclusive<'a, K, V> {
    table: &'a SharedTable<K, V>,
    /// Where the entry was when it was claimed.
    spot: Spot<K, V>,
    origin: Origin,
    held: Held<'a>,
}

// SAFETY: `&Exclusive` gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync> Sync for Exclusive<'_, K, V> {}

impl<'a, K, V> Exclusive<'a, K, V> {
    /// # Safety
    ///
    /// `cell` has an exclusive claim on `spot`, in the segment of `table` that
    /// `origin` names. Or the claim is reserved, and the result becomes a [`Reserved`].
    #[inline(always)]
    pub(super) unsafe fn new(
        table: &'a SharedTable<K, V>,
        origin: Origin,
        spot: Spot<K, V>,
        cell: NonNull<Hold>,
    ) -> Self {
        Self {
            table,
            spot,
            origin,
            held: Held(cell, PhantomData),
        }
    }

    #[inline(always)]
    pub(super) fn address(&self) -> usize {
        self.spot.address()
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> &K {
        // SAFETY: the hold keeps the entry in place, and only `self` can change the key.
        unsafe { key_of(self.spot.entry) }
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> &V {
        // SAFETY: the hold is exclusive.
        unsafe { fields(self.spot.entry).1.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut V) {
        // SAFETY: the hold is exclusive. Other threads read only the key.
        (self.key(), unsafe { fields(self.spot.entry).1.as_mut() })
    }

    #[inline(always)]
    fn into_parts(self) -> Shared<'a, K, V> {
        let (key, value) = fields(self.spot.entry);
        Shared {
            key,
            value,
            held: self.held,
            borrow: PhantomData,
        }
    }

    pub(crate) fn downgrade(mut self) -> Shared<'a, K, V> {
        self.held.change_kind(Kind::Shared);
        self.into_parts()
    }

    pub(crate) fn map<U: ?Sized>(self, f: impl FnOnce(&mut V) -> &mut U) -> Projected<'a, K, U> {
        Projected::new(self.into_parts()).map(f)
    }

    pub(crate) fn try_map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut V) -> Option<&mut U>,
    ) -> Result<Projected<'a, K, U>, Self> {
        match f(self.pair_mut().1).map(NonNull::from) {
            Some(value) => Ok(Projected::new(self.into_parts().with_value(value))),
            None => Err(self),
        }
    }

    /// Searches compare the key without a hold, so it changes under the lock.
    pub(crate) fn replace_key(&mut self, key: K) -> K {
        let (_locked, spot) = self.table.lock_held(self.origin, self.spot);
        // SAFETY: the lock excludes searches, and the hold excludes guards.
        unsafe { fields(spot.entry).0.replace(key) }
    }

    pub(crate) fn remove(self) -> (K, V) {
        let (mut locked, spot) = self.table.lock_held(self.origin, self.spot);
        // SAFETY: the spot is current and has only our hold. That ends before the
        // memory can be reused.
        unsafe {
            let entry = spot.entry.read();
            drop(self);
            locked.erase(spot, Kind::Exclusive);
            locked.tidy();
            entry
        }
    }

    /// Replaces the value by `f` of it. If `f` panics, the entry is removed.
    pub(crate) fn replace_with(self, f: impl FnOnce(&K, V) -> V) {
        let value = fields(self.spot.entry).1;
        let hollow = Hollow(ManuallyDrop::new(self));
        // SAFETY: the hold is exclusive, and `hollow` does not touch the value.
        unsafe { value.write(f(hollow.0.key(), value.read())) };
        drop(hollow.into_inner());
    }
}

/// A claimed entry whose value is missing. Dropping it removes the entry.
struct Hollow<'a, K, V>(ManuallyDrop<Exclusive<'a, K, V>>);

impl<'a, K, V> Hollow<'a, K, V> {
    #[inline(always)]
    fn into_inner(self) -> Exclusive<'a, K, V> {
        // SAFETY: `self` is not dropped, so this is the only take.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }

    /// Erases the entry and returns its key.
    ///
    /// Should taking the lock panic, a reservation stays, as if leaked. A value
    /// that was taken out is missing only while a panic unwinds, so that second
    /// panic aborts.
    ///
    /// # Safety
    ///
    /// `self` is neither used nor dropped afterwards.
    unsafe fn erase(&mut self) -> K {
        let guard = &mut *self.0;
        let (mut locked, spot) = guard.table.lock_held(guard.origin, guard.spot);
        let kind = guard.held.cell().get().kind();
        // SAFETY: as in `Exclusive::remove`.
        unsafe {
            let key = fields(spot.entry).0.read();
            ManuallyDrop::drop(&mut self.0);
            locked.erase(spot, kind);
            locked.tidy();
            key
        }
    }
}

impl<K, V> Drop for Hollow<'_, K, V> {
    fn drop(&mut self) {
        // SAFETY: this is the last use.
        drop(unsafe { self.erase() });
    }
}

/// A key in the table that has no value yet. Lookups take it to be absent.
pub(crate) struct Reserved<'a, K, V>(Hollow<'a, K, V>);

impl<'a, K, V> Reserved<'a, K, V> {
    /// # Safety
    ///
    /// The claim of `guard` is a reserved one, and the entry has its key.
    #[inline(always)]
    pub(super) unsafe fn new(guard: Exclusive<'a, K, V>) -> Self {
        Self(Hollow(ManuallyDrop::new(guard)))
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> &K {
        self.0.0.key()
    }

    pub(crate) fn into_key(self) -> K {
        // SAFETY: `self` is not dropped.
        unsafe { ManuallyDrop::new(self).0.erase() }
    }

    /// The entry appears, and is counted, under the lock.
    #[inline]
    pub(crate) fn fill(self, value: V) -> Exclusive<'a, K, V> {
        // Should taking the lock panic, the reservation stays, as if leaked.
        let mut guard = ManuallyDrop::new(self.0.into_inner());
        let (mut locked, spot) = guard.table.lock_held(guard.origin, guard.spot);
        // SAFETY: the claim keeps all others from the value.
        unsafe { fields(spot.entry).1.write(value) };
        locked.end_reservation();
        guard.held.change_kind(Kind::Exclusive);
        locked.tidy();
        ManuallyDrop::into_inner(guard)
    }
}

pub(crate) enum RawEntry<'a, K, V> {
    /// With the key that the caller offered.
    Occupied(Exclusive<'a, K, V>, K),
    Vacant(Reserved<'a, K, V>),
}
