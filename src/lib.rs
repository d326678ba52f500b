#![doc = include_str!("../README.md")]
#![warn(missing_debug_implementations, unnameable_types)]

#[cfg(doctest)]
mod compile_fail;
mod concurrent;
mod config;
#[cfg(feature = "disk")]
pub mod disk;
mod interop;
#[cfg(feature = "lab")]
pub mod lab;
mod map;
mod placement;
mod raw;
mod set;
mod stats;

pub use ahash::RandomState;
pub use equivalent::Equivalent;

pub use concurrent::dashmap_paths::*;
pub use concurrent::map::{ConcurrentMap, Entry, OccupiedEntry, ReadOnlyView, VacantEntry};
pub use concurrent::set::ConcurrentSet;
pub use config::Config;
pub use map::HashMap;
pub use placement::Placement;
pub use raw::TryReserveError;
pub use set::HashSet;
pub use stats::Stats;

/// [`ConcurrentMap`] with its guards, entries and iterators.
pub mod concurrent_map {
    pub use crate::concurrent::map::*;
}

/// [`ConcurrentSet`] with its guards and iterators.
pub mod concurrent_set {
    pub use crate::concurrent::set::*;
}

/// [`HashMap`] with its entries and iterators, as in [`std::collections::hash_map`].
pub mod hash_map {
    pub use crate::map::*;
}

/// [`HashSet`] with its iterators, as in [`std::collections::hash_set`].
pub mod hash_set {
    pub use crate::set::*;
}
