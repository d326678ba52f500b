//! Everything that only reads a table.

mod inherited;
pub(super) mod iter;
mod lock;
pub(super) mod lookup;
pub(super) mod replay;
pub(super) mod root;
pub(super) mod salvage;
pub(super) mod side_log;
pub(super) mod snapshot;
pub(super) mod verify;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::buffer::Buffer;
use super::files::Process;
use super::format::Generation;
use lock::{ReadGuard, ShardedLock, WriteGuard};
use snapshot::Snapshot;

/// The table as readers see it: the last commit, and the changes since.
#[derive(Clone)]
pub(super) struct View {
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) buffer: Arc<Buffer>,
    /// Of the last header. One that changes only the log leaves the snapshot as it is.
    pub(super) generation: Generation,
}

/// The view's lock. No user code runs while it is held, so no call can deadlock on it.
pub(super) struct SharedView {
    lock: ShardedLock<View>,
    /// The number of records. It changes only under the lock.
    len: AtomicU64,
    /// Bytes of the log that recovery would replay.
    log_bytes: AtomicU64,
    /// The process that may change the view, if one may.
    writer: Option<Process>,
    name: PathBuf,
}

impl SharedView {
    pub(super) fn new(view: View, len: u64, log_bytes: u64) -> Self {
        Self {
            writer: view.snapshot.file.writer(),
            name: view.snapshot.file.name(),
            lock: ShardedLock::new(view),
            len: len.into(),
            log_bytes: log_bytes.into(),
        }
    }

    #[inline]
    pub(super) fn read(&self) -> ReadGuard<'_, View> {
        // A panic in the writer is reported by the writer, as `Error::Poisoned`.
        self.lock.read()
    }

    pub(super) fn write(&self) -> WriteGuard<'_, View> {
        self.lock.write()
    }

    pub(super) fn name(&self) -> &std::path::Path {
        &self.name
    }

    /// Whether this is the process that may write. That takes a system call.
    pub(super) fn is_writers_process(&self) -> bool {
        self.writer.is_some_and(|writer| writer.is_current())
    }

    #[inline]
    pub(super) fn len(&self) -> u64 {
        // Acquire: whoever counts a change then finds the lock taken, or the change made.
        self.len.load(Ordering::Acquire)
    }

    /// `_locked` shows that the lock is held for writing.
    #[inline]
    pub(super) fn set_len(&self, _locked: &mut View, len: u64) {
        // Release: see `len`.
        self.len.store(len, Ordering::Release);
    }

    pub(super) fn log_bytes(&self) -> u64 {
        // Relaxed: it is only a statistic.
        self.log_bytes.load(Ordering::Relaxed)
    }

    pub(super) fn set_log_bytes(&self, bytes: u64) {
        // Relaxed: see `log_bytes`.
        self.log_bytes.store(bytes, Ordering::Relaxed);
    }
}
