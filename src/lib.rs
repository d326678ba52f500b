#![doc = include_str!("../README.md")]

#[cfg(doctest)]
mod compile_fail;
mod concurrent;
mod config;
mod placement;
mod raw;
mod stats;

pub use ahash::RandomState;
pub use equivalent::Equivalent;

pub use concurrent::dashmap_paths::*;
pub use concurrent::map::{ConcurrentMap, Entry, OccupiedEntry, ReadOnlyView, VacantEntry};
pub use concurrent::set::ConcurrentSet;
pub use config::Config;
pub use placement::Placement;
pub use raw::TryReserveError;
pub use stats::Stats;

/// [`ConcurrentMap`] with its guards, entries and iterators.
pub mod concurrent_map {
    pub use crate::concurrent::map::*;
}

/// [`ConcurrentSet`] with its guards and iterators.
pub mod concurrent_set {
    pub use crate::concurrent::set::*;
}
