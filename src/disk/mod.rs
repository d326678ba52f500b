//! A persistent hash table in one memory-mapped file: [`DiskMap`].
//!
//! ```
//! use twochoice::disk::{Batch, DiskMap};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("ports.tc");
//! let table = DiskMap::open(&path)?;
//! table.insert("http", "80")?;
//!
//! let mut batch = Batch::new();
//! batch.remove("http");
//! batch.insert("https", "443");
//! table.apply(batch)?; // all or nothing
//! table.sync()?; // everything so far survives power loss
//!
//! assert_eq!(table.get("https")?, Some(b"443".to_vec()));
//! table.close()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A key has two candidate pages of 4 KiB, and most lookups read only the first. The keys have
//! no order.
//!
//! | To | Use |
//! |---|---|
//! | Make several changes together | [`Batch`] |
//! | Read and then write, with no other write between | [`DiskMap::transaction`] |
//! | Read several keys of one moment | [`DiskMap::snapshot`] |
//! | Read beside a writer in another process | [`Access::Follow`] |
//! | Load many records | [`Builder`] |
//! | Copy an open table | [`DiskMap::backup_to`] |
//! | Recover records from a damaged file | [`salvage`] |
//! | Store keys and values of your own types | `TypedMap`, with the feature `serde` |
//!
//! `docs/sharing.md` is a guide to sharing a table, and `docs/files.md` covers locks, forks and
//! full disks. `docs/format.md` gives the bytes, the commit protocol and what is assumed of the disk.

mod batch;
mod buffer;
mod error;
mod files;
mod format;
mod map;
mod open;
mod options;
mod read;
mod snapshot;
mod stats;
#[cfg(test)]
mod tests;
#[cfg(feature = "lab")]
pub(crate) mod trace;
mod transaction;
#[cfg(feature = "serde")]
mod typed;
mod write;

pub use crate::placement::Choice;
pub use batch::Batch;
pub use error::Error;
pub use map::DiskMap;
pub use options::{Access, Options};
pub use read::iter::Iter;
pub use read::salvage::{Salvaged, salvage};
pub use snapshot::Snapshot;
pub use stats::Stats;
pub use transaction::Transaction;
#[cfg(feature = "serde")]
pub use typed::{
    Encodes, TypedBatch, TypedBuilder, TypedIter, TypedMap, TypedSnapshot, TypedTransaction,
};
pub use write::builder::{Builder, Loaded};

/// The longest key: 65,535 bytes.
pub const MAX_KEY_BYTES: usize = u16::MAX as usize;

/// The longest value: 1 GiB.
pub const MAX_VALUE_BYTES: usize = 1 << 30;

type Result<T> = std::result::Result<T, Error>;
