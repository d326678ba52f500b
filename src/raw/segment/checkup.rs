//! Deciding when a segment grows.
//!
//! A segment does not count its entries as they come and go, because threads would contend for
//! the count. It counts the inserts that have trouble finding room, which are common only in a
//! segment that is nearly full. When those have used up its credit it has a checkup, which counts
//! the entries.

use crate::placement::Side;
use crate::raw::header::{FILTER, Header};
use crate::raw::observer::Observer;
use crate::raw::segment::Segment;

/// What an insert met.
#[derive(Clone, Copy)]
pub(crate) enum Trouble {
    /// The key did not go straight into its first group.
    Spill,
    /// Neither group had room, even after moves.
    NoRoom,
}

/// What a checkup found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Roomy,
    /// It should grow, unless its table as a whole has room.
    Full,
    /// It must grow even then, because that takes less memory and time than more overflow.
    ///
    /// Chance cannot bring this about. Removing entries in iteration order can: it empties some
    /// segments and sends their share of new keys to the others.
    Swamped,
}

/// A credit that is likely to run out just before `len` entries reach `limit`.
#[inline]
pub(super) fn credit(groups: u32, limit: u32, len: u32) -> u32 {
    match groups {
        // Every key may use every slot, so only `NoRoom` matters.
        ..=2 => 16.min(limit),
        _ => ((limit - len) / 10).max(groups / 4).max(1),
    }
}

impl<K, V, H: Header> Segment<K, V, H> {
    /// The spills that it takes before its next checkup.
    #[inline]
    pub(crate) fn credit(&self) -> u32 {
        self.credit
    }

    /// Returns whether a checkup is due.
    #[inline]
    pub(crate) fn charge(&mut self, trouble: Trouble, times: u32) -> bool {
        let price = match trouble {
            Trouble::Spill => 1,
            Trouble::NoRoom => (self.shape().groups / 16).max(16),
        };
        self.credit = self.credit.saturating_sub(price.saturating_mul(times));
        self.credit == 0
    }

    /// For a segment that is about to grow. If that panics, the next trouble tries again.
    #[inline]
    pub(crate) fn cancel_credit(&mut self) {
        self.credit = 0;
    }

    #[inline]
    pub(super) fn renew_credit(&mut self, len: usize) {
        self.counted = len.min(self.limit()) as u32;
        self.credit = credit(self.shape().groups, self.limit, self.counted);
    }

    fn much_overflow(&self) -> usize {
        64 + self.limit() / 8
    }

    pub(crate) fn has_much_empty_overflow(&self) -> bool {
        let listed = self.overflow().map_or(0, |all| all.listed());
        listed - self.in_overflow().count() > self.much_overflow()
    }

    /// Counts the entries and renews the credit.
    pub(crate) fn checkup(&mut self, observer: &impl Observer) -> Verdict {
        if !self.block.is_allocated() {
            return Verdict::Swamped;
        }
        let (in_groups, overflow) = (self.len_in_groups(), self.in_overflow().count());
        let (len, limit, before) = (in_groups + overflow, self.limit(), self.counted as usize);
        let groups = self.shape().groups;
        self.renew_credit(len);
        // Each spill adds an entry, so a count that lags behind them means removals. Those leave
        // stale bits in the filters. They also mean that the next checkup can wait.
        if len.min(limit) < before + groups.div_ceil(8) as usize {
            self.refresh_filters(observer);
            self.credit = self.credit.max(2 * groups);
        }
        self.credit += overflow as u32 / 4;
        // More room does not help keys with equal hashes, so overflow counts only while the groups
        // are well used too. That keeps memory linear.
        if in_groups >= limit && overflow > self.much_overflow() {
            Verdict::Swamped
        } else if len + groups as usize / 8 >= limit && in_groups >= limit / 2 {
            Verdict::Full
        } else {
            Verdict::Roomy
        }
    }

    /// Works the filters out afresh. The tags are enough for that.
    fn refresh_filters(&mut self, observer: &impl Observer) {
        for group in self.block.groups() {
            observer.group_read(group.address());
            group.header().set_byte(FILTER, 0);
        }
        for (index, group) in (0..).zip(self.block.groups()) {
            for lane in group.tags().in_second_group() {
                let tag = group.header().tag(lane);
                let first = self.graph.other(index, Side::Second, tag.spread());
                self.block.group(first).header().note_spill(tag);
            }
        }
        for (hash, _) in self.overflow().into_iter().flat_map(|all| all.slots()) {
            self.note_spill(hash);
        }
    }
}
