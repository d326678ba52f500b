//! Writing new segments, extents and catalogs into free pages.

use super::commit::Prepared;
use super::layout::Layout;
use super::space::Space;
use crate::disk::Result;
use crate::disk::files::NamedFile;
use crate::disk::format::catalog::{Catalog, Segment};
use crate::disk::format::cell::{Cell, Extent, Item};
use crate::disk::format::header::Header;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::format::{Generation, PAGE_BYTES, PageNo, Run, checksum, page, pages_for};
use crate::disk::options::Limits;
use crate::placement::{Graph, HashRange};

/// The share of their room that new pages are meant to have filled.
#[derive(Clone, Copy)]
pub(super) struct Fill(f64);

impl Fill {
    /// Leaves room for inserts.
    pub(super) const GROWING: Self = Self(0.85);
    /// Beyond this, too many keys spill for a lookup to read about one page.
    pub(super) const TIGHT: Self = Self(0.95);
    /// Below this, a segment is worth shrinking.
    pub(super) const SPARSE: Self = Self(0.4);

    pub(super) fn pages(self, bytes: u64) -> u64 {
        (bytes as f64 / (page::ROOM as f64 * self.0)).ceil() as u64
    }
}

/// What the commit after `header` adds to a file.
pub(super) struct Output<'a> {
    file: &'a NamedFile,
    pub(super) space: &'a mut Space,
    header: &'a Header,
    limits: Limits,
    /// Pages written so far.
    pub(super) pages: u64,
    encoded: Vec<u8>,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        file: &'a NamedFile,
        space: &'a mut Space,
        header: &'a Header,
        limits: Limits,
    ) -> Self {
        Self {
            file,
            space,
            header,
            limits,
            pages: 0,
            encoded: Vec::new(),
        }
    }

    pub(super) fn generation(&self) -> Generation {
        self.header.generation.next()
    }

    fn allocate(&mut self, pages: u64) -> Run {
        self.pages += pages;
        self.space.allocate(pages)
    }

    /// The cell for a record, after writing its extent if it needs one.
    pub(super) fn cell<'r>(
        &mut self,
        hash: KeyHash,
        key: &'r [u8],
        value: &'r [u8],
    ) -> Result<Cell<'r>> {
        if let Some(cell) = Cell::inline(key, value) {
            return Ok(cell);
        }
        let start = self.allocate(pages_for(key.len() + value.len())).start;
        self.file.write_padded(start.offset(), key, value)?;
        Ok(Cell::Stub(Extent::new(hash, key, value, start)))
    }

    /// How many more bits a range needs, so that its parts share `pages` within the limit.
    pub(super) fn split_bits(&self, range: HashRange, pages: u64) -> u8 {
        let parts = pages
            .div_ceil(self.limits.segment_pages.into())
            .next_power_of_two();
        (parts.ilog2() as u8).min(HashRange::MAX_DEPTH - range.depth())
    }

    /// Writes the items of `range` as one segment or several, and appends those in order.
    pub(super) fn segments(
        &mut self,
        range: HashRange,
        items: &mut [Item<'_>],
        fill: Fill,
        segments: &mut Vec<Segment>,
    ) -> Result<()> {
        let bytes = items.iter().map(|item| item.size() as u64).sum();
        if bytes == 0 {
            segments.push(Segment::empty(range));
            return Ok(());
        }
        let settings = self.header.settings;
        let mut pages = fill.pages(bytes);
        // Large records, a small delta and few moves all call for emptier pages.
        let hopeless = 64 * (pages + u64::from(self.limits.segment_pages));
        while self.split_bits(range, pages) == 0 {
            if pages > hopeless.min(Graph::MAX_BUCKETS.into()) {
                return Err(self.file.damaged("too many of its keys have one hash"));
            }
            let graph = Graph::new(settings.placement, pages as u32);
            if let Some(layout) = Layout::pack(graph, settings, items) {
                let run = self.allocate(graph.buckets().into());
                self.write_pages(&layout, run.start, 0..graph.buckets(), run)?;
                segments.push(Segment {
                    run,
                    records: items.len() as u64,
                    bytes,
                    ..Segment::empty(range)
                });
                return Ok(());
            }
            pages += pages / 24 + 1;
        }
        let part_of = |item: &Item<'_>| range.part_of(item.hash.position(), 1);
        items.sort_unstable_by_key(part_of);
        let halves = items.split_at_mut(items.partition_point(|item| part_of(item) == 0));
        let mut halves = range.parts(1).zip(<[_; 2]>::from(halves));
        halves.try_for_each(|(range, items)| self.segments(range, items, fill, segments))
    }

    /// Writes images of some pages of the segment at `home`, in that order.
    pub(super) fn images(
        &mut self,
        layout: &Layout<'_>,
        home: PageNo,
        pages: &[u32],
    ) -> Result<Run> {
        if pages.is_empty() {
            return Ok(Run::EMPTY);
        }
        let run = self.allocate(pages.len() as u64);
        self.write_pages(layout, home, pages.iter().copied(), run)?;
        Ok(run)
    }

    fn write_pages(
        &mut self,
        layout: &Layout<'_>,
        home: PageNo,
        pages: impl Iterator<Item = u32>,
        run: Run,
    ) -> Result<()> {
        self.encoded.clear();
        let generation = self.generation();
        for index in pages {
            let (bin, number) = (layout.bin(index), home.plus(index.into()));
            page::encode(
                &mut self.encoded,
                number,
                generation,
                bin.filter,
                &bin.items,
            );
        }
        self.file.write(run.start.offset(), &self.encoded)
    }

    /// Completes `catalog` with the free runs, and writes it.
    ///
    /// The table ends after the last page that it uses, unless that would shorten it by no
    /// more than `tail_pages`.
    pub(super) fn finish(self, mut catalog: Catalog, tail_pages: u64) -> Result<Prepared> {
        self.space.release(self.header.catalog);
        // Taking the catalog's own pages can split one unused run in two, and the tail is another.
        let pages = pages_for(catalog.bytes_with(self.space.unused().len() + 2));
        let run = self.space.allocate_early(pages);
        catalog.free = self.space.unused();
        let last = catalog.free.pop_if(|last| last.end() == self.space.end());
        let mut end = last.map_or(self.space.end(), |last| last.start);
        let tail = Run::between(end, self.header.end);
        if (1..=tail_pages).contains(&tail.pages) {
            catalog.free.push(tail);
            end = tail.end();
        }
        let mut bytes = catalog.encode();
        assert!(
            pages_for(bytes.len()) <= run.pages,
            "the catalog outgrew its pages"
        );
        bytes.resize(run.pages as usize * PAGE_BYTES, 0);
        let header = Header {
            end,
            catalog: run,
            catalog_checksum: checksum(&bytes, run.start.0),
            log: None,
            ..self.header.clone()
        };
        if !catalog.is_sound(&header) {
            return Err(self.file.damaged("its records and its catalog disagree"));
        }
        self.file.write(run.start.offset(), &bytes)?;
        Ok(Prepared { header, catalog })
    }
}
