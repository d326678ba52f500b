//! Giving free pages back to the disk: moving the last runs into them, and cutting the file.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::Writer;
use super::commit::{LogFate, Prepared};
use super::output::Output;
use crate::disk::Result;
use crate::disk::format::catalog::{Catalog, Segment};
use crate::disk::format::cell::{Cell, Extent};
use crate::disk::format::{PAGE_BYTES, PageNo, Run, page};
use crate::disk::read::SharedView;
use crate::disk::read::snapshot::Snapshot;

/// Closing packs a file if its log has left at least so many pages free, and such a share.
const LEAST_SLACK_PAGES: u64 = 16;
const LEAST_SLACK_SHARE: u64 = 16;

/// Packing may read every bucket, which a smaller share of the file does not repay.
const LEAST_GAIN_SHARE: u64 = 64;

/// How long packing waits for readers of old pages. It cannot wait for good, because one of
/// them may be its own caller.
const PATIENCE: [Duration; 20] = [Duration::from_millis(1); 20];

/// Free pages that this handle has caused, and that its user would not expect in the file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Slack {
    /// So many, which were lent. They are likely to be lent again until the table is closed.
    Lent(u64),
    /// The old copy of a table that was rewritten.
    OldCopy,
}

impl Writer {
    pub(super) fn pack_for_closing(&mut self, view: &SharedView) -> Result<()> {
        self.space.reclaim();
        let end = self.space.end().0;
        let free = end - self.space.packed_end().0;
        let least = LEAST_SLACK_PAGES.max(end / LEAST_SLACK_SHARE);
        if self.slack == Slack::OldCopy || self.slack >= Slack::Lent(least) && free >= least {
            self.if_room(|writer| writer.pack(view))?;
        }
        self.trim(view)
    }

    /// Makes the file about as short as its contents allow. There must be no log or journal.
    pub(super) fn pack(&mut self, view: &SharedView) -> Result<()> {
        self.await_readers();
        let (end, target) = (self.space.end(), self.space.packed_end());
        let is_complete = self.space.held_end().is_none();
        if (end.0 - target.0) * LEAST_GAIN_SHARE >= end.0 {
            let moved = self.write_moves(view, target)?;
            self.commit(view, moved, LogFate::Keep)?;
            self.await_readers();
        }
        let catalog = self.header.catalog;
        if catalog.end() == self.header.end && self.space.first_fit(catalog.pages) < catalog.start {
            self.renew_catalog(view)?;
            self.await_readers();
        }
        if is_complete && self.space.held_end().is_none() {
            self.slack = Slack::Lent(0);
        }
        self.trim(view)
    }

    fn await_readers(&mut self) {
        self.space.reclaim();
        for pause in PATIENCE {
            if self.space.held_end().is_none() {
                return;
            }
            std::thread::sleep(pause);
            self.space.reclaim();
        }
    }

    /// Copies what reaches beyond `target` into the free runs before it, as far as it fits.
    fn write_moves(&mut self, view: &SharedView, target: PageNo) -> Result<Prepared> {
        let snapshot = view.read().snapshot.clone();
        let runs = snapshot.catalog.runs(&self.header);
        let listed: u64 = runs.iter().map(|run| run.pages).sum();
        self.space.fence_from(target);
        let mut mover = Mover {
            snapshot: &snapshot,
            target,
            has_extents: PageNo::FIRST_DATA.plus(listed) < self.header.end,
            all_fit: PageNo::FIRST_DATA.plus(self.space.longest_hole()) >= target,
            output: Output::new(&self.file, &mut self.space, &self.header, self.limits),
            bytes: Vec::new(),
        };
        let mut segments = snapshot.catalog.segments.clone();
        let mut in_order: Vec<_> = segments.iter_mut().collect();
        mover.sort(&mut in_order, |segment| segment.run.start);
        for segment in in_order {
            mover.move_segment(segment)?;
        }
        mover.output.finish(Catalog::of(segments), 0)
    }

    /// Cuts off the end of the file, as far as neither a header nor a reader can reach it.
    pub(super) fn trim(&mut self, view: &SharedView) -> Result<()> {
        self.space.reclaim();
        let held = self.space.held_end();
        let end = self.space.end().max(self.header.reach());
        let len = held.map_or(end, |held| held.max(end)).offset();
        if self.file.len()? <= len {
            return Ok(());
        }
        if self.file.can_be_cut_while_mapped() {
            return self.file.set_len(len);
        }
        // If a reader has the mapping, the file stays long until the next time.
        match Arc::get_mut(&mut view.write().snapshot) {
            Some(snapshot) if held.is_none() => {
                snapshot.remap(self.header.end, || self.file.set_len(len))
            }
            _ => Ok(()),
        }
    }
}

struct Mover<'a> {
    snapshot: &'a Snapshot,
    target: PageNo,
    has_extents: bool,
    /// Whether one free run can hold the whole table.
    all_fit: bool,
    output: Output<'a>,
    bytes: Vec<u8>,
}

impl Mover<'_> {
    /// The last runs go first, since they decide the file's length. If all will go, it is
    /// faster to read them forwards.
    fn sort<T>(&self, runs: &mut [T], start: impl Fn(&T) -> PageNo) {
        if self.all_fit {
            runs.sort_unstable_by_key(start);
        } else {
            runs.sort_unstable_by_key(|run| Reverse(start(run)));
        }
    }

    /// A segment moves if any of its extents does, because its stubs change.
    fn move_segment(&mut self, segment: &mut Segment) -> Result<()> {
        let is_late = |run: Run| run.end() > self.target;
        if segment.run.pages == 0 || !is_late(segment.run) && !self.has_extents {
            return Ok(());
        }
        let pages = self.snapshot.read_segment(segment, &mut self.bytes)?;
        let mut extents = Vec::new();
        if self.has_extents {
            for cell in pages.into_iter().flat_map(|page| page.cells()) {
                match cell {
                    Cell::Stub(extent) if is_late(extent.run()) => extents.push(extent),
                    _ => {}
                }
            }
        }
        if !is_late(segment.run) && extents.is_empty() {
            return Ok(());
        }
        let Some(run) = self.output.space.allocate_inside(segment.run.pages) else {
            return Ok(());
        };
        let moved = self.move_extents(extents)?;
        let (pages, _) = self.bytes.as_chunks_mut::<PAGE_BYTES>();
        for (bytes, number) in pages.iter_mut().zip(run.each()) {
            if !moved.is_empty() {
                page::redirect_stubs(bytes, |start| moved.get(&start).copied());
            }
            page::stamp(bytes, number, self.output.generation());
        }
        self.snapshot.file.write(run.start.offset(), &self.bytes)?;
        let old = std::mem::replace(&mut segment.run, run);
        self.output.space.release(old);
        Ok(())
    }

    /// Returns the new start of each extent that found a place, by its old one.
    fn move_extents(&mut self, mut extents: Vec<Extent>) -> Result<BTreeMap<PageNo, PageNo>> {
        self.sort(&mut extents, |extent| extent.start);
        let mut moved = BTreeMap::new();
        for extent in extents {
            if let Some(run) = self.output.space.allocate_inside(extent.run().pages) {
                let (key, value) = self.snapshot.read_extent(extent)?;
                let file = &self.snapshot.file;
                file.write_padded(run.start.offset(), &key, &value)?;
                self.output.space.release(extent.run());
                moved.insert(extent.start, run.start);
            }
        }
        Ok(moved)
    }
}
