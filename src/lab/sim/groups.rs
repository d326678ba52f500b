//! Choosing among several bins, singly or in groups (section 4).

use fastrand::Rng;

use super::Ties;
use super::edges::{Edges, Halves, below};
use super::loads::Load;
use crate::placement::{Side, lesser_loaded};

/// The least loaded of `choices` uniform bins. They come in random order, so ties are random.
#[inline]
pub(super) fn least_of_uniform<L: Load>(loads: &[L], choices: u32, rng: &mut Rng) -> usize {
    let first = below(rng, loads.len());
    (1..choices).fold(first, |best, _| {
        let bin = below(rng, loads.len());
        match lesser_loaded(loads[best], loads[bin]) {
            Side::First => best,
            Side::Second => bin,
        }
    })
}

/// The same, with ties to the lowest bin.
pub(super) fn leftmost_of_uniform<L: Load>(loads: &[L], choices: u32, rng: &mut Rng) -> usize {
    let bins = (0..choices).map(|_| below(rng, loads.len()));
    let least = bins.min_by_key(|&bin| (loads[bin], bin));
    least.expect("a ball has choices")
}

/// Aligned groups of bins, in parts whose sizes differ by at most one group.
pub(super) struct Aligned {
    width: usize,
    ties: Ties,
    /// The first group of each part, and then the number of groups.
    borders: Vec<usize>,
    /// Two equal parts are the tables' own graph.
    halves: Option<Halves>,
    /// The first bin of each group that the current ball has drawn, from left to right.
    starts: Vec<usize>,
}

impl Aligned {
    pub(super) fn new(bins: usize, choices: u32, parts: u32, ties: Ties) -> Self {
        let width = (choices / parts) as usize;
        let groups = (bins / width) as u64;
        let border = |part| (groups * u64::from(part) / u64::from(parts)) as usize;
        Self {
            width,
            ties,
            borders: (0..=parts).map(border).collect(),
            halves: (parts == 2 && groups.is_multiple_of(2)).then(|| Halves::new(groups as u32)),
            starts: vec![0; parts as usize],
        }
    }

    fn draw(&mut self, rng: &mut Rng) {
        if let Some(halves) = &self.halves {
            let pair = halves.draw(rng);
            self.starts[0] = pair.first as usize * self.width;
            self.starts[1] = pair.second as usize * self.width;
            return;
        }
        for (start, part) in self.starts.iter_mut().zip(self.borders.windows(2)) {
            *start = (part[0] + below(rng, part[1] - part[0])) * self.width;
        }
    }

    /// Theorem 4.1, and Vöcking's rule if the width is 1.
    pub(super) fn by_total<L: Load>(&mut self, loads: &[L], rng: &mut Rng) -> usize {
        self.draw(rng);
        let bins = |start: usize| start..start + self.width;
        let total = |start| loads[bins(start)].iter().map(|&load| load.into()).sum();
        let start = self.ties.least(self.starts.iter().copied(), total, rng);
        // Bins of one group are always drawn together, so which of them wins a tie is immaterial.
        let least = bins(start).min_by_key(|&bin| loads[bin]);
        least.expect("a group has bins")
    }

    /// Theorem 4.3.
    pub(super) fn by_least_bin<L: Load>(&mut self, loads: &[L], rng: &mut Rng) -> usize {
        self.draw(rng);
        let starts = self.starts.iter();
        let bins = starts.flat_map(|&start| start..start + self.width);
        self.ties.least(bins, |bin| loads[bin].into(), rng)
    }
}

/// Disjoint runs of bins that start anywhere on a ring (Theorem 4.2).
pub(super) struct Unaligned {
    width: usize,
    ties: Ties,
    starts: Vec<usize>,
}

impl Unaligned {
    pub(super) fn new(choices: u32, runs: u32, ties: Ties) -> Self {
        Self {
            width: (choices / runs) as usize,
            ties,
            starts: vec![0; runs as usize],
        }
    }

    fn draw(&mut self, bins: usize, rng: &mut Rng) {
        let apart = self.width..=bins - self.width;
        let mut drawn = 0;
        // The runs cover at most half of the ring, so there is always room for another.
        while drawn < self.starts.len() {
            let start = below(rng, bins);
            let is_clear = |other: &usize| apart.contains(&other.abs_diff(start));
            if self.starts[..drawn].iter().all(is_clear) {
                self.starts[drawn] = start;
                drawn += 1;
            }
        }
    }

    pub(super) fn by_total<L: Load>(&mut self, loads: &[L], rng: &mut Rng) -> usize {
        self.draw(loads.len(), rng);
        let wrap = |bin: usize| bin.min(bin.wrapping_sub(loads.len()));
        let bins = |start: usize| (start..start + self.width).map(wrap);
        let load = |bin: usize| -> u64 { loads[bin].into() };
        let total = |start| bins(start).map(load).sum();
        let start = self.ties.least(self.starts.iter().copied(), total, rng);
        self.ties.least(bins(start), load, rng)
    }
}
