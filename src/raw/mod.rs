//! The in-memory core: groups, segments, and a table for one owner.
//!
//! The modules are listed in reading order. Each uses only those above it.

mod error;

pub(crate) mod hash;

pub(crate) mod vector;

pub(crate) mod sizing;

pub(crate) mod header;

pub(crate) mod key_memory;

pub(crate) mod batch;

pub(crate) mod block;

pub(crate) mod overflow;

pub(crate) mod observer;

pub(crate) mod segment;

mod table;

pub use error::TryReserveError;
#[cfg(feature = "lab")]
pub(crate) use table::observed;
pub(crate) use table::{Drain, Extract, IntoIter, Iter, IterMut, Occupied, Pieces, Table, Vacant};
