//! How the hash space is shared out among segments, and how they grow.
//!
//! Both candidates of a key lie in one segment, so the whole table is a union of
//! small graphs, each of which can be rebuilt alone.

/// The 32-bit positions that start with the same `depth` bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HashRange {
    start: u32,
    depth: u8,
}

impl HashRange {
    pub(crate) const ALL: Self = Self { start: 0, depth: 0 };

    /// Deeper ranges would leave too few bits to pick a bucket evenly.
    pub(crate) const MAX_DEPTH: u8 = 20;

    /// `start` must be a multiple of the range's length.
    pub(crate) fn starting_at(start: u32, depth: u8) -> Self {
        Self { start, depth }
    }

    #[inline(always)]
    pub(crate) fn depth(self) -> u8 {
        self.depth
    }

    pub(crate) fn start(self) -> u32 {
        self.start
    }

    /// The start of the next range, if there is one.
    pub(crate) fn end(self) -> Option<u32> {
        u32::try_from(u64::from(self.start) + (1 << (32 - self.depth))).ok()
    }

    #[inline(always)]
    pub(crate) fn contains(self, position: u32) -> bool {
        (u64::from(position ^ self.start) << self.depth) >> 32 == 0
    }

    /// `position` as a fraction of this range.
    #[inline(always)]
    pub(crate) fn within(self, position: u32) -> u32 {
        position << self.depth
    }

    /// The 2^`bits` equal parts of this range, in order.
    pub(crate) fn parts(self, bits: u8) -> impl ExactSizeIterator<Item = Self> {
        let depth = self.depth + bits;
        (0..1u32 << bits).map(move |part| Self {
            start: self.start | (u64::from(part) << (32 - depth)) as u32,
            depth,
        })
    }

    /// Which of the [`parts`](Self::parts) holds `position`.
    #[inline(always)]
    pub(crate) fn part_of(self, position: u32, bits: u8) -> usize {
        (u64::from(self.within(position)) >> (32 - bits)) as usize
    }

    /// The entries of a directory of 2^`depth` entries that lead to this range.
    pub(crate) fn directory_entries(self, depth: u8) -> std::ops::Range<usize> {
        let first = Self::ALL.part_of(self.start, depth);
        first..first + (1 << (depth - self.depth))
    }

    /// How many buckets this range should have once it outgrows `buckets`.
    ///
    /// Sizes lie on a ladder whose rungs are a factor `step` apart. Segments fill
    /// at the same rate, so each one's ladder is shifted by its place in the hash
    /// space. Growth then sweeps through the table at an even pace, and the load
    /// of the whole stays level.
    pub(crate) fn next_size(self, buckets: u32, step: f64) -> f64 {
        let parts = f64::from(1u32 << self.depth);
        let shift = f64::from(self.start) / 2f64.powi(32) + 0.5 / parts;
        let rung = (f64::from(buckets) * parts).log(step) - shift;
        step.powf((rung + 1.0).round() + shift) / parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_tile_their_range() {
        let half = HashRange::ALL.parts(1).last().unwrap();
        let parts: Vec<_> = half.parts(2).collect();
        let starts: Vec<_> = parts.iter().map(|part| part.start() >> 28).collect();
        assert_eq!(starts, [8, 10, 12, 14]);
        assert_eq!(parts[0].end(), Some(parts[1].start()));
        assert_eq!(parts[3].end(), None);
        assert_eq!(half.part_of(0xD000_0000, 2), 2);
        assert_eq!(parts[2].directory_entries(4), 12..14);
        assert!(parts[2].contains(0xDFFF_FFFF) && !parts[2].contains(0xE000_0000));
    }

    #[test]
    fn neighbours_grow_to_different_sizes_and_then_by_whole_steps() {
        let mut sizes = Vec::new();
        for part in HashRange::ALL.parts(3) {
            let size = part.next_size(1000, 1.5);
            assert!((1224.0..1838.0).contains(&size), "{size}");
            assert!((part.next_size(size as u32, 1.5) / size - 1.5).abs() < 1e-9);
            sizes.push(size as u32);
        }
        sizes.sort_unstable();
        assert!(sizes.windows(2).all(|pair| pair[1] - pair[0] > 50));
    }
}
