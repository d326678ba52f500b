//! Writing the header, which is what commits, and finishing a commit that was cut short.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::shrink::Slack;
use super::{Past, Writer};
use crate::disk::buffer::Buffer;
use crate::disk::format::catalog::Catalog;
use crate::disk::format::header::Header;
use crate::disk::format::{PAGE_BYTES, PageNo};
use crate::disk::read::SharedView;
use crate::disk::read::snapshot::Snapshot;
use crate::disk::{Error, Result};

/// Pages and a catalog that have been written, and the header that would commit them.
pub(super) struct Prepared {
    pub(super) header: Header,
    pub(super) catalog: Catalog,
}

/// What a commit of pages does with the log.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LogFate {
    /// The log has the whole write buffer, and the pages may lack some of it.
    Keep,
    /// The pages have every change.
    End,
}

impl Writer {
    /// Finishes the last commit of a writer that may have been killed, before building on it.
    pub(super) fn settle(&mut self, view: &SharedView) -> Result<()> {
        let Past::Unsettled { stale_header } = self.past else {
            return Ok(());
        };
        self.critical(|writer| {
            writer.home.sync(&writer.file)?;
            writer.file.sync()?;
            // Copies that read alike may differ on the disk, if the sync of the second failed.
            // The next commit overwrites the first, and counts on the second meanwhile.
            writer.write_header_copy(stale_header.unwrap_or(PageNo(1)))?;
            writer.past = Past::Settled;
            writer.write_homes(view)
        })
    }

    /// Commits the log as it is now, with the same pages as before.
    pub(super) fn commit_log(&mut self, view: &SharedView, header: Header) -> Result<()> {
        let log = self.log.listing(view.len())?;
        self.critical(|writer| {
            writer.write_header(view, Header { log, ..header })?;
            view.write().generation = writer.header.generation;
            Ok(())
        })
    }

    pub(super) fn commit(
        &mut self,
        view: &SharedView,
        Prepared { header, catalog }: Prepared,
        fate: LogFate,
    ) -> Result<()> {
        let log = match fate {
            LogFate::Keep => self.log.listing(view.len())?,
            LogFate::End => None,
        };
        let snapshot = self.snapshot_of(view, &header, catalog)?;
        self.critical(|writer| {
            if fate == LogFate::End {
                writer.slack = writer.slack.max(Slack::Lent(writer.log.used()));
                writer.log.give_back_spare(&mut writer.space);
                writer.log.drop_frames(0..writer.log.used());
            }
            writer.write_header(view, Header { log, ..header })?;
            let mut current = view.write();
            current.generation = writer.header.generation;
            // Each of these may take long to free, which readers need not wait for.
            let merged = (fate == LogFate::End).then(|| {
                writer.log.logged = 0;
                view.set_len(&mut current, snapshot.catalog.records());
                std::mem::replace(&mut current.buffer, Buffer::new().into())
            });
            let superseded = std::mem::replace(&mut current.snapshot, snapshot.into());
            drop((current, merged));
            writer.space.retire(superseded);
            writer.write_homes(view)
        })
    }

    fn snapshot_of(
        &self,
        view: &SharedView,
        header: &Header,
        catalog: Catalog,
    ) -> Result<Snapshot> {
        let new = |catalog| {
            let earlier = view.read().snapshot.clone();
            Snapshot::new(self.file.clone(), header, catalog, Some(&earlier))
        };
        new(catalog.clone()).or_else(|error: Error| {
            // The address space may have room for the new mapping only in place of the old.
            let mut current = view.write();
            let snapshot = Arc::get_mut(&mut current.snapshot).ok_or(error)?;
            snapshot.remap(header.end, || Ok(()))?;
            drop(current);
            new(catalog)
        })
    }

    /// Everything that `header` refers to must have been written.
    fn write_header(&mut self, view: &SharedView, header: Header) -> Result<()> {
        let shown = || view.read().snapshot.mapped_generation();
        // This brings the page into the mapping, where a stale copy would then stay.
        let before = shown();
        self.header = Header {
            generation: self.header.generation.next(),
            ..header
        };
        self.file.sync()?;
        // One copy is always whole, and at rest either can stand in for the other.
        self.write_header_copy(PageNo(0))?;
        self.write_header_copy(PageNo(1))?;
        if before.is_some() && shown() != Some(self.header.generation) {
            let cause = "this file system does not show writes in a mapping of the file, \
                         so the table cannot be read while it is written";
            let error = io::Error::new(ErrorKind::Unsupported, cause);
            return Err(self.file.failed(error));
        }
        self.log.committed(&mut self.space);
        Ok(())
    }

    /// The other copy must be durable.
    fn write_header_copy(&self, copy: PageNo) -> Result<()> {
        let written = self.file.write(copy.offset(), &self.header.encode());
        written.and_then(|()| self.file.sync()).inspect_err(|_| {
            // The system may show page 0 and never store it. The next writer would then count
            // on it while it writes over page 1, which it does however that reads.
            if copy == PageNo(0) {
                let _ = self.file.write(copy.offset(), &[0; PAGE_BYTES]);
            }
        })
    }

    /// Copies the journal's images to their homes, which no reader is using.
    fn write_homes(&self, view: &SharedView) -> Result<()> {
        let snapshot = view.read().snapshot.clone();
        snapshot.catalog.journal.iter().try_for_each(|entry| {
            self.file.write(
                entry.home.offset(),
                snapshot.recheck_page(entry.home)?.bytes(),
            )
        })
    }
}
