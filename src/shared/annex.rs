//! What a seat needs only under many guards, or contention: further holds, and those who wait.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Range;

use crate::raw::block::SlotId;
use crate::shared::activity::{Access, Token};
use crate::shared::alarm::Bell;

/// The roaming holds that a seat can have without taking a mutex.
pub(super) const ROAMING_CELLS: usize = if cfg!(twochoice_loom) { 1 } else { 3 };

/// Tells apart the holds that a seat has on one token. All the fixed ones share a berth. Each
/// roaming one has its own, which is a cell of the seat or a number in the annex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Berth(u64);

impl Berth {
    pub(super) const FIXED: Self = Self(ROAMING_CELLS as u64);

    #[inline]
    pub(super) fn of_cell(cell: usize) -> Self {
        Self(cell as u64)
    }

    #[inline]
    pub(super) fn cell(self) -> Option<usize> {
        (self < Self::FIXED).then_some(self.0 as usize)
    }
}

/// Names a waiter, and what it waits for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Listing {
    pub(super) token: Token,
    pub(super) berth: Berth,
    serial: u64,
}

#[derive(Default)]
pub(super) struct Annex {
    /// How many holds there are in each berth.
    holds: BTreeMap<(Token, Berth), usize>,
    /// How many of those are fixed.
    fixed: usize,
    waiters: BTreeMap<Listing, Bell>,
    serial: u64,
}

impl Annex {
    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub(super) fn new_berth(&mut self) -> Berth {
        Berth(Berth::FIXED.0 + self.next_serial())
    }

    pub(super) fn has_holds(&self) -> bool {
        !self.holds.is_empty()
    }

    pub(super) fn has_any_fixed(&self) -> bool {
        self.fixed != 0
    }

    /// The berths that have `token`: the fixed one, and then the others from the oldest on.
    pub(super) fn berths(&self, token: Token) -> impl DoubleEndedIterator<Item = Berth> {
        let all = (token, Berth::FIXED)..=(token, Berth(u64::MAX));
        self.holds.range(all).map(|(&(_, berth), _)| berth)
    }

    /// The held slots in `range`, and perhaps a few beyond it.
    pub(super) fn slots(&self, range: Range<SlotId>) -> impl Iterator<Item = SlotId> {
        let start = (Token::new(range.start, Access::Shared), Berth::FIXED);
        let end = (Token::new(range.end, Access::Exclusive), Berth::FIXED);
        (self.holds.range(start..end)).map(|((token, _), _)| token.slot())
    }

    pub(super) fn add(&mut self, token: Token, berth: Berth) {
        *self.holds.entry((token, berth)).or_default() += 1;
        self.fixed += usize::from(berth == Berth::FIXED);
    }

    pub(super) fn remove(&mut self, token: Token, berth: Berth) {
        if let Entry::Occupied(mut count) = self.holds.entry((token, berth)) {
            self.fixed -= usize::from(berth == Berth::FIXED);
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
    }

    pub(super) fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    pub(super) fn enlist(&mut self, token: Token, berth: Berth, bell: Bell) -> Listing {
        let listing = Listing {
            token,
            berth,
            serial: self.next_serial(),
        };
        self.waiters.insert(listing, bell);
        listing
    }

    pub(super) fn delist(&mut self, listing: Listing) -> Option<Bell> {
        self.waiters.remove(&listing)
    }

    /// Takes the bells of those who wait for this berth, in the order in which they came.
    pub(super) fn dismiss(&mut self, token: Token, berth: Berth, bells: &mut Vec<Bell>) {
        let at = |serial| Listing {
            token,
            berth,
            serial,
        };
        while let Some((&listing, _)) = self.waiters.range(at(0)..=at(u64::MAX)).next() {
            bells.extend(self.delist(listing));
        }
    }
}
