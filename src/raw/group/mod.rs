//! The tags of one group, compared all at once.
#![allow(unsafe_code)]

use super::hash::Tag;
use crate::config::MAX_GROUP_SLOTS;

#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    not(twochoice_portable)
))]
#[path = "neon.rs"]
mod vector;
#[cfg(all(
    target_arch = "x86_64",
    target_feature = "sse2",
    not(twochoice_portable)
))]
#[path = "sse2.rs"]
mod vector;
#[cfg(any(
    twochoice_portable,
    not(any(
        all(target_arch = "aarch64", target_feature = "neon"),
        all(target_arch = "x86_64", target_feature = "sse2"),
    ))
))]
#[path = "portable.rs"]
mod vector;

pub(crate) use vector::prefetch;

pub(crate) const LANES: usize = 16;

/// The lane of the filter.
const FILTER: usize = MAX_GROUP_SLOTS;
const SLOT_LANES: u16 = (1 << FILTER) - 1;

/// The tags of a group, and then its filter. The alignment keeps them within one
/// cache line. In a narrow group the spare lanes stay empty.
///
/// The filter has a bit set for each key that has this group as its first but is
/// somewhere else. It may have stale bits too.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Group {
    pub(crate) tags: [Tag; FILTER],
    pub(crate) filter: u8,
}

impl Group {
    pub(crate) const EMPTY: Self = Self {
        tags: [Tag::EMPTY; FILTER],
        filter: 0,
    };

    /// The lanes that hold `tag`.
    #[inline(always)]
    pub(crate) fn matches(&self, tag: Tag) -> Lanes {
        Lanes(u32::from(vector::matches(self, tag) & SLOT_LANES))
    }

    #[inline(always)]
    pub(crate) fn occupied(&self) -> Lanes {
        Lanes(u32::from(!vector::matches(self, Tag::EMPTY) & SLOT_LANES))
    }

    /// The lanes whose entries have this as their second group.
    pub(crate) fn in_second_group(&self) -> Lanes {
        Lanes(u32::from(vector::top_bits(self) & SLOT_LANES))
    }

    /// The lowest empty lane, or 15 if there is none.
    #[inline(always)]
    pub(crate) fn first_vacancy(&self) -> usize {
        u32::from(vector::matches(self, Tag::EMPTY) | !SLOT_LANES).trailing_zeros() as usize
    }

    #[inline(always)]
    pub(crate) fn load(&self) -> u32 {
        vector::nonzero_bytes(self) - u32::from(self.filter != 0)
    }

    /// False only if no key with this tag and this first group is elsewhere.
    #[inline(always)]
    pub(crate) fn may_have_spilled(&self, tag: Tag) -> bool {
        // Otherwise the compiler takes the byte out of the vector by way of the stack.
        // SAFETY: it is read through a reference.
        let filter = unsafe { std::ptr::read_volatile(&self.filter) };
        u32::from(filter) >> (tag.byte() % 8) & 1 != 0
    }

    #[inline(always)]
    pub(crate) fn note_spill(&mut self, tag: Tag) {
        self.filter |= 1 << (tag.byte() % 8);
    }
}

/// A set of lanes, yielded lowest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lanes(u32);

impl Lanes {
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn insert(&mut self, lane: usize) {
        self.0 |= 1 << lane;
    }

    pub(crate) fn contains(self, lane: usize) -> bool {
        self.0 >> lane & 1 != 0
    }

    /// Returns whether the lane was in the set.
    pub(crate) fn remove(&mut self, lane: usize) -> bool {
        let before = self.0;
        self.0 &= !(1 << lane);
        self.0 != before
    }
}

impl Iterator for Lanes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = std::num::NonZeroU32::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(lane as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::super::hash::{KeyHash, Seed};
    use super::*;

    #[test]
    fn the_vector_path_agrees_with_a_loop() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..20_000 {
            let [tag, other] = [(); 2].map(|()| Seed::FIXED.mix(KeyHash::folded(rng.u64(..))).tag);
            let choices = [Tag::EMPTY, tag, tag.moved(), other, other.moved()];
            let tags = [(); FILTER].map(|()| choices[rng.usize(..5)]);
            let a = Group {
                tags,
                filter: choices[rng.usize(..5)].byte(),
            };
            let lanes =
                |group: Group, tag| (0..FILTER).filter(move |&lane| group.tags[lane] == tag);

            assert!(a.matches(tag).eq(lanes(a, tag)));
            assert!(a.matches(tag.moved()).eq(lanes(a, tag.moved())));
            assert!(
                a.in_second_group()
                    .eq((0..FILTER).filter(|&lane| tags[lane].byte() >= 0x80))
            );
            assert_eq!(a.load() as usize, FILTER - lanes(a, Tag::EMPTY).count());
            assert_eq!(
                a.first_vacancy(),
                lanes(a, Tag::EMPTY).next().unwrap_or(FILTER)
            );
            assert!(
                a.occupied()
                    .eq((0..FILTER).filter(|&lane| a.tags[lane] != Tag::EMPTY))
            );
        }
    }
}
