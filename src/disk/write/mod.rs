//! The one writer of a table, and the order in which it writes and syncs.
//!
//! A change goes to the write buffer, then to the log at a sync, then into the
//! pages at a checkpoint. `docs/format.md` says why each order survives a crash.

pub(super) mod builder;
mod checkpoint;
pub(super) mod layout;
mod merge;
mod output;
mod replace;
mod runs;
mod space;

use std::sync::Arc;

use smallvec::SmallVec;

use super::files::{Home, NamedFile, Sidecar};
use super::format::PageNo;
use super::format::change::Change;
use super::format::header::{Epoch, Header};
use super::log::Log;
use super::options::Limits;
use super::read::lookup::WINDOW;
use super::read::root::Headers;
use super::read::{SharedView, View};
use super::{Error, Result};
use space::Space;

pub(super) struct Writer {
    home: Home,
    limits: Limits,
    file: Arc<NamedFile>,
    /// The last commit.
    header: Header,
    space: Space,
    log: LogState,
    health: Health,
}

enum LogState {
    /// The header names no log. A file from before may be there to write over.
    Idle(Option<NamedFile>),
    /// It holds the first `logged` bytes of the write buffer, durably.
    Active { log: Log, logged: usize },
    /// It was replayed at opening. Its last frame may never have reached the disk.
    Inherited { epoch: Epoch, bytes: u64 },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    /// Nothing has been written, and what the last writer left may not be durable.
    Unsettled {
        stale_header: Option<PageNo>,
    },
    Sound,
    /// A write failed or panicked, so what the disk holds is unknown.
    Poisoned,
}

impl Writer {
    pub(super) fn new(
        home: Home,
        limits: Limits,
        headers: Headers,
        view: &View,
        log_bytes: u64,
    ) -> Self {
        let header = headers.latest;
        Self {
            home,
            limits,
            file: view.snapshot.file.clone(),
            header,
            space: Space::new(header.end, &view.snapshot.catalog.free),
            log: match header.log {
                Some(epoch) => LogState::Inherited {
                    epoch,
                    bytes: log_bytes,
                },
                None => LogState::Idle(None),
            },
            health: Health::Unsettled {
                stale_header: headers.stale,
            },
        }
    }

    pub(super) fn log_bytes(&self) -> u64 {
        match &self.log {
            LogState::Idle(_) => 0,
            LogState::Active { log, .. } => log.bytes(),
            LogState::Inherited { bytes, .. } => *bytes,
        }
    }

    pub(super) fn check_health(&self) -> Result<()> {
        match self.health {
            Health::Poisoned => Err(Error::Poisoned),
            Health::Sound | Health::Unsettled { .. } => Ok(()),
        }
    }

    /// Runs work that writes to the table or its log. Unless it succeeds, no more is done.
    fn guarded(
        &mut self,
        view: &SharedView,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        match std::mem::replace(&mut self.health, Health::Poisoned) {
            Health::Poisoned => return Err(Error::Poisoned),
            Health::Unsettled { stale_header } => self.settle(view, stale_header)?,
            Health::Sound => {}
        }
        work(self)?;
        self.health = Health::Sound;
        Ok(())
    }

    /// Finishes the last commit of a writer that may have been killed, before building on it.
    fn settle(&mut self, view: &SharedView, stale_header: Option<PageNo>) -> Result<()> {
        self.home.remove(Sidecar::New)?;
        self.home.remove(Sidecar::Sort)?;
        self.home.sync_folder()?;
        self.file.sync()?;
        // Copies that read alike may differ on the disk, if the sync of the second failed.
        // The next commit overwrites the first, and counts on the second meanwhile.
        let has_header = self.header.end > PageNo::FIRST_DATA;
        if let Some(copy) = stale_header.or(has_header.then_some(PageNo(1))) {
            self.file.write(copy.offset(), &self.header.encode())?;
            self.file.sync()?;
        }
        self.write_homes(view)
    }

    /// Commits `header`. Everything that it refers to must have been written.
    fn commit_header(&mut self, header: Header) -> Result<()> {
        self.header = Header {
            generation: self.header.generation.next(),
            ..header
        };
        let bytes = self.header.encode();
        self.file.sync()?;
        // One copy is always whole, and at rest either can stand in for the other.
        for copy in [PageNo(0), PageNo(1)] {
            self.file.write(copy.offset(), &bytes)?;
            self.file.sync()?;
        }
        Ok(())
    }

    /// Makes `changes` visible, all at once. Returns by how much the table's length changed.
    pub(super) fn apply<'a>(
        &mut self,
        view: &SharedView,
        changes: impl Iterator<Item = Change<'a>> + Clone,
    ) -> Result<i64> {
        self.check_health()?;
        let pending = view.read().buffer.memory() as u64;
        if pending.max(self.log_bytes()) >= self.limits.write_buffer as u64 {
            self.guarded(view, |writer| writer.checkpoint(view))?;
        }

        // Whatever can fail comes first, and readers go on meanwhile.
        let current = view.read();
        let snapshot = &current.snapshot;
        let hashes = changes
            .clone()
            .map(|change| (snapshot.seed.hash(change.key()), false));
        let mut looked_up: SmallVec<[_; 1]> = hashes.collect();
        for (index, change) in changes.clone().enumerate() {
            if let Some(&(ahead, _)) = looked_up.get(index + WINDOW / 2) {
                snapshot.prefetch(ahead);
            }
            let (hash, is_in_pages) = &mut looked_up[index];
            *is_in_pages = snapshot.find(*hash, change.key())?.is_some();
        }
        let mut shared = (Arc::strong_count(&current.buffer) > 1).then(|| current.buffer.clone());
        drop(current);
        // An iterator keeps the buffer that it began with. Copy it outside the lock.
        shared.as_mut().map(Arc::make_mut);

        let health = std::mem::replace(&mut self.health, Health::Poisoned);
        let mut view = view.write();
        if let Some(copy) = shared {
            view.buffer = copy;
        }
        let buffer = Arc::make_mut(&mut view.buffer);
        let mut growth = 0;
        for (change, (hash, is_in_pages)) in changes.zip(looked_up) {
            if change.value().is_some() || is_in_pages || buffer.get(hash, change.key()).is_some() {
                let was_there = buffer
                    .push(hash, change)
                    .map_or(is_in_pages, |old| old.value().is_some());
                growth += i64::from(change.value().is_some()) - i64::from(was_there);
            }
        }
        view.len = view.len.saturating_add_signed(growth);
        self.health = health;
        Ok(growth)
    }

    pub(super) fn sync(&mut self, view: &SharedView) -> Result<()> {
        self.guarded(view, |writer| writer.write_log(view))
    }

    /// Makes the whole write buffer durable in the log.
    fn write_log(&mut self, view: &SharedView) -> Result<()> {
        let View { buffer, len, .. } = view.read().clone();
        let changes = buffer.encoded();
        let log = match &mut self.log {
            LogState::Active { log, logged } => {
                if *logged < changes.len() {
                    log.append(&changes[*logged..], len)?;
                    *logged = changes.len();
                }
                return Ok(());
            }
            LogState::Idle(_) if changes.is_empty() => return Ok(()),
            LogState::Idle(spare) => {
                let (spare, epoch) = (spare.take(), Epoch::random());
                let file = spare.map_or_else(|| self.home.create(Sidecar::Log, &self.file), Ok)?;
                let mut log = Log::start(file, epoch)?;
                log.append(changes, len)?;
                self.home.sync_folder()?;
                self.commit_header(Header {
                    log: Some(epoch),
                    ..self.header
                })?;
                log
            }
            // Syncing it is not enough: after a failed sync the system may show bytes
            // that it will never write. And a torn frame must not be written over.
            &mut LogState::Inherited { epoch, .. } => {
                let mut log = Log::start(self.home.create(Sidecar::New, &self.file)?, epoch)?;
                log.append(changes, len)?;
                self.home.replace_log(log.file_mut())?;
                self.home.sync_folder()?;
                log
            }
        };
        let logged = changes.len();
        self.log = LogState::Active { log, logged };
        Ok(())
    }

    /// Leaves everything in the one file. A table that was closed and has not changed is not touched.
    pub(super) fn close(&mut self, view: &SharedView) -> Result<()> {
        let current = view.read();
        let is_at_rest = current.buffer.is_empty() && current.snapshot.catalog.journal.is_empty();
        drop(current);
        let is_untouched = self.health == Health::Unsettled { stale_header: None };
        let exists = |sidecar| self.home.path_of(sidecar).exists();
        let is_one_file = self.header.log.is_none() && !Sidecar::ALL.into_iter().any(exists);
        if is_at_rest && is_untouched && is_one_file {
            return self.file.sync().and_then(|()| self.home.sync_folder());
        }
        self.guarded(view, |writer| {
            writer.checkpoint(view)?;
            writer.log = LogState::Idle(None);
            writer.home.remove(Sidecar::Log)
        })
    }
}
