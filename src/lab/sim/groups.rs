//! Choosing among several bins, singly or in groups (section 4).

use fastrand::Rng;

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

/// Aligned groups of bins, in parts whose sizes differ by at most one group.
pub(super) struct Aligned {
    width: usize,
    /// The first group of each part, and then the number of groups.
    borders: Vec<usize>,
    /// Two equal parts are the tables' own graph.
    halves: Option<Halves>,
    /// The first bin of each group that the current ball has drawn, from left to right.
    starts: Vec<usize>,
}

impl Aligned {
    pub(super) fn new(bins: usize, choices: u32, parts: u32) -> Self {
        let width = (choices / parts) as usize;
        let groups = (bins / width) as u64;
        let border = |part| (groups * u64::from(part) / u64::from(parts)) as usize;
        Self {
            width,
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
        let mut best = (u64::MAX, 0);
        for &start in &self.starts {
            let total = loads[bins(start)].iter().map(|&load| load.into()).sum();
            if lesser_loaded(best.0, total) == Side::Second {
                best = (total, start);
            }
        }
        // Bins of one group are always drawn together, so which of them wins a tie is immaterial.
        let least = bins(best.1).min_by_key(|&bin| loads[bin]);
        least.expect("a group has bins")
    }

    /// Theorem 4.3.
    pub(super) fn by_least_bin<L: Load>(&mut self, loads: &[L], rng: &mut Rng) -> usize {
        self.draw(rng);
        let starts = self.starts.iter();
        let bins = starts.flat_map(|&start| start..start + self.width);
        random_least(bins, |bin| loads[bin].into(), rng)
    }
}

/// Disjoint runs of bins that start anywhere on a ring (Theorem 4.2).
pub(super) struct Unaligned {
    width: usize,
    starts: Vec<usize>,
}

impl Unaligned {
    pub(super) fn new(choices: u32, runs: u32) -> Self {
        Self {
            width: (choices / runs) as usize,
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
        let start = random_least(self.starts.iter().copied(), total, rng);
        random_least(bins(start), load, rng)
    }
}

/// A uniform one of the `items` with the least `load`.
fn random_least(
    items: impl Iterator<Item = usize>,
    load: impl Fn(usize) -> u64,
    rng: &mut Rng,
) -> usize {
    let (mut best, mut least, mut ties) = (0, u64::MAX, 0);
    for item in items {
        let load = load(item);
        if load < least {
            (best, least, ties) = (item, load, 1);
        } else if load == least {
            ties += 1;
            if below(rng, ties) == 0 {
                best = item;
            }
        }
    }
    best
}
