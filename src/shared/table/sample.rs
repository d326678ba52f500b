//! Picking entries at random.
//!
//! Every slot is drawn with the same chance, and a draw that finds no entry is made again. That is
//! quick unless the table is sparse. So once such draws have cost as much as shrinking would, a
//! sparse table is shrunk.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::raw::block::SlotId;
use crate::raw::hash::KeyHash;
use crate::shared::census::{Draw, random_below};
use crate::shared::guard::Shared;
use crate::shared::lines::Need;
use crate::shared::search::Scan;
use crate::shared::sync::Relaxed;
use crate::shared::table::SharedTable;
use crate::shared::turn::Caller;

/// Vain draws are counted this many at a time, so a table that is not sparse seldom counts any.
const STREAK: usize = 16;

/// A table is sparse if it has this many slots for each entry and each segment.
const SPARSE: usize = 4;

/// The draws that take about as long as a pass over the table.
fn pass_in_draws(slots: usize, len: usize) -> usize {
    2 * STREAK + len + slots / 64
}

/// The slots that one call has picked. Most calls pick a few, and those need no allocation.
#[derive(Default)]
struct Taken {
    first: SmallVec<[SlotId; 16]>,
    others: BTreeSet<SlotId>,
}

impl Taken {
    #[inline]
    fn contains(&self, slot: SlotId) -> bool {
        self.first.contains(&slot) || self.others.contains(&slot)
    }

    #[inline]
    fn insert(&mut self, slot: SlotId) {
        match self.first.len() < self.first.inline_size() {
            true => self.first.push(slot),
            false => _ = self.others.insert(slot),
        }
    }
}

impl<K, V> SharedTable<K, V> {
    /// Calls `f` on `count` different entries, or on all. It leaves out those that writers hold.
    pub(crate) fn sample(
        &self,
        count: usize,
        rehash: impl Fn(&K) -> KeyHash,
        mut f: impl FnMut(&K, &V),
    ) {
        // Only before the first draw, because an entry is known by its slot.
        if self.wasted.load(Relaxed) != 0 {
            self.shrink_if_wasteful(rehash);
        }
        let (mut taken, mut left) = (Taken::default(), count);
        let (mut streak, mut vain) = (0, 0);
        while left != 0 {
            let slots = self.census.slots(&self.directory);
            let drawn = (slots != 0).then(|| self.share_drawn(self.census.draw(slots)));
            match drawn.flatten().filter(|held| !taken.contains(held.slot())) {
                Some(held) => {
                    (left, streak) = (left - 1, 0);
                    taken.insert(held.slot());
                    f(held.key(), held.value());
                }
                None => {
                    (streak, vain) = (streak + 1, vain + 1);
                    if streak % STREAK == 0 {
                        let len = self.len();
                        if len == 0 {
                            return;
                        }
                        self.wasted.fetch_add(STREAK, Relaxed);
                        if vain >= pass_in_draws(slots, len) {
                            return self.sample_by_walking(left, &taken, f);
                        }
                    }
                }
            }
        }
    }

    #[inline]
    fn share_drawn(&self, Draw { position, index }: Draw) -> Option<Shared<'_, K, V>> {
        let directory = &self.directory;
        let attempt = || {
            let scan = Scan::new(directory, position, None)?;
            let Some(slot) = scan.occupied_slot(index) else {
                return Ok(None);
            };
            let locked = Some(scan.lock(slot)?).filter(|locked| locked.has_value());
            locked.map(|locked| locked.share(|_| Ok(()))).transpose()
        };
        let again = |_| Caller::Impatient.persist(directory, None, Need::Read, |_| attempt());
        attempt().or_else(again).ok()?
    }

    #[cold]
    fn shrink_if_wasteful(&self, rehash: impl Fn(&K) -> KeyHash) {
        let (slots, len) = (self.census.slots(&self.directory), self.len());
        if slots <= SPARSE * (len + self.census.segments() + STREAK) {
            self.wasted.store(0, Relaxed);
        } else if self.wasted.load(Relaxed) >= pass_in_draws(slots, len) {
            self.wasted.store(0, Relaxed);
            self.shrink_to_fit(rehash);
        }
    }

    /// Picks among the entries that are not `taken`, with one pass to count them and one to choose.
    #[cold]
    fn sample_by_walking(&self, mut left: usize, taken: &Taken, mut f: impl FnMut(&K, &V)) {
        let others = || {
            let mut walk = self.walk();
            let free = std::iter::from_fn(move || walk.next_unless_busy()).flatten();
            free.filter(|held| !taken.contains(held.slot()))
        };
        for (to_come, held) in (1..=others().count()).rev().zip(others()) {
            if random_below(to_come) < left {
                left -= 1;
                f(held.key(), held.value());
            }
        }
    }
}
