//! Iteration over a one-owner table.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

use super::*;
use crate::raw::segment::{Cursor, Spot};

/// A position in a table. Each segment's overflow comes before its slots, so that
/// a cache that evicts its first key does not leave the overflow to pile up.
struct Progress<K, V> {
    cursor: Cursor<K, V>,
    in_overflow: bool,
    /// The index of the cursor's segment.
    segment: usize,
    remaining: usize,
}

impl<K, V> Clone for Progress<K, V> {
    fn clone(&self) -> Self {
        Self {
            cursor: self.cursor.clone(),
            ..*self
        }
    }
}

impl<K, V> Default for Progress<K, V> {
    fn default() -> Self {
        Self {
            cursor: Cursor::default(),
            in_overflow: false,
            segment: 0,
            remaining: 0,
        }
    }
}

impl<K, V> Progress<K, V> {
    #[inline]
    fn at(segments: &[Segment<K, V>], segment: usize, remaining: usize) -> Self {
        let in_overflow = segments[segment].overflow_len() != 0;
        let cursor = if in_overflow {
            Cursor::default()
        } else {
            Cursor::new(&segments[segment])
        };
        Self {
            cursor,
            in_overflow,
            segment,
            remaining,
        }
    }

    /// # Safety
    ///
    /// `segments` are those given to `at`, and have since changed only by losing
    /// entries that this has passed.
    #[inline(always)]
    unsafe fn next(&mut self, segments: &[Segment<K, V>]) -> Option<Spot<K, V>> {
        self.remaining = self.remaining.checked_sub(1)?;
        // SAFETY: by the caller's promise.
        unsafe { self.cursor.next_in_slots() }.or_else(|| {
            // By value, so that the caller's loop keeps its state in registers.
            // SAFETY: as above.
            let (progress, spot) = unsafe { self.clone().next_elsewhere(segments) };
            *self = progress;
            Some(spot)
        })
    }

    /// # Safety
    ///
    /// As [`next`](Self::next).
    #[cold]
    #[inline(never)]
    unsafe fn next_elsewhere(mut self, segments: &[Segment<K, V>]) -> (Self, Spot<K, V>) {
        loop {
            let segment = &segments[self.segment];
            if self.in_overflow {
                if let Some(spot) = self.cursor.next_in_overflow(segment) {
                    return (self, spot);
                }
                (self.cursor, self.in_overflow) = (Cursor::new(segment), false);
            }
            // SAFETY: the cursor is that segment's.
            if let Some(spot) = unsafe { self.cursor.next_in_slots() } {
                return (self, spot);
            }
            self = Self::at(
                segments,
                (self.segment + 1) % segments.len(),
                self.remaining,
            );
        }
    }
}

pub(crate) struct Iter<'a, K, V> {
    segments: &'a [Segment<K, V>],
    progress: Progress<K, V>,
}

impl<K, V> Clone for Iter<'_, K, V> {
    fn clone(&self) -> Self {
        Self {
            segments: self.segments,
            progress: self.progress.clone(),
        }
    }
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = &'a (K, V);

    #[inline(always)]
    fn next(&mut self) -> Option<&'a (K, V)> {
        // SAFETY: the segments are borrowed, and so unchanged, for `'a`.
        unsafe { Some(self.progress.next(self.segments)?.entry.as_ref()) }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.progress.remaining, Some(self.progress.remaining))
    }
}

impl<K, V> Default for Iter<'_, K, V> {
    fn default() -> Self {
        Self {
            segments: &[],
            progress: Progress::default(),
        }
    }
}

/// Made from `&mut Table`. The entries are not behind the reference in `inner`,
/// but behind the pointers of its segments.
pub(crate) struct IterMut<'a, K, V> {
    inner: Iter<'a, K, V>,
    values: PhantomData<&'a mut V>,
}

// SAFETY: it stands for `&mut Table`.
unsafe impl<K: Send, V: Send> Send for IterMut<'_, K, V> {}

impl<K, V> Default for IterMut<'_, K, V> {
    fn default() -> Self {
        Self {
            inner: Iter::default(),
            values: PhantomData,
        }
    }
}

impl<K, V> IterMut<'_, K, V> {
    pub(crate) fn remaining(&self) -> Iter<'_, K, V> {
        self.inner.clone()
    }
}

impl<'a, K, V> Iterator for IterMut<'a, K, V> {
    type Item = (&'a K, &'a mut V);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        // SAFETY: the table is borrowed exclusively for `'a`, and each entry comes once.
        let (key, value) = unsafe {
            self.inner
                .progress
                .next(self.inner.segments)?
                .entry
                .as_mut()
        };
        Some((key, value))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }
}

/// Removes each entry as it yields it, so leaking it leaves a valid table.
///
/// A pointer keeps it covariant. That is sound because it never stores an entry.
pub(crate) struct Drain<'a, K, V> {
    table: NonNull<Table<K, V>>,
    progress: Progress<K, V>,
    borrow: PhantomData<&'a Table<K, V>>,
}

// SAFETY: it stands for `&mut Table`.
unsafe impl<K: Send, V: Send> Send for Drain<'_, K, V> {}
// SAFETY: as above.
unsafe impl<K: Sync, V: Sync> Sync for Drain<'_, K, V> {}

impl<K, V> Drain<'_, K, V> {
    pub(crate) fn remaining(&self) -> Iter<'_, K, V> {
        // SAFETY: the table is borrowed exclusively.
        unsafe { self.table.as_ref() }.iter()
    }
}

impl<K, V> Iterator for Drain<'_, K, V> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        // SAFETY: the table is borrowed exclusively, and changes only here.
        unsafe { self.table.as_mut().take_next(&mut self.progress) }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.progress.remaining, Some(self.progress.remaining))
    }
}

impl<K, V> Drop for Drain<'_, K, V> {
    fn drop(&mut self) {
        if needs_drop::<(K, V)>() {
            self.for_each(drop);
        }
        // SAFETY: the table is borrowed exclusively.
        unsafe { self.table.as_mut() }.forget_entries();
    }
}

pub(crate) struct Extract<'a, K, V> {
    table: &'a mut Table<K, V>,
    progress: Progress<K, V>,
}

impl<K, V> Extract<'_, K, V> {
    /// Removes the next entry that `f` picks.
    #[inline]
    pub(crate) fn next(&mut self, mut f: impl FnMut(&K, &mut V) -> bool) -> Option<(K, V)> {
        loop {
            // SAFETY: the table is borrowed exclusively, and loses only the entry just passed.
            unsafe {
                let mut spot = self.progress.next(self.table.segments.all())?;
                let (key, value) = spot.entry.as_mut();
                if f(key, value) {
                    return Some(self.table.take_passed(&self.progress, spot));
                }
            }
        }
    }

    pub(crate) fn unvisited(&self) -> usize {
        self.progress.remaining
    }
}

impl<K, V> Default for IntoIter<K, V> {
    fn default() -> Self {
        Table::new(Config::DEFAULT).into_iter()
    }
}

impl<K, V> IntoIter<K, V> {
    pub(crate) fn remaining(&self) -> Iter<'_, K, V> {
        self.table.iter()
    }
}

pub(crate) struct IntoIter<K, V> {
    table: Table<K, V>,
    progress: Progress<K, V>,
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        // SAFETY: the table changes only here.
        unsafe { self.table.take_next(&mut self.progress) }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.table.len, Some(self.table.len))
    }
}

impl<K, V> ExactSizeIterator for Iter<'_, K, V> {}
impl<K, V> ExactSizeIterator for IntoIter<K, V> {}
impl<K, V> ExactSizeIterator for IterMut<'_, K, V> {}
impl<K, V> ExactSizeIterator for Drain<'_, K, V> {}
impl<K, V> FusedIterator for IterMut<'_, K, V> {}
impl<K, V> FusedIterator for Drain<'_, K, V> {}
impl<K, V> FusedIterator for Iter<'_, K, V> {}
impl<K, V> FusedIterator for IntoIter<K, V> {}

impl<K, V> IntoIterator for Table<K, V> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(self) -> IntoIter<K, V> {
        IntoIter {
            progress: self.start(),
            table: self,
        }
    }
}

impl<K, V> Table<K, V> {
    #[inline]
    fn start(&self) -> Progress<K, V> {
        Progress::at(self.segments.all(), self.segments.first(), self.len)
    }

    #[inline]
    pub(crate) fn iter(&self) -> Iter<'_, K, V> {
        Iter {
            segments: self.segments.all(),
            progress: self.start(),
        }
    }

    #[inline]
    pub(crate) fn iter_mut(&mut self) -> IterMut<'_, K, V> {
        IterMut {
            inner: self.iter(),
            values: PhantomData,
        }
    }

    pub(crate) fn drain(&mut self) -> Drain<'_, K, V> {
        Drain {
            progress: self.start(),
            table: NonNull::from(self),
            borrow: PhantomData,
        }
    }

    pub(crate) fn extract(&mut self) -> Extract<'_, K, V> {
        Extract {
            progress: self.start(),
            table: self,
        }
    }

    pub(crate) fn clear(&mut self) {
        if self.len != 0 {
            drop(self.drain());
        }
    }

    /// Empties the table without dropping anything, and keeps its memory.
    pub(super) fn forget_entries(&mut self) {
        self.segments
            .all_mut()
            .iter_mut()
            .for_each(Segment::forget_entries);
        self.len = 0;
    }

    /// # Safety
    ///
    /// `spot` is the entry that `progress`, which is this table's, passed last.
    #[inline(always)]
    unsafe fn take_passed(&mut self, progress: &Progress<K, V>, spot: Spot<K, V>) -> (K, V) {
        self.len -= 1;
        // SAFETY: the spot is current, in that segment.
        unsafe { self.segments.all_mut()[progress.segment].take(spot) }
    }

    /// # Safety
    ///
    /// As [`Progress::next`].
    #[inline(always)]
    unsafe fn take_next(&mut self, progress: &mut Progress<K, V>) -> Option<(K, V)> {
        // SAFETY: by the caller's promise.
        unsafe {
            let spot = progress.next(self.segments.all())?;
            Some(self.take_passed(progress, spot))
        }
    }
}
