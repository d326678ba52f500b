//! An open file, its lock, and errors that say which file is meant.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::process::Process;
use super::storage::Handle;
use super::system;
use crate::disk::format::PAGE_BYTES;
use crate::disk::{Access, Error, Result};

pub(super) fn io_error(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |source| Error::Io {
        path: path.to_owned(),
        source,
    }
}

/// An open file, and the name by which errors call it.
pub(in crate::disk) struct NamedFile {
    handle: Box<dyn Handle>,
    name: PathBuf,
    lock: Option<Lock>,
    /// Bytes written since the system was last asked to write them out.
    pending: AtomicUsize,
}

/// A lock belongs to the open file, which a forked child shares with its parent.
#[derive(Clone, Copy)]
enum Lock {
    Shared(Process),
    Exclusive(Process),
}

impl NamedFile {
    pub(super) fn new(handle: Box<dyn Handle>, name: PathBuf) -> Self {
        Self {
            handle,
            name,
            lock: None,
            pending: AtomicUsize::new(0),
        }
    }

    pub(in crate::disk) fn name(&self) -> PathBuf {
        self.name.clone()
    }

    pub(super) fn system_file(&self) -> &File {
        self.handle.file()
    }

    #[cold]
    pub(in crate::disk) fn damaged(&self, detail: impl Into<String>) -> Error {
        Error::Damaged {
            path: self.name(),
            detail: detail.into(),
        }
    }

    #[cold]
    pub(in crate::disk) fn failed(&self, error: io::Error) -> Error {
        io_error(&self.name)(error)
    }

    pub(in crate::disk) fn len(&self) -> Result<u64> {
        // Asking for the file's times as well would slow the next sync: see `system::is_linked`.
        let end = self.system_file().seek(SeekFrom::End(0));
        end.map_err(io_error(&self.name))
    }

    pub(in crate::disk) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read_into(&mut bytes, offset)?;
        Ok(bytes)
    }

    pub(in crate::disk) fn read_into(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        match self.handle.read(buffer, offset) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(Error::Truncated {
                path: self.name(),
                len: self.len()?,
                expected: offset.saturating_add(buffer.len() as u64),
            }),
            result => result.map_err(io_error(&self.name)),
        }
    }

    pub(in crate::disk) fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        const WRITEBACK_BYTES: usize = 512 << 10;
        let outcome = self.handle.write(bytes, offset);
        // All that is written to a table will be synced. A scratch file may never need the disk.
        // Relaxed: only one thread writes at a time, and the count only guides a hint.
        if self.writer().is_some()
            && self.pending.fetch_add(bytes.len(), Ordering::Relaxed) + bytes.len()
                >= WRITEBACK_BYTES
        {
            self.pending.store(0, Ordering::Relaxed);
            #[cfg(target_os = "linux")]
            super::writeback::start_writeback(self.system_file());
        }
        outcome.map_err(io_error(&self.name))
    }

    /// Writes `head`, `body` and zeros to the end of a page.
    pub(in crate::disk) fn write_padded(
        &self,
        offset: u64,
        head: &[u8],
        body: &[u8],
    ) -> Result<()> {
        /// Up to here, copying costs less than further calls.
        const JOIN_BYTES: usize = 64 << 10;
        let len = head.len() + body.len();
        let padding = &[0; PAGE_BYTES][..len.next_multiple_of(PAGE_BYTES) - len];
        if len <= JOIN_BYTES {
            return self.write(offset, &[head, body, padding].concat());
        }
        self.write(offset, head)?;
        self.write(offset + head.len() as u64, body)?;
        self.write(offset + len as u64, padding)
    }

    /// Takes room on the disk for `bytes`, so that writing them later cannot fail for lack of it.
    /// No byte that the file has is changed.
    pub(in crate::disk) fn allocate(&self, bytes: Range<u64>) -> Result<()> {
        const STRIDE: u64 = 1 << 20;
        match self.handle.allocate(bytes.start, bytes.end - bytes.start) {
            Err(error) if error.kind() == ErrorKind::Unsupported => {}
            outcome => return outcome.map_err(io_error(&self.name)),
        }
        let start = self.len()?.clamp(bytes.start, bytes.end);
        let zeros = vec![0; STRIDE.min(bytes.end - start) as usize];
        (start..bytes.end)
            .step_by(STRIDE as usize)
            .try_for_each(|at| self.write(at, &zeros[..STRIDE.min(bytes.end - at) as usize]))
    }

    pub(in crate::disk) fn set_len(&self, len: u64) -> Result<()> {
        self.handle.set_len(len).map_err(io_error(&self.name))
    }

    pub(in crate::disk) fn can_be_cut_while_mapped(&self) -> bool {
        self.handle.can_be_cut_while_mapped()
    }

    pub(in crate::disk) fn sync(&self) -> Result<()> {
        // Relaxed: see `write`.
        self.pending.store(0, Ordering::Relaxed);
        self.handle.sync().map_err(io_error(&self.name))
    }

    /// `opener` must have been noted before the file was opened.
    pub(super) fn lock(&mut self, access: Access, opener: Process) -> Result<()> {
        let file = self.system_file();
        let (outcome, lock) = match access {
            Access::ReadOnly => (system::try_lock_shared(file), Lock::Shared(opener)),
            Access::Create | Access::Write => (system::try_lock(file), Lock::Exclusive(opener)),
        };
        outcome.map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked { path: self.name() },
            TryLockError::Error(error) => self.failed(io::Error::new(
                error.kind(),
                format!("it cannot be locked: {error}"),
            )),
        })?;
        self.lock = Some(lock);
        Ok(())
    }

    /// The process that may write through this, if one may.
    pub(in crate::disk) fn writer(&self) -> Option<Process> {
        match self.lock {
            Some(Lock::Exclusive(opener)) => Some(opener),
            Some(Lock::Shared(_)) | None => None,
        }
    }
}

impl Drop for NamedFile {
    /// Closing releases the lock only if no other process has the descriptor, and a program
    /// that is being spawned has it until it starts. So the opener unlocks first.
    fn drop(&mut self) {
        let is_ours_alone = match self.lock {
            Some(Lock::Exclusive(opener)) => opener.is_current(),
            // Forked readers rely on this lock. The last of them to close the file releases it.
            Some(Lock::Shared(opener)) => opener.is_current() && !opener.has_forked(),
            None => false,
        };
        if is_ours_alone {
            system::unlock(self.system_file());
        }
    }
}
