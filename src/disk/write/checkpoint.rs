//! Merging the write buffer into the pages, in commits of bounded size.

use std::sync::Arc;

use super::merge::Merge;
use super::output::Output;
use super::{LogState, Writer};
use crate::disk::buffer::Buffer;
use crate::disk::files::Sidecar;
use crate::disk::format::Run;
use crate::disk::format::catalog::Catalog;
use crate::disk::format::header::Header;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::read::SharedView;
use crate::disk::read::snapshot::Snapshot;
use crate::disk::{Error, Result};

/// A step writes at most about this share of the file, which bounds the free space it needs.
const STEPS_PER_FILE: u64 = 16;

impl Writer {
    /// Afterwards the write buffer and the journal are empty, and the header names no log.
    pub(super) fn checkpoint(&mut self, view: &SharedView) -> Result<()> {
        let buffer = view.read().buffer.clone();
        let sorted = buffer.sorted();
        let mut rest = sorted.as_slice();
        let has_journal = || !view.read().snapshot.catalog.journal.is_empty();
        while !rest.is_empty() || self.header.log.is_some() || has_journal() {
            let step = self.write_step(view, &buffer, &mut rest);
            if let Err(Error::Damaged { .. }) = step {
                // The disk still works, so the changes need not be lost with the page.
                self.write_log(view)?;
            }
            let (mut header, catalog) = step?;
            header.log = if rest.is_empty() {
                None
            } else {
                // Some segments will have changes that others lack. Only the log can
                // make that whole again, and replaying a change twice does no harm.
                self.write_log(view)?;
                self.header.log
            };
            self.commit(view, header, catalog)?;
        }
        let mut view = view.write();
        view.buffer = Arc::new(Buffer::new());
        view.len = view.snapshot.catalog.records();
        drop(view);
        self.rest_log()
    }

    /// Merges changes from the front of `rest` into free pages, whole segments at a time.
    fn write_step(
        &mut self,
        view: &SharedView,
        buffer: &Buffer,
        rest: &mut &[(KeyHash, usize)],
    ) -> Result<(Header, Catalog)> {
        let snapshot = view.read().snapshot.clone();
        self.space.reclaim();
        // The homes have been written, and will be synced before the next header.
        for entry in &snapshot.catalog.journal {
            self.space.release(Run::single(entry.image));
        }
        let budget = self.limits.step_pages.max(snapshot.end.0 / STEPS_PER_FILE);
        let mut output = Output::new(&self.file, &mut self.space, self.header, self.limits);
        let mut catalog = Catalog::of(Vec::with_capacity(snapshot.catalog.segments.len()));
        for segment in &snapshot.catalog.segments {
            let is_its = |(hash, _): &&(KeyHash, usize)| segment.range.contains(hash.position());
            let count = if output.pages < budget {
                rest.iter().take_while(is_its).count()
            } else {
                0
            };
            if count == 0 {
                catalog.segments.push(*segment);
                continue;
            }
            let (its, later) = rest.split_at(count);
            let changes: Vec<_> = its
                .iter()
                .map(|&latest| (latest.0, buffer.change(latest)))
                .collect();
            Merge::run(&snapshot, segment, &changes, &mut output, &mut catalog)?;
            *rest = later;
        }
        catalog.journal.sort_unstable();
        Ok((output.finish(&mut catalog)?, catalog))
    }

    fn commit(&mut self, view: &SharedView, header: Header, catalog: Catalog) -> Result<()> {
        let earlier = view.read().snapshot.clone();
        let snapshot = Snapshot::new(self.file.clone(), &header, catalog, Some(&earlier))?;
        self.commit_header(header)?;
        view.write().snapshot = Arc::new(snapshot);
        self.space.retire(earlier);
        self.write_homes(view)
    }

    /// Copies the journal's images to their homes, which no reader is using.
    pub(super) fn write_homes(&self, view: &SharedView) -> Result<()> {
        let snapshot = view.read().snapshot.clone();
        snapshot.catalog.journal.iter().try_for_each(|entry| {
            self.file.write(
                entry.home.offset(),
                snapshot.recheck_page(entry.home)?.bytes(),
            )
        })
    }

    /// Keeps the log's file for the next epoch, unless one huge write has bloated it.
    fn rest_log(&mut self) -> Result<()> {
        let most = (self.limits.write_buffer as u64).saturating_mul(2);
        match std::mem::replace(&mut self.log, LogState::Idle(None)) {
            LogState::Active { log, .. } if log.bytes() <= most => {
                self.log = LogState::Idle(Some(log.into_file()));
            }
            LogState::Idle(spare) => self.log = LogState::Idle(spare),
            bloated_or_inherited => {
                drop(bloated_or_inherited);
                self.home.remove(Sidecar::Log)?;
            }
        }
        Ok(())
    }
}
