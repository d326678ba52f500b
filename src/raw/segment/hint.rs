//! Where a large segment's memory was last seen.
//!
//! Taking a lock is a full fence, so a writer's cache misses cannot begin until it has
//! the lock. A hint lets it start them first. It is only ever a target for prefetches,
//! so one that is stale does no harm.

use super::*;
use crate::config::MAX_GROUP_SLOTS;

/// The address of a segment's groups above their number, so that one atomic holds both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hint(pub(crate) u64);

const LINE: usize = 64;

impl Hint {
    pub(crate) const NONE: Self = Self(0);

    /// The addresses of the tags of both groups of `hash`.
    #[inline(always)]
    fn tags(self, hash: Hash) -> [usize; 2] {
        let Pair { first, second } =
            default_graph(self.0 as u16).pair(hash.position, hash.tag.spread());
        [first, second].map(|group| self.groups().wrapping_add(group as usize * LANES))
    }

    #[inline(always)]
    fn groups(self) -> usize {
        (self.0 >> u16::BITS) as usize
    }

    /// An address in each of the lines that the entries of the first group of `hash` fill,
    /// up to eight.
    #[inline(always)]
    fn entries<K, V>(self, hash: Hash) -> impl Iterator<Item = usize> {
        let bytes = Block::<K, V>::STRIDE.saturating_mul(MAX_GROUP_SLOTS);
        let first = default_graph(self.0 as u16).first(hash.position);
        let top = self
            .groups()
            .wrapping_sub((first as usize).wrapping_mul(bytes));
        (0..bytes.div_ceil(LINE).min(8)).map(move |line| top.wrapping_sub(24 + line * LINE))
    }

    /// Starts to load what a write of `hash` is likely to touch.
    #[inline(always)]
    pub(crate) fn prefetch<K, V>(self, hash: Hash) {
        if self != Self::NONE {
            let load = |address| prefetch(std::ptr::without_provenance::<u8>(address));
            self.tags(hash).into_iter().for_each(load);
            self.entries::<K, V>(hash).for_each(load);
        }
    }
}

#[inline(always)]
fn default_graph(groups: u16) -> Graph {
    Graph::ring(groups, Config::DEFAULT_DELTA)
}

impl<K, V> Segment<K, V> {
    /// There is none for a table that stays in cache, or whose layout is not the default.
    pub(crate) fn hint(&self) -> Hint {
        let groups = self.graph.buckets() as u16;
        let is_default =
            usize::from(self.width) == MAX_GROUP_SLOTS && self.graph == default_graph(groups);
        match is_default && self.habits.prefetches() {
            true => Hint((self.groups.addr().get() as u64) << u16::BITS | u64::from(groups)),
            false => Hint::NONE,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::Placement;
    use crate::raw::hash::{KeyHash, Seed};

    fn segment(groups: u32, config: Config) -> Segment<u64, u64> {
        let width = config.group_slots;
        // One of 1,024 segments, so that the table is large.
        let range = HashRange::starting_at(0, 10);
        Segment::new(range, Plan::full(0, Shape { groups, width }), config).unwrap()
    }

    #[test]
    fn a_hint_leads_to_both_groups_and_to_the_entries_of_the_first() {
        for groups in [8, 200, 257, 2_048] {
            let segment = segment(groups, Config::DEFAULT);
            let hint = segment.hint();
            for key in 0..1_000 {
                let hash = Seed::FIXED.mix(KeyHash::folded(key));
                let Pair { first, second } = segment.pair(hash);
                let tags = |group| std::ptr::from_ref(segment.group(group)).addr();
                assert_eq!(hint.tags(hash), [tags(first), tags(second)]);

                let lines: BTreeSet<_> =
                    hint.entries::<u64, u64>(hash).map(|at| at / LINE).collect();
                for lane in 1..14 {
                    // SAFETY: the slot lies within the block.
                    let entry = unsafe { segment.block().entry(Slot::new(first, lane)) };
                    assert!(lines.contains(&(entry.addr().get() / LINE)));
                }
            }
        }
    }

    #[test]
    fn small_tables_and_other_layouts_have_no_hint() {
        let default = Config::DEFAULT;
        assert_eq!(segment(2, default).hint(), Hint::NONE);
        assert_eq!(segment(70_000, default).hint(), Hint::NONE);
        for config in [
            default.group_slots(8),
            default.placement(Placement::Groups),
            default.placement(Placement::Near { delta: 9 }),
        ] {
            assert_eq!(segment(500, config).hint(), Hint::NONE);
        }
    }
}
