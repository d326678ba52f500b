//! Writing the whole table afresh, tightly packed, and renaming it into place.
//!
//! This creates a table, compacts it, and finishes a builder.

use std::sync::Arc;

use super::Writer;
use super::builder::Loaded;
use super::output::{Fill, Output};
use super::runs::Runs;
use super::space::Space;
use crate::disk::Result;
use crate::disk::files::Sidecar;
use crate::disk::format::PageNo;
use crate::disk::format::catalog::{Catalog, Segment};
use crate::disk::format::cell::{Cell, Extent, Item, Items};
use crate::disk::format::header::Header;
use crate::disk::read::SharedView;
use crate::disk::read::root::read_catalog;
use crate::disk::read::snapshot::Snapshot;
use crate::placement::HashRange;

impl Writer {
    /// Gives a file of no bytes an empty table. No crash can leave half a header.
    pub(in crate::disk) fn create(&mut self, view: &SharedView) -> Result<()> {
        self.home.remove(Sidecar::Log)?;
        self.replace(view, None).map(drop)
    }

    pub(in crate::disk) fn compact(&mut self, view: &SharedView) -> Result<()> {
        self.replace(view, None).map(drop)
    }

    pub(super) fn scratch(&self) -> Result<Runs> {
        self.check_health()?;
        let scratch = self.home.create(Sidecar::Sort, &self.file)?;
        self.home.remove(Sidecar::Sort)?;
        Ok(Runs::new(scratch, self.limits.write_buffer))
    }

    /// Replaces the table by its own records and those of `input`, which win.
    pub(super) fn replace(&mut self, view: &SharedView, input: Option<Runs>) -> Result<Loaded> {
        self.guarded(view, |writer| writer.checkpoint(view))?;
        // Until the renaming, a failure leaves the table as it was and still writable.
        let (header, snapshot, loaded) = self.write_successor(view, input).inspect_err(|_| {
            let _ = self.home.remove(Sidecar::New);
        })?;
        self.guarded(view, |writer| writer.adopt(view, header, snapshot))?;
        Ok(loaded)
    }

    fn write_successor(
        &self,
        view: &SharedView,
        input: Option<Runs>,
    ) -> Result<(Header, Snapshot, Loaded)> {
        let table = view.read().snapshot.clone();
        let file = Arc::new(self.home.create_successor(&self.file)?);
        let blank = Header::blank(self.header.settings, self.header.seed);
        let mut space = Space::new(blank.end, &[]);
        let mut output = Output::new(&file, &mut space, blank, self.limits);
        let mut copy = Copier::new(&table, input);
        let mut catalog = Catalog::of(copy.run(&mut output)?);
        let header = Header {
            generation: blank.generation.next(),
            ..output.finish(&mut catalog)?
        };
        file.write(PageNo(0).offset(), &header.encode().repeat(2))?;
        file.sync()?;
        Ok((
            header,
            Snapshot::new(file, &header, catalog, None)?,
            copy.loaded,
        ))
    }

    fn adopt(&mut self, view: &SharedView, header: Header, snapshot: Snapshot) -> Result<()> {
        let (file, len) = (snapshot.file.clone(), snapshot.catalog.records());
        let mut view = view.write();
        // Windows does not replace a file that is mapped, so let go of the old snapshots first.
        self.space = Space::new(header.end, &[]);
        view.snapshot = Arc::new(snapshot);
        if let Err(error) = self.home.replace_table() {
            if self.header.end > PageNo::FIRST_DATA {
                let catalog = read_catalog(&self.file, &self.header)?;
                view.snapshot =
                    Snapshot::new(self.file.clone(), &self.header, catalog, None)?.into();
            }
            let _ = self.home.remove(Sidecar::New);
            return Err(error);
        }
        view.len = len;
        drop(view);
        (self.file, self.header) = (file, header);
        self.home.sync_folder()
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
        self.input.as_mut().map(Runs::seal).transpose()?;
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
