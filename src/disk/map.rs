//! The public handle of a table.

use std::fmt;
use std::iter::once;
use std::path::Path;
use std::sync::Arc;

use parking_lot::MutexGuard;
use smallvec::SmallVec;

use super::files::storage::{Storage, System};
use super::format::change::Change;
use super::format::{PAGE_BYTES, VERSION};
use super::open::{Role, open};
use super::read::SharedView;
use super::read::lookup::WINDOW;
use super::read::snapshot::Snapshot;
use super::read::verify::verify;
use super::write::Writer;
use super::{Access, Batch, Builder, Error, Iter, Options, Stats};

/// A persistent hash table of byte keys and values, in one memory-mapped file.
///
/// Every call is atomic and visible at once to all threads. It survives a crash or
/// power loss once [`sync`](Self::sync), [`close`](Self::close) or dropping the
/// table has followed it. After a crash the table holds a prefix of the writes
/// that includes all the synced ones.
///
/// Readers run in parallel with each other and with the writer. No lock is held
/// while your code runs, so a closure or a loop over the table may call any method.
///
/// One handle may write to a file, or many may read it, in any processes. The table
/// is that one file, whether it is open, closed or has crashed. The handle follows
/// the file if it is renamed, and never changes who may use it.
///
/// # Errors
///
/// Any call may find that the file is [damaged](Error::Damaged). A write that the
/// disk has no room for is refused, and changes nothing. Removals need only a few
/// MiB, and later inserts reuse the room that they make. After the device fails, the
/// handle may be [poisoned](Error::Poisoned): open the table again. If the file has
/// been deleted or replaced, a sync reports that it is [gone](Error::Gone).
///
/// # Forks
///
/// A read-only handle works in a forked child as it does in the parent, and the file
/// stays locked until both have dropped it. A handle that can write belongs to the
/// process that opened it. In a child it changes nothing, even when it is dropped:
/// see [`Error::Inherited`].
///
/// # The limit of a mapping
///
/// The file lock is advisory on Unix. If another program ignores it and changes or
/// shortens the file, lookups can return wrong bytes or end the process with
/// `SIGBUS`, as they also do if the device fails to read a page.
pub struct DiskMap {
    /// Shared only so that a forked child can leave it undropped.
    view: Arc<SharedView>,
    role: Role,
}

impl DiskMap {
    /// Opens the table at `path` for reading and writing, and creates it if it is missing.
    ///
    /// This reads the catalog, and the log if there was a crash, but no records.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, Options::default())
    }

    /// Opens a table that exists, and never writes to the disk, even after a crash.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, Options::default().access(Access::ReadOnly))
    }

    /// Opens or creates a table as `options` say.
    pub fn open_with(path: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        Self::open_in(&System, path.as_ref(), options)
    }

    pub(super) fn open_in(
        storage: &dyn Storage,
        path: &Path,
        options: Options,
    ) -> Result<Self, Error> {
        options.check()?;
        let (view, role) = open(storage, path, options)?;
        let view = Arc::new(view);
        Ok(Self { view, role })
    }

    pub(super) fn view(&self) -> &SharedView {
        &self.view
    }

    pub(super) fn writer(&self) -> Result<MutexGuard<'_, Writer>, Error> {
        match &self.role {
            // Before the lock, which a thread of the parent may have held at the fork.
            Role::Writer(_) if self.view.is_inherited() => Err(self.view.inherited()),
            Role::Writer(writer) => Ok(writer.lock()),
            Role::Reader { .. } => Err(Error::ReadOnly),
        }
    }

    /// A copy of the value of `key`.
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>, Error> {
        self.view.get(key.as_ref(), <[u8]>::to_vec, <[u8]>::to_vec)
    }

    /// What `read` makes of the value of `key`.
    ///
    /// A record of up to about 2 KB passes through the stack, with no allocation. A
    /// larger value is borrowed from the file, once it has left the write buffer.
    #[inline]
    pub fn get_with<R>(
        &self,
        key: impl AsRef<[u8]>,
        read: impl FnOnce(&[u8]) -> R,
    ) -> Result<Option<R>, Error> {
        self.view.get_with(key.as_ref(), read)
    }

    /// Whether `key` has a value. A large value is not read.
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool, Error> {
        self.view.contains_key(key.as_ref())
    }

    /// Calls `each` with the index and the value of each of `keys`, in order.
    ///
    /// The pages of several keys are fetched at once, from memory or from the disk.
    /// Each lookup is atomic, but writes can come between them.
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
        mut each: impl FnMut(usize, Option<&[u8]>),
    ) -> Result<(), Error> {
        let mut scratch = Vec::new();
        for (window, keys) in keys.chunks(WINDOW).enumerate() {
            let keys: SmallVec<[_; WINDOW]> = keys.iter().map(K::as_ref).collect();
            let each = |index, value: Option<&[u8]>| each(window * WINDOW + index, value);
            self.view.get_window(&keys, &mut scratch, each)?;
        }
        Ok(())
    }

    /// Sets the value of `key`.
    ///
    /// The write that finds the [write buffer](Options::write_buffer) full first
    /// merges it into the pages. Readers do not wait for that.
    pub fn insert(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<(), Error> {
        let change = Change::new(key.as_ref(), Some(value.as_ref()))?;
        self.writer()?.apply(&self.view, once(change)).map(drop)
    }

    /// Removes `key`, and says whether it was there.
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<bool, Error> {
        let change = Change::new(key.as_ref(), None)?;
        Ok(self.writer()?.apply(&self.view, once(change))? < 0)
    }

    /// Makes all the changes of `batch` or none. No reader and no crash sees only some.
    pub fn apply(&self, mut batch: Batch) -> Result<(), Error> {
        self.writer()?.apply(&self.view, batch.changes()?).map(drop)
    }

    /// Starts a load of many records. See [`Builder`].
    pub fn builder(&self) -> Result<Builder<'_>, Error> {
        Builder::new(self)
    }

    /// Makes every write so far survive power loss. A read-only table has none.
    pub fn sync(&self) -> Result<(), Error> {
        match self.writer() {
            Err(Error::ReadOnly) => Ok(()),
            writer => writer?.sync(&self.view),
        }
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.view.len()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Copies of all the keys and values. An error is the last item.
    ///
    /// Writes may go on meanwhile. A key that is present throughout is yielded exactly
    /// once, with a value that it had during the iteration, and no key is yielded
    /// twice. While an iterator rests among large records, freed space is not reused.
    pub fn iter(&self) -> Iter<'_> {
        Iter::new(&self.view)
    }

    /// The table's size and settings. No page is read.
    pub fn stats(&self) -> Result<Stats, Error> {
        let (snapshot, buffered, len) = self
            .view
            .read_copying(|view| Ok((view.snapshot.clone(), view.buffer.memory(), self.len())))?;
        let Snapshot {
            catalog,
            settings,
            file,
            ..
        } = &*snapshot;
        Ok(Stats {
            len,
            segments: catalog.segments.len() as u64,
            pages: catalog
                .segments
                .iter()
                .map(|segment| segment.run.pages)
                .sum(),
            record_bytes: catalog.segments.iter().map(|segment| segment.bytes).sum(),
            buffered_bytes: buffered as u64,
            file_bytes: file.len()?,
            free_bytes: catalog.free_pages() * PAGE_BYTES as u64,
            log_bytes: self.view.log_bytes(),
            placement: settings.placement,
            choice: settings.choice,
            max_moves: settings.max_moves,
            format_version: VERSION,
        })
    }

    /// Reads the whole table and its log, and checks every record's checksum, that every
    /// record can be found, and that every page has one use. Writers wait meanwhile.
    ///
    /// One bad copy of the header is no error: power loss can leave one, the other copy
    /// serves, and the next writer repairs it.
    pub fn verify(&self) -> Result<(), Error> {
        let check = |side_log| verify(&self.view.read().clone(), self.len(), side_log);
        match &self.role {
            Role::Reader { side_log } => check(side_log.as_ref()),
            Role::Writer(_) => {
                let writer = self.writer()?;
                writer.check_health()?;
                check(None)
            }
        }
    }

    /// Rewrites the table with full pages and no free space, and makes it durable.
    ///
    /// The new copy is written after the old one and then moved to the front of the file,
    /// so the disk needs room for both. Readers go on meanwhile, and writers wait. If
    /// there is no room, the table keeps its records and the handle stays usable.
    ///
    /// An iterator or a closure that rests on a large value keeps the old copy in place.
    /// The file then shrinks at the first checkpoint or close after it has let go.
    pub fn compact(&self) -> Result<(), Error> {
        self.writer()?.compact(&self.view)
    }

    /// Makes every write durable, merges the log into the pages and unlocks the file.
    ///
    /// What a full disk has no room to merge stays in the log, and that is no error.
    /// Dropping the table does the same, but cannot report an error.
    pub fn close(mut self) -> Result<(), Error> {
        self.shut()
    }

    fn shut(&mut self) -> Result<(), Error> {
        match std::mem::replace(&mut self.role, Role::Reader { side_log: None }) {
            Role::Writer(writer) if self.view.is_writers_process() => {
                writer.into_inner().close(&self.view)
            }
            Role::Writer(writer) => {
                // A thread of the parent was writing at the fork, so these may be half changed.
                if writer.is_locked() {
                    std::mem::forget((writer, self.view.clone()));
                }
                Err(self.view.inherited())
            }
            Role::Reader { .. } => Ok(()),
        }
    }
}

impl Drop for DiskMap {
    fn drop(&mut self) {
        let _ = self.shut();
    }
}

impl<'a> IntoIterator for &'a DiskMap {
    type Item = Result<(Vec<u8>, Vec<u8>), Error>;
    type IntoIter = Iter<'a>;

    fn into_iter(self) -> Iter<'a> {
        self.iter()
    }
}

impl fmt::Debug for DiskMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DiskMap")
            .field("path", &self.view.name())
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
