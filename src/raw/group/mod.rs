//! The tags of one group, compared all at once.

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

pub(crate) const LANES: usize = MAX_GROUP_SLOTS;

/// The tags of a group. The alignment keeps them within one cache line. In a
/// group of fewer than 16 slots the spare lanes stay empty.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Group(pub(crate) [Tag; LANES]);

impl Group {
    pub(crate) const EMPTY: Self = Self([Tag::EMPTY; LANES]);

    /// The lanes that hold `tag`.
    #[inline(always)]
    pub(crate) fn matches(&self, tag: Tag) -> Lanes {
        Lanes(vector::matches(self, tag))
    }

    #[inline(always)]
    pub(crate) fn occupied(&self) -> Lanes {
        Lanes(self.matches(Tag::EMPTY).0 ^ 0xFFFF)
    }

    /// The lowest empty lane, or 16 if there is none.
    #[inline(always)]
    pub(crate) fn first_vacancy(&self) -> usize {
        self.matches(Tag::EMPTY).0.trailing_zeros() as usize
    }

    #[inline(always)]
    pub(crate) fn load(&self) -> u32 {
        vector::load(self)
    }
}

/// A set of lanes, yielded lowest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lanes(u16);

impl Lanes {
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn insert(&mut self, lane: usize) {
        self.0 |= 1 << lane;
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
        let lane = std::num::NonZeroU16::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(lane as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::super::hash::Seed;
    use super::*;

    #[test]
    fn the_vector_path_agrees_with_a_loop() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..20_000 {
            let [tag, other] = [(); 2].map(|()| Seed::FIXED.mix(rng.u64(..)).tag);
            let choices = [Tag::EMPTY, tag, tag.moved(), other, other.moved()];
            let a = Group([(); LANES].map(|()| choices[rng.usize(..5)]));
            let lanes = |group: Group, tag| (0..LANES).filter(move |&lane| group.0[lane] == tag);

            assert!(a.matches(tag).eq(lanes(a, tag)));
            assert!(a.matches(tag.moved()).eq(lanes(a, tag.moved())));
            assert_eq!(a.load() as usize, LANES - lanes(a, Tag::EMPTY).count());
            assert_eq!(
                a.first_vacancy(),
                lanes(a, Tag::EMPTY).next().unwrap_or(LANES)
            );
            assert!(
                a.occupied()
                    .eq((0..LANES).filter(|&lane| a.0[lane] != Tag::EMPTY))
            );
        }
    }
}
