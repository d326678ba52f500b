//! The in-memory core: tags, groups, segments, and a table for one owner.
//!
//! A [`Segment`] holds all the placement, move and growth logic. [`Table`] puts a
//! directory and a safe interface over it, and the concurrent table puts locks.

pub(crate) mod block;
#[cfg(twochoice_count)]
pub(crate) mod count;
mod error;
pub(crate) mod group;
pub(crate) mod hash;
pub(crate) mod key_memory;
pub(crate) mod observer;
pub(crate) mod overflow;
pub(crate) mod segment;
pub(crate) mod sizing;
mod table;

pub use error::TryReserveError;
pub(crate) use segment::Segment;
pub(crate) use table::*;
