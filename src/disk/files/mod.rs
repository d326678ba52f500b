//! A table's files: their names, their lock, and errors that say which one is meant.

pub(super) mod mapping;
pub(super) mod storage;

use std::fs::{self, Metadata, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::format::PAGE_BYTES;
use super::{Access, Error, Result};
use storage::{Handle, Mode, Storage};

/// How often opening starts again because the file was replaced under it.
const OPEN_ATTEMPTS: usize = 8;

/// A file beside the table. The names are long so that they are nobody else's.
#[derive(Clone, Copy)]
pub(super) enum Sidecar {
    Log,
    /// A table or a log, being written to replace the present one.
    New,
    /// A builder's sorted runs. It loses its name as soon as it is open.
    Sort,
}

impl Sidecar {
    pub(super) const ALL: [Self; 3] = [Self::Log, Self::New, Self::Sort];

    fn suffix(self) -> &'static str {
        match self {
            Self::Log => ".twochoice-log",
            Self::New => ".twochoice-new",
            Self::Sort => ".twochoice-sort",
        }
    }
}

fn io_error(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |source| Error::Io {
        path: path.to_owned(),
        source,
    }
}

/// An open file, and the name by which errors call it.
pub(super) struct NamedFile {
    handle: Box<dyn Handle>,
    name: PathBuf,
}

impl NamedFile {
    pub(super) fn name(&self) -> PathBuf {
        self.name.clone()
    }

    #[cold]
    pub(super) fn damaged(&self, detail: impl Into<String>) -> Error {
        Error::Damaged {
            path: self.name(),
            detail: detail.into(),
        }
    }

    fn metadata(&self) -> Result<Metadata> {
        self.handle.file().metadata().map_err(io_error(&self.name))
    }

    pub(super) fn len(&self) -> Result<u64> {
        Ok(self.metadata()?.len())
    }

    pub(super) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read_into(&mut bytes, offset)?;
        Ok(bytes)
    }

    pub(super) fn read_into(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        match self.handle.read(buffer, offset) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(Error::Truncated {
                path: self.name(),
                len: self.len()?,
                expected: offset.saturating_add(buffer.len() as u64),
            }),
            result => result.map_err(io_error(&self.name)),
        }
    }

    pub(super) fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.handle
            .write(bytes, offset)
            .map_err(io_error(&self.name))
    }

    /// Writes `head`, `body` and zeros to the end of a page, and returns the offset after them.
    pub(super) fn write_padded(&self, offset: u64, head: &[u8], body: &[u8]) -> Result<u64> {
        /// Up to here, copying costs less than further calls.
        const JOIN_BYTES: usize = 64 << 10;
        let len = head.len() + body.len();
        let padding = &[0; PAGE_BYTES][..len.next_multiple_of(PAGE_BYTES) - len];
        if len <= JOIN_BYTES {
            self.write(offset, &[head, body, padding].concat())?;
        } else {
            self.write(offset, head)?;
            self.write(offset + head.len() as u64, body)?;
            self.write(offset + len as u64, padding)?;
        }
        Ok(offset + (len + padding.len()) as u64)
    }

    pub(super) fn sync(&self) -> Result<()> {
        self.handle.sync().map_err(io_error(&self.name))
    }

    pub(super) fn lock(&self, access: Access) -> Result<()> {
        let outcome = match access {
            Access::ReadOnly => self.handle.file().try_lock_shared(),
            Access::Create | Access::Write => self.handle.file().try_lock(),
        };
        outcome.map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked { path: self.name() },
            TryLockError::Error(error) => io_error(&self.name)(error),
        })
    }
}

impl Drop for NamedFile {
    fn drop(&mut self) {
        // Closing is not enough while a child process, just forked, shares the descriptor.
        let _ = self.handle.file().unlock();
    }
}

/// Where a table lives.
#[derive(Clone)]
pub(super) struct Home {
    storage: Arc<dyn Storage>,
    /// Absolute and free of links, so that every opener finds the same log.
    path: PathBuf,
    /// As the user wrote it.
    name: PathBuf,
}

impl Home {
    /// Opens and locks the table's file.
    pub(super) fn open(
        storage: Arc<dyn Storage>,
        name: &Path,
        access: Access,
    ) -> Result<(Self, NamedFile)> {
        let mode = match access {
            Access::Create => Mode::Create,
            Access::Write => Mode::Write,
            Access::ReadOnly => Mode::Read,
        };
        let name = name.to_owned();
        if is_special(&name) {
            return Err(Error::NotATable { path: name });
        }
        for _ in 0..OPEN_ATTEMPTS {
            let file = NamedFile {
                handle: storage.open(&name, mode).map_err(io_error(&name))?,
                name: name.clone(),
            };
            file.lock(access)?;
            let path = fs::canonicalize(&name).map_err(io_error(&name))?;
            // A compaction elsewhere may have replaced the file before it was locked.
            let named = fs::metadata(&path).map_err(io_error(&name))?;
            if is_same_file(&file.metadata()?, &named) {
                return Ok((
                    Self {
                        storage,
                        path,
                        name,
                    },
                    file,
                ));
            }
        }
        Err(Error::Locked { path: name })
    }

    pub(super) fn name(&self) -> &Path {
        &self.name
    }

    pub(super) fn path_of(&self, sidecar: Sidecar) -> PathBuf {
        let mut path = self.path.clone().into_os_string();
        path.push(sidecar.suffix());
        path.into()
    }

    /// Opens the log for reading, if there is one.
    pub(super) fn open_log(&self) -> Result<Option<NamedFile>> {
        let name = self.path_of(Sidecar::Log);
        if is_special(&name) {
            return Ok(None);
        }
        match self.storage.open(&name, Mode::Read) {
            Ok(handle) => Ok(Some(NamedFile { handle, name })),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(io_error(&name)(error)),
        }
    }

    /// Creates a sidecar afresh, with the owner and permissions of `table`.
    pub(super) fn create(&self, sidecar: Sidecar, table: &NamedFile) -> Result<NamedFile> {
        self.remove(sidecar)?;
        let name = self.path_of(sidecar);
        let handle = self
            .storage
            .open(&name, Mode::CreatePrivate)
            .map_err(io_error(&name))?;
        let model = table.metadata()?;
        // Not every user or file system may do this, and then the file stays private.
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(handle.file(), None, Some(model.gid()));
            let _ = fchown(handle.file(), Some(model.uid()), None);
        }
        let _ = handle.file().set_permissions(model.permissions());
        Ok(NamedFile { handle, name })
    }

    /// Creates the file that [`replace_table`](Self::replace_table) will put in `table`'s place.
    pub(super) fn create_successor(&self, table: &NamedFile) -> Result<NamedFile> {
        let mut file = self.create(Sidecar::New, table)?;
        file.name = table.name();
        file.lock(Access::Write)?;
        Ok(file)
    }

    pub(super) fn replace_table(&self) -> Result<()> {
        let new = self.path_of(Sidecar::New);
        self.storage
            .rename(&new, &self.path)
            .map_err(io_error(&self.name))
    }

    /// Puts `new`, which was created as [`Sidecar::New`], in the log's place.
    pub(super) fn replace_log(&self, new: &mut NamedFile) -> Result<()> {
        let log = self.path_of(Sidecar::Log);
        self.storage
            .rename(&new.name, &log)
            .map_err(io_error(&log))?;
        new.name = log;
        Ok(())
    }

    /// Removes a sidecar, if it is there.
    pub(super) fn remove(&self, sidecar: Sidecar) -> Result<()> {
        let path = self.path_of(sidecar);
        match self.storage.remove(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            result => result.map_err(io_error(&path)),
        }
    }

    pub(super) fn sync_folder(&self) -> Result<()> {
        let folder = self.path.parent().unwrap_or(&self.path);
        self.storage.sync_folder(folder).map_err(io_error(folder))
    }
}

/// Whether this is a folder, a device or a pipe. Opening a pipe would wait for its other end.
fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

#[cfg(unix)]
fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

/// Stable Rust has no file identity here. A successor has its own length or times.
#[cfg(not(unix))]
fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    let identity = |file: &Metadata| (file.len(), file.created().ok(), file.modified().ok());
    identity(a) == identity(b)
}
