//! Hash tables built on Kenthapadi and Panigrahy's "Balanced Allocation on Graphs".
//!
//! Each key has two candidate places, and a few moves of other keys make room. So a table
//! can be up to 95% full, and it grows one small segment at a time.
//!
//! | Item | Use | Feature |
//! |---|---|---|
//! | [`HashMap`], [`HashSet`] | In place of std's, for less memory and no long pause to resize | |
//! | [`ConcurrentMap`], [`ConcurrentSet`] | In place of DashMap. A guard holds only its own entry, and the async calls' guards can be held across `.await` | |
//! | `disk::DiskMap` | A table of bytes in one file, which is safe against power loss | `disk` |
//! | `disk::TypedMap` | The same table, for keys and values of your own types | `disk`, `serde` |
//! | `lab` | Simulating the paper's processes, and counting a table's probes and disk reads | `lab` |
//!
//! [`Config`] sets how a table in memory places its keys. Most programs can keep the default.
//!
//! The features `serde`, `rayon`, `arbitrary`, `borsh` and `schemars` add those crates' traits to
//! the four collections in memory.
//!
//! ```
//! let counts = twochoice::ConcurrentMap::new();
//! std::thread::scope(|scope| {
//!     for line in ["to be or", "not to be"] {
//!         let counts = &counts;
//!         scope.spawn(move || line.split(' ').for_each(|word| *counts.entry(word).or_insert(0) += 1));
//!     }
//! });
//! assert_eq!(*counts.get("be").unwrap(), 2);
//! ```
//!
//! The crate's `README.md` compares these tables with their peers, and `docs/migrating.md` lists
//! the differences from std and DashMap.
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
mod shared;
mod stats;

pub use ahash::RandomState;
pub use equivalent::Equivalent;

pub use concurrent::dashmap_paths::*;
pub use concurrent::map::{
    AsyncEntry, ConcurrentMap, Entry, OccupiedEntry, ReadOnlyView, VacantEntry,
};
pub use concurrent::set::ConcurrentSet;
pub use config::Config;
pub use map::HashMap;
pub use placement::{Choice, Placement};
pub use raw::TryReserveError;
pub use set::HashSet;
#[cfg(twochoice_count)]
#[doc(hidden)]
pub use shared::sync::counted::install_hooks;
pub use stats::Stats;

/// [`ConcurrentMap`] with its guards, entries and iterators.
pub mod concurrent_map {
    pub use crate::concurrent::map::*;
    #[cfg(feature = "rayon")]
    pub use crate::interop::rayon::live::{ParIter, ParIterMut};
}

/// [`ConcurrentSet`] with its guards and iterators.
pub mod concurrent_set {
    pub use crate::concurrent::set::*;
    #[cfg(feature = "rayon")]
    pub use crate::interop::rayon::live::ParKeys;
}

/// [`HashMap`] with its entries and iterators, as in [`std::collections::hash_map`].
pub mod hash_map {
    pub use crate::map::*;
}

/// [`HashSet`] with its iterators, as in [`std::collections::hash_set`].
pub mod hash_set {
    pub use crate::set::*;
}

#[cfg(all(doctest, feature = "disk"))]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "disk", feature = "serde"))]
#[doc = include_str!("../docs/sharing.md")]
struct Sharing;

#[cfg(doctest)]
#[doc = include_str!("../docs/migrating.md")]
struct Migrating;
