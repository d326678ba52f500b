//! Passing each entry of a segment once.

use super::*;

/// A position in a segment: its slots in order, then its overflow.
pub(crate) struct Cursor<K, V> {
    block: Block<K, V>,
    group: u32,
    lanes: Lanes,
    overflow: Option<OverflowKey>,
}

impl<K, V> Clone for Cursor<K, V> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

// SAFETY: a cursor gives no access by itself; its user vouches for the segment.
unsafe impl<K, V> Send for Cursor<K, V> {}
// SAFETY: as above.
unsafe impl<K, V> Sync for Cursor<K, V> {}

impl<K, V> Default for Cursor<K, V> {
    fn default() -> Self {
        Self {
            block: Block::new(NO_GROUPS, Shape::NONE),
            group: 0,
            lanes: Lanes::NONE,
            overflow: None,
        }
    }
}

impl<K, V> Cursor<K, V> {
    #[inline]
    pub(crate) fn new(segment: &Segment<K, V>) -> Self {
        Self {
            block: segment.block(),
            group: 0,
            lanes: segment.groups()[0].occupied(),
            overflow: None,
        }
    }

    /// The next entry in a slot.
    ///
    /// # Safety
    ///
    /// The segment is alive, and has changed since the cursor was made only by
    /// losing entries that the cursor has passed.
    #[inline(always)]
    pub(crate) unsafe fn next_in_slots(&mut self) -> Option<Spot<K, V>> {
        loop {
            if let Some(lane) = self.lanes.next() {
                let slot = Slot::new(self.group, lane);
                // SAFETY: the slot was occupied and, not yet passed, still is.
                return Some(Spot::in_slot(unsafe { self.block.entry(slot) }, slot));
            }
            if self.group + 1 >= self.block.shape.groups {
                return None;
            }
            self.group += 1;
            // SAFETY: in bounds, and the block is alive.
            self.lanes = unsafe { self.block.group(self.group) }.occupied();
        }
    }

    /// The next entry in overflow.
    #[inline]
    pub(crate) fn next_in_overflow(&mut self, segment: &Segment<K, V>) -> Option<Spot<K, V>> {
        let (key, entry) = segment.overflow.as_ref()?.after(self.overflow)?;
        self.overflow = Some(key);
        Some(Spot::in_overflow(entry, key.hash))
    }

    /// # Safety
    ///
    /// As [`next_in_slots`](Self::next_in_slots), and the cursor is `segment`'s.
    #[inline(always)]
    pub(crate) unsafe fn next(&mut self, segment: &Segment<K, V>) -> Option<Spot<K, V>> {
        // SAFETY: by the caller's promise.
        unsafe { self.next_in_slots() }.or_else(|| self.next_in_overflow(segment))
    }
}
