//! The one writer of a table, and the order in which it writes and syncs.
//!
//! A change goes to the write buffer, then to the log at a sync, then into the
//! pages at a checkpoint. `docs/format.md` says why each order survives a crash.

mod apply;
pub(super) mod builder;
mod checkpoint;
mod commit;
pub(super) mod create;
pub(super) mod layout;
mod log;
mod merge;
mod migrate;
mod output;
mod rewrite;
mod runs;
mod scarce;
mod scratch;
mod shrink;
mod space;

use std::sync::Arc;

use super::files::{Home, NamedFile};
use super::format::PageNo;
use super::format::catalog::Catalog;
use super::format::header::Header;
use super::options::Limits;
use super::read::SharedView;
use super::read::replay::Replay;
use super::read::root::{Headers, read_headers};
use super::{Error, Result};
use apply::Backlog;
use log::Log;
use scratch::Loan;
use shrink::Slack;
use space::Space;

pub(super) struct Writer {
    home: Home,
    limits: Limits,
    file: Arc<NamedFile>,
    /// The last commit.
    header: Header,
    space: Space,
    log: Log,
    backlog: Backlog,
    loans: Vec<Loan>,
    slack: Slack,
    past: Past,
    health: Health,
}

/// What is known of the writers before this one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Past {
    /// Nothing has been written, and what the last writer left may not be durable.
    Unsettled {
        stale_header: Option<PageNo>,
    },
    Settled,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Sound,
    /// Work is under way that can fail without harm. After a panic in it, this stays.
    Busy,
    /// A write failed or panicked, so what the disk holds is unknown.
    Poisoned,
}

impl Writer {
    pub(super) fn new(
        home: Home,
        file: Arc<NamedFile>,
        limits: Limits,
        headers: Headers,
        catalog: &Catalog,
        replay: &Replay,
    ) -> Self {
        let header = headers.latest;
        Self {
            home,
            limits,
            space: Space::new(&header, catalog),
            log: Log::new(file.clone(), &header, replay, limits.frame_bytes),
            backlog: Backlog::default(),
            loans: Vec::new(),
            slack: Slack::Lent(0),
            file,
            header,
            past: Past::Unsettled {
                stale_header: headers.stale,
            },
            health: Health::Sound,
        }
    }

    #[inline]
    pub(super) fn check_health(&self) -> Result<()> {
        match self.health {
            Health::Sound => Ok(()),
            Health::Busy | Health::Poisoned => Err(Error::Poisoned),
        }
    }

    /// Checks that this process may write, and that the file still holds this table.
    fn check_ownership(&self, view: &SharedView) -> Result<()> {
        if !view.is_writers_process() {
            return Err(view.inherited());
        }
        let is_ours = read_headers(&self.file)
            .and_then(|headers| Ok(headers.latest == self.header && self.log.is_in_file()?));
        match is_ours {
            Ok(true) => Ok(()),
            Err(error @ Error::Io { .. }) => Err(error),
            // Something ignored the lock, as copying a backup or another table over this one does.
            Ok(false) | Err(_) => Err(Error::Gone {
                path: self.file.name(),
            }),
        }
    }

    /// Runs work that changes the file. All such work goes through here.
    ///
    /// A failure outside [`critical`](Self::critical) has touched only free pages. Then the
    /// disk gets back the room that the work took, and the handle stays usable.
    fn guarded<T>(
        &mut self,
        view: &SharedView,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.check_health()?;
        self.check_ownership(view)?;
        self.health = Health::Busy;
        self.collect_loans();
        self.space.reclaim();
        let outcome = self.settle(view).and_then(|()| work(self));
        if self.health == Health::Busy {
            if outcome.is_err() {
                self.space.abandon();
                let _ = self.trim(view);
            }
            view.set_log_bytes(self.log.bytes());
            self.health = Health::Sound;
        }
        outcome
    }

    /// Runs work after whose failure the disk's contents are unknown, and no more may be done.
    fn critical(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let health = std::mem::replace(&mut self.health, Health::Poisoned);
        work(self)?;
        self.health = health;
        Ok(())
    }

    /// Whether `error` only means that there was no room, so that smaller work may succeed.
    fn can_retry(&self, error: &Error) -> bool {
        error.is_lack_of_room() && self.health != Health::Poisoned
    }

    fn is_logged(&self, view: &SharedView) -> bool {
        self.log.logged == view.read().buffer.encoded().len() && !self.log.awaits_seal()
    }

    pub(super) fn sync(&mut self, view: &SharedView) -> Result<()> {
        self.guarded(view, |writer| writer.write_log(view))?;
        self.home.check_findable(&self.file)
    }

    /// Makes the whole write buffer durable in the log.
    fn write_log(&mut self, view: &SharedView) -> Result<()> {
        let buffer = view.read().buffer.clone();
        let changes = &buffer.encoded()[self.log.logged..];
        if !changes.is_empty() && self.log.can_append(changes) {
            self.log
                .append(changes, view.len(), self.header.generation)?;
            self.log.logged += changes.len();
            return self.critical(|writer| writer.file.sync());
        }
        self.write_log_to_seal(view)?;
        if self.log.awaits_seal() {
            self.commit_log(view, self.header.clone())?;
        }
        Ok(())
    }

    /// Puts the whole write buffer in the log, as of the next commit.
    fn write_log_to_seal(&mut self, view: &SharedView) -> Result<()> {
        let buffer = view.read().buffer.clone();
        let changes = &buffer.encoded()[self.log.logged..];
        if !changes.is_empty() {
            self.log.write_to_seal(&mut self.space, changes)?;
            self.log.logged += changes.len();
        }
        Ok(())
    }

    /// Makes every write durable. A table that was closed and has not changed is not touched.
    pub(super) fn close(&mut self, view: &SharedView) -> Result<()> {
        self.check_health()?;
        self.home.check_findable(&self.file)?;
        let is_at_rest = self.header.log.is_none()
            && view.read().snapshot.catalog.journal.is_empty()
            && self.file.len()? == self.header.end.offset();
        if is_at_rest && self.past == (Past::Unsettled { stale_header: None }) {
            self.check_ownership(view)?;
            self.file.sync()?;
            self.home.sync(&self.file)?;
        } else {
            let outcome = self.guarded(view, |writer| {
                writer.checkpoint(view)?;
                writer.pack_for_closing(view)
            });
            match outcome {
                // What could not be merged stays in the log, for the next writer.
                Err(error) if self.can_retry(&error) && self.is_logged(view) => {}
                outcome => outcome?,
            }
        }
        self.home.check_findable(&self.file)
    }
}
