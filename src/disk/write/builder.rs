//! Loading many records at once.

use std::fmt;

use super::runs::Runs;
use super::scratch::Scratch;
use crate::disk::format::change::Change;
use crate::disk::format::key_hash::Seed;
use crate::disk::{DiskMap, Error};

/// Adds any number of records to a table, all or nothing, in bounded memory.
///
/// It sorts them, and [`finish`](Self::finish) writes the whole table afresh with its
/// pages up to 95% full. So it suits a load that is large beside the table. For a small
/// one use a [`Batch`](crate::disk::Batch). Dropping it changes nothing.
///
/// Records beyond the [write buffer](crate::disk::Options::write_buffer) wait in a
/// file with no name beside the table. Where there can be none, they wait in free
/// pages of the table's own file.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("squares.tc");
/// let table = twochoice::disk::DiskMap::open(&path)?;
/// let mut builder = table.builder()?;
/// for n in 0..1000u64 {
///     builder.insert(n.to_be_bytes(), (n * n).to_string())?;
/// }
/// assert_eq!(builder.finish()?.records, 1000);
/// assert_eq!(table.get(12u64.to_be_bytes())?, Some(b"144".to_vec()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is added until `finish`"]
pub struct Builder<'a> {
    table: &'a DiskMap,
    seed: Seed,
    runs: Runs,
}

/// What a [`Builder`] was given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loaded {
    /// Distinct keys.
    pub records: u64,
    /// Records whose key had been given before. The last value was kept.
    pub duplicates: u64,
}

impl<'a> Builder<'a> {
    pub(in crate::disk) fn new(table: &'a DiskMap) -> Result<Self, Error> {
        let mut writer = table.writer()?;
        writer.check_health()?;
        let scratch = Scratch::new(writer.file.clone());
        Ok(Self {
            table,
            seed: writer.header.seed,
            runs: Runs::new(scratch, writer.limits.write_buffer),
        })
    }

    /// Adds a record. It will replace any earlier one with its key, here or in the table.
    ///
    /// # Errors
    ///
    /// If the key or the value is too long, or the disk has no room for it.
    /// The builder then lacks only this record.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<(), Error> {
        let (key, value) = (key.as_ref(), value.as_ref());
        Change::new(key, Some(value))?;
        if self.table.view().is_inherited() {
            return Err(self.table.view().inherited());
        }
        self.runs.push(self.table, self.seed.hash(key), key, value)
    }

    /// Makes all the records visible at once, and the whole table durable.
    ///
    /// # Errors
    ///
    /// As [`DiskMap::compact`].
    pub fn finish(self) -> Result<Loaded, Error> {
        self.table.turn()?.idle_writer()?.load(self.runs)
    }
}

impl fmt::Debug for Builder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("table", self.table)
            .finish_non_exhaustive()
    }
}
