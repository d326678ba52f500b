//! Iteration over a one-owner table.

use std::iter::FusedIterator;

use super::*;
use crate::raw::segment::{Cursor, Spot};

/// A position in a table.
struct Progress<K, V> {
    cursor: Cursor<K, V>,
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
            segment: 0,
            remaining: 0,
        }
    }
}

impl<K, V> Progress<K, V> {
    #[inline]
    fn new(segments: &[Segment<K, V>], len: usize) -> Self {
        Self {
            cursor: segments.first().map(Cursor::new).unwrap_or_default(),
            segment: 0,
            remaining: len,
        }
    }

    /// # Safety
    ///
    /// `segments` are those given to `new`, and have since changed only by losing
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
            // SAFETY: the cursor is that segment's.
            if let Some(spot) = unsafe { self.cursor.next(&segments[self.segment]) } {
                return (self, spot);
            }
            self.segment += 1;
            self.cursor = Cursor::new(&segments[self.segment]);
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
        Progress::new(self.segments.all(), self.len)
    }

    #[inline]
    pub(crate) fn iter(&self) -> Iter<'_, K, V> {
        Iter {
            segments: self.segments.all(),
            progress: self.start(),
        }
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
