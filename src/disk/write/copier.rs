//! Copying every record into new segments, tightly packed, a range of hashes at a time.

use super::builder::Loaded;
use super::output::{Fill, Output, split_bits};
use super::packer::Packer;
use super::runs::Runs;
use crate::disk::Result;
use crate::disk::format::catalog::Segment;
use crate::disk::format::cell::{Cell, Item, Items};
use crate::disk::format::extent::Extent;
use crate::disk::format::page;
use crate::disk::read::view::View;
use crate::placement::HashRange;

/// Where a record comes from, and so where its extent is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Table,
    Input,
}

/// Merges a stopped view of a table and a builder's input. With input, nothing may be buffered.
pub(super) struct Copier<'a> {
    table: &'a View,
    input: Option<Runs>,
    /// The table's segments that have not been read.
    unread: std::slice::Iter<'a, Segment>,
    /// The items of the last one read, which may reach into later ranges.
    current: (Option<HashRange>, Items),
    pub(super) loaded: Loaded,
}

impl<'a> Copier<'a> {
    pub(super) fn new(table: &'a View, input: Option<Runs>) -> Self {
        Self {
            table,
            input,
            unread: table.root.catalog.segments.iter(),
            current: (None, Items::default()),
            loaded: Loaded::default(),
        }
    }

    pub(super) fn run(&mut self, output: &mut Output) -> Result<Vec<Segment>> {
        if let Some(input) = &mut self.input {
            self.loaded.duplicates += input.seal();
        }
        // Long writes let Linux cache the copy in huge pages, which makes lookups faster.
        output.stride = usize::MAX;
        let bytes = self.present_bytes() + self.input.as_ref().map_or(0, Runs::bytes);
        let depth = split_bits(HashRange::ALL, Fill::TIGHT.pages(bytes), output.limits);
        let (mut segments, mut gathered) = (Vec::new(), Items::default());
        for range in HashRange::ALL.parts_in_order(depth) {
            gathered.clear();
            let mut packer = Packer::default();
            self.take_present(range, &mut gathered)?;
            self.take_buffered(range, &mut gathered, &mut packer, output)?;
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
                    Cell::Removal { .. } => {}
                    Cell::Stub(extent) => {
                        let (key, value) = self.read_extent(origin, extent)?;
                        packer.add(output, item.hash, &key, &value)?;
                    }
                }
            }
            output.dense_segments(range, items, packer, &mut segments)?;
        }
        Ok(segments)
    }

    /// About how much room the table's records take in pages, or more.
    fn present_bytes(&self) -> u64 {
        let layers = self.table.root.catalog.layers();
        let stored: u64 = layers.map(|layer| layer.bytes).sum();
        // The buffers may be full of large values, or of many changes to a few keys.
        let most = self.table.len().saturating_mul(page::ROOM as u64 / 2);
        most.min(stored + self.table.buffered_bytes() as u64)
    }

    fn take_buffered(
        &self,
        range: HashRange,
        items: &mut Items,
        packer: &mut Packer,
        output: &mut Output,
    ) -> Result<()> {
        for entry in self.table.buffered_within(range) {
            let (key, Some(value)) = (entry.change.key(), entry.change.value()) else {
                continue;
            };
            match Cell::inline(key, value) {
                Some(cell) => items.push(entry.hash, cell),
                None => packer.add(output, entry.hash, key, value)?,
            }
        }
        Ok(())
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
                within.for_each(|item| items.copy(item));
            }
            let next = self.unread.as_slice().first();
            let Some(segment) = next.filter(|next| range.contains(next.range.start())) else {
                return Ok(());
            };
            self.unread.next();
            *last = Some(segment.range);
            current.clear();
            let scan = self.table.root.scan(
                segment,
                &self.table.buffered_within(segment.range),
                &mut bytes,
            )?;
            scan.live.into_iter().for_each(|item| current.copy(item));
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
                        Cell::Inline { key, .. } | Cell::Removal { key } => key.to_vec(),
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
            _ => self.table.root.read_extent(extent),
        }
    }
}
