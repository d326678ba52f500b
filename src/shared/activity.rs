//! The word in which a thread says what it is doing: nothing, a search or a hold.

use crate::placement::HashRange;
use crate::raw::block::SlotId;
use crate::shared::sync;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Shared = 0,
    /// A slot's name has this bit clear, because a header is aligned to 32 and has 15 lanes.
    Exclusive = 16,
}

/// A slot and the access to it that is held. It is never less than 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Token(pub(super) usize);

impl Token {
    #[inline]
    pub(super) fn new(slot: SlotId, access: Access) -> Self {
        Self(slot.0 + access as usize)
    }

    pub(super) fn is_exclusive(self) -> bool {
        self.0 & Access::Exclusive as usize != 0
    }

    #[inline]
    pub(super) fn slot(self) -> SlotId {
        SlotId(self.0 & !(Access::Exclusive as usize))
    }
}

/// What the thread in a seat is doing. It is one of three things:
///
/// - Between calls it is the thread's name, whose low five bits are `0b01111`.
/// - During a search its low five bits are all set. Above them come a kind, a position and perhaps
///   a group.
/// - After a search that took a hold, it is that hold's token. No slot has lane 15.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Activity(pub(super) u64);

impl Activity {
    const NO_LANE: u64 = 0x0F;
    const LOCKING: u8 = 0x1F;
    const READING_FIRST: u8 = 0x3F;
    const READING_GROUP: u8 = 0x5F;
    const POSITION_SHIFT: u32 = 8;
    const GROUP_SHIFT: u32 = 40;

    /// The seat has no thread.
    pub(super) const VACANT: Self = Self(0x7F);
    /// Another thread is seeing whether the seat can be vacated.
    pub(super) const INSPECTED: Self = Self(0x9F);
    /// The thread is inside the table, but in no segment that is not frozen for it.
    pub(super) const APART: Self = Self(0xBF);
    /// The thread reads the headers of any segments, and no entries.
    pub(super) const PREFETCHING: Self = Self(0xDF);

    #[inline]
    pub(super) fn idle() -> Self {
        Self(sync::thread_name() | Self::NO_LANE)
    }

    #[inline]
    pub(super) fn holding(token: Token) -> Self {
        Self(token.0 as u64)
    }

    #[inline]
    fn searching(position: u32, kind: u8) -> Self {
        Self(u64::from(position) << Self::POSITION_SHIFT | u64::from(kind))
    }

    /// The thread is in the segment for `position`, and touches entries only under a lock.
    #[inline]
    pub(super) fn locking(position: u32) -> Self {
        Self::searching(position, Self::LOCKING)
    }

    /// As `locking`, and it also reads marked slots of the position's first group.
    #[inline]
    pub(super) fn reading_first(position: u32) -> Self {
        Self::searching(position, Self::READING_FIRST)
    }

    /// As `locking`, and it also reads marked slots of `group`.
    #[inline]
    pub(super) fn reading(position: u32, group: u32) -> Self {
        Self(
            u64::from(group) << Self::GROUP_SHIFT
                | Self::searching(position, Self::READING_GROUP).0,
        )
    }

    #[inline]
    pub(super) fn token(self) -> Option<Token> {
        (self.0 & Self::NO_LANE != Self::NO_LANE).then_some(Token(self.0 as usize))
    }

    #[inline]
    pub(super) fn is_search(self) -> bool {
        self.0 as u8 & Self::LOCKING == Self::LOCKING && self != Self::INSPECTED
    }

    #[inline]
    fn position(self) -> u32 {
        (self.0 >> Self::POSITION_SHIFT) as u32
    }

    /// Whether the thread may be using the segment for `range`.
    pub(super) fn is_in(self, range: HashRange) -> bool {
        match self.0 as u8 {
            Self::LOCKING | Self::READING_FIRST | Self::READING_GROUP => {
                range.contains(self.position())
            }
            _ => self == Self::PREFETCHING,
        }
    }

    /// If the thread reads a group without its lock: a position in that group's segment, and the
    /// group unless it is the position's first.
    #[inline]
    pub(super) fn reads(self) -> Option<(u32, Option<u32>)> {
        let group = match self.0 as u8 {
            Self::READING_FIRST => None,
            Self::READING_GROUP => Some((self.0 >> Self::GROUP_SHIFT) as u32),
            _ => return None,
        };
        Some((self.position(), group))
    }
}
