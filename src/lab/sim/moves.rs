//! Bins that remember their balls' other ends, so that balls can move (section 3).

use smallvec::SmallVec;

use crate::placement::{Buckets, Pair, Search, lesser_loaded};

/// The balls in one bin that have the same other bin. They are interchangeable.
#[derive(Clone)]
struct Bundle {
    other: u32,
    balls: u32,
}

#[derive(Clone, Default)]
struct Bin {
    load: u32,
    bundles: SmallVec<[Bundle; 2]>,
}

struct Bins(Vec<Bin>);

impl Bins {
    fn add(&mut self, bin: u32, other: u32) {
        let Bin { load, bundles } = &mut self.0[bin as usize];
        *load += 1;
        match bundles.iter_mut().find(|bundle| bundle.other == other) {
            Some(bundle) => bundle.balls += 1,
            None => bundles.push(Bundle { other, balls: 1 }),
        }
    }

    fn remove(&mut self, bin: u32, other: u32) {
        let Bin { load, bundles } = &mut self.0[bin as usize];
        *load -= 1;
        let index = bundles.iter().position(|bundle| bundle.other == other);
        let index = index.expect("the search moves only balls that are there");
        bundles[index].balls -= 1;
        if bundles[index].balls == 0 {
            bundles.swap_remove(index);
        }
    }
}

impl Buckets for Bins {
    type Key = ();

    fn movable(&self, bin: u32, (): ()) -> impl Iterator<Item = ((), u32)> {
        let bundles = self.0[bin as usize].bundles.iter();
        bundles.map(|bundle| ((), bundle.other))
    }

    fn cost(&self, bin: u32, (): ()) -> u32 {
        self.0[bin as usize].load
    }
}

pub(super) struct MovingBins {
    bins: Bins,
    search: Search<()>,
}

impl MovingBins {
    /// About the most memory for `bins` bins that hold `bundles` distinct edges.
    pub(super) fn bytes(bins: u64, bundles: u64) -> u64 {
        bins * size_of::<Bin>() as u64 + 2 * bundles * size_of::<Bundle>() as u64
    }

    pub(super) fn new(bins: usize, moves: u32) -> Self {
        Self {
            bins: Bins(vec![Bin::default(); bins]),
            search: Search::new(moves as usize, usize::MAX),
        }
    }

    /// Adds a ball, so that the least loaded bin within reach of `pair` gains one.
    pub(super) fn insert(&mut self, pair: Pair) {
        let [first, second] = [pair.first, pair.second].map(|bin| self.bins.cost(bin, ()));
        let mut home = pair.on(lesser_loaded(first, second));
        let bound = first.min(second);
        if bound > 0
            && let Some(path) = self.search.run(&self.bins, (), pair, bound)
        {
            for step in path {
                self.bins.remove(step.from, step.to);
                self.bins.add(step.to, step.from);
                home = step.from;
            }
        }
        self.bins.add(home, pair.first ^ pair.second ^ home);
    }

    pub(super) fn loads(&self) -> impl Iterator<Item = u64> {
        self.bins.0.iter().map(|bin| bin.load.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_taken_only_if_it_is_short_enough() {
        for (moves, expected) in [(1, [2, 1, 1, 0]), (2, [1, 1, 1, 1])] {
            let mut bins = MovingBins::new(4, moves);
            for (first, second) in [(2, 3), (1, 2), (0, 1), (0, 1)] {
                bins.insert(Pair { first, second });
            }
            assert_eq!(bins.loads().collect::<Vec<_>>(), expected);
        }
    }
}
