//! The public handle of a table with types.

use std::any::type_name;
use std::fmt;
use std::marker::PhantomData;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::decode::decode;
use super::lookup::get_batch;
use super::shape::shape_of;
use super::{
    Encodes, Marker, TypedBatch, TypedBuilder, TypedIter, TypedSnapshot, TypedTransaction,
};
use crate::disk::format::types::Types;
use crate::disk::read::headers::read_types;
use crate::disk::{Access, DiskMap, Error, Options, Stats, Transaction};

/// A [`DiskMap`] whose keys and values have types. It needs the features `disk` and `serde`.
///
/// Its calls are as atomic and as durable as that table's. They take keys and values owned or
/// borrowed: see [`Encodes`]. The bytes are [postcard](https://docs.rs/postcard)'s, and a
/// `DiskMap` can open the same file.
///
/// ```
/// use twochoice::disk::{Error, TypedMap};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("stock.tc");
/// let stock = TypedMap::<String, u64>::open(&path)?;
/// stock.insert("tea", 3)?;
/// stock.transaction(|txn| {
///     let old = txn.get("tea")?.unwrap_or(0);
///     txn.insert("tea", old + 1)
/// })?;
/// assert_eq!(stock.get("tea")?, Some(4));
/// stock.close()?;
///
/// let other = TypedMap::<String, f64>::open(&path);
/// assert!(matches!(other, Err(Error::WrongTypes { .. })));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Which types work
///
/// Keys are compared by their bytes, so equal keys must serialize alike. Equal `HashSet`s do not.
/// Postcard stores no names, so `untagged`, `tag`, `flatten` and `skip_serializing_if` make
/// values that do not decode. Options, sequences, maps and enums may nest 256 deep.
///
/// # Opening with other types
///
/// A writer that opens an empty table records the shapes of `K` and `V` in it, unless it has some
/// already. From then on, opening it with other shapes gives [`Error::WrongTypes`].
///
/// A shape is what `Deserialize` asks for: which numbers, strings, options, sequences and maps, in
/// what order. Names and newtypes do not count. Of an enum only the first variant counts, so others
/// can be added at the end. The shape is found by deserializing made-up values, and it ends where
/// the type refuses one. So a new check in a field's `Deserialize` can change it.
///
/// A table that a `DiskMap` filled first has no shapes, and opens with any types. A follower
/// compares shapes only when it opens. In any table, bytes that are not exactly one `K` or `V`
/// give [`Error::Decode`].
pub struct TypedMap<K, V> {
    table: DiskMap,
    marker: Marker<K, V>,
}

impl<K, V> TypedMap<K, V>
where
    K: Serialize + DeserializeOwned,
    V: Serialize + DeserializeOwned,
{
    /// Opens the table at `path` for reading and writing, and creates it if it is missing.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, Options::default())
    }

    /// Opens a table that exists, and never writes to the disk, even after a crash.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, Options::default().access(Access::ReadOnly))
    }

    /// Opens or creates a table as `options` say.
    pub fn open_with(path: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        let types = Types::new(&shape_of::<K>(), &shape_of::<V>());
        Ok(Self {
            table: open_for(types, path.as_ref(), options)?,
            marker: PhantomData,
        })
    }

    /// The value of `key`.
    pub fn get<A>(&self, key: impl Encodes<K, A>) -> Result<Option<V>, Error> {
        self.table.get_with(key.to_encoded()?, decode)?.transpose()
    }

    /// Whether `key` has a value, which is not decoded.
    pub fn contains_key<A>(&self, key: impl Encodes<K, A>) -> Result<bool, Error> {
        self.table.contains_key(key.to_encoded()?)
    }

    /// Calls `each` with the index and the value of each of `keys`, in order, up to any error.
    ///
    /// See [`DiskMap::get_batch`].
    pub fn get_batch<A>(
        &self,
        keys: &[impl Encodes<K, A>],
        each: impl FnMut(usize, Option<V>),
    ) -> Result<(), Error> {
        get_batch(keys, each, |keys, each| self.table.get_batch(keys, each))
    }

    /// Sets the value of `key`.
    pub fn insert<A, B>(
        &self,
        key: impl Encodes<K, A>,
        value: impl Encodes<V, B>,
    ) -> Result<(), Error> {
        self.table.insert(key.to_encoded()?, value.to_encoded()?)
    }

    /// Removes `key`, and says whether it was there.
    pub fn remove<A>(&self, key: impl Encodes<K, A>) -> Result<bool, Error> {
        self.table.remove(key.to_encoded()?)
    }

    /// Makes all the changes of `batch` or none. No reader and no crash sees only some.
    pub fn apply(&self, batch: TypedBatch<K, V>) -> Result<(), Error> {
        self.table.apply(batch.untyped)
    }

    /// Runs `work`, and then makes all the changes that it asked for, or none.
    ///
    /// See [`DiskMap::transaction`].
    pub fn transaction<R, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut TypedTransaction<'_, K, V>) -> Result<R, E>,
    ) -> Result<R, E> {
        let turn = self.table.turn()?;
        let mut transaction = TypedTransaction::new(Transaction::new(self.table.view().reader()));
        let result = work(&mut transaction)?;
        turn.apply(transaction.untyped.changes())?;
        Ok(result)
    }

    /// The table as it is now, which no later write changes.
    pub fn snapshot(&self) -> Result<TypedSnapshot<K, V>, Error> {
        self.table.snapshot().map(TypedSnapshot::new)
    }

    /// Starts a load of many records.
    pub fn builder(&self) -> Result<TypedBuilder<'_, K, V>, Error> {
        self.table.builder().map(TypedBuilder::new)
    }

    /// All the keys and values, as they are at this call. Writes may go on meanwhile.
    pub fn iter(&self) -> TypedIter<'_, K, V> {
        TypedIter::new(self.table.iter())
    }
}

impl<K, V> TypedMap<K, V> {
    /// Removes every record at once, and makes that durable. The table keeps its types.
    pub fn clear(&self) -> Result<(), Error> {
        self.table.clear()
    }

    /// Makes every write so far survive power loss. See [`DiskMap::sync`].
    pub fn sync(&self) -> Result<(), Error> {
        self.table.sync()
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.table.len()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.table.is_empty()
    }

    /// The table's size and settings. No page is read.
    pub fn stats(&self) -> Result<Stats, Error> {
        self.table.stats()
    }

    /// Checks the whole file, as [`DiskMap::verify`] does. No record is decoded.
    pub fn verify(&self) -> Result<(), Error> {
        self.table.verify()
    }

    /// Rewrites the table with full pages and no free space. See [`DiskMap::compact`].
    pub fn compact(&self) -> Result<(), Error> {
        self.table.compact()
    }

    /// Copies the table, with its record of types, to a new file. See [`DiskMap::backup_to`].
    pub fn backup_to(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.table.backup_to(path)
    }

    /// Makes every write durable and unlocks the file. See [`DiskMap::close`].
    pub fn close(self) -> Result<(), Error> {
        self.table.close()
    }
}

fn open_for(requested: Types, path: &Path, options: Options) -> Result<DiskMap, Error> {
    let table = DiskMap::open_with(path, options)?;
    let stored = match options.access {
        Access::Create | Access::Write => table.turn()?.idle_writer()?.offer_types(requested)?,
        Access::ReadOnly | Access::Follow => {
            let file = table.view().read().view.root.file.clone();
            read_types(&file)?
        }
    };
    match stored {
        Some(stored) if stored.hash != requested.hash => Err(Error::WrongTypes {
            path: table.view().name().into(),
            stored: stored.to_string(),
            requested: requested.to_string(),
        }),
        _ => Ok(table),
    }
}

impl<'a, K: DeserializeOwned, V: DeserializeOwned> IntoIterator for &'a TypedMap<K, V> {
    type Item = Result<(K, V), Error>;
    type IntoIter = TypedIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        TypedIter::new(self.table.iter())
    }
}

impl<K, V> fmt::Debug for TypedMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TypedMap")
            .field("key", &type_name::<K>())
            .field("value", &type_name::<V>())
            .field("table", &self.table)
            .finish()
    }
}
