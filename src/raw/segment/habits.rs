//! The two switches of a segment. They share a byte, so that a shard's lock and segment
//! fit in one cache line.

use crate::placement::Choice;

/// A table of up to this size stays near the processor, where prefetching costs more than it saves.
const NEAR_BYTES: u128 = 3 << 19;

#[derive(Clone, Copy)]
pub(super) struct Habits(u8);

impl Habits {
    /// For a segment that has no memory.
    pub(super) const NONE: Self = Self(0);

    const LESSER_LOADED: u8 = 1;
    const PREFETCHES: u8 = 2;

    /// `table_bytes` is the size of a whole table of such segments.
    pub(super) fn new(choice: Choice, table_bytes: u128) -> Self {
        let lesser_loaded = u8::from(choice == Choice::LesserLoaded) * Self::LESSER_LOADED;
        Self(lesser_loaded | (u8::from(table_bytes > NEAR_BYTES) * Self::PREFETCHES))
    }

    #[inline(always)]
    pub(super) fn choice(self) -> Choice {
        match self.0 & Self::LESSER_LOADED {
            0 => Choice::FirstWithRoom,
            _ => Choice::LesserLoaded,
        }
    }

    /// Whether the table is large enough for prefetching to pay.
    #[inline(always)]
    pub(super) fn prefetches(self) -> bool {
        self.0 & Self::PREFETCHES != 0
    }
}
