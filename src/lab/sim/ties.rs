//! Choosing among bins, or groups of bins, that are equally loaded.

use fastrand::Rng;

use super::edges::{Edges, below};
use crate::placement::Pair;

/// Which of several equally loaded bins, or groups of bins, takes a ball.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ties {
    /// The one with the lowest number.
    Left,
    /// Each with the same chance.
    Random,
}

impl Ties {
    /// The one of `items` that has the least `load`.
    #[inline]
    pub(super) fn least(
        self,
        items: impl Iterator<Item = usize>,
        load: impl Fn(usize) -> u64,
        rng: &mut Rng,
    ) -> usize {
        if self == Self::Left {
            // One number for both needs no branch, which would be mispredicted.
            let ranks = items.map(|item| u128::from(load(item)) << 64 | item as u128);
            return ranks.fold(u128::MAX, u128::min) as usize;
        }
        let (mut best, mut least, mut tied) = (0, u64::MAX, 0);
        for item in items {
            let load = load(item);
            if load < least {
                (best, least, tied) = (item, load, 1);
            } else if load == least {
                tied += 1;
                if below(rng, tied) == 0 {
                    best = item;
                }
            }
        }
        best
    }
}

/// A graph under a rule other than its own. The first end of an edge wins a tie.
pub(super) struct Reordered<'a> {
    pub(super) edges: &'a dyn Edges,
    pub(super) ties: Ties,
}

impl Edges for Reordered<'_> {
    fn draw(&self, rng: &mut Rng) -> Pair {
        let Pair { first, second } = self.edges.draw(rng);
        let ends = [first as usize, second as usize];
        let winner = self.ties.least(ends.into_iter(), |_| 0, rng) as u32;
        Pair {
            first: winner,
            second: first ^ second ^ winner,
        }
    }
}
