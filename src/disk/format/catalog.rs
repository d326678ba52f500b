//! The catalog: where the segments are, which pages are journalled and which are free.

use super::header::Header;
use super::{Fields, PageNo, Run, page, put_words, without};
use crate::placement::{Graph, HashRange, Placement};

const COUNTS_BYTES: usize = 3 * 8;
const SEGMENT_BYTES: usize = 6 * 8;
const PAIR_BYTES: usize = 2 * 8;

/// Consecutive pages that hold all the keys of one range of hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::disk) struct Segment {
    pub(in crate::disk) range: HashRange,
    /// No pages if there are no records.
    pub(in crate::disk) run: Run,
    pub(in crate::disk) records: u64,
    /// How much of its pages' room the records take.
    pub(in crate::disk) bytes: u64,
    /// Keys sent to their second page since it was last written whole.
    pub(in crate::disk) spills: u64,
}

impl Segment {
    pub(in crate::disk) fn empty(range: HashRange) -> Self {
        Self {
            range,
            run: Run::EMPTY,
            records: 0,
            bytes: 0,
            spills: 0,
        }
    }

    pub(in crate::disk) fn graph(&self, placement: Placement) -> Graph {
        Graph::new(placement, self.run.pages as u32)
    }

    pub(in crate::disk) fn room(&self) -> u64 {
        self.run.pages * page::ROOM as u64
    }

    fn is_sound(&self, placement: Placement) -> bool {
        self.run.pages <= Graph::MAX_BUCKETS.into()
            && u64::from(self.graph(placement).buckets()) == self.run.pages.max(1)
            && self.records <= self.bytes
            && self.bytes <= self.room()
            && self.spills <= u32::MAX.into()
    }
}

/// A page whose contents are at `image`, because writing them at `home` may not have finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::disk) struct Journalled {
    pub(in crate::disk) home: PageNo,
    pub(in crate::disk) image: PageNo,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::disk) struct Catalog {
    /// In the order of their ranges, which together cover every hash.
    pub(in crate::disk) segments: Vec<Segment>,
    /// In the order of their homes.
    pub(in crate::disk) journal: Vec<Journalled>,
    pub(in crate::disk) free: Vec<Run>,
}

impl Catalog {
    pub(in crate::disk) fn of(segments: Vec<Segment>) -> Self {
        Self {
            segments,
            journal: Vec::new(),
            free: Vec::new(),
        }
    }

    pub(in crate::disk) fn of_no_records() -> Self {
        Self::of(vec![Segment::empty(HashRange::ALL)])
    }

    /// The encoded length, were there `free` free runs.
    pub(in crate::disk) fn bytes_with(&self, free: usize) -> usize {
        COUNTS_BYTES
            + self.segments.len() * SEGMENT_BYTES
            + (self.journal.len() + free) * PAIR_BYTES
    }

    pub(in crate::disk) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.bytes_with(self.free.len()));
        let counts = [self.segments.len(), self.journal.len(), self.free.len()];
        put_words(&mut out, counts.map(|count| count as u64));
        for segment in &self.segments {
            put_words(
                &mut out,
                [segment.range.depth().into(), segment.run.start.0],
            );
            put_words(
                &mut out,
                [
                    segment.run.pages,
                    segment.records,
                    segment.bytes,
                    segment.spills,
                ],
            );
        }
        for entry in &self.journal {
            put_words(&mut out, [entry.home.0, entry.image.0]);
        }
        for run in &self.free {
            put_words(&mut out, [run.start.0, run.pages]);
        }
        out
    }

    /// The result still needs [`is_sound`](Self::is_sound).
    pub(in crate::disk) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let (segments, journal, free) = (fields.u64()?, fields.u64()?, fields.u64()?);
        let mut catalog = Self::of(Vec::new());
        // Each range starts where the one before it ends.
        let mut next = Some(0);
        for _ in 0..segments {
            let (start, depth) = (next?, fields.u64()?);
            if depth > HashRange::MAX_DEPTH.into() || start >> depth != 0 {
                return None;
            }
            let range = HashRange::starting_at(start, depth as u8);
            next = range.end();
            catalog.segments.push(Segment {
                range,
                run: fields.run()?,
                records: fields.u64()?,
                bytes: fields.u64()?,
                spills: fields.u64()?,
            });
        }
        for _ in 0..journal {
            let (home, image) = (PageNo(fields.u64()?), PageNo(fields.u64()?));
            catalog.journal.push(Journalled { home, image });
        }
        for _ in 0..free {
            catalog.free.push(fields.run()?);
        }
        next.is_none().then_some(catalog)
    }

    /// The runs that this accounts for: all but the headers and the extents.
    pub(in crate::disk) fn runs(&self, header: &Header) -> Vec<Run> {
        let segments = self.segments.iter().map(|segment| segment.run);
        let images = self.journal.iter().map(|entry| Run::single(entry.image));
        let all = segments
            .chain(images)
            .chain(self.free.iter().copied())
            .chain([header.catalog]);
        let mut runs: Vec<_> = all.filter(|run| run.pages > 0).collect();
        runs.sort_unstable();
        runs
    }

    /// Whether the figures are possible, and no page has two uses or lies outside the table.
    pub(in crate::disk) fn is_sound(&self, header: &Header) -> bool {
        let runs = self.runs(header);
        let mut homes: Vec<_> = self.segments.iter().map(|segment| segment.run).collect();
        homes.retain(|run| run.pages > 0);
        homes.sort_unstable();
        let has_home = |entry: &Journalled| {
            let after = homes.partition_point(|run| run.start <= entry.home);
            homes[..after]
                .last()
                .is_some_and(|run| entry.home < run.end())
        };
        runs.iter().all(|run| run.is_within(header.end))
            && runs.is_sorted_by(|before, after| before.end() <= after.start)
            && self
                .segments
                .iter()
                .all(|segment| segment.is_sound(header.settings.placement))
            && self
                .journal
                .is_sorted_by(|before, after| before.home < after.home)
            && self.journal.iter().all(has_home)
            && self.free.iter().all(|run| run.pages > 0)
            && without(&header.log_runs(), &self.unused(header)).is_empty()
    }

    /// The free runs in order, and the pages from `end` to the end of the log. The log is in these.
    pub(in crate::disk) fn unused(&self, header: &Header) -> Vec<Run> {
        let mut runs = self.free.clone();
        runs.push(Run::between(header.end, header.reach()));
        runs.sort_unstable();
        runs
    }

    pub(in crate::disk) fn free_pages(&self) -> u64 {
        self.free.iter().map(|run| run.pages).sum()
    }

    pub(in crate::disk) fn records(&self) -> u64 {
        self.segments.iter().map(|segment| segment.records).sum()
    }
}
