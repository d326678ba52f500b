//! The public handle of a table.

use std::fmt;
use std::iter::once;
use std::path::Path;
use std::sync::Arc;

use parking_lot::MutexGuard;

use super::files::storage::{Storage, System};
use super::format::change::Change;
use super::format::{PAGE_BYTES, VERSION};
use super::open::{Role, open};
use super::read::SharedView;
use super::read::keeper::Keeper;
use super::read::verify::verify_latest;
use super::write::Writer;
use super::write::backup::back_up;
use super::write::engine::{Engine, Turn};
use super::{Access, Batch, Builder, Error, Iter, Options, Snapshot, Stats, Transaction};

/// A persistent hash table of byte keys and values, in one memory-mapped file.
///
/// Every write is atomic, and all threads see it at once. At first it may exist only
/// in memory. It survives a crash or power loss after the next [`sync`](Self::sync).
/// [Closing](Self::close) or dropping the table syncs too. After a crash, the table
/// holds a prefix of the writes that includes all the synced ones.
///
/// Readers wait neither for each other nor for the writer. No lock is held while your
/// code reads, so a closure or a loop over the table may call any method. Only a
/// [`transaction`](Self::transaction) keeps other writers waiting.
///
/// One handle may write to a file, or many may read it, in any processes. Any number
/// may [follow](Access::Follow) it beside either. The table is that one file, whether
/// it is open, closed or has crashed. The handle stays with the file if it is renamed,
/// and never changes who may use it.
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
/// stays locked until both have dropped it. Any other handle belongs to the
/// process that opened it. In a child it changes nothing, even when it is dropped:
/// see [`Error::Inherited`].
///
/// # The limit of a mapping
///
/// The file lock is advisory on Unix. If another program ignores it and changes or
/// shortens the file, lookups can return wrong bytes or end the process with
/// `SIGBUS`, as they also do if the device fails to read a page.
pub struct DiskMap {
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
        Ok(Self { view, role })
    }

    pub(super) fn view(&self) -> &SharedView {
        &self.view
    }

    #[inline]
    fn engine(&self) -> Result<&Arc<Engine>, Error> {
        match &self.role {
            Role::Writer(engine) => Ok(engine),
            Role::Reader { .. } | Role::Follower(_) => Err(Error::ReadOnly),
        }
    }

    pub(super) fn writer(&self) -> Result<MutexGuard<'_, Writer>, Error> {
        self.engine()?.writer()
    }

    #[inline]
    pub(super) fn turn(&self) -> Result<Turn<'_>, Error> {
        self.engine()?.turn()
    }

    /// A copy of the value of `key`.
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>, Error> {
        self.view.reader().get(key.as_ref())
    }

    /// What `read` makes of the value of `key`.
    ///
    /// A record of up to about 2 KB needs no allocation. Nor does a larger one once it
    /// has left the write buffer, since its value is then borrowed from the file.
    #[inline]
    pub fn get_with<R>(
        &self,
        key: impl AsRef<[u8]>,
        read: impl FnOnce(&[u8]) -> R,
    ) -> Result<Option<R>, Error> {
        self.view.reader().get_with(key.as_ref(), read)
    }

    /// Whether `key` has a value. A large value is not read.
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool, Error> {
        self.view.reader().contains_key(key.as_ref())
    }

    /// Calls `each` with the index and the value of each of `keys`, in order.
    ///
    /// The pages of several keys are fetched at once, from memory or from the disk.
    /// Each lookup is atomic, but writes can come between them.
    pub fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
        each: impl FnMut(usize, Option<&[u8]>),
    ) -> Result<(), Error> {
        self.view.reader().get_batch(keys, each)
    }

    /// Sets the value of `key`.
    ///
    /// When the [write buffer](Options::write_buffer) is full, another thread merges it
    /// into the pages. Writes that outrun that thread are slowed by many short waits.
    /// A buffer of less than 4 MiB is merged by this call instead.
    pub fn insert(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<(), Error> {
        let change = Change::new(key.as_ref(), Some(value.as_ref()))?;
        self.turn()?.apply(once(change)).map(drop)
    }

    /// Removes `key`, and says whether it was there.
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<bool, Error> {
        let change = Change::new(key.as_ref(), None)?;
        Ok(self.turn()?.apply(once(change))? < 0)
    }

    /// Makes all the changes of `batch` or none. No reader and no crash sees only some.
    pub fn apply(&self, mut batch: Batch) -> Result<(), Error> {
        self.turn()?.apply(batch.changes()?).map(drop)
    }

    /// Runs `work`, and then makes all the changes that it asked for, or none.
    ///
    /// No other thread changes the table meanwhile, so transactions are serializable and are
    /// never retried. Readers and [`sync`](Self::sync) go on. If `work` returns an error or
    /// panics, nothing changes. As any write, it is durable after the next sync.
    ///
    /// ```
    /// use twochoice::disk::{DiskMap, Error};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let table = DiskMap::open(folder.path().join("counts.tc"))?;
    /// let visits = table.transaction(|txn| {
    ///     let old = txn.get("visits")?.and_then(|bytes| bytes.try_into().ok());
    ///     let new = old.map_or(0, u64::from_le_bytes) + 1;
    ///     txn.insert("visits", new.to_le_bytes())?;
    ///     Ok::<_, Error>(new)
    /// })?;
    /// assert_eq!(visits, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Inside `work`, a write through the table itself gives [`Error::InTransaction`].
    /// One on another thread waits, so `work` must not wait for that thread.
    pub fn transaction<R, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<R, E>,
    ) -> Result<R, E> {
        let turn = self.turn()?;
        let mut transaction = Transaction::new(self.view.reader());
        let result = work(&mut transaction)?;
        turn.apply(transaction.changes())?;
        Ok(result)
    }

    /// Removes every record at once, and makes that durable.
    ///
    /// The file shrinks, as it does after [`compact`](Self::compact).
    pub fn clear(&self) -> Result<(), Error> {
        self.turn()?.idle_writer()?.clear()
    }

    /// The table as it is now, which no later write changes. See [`Snapshot`].
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        Snapshot::of(&self.view)
    }

    /// Writes the table as it is now to a new file: a closed table with full pages and the
    /// same settings.
    ///
    /// It reads a [`Snapshot`], so any handle can do this, and writers go on meanwhile. The copy
    /// is verified and made durable before it gets its name. So it appears whole or not at all,
    /// even after a crash. On Linux a crash leaves nothing else, if the file system has
    /// `O_TMPFILE`. Otherwise it can leave a file whose name starts with `.twochoice-`.
    ///
    /// On Linux the copy gets the table's owner, group, mode and POSIX ACL. Where that is not
    /// allowed, it is open to fewer people. On other Unix systems its mode admits only its
    /// owner. There and on Windows, it has any ACL that its folder passes on.
    ///
    /// ```
    /// use twochoice::disk::DiskMap;
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let (path, copy) = (folder.path().join("prices.tc"), folder.path().join("monday.tc"));
    /// let table = DiskMap::open(&path)?;
    /// table.insert("tea", "3")?;
    /// table.backup_to(&copy)?;
    /// table.insert("tea", "4")?;
    /// assert_eq!(DiskMap::open(&copy)?.get("tea")?, Some(b"3".to_vec()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Nothing is ever replaced. If `path` exists, even as a dangling link, the error is an
    /// [`Error::Io`] of kind [`AlreadyExists`](std::io::ErrorKind::AlreadyExists). A record that
    /// is damaged gives an error too. After any error there is no copy, and the handle is as it was.
    pub fn backup_to(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        back_up(
            &self.view,
            &System,
            path.as_ref(),
            Options::default().limits,
        )
    }

    /// Starts a load of many records. See [`Builder`].
    pub fn builder(&self) -> Result<Builder<'_>, Error> {
        Builder::new(self)
    }

    /// Makes every write so far survive power loss. A read-only table has none.
    ///
    /// Threads that call this at the same time share one sync of the disk.
    pub fn sync(&self) -> Result<(), Error> {
        self.engine().map_or(Ok(()), |engine| engine.sync())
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
    /// It reads a [`Snapshot`] of the table as it is at this call, so writes may go on meanwhile.
    pub fn iter(&self) -> Iter<'_> {
        Iter::new(self.view.reader())
    }

    /// The table's size and settings. No page is read.
    pub fn stats(&self) -> Result<Stats, Error> {
        let view = self.view.reader().read_copying(|view| Ok(view.stopped()))?;
        let (catalog, settings, file) = (&view.root.catalog, view.root.settings, &view.root.file);
        Ok(Stats {
            len: view.len(),
            segments: catalog.segments.len() as u64,
            pages: catalog.layers().map(|layer| layer.run.pages).sum(),
            record_bytes: catalog.layers().map(|layer| layer.bytes).sum(),
            buffered_bytes: view.buffered_bytes() as u64,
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
        let check = |side_log| {
            let view = self.view.read().view.stopped();
            verify_latest(&view, side_log)
        };
        match &self.role {
            Role::Reader { side_log } => check(side_log.as_ref()),
            Role::Follower(_) => self.view.verify_followed(),
            Role::Writer(engine) => {
                let mut writer = engine.writer()?;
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
    /// A snapshot or an iterator keeps the old copy in place, and so does a closure that is reading
    /// a large value. The file reuses that room once they have let go, and shrinks at closing.
    pub fn compact(&self) -> Result<(), Error> {
        self.turn()?.idle_writer()?.compact()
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
            Role::Writer(engine) => engine.close(),
            Role::Follower(keeper) if self.view.is_owners_process() => {
                keeper.into_iter().for_each(Keeper::stop);
                Ok(())
            }
            Role::Follower(keeper) => {
                // The parent's other threads are not here, and may have been catching up.
                std::mem::forget((
                    keeper,
                    self.view.is_catching_up().then(|| self.view.clone()),
                ));
                Ok(())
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
