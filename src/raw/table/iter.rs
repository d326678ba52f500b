//! Iteration over a one-owner table.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

use crate::Config;
use crate::raw::block::{Block, Group, Slot};
use crate::raw::header::{Header, Lanes, Plain};
use crate::raw::overflow::OverflowKey;
use crate::raw::segment::Segment;
use crate::raw::table::Table;

/// Consecutive groups that a cursor has yet to pass. A slot in overflow is a run of its own.
struct Run<K, V, H> {
    /// The occupied lanes that are left in `group`.
    lanes: Lanes,
    group: Group<'static, K, V, H>,
    /// The groups that follow it.
    more: u32,
    pitch: usize,
}

/// Which run comes next. Each segment's overflow comes before its groups, so that a cache that
/// evicts its first key does not leave the overflow to pile up.
#[derive(Clone, Copy)]
struct Next {
    segment: u32,
    after: Option<OverflowKey>,
}

/// A position in a table.
struct Cursor<K, V, H> {
    run: Run<K, V, H>,
    next: Next,
    remaining: usize,
}

impl<K, V, H> Clone for Cursor<K, V, H> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            run: Run { ..self.run },
            ..*self
        }
    }
}

impl<K, V, H: Header> Run<K, V, H> {
    /// # Safety
    ///
    /// The run is used only while the block lives.
    #[inline]
    unsafe fn over(block: &Block<K, V, H>) -> Self {
        // SAFETY: every block has a group 0, and the caller promises the rest.
        let group = unsafe { block.base().group(0, 0) };
        Self {
            lanes: group.tags().occupied(),
            group,
            more: block.shape().groups - 1,
            pitch: block.pitch(),
        }
    }

    #[inline]
    fn none() -> Self {
        Self {
            lanes: Lanes::NONE,
            // SAFETY: the block with no memory has a group 0 for ever.
            group: unsafe { Block::NONE.base().group(0, 0) },
            more: 0,
            pitch: 0,
        }
    }

    /// # Safety
    ///
    /// As [`Cursor::next`].
    #[cold]
    #[inline(never)]
    unsafe fn at(segments: &[Segment<K, V, H>], mut next: Next) -> (Self, Next) {
        let segment = &segments[next.segment as usize];
        while let Some((key, slot)) = segment.overflow().and_then(|all| all.after(next.after)) {
            next.after = Some(key);
            if !slot.is_empty() {
                let run = Self {
                    lanes: Lanes::only(slot.lane()),
                    // SAFETY: by the caller's promise.
                    group: unsafe { slot.detach() }.group(),
                    ..Self::none()
                };
                return (run, next);
            }
        }
        let next = Next {
            segment: (next.segment + 1) % segments.len() as u32,
            after: None,
        };
        // SAFETY: by the caller's promise.
        (unsafe { Self::over(segment.block()) }, next)
    }
}

impl<K, V, H: Header> Cursor<K, V, H> {
    #[inline]
    fn new(table: &Table<K, V, H>) -> Self {
        let run = match table.segments.all() {
            // SAFETY: `next` is called only while the table is unchanged.
            [one] if one.overflow().is_none() => unsafe { Run::over(one.block()) },
            _ => Run::none(),
        };
        let next = Next {
            segment: table.segments.first() as u32,
            after: None,
        };
        Self {
            run,
            next,
            remaining: table.len,
        }
    }

    /// Goes on to a group that has entries left. There must be one.
    ///
    /// # Safety
    ///
    /// As [`next`](Self::next).
    #[inline(always)]
    unsafe fn refill<'a>(&mut self, segments: impl Fn() -> &'a [Segment<K, V, H>])
    where
        Segment<K, V, H>: 'a,
    {
        while self.run.lanes == Lanes::NONE {
            let run = &mut self.run;
            // SAFETY: `more` counts the groups that follow, and the caller promises the rest.
            unsafe {
                if run.more != 0 {
                    (run.group, run.more) = (run.group.next(run.pitch), run.more - 1);
                    run.lanes = run.group.tags().occupied();
                } else {
                    // By value, so that the caller's loop keeps its state in registers.
                    (self.run, self.next) = Run::at(segments(), self.next);
                }
            }
        }
    }

    /// # Safety
    ///
    /// `segments` are those of the table given to `new`. It has since changed only by losing
    /// entries that the cursor has passed.
    #[inline(always)]
    unsafe fn next<'a>(
        &mut self,
        segments: impl Fn() -> &'a [Segment<K, V, H>],
    ) -> Option<Slot<'a, K, V, H>>
    where
        Segment<K, V, H>: 'a,
    {
        self.remaining = self.remaining.checked_sub(1)?;
        // SAFETY: by the caller's promise. A lane that has a tag is in the group.
        unsafe {
            self.refill(segments);
            Some(self.run.group.slot(self.run.lanes.next()?))
        }
    }

    /// As calling [`next`](Self::next) to the end, in a loop for each group.
    ///
    /// # Safety
    ///
    /// As `next`.
    #[inline(always)]
    unsafe fn fold<'a, B>(
        mut self,
        segments: &'a [Segment<K, V, H>],
        mut all: B,
        mut f: impl FnMut(B, Slot<'a, K, V, H>) -> B,
    ) -> B {
        while self.remaining != 0 {
            // SAFETY: as in `next`.
            unsafe {
                self.refill(|| segments);
                for lane in std::mem::take(&mut self.run.lanes) {
                    self.remaining -= 1;
                    all = f(all, self.run.group.slot(lane));
                }
            }
        }
        all
    }
}

pub(crate) struct Iter<'a, K, V, H: Header = Plain> {
    segments: &'a [Segment<K, V, H>],
    cursor: Cursor<K, V, H>,
}

impl<K, V, H: Header> Clone for Iter<'_, K, V, H> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            segments: self.segments,
            cursor: self.cursor.clone(),
        }
    }
}

impl<'a, K, V, H: Header> Iter<'a, K, V, H> {
    #[inline(always)]
    fn next_slot(&mut self) -> Option<Slot<'a, K, V, H>> {
        let segments = self.segments;
        // SAFETY: the segments are borrowed, and so unchanged, for `'a`.
        unsafe { self.cursor.next(move || segments) }
    }
}

impl<'a, K, V, H: Header> Iterator for Iter<'a, K, V, H> {
    type Item = &'a (K, V);

    #[inline(always)]
    fn next(&mut self) -> Option<&'a (K, V)> {
        // SAFETY: the slot is occupied for `'a`.
        Some(unsafe { self.next_slot()?.entry().as_ref() })
    }

    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(self, init: B, mut f: F) -> B {
        // SAFETY: as in `next_slot` and `next`.
        unsafe {
            (self.cursor).fold(self.segments, init, |all, slot| {
                f(all, slot.entry().as_ref())
            })
        }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.cursor.remaining, Some(self.cursor.remaining))
    }
}

impl<K, V> Default for Iter<'_, K, V> {
    fn default() -> Self {
        Self {
            segments: &[],
            cursor: Cursor::new(&Table::new(Config::DEFAULT)),
        }
    }
}

/// Made from `&mut Table`. The entries are not behind the reference in `inner`, but behind the
/// pointers of its segments.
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
        let (key, value) = unsafe { self.inner.next_slot()?.entry().as_mut() };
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
    cursor: Cursor<K, V, Plain>,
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
        unsafe { self.table.as_mut().take_next(&mut self.cursor, |_, _| true) }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.cursor.remaining, Some(self.cursor.remaining))
    }
}

impl<K, V> Drop for Drain<'_, K, V> {
    #[inline]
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
    cursor: Cursor<K, V, Plain>,
}

impl<K, V> Extract<'_, K, V> {
    /// Removes the next entry that `f` picks.
    #[inline]
    pub(crate) fn next(&mut self, f: impl FnMut(&K, &mut V) -> bool) -> Option<(K, V)> {
        // SAFETY: the table is borrowed exclusively, and changes only here.
        unsafe { self.table.take_next(&mut self.cursor, f) }
    }

    pub(crate) fn unvisited(&self) -> usize {
        self.cursor.remaining
    }
}

/// The slots that the cursor has passed keep their tags, but their entries are gone.
pub(crate) struct IntoIter<K, V, H: Header = Plain> {
    table: Husk<K, V, H>,
    cursor: Cursor<K, V, H>,
}

/// A table that is dropped without its entries.
struct Husk<K, V, H: Header>(Table<K, V, H>);

impl<K, V, H: Header> Drop for Husk<K, V, H> {
    #[inline]
    fn drop(&mut self) {
        if needs_drop::<(K, V)>() {
            self.0.forget_entries();
        }
    }
}

impl<K, V> Default for IntoIter<K, V> {
    fn default() -> Self {
        Table::new(Config::DEFAULT).into_iter()
    }
}

impl<K, V> IntoIter<K, V> {
    pub(crate) fn remaining(&self) -> Iter<'_, K, V> {
        Iter {
            segments: self.table.0.segments.all(),
            cursor: self.cursor.clone(),
        }
    }
}

impl<K, V, H: Header> Iterator for IntoIter<K, V, H> {
    type Item = (K, V);

    #[inline(always)]
    fn next(&mut self) -> Option<(K, V)> {
        // SAFETY: the table does not change, and each entry is read once.
        unsafe {
            Some(
                self.cursor
                    .next(|| self.table.0.segments.all())?
                    .entry()
                    .read(),
            )
        }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.cursor.remaining, Some(self.cursor.remaining))
    }
}

impl<K, V, H: Header> Drop for IntoIter<K, V, H> {
    #[inline]
    fn drop(&mut self) {
        /// Drops the rest, even if one entry's `drop` panics.
        struct Rest<'a, K, V, H: Header>(&'a mut IntoIter<K, V, H>);

        impl<K, V, H: Header> Drop for Rest<'_, K, V, H> {
            #[inline]
            fn drop(&mut self) {
                self.0.for_each(drop);
            }
        }

        if needs_drop::<(K, V)>() {
            Rest(self).0.for_each(drop);
        }
    }
}

impl<K, V, H: Header> ExactSizeIterator for Iter<'_, K, V, H> {}
impl<K, V, H: Header> ExactSizeIterator for IntoIter<K, V, H> {}
impl<K, V> ExactSizeIterator for IterMut<'_, K, V> {}
impl<K, V> ExactSizeIterator for Drain<'_, K, V> {}
impl<K, V> FusedIterator for IterMut<'_, K, V> {}
impl<K, V> FusedIterator for Drain<'_, K, V> {}
impl<K, V, H: Header> FusedIterator for Iter<'_, K, V, H> {}
impl<K, V, H: Header> FusedIterator for IntoIter<K, V, H> {}

impl<K, V, H: Header> IntoIterator for Table<K, V, H> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V, H>;

    #[inline]
    fn into_iter(self) -> IntoIter<K, V, H> {
        IntoIter {
            cursor: Cursor::new(&self),
            table: Husk(self),
        }
    }
}

impl<K, V, H: Header> Table<K, V, H> {
    #[inline]
    pub(crate) fn iter(&self) -> Iter<'_, K, V, H> {
        Iter {
            segments: self.segments.all(),
            cursor: Cursor::new(self),
        }
    }

    /// Removes the next entry that `f` picks.
    ///
    /// # Safety
    ///
    /// As [`Cursor::next`].
    #[inline(always)]
    unsafe fn take_next(
        &mut self,
        cursor: &mut Cursor<K, V, H>,
        mut f: impl FnMut(&K, &mut V) -> bool,
    ) -> Option<(K, V)> {
        loop {
            // SAFETY: by the caller's promise. The slot is occupied until it is emptied here.
            unsafe {
                let slot = cursor.next(|| self.segments.all())?;
                let (key, value) = slot.entry().as_mut();
                if f(key, value) {
                    slot.vacate();
                    self.len -= 1;
                    return Some(slot.entry().read());
                }
            }
        }
    }
}

impl<K, V> Table<K, V> {
    #[inline]
    pub(crate) fn iter_mut(&mut self) -> IterMut<'_, K, V> {
        IterMut {
            inner: self.iter(),
            values: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn drain(&mut self) -> Drain<'_, K, V> {
        self.promised = self.capacity();
        Drain {
            cursor: Cursor::new(self),
            table: NonNull::from(self),
            borrow: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn extract(&mut self) -> Extract<'_, K, V> {
        Extract {
            cursor: Cursor::new(self),
            table: self,
        }
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.len == 0 {
            return;
        }
        self.promised = self.capacity();
        match needs_drop::<(K, V)>() {
            true => drop(self.drain()),
            false => self.forget_entries(),
        }
    }
}
