//! Writing the whole table afresh, tightly packed. This compacts it, and finishes a builder.
//!
//! The new copy goes after the old one in the same file. Once it is committed, packing moves
//! it to the front.

use super::Writer;
use super::builder::Loaded;
use super::commit::{LogFate, Prepared};
use super::output::{Fill, Output};
use super::runs::Runs;
use super::shrink::Slack;
use crate::disk::Result;
use crate::disk::format::PageNo;
use crate::disk::format::catalog::{Catalog, Segment};
use crate::disk::format::cell::{Cell, Extent, Item, Items};
use crate::disk::read::SharedView;
use crate::disk::read::snapshot::Snapshot;
use crate::placement::HashRange;

impl Writer {
    pub(in crate::disk) fn compact(&mut self, view: &SharedView) -> Result<()> {
        match self.rewrite(view, None) {
            // The free pages inside the file may be just what the disk lacks.
            Err(error) if self.can_retry(&error) && self.header.log.is_none() => {
                let len = self.file.len()?;
                self.guarded(view, |writer| {
                    writer.checkpoint(view)?;
                    writer.pack(view)
                })?;
                if self.file.len()? >= len {
                    return Err(error);
                }
                self.rewrite(view, None)?
            }
            outcome => outcome?,
        };
        self.guarded(view, |writer| writer.pack(view))?;
        self.home.check_findable(&self.file)
    }

    pub(super) fn load(&mut self, view: &SharedView, input: Runs) -> Result<Loaded> {
        let outcome = self.rewrite(view, Some(input));
        // The input is gone, so any pages that it borrowed are free.
        let tidied = self.guarded(view, |writer| match outcome {
            Ok(_) => writer.if_room(|writer| writer.pack(view)).map(drop),
            Err(_) => writer.trim(view),
        });
        let loaded = match outcome {
            // A fault that the tidying met matters more than a lack of room.
            Err(error) if self.can_retry(&error) => tidied.and(Err(error))?,
            outcome => outcome.and_then(|loaded| tidied.map(|()| loaded))?,
        };
        self.home.check_findable(&self.file).map(|()| loaded)
    }

    /// Commits a new copy of the table, with the records of `input`, which win.
    fn rewrite(&mut self, view: &SharedView, input: Option<Runs>) -> Result<Loaded> {
        self.home.check_findable(&self.file)?;
        self.guarded(view, |writer| {
            writer.checkpoint(view)?;
            let (copy, loaded) = writer.write_copy(view, input)?;
            writer.commit(view, copy, LogFate::End)?;
            writer.slack = Slack::OldCopy;
            Ok(loaded)
        })
    }

    fn write_copy(&mut self, view: &SharedView, input: Option<Runs>) -> Result<(Prepared, Loaded)> {
        self.space.reclaim();
        self.space.release_all_but(self.header.catalog);
        self.space.fence_from(PageNo::FIRST_DATA);
        // A copy that is a little longer than the room before it would leave up to a segment's
        // worth of that room unused. So it starts later, unless that room is next to nothing.
        let pages = self.table_pages(view) + input.as_ref().map_or(0, Runs::pages);
        let (end, roomy) = (self.space.end().0, pages + pages / 8 + 2);
        let latest = (8 * end).min(end + 4 * u64::from(self.limits.segment_pages));
        if end < roomy && roomy <= latest {
            // Whoever gets a free page counts on its having room on the disk.
            self.file
                .allocate(PageNo(end).offset()..PageNo(roomy).offset())?;
            self.space.fence_until(PageNo(roomy));
        }
        let table = view.read().snapshot.clone();
        let mut output = Output::new(&self.file, &mut self.space, &self.header, self.limits);
        let mut copier = Copier::new(&table, input);
        let catalog = Catalog::of(copier.run(&mut output)?);
        Ok((output.finish(catalog, 0)?, copier.loaded))
    }
}

/// Where a record comes from, and so where its extent is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Table,
    Input,
}

/// Merges a table and a builder's input, a range of hashes at a time.
struct Copier<'a> {
    table: &'a Snapshot,
    input: Option<Runs>,
    /// The table's segments that have not been read.
    unread: std::slice::Iter<'a, Segment>,
    /// The items of the last one read, which may reach into later ranges.
    current: (Option<HashRange>, Items),
    loaded: Loaded,
}

impl<'a> Copier<'a> {
    fn new(table: &'a Snapshot, input: Option<Runs>) -> Self {
        Self {
            table,
            input,
            unread: table.catalog.segments.iter(),
            current: (None, Items::default()),
            loaded: Loaded::default(),
        }
    }

    fn run(&mut self, output: &mut Output<'_>) -> Result<Vec<Segment>> {
        if let Some(input) = &mut self.input {
            input.seal();
        }
        let present: u64 = self
            .table
            .catalog
            .segments
            .iter()
            .map(|segment| segment.bytes)
            .sum();
        let bytes = present + self.input.as_ref().map_or(0, Runs::bytes);
        let depth = output.split_bits(HashRange::ALL, Fill::TIGHT.pages(bytes));
        let (mut segments, mut gathered, mut moved) =
            (Vec::new(), Items::default(), Items::default());
        let mut next = Some(0);
        while let Some(start) = next {
            let range = HashRange::starting_at(start, depth);
            next = range.end();
            gathered.clear();
            moved.clear();
            self.take_present(range, &mut gathered)?;
            let from_table = gathered.len();
            self.input
                .as_mut()
                .map(|input| input.take(range, &mut gathered))
                .transpose()?;

            let origin = |index| {
                if index < from_table {
                    Origin::Table
                } else {
                    Origin::Input
                }
            };
            let all = gathered
                .iter()
                .enumerate()
                .map(|(index, item)| (origin(index), item));
            let mut items = Vec::with_capacity(gathered.len());
            for (origin, item) in self.latest(all.collect())? {
                match item.cell() {
                    Cell::Inline { .. } => items.push(item),
                    Cell::Stub(extent) => {
                        let (key, value) = self.read_extent(origin, extent)?;
                        moved.push(item.hash, output.cell(item.hash, &key, &value)?);
                    }
                }
            }
            items.extend(moved.iter());
            output.segments(range, &mut items, Fill::TIGHT, &mut segments)?;
        }
        Ok(segments)
    }

    /// Appends the table's items in `range`. Ranges must come in order.
    fn take_present(&mut self, range: HashRange, items: &mut Items) -> Result<()> {
        let mut bytes = Vec::new();
        loop {
            let (last, current) = &mut self.current;
            if last.is_some_and(|last| last.contains(range.start()) || range.contains(last.start()))
            {
                let within = current
                    .iter()
                    .filter(|item| range.contains(item.hash.position()));
                within.for_each(|item| items.push(item.hash, item.cell()));
            }
            let next = self.unread.as_slice().first();
            let Some(segment) = next.filter(|next| range.contains(next.range.start())) else {
                return Ok(());
            };
            self.unread.next();
            *last = Some(segment.range);
            current.clear();
            for page in self.table.read_segment(segment, &mut bytes)? {
                page.cells()
                    .for_each(|cell| current.push(cell.hash(self.table.seed), cell));
            }
        }
    }

    /// Keeps the last item for each key, and counts the input's.
    fn latest<'i>(&mut self, mut all: Vec<(Origin, Item<'i>)>) -> Result<Vec<(Origin, Item<'i>)>> {
        if self.input.is_none() {
            return Ok(all);
        }
        all.sort_by_key(|(_, item)| item.hash.bits());
        let mut kept = Vec::with_capacity(all.len());
        for alike in all.chunk_by(|a, b| a.1.hash == b.1.hash) {
            let mut keys = Vec::new();
            for &(origin, item) in alike.iter().rev() {
                let is_latest = alike.len() == 1 || {
                    let key = match item.cell() {
                        Cell::Inline { key, .. } => key.to_vec(),
                        Cell::Stub(extent) => self.read_extent(origin, extent)?.0,
                    };
                    let is_new = !keys.contains(&key);
                    keys.extend(is_new.then_some(key));
                    is_new
                };
                kept.extend(is_latest.then_some((origin, item)));
                match (origin, is_latest) {
                    (Origin::Input, true) => self.loaded.records += 1,
                    (Origin::Input, false) => self.loaded.duplicates += 1,
                    (Origin::Table, _) => {}
                }
            }
        }
        Ok(kept)
    }

    fn read_extent(&self, origin: Origin, extent: Extent) -> Result<(Vec<u8>, Vec<u8>)> {
        match (origin, &self.input) {
            (Origin::Input, Some(input)) => input.read_extent(extent),
            _ => self.table.read_extent(extent),
        }
    }
}
