//! One commit of a table, and checked access to its pages and extents.
//!
//! Holding a snapshot keeps its extents from being reused. Its buckets may be
//! overwritten once it is no longer current, so they are read only under the
//! view's lock, or by the writer.

use std::io;
use std::sync::Arc;

use crate::disk::files::NamedFile;
use crate::disk::files::mapping::Mapping;
use crate::disk::format::catalog::{Catalog, Segment};
use crate::disk::format::cell::Extent;
use crate::disk::format::header::{Header, Settings};
use crate::disk::format::key_hash::Seed;
use crate::disk::format::page::Page;
use crate::disk::format::{Generation, PAGE_BYTES, PageBytes, PageNo, Run};
use crate::disk::{Error, Result};
use crate::placement::{Graph, HashRange};

pub(in crate::disk) struct Snapshot {
    pub(in crate::disk) file: Arc<NamedFile>,
    pub(in crate::disk) settings: Settings,
    pub(in crate::disk) seed: Seed,
    pub(in crate::disk) end: PageNo,
    pub(in crate::disk) catalog: Catalog,
    /// A file of no bytes cannot be mapped everywhere, and has nothing to map.
    mapping: Option<Arc<Mapping>>,
    /// Indexed by the low bits of a position.
    directory: Box<[Route]>,
}

/// What a lookup needs to know of a segment.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) graph: Graph,
    /// `None` if the segment has no pages.
    pub(super) start: Option<PageNo>,
    segment: u32,
}

impl Snapshot {
    /// The catalog must be sound, and the file at least as long as the header says.
    /// `earlier` is a snapshot of the same file.
    pub(in crate::disk) fn new(
        file: Arc<NamedFile>,
        header: &Header,
        catalog: Catalog,
        earlier: Option<&Self>,
    ) -> Result<Self> {
        let mapping = match earlier.and_then(|earlier| earlier.mapping.as_ref()) {
            Some(mapping) if mapping.reaches(header.end) => Some(mapping.clone()),
            _ if header.end == PageNo::FIRST_DATA => None,
            earlier => Some(Mapping::new(&file, header.end, earlier.map(Arc::as_ref))?.into()),
        };
        let route = |index: usize| {
            let segment = &catalog.segments[index];
            Route {
                graph: segment.graph(header.settings.placement),
                start: (segment.run.pages > 0).then_some(segment.run.start),
                segment: index as u32,
            }
        };
        let ranges = catalog.segments.iter().map(|segment| segment.range);
        let depth = ranges.clone().map(HashRange::depth).max().unwrap_or(0);
        let mut directory = vec![route(0); 1 << depth].into_boxed_slice();
        for (index, range) in ranges.enumerate() {
            range
                .directory_entries(depth)
                .for_each(|entry| directory[entry] = route(index));
        }
        Ok(Self {
            file,
            settings: header.settings,
            seed: header.seed,
            end: header.end,
            catalog,
            mapping,
            directory,
        })
    }

    /// Lets go of the mapping while `work` runs, and then maps the file as far as `end`.
    pub(in crate::disk) fn remap(
        &mut self,
        end: PageNo,
        work: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.mapping = None;
        let outcome = work().and_then(|()| Mapping::new(&self.file, end.max(self.end), None));
        let (mapping, outcome) = match outcome {
            Ok(mapping) => (mapping, Ok(())),
            Err(error) => (Mapping::new(&self.file, self.end, None)?, Err(error)),
        };
        self.mapping = Some(mapping.into());
        outcome
    }

    /// The generation of the first header, as the mapping shows it. Only the writer may ask.
    pub(in crate::disk) fn mapped_generation(&self) -> Option<Generation> {
        self.mapping.as_deref().map(Mapping::generation)
    }

    #[inline]
    pub(super) fn route(&self, position: u32) -> &Route {
        &self.directory[position as usize & (self.directory.len() - 1)]
    }

    pub(in crate::disk) fn segment_at(&self, position: u32) -> &Segment {
        &self.catalog.segments[self.route(position).segment as usize]
    }

    /// Where the contents of page `home` are.
    #[inline]
    pub(super) fn place_of(&self, home: PageNo) -> PageNo {
        let journal = &self.catalog.journal;
        match journal.binary_search_by_key(&home, |entry| entry.home) {
            Ok(index) => journal[index].image,
            Err(_) => home,
        }
    }

    #[inline]
    pub(super) fn mapped(&self, run: Run) -> Result<(&Mapping, &[u8])> {
        let mapped = self
            .mapping
            .as_deref()
            .and_then(|map| Some((map, map.bytes(run, self.end)?)));
        mapped.ok_or_else(|| self.unmapped(run))
    }

    #[cold]
    fn unmapped(&self, run: Run) -> Error {
        match self.mapping {
            Some(_) => self.file.damaged(outside(run)),
            None => self.file.failed(io::Error::other(
                "it could not be mapped into memory again: open it again",
            )),
        }
    }

    /// A bucket, through the mapping. It is checked the first time.
    #[inline]
    pub(super) fn page(&self, home: PageNo) -> Result<Page<'_>> {
        let place = self.place_of(home);
        let (mapping, bytes) = self.mapped(Run::single(place))?;
        if mapping.is_checked(place) {
            return Ok(Page::checked_before(as_page(bytes)));
        }
        let page = self.recheck_page(home)?;
        mapping.set_checked(place);
        Ok(page)
    }

    /// A bucket that is checked now, so that damage is never copied under a new checksum.
    #[inline(never)]
    pub(in crate::disk) fn recheck_page(&self, home: PageNo) -> Result<Page<'_>> {
        let (_, bytes) = self.mapped(Run::single(self.place_of(home)))?;
        Page::check(as_page(bytes), home).map_err(|fault| self.file.damaged(fault))
    }

    /// Reads a whole segment into `bytes` in one request, and checks its pages.
    pub(in crate::disk) fn read_segment<'a>(
        &self,
        segment: &Segment,
        bytes: &'a mut Vec<u8>,
    ) -> Result<Vec<Page<'a>>> {
        bytes.resize(segment.run.pages as usize * PAGE_BYTES, 0);
        if segment.run.pages > 0 {
            self.file.read_into(bytes, segment.run.start.offset())?;
        }
        let pages = bytes.chunks_mut(PAGE_BYTES).zip(segment.run.each());
        let checked = pages.map(|(bytes, home)| {
            let place = self.place_of(home);
            if place != home {
                self.file.read_into(bytes, place.offset())?;
            }
            Page::check(as_page(bytes), home).map_err(|fault| self.file.damaged(fault))
        });
        checked.collect()
    }

    /// Whether `extent` holds `key`, given that their hashes are equal.
    pub(in crate::disk) fn extent_has_key(&self, extent: Extent, key: &[u8]) -> Result<bool> {
        let stored = &self.mapped(extent.run())?.1[..extent.key_len()];
        if stored != key && self.seed.hash(stored) != extent.hash {
            return Err(self.file.damaged(extent.fault()));
        }
        Ok(stored == key)
    }

    /// An extent's value, through the mapping. It is checked the first time.
    pub(in crate::disk) fn extent_value(&self, extent: Extent) -> Result<&[u8]> {
        let (mapping, bytes) = self.mapped(extent.run())?;
        let (key, value) = bytes[..extent.len()].split_at(extent.key_len());
        let is_new = !mapping.is_checked(extent.start);
        // The advice for lookups would have it read a page at a time.
        if extent.run().pages > if is_new { 1 } else { ALWAYS_READ_AHEAD } {
            read_ahead(mapping, extent.run());
        }
        if is_new {
            if !extent.is_intact(key, value) {
                return Err(self.file.damaged(extent.fault()));
            }
            mapping.set_checked(extent.start);
        }
        Ok(value)
    }

    /// Reads and checks an extent's key and value.
    pub(in crate::disk) fn read_extent(&self, extent: Extent) -> Result<(Vec<u8>, Vec<u8>)> {
        read_extent(&self.file, self.end, extent)
    }
}

/// Beyond this many pages, reading ahead costs little beside using the value.
const ALWAYS_READ_AHEAD: u64 = 16;

fn read_ahead(mapping: &Mapping, run: Run) {
    pieces(run).for_each(|piece| mapping.will_need(piece));
}

/// Advice goes in pieces, because Linux cuts each down to the device's read-ahead size.
pub(in crate::disk) fn pieces(run: Run) -> impl Iterator<Item = Run> {
    const PIECE: u64 = 32;
    run.each().step_by(PIECE as usize).map(move |start| Run {
        start,
        pages: PIECE.min(run.end().0 - start.0),
    })
}

/// Reads and checks an extent of a file that has pages up to `end`.
pub(in crate::disk) fn read_extent(
    file: &NamedFile,
    end: PageNo,
    extent: Extent,
) -> Result<(Vec<u8>, Vec<u8>)> {
    if !extent.run().is_within(end) {
        return Err(file.damaged(outside(extent.run())));
    }
    let offset = extent.start.offset();
    let key = file.read(offset, extent.key_len())?;
    let value = file.read(offset + key.len() as u64, extent.len() - key.len())?;
    if !extent.is_intact(&key, &value) {
        return Err(file.damaged(extent.fault()));
    }
    Ok((key, value))
}

#[cold]
fn outside(run: Run) -> String {
    format!(
        "a record refers to {}, which is outside the table",
        run.start
    )
}

#[inline]
pub(in crate::disk) fn as_page(bytes: &[u8]) -> &PageBytes {
    bytes.try_into().expect("a run of one page")
}
